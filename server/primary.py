"""One spell as the primary: from taking the lead until the process is stopped or the journal is lost."""

import asyncio
import socket
from contextlib import suppress
from typing import Any

from ..analysis.views.state import venue_state
from ..engine.errors import InputError
from ..journal import records
from ..journal.errors import JournalError, Unavailable
from .api.stream import Streams
from .demo import Demo
from .gateways import build_gateways
from .log import log
from .sequencer import Sequencer

STOP_SECONDS = 5
_TICK_SECONDS = 0.05
_RETRY_SECONDS = 10
_RECORDS_PER_OPEN_ORDER = 10
"""A snapshot holds up the venue for as long as the book is large, so a large book has them less often."""


class Primary:
    def __init__(self, venue: Sequencer) -> None:
        self.venue = venue
        self.streams = Streams(venue)
        self._clock_resumes = 0.0

    async def start(self, listener: socket.socket) -> None:
        venue = self.venue
        try:
            venue.components = [self.streams, *build_gateways(venue, listener)]
            if venue.settings.demo:
                venue.components.append(Demo(venue))
            for component in venue.components:
                await component.start()
        except InputError as error:
            venue.record(records.Stopped(venue.now(), f"it could not start: {error}"))
            venue.commit()
            raise

    async def run(self, stopping: asyncio.Future[str]) -> None:
        """Returns when the process is to stop. Raises when the journal is lost."""
        ends: list[asyncio.Future[Any]] = [stopping, self.venue.failure]
        while not stopping.done():
            self._tick()
            await asyncio.wait(ends, timeout=_TICK_SECONDS, return_when="FIRST_COMPLETED")

    async def stop(self, reason: str) -> None:
        """Logs out, and leaves a snapshot so that the next start has nothing to replay."""
        venue = self.venue
        with suppress(TimeoutError):
            async with asyncio.timeout(STOP_SECONDS):
                for component in reversed(venue.components):
                    await component.stop(reason)
        venue.access.close_minute()
        venue.record(records.Stopped(venue.now(), reason))
        venue.snapshot()
        venue.commit()

    async def abort(self) -> None:
        self.venue.fail(Unavailable("the venue has stopped"))
        # The components drop their connections in the next turn, and the sockets close in the one after.
        await asyncio.sleep(0)
        await asyncio.sleep(0)

    def gauges(self) -> dict[str, int]:
        venue, state = self.venue, self.venue.venue.state
        return {
            "primary": 1,
            "crossing_open": venue_state(venue.venue).crossing.open,
            "pass_through": state.pass_through,
            "silent_feeds": sum(state.feed(source) == "silent" for source in venue.policy.venue.quote_sources),
            "crosses_in_flight": len(state.crosses),
            "alerts": len(venue.ledger.alerts),
            "stream_readers": self.streams.readers,
            "journal_records": venue.writer.number,
        }

    def _tick(self) -> None:
        venue = self.venue
        venue.beat()
        venue.access.tick()
        self._keep_time()
        every = max(venue.settings.snapshot_every, _RECORDS_PER_OPEN_ORDER * len(venue.venue.state.orders))
        if venue.writer.number - venue.state.snapshot_at >= every:
            venue.snapshot()

    def _keep_time(self) -> None:
        now = asyncio.get_running_loop().time()
        if now < self._clock_resumes:
            return
        try:
            self.venue.timekeeper.catch_up(self.venue.now())
        except JournalError:
            raise
        except InputError as error:
            # Operators must still be able to look, and to activate a policy that mends it.
            log.error("the clock cannot move on: %s", error)
            self._clock_resumes = now + _RETRY_SECONDS
