"""The audit's own orders and queues, as the recorded inputs and outputs show them."""

from collections import OrderedDict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from heapq import merge
from operator import attrgetter
from typing import NamedTuple

import msgspec
from sortedcontainers import SortedDict

from ...engine.matching.events import Amend, Attributes
from ...engine.matching.order import ClientProfile
from ...engine.matching.pricing import BestQuote
from ...engine.matching.sizes import Sizes
from ...engine.rulebook.in_force import Handling
from ...engine.rulebook.order_terms import OrderTerms, terms_of
from .market import RecordedMarket

_MARKET_ORDER = -(10**40)


class Place(NamedTuple):
    """Where an order is filed. Within a lane, a lower `key` never has a less eager working price."""

    key: int
    rank: int
    size: int
    """The negated quantity under `by size`; otherwise 0."""
    lane: Hashable


@dataclass
class RecordedRecall:
    qty: int
    cross: int | None


class RecordedOrder(OrderTerms, gc=True):
    """An open order. Its first attributes have the names under which compiled rules read one."""

    id: str
    client: ClientProfile
    side: str
    is_buy: bool
    qty: int
    leaves: int
    price: int | None
    handling: Handling
    time: datetime
    sequence: int
    market: RecordedMarket
    arrival: int
    day: date
    """The trading day that it belongs to."""
    quote: BestQuote | None
    """The quote on which it last passed the order rules."""
    attributes: Attributes | None
    limit: int | None = None
    place: Place | None = None
    """None unless it is in the book."""
    ineligible: tuple[str, str] | None = None
    """A rule and a sentence, if it may not cross."""
    grounds: tuple[str | None, ...] = ()
    """The rules under which it is due to end or to leave the book; None stands for a cancel under no rule."""
    unsure: bool = False
    """Whether it may have left the book without an output."""
    amendment: Amend | None = None
    """An amendment that has not had its answer."""
    destination: str | None = None
    pools: tuple[str, ...] = ()
    """The other pools that it has still to be offered to."""
    posted: int = 0
    offered: int = 0
    offered_to: str = ""
    outside_limit: int | None = None
    """The most generous limit under which quantity that is outside may have traded."""
    recalls: list[RecordedRecall] = msgspec.field(default_factory=list)
    crosses: dict[int, int] = msgspec.field(default_factory=dict)
    """Its crosses in flight, and the quantity reported for each so far."""

    @property
    def busy(self) -> bool:
        """Whether it awaits an answer from outside."""
        return bool(self.crosses or self.recalls or self.offered or self.amendment)

    @property
    def in_book(self) -> bool:
        """Whether it is certainly in the book."""
        return not (self.place is None or self.grounds or self.unsure)

    @property
    def free(self) -> bool:
        """Whether it is certainly in the book, with all that is left of it free to cross."""
        return self.in_book and not self.busy

    @property
    def outstanding(self) -> int:
        """How much its destination could still fill."""
        return self.posted + sum(recall.qty for recall in self.recalls) if self.recalls else self.posted

    @property
    def rank(self) -> int:
        return self.place.rank if self.place else self.market.rules.rank(self, self.market)

    def working(self) -> int | None:
        market, limit = self.market, self.limit
        if market.rules.price_bound and market.quote and (bound := market.rules.price_bound(self, market)) is not None:
            limit = bound if limit is None else min(limit, bound) if self.is_buy else max(limit, bound)
        return market.working(self.is_buy, limit, self.handling)

    def set_price(self, price: int | None) -> None:
        """Sets the price as sent, and the limit that follows: cut to the policy's decimals, never more generous."""
        self.price = self.limit = price
        if price is not None and self.handling.crosses:
            quantum = self.market.rules.quantum
            self.limit = price - price % quantum if self.is_buy else price + -price % quantum


Alike = dict[RecordedOrder, None]
"""Free orders that no rule can tell apart, except by which is older."""


class Level:
    """The orders with one place, oldest first."""

    __slots__ = ("_alike", "_kinds", "_sizes", "orders", "place", "shrunk")

    def __init__(self, place: Place) -> None:
        self.place = place
        self.orders: OrderedDict[int, RecordedOrder] = OrderedDict()
        self._alike: dict[ClientProfile, dict[Hashable, Alike]] | None = None
        self._kinds: dict[RecordedOrder, Hashable] = {}
        self._sizes: Sizes | None = None
        self.shrunk = False
        """Whether `sizes` may still count an order that has changed or gone."""

    def alike(self) -> dict[ClientProfile, dict[Hashable, Alike]]:
        """Its free orders by client and kind. Kept from the first call on, since few levels ever overlap for long."""
        if self._alike is None:
            self._alike = {}
            for order in self.orders.values():
                self.regroup(order)
        return self._alike

    def sizes(self, exact: bool = False) -> Sizes:
        if self._sizes is None or (exact and self.shrunk):
            alike, self._sizes, self.shrunk = self.alike(), Sizes(), False
            for kinds in alike.values():
                for orders in kinds.values():
                    self._add_size(next(iter(orders)))
        return self._sizes

    def regroup(self, order: RecordedOrder) -> None:
        if self._alike is None:
            return
        if (kind := self._kinds.pop(order, None)) is not None:
            kinds = self._alike[order.client]
            del kinds[kind][order]
            if not kinds[kind]:
                del kinds[kind]
                self.shrunk = True
            if not kinds:
                del self._alike[order.client]
        if order.free and order.leaves >= order.market.lot:
            age = order.time if order.market.rules.reads_clock else None
            terms = terms_of(order), repr(order.attributes), order.side, order.qty, order.leaves, order.price
            kind = self._kinds[order] = terms, order.handling, age
            self._alike.setdefault(order.client, {}).setdefault(kind, OrderedDict())[order] = None
            self._add_size(order)

    def _add_size(self, order: RecordedOrder) -> None:
        if self._sizes is not None:
            least = order.market.rules.least_qty(order, order.market)
            self._sizes.add(order.leaves, max(least, order.leaves if order.all_or_none else 0))


@dataclass
class UnnamedCross:
    """A cross whose orders the record does not both name: still in flight at its end, or abandoned by the release."""

    arrivals: int
    """How many orders had arrived when it began."""
    named_sides: set[bool]
    in_flight: bool = True

    def may_hold(self, order: RecordedOrder) -> bool:
        return order.arrival < self.arrivals and order.is_buy not in self.named_sides


@dataclass(eq=False)
class RecordedBook:
    market: RecordedMarket
    changed: dict[RecordedOrder, None] = field(default_factory=dict)
    """Orders that have changed since the book was last searched for missed crosses."""
    all_changed: bool = False
    crossed: set[RecordedOrder] = field(default_factory=set)
    """Orders that have crossed, or left the book, since the last sweep began."""
    barred: set[tuple[str, str]] = field(default_factory=set)
    """The buy and sell of each cross abandoned since the last timer tick."""
    unnamed: dict[int, UnnamedCross] = field(default_factory=dict)
    _lanes: "tuple[dict[Hashable, SortedDict[Place, Level]], ...]" = field(default_factory=lambda: ({}, {}))

    def file(self, order: RecordedOrder) -> None:
        """Adds an order where its present terms put it."""
        rules, limit = self.market.rules, order.limit
        key = _MARKET_ORDER if limit is None else -limit if order.is_buy else limit
        lane = order.handling.peg, order.handling.offset, rules.bound_class(order) if rules.price_bound else None
        size = -order.qty if rules.policy.priority.by_size else 0
        order.place = place = Place(key, rules.rank(order, self.market), size, lane)
        lanes = self._lanes[order.is_buy]
        if (levels := lanes.get(lane)) is None:
            levels = lanes[lane] = SortedDict()
        if (level := levels.get(place)) is None:
            level = levels[place] = Level(place)
        newest = next(reversed(level.orders), -1)
        level.orders[order.sequence] = order
        if order.sequence < newest:
            level.orders = OrderedDict(sorted(level.orders.items()))
        self.touch(order)

    def refile(self, orders: list[RecordedOrder]) -> None:
        for order in orders:
            self.remove(order)
        for order in sorted(orders, key=attrgetter("sequence")):
            self.file(order)

    def remove(self, order: RecordedOrder) -> None:
        if (place := order.place) is None:
            return
        lanes = self._lanes[order.is_buy]
        level, order.place = lanes[place.lane][place], None
        del level.orders[order.sequence]
        level.regroup(order)
        self.changed.pop(order, None)
        if not level.orders:
            del lanes[place.lane][place]
            if not lanes[place.lane]:
                del lanes[place.lane]

    def touch(self, order: RecordedOrder) -> None:
        """Notes that an order has changed."""
        if place := order.place:
            self.changed[order] = None
            self._lanes[order.is_buy][place.lane][place].regroup(order)

    def orders(self) -> list[RecordedOrder]:
        levels = (level for lanes in self._lanes for lane in lanes.values() for level in lane.values())
        return [order for level in levels for order in level.orders.values()]

    def limits_overlap(self) -> bool:
        sells, buys = self._lanes
        if not (sells and buys):
            return False
        return sum(min(levels.peekitem(0)[0].key for levels in lanes.values()) for lanes in self._lanes) <= 0

    def best(self, is_buy: bool) -> int | None:
        """The most eager working price of a side."""
        prices = (_working(levels.peekitem(0)[1]) for levels in self._lanes[is_buy].values())
        return (max if is_buy else min)(filter(None, prices), default=None)

    def bands(self, is_buy: bool, reach: int) -> list[tuple[int, list[Level]]]:
        """A side's working prices that reach a price, most eager first, each with its levels."""
        found: dict[int, list[Level]] = {}
        for levels in self._lanes[is_buy].values():
            for place in levels:
                working = _working(level := levels[place])
                if working is None or (working < reach if is_buy else working > reach):
                    break
                found.setdefault(working, []).append(level)
        return sorted(found.items(), reverse=is_buy)

    def lift_bars(self) -> None:
        """At a timer tick, the pairs whose crosses were abandoned may be tried again."""
        if self.barred or self.unnamed:
            self.barred, self.all_changed = set(), True
            self.unnamed = {number: cross for number, cross in self.unnamed.items() if cross.in_flight}

    def may_be_held(self, order: RecordedOrder) -> bool:
        """Whether an order may be in, or barred by, a cross whose orders are not known."""
        return bool(self.unnamed) and any(cross.may_hold(order) for cross in self.unnamed.values())


def in_plain_order(band: list[Level]) -> Iterator[RecordedOrder]:
    """A band's orders by rank, size and time, before any regrouping."""
    if len(band) == 1:
        return iter(band[0].orders.values())
    return merge(*(level.orders.values() for level in band), key=plain_order)


def plain_order(order: RecordedOrder) -> tuple[int, int, int]:
    size = -order.qty if order.market.rules.policy.priority.by_size else 0
    return order.rank, size, order.sequence


def _working(level: Level) -> int | None:
    return next(iter(level.orders.values())).working()
