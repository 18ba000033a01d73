"""A venue's inputs and outputs as one stream, read from a journal or made by replaying events."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...engine.errors import InputError
from ...engine.matching.events import Input
from ...engine.matching.outputs import Output
from ...engine.rulebook.calendar import in_zone
from ...engine.rulebook.model import Policy
from ...engine.venue import Venue
from ...journal.records import Applied, PolicyActivated, Record


class HistoryEvent(NamedTuple):
    event: Input | Record | Policy
    """An input event, a journal's other record, or the policy that a run starts with."""
    outputs: Sequence[Output]
    time: datetime | None
    """The venue's time afterwards. None until an event gives one."""
    policy: Policy
    """The policy in force afterwards."""
    by: str = ""


def recorded(records: Iterable[Record], instead: Policy | None = None) -> Iterator[HistoryEvent]:
    """Reads a journal's records. `instead` replaces every policy that the journal names."""
    policy, now = instead, None
    early: list[Record] = []
    for record in records:
        if isinstance(record, PolicyActivated):
            policy = instead or record.version.policy()
        if policy is None:
            early.append(record)
            continue
        while early:
            yield HistoryEvent(early[0], (), local(early.pop(0).time, policy), policy)
        if isinstance(record, Applied):
            now = local(record.event.time, policy) if record.event.time else now
            yield HistoryEvent(record.event, record.outputs, now, policy, record.by)
        elif isinstance(record, PolicyActivated):
            yield HistoryEvent(record, record.outputs, now, policy, record.by)
        else:
            yield HistoryEvent(record, (), local(record.time, policy), policy)
    if policy is None:
        raise InputError("the journal holds no policy, so nothing has happened yet")


def replayed(venue: Venue, played: Iterable[tuple[object, list[Output]]]) -> Iterator[HistoryEvent]:
    """Reads a replay. `played` must apply each event to the venue lazily."""
    yield HistoryEvent(venue.policy, (), None, venue.policy)
    for event, outputs in played:
        yield HistoryEvent(event if isinstance(event, Input) else venue.policy, outputs, venue.now, venue.policy)


def local(time: datetime, policy: Policy) -> datetime:
    return in_zone(time, ZoneInfo(policy.venue.timezone))
