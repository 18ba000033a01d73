"""The journal's database, which can fail: an SQLite file, or a schema of a real PostgreSQL."""

import re
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from unittest.mock import patch

from crossrule.journal import pulse
from crossrule.journal.errors import JournalError, Unavailable
from crossrule.journal.sqlite import SqliteStore
from tests.journal.databases import empty_database

from .loop import Killed

_SILENCE = 5


class Database:
    """One SQLite file. When it is `shared`, it chooses a leader as PostgreSQL does."""

    def __init__(self, world, location, shared):
        self.world, self.location, self.shared = world, location, shared
        self.url = "postgresql://simulated/pool" if shared else None
        """What `serve` is given as `--journal`."""
        self.stores, self.leader, self.led_at, self.beat = [], None, 0, 0
        self.mishap = None
        """How many commits are still to pass, whether the next is written, and whether its process survives."""
        self._down_until = 0

    @property
    def down(self):
        return self.world.now < self._down_until

    def connect(self, process):
        if self.down:
            raise Unavailable("cannot connect: the database is starting up", self.url)
        self.stores.append(store := self._open(process))
        return store

    def end_session(self, store):
        """Its process finds out at its next statement."""
        store.close()

    def restart(self, seconds):
        self.world.tell("database", "restarts")
        self._down_until = self.world.now + seconds
        for store in list(self.stores):
            self.end_session(store)

    def _open(self, process):
        return FileStore(self, process)


class Postgres(Database):
    def __init__(self, world, url, observer):
        super().__init__(world, url, True)
        self.url, self._observer = url, observer

    def end_session(self, store):
        self._observer.execute("SELECT pg_terminate_backend(%s)", [store.pid])
        self.wait_for_end(store)

    def wait_for_end(self, store):
        """A session ends, and gives up its lock, in real time. No virtual time passes meanwhile."""
        while self._observer.execute("SELECT FROM pg_stat_get_activity(%s)", [store.pid]).rowcount:
            time.sleep(0.001)
        store.forget()

    def _open(self, process):
        return _postgres_store()(self, process)


@contextmanager
def postgres(world):
    with empty_database() as url:
        import psycopg

        with psycopg.connect(url, autocommit=True) as observer:
            yield Postgres(world, url, observer)


class _Watched:
    """Notes which store leads, and brings about the database's `mishap`."""

    def __init__(self, database, process, *arguments):
        self._database, self.process = database, process
        super().__init__(*arguments)

    def lead(self):
        database = self._database
        if not super().lead():
            return False
        if database.leader:
            database.world.fail(f"{self.process.name} takes the lead from a session that is still open")
        database.leader, database.led_at = self, database.world.now
        database.world.tell(self.process.name, "takes the lead")
        return True

    def commit(self, batch):
        database = self._database
        wait, written, survives = database.mishap or (1, True, True)
        if database.mishap:
            database.mishap = (wait - 1, written, survives) if wait else None
        if wait or written:
            super().commit(batch)
        if wait:
            return
        when = "after" if written else "before"
        if survives:
            database.world.tell(self.process.name, f"loses the database {when} a commit")
            database.end_session(self)
            raise Unavailable("the connection was lost", self.name)
        self.process.kill(f"{when} a commit")
        raise Killed

    def forget(self):
        database = self._database
        database.stores = [store for store in database.stores if store is not self]
        if database.leader is self:
            database.leader = None


class FileStore(_Watched, SqliteStore):
    def __init__(self, database, process):
        self.shared = database.shared
        super().__init__(database, process, database.location, True)
        self._query("PRAGMA synchronous = OFF")

    def lead(self):
        database = self._database
        if database.leader and database.leader.process.working:
            database.beat = database.world.now
        if database.leader and database.world.now - database.beat > _SILENCE:
            database.leader.close()
        return not database.leader and super().lead()

    def close(self):
        super().close()
        self.forget()

    def _update(self, sql, *values):
        if rows := super()._update(sql, *values):
            self._database.beat = self._database.world.now
        return rows


@cache
def _postgres_store():
    """The driver is an extra, and the other seeds run without it."""
    from crossrule.journal.postgres import PostgresStore

    class Store(_Watched, PostgresStore):
        """The real store, in a database whose clock is the world's."""

        def __init__(self, database, process):
            super().__init__(database, process, database.url, "postgresql://real/pool", True)
            self.pid = self._db.info.backend_pid
            self._query("SET synchronous_commit = off")

        def close(self):
            super().close()
            self._database.wait_for_end(self)

        def _start_pulse(self, used=0):
            """A timer stands in for its thread."""
            if self._database.leader is not self and used:
                return
            used += 0.0001 + self.process.working
            if not self.process.frozen:
                with patch.object(pulse, "_processor_seconds", lambda: used), suppress(JournalError):
                    self._pulse.step()
            self._database.world.after(1, self._start_pulse, used)

        def _execute(self, sql, values):
            database, world = self._database, self._database.world
            now = f"'{datetime.fromtimestamp(world.now, UTC)}'::timestamptz"
            cursor = super()._execute(re.sub(r"now\(\)|CURRENT_TIMESTAMP", now, sql), values)
            if "pg_terminate_backend" in sql and cursor.rowcount:
                if world.now - database.leader.process.frozen_at > 3 * _SILENCE:
                    world.fail(f"{database.leader.process.name} loses the lead, and has not been frozen")
                database.wait_for_end(database.leader)
            return cursor

    return Store
