"""Handles clients' orders, cancels, replaces and status requests."""

from typing import NamedTuple

from ...engine.matching.events import Amend, Desk, Input, NewOrder
from ...engine.matching.order import Order
from ...engine.rulebook.order_terms import ORDER_TERMS
from ...engine.rulebook.units import to_decimal
from ...fix import codes, msg_types, tags
from ...fix.client_order import ClientOrder, PendingChange, missing_order, refuse_change, report
from ...fix.message import FIX42, Fields, Message, to_wire, write_time
from ...fix.orders import Declined, OrderTranslator
from ...fix.session import FixSession
from ..host import Host
from .client_orders import ClientOrders
from .order_updates import OrderUpdates
from .storage import try_submit


class Sender(NamedTuple):
    session: FixSession
    client: str
    connection: str
    desk: Desk


class OrderEntry:
    def __init__(self, host: Host, client_orders: ClientOrders, updates: OrderUpdates) -> None:
        self._host, self._client_orders, self._updates = host, client_orders, updates
        self.handlers = {
            msg_types.NEW_ORDER: self._new_order,
            msg_types.CANCEL: self._change,
            msg_types.REPLACE: self._change,
            msg_types.STATUS_REQUEST: self._status,
        }

    def _new_order(self, sender: Sender, message: Message) -> None:
        now, name = self._host.now(), message[tags.CL_ORD_ID]
        self._client_orders.enter_day(now.date())
        if self._client_orders.find(sender.client, name):
            if not message.may_be_repeat:
                twin = missing_order(message, tags.CL_ORD_ID)
                self._reject(sender, twin, Declined("the ClOrdID has been used", codes.DUPLICATE))
            return
        order = ClientOrder.of(
            message, self._client_orders.new_id(sender.client, name), sender.client, sender.connection
        )
        self._client_orders.add(order)
        try:
            event = self._translator.new_order(message, now, order.id, sender.client, sender.desk)
            order.qty = max(event.qty, 0)
            self._submit(sender, event)
        except Declined as declined:
            order.ended = codes.REJECTED
            self._client_orders.save(order)
            self._reject(sender, order, declined)

    def _change(self, sender: Sender, message: Message) -> None:
        client_orders, name = self._client_orders, message[tags.CL_ORD_ID]
        used = client_orders.find(sender.client, name)
        if used and message.may_be_repeat:
            return
        change = PendingChange(message.kind, name, sender.connection)
        order = client_orders.find(sender.client, message[tags.ORIG_CL_ORD_ID])
        try:
            # Another client's order gets the very same answer as one that never was.
            if order is None:
                raise Declined("there is no such order", codes.UNKNOWN_ORIGINAL)
            if used:
                raise Declined("the ClOrdID has been used", codes.DUPLICATE)
            client_orders.add_name(order, name)
            self._ask(sender, message, order, change)
        except Declined as declined:
            code = codes.VENUE_DECLINES_CHANGE if declined.code is None else declined.code
            order = order or missing_order(message, tags.ORIG_CL_ORD_ID)
            refuse_change(sender.session, order, change, code, declined.text)
            self._note(sender, "fix cancel" if message.kind == msg_types.CANCEL else "fix replace", declined)

    def _ask(self, sender: Sender, message: Message, order: ClientOrder, change: PendingChange) -> None:
        resting = self._host.venue.view.orders.get(order.id)
        if order.ended or resting is None:
            raise Declined("the order is no longer open", codes.TOO_LATE)
        if order.cancel or (order.replace and change.kind == msg_types.REPLACE):
            raise Declined("an earlier cancel or replace is still pending", codes.ALREADY_PENDING)
        read = self._translator.cancel if change.kind == msg_types.CANCEL else self._translator.amend
        event, before = read(message, self._host.now(), _as_entered(resting)), (order.cancel, order.replace)
        if isinstance(event, Amend):
            order.replace, change.price = change, None if event.price is None else message[tags.PRICE]
        else:
            order.cancel = change
        self._client_orders.save(order)
        try:
            self._submit(sender, event)
        except Declined:
            order.cancel, order.replace = before
            raise

    def _status(self, sender: Sender, message: Message) -> None:
        session, order = sender.session, self._client_orders.find(sender.client, message[tags.CL_ORD_ID])
        asked = None if session.state.version == FIX42 else message.get(tags.ORD_STATUS_REQ_ID)
        more: list[tuple[str, str | int | None]] = [(tags.ORD_STATUS_REQ_ID, asked)]
        if order is None:
            order = missing_order(message, tags.CL_ORD_ID)
            more += [(tags.ORD_REJ_REASON, codes.UNKNOWN_ORDER), (tags.TEXT, "there is no such order")]
        report(session, order, codes.STATUS, write_time(self._host.now().timestamp()), more)

    @property
    def _translator(self) -> OrderTranslator:
        return OrderTranslator(self._host.policy)

    def _submit(self, sender: Sender, event: Input) -> None:
        self._updates.asked = event
        if error := try_submit(self._host, event, sender.connection):
            raise Declined(error.cause)

    def _reject(self, sender: Sender, order: ClientOrder, declined: Declined) -> None:
        why: Fields = [
            (tags.ORD_REJ_REASON, declined.code or codes.VENUE_DECLINES_ORDER),
            (tags.TEXT, to_wire(declined.text)),
        ]
        report(sender.session, order, codes.REJECTED, write_time(self._host.now().timestamp()), why)
        self._note(sender, "fix order", declined)

    def _note(self, sender: Sender, action: str, declined: Declined) -> None:
        """Journals a refusal that the engine never saw."""
        self._host.note(sender.connection, action, "refused", reason=declined.text)


def _as_entered(order: Order) -> NewOrder:
    """An open order's terms, to compare with those of a cancel or a replace."""
    terms = {name: getattr(order, name) for name in ("time", "id", "symbol", "side", "qty", *ORDER_TERMS)}
    price, exchange = order.price and to_decimal(order.price), None if order.handling.dark else order.destination
    return NewOrder(
        client=order.client.id, price=price or None, indicator=order.handling.code, exchange=exchange, **terms
    )
