"""Gives the orders in a FIX log their ids, and finds each again by any ClOrdID that it has had."""

from dataclasses import dataclass, field
from datetime import date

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
        self._days: list[dict[str, dict[str, LoggedOrder]]] = [{}, {}]
        """Today and the day before: by ClOrdID, and then by client."""
        self._ids: list[set[str]] = [set(), set()]

    def enter(self, day: date) -> None:
        if day > self._day:
            self._day, self._days, self._ids = day, [{}, self._days[0]], [set(), self._ids[0]]

    def today(self, client: str, own_id: str) -> LoggedOrder | None:
        return self._days[0].get(own_id, {}).get(client)

    def find(self, client: str, own_id: str) -> LoggedOrder | None:
        return self.today(client, own_id) or self._days[1].get(own_id, {}).get(client)

    def of_any_client(self, own_id: str) -> LoggedOrder | None:
        found = list((self._days[0].get(own_id) or self._days[1].get(own_id, {})).values())
        return found[0] if len(found) == 1 else None

    def uncancelled(self, client: str) -> list[LoggedOrder]:
        """Lists a client's orders that it has not cancelled, oldest first. The pool may have filled some."""
        orders = (by_client.get(client) for day in reversed(self._days) for by_client in day.values())
        return list({order.id: order for order in orders if order and order.terms and not order.cancelled}.values())

    def holds(self, order: LoggedOrder) -> bool:
        return any(order.id in ids for ids in self._ids)

    def new(self, client: str, own_id: str) -> LoggedOrder:
        """Makes an order. For a ClOrdID that the client has used today it returns that order, to be refused."""
        if (order := self.today(client, own_id)) is None:
            order = self._days[0].setdefault(own_id, {})[client] = self._unknown(client, own_id)
            self._ids[0].add(order.id)
        return order

    def chained(self, client: str, earlier: str, own_id: str) -> LoggedOrder:
        """Finds the order that a replace or cancel names. An unknown one gets an id that no order has."""
        if (order := self.find(client, earlier)) is None:
            return self._unknown(client, earlier)
        self._days[0].setdefault(own_id, {}).setdefault(client, order)
        self._ids[0].add(order.id)
        return order

    def _unknown(self, client: str, own_id: str) -> LoggedOrder:
        order, count = LoggedOrder(own_id, None), 0
        while self.holds(order):
            count += 1
            order.id = f"{client}:{own_id}" + (f":{count}" if count > 1 else "")
        return order
