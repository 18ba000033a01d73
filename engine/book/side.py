"""One side of a book.

Orders are filed by limit, which a quote cannot change, so a new quote moves nothing. The queue is read off when it is
needed. The levels that tie on the first key of priority, the working price or the capped limit, are together a *band*.
"""

import heapq
from bisect import bisect_left, insort
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby, islice, takewhile
from operator import attrgetter

from msgspec import Struct

from ..order import Order, Slot
from ..pricing import WORST, WorkingPrices
from ..rulebook.priority import Standing

_new_tuple = tuple.__new__
_orders_of = attrgetter("orders")
_by_time = attrgetter("sequence")
_by_standing = attrgetter("slot.rank", "slot.standing")
by_priority = attrgetter("slot.rank", "slot.standing", "sequence")
_LONG = 64
_FEW = 24
"""Orders in a band that it is quicker to sort than to merge."""


class Level(Struct, gc=False):
    """The orders that share a slot, oldest first."""

    slot: Slot
    orders: dict[str, Order]
    """A long one is an OrderedDict. A plain dict is quicker, but slows down as orders leave its front."""


class Side:
    __slots__ = ("aside", "best", "heads", "leaving", "levels", "pegs")

    def __init__(self) -> None:
        self.levels: dict[tuple[int, int, int, Standing], Level] = {}
        self.pegs: dict[int, list[Slot]] = {}
        """The slots of each peg, most eager first."""
        self.heads: dict[int, int] = {}
        """The most eager limit key of each peg that has orders."""
        self.best = WORST
        """The most eager limit key of all."""
        self.aside: dict[str, Order] = {}
        """The orders with nothing free just now. They are in no queue, and so break no client's run."""
        self.leaving: list[Order] = []
        """Orders that the present sweep has used up or cancelled, which stay in their levels while it reads those."""

    def add(self, order: Order, key: int, rank: int, peg: int, standing: Standing) -> None:
        """Appends an order to its level."""
        level = self.levels.get((key, rank, peg, standing))
        if level is None:
            slot = _new_tuple(Slot, (key, rank, peg, standing))
            level = self.levels[slot] = Level(slot, {})
            if slots := self.pegs.get(peg):
                insort(slots, slot)
            else:
                slots = self.pegs[peg] = [slot]
            if slots[0] is slot:
                self.heads[peg] = key
                if key < self.best:
                    self.best = key
        elif len(level.orders) == _LONG and type(level.orders) is dict:
            level.orders = OrderedDict(level.orders)
        order.slot = level.slot
        level.orders[order.id] = order

    def remove(self, order: Order) -> None:
        slot = order.slot
        if slot is None:
            return
        order.slot = None
        level = self.levels[slot]
        del level.orders[order.id]
        if level.orders:
            return
        del self.levels[slot]
        slots = self.pegs[peg := slot.peg]
        if slots[0] is not slot:
            del slots[bisect_left(slots, slot)]
            return
        del slots[0]
        if slots:
            self.heads[peg] = slots[0].key
        else:
            del self.heads[peg], self.pegs[peg]
        if not self.heads:
            self.best = WORST
        elif slot.key == self.best:
            self.best = min(self.heads.values())

    def remove_leaving(self) -> None:
        while self.leaving:
            self.remove(self.leaving.pop())

    def restore_time_order(self, slot: Slot) -> None:
        """Sorts a level by time again, after orders that keep an earlier time have joined it."""
        level = self.levels[slot]
        level.orders = OrderedDict((order.id, order) for order in sorted(level.orders.values(), key=_by_time))

    def move_into_turn(self, order: Order) -> None:
        """Moves the last order of its level forward, if it keeps an earlier time than the one before it."""
        assert order.slot
        before = next(islice(reversed(self.levels[order.slot].orders.values()), 1, None), order)
        if before.sequence > order.sequence:
            self.restore_time_order(order.slot)

    def front(self, prices: WorkingPrices) -> int:
        """The most eager working key."""
        front = WORST
        for peg, key in self.heads.items():
            # Most often the limit or the peg alone settles it, and that saves a call.
            if key < front and (cap := prices[peg]) < front:
                working = cap if key <= cap else prices.working(key, peg)
                if working < front:
                    front = working
        return front

    def working_keys(self, prices: WorkingPrices, worst: int) -> Iterator[int]:
        """The working keys up to `worst`, in no order, without a visit to each level behind one."""
        for peg, slots in self.pegs.items():
            place = 0
            while place < len(slots) and (working := prices.working(slots[place].key, peg)) <= worst:
                yield working
                place = bisect_left(slots, Slot(working + 1, 0, 0, ()))

    def bands(
        self, prices: WorkingPrices, worst: int, by_limit: bool, heads: dict[int, int] | None = None
    ) -> Iterator[tuple[int, list[Level]]]:
        """Each band whose working key is no worse than `worst`, best first, with its working price.

        Given some of the side's `heads`, it leaves out the other pegs.
        """
        levels, band_key = self.levels, prices.capped if by_limit else prices.working
        # For each peg that has more to give: its next band's key, the peg, and the place of that slot.
        cursors = []
        for peg, key in (heads or self.heads).items():
            if key <= worst and (found := band_key(key, peg)) <= worst:
                cursors.append((found, peg, 0))
        cursors.sort()
        while cursors:
            current, band = cursors[0][0], []
            # A less eager limit never has a more eager working price.
            if (working := prices.working(current, cursors[0][1]) if by_limit else current) > worst:
                return
            while cursors and cursors[0][0] == current:
                found, peg, place = heapq.heappop(cursors)
                slots = self.pegs[peg]
                while found == current:
                    band.append(levels[slots[place]])
                    place += 1
                    found = band_key(slots[place].key, peg) if place < len(slots) else WORST
                if found <= worst:
                    heapq.heappush(cursors, (found, peg, place))
            yield abs(working), band


def in_queue_order(
    band: list[Level], count_leaving: bool = True, whole: Callable[[Order], list[Level]] | None = None
) -> Iterator[Order]:
    """A band's orders by rank, standing and time, then regrouped. Lazy, since most walks end at the first.

    With `count_leaving`, it includes the orders that the present sweep has used up or cancelled. For a band that
    leaves orders out, `whole` gives the band that has them all.
    """
    orders: Iterable[Order]
    if len(band) == 1:
        orders = band[0].orders.values()
        if count_leaving and len(band[0].orders) == 1:
            return iter(orders)
    elif sum(map(len, map(_orders_of, band))) <= _FEW:
        orders = [order for level in band for order in level.orders.values()]
        orders.sort(key=by_priority)
    else:
        orders = chain.from_iterable(
            heapq.merge(*(level.orders.values() for level in levels), key=_by_time)
            for _, levels in groupby(sorted(band, key=_by_standing), _by_standing)
        )
    if whole:
        orders = _whole_from_first_run(orders, whole)
    return _regrouped(orders if count_leaving else (order for order in orders if order.free and order.in_pool))


def _whole_from_first_run(orders: Iterable[Order], whole: Callable[[Order], list[Level]]) -> Iterator[Order]:
    """An order that is left out may break a client's run. So from where a run would matter, none is left out."""
    last = None
    for order in orders:
        if last and last.client is order.client and last.regroups and not last.handling.dark:
            break
        yield (last := order)
    else:
        return
    place = by_priority(last)
    later = (
        takewhile(lambda each: by_priority(each) > place, reversed(level.orders.values())) for level in whole(last)
    )
    yield from sorted(chain.from_iterable(later), key=by_priority)


def _regrouped(orders: Iterable[Order]) -> Iterator[Order]:
    """In each run of one client's orders: dark ones oldest first, then pass-through ones newest first."""
    client = None
    passing: list[Order] = []
    for order in orders:
        if passing and (order.client is not client or not order.regroups):
            yield from reversed(passing)
            passing = []
        if order.regroups and not order.handling.dark:
            client = order.client
            passing.append(order)
        else:
            yield order
    yield from reversed(passing)
