"""Everything that the procedures know, beside the matcher's state. It is saved as it stands."""

from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct, field

from ..matching.outputs import Report
from ..rulebook.procedures import Action


class TimedCrossing(Struct):
    """A crossing that has been started, and neither effected nor given up."""

    method: str
    qty: int
    started: datetime
    done: dict[Action, datetime] = field(default_factory=dict)
    side: str | None = None
    price: Decimal | None = None


class ParticipantState(Struct):
    """Where one participant stands in one symbol."""

    attempt: TimedCrossing | None = None
    uncompleted: dict[str, int] = field(default_factory=dict)
    """For each method, the attempts given up since the count last restarted."""
    cooling: dict[str, tuple[timedelta, datetime]] = field(default_factory=dict)
    """The length and end of each cooling-off period that has begun and has not yet been served."""


class NegotiatedState(Struct, omit_defaults=True):
    standings: dict[str, dict[str, ParticipantState]] = field(default_factory=dict)
    """By participant, then symbol."""
    day_ends: datetime | None = None
    in_market: dict[str, int] = field(default_factory=dict)
    """What is left of each order that was entered today."""
    reports: dict[int, tuple[Report, tuple[str, ...]]] = field(default_factory=dict)
    """Each report that awaits its answer, and the destinations that have refused it."""

    def standing(self, participant: str, symbol: str) -> ParticipantState:
        """A blank one is not kept, so looking changes nothing."""
        return self.standings.get(participant, {}).get(symbol) or ParticipantState()

    def keep(self, participant: str, symbol: str, standing: ParticipantState) -> None:
        own = self.standings.setdefault(participant, {})
        own[symbol] = standing
        if standing == ParticipantState():
            del own[symbol]
        if not own:
            del self.standings[participant]

    def each(self) -> list[tuple[str, str, ParticipantState]]:
        return [(who, symbol, standing) for who, own in self.standings.items() for symbol, standing in own.items()]
