"""Each level's orders from the largest down, so that a small pro rata trade need not visit a large level."""

import heapq
from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator
from operator import itemgetter

from ..order import Order, Slot
from ..rulebook.priority import Standing

Entry = tuple[int, Standing, int, Order]
"""An order's whole lots, negated, then what breaks a tie, and the order."""


class BySize:
    def __init__(self, orders: Iterable[Order], lot: int) -> None:
        self.changed = dict.fromkeys(orders)
        """The orders that have come, gone or changed since they were last read. The book notes them."""
        self._lot = lot
        self._levels: dict[tuple[bool, Slot], list[Entry]] = {}
        self._entries: dict[Order, tuple[Slot, Entry]] = {}

    @property
    def is_stale(self) -> bool:
        """Whether more has changed than it would cost to start again."""
        return len(self.changed) > 1000 + 2 * len(self._entries)

    def largest_first(self, is_buy: bool, slots: Iterable[Slot]) -> Iterator[Order]:
        """The orders of some levels that have a whole lot free. No order may change while they are being read."""
        while self.changed:
            self._file(self.changed.popitem()[0])
        return map(itemgetter(3), heapq.merge(*(self._levels.get((is_buy, slot), ()) for slot in slots)))

    def _file(self, order: Order) -> None:
        if order in self._entries:
            old, entry = self._entries.pop(order)
            level = self._levels[order.is_buy, old]
            del level[bisect_left(level, entry)]
            if not level:
                del self._levels[order.is_buy, old]
        if (slot := order.slot) and order.free >= self._lot and order.in_book:
            entry = -(order.free // self._lot), slot.standing, order.sequence, order
            insort(self._levels.setdefault((order.is_buy, slot), []), entry)
            self._entries[order] = slot, entry
