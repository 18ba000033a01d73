"""Cancels many orders, for an OrderMassCancelRequest or a lost connection. One that a crash interrupts goes on."""

from collections.abc import Iterator
from datetime import date

from msgspec import Struct

from ...engine.events import Cancel
from ...fix.client_order import ClientOrder
from ...fix.message import SOH
from ..host import Host
from .client_orders import ClientOrders
from .storage import StoredDict, begin_in_slices, try_submit


class MassCancel(Struct):
    orders: list[tuple[str, int]]
    """Each one's id and number, since an id can be used again on a later day."""
    reason: str
    by: str


class MassCancels:
    def __init__(self, host: Host, orders: ClientOrders) -> None:
        self._host, self._orders = host, orders
        self._unfinished = StoredDict(host, "fix.mass_cancels", MassCancel)
        self._requests = StoredDict(host, "fix.mass_cancel_ids", date)
        self.started = False
        """Until the venue has started, cancels go ahead of whatever fell due during the outage."""

    def cancel(self, orders: list[ClientOrder], reason: str, by: str) -> None:
        if orders:
            key = str(max(map(int, self._unfinished), default=0) + 1)
            self._unfinished[key] = MassCancel([(order.id, order.number) for order in orders], reason, by)
            begin_in_slices(self._host, self._steps(key))

    def note(self, client: str, cl_ord_id: str) -> None:
        self._requests[f"{client}{SOH}{cl_ord_id}"] = self._host.now().date()

    def is_known(self, client: str, cl_ord_id: str) -> bool:
        return f"{client}{SOH}{cl_ord_id}" in self._requests

    def forget_before(self, day: date) -> Iterator[None]:
        for key, asked_on in list(self._requests.items()):
            if asked_on < day:
                del self._requests[key]
            yield

    def resume(self) -> None:
        for key in list(self._unfinished):
            begin_in_slices(self._host, self._steps(key))

    def _steps(self, key: str) -> Iterator[None]:
        job = self._unfinished[key]
        for id, number in job.orders:
            order = self._orders.by_id.get(id)
            if order and order.number == number and not (order.ended or order.cancel):
                order.in_mass_cancel = True
                self._orders.save(order)
                cancel = Cancel(self._host.now(), id, job.reason)
                if not self.started:
                    self._host.submit_next(cancel, job.by)
                elif error := try_submit(self._host, cancel, job.by):
                    self._host.alert(f"order {id} is still open after a mass cancel or a disconnect: {error}")
            yield
        del self._unfinished[key]
