"""Turns the engine's outputs into reports to the clients whose orders they concern."""

from collections.abc import Callable, Sequence
from typing import Any

from ...engine.matching import outputs as out
from ...engine.matching.events import Amend, Cancel, Input
from ...engine.rulebook.units import plain
from ...fix import codes, tags
from ...fix.client_order import ClientOrder, PendingChange, refuse_change, report
from ...fix.message import Fields, to_wire, write_time
from ...fix.session import FixSession
from .client_orders import ClientOrders

_ORDER_REASONS = {"unknown_symbol": codes.UNKNOWN_SYMBOL, "duplicate_id": codes.DUPLICATE}
_CHANGE_REASONS = {
    "too_late": codes.TOO_LATE,
    "unknown_order": codes.TOO_LATE,
    "request_pending": codes.ALREADY_PENDING,
}


class OrderUpdates:
    def __init__(self, client_orders: ClientOrders, session_of: Callable[[str, str], FixSession]) -> None:
        self._client_orders, self._session_of = client_orders, session_of
        self.asked: Input | None = None
        """The last event that a client's message became, to tell it from an operator's."""
        self._event: Input | None = None
        self._outputs: Sequence[out.Output] = ()
        self._handlers: dict[type, Callable[[ClientOrder, Any], None]] = {
            out.Accepted: self._accepted,
            out.Rejected: self._rejected,
            out.Fill: self._filled,
            out.CancelPending: self._cancel_pending,
            out.AmendPending: self._amend_pending,
            out.Cancelled: self._cancelled,
            out.Expired: self._expired,
            out.Amended: self._amended,
            out.CancelRejected: self._cancel_rejected,
            out.AmendRejected: self._amend_rejected,
        }

    def publish(self, event: Input | None, outputs: Sequence[out.Output]) -> None:
        self._event, self._outputs = event, outputs
        for output in outputs:
            handle = self._handlers.get(type(output))
            if (
                handle
                and (order := self._client_orders.by_id.get(getattr(output, "id", "")))
                and self._concerns(output)
            ):
                handle(order, output)
                self._client_orders.save(order)

    def _concerns(self, output: out.Output) -> bool:
        """Whether to tell the client. The refusal of an operator's event bears the order's id, but answers nothing."""
        event = self._event
        if event is self.asked:
            return True
        if isinstance(output, out.CancelRejected | out.AmendRejected):
            return not isinstance(event, Cancel if type(output) is out.CancelRejected else Amend)
        return not isinstance(output, out.Accepted | out.Rejected)

    def _accepted(self, order: ClientOrder, output: out.Accepted) -> None:
        following = self._outputs[1] if len(self._outputs) > 1 else None
        text = f"not in the pool: {_explained(following)}" if type(following) is out.Bypassed else ""
        self._report(order, codes.NEW, output, [(tags.TEXT, to_wire(text))])

    def _rejected(self, order: ClientOrder, output: out.Rejected) -> None:
        order.ended = codes.REJECTED
        code = _ORDER_REASONS.get(output.rule, codes.VENUE_DECLINES_ORDER)
        why: Fields = [(tags.ORD_REJ_REASON, code), (tags.TEXT, to_wire(_explained(output)))]
        self._report(order, codes.REJECTED, output, why)

    def _filled(self, order: ClientOrder, output: out.Fill) -> None:
        order.fill(output.qty, output.price)
        last: Fields = [(tags.LAST_QTY, output.qty), (tags.LAST_PX, plain(output.price))]
        self._report(order, codes.TRADE, output, [*last, (tags.LAST_MKT, to_wire(output.market))])
        if order.ended:
            self._too_late(order, "the order has been filled")

    def _cancel_pending(self, order: ClientOrder, output: out.CancelPending) -> None:
        if order.cancel and not order.cancel.announced:
            order.cancel.announced = True
            self._report(order, codes.PENDING_CANCEL, output, change=order.cancel)

    def _amend_pending(self, order: ClientOrder, output: out.AmendPending) -> None:
        if order.replace:
            order.replace.announced = True
            self._report(order, codes.PENDING_REPLACE, output, change=order.replace)

    def _cancelled(self, order: ClientOrder, output: out.Cancelled) -> None:
        order.ended, change, order.cancel = codes.CANCELLED, order.cancel, None
        self._report(order, codes.CANCELLED, output, [(tags.TEXT, to_wire(output.reason))], change)
        if change:
            order.cl_ord_id = change.cl_ord_id
        self._too_late(order, "the order has been cancelled")

    def _expired(self, order: ClientOrder, output: out.Expired) -> None:
        order.ended = codes.EXPIRED
        self._report(order, codes.EXPIRED, output)
        self._too_late(order, "the order has expired")

    def _amended(self, order: ClientOrder, output: out.Amended) -> None:
        order.qty, change, order.replace = output.qty, order.replace, None
        if change:
            order.price = change.price or order.price
            self._report(order, codes.REPLACED, output, change=change)
            order.cl_ord_id = change.cl_ord_id
        else:
            order.price = None if output.price is None else plain(output.price)
            self._report(order, codes.RESTATED, output)

    def _cancel_rejected(self, order: ClientOrder, output: out.CancelRejected) -> None:
        change, order.cancel = order.cancel, None
        self._refuse(order, change, _CHANGE_REASONS.get(output.rule), _explained(output))

    def _amend_rejected(self, order: ClientOrder, output: out.AmendRejected) -> None:
        change, order.replace = order.replace, None
        self._refuse(order, change, _CHANGE_REASONS.get(output.rule), _explained(output))

    def _too_late(self, order: ClientOrder, text: str) -> None:
        waiting, order.replace, order.cancel = (order.replace, order.cancel), None, None
        for change in waiting:
            self._refuse(order, change, codes.TOO_LATE, text)

    def _refuse(self, order: ClientOrder, change: PendingChange | None, code: int | None, text: str) -> None:
        if change:
            session = self._session_of(order.client, change.connection)
            refuse_change(session, order, change, codes.VENUE_DECLINES_CHANGE if code is None else code, text)

    def _report(
        self,
        order: ClientOrder,
        event: str,
        output: out.Output,
        more: Fields = (),
        change: PendingChange | None = None,
    ) -> None:
        """Reports to the connection that entered the order, and to the one that asked, if that is another."""
        time, answering = write_time(output.time.timestamp()), change.cl_ord_id if change else None
        report(self._session_of(order.client, order.connection), order, event, time, more, answering)
        if change and change.connection != order.connection:
            report(self._session_of(order.client, change.connection), order, event, time, more, answering)


def _explained(refusal: out.Refusal) -> str:
    return f"{refusal.rule}: {refusal.reason}"
