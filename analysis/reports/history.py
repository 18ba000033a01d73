"""A venue's inputs and outputs as one stream, read from a journal or made by replaying events."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from ...engine import RULES_VERSION
from ...engine.errors import InputError
from ...engine.events import Clock, CrossingSwitch, ExchangeMode, Input, Instrument, SwitchCause
from ...engine.outputs import Output
from ...engine.rows import Changes
from ...engine.rulebook.calendar import in_zone
from ...engine.rulebook.model import Policy
from ...engine.venue import Venue
from ...journal.reader import Entry
from ...journal.records import Applied, Imported, PolicyActivated, Record

_CAUSES_IN_WORDS: dict[str | None, SwitchCause] = {
    "the venue was not running": "restart",
    "the venue is running again": "restart",
    "a message could not be passed on": "fault",
}
"""How rules version 1 marked a switch that the venue made itself."""


class HistoryEvent(NamedTuple):
    event: Input | Record | Policy
    """An input event, a journal's other record, or a policy that comes into force in a replay."""
    outputs: Sequence[Output]
    time: datetime | None
    """The venue's time afterwards. None until an event gives one."""
    policy: Policy
    """The policy in force afterwards."""
    by: str = ""
    is_current: bool = True
    """Whether today's matching rules gave the outputs."""
    by_clock: int = 0
    """How many of the first outputs fell due before the event, and were not its own."""
    changes: Changes | None = None
    """The rows of state that it changed, if they were recorded.

    In a replay, the venue goes on changing a cross's `held`, a request's progress, and what is awaited or standing.
    """


def recorded(entries: Iterable[Entry], instead: Policy | None = None) -> Iterator[HistoryEvent]:
    """Reads a journal's entries. `instead` replaces every policy that the journal names."""
    policy, now = instead, None
    early: list[Entry] = []
    for entry in entries:
        record, is_current = entry.record, entry.rules == RULES_VERSION
        if isinstance(record, PolicyActivated):
            policy = instead or record.version.policy()
        if policy is None:
            early.append(entry)
            continue
        while early:
            first = early.pop(0).record
            yield HistoryEvent(first, (), local(first.time, policy), policy)
        if isinstance(record, Applied):
            event = record.event if record.by else with_cause(record.event)
            now = local(event.time, policy) if event.time else now
            by_clock = record.by_clock if record.changes else _timed_earlier(record, now)
            yield HistoryEvent(event, record.outputs, now, policy, record.by, is_current, by_clock, record.changes)
        elif isinstance(record, PolicyActivated):
            yield HistoryEvent(record, record.outputs, now, policy, record.by, is_current, 0, record.changes)
        else:
            state = record.state if isinstance(record, Imported) else None
            yield HistoryEvent(record, (), local(record.time, policy), policy, "", is_current, 0, state)
    if policy is None:
        raise InputError("the journal holds no policy, so nothing has happened yet")


def _timed_earlier(record: Applied, time: datetime | None) -> int:
    """A record of format 1 or 2 does not say which of its outputs the clock caused."""
    if type(record.event) is Clock:
        return len(record.outputs)
    return sum(output.time < time for output in record.outputs) if time and record.event.time else 0


def replayed(
    policy: Policy, exchange: ExchangeMode, play: Callable[[Venue], Iterable[object]], with_changes: bool = True
) -> Iterator[HistoryEvent]:
    """Reads a replay. `play` applies events to the venue that it is given, and yields now and then.

    `with_changes` adds the rows, from when they can say more than the outputs do: once an exchange may answer late, or
    a rule may cancel the newer order.
    """
    venue = _RecordingVenue(policy, exchange, with_changes)
    for _ in play(venue):
        yield from venue.history
        venue.history.clear()
    yield from venue.history


def as_listed(history: Iterable[HistoryEvent]) -> Iterator[HistoryEvent]:
    """Gives each event's symbol the spelling under which its instrument is listed."""
    listed: dict[str, str] = {}
    policy = None
    for item in history:
        if item.policy is not policy:
            policy = item.policy
            listed = {policy.symbols.code(symbol): symbol for symbol in listed.values()}
        event: Any = item.event
        if symbol := getattr(event, "symbol", None):
            code = policy.symbols.code(symbol)
            if isinstance(event, Instrument):
                listed[code] = symbol
            elif listed.get(code, symbol) != symbol:
                item = item._replace(event=replace(event, symbol=listed[code]))
        yield item


def with_cause(event: Input) -> Input:
    """Gives its cause to a switch that an earlier release made by itself."""
    if type(event) is CrossingSwitch and event.reason in _CAUSES_IN_WORDS and event.cause == "operator":
        return replace(event, cause=_CAUSES_IN_WORDS[event.reason])
    return event


def local(time: datetime, policy: Policy) -> datetime:
    return in_zone(time, ZoneInfo(policy.venue.timezone))


class _RecordingVenue(Venue):
    """Notes every event applied, the answers that a replay makes up included."""

    def __init__(self, policy: Policy, exchange: ExchangeMode, with_changes: bool) -> None:
        super().__init__(policy, exchange)
        self.history: list[HistoryEvent] = []
        self._wants_changes, self._has_changes = with_changes, False
        self._note(policy, [])

    def apply_decoded(self, event: Input) -> list[Output]:
        return self._note(with_cause(event), super().apply_decoded(event))

    def replace_policy(self, policy: Policy, recorded: bool = False) -> list[Output]:
        return self._note(policy, super().replace_policy(policy, recorded))

    def _note(self, event: Input | Policy, outputs: list[Output]) -> list[Output]:
        changes = self.changes() if self._has_changes else None
        self.history.append(HistoryEvent(event, outputs, self.now, self.policy, "", True, self.by_clock, changes))
        if self._wants_changes and (self.view.exchange != "auto" or self.view.rules.cancels_newer):
            self._wants_changes, self._has_changes = False, True
            self.record_changes()
        return outputs
