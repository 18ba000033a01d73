"""Clients' orders by ClOrdID. A ClOrdID is free again on the day after its order ends, but is still known."""

from collections import defaultdict

from ...fix.client_order import ClientOrder
from ...fix.message import SOH, from_wire, to_wire
from ..host import Host
from ..log import printable
from .storage import StoredDict


class ClientOrders:
    def __init__(self, host: Host) -> None:
        self._host = host
        self.by_id = StoredDict(host, "fix.tickets", ClientOrder)
        self._later_names = StoredDict(host, "fix.cl_ord_ids", str)
        """The order that each cancel's or replace's ClOrdID belongs to."""
        self._counts = StoredDict(host, "fix.exec_ids", int)
        self._by_name = {
            _key(order.client, order.first_cl_ord_id): order for order in self.by_id.values() if order.first_cl_ord_id
        }
        self._open: dict[str, dict[str, ClientOrder]] = defaultdict(dict)
        for order in sorted(self.by_id.values(), key=lambda order: order.number):
            if not order.ended:
                self._open[order.client][order.id] = order
        self._names_of: dict[str, list[str]] = {}
        for key, id in self._later_names.items():
            self._by_name[key] = self.by_id[id]
            self._names_of.setdefault(id, []).append(key)

    def open_of(self, client: str) -> list[ClientOrder]:
        """A client's open orders, oldest first."""
        return list(self._open[client].values())

    def has_open(self, client: str) -> bool:
        return bool(self._open[client])

    def find(self, client: str, cl_ord_id: str) -> ClientOrder | None:
        return self._by_name.get(_key(client, cl_ord_id))

    def user_of(self, client: str, cl_ord_id: str, may_be_repeat: bool) -> ClientOrder | None:
        """The order that already has a request's ClOrdID. A fresh request takes it from one of an earlier day."""
        order = self._by_name.get(_key(client, cl_ord_id))
        if order is None or may_be_repeat or not order.ended_on or order.ended_on >= self._host.now().date():
            return order
        if order.filled:
            # It stays, with its id, so that a bust still finds it.
            self._release_names(order)
            self.by_id[order.id] = order
        else:
            self.forget(order)
        return None

    def new_id(self, client: str, cl_ord_id: str) -> str:
        """Makes an order id that is readable, and that no other client's ClOrdID can collide with."""
        view = self._host.venue.view
        name = cl_ord_id if cl_ord_id.isascii() and cl_ord_id.isprintable() else printable(from_wire(cl_ord_id))
        id = plain = f"{client.replace('%', '%25').replace(':', '%3A')}:{name}"
        count = 1
        while id in self.by_id or id in view.orders or id in view.finished:
            count += 1
            id = f"{plain}~{count}"
        return id

    def new_exec_id(self, client: str) -> str:
        """Counts by client, so that no id shows how busy the others are."""
        self._counts[client] = number = self._counts.get(client, 0) + 1
        return f"{to_wire(client)}.{number}"

    def add(self, order: ClientOrder) -> None:
        order.number = self._counts.get(order.client, 0) + 1
        self._by_name[_key(order.client, order.cl_ord_id)] = self.by_id[order.id] = order
        self._open[order.client][order.id] = order

    def add_name(self, order: ClientOrder, cl_ord_id: str) -> None:
        key = _key(order.client, cl_ord_id)
        self._by_name[key], self._later_names[key] = order, order.id
        self._names_of.setdefault(order.id, []).append(key)

    def save(self, order: ClientOrder) -> None:
        if order.ended and not order.ended_on:
            order.ended_on = self._host.now().date()
            self._open[order.client].pop(order.id, None)
        self.by_id[order.id] = order

    def forget(self, order: ClientOrder) -> None:
        if self.by_id.get(order.id) is order:
            del self.by_id[order.id]
            self._release_names(order)

    def _release_names(self, order: ClientOrder) -> None:
        self._by_name.pop(_key(order.client, order.first_cl_ord_id), None)
        order.first_cl_ord_id = ""
        for key in self._names_of.pop(order.id, ()):
            del self._later_names[key], self._by_name[key]


def _key(client: str, cl_ord_id: str) -> str:
    return f"{client}{SOH}{cl_ord_id}"
