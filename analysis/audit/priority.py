"""Whether some other order should have had a cross. Only an order that was plainly free to take it counts."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

from ...engine.rulebook.units import to_decimal
from .checks import Breach
from .orders import RecordedOrder
from .venue import RecordedVenue


class Queued(NamedTuple):
    """Sorts in queue order, before any regrouping."""

    key: int
    rank: int
    sequence: int
    order: RecordedOrder


Pair = tuple[Queued, Queued]
"""A buy and a sell. Code that serves both sides takes an index into it."""


class Queues:
    def __init__(
        self,
        venue: RecordedVenue,
        buy: RecordedOrder,
        sell: RecordedOrder,
        qty: int,
        in_doubt: Callable[[RecordedOrder], bool],
    ) -> None:
        """`in_doubt` says of an order that the record cannot show how much of it was free."""
        self.market, self.now, self.qty, self.in_doubt = buy.market, venue.now, qty, in_doubt
        self.earlier = venue.orders.just_crossed
        self.filled = [order for order in self.earlier if order.market is self.market and order.leaves <= 0]
        self._working: dict[tuple[bool, int | None, int], int | None] = {}
        queued = [
            found for order in venue.orders.by_symbol[buy.market.symbol].values() if (found := self._queued(order))
        ]
        self.sides = [sorted(each for each in queued if each.order.is_buy == is_buy) for is_buy in (True, False)]
        self.pair = self._queued(buy), self._queued(sell)

    def breach(self) -> Breach | None:
        buy, sell = self.pair
        if buy is None or sell is None:
            return None
        pair = buy, sell
        price = self._price(pair)
        for side, rival in self._rivals(pair):
            if rival.rank < pair[side].rank and self._price(_with(pair, side, rival)) == price:
                why = f"is preferred to {pair[side].order.id} at {to_decimal(price)}"
                return _breach("yielding", rival, why, pair[not side])
        ahead = next(self._ahead(pair), None)
        if ahead is None or self._yielded_to(pair, price):
            return None
        side, rival = ahead
        places = f"working at {to_decimal(abs(rival.key))} since {rival.order.time:%H:%M:%S}"
        return _breach("queue_order", rival, f"was ahead of {pair[side].order.id}, {places},", pair[not side])

    def _queued(self, order: RecordedOrder) -> Queued | None:
        terms = order.is_buy, order.price, order.handling.peg
        if terms not in self._working:
            self._working[terms] = order.working()
        if (working := self._working[terms]) is None:
            return None
        return Queued(
            -working if order.is_buy else working, self.market.rules.rank(order, self.market), order.sequence, order
        )

    def _price(self, pair: Pair) -> int:
        buy, sell = pair
        return self.market.trade_price(-buy.key, sell.key, buy.sequence < sell.sequence)

    def _passes(self, pair: Pair, qty: int) -> bool:
        price = self._price(pair)
        qty = self.market.tradable(qty, price)
        return qty > 0 and not self.market.rules.check_cross(
            pair[0].order, pair[1].order, self.market, price, qty, self.now
        )

    def _rivals(self, pair: Pair) -> Iterator[tuple[int, Queued]]:
        """Each other order that could have crossed with one of the pair, and its side."""
        for side, queue in enumerate(self.sides):
            contra = pair[not side]
            sizes = self._sizes(contra.order) | ({self.qty} if self.in_doubt(contra.order) else set())
            for rival in queue:
                if rival.key + contra.key > 0:
                    break
                if rival.order is not pair[side].order and not self.in_doubt(rival.order):
                    other = _with(pair, side, rival)
                    if all(self._passes(other, qty) for qty in set(map(min, product(sizes, self._sizes(rival.order))))):
                        yield side, rival

    def _sizes(self, order: RecordedOrder) -> set[int]:
        """A sweep does not go back to a pair that was too large when its turn came, so each of these must pass."""
        return {order.leaves, *self.earlier.get(order, ())}

    def _ahead(self, pair: Pair) -> Iterator[tuple[int, Queued]]:
        return ((side, rival) for side, rival in self._rivals(pair) if self._precedes(side, rival, pair[side]))

    def _precedes(self, side: int, one: Queued, other: Queued) -> bool:
        """Whether it was certainly ahead. A run of one client's orders can close up in the course of a sweep."""
        client, plainly = one.order.client, one < other
        if one.key != other.key or not (self._in_run(one, client) and self._in_run(other, client)):
            return plainly
        first, last = sorted((one, other))
        gone = filter(None, (self._queued(order) for order in self.filled if order.is_buy == one.order.is_buy))
        breaks = [each for each in (*self.sides[side], *gone) if first < each < last and not self._in_run(each, client)]
        if any(each.order.leaves > 0 and not self.in_doubt(each.order) for each in breaks):
            return plainly
        dark = one.order.handling.dark
        regrouped = dark if dark != other.order.handling.dark else plainly == dark
        return regrouped and (plainly or not breaks)

    def _in_run(self, queued: Queued, client: object) -> bool:
        return queued.order.client is client and not self.market.rules.stands_alone(queued.order, self.market)

    def _yielded_to(self, pair: Pair, price: int) -> bool:
        """Whether a pair whose turn it was gave way to this one, which may then be anywhere in the queues."""
        lesser = [
            [own, *(each for each in queue if each.rank > own.rank and each.key <= (price if side else -price))]
            for side, (own, queue) in enumerate(zip(pair, self.sides, strict=True))
        ]
        for first in product(lesser[0], lesser[1]):
            if first == pair or self._price(first) != price:
                continue
            orders = [each.order for each in first]
            able = any(map(self.in_doubt, orders)) or self._passes(first, min(order.leaves for order in orders))
            passed_over = any(
                first[not side] == pair[not side]
                and rival.rank <= pair[side].rank < first[side].rank
                and self._price(_with(pair, side, rival)) == price
                for side, rival in self._ahead(pair)
            )
            if able and not passed_over and next(self._ahead(first), None) is None:
                return True
        return False


def _with(pair: Pair, side: int, queued: Queued) -> Pair:
    return (pair[0], queued) if side else (queued, pair[1])


def _breach(rule: str, rival: Queued, why: str, contra: Queued) -> Breach:
    return Breach("priority", rule, f"order {rival.order.id} {why} and could have crossed with {contra.order.id}")
