"""One side of a book.

Orders are filed by limit, which a quote cannot change, so a new quote moves nothing. The queue by working price is
read off when it is needed: several levels may share one working price, and together they are a *band*.
"""

import heapq
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, takewhile
from operator import attrgetter

from sortedcontainers import SortedList

from ..rulebook.in_force import PEGS
from .order import ClientProfile, Order, Slot
from .pricing import WORST, WorkingPrices

_new_tuple = tuple.__new__
_by_time = attrgetter("sequence")
_by_standing = attrgetter("slot.rank", "slot.size")


class Level:
    """The orders that share a slot, oldest first."""

    __slots__ = ("clients", "orders", "slot")

    def __init__(self, slot: Slot) -> None:
        self.slot = slot
        # A plain dict slows down as orders leave its front.
        self.orders: OrderedDict[str, Order] = OrderedDict()
        self.clients: dict[ClientProfile, int] = {}


class Side:
    __slots__ = ("best", "clients", "heads", "leaving", "levels", "pegs")

    def __init__(self) -> None:
        self.levels: dict[tuple[int, int, int, int], Level] = {}
        self.pegs: dict[int, SortedList[Slot]] = {}
        """The slots of each peg, most eager first."""
        self.heads: dict[int, int] = {}
        """The most eager limit key of each peg that has orders."""
        self.best = WORST
        """The most eager limit key of all."""
        self.clients: dict[ClientProfile, int] = {}
        """In how many levels each client has orders."""
        self.leaving: list[Order] = []
        """Orders that the present sweep has filled or cancelled, which stay in their levels while it reads those."""

    def add(self, order: Order, key: int, rank: int, peg: int, size: int) -> None:
        """Appends an order to its level."""
        level = self.levels.get((key, rank, peg, size))
        if level is None:
            slot = _new_tuple(Slot, (key, rank, peg, size))
            level = self.levels[slot] = Level(slot)
            if peg not in self.pegs:
                self.pegs[peg] = SortedList()
            self.pegs[peg].add(slot)
            if key < self.heads.get(peg, WORST):
                self.heads[peg] = key
                self.best = min(self.best, key)
        order.slot = level.slot
        level.orders[order.id] = order
        client, clients = order.client, level.clients
        if client in clients:
            clients[client] += 1
        else:
            clients[client] = 1
            self.clients[client] = self.clients.get(client, 0) + 1

    def remove(self, order: Order) -> None:
        slot = order.slot
        if slot is None:
            return
        order.slot = None
        level = self.levels[slot]
        del level.orders[order.id]
        client, clients = order.client, level.clients
        if others := clients[client] - 1:
            clients[client] = others
            return
        del clients[client]
        if self.clients[client] > 1:
            self.clients[client] -= 1
        else:
            del self.clients[client]
        if not clients:
            self._drop(slot)

    def remove_leaving(self) -> None:
        while self.leaving:
            self.remove(self.leaving.pop())

    def _drop(self, slot: Slot) -> None:
        key, peg = slot.key, slot.peg
        del self.levels[slot]
        slots, heads = self.pegs[peg], self.heads
        slots.remove(slot)
        if key == heads[peg]:
            if slots:
                heads[peg] = slots[0].key
            else:
                del heads[peg]
                if peg >= len(PEGS):
                    del self.pegs[peg]
            self.best = min(heads.values()) if heads else WORST

    def restore_time_order(self, slot: Slot) -> None:
        """Sorts a level by time again, after orders that keep an earlier time have joined it."""
        level = self.levels[slot]
        level.orders = OrderedDict((order.id, order) for order in sorted(level.orders.values(), key=_by_time))

    def with_limits_to(self, worst: int) -> Iterator[Order]:
        """The orders whose limit key is no worse than `worst`, in no particular order."""
        for slots in self.pegs.values():
            for slot in takewhile(lambda slot: slot.key <= worst, slots):
                yield from self.levels[slot].orders.values()

    def front(self, prices: WorkingPrices) -> int:
        """The most eager working key."""
        front = WORST
        for peg, key in self.heads.items():
            if (working := prices.working(key, peg)) < front:
                front = working
        return front

    def working_keys(self, prices: WorkingPrices, worst: int) -> Iterator[int]:
        """The working keys up to `worst`, in no order, without a visit to each level behind one."""
        for peg, slots in self.pegs.items():
            place = 0
            while place < len(slots) and (working := prices.working(slots[place].key, peg)) <= worst:
                yield working
                place = slots.bisect_left(Slot(working + 1, 0, 0, -WORST))

    def bands(self, prices: WorkingPrices, worst: int) -> Iterator[tuple[int, list[Level]]]:
        """Each working price whose key is no worse than `worst`, best first, with its levels."""
        in_use = [self.pegs[peg] for peg, key in self.heads.items() if prices.working(key, peg) <= worst]
        merged = in_use[0] if len(in_use) == 1 else heapq.merge(*in_use, key=lambda s: prices.working(s.key, s.peg))
        band: list[Level] = []
        current = WORST
        for slot in merged:
            working = prices.working(slot.key, slot.peg)
            if working != current and band:
                yield abs(current), band
                band = []
            if working > worst:
                return
            current = working
            band.append(self.levels[slot])
        if band:
            yield abs(current), band


def in_queue_order(band: list[Level], count_leaving: bool = True) -> Iterator[Order]:
    """A band's orders by rank, size and time, then regrouped. Lazy, since most walks end at the first.

    With `count_leaving`, it includes the orders that the present sweep has filled or cancelled.
    """
    orders: Iterable[Order]
    if len(band) == 1:
        orders = band[0].orders.values()
    else:
        orders = chain.from_iterable(
            heapq.merge(*(level.orders.values() for level in levels), key=_by_time)
            for _, levels in groupby(sorted(band, key=_by_standing), _by_standing)
        )
    return _regrouped(orders if count_leaving else (order for order in orders if order.leaves and not order.is_ending))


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
