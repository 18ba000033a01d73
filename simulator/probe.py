"""Finds out what a policy lets through by trying orders on it, so that generated flow suits any policy."""

from collections.abc import Sequence
from datetime import datetime
from itertools import count, permutations

from ..engine.matching.events import Cancel, Capacity, Client, Instrument, NewOrder, Quote, Range
from ..engine.matching.outputs import Cross, Output, Refusal
from ..engine.rulebook.model import Policy
from ..engine.rulebook.ticks import TickGrid
from ..engine.rulebook.units import to_decimal
from ..engine.venue import Venue

_DOUBLINGS = 26
_PAIRS_TO_TRY = 12


class PolicyProbe:
    """Tries orders on a scratch engine, held at one moment of a crossing window."""

    def __init__(self, policy: Policy, clients: Sequence[Client], now: datetime) -> None:
        # A policy that crosses only on its timer would otherwise never answer.
        crossing = policy.crossing.model_copy(update={"triggers": ("order",)})
        self.venue = Venue(policy.model_copy(update={"crossing": crossing}))
        self.clients, self.now = clients, now
        rows = sorted((row for row in policy.indicators.rows if row.crosses), key=lambda row: row.peg is not None)
        self.indicator = rows[0].code if rows else None
        self.ids = map(str, count())
        self.prices: dict[str, int] = {}
        for client in clients:
            self.venue.apply(client)

    def sizes(self, instrument: Instrument, grid: TickGrid, price: int) -> list[int]:
        """Returns which of one lot, two, four and so on were seen to cross."""
        symbol, mid = instrument.symbol, grid.ceil(grid.ceil(price) + 1)
        bid, ask = to_decimal(grid.floor(mid - 1)), to_decimal(grid.ceil(mid + 1))
        self.prices[symbol] = mid
        self.venue.apply(instrument)
        self.venue.apply(Range(self.now, symbol, bid, ask))
        for source in self.venue.policy.venue.quote_sources:
            self.venue.apply(Quote(self.now, symbol, bid, ask, source))
        sizes = [instrument.lot << doubling for doubling in range(_DOUBLINGS)]
        pairs = sorted(permutations(self.clients[:_PAIRS_TO_TRY], 2), key=lambda pair: pair[0].tier == pair[1].tier)
        for pair in pairs[:: max(1, len(pairs) // _PAIRS_TO_TRY)]:
            if found := [qty for qty in sizes if any(isinstance(out, Cross) for out in self._try(pair, symbol, qty))]:
                return found
        return []

    def house_accounts(self, symbol: str, qty: int) -> set[str]:
        """The clients that the policy lets trade as principal. If it lets them all, the last is the house."""
        allowed = [
            client.id
            for client in self.clients
            if not any(isinstance(out, Refusal) for out in self._try([client], symbol, qty, "principal"))
        ]
        return set(allowed if len(allowed) * 2 <= len(self.clients) else allowed[-1:])

    def _try(self, clients: Sequence[Client], symbol: str, qty: int, capacity: Capacity = "agency") -> list[Output]:
        """The first client buys and the second sells; then both cancel."""
        price, indicator = to_decimal(self.prices[symbol]), self.indicator
        orders = [
            NewOrder(
                self.now, next(self.ids), client.id, symbol, "sell" if place else "buy", qty, price, indicator,
                capacity=capacity,
            )
            for place, client in enumerate(clients)
        ]  # fmt: skip
        outputs = [output for order in orders for output in self.venue.apply(order)]
        for order in orders:
            self.venue.apply(Cancel(self.now, order.id))
        return outputs
