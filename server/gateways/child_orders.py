"""The child orders, and the recalls that await an answer."""

from collections.abc import Iterator, Mapping
from datetime import date

from msgspec import Struct

from ...fix.child_order import ChildOrder
from ..host import Host
from .storage import StoredDict


class PendingRecall(Struct):
    cross: int | None
    wanted: int
    """What is still to come back."""
    got: int = 0
    refused_by: tuple[str, ...] = ()


class ChildOrders:
    def __init__(self, host: Host) -> None:
        self._host = host
        self.by_id = StoredDict(host, "fix.children", ChildOrder)
        self.closed = StoredDict(host, "fix.closed_children", ChildOrder)
        """Those that a market may yet speak of: it may repeat, bust or correct a fill, or not have ended them."""
        self._by_order: dict[str, list[ChildOrder]] = {}
        for child in sorted(self.by_id.values(), key=lambda child: child.number):
            self._by_order.setdefault(child.order, []).append(child)
        self.recalls = StoredDict(host, "fix.recalls", list[PendingRecall])
        """For each order, oldest first."""

    def of(self, order: str) -> list[ChildOrder]:
        """An order's children, oldest first."""
        return self._by_order.get(order, [])

    def add(self, child: ChildOrder) -> None:
        self._by_order.setdefault(child.order, []).append(child)
        self.by_id[child.id] = child

    def is_open(self, child: ChildOrder) -> bool:
        return child.id in self.by_id

    def at(self, market: str) -> list[ChildOrder]:
        return sorted(
            (child for child in self.by_id.values() if child.market == market), key=lambda child: child.number
        )

    def numbered(self, market: str, market_id: str) -> ChildOrder | None:
        """The one child to which a market has given an OrderID. It may give the same again once that has ended."""
        for children in (self.by_id, self.closed):
            if found := [each for each in children.values() if each.market_id == market_id and each.market == market]:
                return found[0] if len(found) == 1 else None
        return None

    def save(self, child: ChildOrder) -> None:
        if child.leaves > 0 and self.is_open(child):
            self.by_id[child.id] = child
        else:
            self.close(child)

    def close(self, child: ChildOrder) -> None:
        if self.is_open(child):
            del self.by_id[child.id]
            siblings = self._by_order[child.order]
            siblings.remove(child)
            if not siblings:
                del self._by_order[child.order]
        if child.executions or child.leaves > 0:
            child.closed_on = child.closed_on or self._host.now().date()
            self.closed[child.id] = child

    def forget_before(self, days: Mapping[str, date]) -> Iterator[None]:
        for child in list(self.closed.values()):
            if child.closed_on and child.closed_on < days[child.market]:
                del self.closed[child.id]
            yield
