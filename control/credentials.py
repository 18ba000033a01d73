"""Tokens and passwords. All are random and long, so a plain hash keeps them as safe as a slow one would."""

import hashlib
import hmac
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from ..journal.whole_files import DRAFT, PRIVATE, write_whole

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
    with tempfile.TemporaryDirectory(dir=directory, prefix=DRAFT) as scratch:
        folder = directory / _FOLDER if has_tokens(directory) else Path(scratch, _FOLDER)
        folder.mkdir(0o700, exist_ok=True)
        for role, token in tokens.items():
            write_whole(folder / role, f"{token}\n".encode(), PRIVATE)
        if not has_tokens(directory):
            folder.rename(directory / _FOLDER)
