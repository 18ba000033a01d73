"""One symbol's lit market in a generated day: a quote that wanders tick by tick, and the range of its trades."""

from collections.abc import Iterator
from datetime import datetime
from random import Random

from ..engine.events import Input, Quote, Range, Status, TradingStatus
from ..engine.rulebook.model import VenueSpec
from ..engine.rulebook.ticks import TickGrid
from ..engine.rulebook.units import to_decimal

_SPREADS = (1, 1, 1, 2, 2, 2, 3)
_FINEST_STEP = 2_500
"""As a fraction of the price. Finer ticks than this are skipped, or the quote would hardly move."""


class LitMarket:
    def __init__(
        self, symbol: str, price: int, spec: VenueSpec, random: Random, gives_last: bool = False, locks: bool = False
    ) -> None:
        """With `gives_last`, each range also has the last price and the previous close. With `locks`, the bid is
        now and then the ask."""
        self.gives_last, self._spreads = gives_last, _SPREADS + (0,) * locks
        self.symbol, self.spec, self.random = symbol, spec, random
        self.anchor = self.previous_close = self.bid = self.ask = price
        self.grid = TickGrid([], [1])
        self.status: TradingStatus = "unopened"
        self.range: tuple[int, int] | None = None

    def new_day(self, grid: TickGrid) -> None:
        self.grid = grid.coarsened(10 ** (len(str(self.anchor // _FINEST_STEP)) - 1))
        self.bid = self.previous_close = self.grid.ceil(self.bid)
        self.ask = self.step(self.bid, 2)
        self.range = None

    @property
    def mid(self) -> int:
        return (self.bid + self.ask) // 2

    def step(self, price: int, ticks: int) -> int:
        """Moves a price up or down by so many ticks, never below the lowest."""
        for _ in range(abs(ticks)):
            price = self.grid.ceil(price + 1) if ticks > 0 else self.grid.floor(price - 1) or price
        return price

    def announce(self, now: datetime, status: TradingStatus) -> Iterator[Input]:
        self.status = status
        yield Status(now, self.symbol, status)
        yield from self._quotes(now)
        if status == "trading":
            yield from self._traded(now, self.bid, self.ask)

    def move(self, now: datetime) -> Iterator[Input]:
        # The further it has strayed, the likelier it turns back.
        strayed = (self.bid - self.anchor) * 1_000 // self.anchor
        step = self.random.choice((0, 1, 1)) * (1 if self.random.randrange(100) >= 50 + strayed else -1)
        self.bid = self.step(self.bid, step)
        self.ask = self.step(self.bid, self.random.choice(self._spreads))
        yield from self._quotes(now)
        last = self.random.choice((self.bid, self.ask))
        yield from self._traded(now, last, last)

    def close(self, now: datetime) -> Range:
        """Gives every price of the day, once the exchange has closed."""
        last, earlier = to_decimal(self.grid.floor(self.mid)), to_decimal(self.previous_close)
        return Range(now, self.symbol, last=last, previous_close=earlier, open=earlier, close=last)

    def _quotes(self, now: datetime) -> Iterator[Input]:
        for place, source in enumerate(self.spec.quote_sources):
            wider = [self.random.choice((0, 0, 1)) if place else 0 for _ in range(2)]
            bid, ask = to_decimal(self.step(self.bid, -wider[0])), to_decimal(self.step(self.ask, wider[1]))
            yield Quote(now, self.symbol, bid, ask, source)

    def _traded(self, now: datetime, low: int, high: int) -> Iterator[Input]:
        before = self.range
        self.range = (min(low, before[0]), max(high, before[1])) if before else (low, high)
        if self.gives_last:
            yield Range(now, self.symbol, *map(to_decimal, (*self.range, low, self.previous_close)))
        elif self.range != before:
            yield Range(now, self.symbol, *map(to_decimal, self.range))
