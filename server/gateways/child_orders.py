"""What is out at the markets, and what the matcher has asked to have back."""

import secrets

from msgspec import Struct

from ...fix.child_order import ChildOrder
from ..host import Host
from .sessions import load

_CHILDREN, _RECALLS, _COUNTER = "fix.children", "fix.recalls", "fix.ids"


class _Counter(Struct):
    prefix: str
    """Keeps this journal's ids apart from those of any other that a market has seen."""
    last: int = 0


class Ids:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._counter = load(host, _COUNTER, _Counter).get("") or _Counter(secrets.token_hex(3).upper())

    def next(self) -> tuple[str, int]:
        self._counter.last += 1
        self._host.put(_COUNTER, "", self._counter)
        return f"{self._counter.prefix}-{self._counter.last}", self._counter.last


class PendingRecall(Struct):
    cross: int | None
    wanted: int
    """What is still to come back."""
    got: int = 0
    refused_by: tuple[str, ...] = ()


class ChildOrders:
    def __init__(self, host: Host) -> None:
        self._host = host
        self.by_id = load(host, _CHILDREN, ChildOrder)
        self._by_order: dict[str, list[ChildOrder]] = {}
        for child in sorted(self.by_id.values(), key=lambda child: child.number):
            self._by_order.setdefault(child.order, []).append(child)
        self.recalls = load(host, _RECALLS, list[PendingRecall])
        """For each order, oldest first."""

    def of(self, order: str) -> list[ChildOrder]:
        """Oldest first."""
        return self._by_order.get(order, [])

    def add(self, child: ChildOrder) -> None:
        self.by_id[child.id] = child
        self._by_order.setdefault(child.order, []).append(child)
        self.save(child)

    def save(self, child: ChildOrder) -> None:
        if child.leaves > 0:
            self._host.put(_CHILDREN, child.id, child)
        else:
            self.forget(child)

    def forget(self, child: ChildOrder) -> None:
        if self.by_id.pop(child.id, None):
            self._host.delete(_CHILDREN, child.id)
            siblings = self._by_order[child.order]
            siblings.remove(child)
            if not siblings:
                del self._by_order[child.order]

    def save_recalls(self, order: str) -> None:
        if self.recalls[order]:
            self._host.put(_RECALLS, order, self.recalls[order])
        else:
            del self.recalls[order]
            self._host.delete(_RECALLS, order)
