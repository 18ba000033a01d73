"""An auction: finds the price at which the rules let the most trade, and the crosses to make there."""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import accumulate, chain, pairwise
from operator import attrgetter
from typing import Any

from ..book.book import Book
from ..book.side import in_queue_order
from ..order import Order, Terms
from ..state import State
from .pairing import Pairing
from .probe import Leeway, Probe

MOST_PAIRS, PAIRS_AN_ORDER = 200_000, 20
"""No further price is tried once this many pairs have been judged."""


def auction(state: State, book: Book) -> list[Terms]:
    """The crosses to make, and the pairs that a `cancel newer` rule refuses, in order. The book must overlap."""
    return _Auction(state, book).matches()


class _Interest:
    """The orders of one side that reach the other, and how much of them reaches each price."""

    def __init__(self, book: Book, is_buy: bool) -> None:
        self._sign, self._is_ranked, lot = -1 if is_buy else 1, book.rules.has_ranks, book.lot
        bands = list(book.bands(is_buy, book.front(not is_buy)))
        self.prices = [working for working, _ in bands]
        self._keys = [self._sign * working for working in self.prices]
        self._bands = [list(in_queue_order(band)) for _, band in bands]
        sizes = (sum([order.free // lot for order in band]) * lot for band in self._bands)
        self._quantities = [0, *accumulate(sizes)]
        self.count = sum(map(len, self._bands))

    def quantity(self, price: int) -> int:
        return self._quantities[bisect_right(self._keys, self._sign * price)]

    def orders(self, price: int) -> list[Order]:
        orders = list(chain.from_iterable(self._bands[: bisect_left(self._keys, self._sign * price + 1)]))
        return sorted(orders, key=attrgetter("slot.rank")) if self._is_ranked else orders


class _Auction:
    """Between two working prices the orders stay the same. The range in which most could trade is tried first."""

    def __init__(self, state: State, book: Book) -> None:
        permitted = book.permitted()
        assert permitted
        self._state, self._book, self._permitted = state, book, permitted
        self._buys, self._sells = _Interest(book, True), _Interest(book, False)
        self._judged = 0
        self._untried: list[tuple[int, int, int, int, int]] = []
        """A heap of ranges: the most that could trade, negated, the distance from the midpoint, the price, the ends."""
        edges = sorted({*self._sells.prices, *(price + 1 for price in self._buys.prices)})
        for low, beyond in pairwise(edges):
            self._add_range(low, beyond - 1)

    def matches(self) -> list[Terms]:
        best, matches = None, []
        most_pairs = MOST_PAIRS + PAIRS_AN_ORDER * (self._buys.count + self._sells.count)
        while self._untried and (best is None or (self._untried[0] < best and self._judged < most_pairs)):
            most, distance, price, low, high = heapq.heappop(self._untried)
            found, traded = self._pair(price, price)
            if best is None or (-traded, distance, price) < best:
                best, matches = (-traded, distance, price), found
            if traded < -most and low < high:
                for ends in self._may_differ(price, low, high):
                    self._add_range(*ends)
        if best and self._state.observer:
            self._state.observer.auctioned(self._state, self._book, best[2], -best[0])
            self._pair(best[2], best[2], observed=True)
        return matches

    def _add_range(self, low: int, high: int) -> None:
        permitted = self._permitted
        low, high = permitted.at_or_above(low), permitted.at_or_below(high)
        if low <= high:
            price = permitted.nearest(mid := permitted.quote.mid, low, high, prefer_low=True)
            most = min(self._buys.quantity(price), self._sells.quantity(price))
            heapq.heappush(self._untried, (-most, abs(price - mid), price, low, high))

    def _may_differ(self, price: int, low: int, high: int) -> Iterator[tuple[int, int]]:
        """The parts of a range in which the rules may answer otherwise than at one of its prices."""
        if self._book.rules.reads_price or self._book.rules.cross_totals:
            leeway = Leeway(price, low, high)
            try:
                self._pair(price, Probe(price, 1, leeway))
            except TypeError:
                leeway = Leeway(price, price, price)
            yield from ((low, leeway.low - 1), (leeway.high + 1, high))

    def _pair(self, price: int, shown: Any, observed: bool = False) -> tuple[list[Terms], int]:
        """The matches at a price, and how much they trade. The rules see the price as `shown`."""
        self._judged += 1
        if not observed and self._book.rules.screen_price(self._book, shown, self._state.now):
            return [], 0
        pairing = Pairing(self._state, self._book, shown)
        try:
            return pairing.run(self._buys.orders(price), self._sells.orders(price), observed)
        finally:
            self._judged += pairing.judged
