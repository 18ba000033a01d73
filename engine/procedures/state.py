"""The state of negotiated crossings. The journal stores these structs by field name."""

from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct, field

from ..rulebook.procedures import Action


class TimedCrossing(Struct):
    """A timed crossing that has started, and is neither effected nor abandoned."""

    method: str
    qty: int
    started: datetime
    done: dict[Action, datetime] = field(default_factory=dict)
    side: str | None = None
    price: Decimal | None = None
    order: str | None = None
    """The id of the side that has been entered."""
    request: str | None = None
    """The id of the quote request that has been made."""


class EnteredOrder(Struct):
    participant: str
    symbol: str
    price: Decimal
    leaves: int
    request: str | None = None
    """The id of the quote request that its crossing had made before it."""


class ParticipantState(Struct, omit_defaults=True):
    """One participant's open crossing and cooling-off periods in one symbol."""

    attempt: TimedCrossing | None = None
    uncompleted: dict[str, int] = field(default_factory=dict)
    """For each method, the attempts abandoned since the count last restarted."""
    cooling: dict[str, tuple[timedelta, datetime]] = field(default_factory=dict)
    """The length and end of each cooling-off period that has begun and no later crossing has cleared."""

    @property
    def request(self) -> str | None:
        """The id of the open crossing's quote request."""
        return self.attempt.request if self.attempt else None


class NegotiatedState(Struct):
    """Its dictionaries are changed as `State`'s are."""

    standings: dict[str, dict[str, ParticipantState]] = field(default_factory=dict)
    """By participant, then symbol."""
    in_market: dict[str, EnteredOrder] = field(default_factory=dict)
    """Each order that is still open at the exchange."""
    cancelling: dict[str, tuple[str, str | None]] = field(default_factory=dict)
    """The reason and rule of each cancel that the exchange has yet to answer."""

    def progress(self, participant: str, symbol: str) -> ParticipantState:
        """Returns the stored state, or a blank one that is not stored."""
        return self.standings.get(participant, {}).get(symbol) or ParticipantState()

    def store(self, participant: str, symbol: str, progress: ParticipantState) -> None:
        own = self.standings[participant] = self.standings.get(participant, {})
        own[symbol] = progress
        if progress == ParticipantState():
            del own[symbol]
        if not own:
            del self.standings[participant]

    def each(self) -> list[tuple[str, str, ParticipantState]]:
        return [(who, symbol, progress) for who, own in self.standings.items() for symbol, progress in own.items()]
