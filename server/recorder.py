"""Applies each input to the engine, journals it with its outputs, and publishes them to the components."""

from collections import deque
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import msgspec

from ..engine.errors import InputError
from ..engine.events import CrossingSwitch, Input, PassThrough
from ..engine.outputs import Alert, Output
from ..engine.rulebook.model import Policy
from ..engine.venue import Venue
from ..journal import Journal, records
from ..journal.errors import JournalError
from ..journal.records import PolicyVersion, Record
from ..journal.store import ChainRow
from ..journal.writer import JournalWriter
from .committer import Committer
from .host import Component
from .log import log
from .metrics import Metrics
from .seals import seal
from .state import ServerState

_decode_event = msgspec.json.Decoder(Input).decode
_EPOCH, _MICROSECOND, _SECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1), 1_000_000


class VenueClock:
    """The wall clock, perhaps shifted, in the venue's time zone. It never goes backwards."""

    def __init__(self, wall_time: Callable[[], float], zone: ZoneInfo, shift: int, latest: datetime | None) -> None:
        self._wall_time, self.zone, self._shift = wall_time, zone, shift
        self._latest = (latest - _EPOCH) // _MICROSECOND if latest else 0
        self._second, self._second_ends = _EPOCH, 0

    def now(self) -> datetime:
        """The time with a fixed offset, so that times compare rightly when summer time ends."""
        if (time := round(self._wall_time() * _SECOND) + self._shift) > self._latest:
            self._latest = time
        # Each order asks several times, and the zone is looked up only once a second.
        if self._latest >= self._second_ends:
            local = (_EPOCH + timedelta(seconds=self._latest // _SECOND)).astimezone(self.zone)
            self._second = local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)
            self._second_ends = (self._latest // _SECOND + 1) * _SECOND
        return self._second + _MICROSECOND * (self._latest % _SECOND)

    def move_to(self, time: datetime) -> int:
        """Shifts the clock, and returns the new shift in microseconds."""
        self._shift = (time - _EPOCH) // _MICROSECOND - round(self._wall_time() * _SECOND)
        return self._shift


class Recorder(Committer):
    """Runs the engine of a state that has a policy, and recovers from a fault in it."""

    def __init__(
        self, writer: JournalWriter, state: ServerState, metrics: Metrics, wall_time: Callable[[], float]
    ) -> None:
        super().__init__(writer, metrics)
        self.state, self.control, self.wall_time = state, state.control, wall_time
        self._take_venue()
        self.components: list[Component] = []
        self.on_alert: Callable[[Alert], object] = lambda alert: None
        zone = ZoneInfo(self.policy.venue.timezone)
        self.clock = VenueClock(wall_time, zone, self.control.clock_shift, self.control.time)
        self.now = self.clock.now
        self.signing_key: Path | None = None
        self._waiting: deque[tuple[Input, str]] = deque()
        self._publishing = self._draining = False

    @property
    def policy(self) -> Policy:
        return self.venue.policy

    def submit_next(self, event: Input, by: str = "") -> None:
        self._waiting.append((event, by))
        if not self._publishing:
            self._drain()

    def apply(self, event: Input, by: str = "") -> list[Output]:
        """Applies, journals and publishes an event, without first bringing the clock and the feeds up to date."""
        if self.failure.done():
            raise self.failure.result()
        journaled = self._as_journaled(event)
        try:
            outputs = self.venue.apply(journaled)
        except InputError:
            raise
        except Exception as error:
            if not self._pass_through_after(journaled, error):
                raise InputError("the venue could not process it, and has raised an alert") from None
            return self.apply(event, by)
        self.record(records.Applied(self.now(), journaled, outputs, by, self.venue.changes(), self.venue.by_clock))
        self.metrics.events[type(event)] += 1
        self._publish(event, outputs)
        return outputs

    def activate(self, version: PolicyVersion, by: str) -> list[Output]:
        try:
            outputs = self.state.replay.activate(version)
        except InputError:
            raise
        except Exception as error:
            log.exception("activating a policy failed")
            self._rebuild()
            raise InputError(
                f"the policy could not be activated ({type(error).__name__}); the old one stands"
            ) from None
        self.record(records.PolicyActivated(self.now(), version, outputs, by, self.venue.changes()))
        self._publish(None, outputs)
        return outputs

    def record(self, record: Record) -> None:
        if (last := self.control.time) and record.time.date() > last.date():
            self._end_day(last)
        self.writer.append(record)
        self.control.fold(record)

    def finish_import(self) -> None:
        """Records the state that an earlier format's records left. Until it is committed, the journal is unchanged."""
        with self._guard():
            state, alerts = self.state.replay.finish_import()
        self.record(records.Imported(self.now(), state))
        self._take_venue()
        for reason in alerts:
            self.alert(reason)
        self.snapshot()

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

    def fail(self, error: JournalError) -> None:
        if not self.failure.done():
            super().fail(error)
            # From the next turn, since one of them may be the caller.
            for component in self.components:
                self._loop.call_soon(component.abort)

    def _end_day(self, last: datetime) -> None:
        signature = ""
        if self.signing_key:
            try:
                signature = seal(self.signing_key, last.date(), self.writer.head)
            except InputError as error:
                self._loop.call_soon(self.alert, f"the journal of {last.date()} could not be sealed: {error}")
        self.writer.append(records.DayEnded(last, signature))
        self.state.day_ended_at = self.writer.number

    def _as_journaled(self, event: Input) -> Input:
        """Copies an event as a replay will read it, so that nothing is applied that the journal could not give back."""
        try:
            copy: Input = _decode_event(records.encode(event))
        except (msgspec.MsgspecError, ValueError, TypeError, OverflowError) as error:
            raise InputError(f"the event is not valid: {error}") from None
        # An event may have been stamped before the ones that overtook it.
        if copy.time is not None and (latest := self.venue.now) and copy.time < latest:
            copy.time = latest
        return copy

    def _publish(self, event: Input | None, outputs: Sequence[Output]) -> None:
        for output in outputs:
            self.metrics.events[type(output)] += 1
            if type(output) is Alert:
                log.warning("alert: %s", output.reason)
        self._publishing = True
        for component in self.components:
            try:
                component.on_outputs(event, outputs)
            except Exception as error:
                self._component_failed(component, error)
        self._publishing = False
        if self._waiting:
            self._drain()

    def _drain(self) -> None:
        if self._draining:
            return
        self._draining = True
        try:
            while self._waiting:
                event, by = self._waiting.popleft()
                # At the instant of its cause, so that it cannot carry the clock past something that is due.
                if event.time is not None and self.venue.now:
                    event.time = self.venue.now
                try:
                    self.apply(event, by)
                except InputError as error:
                    self.alert(f"a {event.__struct_config__.tag} event from {by or 'the venue'} was refused: {error}")
        finally:
            self._draining = False

    def _component_failed(self, component: Component, error: Exception) -> None:
        """Disables crossing, since a client or a market may not have been told something."""
        log.exception("%s failed", type(component).__name__)
        self.alert(f"{type(component).__name__} failed with {type(error).__name__}; crossing is disabled")
        if self.venue.view.switches.enabled:
            self.submit_next(CrossingSwitch(self.now(), False, "a message could not be passed on", "fault"))

    def _pass_through_after(self, event: Input, error: Exception) -> bool:
        """Undoes an event on which matching raised. Returns whether it is worth another try, with no rule running."""
        log.exception("matching failed")
        self.metrics.faults += 1
        self._rebuild()
        now, cause = self.now(), f"matching raised {type(error).__name__} on a {event.__struct_config__.tag} event"
        self.record(records.Fault(now, event, ascii(error)))
        retry = not self.venue.view.switches.pass_through and not isinstance(event, PassThrough)
        if retry:
            self.alert(f"{cause}. Crossing is disabled, and orders are only passed through")
            self.apply(PassThrough(self.venue.now or now, True, cause))
        else:
            self.alert(f"{cause}, which was not applied (record {self.writer.number})")
        # So that the next fault has little to read.
        self.snapshot()
        return retry

    def _rebuild(self) -> None:
        """Rebuilds the engine from the journal, since it may have stopped half way through a change."""
        journal = Journal(self.writer.store)
        with self._guard():
            rebuilt = ServerState.recover(journal, self.beat)
            rebuilt.catch_up(journal, list(map(ChainRow._make, self.writer.batch.rows)))
        self.state.replay = rebuilt.replay
        self._take_venue()

    def _take_venue(self) -> None:
        self.venue: Venue = self.state.replay.venue
        self.venue.record_changes()
