"""Clients' orders, cancels, replaces and status requests, on their way in."""

from typing import NamedTuple

from ...engine.errors import InputError
from ...engine.matching.events import Amend, Cancel, Desk, Input
from ...fix import codes, msg_types, tags
from ...fix.client_order import ClientOrder, PendingRequest, missing_order, refuse_change, report
from ...fix.message import FIX42, Fields, Message, to_wire
from ...fix.orders import Declined, read_change, read_order
from ...fix.session import FixSession
from ...fix.timestamps import write_time
from ...journal.errors import JournalError
from ..host import Host
from .client_orders import ClientOrders
from .order_updates import OrderUpdates

_SELLS = (codes.SHORT, codes.SHORT_EXEMPT)


class Caller(NamedTuple):
    session: FixSession
    client: str
    connection: str
    desk: Desk


class OrderEntry:
    def __init__(self, host: Host, tickets: ClientOrders, updates: OrderUpdates) -> None:
        self._host, self._tickets, self._updates = host, tickets, updates
        self.handlers = {
            msg_types.NEW_ORDER: self._new_order,
            msg_types.CANCEL: self._change,
            msg_types.REPLACE: self._change,
            msg_types.STATUS_REQUEST: self._status,
        }

    def _new_order(self, caller: Caller, message: Message) -> None:
        now, name = self._host.now(), message[tags.CL_ORD_ID]
        self._tickets.enter_day(now.date())
        if self._tickets.find(caller.client, name):
            if not message.may_be_repeat:
                twin = missing_order(message, tags.CL_ORD_ID)
                self._reject(caller, twin, Declined("the ClOrdID has been used", codes.DUPLICATE))
            return
        ticket = ClientOrder.of(message, self._tickets.new_id(caller.client, name), caller.client, caller.connection)
        self._tickets.add(ticket)
        try:
            order = read_order(message, now, ticket.id, caller.client, caller.desk, self._indicator_tag)
            ticket.qty = max(order.qty, 0)
            self._submit(caller, order)
        except Declined as declined:
            ticket.ended = codes.REJECTED
            self._tickets.save(ticket)
            self._reject(caller, ticket, declined)

    def _change(self, caller: Caller, message: Message) -> None:
        tickets, name = self._tickets, message[tags.CL_ORD_ID]
        used = tickets.find(caller.client, name)
        if used and message.may_be_repeat:
            return
        change = PendingRequest(message.kind, name, caller.connection)
        ticket = tickets.find(caller.client, message[tags.ORIG_CL_ORD_ID])
        try:
            # Another client's order gets the very same answer as one that never was.
            if ticket is None:
                raise Declined("there is no such order", codes.UNKNOWN_ORIGINAL)
            if used:
                raise Declined("the ClOrdID has been used", codes.DUPLICATE)
            tickets.add_name(ticket, name)
            self._ask(caller, message, ticket, change)
        except Declined as declined:
            code = codes.VENUE_DECLINES_CHANGE if declined.code is None else declined.code
            ticket = ticket or missing_order(message, tags.ORIG_CL_ORD_ID)
            refuse_change(caller.session, ticket, change, code, declined.text)
            self._note(caller, "fix cancel" if message.kind == msg_types.CANCEL else "fix replace", declined)

    def _ask(self, caller: Caller, message: Message, ticket: ClientOrder, change: PendingRequest) -> None:
        order, side = self._host.venue.state.orders.get(ticket.id), message.get(tags.SIDE, ticket.side)
        if ticket.ended or order is None:
            raise Declined("the order is no longer open", codes.TOO_LATE)
        if ticket.cancel or (ticket.replace and change.kind == msg_types.REPLACE):
            raise Declined("an earlier cancel or replace is still pending", codes.ALREADY_PENDING)
        # Engines often cancel a short sale as a plain one.
        same_side = side == ticket.side or (
            change.kind == msg_types.CANCEL and side == codes.SELL and ticket.side in _SELLS
        )
        if not same_side or message.get(tags.SYMBOL, ticket.symbol) != ticket.symbol:
            raise Declined("the Symbol or the Side is not the order's")
        before, event = (ticket.cancel, ticket.replace), None
        if change.kind == msg_types.CANCEL:
            ticket.cancel = change
        else:
            price, qty = read_change(message, order, self._indicator_tag)
            event = Amend(self._host.now(), ticket.id, price, qty)
            ticket.replace, change.price = change, None if price is None else message[tags.PRICE]
        self._tickets.save(ticket)
        try:
            self._submit(caller, event or Cancel(self._host.now(), ticket.id))
        except Declined:
            ticket.cancel, ticket.replace = before
            raise

    def _status(self, caller: Caller, message: Message) -> None:
        session, ticket = caller.session, self._tickets.find(caller.client, message[tags.CL_ORD_ID])
        asked = None if session.state.version == FIX42 else message.get(tags.ORD_STATUS_REQ_ID)
        more: list[tuple[str, str | int | None]] = [(tags.ORD_STATUS_REQ_ID, asked)]
        if ticket is None:
            ticket = missing_order(message, tags.CL_ORD_ID)
            more += [(tags.ORD_REJ_REASON, codes.UNKNOWN_ORDER), (tags.TEXT, "there is no such order")]
        report(session, ticket, codes.STATUS, write_time(self._host.now().timestamp()), more)

    @property
    def _indicator_tag(self) -> str:
        return str(self._host.policy.venue.indicator_tag)

    def _submit(self, caller: Caller, event: Input) -> None:
        self._updates.asked = event
        try:
            self._host.submit(event, caller.connection)
        except JournalError:
            raise
        except InputError as error:
            raise Declined(error.cause) from None

    def _reject(self, caller: Caller, ticket: ClientOrder, declined: Declined) -> None:
        why: Fields = [
            (tags.ORD_REJ_REASON, declined.code or codes.VENUE_DECLINES_ORDER),
            (tags.TEXT, to_wire(declined.text)),
        ]
        report(caller.session, ticket, codes.REJECTED, write_time(self._host.now().timestamp()), why)
        self._note(caller, "fix order", declined)

    def _note(self, caller: Caller, action: str, declined: Declined) -> None:
        """The matcher never saw it, so the journal would otherwise have no trace of the refusal."""
        self._host.note(caller.connection, action, "refused", reason=declined.text)
