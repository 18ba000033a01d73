"""Clients' orders by ClOrdID. One that has ended is kept until the end of the local day."""

from datetime import date

from ...fix.client_order import ClientOrder
from ...fix.message import SOH, from_wire
from ..host import Host
from ..log import printable
from .storage import StoredDict


class ClientOrders:
    def __init__(self, host: Host) -> None:
        self._host = host
        self.by_id = StoredDict(host, "fix.tickets", ClientOrder)
        self._later_names = StoredDict(host, "fix.cl_ord_ids", str)
        self._by_name = {_key(order.client, order.first_cl_ord_id): order for order in self.by_id.values()}
        self._by_name |= {key: self.by_id[id] for key, id in self._later_names.items()}
        self._today: date | None = None

    def find(self, client: str, cl_ord_id: str) -> ClientOrder | None:
        return self._by_name.get(_key(client, cl_ord_id))

    def new_id(self, client: str, cl_ord_id: str) -> str:
        """Makes an order id that is readable, and that no other client's ClOrdID can collide with."""
        view = self._host.venue.view
        id = plain = f"{client.replace('%', '%25').replace(':', '%3A')}:{printable(from_wire(cl_ord_id))}"
        count = 1
        while id in self.by_id or id in view.orders or id in view.finished:
            count += 1
            id = f"{plain}~{count}"
        return id

    def add(self, order: ClientOrder) -> None:
        self._by_name[_key(order.client, order.cl_ord_id)] = order
        self.save(order)

    def add_name(self, order: ClientOrder, cl_ord_id: str) -> None:
        key = _key(order.client, cl_ord_id)
        self._by_name[key], self._later_names[key] = order, order.id

    def save(self, order: ClientOrder) -> None:
        if order.ended and not order.ended_on:
            order.ended_on = self._host.now().date()
        self.by_id[order.id] = order

    def enter_day(self, today: date) -> None:
        if today == self._today:
            return
        self._today = today
        for key, order in list(self._by_name.items()):
            if order.ended_on and order.ended_on < today:
                del self._by_name[key]
                if key == _key(order.client, order.first_cl_ord_id):
                    del self.by_id[order.id]
                else:
                    del self._later_names[key]


def _key(client: str, cl_ord_id: str) -> str:
    return f"{client}{SOH}{cl_ord_id}"
