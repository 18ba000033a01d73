"""The venue's outputs, on their way out to the clients whose orders they concern."""

from collections.abc import Callable, Sequence
from typing import Any

from ...engine.matching import outputs as out
from ...engine.matching.events import Amend, Cancel, Input
from ...engine.rulebook.units import plain
from ...fix import codes, tags
from ...fix.client_order import ClientOrder, PendingRequest, refuse_change, report
from ...fix.message import Fields, to_wire
from ...fix.session import FixSession
from ...fix.timestamps import write_time
from .client_orders import ClientOrders

_ORDER_REASONS = {"unknown_symbol": codes.UNKNOWN_SYMBOL, "duplicate_id": codes.DUPLICATE}
_CHANGE_REASONS = {
    "too_late": codes.TOO_LATE,
    "unknown_order": codes.TOO_LATE,
    "request_pending": codes.ALREADY_PENDING,
}


class OrderUpdates:
    def __init__(self, tickets: ClientOrders, session_of: Callable[[str, str], FixSession]) -> None:
        self._tickets, self._session_of = tickets, session_of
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

    def tell(self, event: Input | None, outputs: Sequence[out.Output]) -> None:
        self._event, self._outputs = event, outputs
        for output in outputs:
            handle = self._handlers.get(type(output))
            if handle and (ticket := self._tickets.by_id.get(getattr(output, "id", ""))) and self._concerns(output):
                handle(ticket, output)
                self._tickets.save(ticket)

    def _concerns(self, output: out.Output) -> bool:
        """A refusal of somebody else's event, though it bears the order's id, is no answer to the client."""
        event = self._event
        if event is self.asked:
            return True
        if isinstance(output, out.CancelRejected | out.AmendRejected):
            return not isinstance(event, Cancel if type(output) is out.CancelRejected else Amend)
        return not isinstance(output, out.Accepted | out.Rejected)

    def _accepted(self, ticket: ClientOrder, output: out.Accepted) -> None:
        following = self._outputs[1] if len(self._outputs) > 1 else None
        text = f"not in the pool: {_explained(following)}" if type(following) is out.Bypassed else ""
        self._report(ticket, codes.NEW, output, [(tags.TEXT, to_wire(text))])

    def _rejected(self, ticket: ClientOrder, output: out.Rejected) -> None:
        ticket.ended = codes.REJECTED
        code = _ORDER_REASONS.get(output.rule, codes.VENUE_DECLINES_ORDER)
        why: Fields = [(tags.ORD_REJ_REASON, code), (tags.TEXT, to_wire(_explained(output)))]
        self._report(ticket, codes.REJECTED, output, why)

    def _filled(self, ticket: ClientOrder, output: out.Fill) -> None:
        ticket.fill(output.qty, output.price)
        last: Fields = [(tags.LAST_QTY, output.qty), (tags.LAST_PX, plain(output.price))]
        self._report(ticket, codes.TRADE, output, [*last, (tags.LAST_MKT, to_wire(output.market))])
        if ticket.ended:
            self._too_late(ticket, "the order has been filled")

    def _cancel_pending(self, ticket: ClientOrder, output: out.CancelPending) -> None:
        if ticket.cancel and not ticket.cancel.announced:
            ticket.cancel.announced = True
            self._report(ticket, codes.PENDING_CANCEL, output, change=ticket.cancel)

    def _amend_pending(self, ticket: ClientOrder, output: out.AmendPending) -> None:
        if ticket.replace:
            ticket.replace.announced = True
            self._report(ticket, codes.PENDING_REPLACE, output, change=ticket.replace)

    def _cancelled(self, ticket: ClientOrder, output: out.Cancelled) -> None:
        ticket.ended, change, ticket.cancel = codes.CANCELLED, ticket.cancel, None
        self._report(ticket, codes.CANCELLED, output, [(tags.TEXT, to_wire(output.reason))], change)
        if change:
            ticket.cl_ord_id = change.cl_ord_id
        self._too_late(ticket, "the order has been cancelled")

    def _expired(self, ticket: ClientOrder, output: out.Expired) -> None:
        ticket.ended = codes.EXPIRED
        self._report(ticket, codes.EXPIRED, output)
        self._too_late(ticket, "the order has expired")

    def _amended(self, ticket: ClientOrder, output: out.Amended) -> None:
        ticket.qty, change, ticket.replace = output.qty, ticket.replace, None
        if change:
            ticket.price = change.price or ticket.price
            self._report(ticket, codes.REPLACED, output, change=change)
            ticket.cl_ord_id = change.cl_ord_id
        else:
            ticket.price = None if output.price is None else plain(output.price)
            self._report(ticket, codes.RESTATED, output)

    def _cancel_rejected(self, ticket: ClientOrder, output: out.CancelRejected) -> None:
        change, ticket.cancel = ticket.cancel, None
        self._refuse(ticket, change, _CHANGE_REASONS.get(output.rule), _explained(output))

    def _amend_rejected(self, ticket: ClientOrder, output: out.AmendRejected) -> None:
        change, ticket.replace = ticket.replace, None
        self._refuse(ticket, change, _CHANGE_REASONS.get(output.rule), _explained(output))

    def _too_late(self, ticket: ClientOrder, text: str) -> None:
        waiting, ticket.replace, ticket.cancel = (ticket.replace, ticket.cancel), None, None
        for change in waiting:
            self._refuse(ticket, change, codes.TOO_LATE, text)

    def _refuse(self, ticket: ClientOrder, change: PendingRequest | None, code: int | None, text: str) -> None:
        if change:
            session = self._session_of(ticket.client, change.connection)
            refuse_change(session, ticket, change, codes.VENUE_DECLINES_CHANGE if code is None else code, text)

    def _report(
        self,
        ticket: ClientOrder,
        event: str,
        output: out.Output,
        more: Fields = (),
        change: PendingRequest | None = None,
    ) -> None:
        """To the connection that entered the order, and to the one that asked, if that is another."""
        time, answering = write_time(output.time.timestamp()), change.cl_ord_id if change else None
        report(self._session_of(ticket.client, ticket.connection), ticket, event, time, more, answering)
        if change and change.connection != ticket.connection:
            report(self._session_of(ticket.client, change.connection), ticket, event, time, more, answering)


def _explained(refusal: out.Refusal) -> str:
    return f"{refusal.rule}: {refusal.reason}"
