"""The primary's life cycle, from taking the lead until the process is stopped or the journal is lost."""

import asyncio
import socket
import ssl
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ..analysis.views.state import venue_state
from ..engine import RULES_VERSION
from ..engine.errors import InputError
from ..engine.rulebook.reviews import overdue
from ..formats.list_changes import ReferenceList
from ..journal import Journal, records
from ..journal.checkpoint import HeadCheckpoint
from ..journal.errors import JournalError, Unavailable
from ..journal.store import JournalStore
from ..journal.writer import JournalWriter
from .demo import Demo
from .gateways import build_gateways
from .log import log
from .metrics import Metrics
from .promotion import Launch, begin_promotion, complete_promotion
from .reloading import unknown_clients
from .restores import guard_copy
from .sequencer import Sequencer
from .snapshots import Snapshotter
from .state import ServerState

STOP_SECONDS = 5
_TICK_SECONDS = 0.05
_RETRY_SECONDS = 10


class Primary:
    """Runs a venue on a store that has the lead."""

    def __init__(
        self,
        launch: Launch,
        store: JournalStore,
        state: ServerState,
        metrics: Metrics | None = None,
        checkpoint: HeadCheckpoint | None = None,
        tls: ssl.SSLContext | None = None,
        last_led: int | None = None,
    ) -> None:
        """`last_led` is the epoch in which this process last led, if it has."""
        state.catch_up(Journal(store))
        if launch.version and not state.replay.has_policy:
            state.replay.activate(launch.version)
        writer = JournalWriter(store, RULES_VERSION, checkpoint)
        self.sequencer = Sequencer(writer, state, launch.settings, metrics or Metrics(), launch.wall_time, tls)
        self._launch, self._clock_resumes = launch, 0.0
        self._checkpoint, self._last_led = checkpoint, last_led
        self._reviewed: tuple[object, object] = None, None
        self._snapshots = Snapshotter(self.sequencer, launch.settings.snapshot_every)

    async def start(self, listener: socket.socket, listed: Sequence[ReferenceList], takeover: bool = False) -> None:
        sequencer = self.sequencer
        last_time = sequencer.control.time if sequencer.control.running else None
        begin_promotion(sequencer, self._launch, takeover)
        # Before the engine catches up, so that clients and markets hear of whatever fell due meanwhile.
        sequencer.components += build_gateways(sequencer, listener)
        if self._checkpoint:
            # A process that has lost only its connection has found every commit of its own in the journal.
            guard_copy(sequencer, self._checkpoint, self._last_led == sequencer.writer.store.epoch - 1)
        for component in sequencer.components:
            component.resume()
        complete_promotion(sequencer, self._launch, listed, takeover)
        # A copy of a running venue's journal looks the same, and has an alert of its own.
        if last_time and not sequencer.venue.view.switches.restored:
            sequencer.alert(
                f"the last primary did not stop in good order: it crashed or lost its journal after {last_time:%F %T}."
                " Nothing that it acknowledged is lost. Check the feeds, the sessions and `ctl in-flight`"
            )
        for warning in unknown_clients(sequencer.settings.fix, sequencer.venue.view.clients):
            sequencer.alert(warning)
        try:
            if sequencer.settings.demo:
                sequencer.components.append(Demo(sequencer))
            for component in sequencer.components:
                await component.start()
        except InputError as error:
            sequencer.record(records.Stopped(sequencer.now(), f"it could not start: {error}"))
            sequencer.commit()
            raise

    async def run(self, stopping: asyncio.Future[str]) -> None:
        """Keeps time until the process is to stop. Raises when the journal is lost."""
        ends: list[asyncio.Future[Any]] = [stopping, self.sequencer.failure]
        while not stopping.done():
            self._tick()
            busy = self.sequencer.venue.view.backlog and self._clock_resumes <= asyncio.get_running_loop().time()
            await asyncio.wait(ends, timeout=0 if busy else _TICK_SECONDS, return_when="FIRST_COMPLETED")

    async def stop(self, reason: str) -> None:
        """Logs out, and leaves a snapshot so that the next start has no records to read."""
        sequencer = self.sequencer
        with suppress(TimeoutError):
            async with asyncio.timeout(STOP_SECONDS):
                for component in reversed(sequencer.components):
                    await component.stop(reason)
        sequencer.access.close_minute()
        sequencer.record(records.Stopped(sequencer.now(), reason))
        self._snapshots.cancel()
        sequencer.snapshot()
        sequencer.commit()

    async def abort(self) -> None:
        self._snapshots.cancel()
        self.sequencer.fail(Unavailable("the venue has stopped"))
        # The components drop their connections in the next turn, and the sockets close in the one after.
        await asyncio.sleep(0)
        await asyncio.sleep(0)

    def gauges(self) -> dict[str, int]:
        sequencer, view = self.sequencer, self.sequencer.venue.view
        return {
            "primary": 1,
            "crossing_open": venue_state(sequencer.venue).crossing.open,
            "pass_through": view.switches.pass_through,
            "crossing_window": view.window is not None,
            **sequencer.feed_gauges(),
            "kill_switch": view.switches.killed,
            "market_doubts": len(view.doubts),
            "crosses_in_flight": len(view.crosses),
            "holds": len(view.holds),
            "alerts": len(sequencer.control.alerts),
            "journal_records": sequencer.writer.number,
        }

    def _tick(self) -> None:
        sequencer = self.sequencer
        sequencer.beat()
        sequencer.access.tick()
        self._keep_time()
        sequencer.tidy()
        self._snapshots.tick()
        sequencer.timekeeper.compile_ahead()
        self._warn_of_reviews()

    def _warn_of_reviews(self) -> None:
        """Logs the policy's overdue `review by` dates, once a day and for each new policy."""
        policy, today = self.sequencer.policy, self.sequencer.now().date()
        if policy is not self._reviewed[0] or today != self._reviewed[1]:
            self._reviewed = policy, today
            for each in overdue(policy, today):
                log.warning("%s", each.message)

    def _keep_time(self) -> None:
        now = asyncio.get_running_loop().time()
        if now < self._clock_resumes:
            return
        try:
            self.sequencer.keep_time()
        except JournalError:
            raise
        except InputError as error:
            # Operators must still be able to look, and to activate a policy that mends it.
            log.error("the clock cannot move on: %s", error)
            self._clock_resumes = now + _RETRY_SECONDS
