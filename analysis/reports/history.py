"""What a venue was told and what it did: as a journal recorded it, or as a policy makes of some events."""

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


class Happening(NamedTuple):
    what: Input | Record | Policy
    """An input event, a journal's other record, or the policy that a run starts with."""
    outputs: Sequence[Output]
    time: datetime | None
    """The venue's time once it has happened. None until some event gives one."""
    policy: Policy
    """In force once it has happened."""
    by: str = ""


def recorded(records: Iterable[Record], instead: Policy | None = None) -> Iterator[Happening]:
    """`instead` is held to have been in force throughout, whatever the journal says."""
    policy, now = instead, None
    early: list[Record] = []
    for record in records:
        if isinstance(record, PolicyActivated):
            policy = instead or record.version.policy()
        if policy is None:
            early.append(record)
            continue
        while early:
            yield Happening(early[0], (), local(early.pop(0).time, policy), policy)
        if isinstance(record, Applied):
            now = local(record.event.time, policy) if record.event.time else now
            yield Happening(record.event, record.outputs, now, policy, record.by)
        elif isinstance(record, PolicyActivated):
            yield Happening(record, record.outputs, now, policy, record.by)
        else:
            yield Happening(record, (), local(record.time, policy), policy)
    if policy is None:
        raise InputError("the journal holds no policy, so nothing has happened yet")


def replayed(venue: Venue, played: Iterable[tuple[object, list[Output]]]) -> Iterator[Happening]:
    """`played` applies each event to the venue as it is asked for."""
    yield Happening(venue.policy, (), None, venue.policy)
    for event, outputs in played:
        yield Happening(event if isinstance(event, Input) else venue.policy, outputs, venue.now, venue.policy)


def local(time: datetime, policy: Policy) -> datetime:
    return in_zone(time, ZoneInfo(policy.venue.timezone))
