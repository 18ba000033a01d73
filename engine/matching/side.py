"""One side of a book.

Orders are filed by limit, which a quote cannot change, so a new quote moves nothing. The queue by working price is
read off when it is needed: several levels may share one working price, and together they are a *band*.
"""

import heapq
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import attrgetter

from sortedcontainers import SortedList

from .order import ClientProfile, Order, Slot
from .pricing import WORST, WorkingPrices

_by_time = attrgetter("sequence")


class Level:
    """The orders that share a slot, oldest first."""

    __slots__ = ("clients", "orders", "slot")

    def __init__(self, slot: Slot) -> None:
        self.slot = slot
        # A plain dict slows down as orders leave its front.
        self.orders: OrderedDict[str, Order] = OrderedDict()
        self.clients: dict[ClientProfile, int] = {}


class Side:
    __slots__ = ("best", "clients", "heads", "levels", "pegs")

    def __init__(self) -> None:
        self.levels: dict[Slot, Level] = {}
        self.pegs: dict[int, SortedList[Slot]] = {}
        """The slots of each peg, most eager first."""
        self.heads: dict[int, int] = {}
        """The most eager limit key of each peg that has orders."""
        self.best = WORST
        """The most eager limit key of all."""
        self.clients: dict[ClientProfile, int] = {}
        """In how many levels each client has orders."""

    def add(self, order: Order, slot: Slot) -> None:
        """To the back of its level."""
        level = self.levels.get(slot)
        if level is None:
            level = self.levels[slot] = Level(slot)
            key, _, peg = slot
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

    def _drop(self, slot: Slot) -> None:
        key, _, peg = slot
        del self.levels[slot]
        slots, heads = self.pegs[peg], self.heads
        slots.remove(slot)
        if key == heads[peg]:
            if slots:
                heads[peg] = slots[0][0]
            else:
                del heads[peg]
            self.best = min(heads.values()) if heads else WORST

    def restore_time_order(self, slot: Slot) -> None:
        """After adding orders that keep an earlier time."""
        level = self.levels[slot]
        level.orders = OrderedDict((order.id, order) for order in sorted(level.orders.values(), key=_by_time))

    def front(self, ladder: WorkingPrices) -> int:
        """The most eager working key."""
        front = WORST
        for peg, key in self.heads.items():
            if (working := ladder.working(key, peg)) < front:
                front = working
        return front

    def working_keys(self, ladder: WorkingPrices, worst: int) -> Iterator[int]:
        """The working keys up to `worst`, in no order, without a visit to each level behind one."""
        for peg, slots in self.pegs.items():
            place = 0
            while place < len(slots) and (working := ladder.working(slots[place][0], peg)) <= worst:
                yield working
                place = slots.bisect_left((working + 1, 0, 0))

    def bands(self, ladder: WorkingPrices, worst: int) -> Iterator[tuple[int, list[Level]]]:
        """Each working key up to `worst`, best first, with its levels."""
        in_use = [self.pegs[peg] for peg, key in self.heads.items() if ladder.working(key, peg) <= worst]
        merged = in_use[0] if len(in_use) == 1 else heapq.merge(*in_use, key=lambda s: ladder.working(s[0], s[2]))
        band: list[Level] = []
        current = WORST
        for slot in merged:
            working = ladder.working(slot[0], slot[2])
            if working != current and band:
                yield current, band
                band = []
            if working > worst:
                return
            current = working
            band.append(self.levels[slot])
        if band:
            yield current, band


def in_queue_order(band: list[Level], count_filled: bool = True) -> Iterator[Order]:
    """A band's orders by rank, then time, then regrouped. Lazy, since most walks end at the first.

    A sweep leaves filled orders in their levels for a while. `count_filled` reads the queue as it stood before.
    """
    orders: Iterable[Order]
    if len(band) == 1:
        orders = band[0].orders.values()
    else:
        ranks = sorted({level.slot[1] for level in band})
        orders = chain.from_iterable(
            heapq.merge(*(level.orders.values() for level in band if level.slot[1] == rank), key=_by_time)
            for rank in ranks
        )
    return _regrouped(orders if count_filled else (order for order in orders if order.leaves))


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
