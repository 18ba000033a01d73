"""The default journal: one SQLite file in WAL mode, synced at every commit."""

import errno
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import Damaged, InUse, JournalError, Unavailable
from .locks import try_lock
from .store import FORMAT, SCHEMA, Archive, Head, JournalStore, Rows

_TYPES = {"int": "INTEGER", "bytes": "BLOB", "time": "TEXT", "keyed": "WITHOUT ROWID"}
_HELD_ARCHIVES = "journal_archive_files"
_PART = 1 << 24
"""Bytes of an archive in one row."""
_WAL_FLAG = 18
"""The byte of the file's header that is 2 in WAL mode, and 1 in a backup."""
_TRANSIENT = {"SQLITE_" + name for name in ("BUSY", "CANTOPEN", "FULL", "IOERR", "LOCKED", "NOMEM", "PERM", "READONLY")}


class SqliteStore(JournalStore):
    shared = False

    def __init__(self, path: Path, write: bool, archiving: bool = False) -> None:
        self.name, self.folder = str(path), path.parent
        self.types, self._path = _TYPES, path
        self._lock = _lock_soon(path) if write else None
        self._db: sqlite3.Connection | None = None
        try:
            with self._errors():
                if write:
                    _notice_backup(path)
                self._db = _open_to_write(path, write) if write or archiving else _open_to_read(path)
                # Whatever an edit has made of a column, it is then read and found wrong.
                self._db.text_factory = bytes
            if not self._query("SELECT 1 FROM sqlite_master WHERE name = 'journal_head'"):
                self._create(write)
        except JournalError:
            self.close()
            raise

    def lead(self) -> bool:
        self._next_epoch()
        return True

    def place(self) -> str:
        # The lock file is never written, and no copy can keep the time of its last change.
        return "" if self._lock is None else str(os.fstat(self._lock).st_ctime_ns)

    def copy_to(self, path: Path) -> None:
        with self._errors(), _writing_copy(path) as copy:
            self._open.backup(copy)
            # One file, with no write-ahead log to keep beside it.
            copy.execute("PRAGMA journal_mode = DELETE")

    def held_archive(self, archive: Archive) -> bytes:
        if not self._query("SELECT 1 FROM sqlite_master WHERE name = ?", _HELD_ARCHIVES):
            return b""
        parts = self._query(f"SELECT data FROM {_HELD_ARCHIVES} WHERE first = ? ORDER BY part", archive.first)
        return b"".join(data for (data,) in parts if isinstance(data, bytes))

    @contextmanager
    def harmless_writing(self) -> Iterator[None]:
        # SQLite has one writer at a time, and one that was suspended would keep the venue from committing.
        lock = _lock(self._path)
        try:
            yield
        finally:
            os.close(lock)

    def close(self) -> None:
        if self._db is not None:
            with suppress(sqlite3.Error):
                self._db.close()
        if self._lock is not None:
            os.close(self._lock)
        self._db = self._lock = None

    def _create(self, write: bool) -> None:
        if not write or self._query("SELECT 1 FROM sqlite_master"):
            raise JournalError("this is not a journal", self.name)
        with self._transaction():
            for statement in SCHEMA:
                self._query(statement.format(**self.types))
            self._insert("journal_head", [(FORMAT, *Head(), 0, None)])

    @property
    def _open(self) -> sqlite3.Connection:
        if self._db is None:
            raise Unavailable("the journal is closed", self.name)
        return self._db

    def _query(self, sql: str, *values: object) -> Rows:
        with self._errors():
            return self._open.execute(sql, values).fetchall()

    def _update(self, sql: str, *values: object) -> int:
        with self._errors():
            return self._open.execute(sql, values).rowcount

    def _insert(self, table: str, rows: Rows) -> None:
        with self._errors():
            _insert(self._open, table, rows)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._query("BEGIN IMMEDIATE")
        with self._errors(), self._open:
            yield

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            kind = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
            if kind in _TRANSIENT:
                hint = " (the disk may be full)" if kind == "SQLITE_IOERR" else ""
                raise Unavailable(f"the journal cannot be used: {error}{hint}", self.name) from None
            raise Damaged(f"the journal is damaged: {error}", self.name) from None


def write_copy(path: Path, pages: Iterable[tuple[str, Rows]]) -> None:
    """Makes a backup from another database's rows, which come with their table's name."""
    with _writing_copy(path) as copy:
        for statement in SCHEMA:
            copy.execute(statement.format(**_TYPES))
        for table, rows in pages:
            _insert(copy, table, rows)


def hold_archive(path: Path, archive: Archive, file: BinaryIO) -> None:
    """Puts an archive's file into a backup."""
    with _writing_copy(path) as copy:
        copy.execute(f"CREATE TABLE IF NOT EXISTS {_HELD_ARCHIVES} (first, part, data, PRIMARY KEY (first, part))")
        for part, data in enumerate(iter(lambda: file.read(_PART), b"")):
            copy.execute(f"INSERT OR IGNORE INTO {_HELD_ARCHIVES} VALUES (?, ?, ?)", (archive.first, part, data))


@contextmanager
def _writing_copy(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path)) as copy, copy:
            # A draft that fails is thrown away, and one that is finished is synced.
            copy.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
            yield copy
    except sqlite3.OperationalError as error:
        raise OSError(errno.EIO, f"{error} (the disk may be full)") from None


def _insert(db: sqlite3.Connection, table: str, rows: Rows) -> None:
    db.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)


def _lock_soon(path: Path) -> int:
    """Waits out `journal archive`, which takes the lock for moments while no venue runs."""
    for _ in range(100):
        with suppress(InUse):
            return _lock(path)
        time.sleep(0.005)
    return _lock(path)


def _lock(path: Path) -> int:
    """Takes the writer's lock, which lasts until the process ends, however it ends."""
    descriptor = os.open(path.with_suffix(".lock"), os.O_RDWR | os.O_CREAT, 0o600)
    if not try_lock(descriptor):
        os.close(descriptor)
        raise InUse("the journal is in use by another process", str(path))
    return descriptor


def _notice_backup(path: Path) -> None:
    """Gives a backup a new `place`, before WAL mode makes it look like any other journal."""
    with suppress(FileNotFoundError):
        with path.open("rb") as file:
            if file.read(_WAL_FLAG + 1)[_WAL_FLAG:] != b"\1":
                return
        os.utime(path.with_suffix(".lock"))
        if Path(f"{path}-wal").stat().st_size:
            cause = "this is a backup, and the -wal file beside it is another journal's. Restore it in a new directory"
            raise Damaged(cause, str(path))


def _open_to_write(path: Path, as_venue: bool) -> sqlite3.Connection:
    # The book is confidential, and SQLite gives its side files the mode of this one.
    if not path.exists():
        path.touch(0o600)
    db = sqlite3.connect(path, isolation_level=None)
    for pragma in (*["journal_mode = WAL"] * as_venue, "synchronous = FULL", "fullfsync = ON", "cache_size = -32768"):
        db.execute(f"PRAGMA {pragma}")
    return db


def _open_to_read(path: Path) -> sqlite3.Connection:
    # On read-only media SQLite cannot make its side files, and with no write-ahead log there it needs none.
    archived = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    options = "immutable=1" if archived else "mode=ro"
    return sqlite3.connect(f"{path.absolute().as_uri()}?{options}", uri=True, check_same_thread=False)
