"""Signs with an SSH key and verifies against OpenSSH's allowed signers, through `ssh-keygen` as git does."""

import os
import subprocess
import tempfile
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from ..engine.errors import InputError
from .escaping import printable
from .text import decode

_VERIFY_SECONDS = 30


class BadSignature(InputError):
    """The signature is not for these bytes, or not by an allowed signer."""


def sign(data: bytes, key: Path, namespace: str, seconds: int | None = None) -> str:
    """Returns an armoured signature. `key` is a private key, or a public one whose other half is in ssh-agent.

    With no limit in `seconds`, it waits for a passphrase or a touch.
    """
    if not key.is_file():
        raise InputError("there is no such key file", str(key))
    done = _keygen("sign", ["-f", os.path.abspath(key), "-n", namespace], data, seconds)
    if done.returncode:
        raise InputError(f"cannot sign with this key: {_complaint(done)}", str(key))
    return done.stdout.decode()


def verify(
    data: bytes, signature: str, signers: Path, namespace: str, names: Iterable[str] = (), at: datetime | None = None
) -> str:
    """Returns the signer's name: the first of `names` that the key may sign as, or with no names, any.

    A key's validity dates are compared with `at`, or with the present.
    """
    with tempfile.TemporaryDirectory() as folder:
        allowed, signed = Path(folder, "signers"), Path(folder, "signature")
        allowed.write_bytes(read_signers(signers).encode())
        signed.write_bytes(signature.encode(errors="replace"))
        common = ["-s", str(signed), *([f"-Overify-time={at.astimezone(UTC):%Y%m%d%H%M%S}"] if at else [])]
        if _keygen("check-novalidate", ["-n", namespace, "-s", str(signed)], data).returncode:
            raise BadSignature("the signature does not match what was signed")
        found = _keygen("find-principals", ["-f", str(allowed), *common], b"")
        if found.returncode:
            raise BadSignature(f"the key that signed is not allowed by {printable(str(signers))}")
        principals = found.stdout.decode(errors="replace").splitlines()
        wanted = list(names) or principals
        for name in wanted:
            if not _keygen("verify", ["-f", str(allowed), "-n", namespace, "-I", name, *common], data).returncode:
                return name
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


def _keygen(
    action: str, arguments: list[str], data: bytes, seconds: int | None = _VERIFY_SECONDS
) -> subprocess.CompletedProcess[bytes]:
    command = ["ssh-keygen", "-Y", action, *arguments]
    try:
        # It reads a time with no zone as local.
        return subprocess.run(
            command, input=data, capture_output=True, timeout=seconds, env={**os.environ, "TZ": "UTC"}, check=False
        )
    except FileNotFoundError:
        raise InputError("signatures need ssh-keygen, from OpenSSH 8.9 or later, on the PATH") from None
    except (subprocess.TimeoutExpired, ValueError) as error:
        raise InputError(f"ssh-keygen could not be run: {error}") from None


def _complaint(done: subprocess.CompletedProcess[bytes]) -> str:
    lines = done.stderr.decode(errors="replace").splitlines()
    return printable(lines[-1] if lines else f"ssh-keygen exited with {done.returncode}")
