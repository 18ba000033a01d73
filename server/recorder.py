"""Writes a live venue's records, alerts and snapshots, and seals each day."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.outputs import Alert
from ..engine.rulebook.model import Policy
from ..engine.venue import Venue
from ..journal import records
from ..journal.records import Record
from ..journal.writer import JournalWriter
from .committer import Committer
from .log import log
from .metrics import Metrics
from .seals import seal
from .state import ServerState
from .venue_clock import VenueClock


class Recorder(Committer):
    """Holds the engine of a state that has a policy."""

    def __init__(
        self, writer: JournalWriter, state: ServerState, metrics: Metrics, wall_time: Callable[[], float]
    ) -> None:
        super().__init__(writer, metrics)
        self.state, self.control, self.wall_time = state, state.control, wall_time
        self.take_venue()
        self.on_alert: Callable[[Alert], object] = lambda alert: None
        zone = ZoneInfo(self.policy.venue.timezone)
        self.clock = VenueClock(wall_time, zone, self.control.clock_shift, self.control.time)
        self.now = self.clock.now
        self.signing_key: Path | None = None

    @property
    def policy(self) -> Policy:
        return self.venue.policy

    def take_venue(self) -> None:
        self.venue: Venue = self.state.replay.venue
        self.venue.record_changes()

    def record(self, record: Record) -> None:
        if (last := self.control.time) and record.time.date() > last.date():
            self._end_day(last)
        self.writer.append(record)
        self.control.fold(record)

    def snapshot(self) -> None:
        """Takes a snapshot here and now, which pauses the venue for as long as the book is large."""
        self.keep_snapshot(self.state.snapshot())

    def keep_snapshot(self, packed: bytes, at: int | None = None) -> None:
        # At the last record's time, so that it never begins a day.
        self.writer.snapshot(self.control.time or self.now(), packed, at)
        self.state.snapshot_at = at or self.writer.number

    def alert(self, reason: str) -> None:
        log.warning("alert: %s", reason)
        raised = records.Raised(self.now(), reason.encode(errors="backslashreplace").decode())
        self.record(raised)
        self.on_alert(Alert(raised.time, raised.reason))

    def clear_alerts(self, by: str) -> None:
        self.record(records.AlertsCleared(self.now(), by))

    def _end_day(self, last: datetime) -> None:
        signature = ""
        if self.signing_key:
            try:
                signature = seal(self.signing_key, last.date(), self.writer.head)
            except InputError as error:
                self._loop.call_soon(self.alert, f"the journal of {last.date()} could not be sealed: {error}")
        self.writer.append(records.DayEnded(last, signature))
        self.state.day_ended_at = self.writer.number
