"""Permitted prices and working prices.

Both sides are handled as *keys*: a sell's price, or a buy's negated. A lower key is then always more eager, and a buy
and a sell overlap when their keys add up to zero or less.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from msgspec import Struct

from .rulebook.in_force import RulesInForce
from .rulebook.ticks import TickGrid

WORST: int = 10**40
"""Beyond any price: the key of an empty side, or of an order with no working price."""
BEST: int = -WORST // 2
"""A market order's key. It overlaps everything but `WORST`."""

CapOf = Callable[[int, bool], int]
"""The most eager key that a peg allows the buys, or the sells."""


class BestQuote(Struct, frozen=True, gc=False):
    bid: int
    ask: int
    mid: int


class Permitted:
    """The prices at which a cross may be made against one quote."""

    __slots__ = ("auction_price", "dense", "execute", "grid", "highest", "lowest", "mid", "quantum", "quote")

    def __init__(self, quote: BestQuote, grid: TickGrid, rules: RulesInForce) -> None:
        permit, quantum = rules.policy.pricing.permit, rules.quantum
        self.quote, self.quantum, self.execute = quote, quantum, rules.execute
        self.auction_price: int | None = None
        """While an auction pairs orders, the price of every trade."""
        # Any other kind of price is among these.
        self.dense = "any within quote" in permit or quote.bid == quote.ask
        self.grid = grid.coarsened(quantum) if "tick inside quote" in permit and not self.dense else None
        self.mid = quote.mid if "midpoint" in permit and quote.mid % quantum == 0 else None
        self.lowest, self.highest = self.at_or_above(quote.bid), self.at_or_below(quote.ask)

    def at_or_below(self, price: int) -> int:
        """The highest permitted price that is no higher; `-WORST` if there is none."""
        bid, ask = self.quote.bid, self.quote.ask
        if self.dense:
            found = price if price < ask else ask
            found -= found % self.quantum
            return found if found >= bid else -WORST
        found = self.mid if self.mid is not None and self.mid <= price else -WORST
        if self.grid and (tick := self.grid.floor(min(price, ask - 1))) > bid:
            return max(found, tick)
        return found

    def at_or_above(self, price: int) -> int:
        """The lowest permitted price that is no lower; `WORST` if there is none."""
        bid, ask = self.quote.bid, self.quote.ask
        if self.dense:
            found = price if price > bid else bid
            found += -found % self.quantum
            return found if found <= ask else WORST
        found = self.mid if self.mid is not None and self.mid >= price else WORST
        if self.grid and (tick := self.grid.ceil(max(price, bid + 1))) < ask:
            return min(found, tick)
        return found

    @contextmanager
    def in_auction_at(self, price: int) -> Iterator[None]:
        self.auction_price = price
        try:
            yield
        finally:
            self.auction_price = None

    def trade_price(self, buy_price: int, sell_price: int, buy_is_older: bool) -> int:
        """The price of a trade between two working prices that overlap."""
        if self.execute == "resting":
            return buy_price if buy_is_older else sell_price
        if self.auction_price is not None:
            return self.auction_price
        aim = self.quote.mid if self.execute == "midpoint" else (buy_price + sell_price) // 2
        return self.nearest(aim, sell_price, buy_price, prefer_low=buy_is_older)

    def nearest(self, aim: int, low: int, high: int, prefer_low: bool) -> int:
        """The permitted price nearest another, from `low` to `high`, which are both permitted."""
        if not low < aim < high:
            return low if aim <= low else high
        below, above = self.at_or_below(aim), self.at_or_above(aim)
        if aim - below == above - aim:
            return below if prefer_low else above
        return below if aim - below < above - aim else above


class WorkingPrices(dict[int, int]):
    """Turns one side's limit keys into working keys. It never swaps two orders with the same peg.

    As a mapping it gives the most eager working key for each peg, which is worked out when it is first needed.
    """

    __slots__ = ("cap_of", "caps", "first", "is_buy", "last", "permitted")

    def __init__(self, permitted: Permitted, is_buy: bool, day_limit: int | None, cap_of: CapOf) -> None:
        self.permitted, self.is_buy, self.cap_of = permitted, is_buy, cap_of
        self.caps: dict[int, int] = {}
        """Each peg's cap, before it is moved to a permitted price."""
        self.last = -permitted.lowest if is_buy else permitted.highest
        """The least eager permitted price."""
        # The day range caps every order of the side or, where it leaves no price at all, none of them.
        first = BEST if day_limit is None else -day_limit if is_buy else day_limit
        self.first = first if first <= self.last else BEST

    def __missing__(self, peg: int) -> int:
        cap = self[peg] = self._snap(self.capped(self.first, peg))
        return cap

    def capped(self, key: int, peg: int) -> int:
        """A limit key as `by limit` ranks it: held back by its peg and bounds, but not by the quote or the range."""
        if (cap := self.caps.get(peg)) is None:
            cap = self.caps[peg] = self.cap_of(peg, self.is_buy)
        return key if key > cap else cap

    def working(self, key: int, peg: int) -> int:
        cap = self[peg]
        if key <= cap:
            return cap
        if key > self.last:
            return WORST
        return key if self.permitted.dense else self._snap(key)

    def _snap(self, key: int) -> int:
        return -self.permitted.at_or_below(-key) if self.is_buy else self.permitted.at_or_above(key)


class BookPrices(NamedTuple):
    buys: WorkingPrices
    sells: WorkingPrices
