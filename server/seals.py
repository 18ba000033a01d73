"""Seals: the venue's signature of each day's last hash, made with an SSH key."""

from datetime import date
from pathlib import Path

from ..formats.signatures import read_signers, sign, verify
from ..journal.store import Head
from ..journal.verification import SealCheck, seal_text

_NAMESPACE = "crossrule-journal"
_SECONDS = 3
"""The venue waits while it signs, so a key that asks for a passphrase is given up."""


def seal(key: Path, day: date, last: Head) -> str:
    return sign(seal_text(day, last), key, _NAMESPACE, _SECONDS)


def seal_check(signers: Path) -> SealCheck:
    # A file that cannot be read is no verdict on the journal.
    read_signers(signers)
    return lambda text, signature, made: verify(text, signature, signers, _NAMESPACE, at=made)
