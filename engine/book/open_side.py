"""A side of a crowded book without the orders that are set apart, so that a sweep need not pass over them."""

from collections.abc import Iterable
from operator import attrgetter

from ..order import Order, Slot
from .side import Side


class OpenSide(Side):
    """Its orders are also in the book's own side, to which their `slot` belongs."""

    __slots__ = ("_places",)

    def __init__(self) -> None:
        super().__init__()
        self._places: dict[Order, tuple[Slot, int]] = {}

    def hide(self, order: Order) -> None:
        if place := self._places.pop(order, None):
            own, order.slot = order.slot, place[0]
            self.remove(order)
            order.slot = own

    def show(self, orders: Iterable[Order]) -> None:
        """Puts orders that are in the book in their turn. One that is there already costs nothing."""
        moved = [order for order in orders if self._places.get(order) != (order.slot, order.sequence)]
        for order in moved:
            self.hide(order)
        oldest: dict[Slot, int] = {}
        for order in moved:
            own = order.slot
            assert own
            self.add(order, *own)
            self._places[order], order.slot = (self.levels[own].slot, order.sequence), own
            oldest[own] = min(order.sequence, oldest.get(own, order.sequence))
        for slot, sequence in oldest.items():
            level, tail = self.levels[slot].orders, []
            while level and next(reversed(level.values())).sequence >= sequence:
                tail.append(level.popitem()[1])
            level.update((order.id, order) for order in sorted(tail, key=attrgetter("sequence")))
