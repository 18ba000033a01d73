"""The journal in PostgreSQL, which also decides who leads: an advisory lock, and an epoch checked in every commit."""

import re
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from .errors import Damaged, JournalError, Unavailable
from .loopback import is_loopback
from .pulse import Pulse
from .sqlite import write_copy
from .store import FORMAT, SCHEMA, Head, JournalStore, Rows

SILENCE = 5
"""Seconds without a commit or a heartbeat after which a standby ends the primary's connection.

A venue waits no longer than this for the database to answer.
"""

_LOCK_CLASS = 0x43524F53
# The table's own id is the lock's, so that journals in different schemas of one database are led separately.
_JOURNAL_ID = "'journal_head'::regclass::oid"
_END_LEADER = f"""
    SELECT pg_terminate_backend(pid) FROM pg_locks
    WHERE locktype = 'advisory' AND granted AND classid = {_LOCK_CLASS} AND objid = {_JOURNAL_ID}
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
      AND (SELECT beat FROM journal_head) = ?
"""
# The cluster, its timeline, the database and the table. A dump, a clone or a recovery to an earlier time changes one.
_PLACE = f"""
    SELECT concat_ws(' ', system_identifier, left(pg_walfile_name(pg_current_wal_lsn()), 8), oid, {_JOURNAL_ID})
    FROM pg_control_system(), pg_database WHERE datname = current_database()
"""
_ENCRYPTED = ("require", "verify-ca", "verify-full")
_ALLOW_PLAINTEXT = r"(?<=[?&])allow_plaintext=true(&|$)"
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

    def __init__(self, url: str, name: str, write: bool, archiving: bool = False) -> None:
        self.name, self._pulse = name, Pulse(partial(JournalStore._fence, self, ""))
        self._seen: tuple[object, float] | None = None
        """The leader's last beat, and when this process first saw it."""
        self.types = {"int": "BIGINT", "bytes": "BYTEA", "time": "TIMESTAMPTZ", "keyed": ""}
        self._db = _connect(url, name, write or archiving)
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
            self._pulse.last_beat = time.monotonic()
            self._start_pulse()
            return True
        # A frozen process keeps its connection, and so its lock. The database's clock may be stepped, so it measures
        # the silence only at the first look.
        ((beat, is_old),) = self._query(f"SELECT beat, beat < now() - interval '{SILENCE} seconds' FROM journal_head")
        if self._seen is None or self._seen[0] != beat:
            self._seen = beat, time.monotonic() - (SILENCE if is_old and self._seen is None else 0)
        if time.monotonic() - self._seen[1] >= SILENCE:
            self._query(_END_LEADER, beat)
        return False

    def place(self) -> str:
        return str(self._query(_PLACE)[0][0])

    def is_from_dump(self) -> bool:
        # A venue makes each key with its table, and a restore makes the keys last.
        return bool(self._query("SELECT to_regclass('journal_records_pkey') > to_regclass('journal_snapshots')")[0][0])

    def copy_to(self, path: Path) -> None:
        with self._transaction():
            self._query("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            if self.stored_format() < FORMAT:
                raise JournalError("an earlier release's PostgreSQL journal is backed up with pg_dump", self.name)
            write_copy(path, self._pages())

    def close(self) -> None:
        self._pulse.stop()
        self._db.close()

    def _start_pulse(self) -> None:
        self._pulse.start()

    def _fence(self, changes: str, *values: object) -> None:
        super()._fence(changes, *values)
        self._pulse.last_beat = time.monotonic()

    def _pages(self) -> Iterator[tuple[str, Rows]]:
        for table in (statement.split()[2] for statement in SCHEMA):
            columns = "format, number, hash, epoch, NULL" if table == "journal_head" else "*"
            self._query(f"DECLARE {table} CURSOR FOR SELECT {columns} FROM {table}")
            while rows := self._query(f"FETCH 200 FROM {table}"):
                yield table, rows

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
        cursor = self._execute(sql, values)
        return cursor.fetchall() if cursor.description else []

    def _update(self, sql: str, *values: object) -> int:
        return self._execute(sql, values).rowcount

    def _execute(self, sql: str, values: tuple[object, ...]) -> psycopg.Cursor[Any]:
        with self._errors():
            return self._db.execute(sql.replace("?", "%b"), values or None, binary=True)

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


def _connect(url: str, name: str, writes: bool) -> _Connection:
    url, allow_plaintext = re.subn(_ALLOW_PLAINTEXT, "", url)
    options = _options(url.rstrip("?&") if allow_plaintext else url)
    if options is None:
        # The driver's message quotes what it could not read, which may be the password.
        raise JournalError("the URL cannot be read; percent-encode its special characters", name)
    options |= _demands(options, name, writes, bool(allow_plaintext))
    try:
        return _Connection.connect(make_conninfo("", **_DEFAULTS | options), autocommit=True)
    except (psycopg.Error, UnicodeError) as error:
        cause = _first_line(error)
        if password := options.get("password"):
            cause = re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", "***", cause)
        raise Unavailable(f"cannot connect: {cause}", name) from None


def _demands(options: dict[str, str], name: str, writes: bool, allow_plaintext: bool) -> dict[str, str]:
    """Asks for TLS beyond this machine, and for the primary among several hosts."""
    demands = {}
    # The environment and its service file fill in what the URL leaves out.
    given = {
        each.keyword.decode(): each.val.decode(errors="replace")
        for each in psycopg.pq.Conninfo.get_defaults()
        if each.val and each.val != each.compiled
    } | options
    hosts = f"{given.get('host', '')},{given.get('hostaddr', '')}".split(",")
    is_local = "service" not in options and all(host[:1] in ("", "/", "@") or is_loopback(host) for host in hosts)
    if not (is_local or allow_plaintext):
        demands["sslmode"] = mode = given.get("sslmode", "verify-full")
        if mode not in _ENCRYPTED:
            raise JournalError(
                f"with sslmode={mode} the book could travel in the clear. Use sslmode=verify-full, or add"
                " allow_plaintext=true to the URL if something else encrypts it",
                name,
            )
    if writes:
        demands["target_session_attrs"] = "read-write"
    elif "," in given.get("host", given.get("hostaddr", "")):
        # A replica may lag.
        demands["target_session_attrs"] = given.get("target_session_attrs", "primary")
    return demands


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
