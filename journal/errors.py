"""The journal's errors. Each prints as a plain message, and none holds a password."""

from ..engine.errors import InputError


class JournalError(InputError):
    pass


class Damaged(JournalError):
    """The journal is not as it was written."""


class ArchiveMissing(Damaged):
    """The records are in an archive that is not on this machine."""


class Unavailable(JournalError):
    """It cannot be read or written just now. After a failed commit, only the journal knows whether that commit held."""


class InUse(JournalError):
    """Another process writes to it."""
