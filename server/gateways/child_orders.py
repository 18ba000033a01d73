"""The open child orders, the recalls that await an answer, and the ids given to markets."""

from msgspec import Struct

from ...fix.child_order import ChildOrder
from ..host import Host
from .storage import StoredDict



class _Counter(Struct):
    prefix: str
    """Keeps this journal's ids apart from those of any other that a market has seen."""
    last: int = 0


class Ids:
    def __init__(self, host: Host) -> None:
        self._stored = StoredDict(host, "fix.ids", _Counter)
        self._counter = self._stored.get("") or _Counter(f"{int(host.wall_time() * 1000) % 16**8:08X}")

    def next(self) -> tuple[str, int]:
        self._counter.last += 1
        self._stored[""] = self._counter
        return f"{self._counter.prefix}-{self._counter.last}", self._counter.last


class PendingRecall(Struct):
    cross: int | None
    wanted: int
    """What is still to come back."""
    got: int = 0
    refused_by: tuple[str, ...] = ()


class ChildOrders:
    def __init__(self, host: Host) -> None:
        self.by_id = StoredDict(host, "fix.children", ChildOrder)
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

    def save(self, child: ChildOrder) -> None:
        if child.leaves > 0:
            self.by_id[child.id] = child
        else:
            self.forget(child)

    def forget(self, child: ChildOrder) -> None:
        if child.id in self.by_id:
            del self.by_id[child.id]
            siblings = self._by_order[child.order]
            siblings.remove(child)
            if not siblings:
                del self._by_order[child.order]
