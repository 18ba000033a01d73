"""Signs with an SSH key and verifies against OpenSSH's allowed signers, through `ssh-keygen` as git does."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from ..engine.errors import InputError
from .escaping import printable
from .text import decode

_VERIFY_SECONDS = 30


class BadSignature(InputError):
    """The signature is not for these bytes, or not by an allowed signer."""


def sign(data: bytes, key: Path, namespace: str, seconds: int | None = None) -> str:
    """Returns an armoured signature. `key` is a private key, or a public one whose other half is in ssh-agent.

    With no limit in `seconds`, it has the terminal, to ask for a passphrase or a touch.
    """
    if not key.is_file():
        raise InputError("there is no such key file", str(key))
    with tempfile.TemporaryDirectory() as folder:
        # Given the data as its input, ssh-keygen would look for a window to ask in, and not for the terminal.
        (message := Path(folder, "message")).write_bytes(data)
        arguments = ["-q", "-f", os.path.abspath(key), "-n", namespace, str(message)]
        done = _keygen("sign", arguments, b"" if seconds else None, seconds)
        if done.returncode:
            raise InputError(f"cannot sign with this key: {_complaint(done)}", str(key))
        return message.with_suffix(".sig").read_text("ascii")


def verify(
    data: bytes, signature: str, signers: Path, namespace: str, names: Iterable[str] = (), at: datetime | None = None
) -> str:
    """Returns the signer's name: the first of `names` that the key may sign as, or with no names, any.

    ssh-keygen compares a key's dates with `at`, or with the present. It reads a date with no `Z` as this machine's.
    """
    with tempfile.TemporaryDirectory() as folder:
        allowed, signed = Path(folder, "signers"), Path(folder, "signature")
        allowed.write_bytes((text := read_signers(signers)).encode())
        signed.write_bytes(signature.encode(errors="replace"))
        common = ["-s", str(signed), *([f"-Overify-time={at.astimezone():%Y%m%d%H%M%S}"] if at else [])]
        if _keygen("check-novalidate", ["-n", namespace, "-s", str(signed)], data).returncode:
            raise BadSignature("the signature does not match what was signed")
        # `find-principals` stops at a key's first line, so it only saves time and words the refusal.
        found = _keygen("find-principals", ["-f", str(allowed), *common], b"")
        principals = [] if found.returncode else found.stdout.decode(errors="replace").splitlines()
        wanted = list(names) or list(dict.fromkeys([*principals, *_principals(text)]))
        for name in wanted:
            if not _keygen("verify", ["-f", str(allowed), "-n", namespace, "-I", name, *common], data).returncode:
                return name
    if not principals:
        when = f" at {at.isoformat(timespec='seconds')}" if at else ""
        raise BadSignature(f"the key that signed is not allowed by {printable(str(signers))}{when}")
    listed, asked = (printable(", ".join(each)) for each in (principals, wanted))
    if set(principals) & set(wanted):
        raise BadSignature(f"the key of {listed} is not allowed to sign in the namespace {namespace}")
    raise BadSignature(f"the key that signed is listed for {listed}, not for {asked}")


def read_signers(path: Path) -> str:
    """Reads an allowed-signers file, however an editor saved it, into the text that OpenSSH reads."""
    try:
        lines = decode(path.read_bytes(), str(path)).splitlines()
    except OSError as error:
        raise InputError(f"cannot read the allowed signers: {error.strerror}", str(path)) from None
    entries = {number: line for number, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "#")}
    if not entries:
        raise InputError("it names no signer; each line is a name and then a public key", str(path))
    for number, line in entries.items():
        # Every public key's encoding starts with the length of its type's name.
        if not any(word.startswith("AAAA") for word in line.split()[2:]):
            raise InputError("expected a name and then a public key: NAME ssh-ed25519 AAAA...", str(path), number)
    return "\n".join(lines) + "\n"


def _principals(signers: str) -> list[str]:
    fields = re.findall(r'^[ \t]*(?:"([^"\n]*)"|([^\s#]\S*))', signers, re.MULTILINE)
    return [name for quoted, plain in fields for name in (quoted or plain).split(",")]


def _keygen(
    action: str, arguments: list[str], data: bytes | None, seconds: int | None = _VERIFY_SECONDS
) -> subprocess.CompletedProcess[bytes]:
    """Runs ssh-keygen. With no `data` for its input, it keeps this process's input and error output."""
    command, errors = ["ssh-keygen", "-Y", action, *arguments], None if data is None else subprocess.PIPE
    try:
        return subprocess.run(command, input=data, stdout=subprocess.PIPE, stderr=errors, timeout=seconds, check=False)
    except FileNotFoundError:
        raise InputError("signatures need ssh-keygen, from OpenSSH 8.9 or later, on the PATH") from None
    except (subprocess.TimeoutExpired, ValueError) as error:
        raise InputError(f"ssh-keygen could not be run: {error}") from None


def _complaint(done: subprocess.CompletedProcess[bytes]) -> str:
    lines = (done.stderr or b"").decode(errors="replace").splitlines()
    return printable(lines[-1] if lines else f"ssh-keygen exited with {done.returncode}")
