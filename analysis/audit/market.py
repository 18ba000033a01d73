"""One symbol's market as the record shows it, and the prices that follow, worked out the plain way."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...engine.matching.events import Instrument
from ...engine.rulebook.in_force import RulesInForce
from ...engine.rulebook.ticks import TickGrid


class RecordedQuote(NamedTuple):
    bid: int
    ask: int
    mid: int


@dataclass
class RecordedMarket:
    """Its attributes have the names under which rules read a book."""

    symbol: str
    status: str
    rules: RulesInForce
    instrument: Instrument | None = None
    sources: dict[str, tuple[int, int]] = field(default_factory=dict)
    """Each source's bid and ask; 0 where it has none."""
    quote: RecordedQuote | None = None
    low: int | None = None
    high: int | None = None
    halted: bool = False

    @property
    def lot(self) -> int:
        return self.instrument.lot if self.instrument else 1

    @property
    def grid(self) -> TickGrid | None:
        return self.rules.grids.get(self.instrument.ticks) if self.instrument else None

    def requote(self) -> None:
        counted = [prices for source, prices in self.sources.items() if source in self.rules.policy.venue.quote_sources]
        bid = max((bid for bid, _ in counted), default=0)
        ask = min((ask for _, ask in counted if ask), default=0)
        self.quote = RecordedQuote(bid, ask, (bid + ask) // 2) if 0 < bid < ask else None

    def nearest(self, bound: int, below: bool) -> int | None:
        """The highest permitted price at or below a bound, or the lowest at or above it."""
        quote, grid, quantum = self.quote, self.grid, self.rules.quantum
        if quote is None or grid is None:
            return None
        permit, found = self.rules.policy.pricing.permit, []
        if "midpoint" in permit and quote.mid % quantum == 0:
            found.append(quote.mid)
        if "any within quote" in permit:
            price = min(bound, quote.ask) // quantum if below else -(-max(bound, quote.bid) // quantum)
            found += [price * quantum] * (quote.bid <= price * quantum <= quote.ask)
        if "tick inside quote" in permit:
            grid = grid.coarsened(quantum)
            price = grid.floor(min(bound, quote.ask - 1)) if below else grid.ceil(max(bound, quote.bid + 1))
            found += [price] * (quote.bid < price < quote.ask)
        allowed = [price for price in found if (price <= bound if below else price >= bound)]
        return (max if below else min)(allowed, default=None)

    def working(self, is_buy: bool, limit: int | None, peg: str | None) -> int | None:
        if (quote := self.quote) is None:
            return None
        near, far, edge = (quote.bid, quote.ask, self.high) if is_buy else (quote.ask, quote.bid, self.low)
        meanest = min if is_buy else max
        bound = meanest(limit or far, {None: far, "midpoint": quote.mid, "near_touch": near}[peg])
        if edge is not None and self.rules.policy.pricing.keep_within_day_range:
            return self.nearest(meanest(bound, edge), is_buy) or self.nearest(bound, is_buy)
        return self.nearest(bound, is_buy)

    def trade_price(self, highest: int, lowest: int, buy_is_older: bool) -> int:
        """Between a buy's working price and a sell's."""
        if self.quote is None or not self.rules.at_midpoint:
            return highest if buy_is_older else lowest
        mid = self.quote.mid
        inner = (self.nearest(mid, below) for below in (True, False))
        prices = [highest, lowest, *(price for price in inner if price and lowest <= price <= highest)]
        return min(prices, key=lambda price: (abs(price - mid), price if buy_is_older else -price))

    def tradable(self, qty: int, price: int) -> int:
        if self.rules.trade_cap:
            qty = min(qty, self.rules.trade_cap(self.lot, price))
        return qty - qty % self.lot
