"""Where a journal is: a data directory, a journal file or a PostgreSQL URL."""

import re
from pathlib import Path

from .checkpoint import HeadCheckpoint
from .errors import JournalError
from .sqlite import SqliteStore
from .store import JournalStore

FILE_NAME = "journal.db"
_SQLITE_MAGIC = b"SQLite format 3\0"


def is_url(location: str | Path) -> bool:
    return str(location).startswith(("postgresql:/", "postgres:/"))


def is_journal(location: str | Path) -> bool:
    """Whether to read this as a journal, and not as a file of events."""
    if is_url(location):
        return True
    path = Path(location)
    if path.is_dir():
        return (path / FILE_NAME).is_file()
    # A pipe is left unread.
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC


def describe(location: str | Path) -> str:
    """Names a location for a message. A URL loses its user, password and options."""
    text = str(location)
    scheme = re.match(r"([a-z][a-z0-9+]*):/+", text, re.IGNORECASE)
    if not scheme:
        return text
    rest = re.sub(r"[?&]\w*password=.*", "", text[scheme.end() :], flags=re.DOTALL | re.IGNORECASE)
    return f"{scheme[1]}://{rest.rpartition('@')[2].partition('?')[0]}"


def open_store(location: str | Path, write: bool = False, archiving: bool = False) -> JournalStore:
    """Connects to read, to `write` as a venue, or for `archiving` beside a venue that may be running."""
    if is_url(location):
        return _open_postgres(str(location), write, archiving)
    path = Path(location)
    if path.is_dir():
        path /= FILE_NAME
    if not write and not path.is_file():
        elsewhere = HeadCheckpoint(path.parent).path.exists()
        hint = "; if the venue keeps it in PostgreSQL, give that URL" if elsewhere else ""
        raise JournalError(f"there is no journal here{hint}", describe(location))
    return SqliteStore(path, write, archiving)


def _open_postgres(url: str, write: bool, archiving: bool) -> JournalStore:
    try:
        from .postgres import PostgresStore
    except ImportError:
        raise JournalError("a PostgreSQL journal needs: pip install 'crossrule[postgres]'", describe(url)) from None
    # A URL that has been through `Path` has lost a slash.
    return PostgresStore(re.sub(r"^(\w+):/(?!/)", r"\1://", url), describe(url), write, archiving)
