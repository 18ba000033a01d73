"""The default journal: one SQLite file in WAL mode, synced at every commit."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from .errors import Damaged, InUse, JournalError, Unavailable
from .store import FORMAT, SCHEMA, Head, JournalStore, Rows

_TRANSIENT = {"SQLITE_" + name for name in ("BUSY", "CANTOPEN", "FULL", "IOERR", "LOCKED", "NOMEM", "PERM", "READONLY")}


class SqliteStore(JournalStore):
    shared = False

    def __init__(self, path: Path, write: bool, archiving: bool = False) -> None:
        self.name, self.folder = str(path), path.parent
        self.types = {"int": "INTEGER", "bytes": "BLOB", "time": "TEXT", "keyed": "WITHOUT ROWID"}
        self._lock = _lock(path) if write else None
        self._db: sqlite3.Connection | None = None
        try:
            with self._errors():
                self._db = _open_to_write(path) if write or archiving else _open_to_read(path)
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

    def copy_to(self, path: Path) -> None:
        with self._errors(), closing(sqlite3.connect(path)) as copy:
            self._open.backup(copy)
            # One file, with no write-ahead log to keep beside it.
            copy.execute("PRAGMA journal_mode = DELETE")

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

    def _insert(self, table: str, rows: Rows) -> None:
        with self._errors():
            self._open.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)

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


def _lock(path: Path) -> int:
    """Takes the writer's lock, which lasts until the process ends, however it ends."""
    descriptor = os.open(path.with_suffix(".lock"), os.O_RDWR | os.O_CREAT, 0o600)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InUse("the journal is in use by another process", str(path)) from None
    return descriptor


def _open_to_write(path: Path) -> sqlite3.Connection:
    # The book is confidential, and SQLite gives its side files the mode of this one.
    if not path.exists():
        path.touch(0o600)
    db = sqlite3.connect(path, isolation_level=None)
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "fullfsync = ON", "cache_size = -32768"):
        db.execute(f"PRAGMA {pragma}")
    return db


def _open_to_read(path: Path) -> sqlite3.Connection:
    # On read-only media SQLite cannot make its side files, and with no write-ahead log there it needs none.
    archived = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    options = "immutable=1" if archived else "mode=ro"
    return sqlite3.connect(f"{path.absolute().as_uri()}?{options}", uri=True, check_same_thread=False)
