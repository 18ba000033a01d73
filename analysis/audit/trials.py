"""Tries matches out on the audit's own book, and then takes them back."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from datetime import datetime
from heapq import merge
from itertools import groupby, takewhile
from operator import itemgetter
from typing import Self

from ...engine.rulebook.model import Rule
from ...engine.view import MAX_TRADES
from .book import RecordedBook, RecordedLevel, plain_order
from .order import PossibleCross, RecordedOrder, fills_whole

_TRIED = -(10**18)
"""The number under which an order holds what a trial has taken of it. The totals count on from it."""
Band = tuple[int, list[RecordedLevel]]
"""A working price, and the levels that tie on the first key of priority."""


class TooCrowded(Exception):
    """The rules have refused more pairs than a trial may try."""


class Trial:
    """Makes matches for the time being, so that each is judged after those before it. Leaving `with` undoes them."""

    def __init__(self, book: RecordedBook, now: datetime, effort: int, cancelling: Iterable[str] = ()) -> None:
        """`cancelling` are the `cancel newer` rules under which the record ends orders, which still take part."""
        self.book, self.market, self.rules, self.now = book, book.market, book.market.rules, now
        self.effort = effort
        """How many more pairs may be refused."""
        self.matches: list[PossibleCross] = []
        self._cancelling: frozenset[str | None] = frozenset(cancelling)
        self._auction_price: int | None = None
        self._taken: set[RecordedOrder] = set()
        self._unspent: dict[RecordedLevel, OrderedDict[int, RecordedOrder]] = {}
        """In an auction, a copy of each level's orders, without those that can trade no more."""
        highest, lowest = book.sides[True].best(), book.sides[False].best()
        self.bands = (self._bands(False, highest), self._bands(True, lowest))
        """By `is_buy`, those that reach the other side, best first."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for order in self._taken:
            del order.crosses[_TRIED]
            self.book.level_of(order).regroup(order)
        for count in range(len(self.matches)) if self.rules.cross_totals else ():
            self.market.totals.remove_cross(_TRIED + count)

    def fix_price(self, price: int) -> None:
        """Makes it an auction, in which every trade has one price."""
        levels = (level for side in self.bands for _, band in side for level in band)
        self._auction_price, self._unspent = price, {level: level.orders.copy() for level in levels}

    def is_spent(self, order: RecordedOrder) -> bool:
        """Whether too little is left of an order for any pair to have an effect."""
        if not order.free or self.rules.cancels_newer:
            return not order.free
        return order.free < max(self.market.lot, self.rules.least_qty(order, self.market))

    # Pairs

    def passing(self, one: RecordedOrder, other: RecordedOrder, most: int | None = None) -> PossibleCross | None:
        """The cross that two orders may make now, for no more than a quantity."""
        found = self.judge(one, other, most)
        return found if isinstance(found, PossibleCross) else None

    def price(self, one: RecordedOrder, other: RecordedOrder) -> int:
        if self._auction_price:
            return self._auction_price
        buy, sell = (one, other) if one.is_buy else (other, one)
        return self.market.trade_price(buy.working() or 0, sell.working() or 0, buy.sequence < sell.sequence)

    def judge(self, one: RecordedOrder, other: RecordedOrder, most: int | None = None) -> PossibleCross | Rule | None:
        """The cross, or else the rule that refuses it, if a rule does."""
        (buy, sell), market = (one, other) if one.is_buy else (other, one), self.market
        free, price, failed = min(buy.free, sell.free), self.price(buy, sell), None
        qty = market.tradable(min(free, most or free), price)
        if (buy.id, sell.id) not in self.book.barred:
            failed = self.rules.check_cross(buy, sell, market, price, qty, self.now)
            if qty > 0 and not failed and fills_whole(qty, buy, sell) and free - free % market.lot <= qty * MAX_TRADES:
                return PossibleCross(buy, sell, price, qty)
        self.effort -= 1
        if self.effort < 0:
            raise TooCrowded
        return failed

    def make(self, match: PossibleCross) -> None:
        buy, sell, price, qty = match
        if self.rules.cross_totals:
            self.market.totals.add_cross(_TRIED + len(self.matches), buy, sell, self.market, price, qty, self.now)
        self.matches.append(match)
        self.take(buy, qty)
        self.take(sell, qty)

    def take(self, order: RecordedOrder, qty: int) -> None:
        order.crosses[_TRIED] = order.crosses.get(_TRIED, 0) + qty
        self._taken.add(order)
        (level := self.book.level_of(order)).regroup(order)
        if self._unspent and self.is_spent(order):
            self._unspent[level].pop(order.sequence, None)

    # Queues

    def reaching(self, is_buy: bool, price: int) -> Iterator[Band]:
        return takewhile(lambda band: band[0] >= price if is_buy else band[0] <= price, self.bands[is_buy])

    def queue(self, is_buy: bool, price: int) -> Iterator[RecordedOrder]:
        """The firm orders that reach a price, in queue order."""
        for _, band in self.reaching(is_buy, price):
            orders = merge(*(level.orders.values() for level in band), key=plain_order)
            queued = (order for order in orders if self._takes_part(order) and (order.free or order in self._taken))
            for _, run in groupby(queued, lambda o: o if self.rules.stands_alone(o, self.market) else o.client):
                yield from filter(self.may_trade, _regrouped(run))

    def firm_orders(self, level: RecordedLevel) -> Iterator[RecordedOrder]:
        """Those of a level that have something free, oldest first."""
        unspent = self._unspent.get(level, level.orders)
        return filter(self.may_trade, unspent.values())

    def largest_first(self, band: Iterable[RecordedLevel]) -> Iterator[RecordedOrder]:
        sized = merge(*(level.by_size() for level in band))
        return filter(self.may_trade, map(itemgetter(-1), sized))

    def rank(self, order: RecordedOrder, contra: RecordedOrder) -> int:
        return self.rules.rank_against(order, contra, self.market)

    def ranked_above(
        self, band: list[RecordedLevel], order: RecordedOrder, contra: RecordedOrder
    ) -> Iterator[RecordedOrder]:
        """A band's orders that rank better than one against a contra. In one level, no newer order ranks better."""
        rank = self.rank(order, contra)
        levels = (self.firm_orders(level) for level in band if level.place.rank < rank)
        return merge(*(takewhile(lambda o: self.rank(o, contra) < rank, each) for each in levels), key=plain_order)

    def _takes_part(self, order: RecordedOrder) -> bool:
        return order.place is not None and (not order.grounds or self._cancelling.issuperset(order.grounds))

    def may_trade(self, order: RecordedOrder) -> bool:
        return bool(order.free) and self._takes_part(order) and not order.handling.conditional

    def _bands(self, is_buy: bool, reach: int | None) -> list[Band]:
        bands = self.book.bands(is_buy, reach) if reach else []
        if not self.rules.by_limit:
            return bands
        rank = RecordedLevel.limit_rank
        return [(price, list(tied)) for price, band in bands for _, tied in groupby(sorted(band, key=rank), rank)]


def _regrouped(run: Iterable[RecordedOrder]) -> Iterator[RecordedOrder]:
    """A run of one client's orders: the dark ones in turn, and then the pass-through ones from the last."""
    passing = []
    for order in run:
        if order.handling.dark:
            yield order
        else:
            passing.append(order)
    yield from reversed(passing)
