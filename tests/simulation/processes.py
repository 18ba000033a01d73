"""The venue's processes: the real `serve`, on virtual time, in-memory links and a database that can fail."""

import asyncio
import json
import logging
import os
import secrets
import signal
import time
import traceback
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from types import SimpleNamespace
from unittest.mock import patch

from crossrule.analysis.proof import process as proof
from crossrule.cli import serve
from crossrule.control import policies
from crossrule.dsl.loader import compile_bundle
from crossrule.engine import events
from crossrule.engine.rulebook.in_force import RulesInForce
from crossrule.engine.rulebook.model import Policy
from crossrule.journal import archiving, sqlite
from crossrule.journal.errors import Unavailable
from crossrule.server import listening, node, primary, venue_clock
from crossrule.server.api import changes
from crossrule.server.log import log
from crossrule.server.recorder import Recorder

from .loop import Killed, Socket, VirtualLoop

PORTS = ((9001, 8001), (9002, 8002))
"""For FIX and the control API, of each process."""


class Process(VirtualLoop):
    def __init__(self, cluster, slot):
        super().__init__(cluster.world, f"venue-{slot + 1}")
        self.fix_port, self.api_port = PORTS[slot]
        self.data, self.stopping, self._database = cluster.folder / self.name, False, cluster.database
        self.started_at, self.frozen_at, self.next_order_seconds = self.world.now, 0, 0
        self.world.tell(self.name, "starts")
        with patch("asyncio.run", self._start):
            serve.command(data=self.data, fix_port=self.fix_port, api_port=self.api_port, **cluster.options)

    def terminate(self):
        if signal.SIGTERM in self.signal_handlers:
            self.world.tell(self.name, "gets SIGTERM")
            self.stopping = True
            self.signal_handlers[signal.SIGTERM]()

    def kill(self, when=""):
        if self.alive:
            self.world.tell(self.name, f"ends {when}")
            super().kill()
            for store in self._database.stores:
                if store.process is self:
                    store.close()

    def _start(self, main):
        self.create_task(main).add_done_callback(self._exited)

    def _exited(self, task):
        error = None if task.cancelled() else task.exception()
        # One that cannot reach the database when it starts says so, and its supervisor tries again.
        excused = isinstance(error, Unavailable) and (self.stopping or not self.servers)
        if self.alive and not (excused or (self.stopping and error is None)):
            self.world.fail(f"{self.name} exited by itself: {''.join(traceback.format_exception(error))}")
        self.kill("in good order")


class Cluster:
    """A primary and perhaps a standby, with a supervisor that starts each again."""

    def __init__(self, world, database, folder, version):
        self.world, self.database, self.folder, self._version = world, database, folder, version
        self.options = {"policy": "house", "journal": database.url}
        self.processes = [None] * (2 if database.shared else 1)
        self.fix_ports = [fix for fix, _ in PORTS[: len(self.processes)]]
        self.outage = False
        self.away = None
        """A process whose machine is down, and which is not started again."""

    @property
    def primary(self):
        return self.database.leader and self.database.leader.process

    def give(self, option, content):
        """Writes the file of one of `serve`'s options."""
        self.options[option] = path = self.folder / f"{option}.json"
        path.write_text(json.dumps(content))
        os.utime(path, (self.world.wall(),) * 2)

    def supervise(self):
        for slot, process in enumerate(self.processes):
            if not (self.outage or (process and (process.alive or process is self.away))):
                self.processes[slot] = Process(self, slot)
        self.world.after(self.world.random.choice([0.2, 0.5, 3]), self.supervise)

    def break_something(self, kind=None):
        world, primary, database = self.world, self.primary, self.database
        kinds = (
            ["commit"] * 3
            + ["kill", "stop", "freeze", "busy"]
            + ["session", "restart", "standby", "machine"] * database.shared
        )
        kind = kind or world.random.choice(kinds)
        if kind == "commit":
            database.mishap = world.random.randrange(6), world.chance(0.5), database.shared and world.chance(0.3)
        elif kind == "restart":
            database.restart(world.random.choice([0.1, 2]))
        elif kind == "session":
            if database.stores:
                store = world.random.choice(database.stores)
                world.tell(store.process.name, "has its database session ended")
                database.end_session(store)
        elif kind == "standby":
            for process in self.processes:
                if process is not primary:
                    process.kill("at once")
        elif primary and kind == "kill":
            primary.kill("at once")
        elif primary and kind == "machine":
            self.away = primary
            primary.kill("with its machine")
        elif primary and kind == "stop":
            primary.terminate()
        elif primary and kind == "busy":
            world.tell(primary.name, "will take a long time over its next order")
            primary.next_order_seconds = 6.5
        elif primary and not primary.frozen:
            world.tell(primary.name, "freezes")
            primary.frozen, primary.frozen_at = True, world.now
            world.stalled_until = world.now + world.random.choice([1, 3, 7])
            world.at(world.stalled_until, primary.thaw)

    def slow_down(self, step_seconds, seconds):
        if primary := self.primary:
            self.world.tell(primary.name, f"takes {step_seconds} s for each step")
            primary.step_seconds = step_seconds
            self.world.after(seconds, setattr, primary, "step_seconds", 0)

    def archive(self):
        """Archives the past days while the venue runs, and returns how many."""
        if self.database.down:
            return 0
        self.world.tell("archive", "starts")
        return len(list(archiving.archive_days(self.database.location, self.folder / "archive")))

    def stop(self, gently):
        self.outage = True
        for process in filter(None, self.processes):
            process.terminate() if gently else process.kill("at once")
        self.world.run(12, lambda: not any(process.alive for process in filter(None, self.processes)))
        for process in filter(None, self.processes):
            process.kill("at last")

    @contextmanager
    def installed(self, watchers):
        """Gives the venue's code the world's clocks, chance, sockets and database. Each watcher sees each record."""
        world = self.world
        replaced = [
            (time, "time", world.machine_time),
            (time, "monotonic", lambda: world.now),
            (venue_clock, "steady", world.wall),
            (secrets, "token_bytes", lambda size=32: world.random.randbytes(size)),
            (listening, "bind", Socket),
            (sqlite, "_lock_soon", (lambda path: None) if self.database.shared else sqlite._lock),
            # The archiver may be suspended at any of its pauses.
            (archiving, "time", SimpleNamespace(sleep=lambda seconds: world.run(6 if world.fault(0.1) else 0.1))),
            (node, "open_store", self._open_store),
            (serve, "read_version", lambda name, encoding: self._version),
            (policies, "compile_bundle", _compile_bundle),
            (changes, "compile_bundle", _compile_bundle),
            (Recorder, "record", _watched(Recorder.record, watchers)),
            (Policy, "fingerprint", property(_fingerprint)),
            (proof, "compare_in_child", _compare),
            (os, "fsync", lambda descriptor: None),
            (RulesInForce, "__init__", _compile_rules),
            # An idle turn does nothing, and there would be more of them than of anything else.
            (primary, "_TICK_SECONDS", 0.25),
            (serve, "Launch", partial(serve.Launch, wall_time=world.machine_time)),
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
        return self.database.connect(process)


def _watched(write, watchers):
    def record(recorder, record):
        before, process = recorder.writer.number, asyncio.get_running_loop()
        write(recorder, record)
        for watch in watchers:
            watch(recorder, record, before)
        seconds = process.step_seconds
        if process.next_order_seconds and isinstance(getattr(record, "event", None), events.NewOrder):
            seconds, process.next_order_seconds = process.next_order_seconds, 0
            process.world.stalled_until = process.world.now + seconds
        process.work(seconds)

    return record


class _StoryHandler(logging.Handler):
    def __init__(self, world):
        super().__init__()
        self._world = world

    def emit(self, record):
        if asyncio.get_running_loop().alive:
            self._world.tell("log", record.getMessage())
            if record.exc_info:
                self._world.fail(self.format(record))


def _remembered(function):
    """Caches a function of policies, which cannot be hashed. An entry holds them, so that no id is used again."""
    results = {}

    def remembered(*policies):
        if (key := tuple(map(id, policies))) not in results:
            results[key] = function(*policies), policies
        return results[key][0]

    return remembered


_fingerprint, _compare = _remembered(Policy.fingerprint.fget), _remembered(proof.compare_in_child)
# Compiling the same text at every start would be half of a run.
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
