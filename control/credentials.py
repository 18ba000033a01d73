"""Tokens and passwords. All are random and long, so a plain hash keeps them as safe as a slow one would."""

import hashlib
import hmac
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

SUPPORT, COMPLIANCE, TRADER, FEED = ROLES = ("support", "compliance", "trader", "feed")
STAFF = (SUPPORT, COMPLIANCE)
ANY = "*"
"""Among a trader token's participants: all of them."""

# No role can issue itself another's sight of the book or power over the policy.
MAY_ISSUE = {COMPLIANCE: (COMPLIANCE, TRADER), SUPPORT: (SUPPORT, FEED, TRADER)}
_FOLDER = "tokens"


def new_token() -> str:
    return secrets.token_hex(32)


def new_password() -> str:
    """A FIX password, short enough for the engines that allow only 32 characters."""
    return secrets.token_hex(16)


def digest(secret: str) -> str:
    return "sha256:" + hashlib.sha256(secret.encode(errors="backslashreplace")).hexdigest()


def matches(secret: str, stored: str) -> bool:
    return hmac.compare_digest(digest(secret), stored)


def token_path(directory: Path, role: str) -> Path:
    return directory / _FOLDER / role


def has_tokens(directory: Path) -> bool:
    return (directory / _FOLDER).exists()


def remove_tokens(directory: Path) -> None:
    for role in ROLES:
        token_path(directory, role).unlink(missing_ok=True)
    with suppress(OSError):
        (directory / _FOLDER).rmdir()


def write_tokens(directory: Path, tokens: dict[str, str]) -> None:
    """Writes a file for each role. A new folder appears with all of them or not at all."""
    draft = Path(tempfile.mkdtemp(dir=directory, prefix=f".{_FOLDER}"))
    for role, token in tokens.items():
        with open(os.open(draft / role, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(token + "\n")
            file.flush()
            os.fsync(file.fileno())
    if not has_tokens(directory):
        draft.rename(directory / _FOLDER)
        return
    for role in tokens:
        (draft / role).replace(token_path(directory, role))
    draft.rmdir()
