"""The audit's own queues: orders filed by limit, so that a check visits only those that could matter."""

from bisect import bisect_left, insort
from collections import Counter, OrderedDict
from collections.abc import Hashable, Iterator
from heapq import merge
from operator import attrgetter

from ...engine.book.sizes import Sizes
from ...engine.order import ClientProfile
from ...engine.rulebook.priority import Standing
from .market import RecordedMarket
from .order import Place, RecordedOrder
from .refusals import RecordedRefusals

_MARKET_ORDER = -(10**40)
_KEY = attrgetter("key")
Alike = dict[RecordedOrder, None]
"""Available orders that no rule can tell apart, except by which is older."""
Sized = tuple[int, Standing, int, RecordedOrder]
"""An order's free lots, negated, the keys that break a tie, and the order."""


class RecordedLevel:
    """The orders with one place, oldest first."""

    __slots__ = ("_alike", "_by_size", "_kinds", "_sized", "_sizes", "orders", "place", "shrunk")

    def __init__(self, place: Place) -> None:
        self.place = place
        self.orders: OrderedDict[int, RecordedOrder] = OrderedDict()
        self._alike: dict[ClientProfile, dict[Hashable, Alike]] | None = None
        self._kinds: dict[RecordedOrder, Hashable] = {}
        self._by_size: list[Sized] | None = None
        self._sized: dict[RecordedOrder, Sized] = {}
        self._sizes: Sizes | None = None
        self.shrunk = False
        """Whether `sizes` may still count an order that has changed or gone."""

    def working(self) -> int | None:
        return next(iter(self.orders.values())).working()

    def limit_rank(self) -> tuple[bool, int]:
        return next(iter(self.orders.values())).limit_rank()

    def alike(self) -> dict[ClientProfile, dict[Hashable, Alike]]:
        """Its available orders by client and kind. Kept from the first call on, since few levels overlap for long."""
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

    def by_size(self) -> list[Sized]:
        """Its orders that have a lot free, the largest first. Kept from the first call on."""
        if self._by_size is None:
            self._sized = {order: entry for order in self.orders.values() if (entry := self._size_of(order))}
            self._by_size = sorted(self._sized.values())
        return self._by_size

    def _size_of(self, order: RecordedOrder) -> Sized | None:
        lots = order.free // order.market.lot if order.place else 0
        return (-lots, self.place.standing, order.sequence, order) if lots else None

    def regroup(self, order: RecordedOrder) -> None:
        """Takes in an order that has come, changed or gone."""
        if self._by_size is not None:
            if old := self._sized.pop(order, None):
                del self._by_size[bisect_left(self._by_size, old[:-1])]
            if new := self._size_of(order):
                self._sized[order] = new
                insort(self._by_size, new)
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
        if order.available >= order.market.lot:
            kind = self._kinds[order] = order.kind()
            self._alike.setdefault(order.client, {}).setdefault(kind, OrderedDict())[order] = None
            self._add_size(order)

    def _add_size(self, order: RecordedOrder) -> None:
        if self._sizes is not None:
            _add_size(self._sizes, order)


class RecordedSide:
    def __init__(self, is_buy: bool) -> None:
        self.is_buy = is_buy
        self.levels: dict[Place, RecordedLevel] = {}
        self.lanes: dict[Hashable, list[Place]] = {}
        """Each lane's places, most eager first."""
        self.best_key = -_MARKET_ORDER * 2
        self.clients: Counter[ClientProfile] = Counter()
        self._sizes: Sizes | None = None
        self._removed = 0

    def add(self, order: RecordedOrder, place: Place) -> None:
        if (level := self.levels.get(place)) is None:
            level = self.levels[place] = RecordedLevel(place)
            insort(self.lanes.setdefault(place.lane, []), place)
            self.best_key = min(self.best_key, place.key)
        orders, order.place = level.orders, level.place
        in_turn = not orders or next(reversed(orders)) < order.sequence
        orders[order.sequence] = order
        if not in_turn:
            level.orders = OrderedDict(sorted(orders.items()))
        self.clients[order.client] += 1

    def remove(self, order: RecordedOrder, place: Place) -> None:
        level, order.place = self.levels[place], None
        del level.orders[order.sequence]
        level.regroup(order)
        self._removed += 1
        if others := self.clients.pop(order.client) - 1:
            self.clients[order.client] = others
        if level.orders:
            return
        del self.levels[place]
        places = self.lanes[place.lane]
        del places[bisect_left(places, place)]
        if not places:
            del self.lanes[place.lane]
        if place.key == self.best_key:
            self.best_key = min([places[0].key for places in self.lanes.values()], default=-_MARKET_ORDER * 2)

    def touch(self, order: RecordedOrder, place: Place) -> None:
        self.levels[place].regroup(order)
        if self._sizes is not None:
            _add_size(self._sizes, order)

    def forget_sizes(self) -> None:
        self._sizes = None

    def sizes(self) -> Sizes:
        """Those of the whole side. Orders that have gone may still count, until they outnumber those that rest."""
        if self._sizes is None or self._removed > self.clients.total():
            self._sizes, self._removed = Sizes(), 0
            for order in self.orders():
                _add_size(self._sizes, order)
        return self._sizes

    def orders(self) -> list[RecordedOrder]:
        return [order for level in self.levels.values() for order in level.orders.values()]

    def best(self) -> int | None:
        """The most eager working price."""
        prices = [price for places in self.lanes.values() if (price := self.levels[places[0]].working())]
        return (max if self.is_buy else min)(prices, default=None)

    def prices(self, reach: int) -> Iterator[int]:
        """The working prices that reach a price, in no order, without a visit to each level behind one."""
        sign = -1 if self.is_buy else 1
        for places in self.lanes.values():
            at = 0
            while at < len(places) and (working := self.levels[places[at]].working()) and sign * (working - reach) <= 0:
                yield working
                at = max(at + 1, bisect_left(places, sign * working + 1, key=_KEY))

    def bands(self, reach: int) -> list[tuple[int, list[RecordedLevel]]]:
        """The working prices that reach a price, most eager first, each with its levels."""
        found: dict[int, list[RecordedLevel]] = {}
        for places in self.lanes.values():
            for place in places:
                working = (level := self.levels[place]).working()
                if working is None or (working < reach if self.is_buy else working > reach):
                    break
                found.setdefault(working, []).append(level)
        return sorted(found.items(), reverse=self.is_buy)


class RecordedBook:
    def __init__(self, market: RecordedMarket) -> None:
        self.market = market
        self.sides = RecordedSide(is_buy=False), RecordedSide(is_buy=True)
        """Indexed by `is_buy`."""
        self.changed: dict[RecordedOrder, None] = {}
        """Orders that have changed since the book was last searched for missed crosses."""
        self.all_changed = False
        self.crossed: set[RecordedOrder] = set()
        """Orders that have crossed, or left the book, since the last sweep began."""
        self.barred: set[tuple[str, str]] = set()
        """The buy and sell of each cross that a market has failed since the last timer tick."""
        self.refused = 0
        """How many pairs the searches for a missed cross have tried in vain."""
        self.refusals: RecordedRefusals | None = None

    def file(self, order: RecordedOrder) -> None:
        """Adds an order where its present terms put it. The caller then touches it."""
        rules, limit = self.market.rules, order.limit
        key = _MARKET_ORDER if limit is None else -limit if order.is_buy else limit
        lane = order.handling.peg, order.offset, rules.order_class(order) if rules.has_classes else None
        place = Place(key, rules.rank(order, self.market), order.standing, lane)
        self.sides[order.is_buy].add(order, place)

    def refile(self, orders: list[RecordedOrder]) -> None:
        for order in orders:
            self.remove(order)
        for side in self.sides:
            side.forget_sizes()
        for order in sorted(orders, key=attrgetter("sequence")):
            self.file(order)
            self.touch(order)

    def remove(self, order: RecordedOrder) -> None:
        if order.place:
            if self.refusals:
                self.refusals.drop(order)
            self.sides[order.is_buy].remove(order, order.place)
            self.changed.pop(order, None)

    def touch(self, order: RecordedOrder) -> None:
        """Notes that an order has changed."""
        if order.place:
            self.changed[order] = None
            if self.refusals:
                self.refusals.reopen(order)
            self.sides[order.is_buy].touch(order, order.place)

    def orders(self) -> list[RecordedOrder]:
        return [order for side in self.sides for order in side.orders()]

    def level_of(self, order: RecordedOrder) -> RecordedLevel:
        assert order.place
        return self.sides[order.is_buy].levels[order.place]

    def may_overlap(self) -> bool:
        """Whether some buy's limit and some sell's reach each other within the quote."""
        quote, sell, buy = self.market.trading_quote, self.sides[False].best_key, self.sides[True].best_key
        return quote is not None and buy + sell <= 0 and -buy >= quote.bid and sell <= quote.ask

    def overlaps_older(self, order: RecordedOrder) -> bool:
        """Whether an order's working price reaches that of an older order on the other side."""
        working = order.working()
        levels = (level for _, band in self.bands(not order.is_buy, working) for level in band) if working else ()
        return any(next(iter(level.orders)) < order.sequence for level in levels)

    def bands(self, is_buy: bool, reach: int) -> list[tuple[int, list[RecordedLevel]]]:
        return self.sides[is_buy].bands(reach)

    def lift_bars(self) -> None:
        """At a timer tick, the pairs whose crosses were abandoned may be tried again."""
        if self.barred:
            self.barred, self.all_changed = set(), True


def in_plain_order(band: list[RecordedLevel]) -> Iterator[RecordedOrder]:
    """A band's orders by rank, standing and time, before any regrouping."""
    if len(band) == 1:
        return iter(band[0].orders.values())
    return merge(*(level.orders.values() for level in band), key=plain_order)


def plain_order(order: RecordedOrder) -> tuple[int, Standing, int]:
    return order.rank, order.standing, order.sequence


def _add_size(sizes: Sizes, order: RecordedOrder) -> None:
    least = order.market.rules.least_qty(order, order.market)
    sizes.add(order.free, max(least, order.free if order.all_or_none else 0))
