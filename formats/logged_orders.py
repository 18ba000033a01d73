"""Gives the orders in a FIX log their ids, and finds each again by any ClOrdID that it has had."""

from collections import ChainMap
from dataclasses import dataclass, field
from datetime import date
from itertools import chain, count

from ..engine.events import NewOrder


@dataclass(slots=True)
class LoggedOrder:
    id: str
    terms: NewOrder | None
    """None if its message was refused."""
    cancelled: bool = False
    reporter: str | None = None
    """Who reports its fills. A log may hold each twice: from the exchange, and passed on to the client."""
    executions: set[str] = field(default_factory=set)


class LoggedOrders:
    """The orders of the log's last two days, by client and any ClOrdID that they have had.

    An order's id is its first ClOrdID, qualified if another client or day has used that.
    """

    def __init__(self) -> None:
        self._day = date.min
        self._orders: ChainMap[str, dict[str, LoggedOrder]] = ChainMap()
        """By ClOrdID, and then by client. There is a mapping for today, and one for the day before."""
        self.ids: ChainMap[str, LoggedOrder] = ChainMap()

    def enter(self, day: date) -> None:
        if day > self._day:
            self._day, self._orders, self.ids = day, ChainMap({}, self._orders.maps[0]), ChainMap({}, self.ids.maps[0])

    def find(self, client: str, own_id: str, days: int = 2) -> LoggedOrder | None:
        return next(filter(None, (day.get(own_id, {}).get(client) for day in self._orders.maps[:days])), None)

    def of_any_client(self, own_id: str) -> LoggedOrder | None:
        found = list(self._orders.get(own_id, {}).values())
        return found[0] if len(found) == 1 else None

    def named(self, client: str, own_id: str, earlier: str | None) -> LoggedOrder:
        """Finds the order that a message is about. With no `earlier` ClOrdID it is new, unless used today already."""
        order = known = self.find(client, earlier) if earlier else self.find(client, own_id, days=1)
        if order is None:
            first = earlier or own_id
            ids = chain([first, f"{client}:{first}"], (f"{client}:{first}:{number}" for number in count(2)))
            order = LoggedOrder(next(id for id in ids if id not in self.ids), None)
        if known or not earlier:
            self._orders.maps[0].setdefault(own_id, {}).setdefault(client, order)
            self.ids[order.id] = order
        return order
