"""The journal in PostgreSQL, which also decides who leads: an advisory lock, and an epoch checked in every commit."""

import re
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from .errors import Damaged, JournalError, Unavailable
from .store import FORMAT, SCHEMA, Head, JournalStore, Rows

SILENCE = 5
"""Seconds without a commit or a heartbeat after which a standby ends the primary's connection.

A venue waits no longer than this for the database to answer.
"""

_LOCK_CLASS = 0x43524F53
# The table's own id is the lock's, so that journals in different schemas of one database are led separately.
_JOURNAL_ID = "'journal_head'::regclass::oid"
_END_SILENT_LEADER = f"""
    SELECT pg_terminate_backend(pid) FROM pg_locks
    WHERE locktype = 'advisory' AND granted AND classid = {_LOCK_CLASS} AND objid = {_JOURNAL_ID}
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
      AND (SELECT beat FROM journal_head) < now() - interval '{SILENCE} seconds'
"""
# A database that vanishes without a word must not hold a commit for the minutes that TCP would allow.
_DEFAULTS = {
    "application_name": "crossrule",
    "connect_timeout": "5",
    "keepalives_idle": "2",
    "keepalives_interval": "1",
    "keepalives_count": "3",
    "tcp_user_timeout": "5000",
}


class _Connection(psycopg.Connection):
    """Gives up on a statement after `patience` seconds.

    No time-out of the server's covers a commit that waits for a replica, and cancelling one would report it as done.
    """

    patience: float | None = None

    def wait(self, gen: Any, *args: Any, **options: Any) -> Any:
        return super().wait(gen if self.patience is None else self._limited(gen, self.patience), *args, **options)

    def _limited(self, steps: Generator[Any, Any, Any], seconds: float) -> Generator[Any, Any, Any]:
        deadline, ready = time.monotonic() + seconds, None
        while True:
            try:
                wanted = steps.send(ready)
            except StopIteration as end:
                return end.value
            # The driver resumes it with nothing ready ten times a second.
            if not (ready := (yield wanted)) and time.monotonic() > deadline:
                self.pgconn.finish()
                raise psycopg.OperationalError(f"the database has stalled, with no answer for {seconds:g} s")


class PostgresStore(JournalStore):
    shared = True

    def __init__(self, url: str, name: str, write: bool) -> None:
        self.name = name
        self.types = {"int": "BIGINT", "bytes": "BYTEA", "time": "TIMESTAMPTZ", "keyed": ""}
        self._db = _connect(url, name)
        self._db.patience = SILENCE if write else None
        try:
            # Set for the session, so that no reload of the server's settings can lower it. Any value but `off` is
            # durable, and may be there to wait for a replica.
            self._query(
                "SELECT set_config('synchronous_commit',"
                " coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on'), false)"
            )
            if write:
                self._create()
            elif not self._exists():
                raise JournalError("there is no journal in this database", self.name)
        except JournalError:
            self.close()
            raise

    def lead(self) -> bool:
        if self._query(f"SELECT pg_try_advisory_lock({_LOCK_CLASS}, {_JOURNAL_ID}::int)")[0][0]:
            self._next_epoch()
            return True
        # A frozen process keeps its connection, and so its lock.
        self._query(_END_SILENT_LEADER)
        return False

    def close(self) -> None:
        self._db.close()

    def _exists(self) -> bool:
        return bool(
            self._query(
                "SELECT 1 FROM pg_tables WHERE tablename = 'journal_head' AND schemaname = ANY (current_schemas(false))"
            )
        )

    def _create(self) -> None:
        if self._exists():
            return
        with self._transaction():
            self._query(f"SELECT pg_advisory_xact_lock({_LOCK_CLASS}, 0)")
            if not self._exists():
                for statement in SCHEMA:
                    self._query(statement.format(**self.types))
                self._query("INSERT INTO journal_head VALUES (?, ?, ?, 0, NULL)", FORMAT, *Head())

    def _query(self, sql: str, *values: object) -> Rows:
        with self._errors():
            cursor = self._db.execute(sql.replace("?", "%b"), values or None, binary=True)
            return cursor.fetchall() if cursor.description else []

    def _insert(self, table: str, rows: Rows) -> None:
        # One array for each column: a statement for each row would cost more than matching its order did.
        arrays = ", ".join("?::bigint[]" if isinstance(value, int) else "?::bytea[]" for value in rows[0])
        columns = map(list, zip(*rows, strict=True))
        self._query(f"INSERT INTO {table} SELECT * FROM unnest({arrays})", *columns)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._errors(), self._db.transaction():
            yield

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (psycopg.errors.UndefinedTable, psycopg.errors.UndefinedColumn, psycopg.IntegrityError) as error:
            raise Damaged(f"the journal is damaged: {_first_line(error)}", self.name) from None
        except psycopg.Error as error:
            raise Unavailable(f"the journal cannot be used: {_first_line(error)}", self.name) from None


def _connect(url: str, name: str) -> _Connection:
    options = _options(url)
    if options is None:
        # The driver's message quotes what it could not read, which may be the password.
        raise JournalError("the URL cannot be read; percent-encode its special characters", name)
    try:
        return _Connection.connect(make_conninfo("", **_DEFAULTS | options), autocommit=True)
    except (psycopg.Error, UnicodeError) as error:
        cause = _first_line(error)
        if password := options.get("password"):
            cause = re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", "***", cause)
        raise Unavailable(f"cannot connect: {cause}", name) from None


def _options(url: str) -> dict[str, str] | None:
    # Part of a password with a bare `@` or `/` would be taken for the host, looked up, and named in the error.
    before_query = re.split(r"\?\w+=", url.partition("://")[2])[0]
    if re.search(r"[@/]", before_query.rpartition("@")[0]):
        return None
    try:
        return {name: str(value) for name, value in conninfo_to_dict(url).items()}
    except (psycopg.Error, UnicodeError):
        return None


def _first_line(error: Exception) -> str:
    return " ".join(str(error).partition("\n")[0].split())
