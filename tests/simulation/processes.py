"""The venue's processes: the real `serve`, on virtual time, in-memory links and a database that can fail."""

import asyncio
import json
import logging
import secrets
import signal
import time
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from unittest.mock import patch

from crossrule.cli import serve
from crossrule.control import policies
from crossrule.dsl.loader import compile_bundle
from crossrule.engine.rulebook.in_force import RulesInForce
from crossrule.journal import sqlite
from crossrule.journal.errors import Unavailable
from crossrule.server import listening, node, primary, venue_clock
from crossrule.server.api import changes
from crossrule.server.log import log
from crossrule.server.recorder import Recorder

from .checks import RecordFollower
from .loop import Killed, Socket, VirtualLoop

PORTS = ((9001, 8001), (9002, 8002))
"""For FIX and the control API, of each process."""
_SILENCE = 5


class Database:
    """One SQLite file. When it is `shared`, it chooses a leader as PostgreSQL does."""

    def __init__(self, world, path, shared):
        self.world, self.path, self.shared = world, path, shared
        self.leader, self.beat = None, 0
        self.mishap = None
        """How many commits are still to pass, whether the next is written, and whether its process survives."""


class Store(sqlite.SqliteStore):
    def __init__(self, database, process):
        self._database, self.process, self.shared = database, process, database.shared
        super().__init__(database.path, True)
        self._query("PRAGMA synchronous = OFF")

    def lead(self):
        database = self._database
        if database.leader and database.world.now - database.beat > _SILENCE:
            database.leader.close()
        if database.leader:
            return False
        database.leader, database.beat = self, database.world.now
        database.world.tell(self.process.name, "takes the lead")
        return super().lead()

    def keep_lead(self):
        super().keep_lead()
        self._database.beat = self._database.world.now

    def commit(self, batch):
        database = self._database
        wait, written, survives = database.mishap or (1, True, True)
        if database.mishap:
            database.mishap = (wait - 1, written, survives) if wait else None
        if wait or written:
            super().commit(batch)
            database.beat = database.world.now
        if wait:
            return
        when = "after" if written else "before"
        if survives:
            database.world.tell(self.process.name, f"loses the database {when} a commit")
            self.close()
            raise Unavailable("the connection was lost", self.name)
        self.process.kill(f"{when} a commit")
        raise Killed

    def close(self):
        if self._database.leader is self:
            self._database.leader = None
        super().close()


class Process(VirtualLoop):
    def __init__(self, cluster, slot):
        super().__init__(cluster.world, f"venue-{slot + 1}")
        self.fix_port, self.api_port = PORTS[slot]
        self.stores, self.stopping = [], False
        self.world.tell(self.name, "starts")
        with patch("asyncio.run", self._start):
            serve.command(fix_port=self.fix_port, api_port=self.api_port, **cluster.options)

    def terminate(self):
        if signal.SIGTERM in self.signal_handlers:
            self.world.tell(self.name, "gets SIGTERM")
            self.stopping = True
            self.signal_handlers[signal.SIGTERM]()

    def kill(self, when=""):
        if self.alive:
            self.world.tell(self.name, f"ends {when}")
            super().kill()
            for store in self.stores:
                store.close()

    def _start(self, main):
        self.create_task(main).add_done_callback(self._exited)

    def _exited(self, task):
        error = None if task.cancelled() else task.exception()
        if self.alive and not (self.stopping and (error is None or isinstance(error, Unavailable))):
            self.world.fail(f"{self.name} exited by itself: {error!r}")
        self.kill("in good order")


class Cluster:
    """A primary and perhaps a standby, with a supervisor that starts each again."""

    def __init__(self, world, shared, **options):
        self.world, self.options = world, options
        self.database = Database(world, options["data"] / "journal.db", shared)
        self.processes = [None] * (2 if shared else 1)
        self.fix_ports = [fix for fix, _ in PORTS[: len(self.processes)]]
        self.outage = False

    @property
    def primary(self):
        return self.database.leader and self.database.leader.process

    def supervise(self):
        for slot, process in enumerate(self.processes):
            if not (self.outage or (process and process.alive)):
                self.processes[slot] = Process(self, slot)
        self.world.after(self.world.random.choice([0.2, 0.5, 3]), self.supervise)

    def break_something(self):
        world, primary, shared = self.world, self.primary, self.database.shared
        kind = world.random.choice(["commit", "commit", "commit", "kill", "stop", "freeze"])
        if kind == "commit":
            self.database.mishap = world.random.randrange(6), world.chance(0.5), shared and world.chance(0.3)
        elif primary and kind == "kill":
            primary.kill("at once")
        elif primary and kind == "stop":
            primary.terminate()
        elif primary and not primary.frozen:
            world.tell(primary.name, "freezes")
            primary.freeze()
            world.after(world.random.choice([1, 3, 7]), primary.thaw)

    def stop(self, gently):
        self.outage = True
        for process in filter(None, self.processes):
            process.terminate() if gently else process.kill("at once")
        self.world.run(12, lambda: not any(process.alive for process in filter(None, self.processes)))
        for process in filter(None, self.processes):
            process.kill("at last")

    @contextmanager
    def installed(self):
        """Gives the venue's code the world's clocks, chance, sockets and database."""
        world = self.world
        replaced = [
            (time, "time", world.wall),
            (time, "monotonic", lambda: world.now),
            (venue_clock, "steady", world.wall),
            (secrets, "token_bytes", lambda size=32: world.random.randbytes(size)),
            (listening, "bind", Socket),
            (sqlite, "_lock", lambda path: None),
            (node, "open_store", self._open_store),
            (serve, "read_version", _read_version),
            (policies, "compile_bundle", _compile_bundle),
            (changes, "compile_bundle", _compile_bundle),
            (serve, "read_settings", cache(serve.read_settings)),
            (Recorder, "record", RecordFollower(world).watching(Recorder.record)),
            (RulesInForce, "__init__", _compile_rules),
            # An idle turn does nothing, and there would be more of them than of anything else.
            (primary, "_TICK_SECONDS", 0.25),
            (serve, "Launch", partial(serve.Launch, wall_time=world.wall)),
            (serve, "log_to_stderr", lambda: None),
            (serve, "shorten_gc_pauses", lambda: None),
            (serve, "print", lambda *line, **options: None),
            (log, "handlers", [_StoryHandler(world)]),
            (log, "propagate", False),
        ]
        with ExitStack() as stack:
            for owner, name, value in replaced:
                stack.enter_context(patch.object(owner, name, value, create=name == "print"))
            yield

    def _open_store(self, location, write=False):
        process = asyncio.get_running_loop()
        if not process.alive:
            raise Killed
        process.stores.append(Store(self.database, process))
        return process.stores[-1]


class _StoryHandler(logging.Handler):
    def __init__(self, world):
        super().__init__()
        self._world = world

    def emit(self, record):
        if asyncio.get_running_loop().alive:
            self._world.tell("log", record.getMessage())
            if record.exc_info:
                self._world.fail(self.format(record))


# Compiling the same text at every start would be half of a run.
_read_version = cache(serve.read_version)
_compile_json = cache(lambda text: compile_bundle(json.loads(text)))


_compiled_rules, _compile_rules_afresh = {}, RulesInForce.__init__


def _compile_rules(rules, policy, day):
    if (key := (id(policy), day)) not in _compiled_rules:
        _compile_rules_afresh(rules, policy, day)
        # The entry holds the policy, so no other can come to have its id.
        _compiled_rules[key] = vars(rules)
    vars(rules).update(_compiled_rules[key], policy=policy)


def _compile_bundle(bundle):
    return _compile_json(json.dumps(bundle))
