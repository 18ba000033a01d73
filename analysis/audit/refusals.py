"""What the audit remembers of a book that the rules keep apart, so that it need not try every pair at every sweep.

It shares with the matcher only the compiler's account of what each rule reads.
"""

import heapq
from bisect import insort
from collections.abc import Hashable, Iterable, Iterator
from copy import copy
from datetime import datetime
from itertools import count
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from ...engine.rulebook.dependencies import Dependency, Moving, Part
from ...engine.rulebook.reads import nodes
from .market import RecordedMarket
from .order import Place, RecordedOrder, fills_whole

_NEARBY = 50
"""Nearby prices reach one part in this many beyond the quote."""
_SEQUENCE = attrgetter("sequence")
_Key = tuple[Moving, Hashable]


class _Watch(NamedTuple):
    """A value, and the orders whose refusals last only while it stays the same."""

    example: RecordedOrder
    value: object
    orders: dict[RecordedOrder, None]


class RecordedRefusals:
    """Explains why an order has no cross, until the order changes or a value that the explanation rests on does.

    Either a rule refuses it whatever its counterparty, or it is *tried*: each tried buy has been refused with each
    tried sell, for a reason that no price would change.
    """

    def __init__(self, market: RecordedMarket, orders: Iterable[RecordedOrder]) -> None:
        self.rules, self._market, self._now = market.rules, market, datetime.min
        self._unexplained: dict[tuple[bool, Place], dict[RecordedOrder, None]] = {}
        self._tried: tuple[dict[Hashable, list[RecordedOrder]], ...] = {}, {}
        """By `is_buy` and kind, oldest first."""
        self._kinds: dict[RecordedOrder, Hashable] = {}
        self._watches: dict[_Key, _Watch] = {}
        self._rests_on: dict[RecordedOrder, set[_Key]] = {}
        self._birthdays: list[tuple[datetime, int, RecordedOrder]] = []
        """A heap of the times at which an explained order reaches an age that a rule names."""
        self._ties, self._nearby, self._permitted = count(), (0, 0), (0, 0)
        self._ranges = Moving(lambda *_: self._nearby), Moving(lambda *_: self._permitted)
        read = (node.value for rule in self.rules.cross_rules for node in nodes(rule))
        self._reads_sequence = any(name.endswith(".is_resting") for name in read)
        for order in orders:
            self.reopen(order)

    def reopen(self, order: RecordedOrder) -> None:
        """Takes an order that has come or changed."""
        self.drop(order)
        if order.place:
            self._unexplained.setdefault((order.is_buy, order.place), {})[order] = None

    def drop(self, order: RecordedOrder) -> None:
        """Forgets an order. Call it while the order still has its place."""
        if order.place and (level := self._unexplained.get((order.is_buy, order.place))):
            level.pop(order, None)
            if not level:
                del self._unexplained[order.is_buy, order.place]
        if (kind := self._kinds.pop(order, None)) is not None:
            alike = self._tried[order.is_buy][kind]
            alike.remove(order)
            if not alike:
                del self._tried[order.is_buy][kind]
        for key in self._rests_on.pop(order, ()):
            del self._watches[key].orders[order]
            if not self._watches[key].orders:
                del self._watches[key]

    def unexplained(self, levels: Iterable[tuple[bool, int, Place]], now: datetime, most: int) -> list[RecordedOrder]:
        """Explains what it can in some levels, each with its side and working price. It stops when `most` are left."""
        self._update(now)
        left: list[RecordedOrder] = []
        for is_buy, working, place in levels:
            for order in list(self._unexplained.get((is_buy, place), ())):
                if not self._explain(order, working):
                    left.append(order)
                    if len(left) == most:
                        return left
        return left

    def _update(self, now: datetime) -> None:
        self._now, quote = now, self._market.trading_quote
        assert quote
        bid, ask = self._permitted = quote.bid, quote.ask
        if not self._nearby[0] <= bid <= ask <= self._nearby[1]:
            self._nearby = bid - bid // _NEARBY, ask + ask // _NEARBY
        for (moving, _), watch in list(self._watches.items()):
            if moving.value(watch.example, self._market, now) != watch.value:
                for order in list(watch.orders):
                    self.reopen(order)
        while self._birthdays and self._birthdays[0][0] <= now:
            self.reopen(heapq.heappop(self._birthdays)[2])

    def _explain(self, order: RecordedOrder, price: int) -> bool:
        if order.available < self._market.lot:
            self._settle(order, ())
            return True
        reasons: list[tuple[Moving, RecordedOrder]] = []
        kind = order.client, order.kind()
        twins = None if self._reads_sequence else self._tried[order.is_buy].get(kind)
        for key in self._rests_on.get(twins[0], ()) if twins else ():
            reasons.append((key[0], self._watches[key].example))
        for contra in () if twins else self._samples(not order.is_buy):
            if (dependency := self._refusal(order, contra, price)) is None:
                return False
            if any(self._set_apart(order, part) for part in dependency.parts):
                return True
            if any(self._set_apart(contra, part) for part in dependency.parts):
                continue
            if dependency.reads_price:
                return False
            reasons += ((moving, each) for moving in dependency.moving for each in (order, contra))
        self._settle(order, reasons)
        self._kinds[order] = kind
        insort(self._tried[order.is_buy].setdefault(kind, []), order, key=_SEQUENCE)
        return True

    def _samples(self, is_buy: bool) -> Iterator[RecordedOrder]:
        """The oldest and the newest tried order of each kind. If one is set apart meanwhile, the next stands in."""
        for alike in list(self._tried[is_buy].values()):
            last = None
            for end in (0, -1):
                while alike and alike[end] is not last:
                    yield (last := alike[end])

    def _refusal(self, order: RecordedOrder, contra: RecordedOrder, price: int) -> Dependency | None:
        """What a pair's refusal depends on, or None if it passes."""
        buy, sell = (order, contra) if order.is_buy else (contra, order)
        qty = self._market.tradable(min(buy.available, sell.available), price)
        if qty <= 0 or not fills_whole(qty, buy, sell):
            return self.rules.dependencies.of(None)
        failed = self.rules.check_cross(buy, sell, self._market, price, qty, self._now)
        return self.rules.dependencies.of(failed) if failed else None

    def _set_apart(self, order: RecordedOrder, part: Part) -> bool:
        """Explains an order if a condition refuses it at any size, and at any price near the quote or else in it."""
        market = self._market
        if order.is_buy not in part.sides or (part.reads_price and not part.linear):
            return False
        for prices, reader in zip((self._nearby, self._permitted), self._ranges, strict=True):
            if part.always_fails(order, market, prices, (market.lot, order.available), self._now):
                self._settle(order, [(moving, order) for moving in (*part.moving, *[reader] * part.reads_price)])
                return True
        return False

    def _settle(self, order: RecordedOrder, reasons: Iterable[tuple[Moving, RecordedOrder]]) -> None:
        """Notes that an order is explained, for as long as some values stay as they are about some orders."""
        self.drop(order)
        market, now = self._market, self._now
        for moving, about in reasons:
            key = moving, moving.total and market.totals.key(moving.total, about, market)
            if key not in self._watches:
                example = replace(about, client=copy(about.client))
                self._watches[key] = _Watch(example, moving.value(about, market, now), {})
            self._watches[key].orders[order] = None
            self._rests_on.setdefault(order, set()).add(key)
        if birthday := next((order.time + age for age in self.rules.rest_times if order.time + age > now), None):
            heapq.heappush(self._birthdays, (birthday, next(self._ties), order))
