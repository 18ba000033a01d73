"""Handles clients' orders, cancels, replaces, mass cancels and status requests."""

from typing import NamedTuple

from ...engine.events import Amend, Input, InvalidRule, NewOrder
from ...engine.order import Order
from ...engine.rulebook.order_terms import ORDER_TERMS
from ...engine.rulebook.units import to_decimal
from ...engine.view import EngineView
from ...fix import codes, exchange_terms, msg_types, senders, tags
from ...fix.client_order import MASS_ACTION_REPORT_ID, ClientOrder, PendingChange, execution_report, missing_order
from ...fix.fields import Declined
from ...fix.message import FIX50SP2, Fields, Message, encode, from_wire, read_time, to_wire, write_time
from ...fix.orders import OrderTranslator, Scope
from ...fix.peg_offsets import OFFSET
from ...fix.session import FixSession
from ...fix.validation import business_reject, return_route
from ..fix_settings import ConnectionSettings
from ..host import Host
from ..log import log
from .client_orders import ClientOrders
from .mass_cancels import MassCancels
from .order_updates import OrderUpdates
from .status_requests import MassStatus
from .storage import find_instrument, local_date, try_submit

_NOT_DONE = "0"
"""A value of MassCancelResponse."""
_NOT_SUPPORTED, _UNKNOWN_SECURITY = 0, 1
"""Values of MassCancelRejectReason."""
_MOST_TAGS_REMEMBERED = 1000
_USED = "the ClOrdID has been used"
_RULES: dict[int | None, InvalidRule] = {
    codes.TOO_LATE: "too_late",
    codes.UNKNOWN_ORIGINAL: "unknown_order",
    codes.ALREADY_PENDING: "request_pending",
    codes.DUPLICATE: "duplicate_id",
}
"""What the record calls each CxlRejReason."""


class Sender(NamedTuple):
    """Who a message is from."""

    session: FixSession
    client: str
    connection: str
    settings: ConnectionSettings
    tags_seen: set[str]
    """Those of its requests since it logged on."""
    owner: str = ""
    """Whose session it is, if not the client's."""


class OrderEntry:
    def __init__(self, host: Host, orders: ClientOrders, updates: OrderUpdates, mass_cancels: MassCancels) -> None:
        self._host, self._orders, self._updates, self._mass_cancels = host, orders, updates, mass_cancels
        self._translators: dict[str, OrderTranslator] = {}
        """By connection."""
        self._mass_status = MassStatus(host)
        self.handlers = {
            msg_types.NEW_ORDER: self._new_order,
            msg_types.CANCEL: self._change,
            msg_types.REPLACE: self._change,
            msg_types.MASS_CANCEL: self._mass_cancel,
            msg_types.STATUS_REQUEST: self._status,
            msg_types.MASS_STATUS_REQUEST: self._status_of_all,
        }

    def follow_settings(self) -> None:
        self._translators.clear()

    def record_refusal(
        self, sender: Sender, message: Message, reason: str, rule: InvalidRule = "invalid_message", id: str = ""
    ) -> None:
        """Journals an order, a replace or a cancel that has been refused, with its terms. `id` is its order's."""
        if message.kind not in senders.REQUESTS:
            return
        original = None if message.kind == msg_types.NEW_ORDER else message.get(tags.ORIG_CL_ORD_ID)
        if original and (order := self._orders.find(sender.client, original)):
            id = order.id
        id = id or self._orders.new_id(sender.client, original or message.get(tags.CL_ORD_ID) or codes.NO_ORDER)
        event = senders.refused(message, self._host.now(), id, sender.client, reason, rule)
        if error := try_submit(self._host, event, sender.connection):
            self._host.alert(f"a refused message from {sender.connection} could not be recorded: {error}")

    def _new_order(self, sender: Sender, message: Message) -> None:
        name, client, may_be_repeat = message[tags.CL_ORD_ID], sender.client, message.may_be_repeat
        if earlier := self._orders.user_of(client, name, may_be_repeat):
            self._repeated(sender, message, earlier)
            return
        order = ClientOrder.of(message, self._orders.new_id(client, name), client, sender.connection, sender.owner)
        self._orders.add(order)
        try:
            if may_be_repeat:
                self._check_fresh(message)
            translator = self._translator(sender, message)
            event = translator.new_order(message, self._host.now(), order.id, client, sender.settings.desk)
            if event.exchange_terms:
                order.echo += encode(exchange_terms.echoed(event.exchange_terms))
            if OFFSET in message.fields and OFFSET not in (event.exchange_terms or ()) and translator.reads_offset:
                order.echo += encode([(OFFSET, message[OFFSET])])
            order.qty = max(event.qty, 0)
            if tags.SYMBOL not in message.fields:
                order.symbol = to_wire(event.symbol)
            self._submit(sender, event)
        except Declined as declined:
            order.ended = codes.REJECTED
            order.note_quantity(message)
            self._orders.save(order)
            self._updates.report(order, codes.REJECTED, self._host.now(), _why(declined))
            self._note(sender, "fix order", declined.text)
            self.record_refusal(sender, message, declined.text, id=order.id)

    def _check_fresh(self, message: Message) -> None:
        """Refuses an unknown order that is resent from an earlier day, since it may have been traded and forgotten."""
        sent = read_time(message.get(tags.ORIG_SENDING_TIME) or message.get(tags.TRANSACT_TIME, ""))
        if sent and sent < self._host.wall_time() and local_date(self._host, sent) < self._host.now().date():
            raise Declined("the order was first sent on an earlier day", codes.STALE)

    def _repeated(self, sender: Sender, message: Message, earlier: ClientOrder) -> None:
        """Answers with the state of the order that has the ClOrdID, so that the order never looks rejected."""
        if message.may_be_repeat:
            self._answer(sender, message, earlier, codes.STATUS)
        else:
            self._answer(sender, message, earlier, codes.REJECTED, _why(Declined(_USED, codes.DUPLICATE)))
            self._note(sender, "fix order", _USED)
            self.record_refusal(sender, message, _USED, "duplicate_id")

    def _change(self, sender: Sender, message: Message) -> None:
        name = message[tags.CL_ORD_ID]
        used = self._orders.user_of(sender.client, name, message.may_be_repeat)
        if used and message.may_be_repeat:
            self._answer(sender, message, used, codes.STATUS)
            return
        route = return_route(message)
        change = PendingChange(message.kind, name, sender.connection, owner=sender.owner, route=route)
        order = self._orders.find(sender.client, message[tags.ORIG_CL_ORD_ID])
        try:
            # Another client's order gets the very same answer as one that never was.
            if order is None:
                raise Declined("there is no such order", codes.UNKNOWN_ORIGINAL)
            if used:
                raise Declined(_USED, codes.DUPLICATE)
            self._orders.add_name(order, name)
            self._ask(sender, message, order, change)
        except Declined as declined:
            code = codes.VENUE_DECLINES_CHANGE if declined.code is None else declined.code
            order = order or missing_order(message, tags.ORIG_CL_ORD_ID)
            self._updates.refuse_change(sender.session, order, change, code, declined.text)
            self._note(sender, "fix cancel" if message.kind == msg_types.CANCEL else "fix replace", declined.text)
            self.record_refusal(sender, message, declined.text, _RULES.get(declined.code, "invalid_message"))

    def _ask(self, sender: Sender, message: Message, order: ClientOrder, change: PendingChange) -> None:
        view = self._host.venue.view
        resting, translator = view.orders.get(order.id), self._translator(sender, message)
        if order.ended or resting is None:
            raise Declined("the order is no longer open", codes.TOO_LATE)
        if order.cancel or (order.replace and change.kind == msg_types.REPLACE):
            raise Declined("an earlier cancel or replace is still pending", codes.ALREADY_PENDING)
        named = self._orders.by_id.get(from_wire(message.get(tags.ORDER_ID, "")))
        if named and named is not order and named.client == order.client:
            raise Declined("OrderID and OrigClOrdID name different orders")
        read = translator.cancel if change.kind == msg_types.CANCEL else translator.amend
        try:
            event = read(message, self._host.now(), _as_entered(resting.as_confirmed(), order.account, view))
        except Declined as declined:
            raise Declined(declined.text) from None
        before = order.cancel, order.replace
        if not isinstance(event, Amend):
            order.cancel = change
        elif order.pegged and message.get(tags.ORD_TYPE, codes.PEGGED) != codes.PEGGED:
            raise Declined("a pegged order stays pegged")
        else:
            change.price, change.account = (
                None if event.price is None else message[tags.PRICE],
                message.get(tags.ACCOUNT),
            )
            order.replace = change
        self._orders.save(order)
        try:
            self._submit(sender, event)
        except Declined:
            order.cancel, order.replace = before
            raise

    def _mass_cancel(self, sender: Sender, message: Message) -> None:
        # To act on it again would cancel orders that have come since.
        if self._mass_cancels.is_known(sender.client, message[tags.CL_ORD_ID]) and message.may_be_repeat:
            return
        scope = message[tags.MASS_CANCEL_REQUEST_TYPE]
        orders: list[ClientOrder] = []
        try:
            orders = self._in_scope(sender, self._translator(sender, message).mass_cancel(message))
            verdict: Fields = [(tags.MASS_CANCEL_RESPONSE, scope), (tags.TOTAL_AFFECTED_ORDERS, len(orders))]
        except Declined as declined:
            why: Fields = [
                (tags.MASS_CANCEL_REJECT_REASON, declined.code or _NOT_SUPPORTED),
                (tags.TEXT, to_wire(declined.text)),
            ]
            verdict = [(tags.MASS_CANCEL_RESPONSE, _NOT_DONE), *why]
            self._note(sender, "fix mass cancel", declined.text)
        id = self._orders.new_exec_id(sender.client)
        names: Fields = [
            (tags.CL_ORD_ID, message[tags.CL_ORD_ID]),
            (tags.ORDER_ID, id),
            (MASS_ACTION_REPORT_ID, id if sender.session.state.version == FIX50SP2 else None),
        ]
        fields = [*return_route(message), *names, (tags.MASS_CANCEL_REQUEST_TYPE, scope), *verdict]
        sender.session.send(msg_types.MASS_CANCEL_REPORT, fields)
        self._mass_cancels.note(sender.client, message[tags.CL_ORD_ID])
        self._mass_cancels.cancel(orders, "cancelled by the client's mass cancel", sender.connection)

    def _in_scope(self, sender: Sender, scope: Scope) -> list[ClientOrder]:
        """The sender's open orders that a mass cancel or a mass status request is for."""
        code, sides, account, parties = scope
        if (instrument := find_instrument(self._host.venue.view, code) if code else None) is None and code:
            raise Declined("there is no such instrument", _UNKNOWN_SECURITY)
        symbol, orders = instrument.symbol if instrument else None, self._host.venue.view.orders
        return [
            order
            for order in self._orders.open_of(sender.client)
            if (resting := orders.get(order.id)) and symbol in (None, resting.symbol) and resting.side in sides
            if account in (None, order.account)
            if not parties or {to_wire(order.client), *(party.id for party in order.parties)}.issuperset(parties)
        ]

    def _status_of_all(self, sender: Sender, message: Message) -> None:
        try:
            orders = self._in_scope(sender, self._translator(sender, message).mass_status(message))
            self._mass_status.answer(sender.session, message, orders)
        except Declined as declined:
            sender.session.send(msg_types.BUSINESS_REJECT, business_reject(message, declined.text))

    def _status(self, sender: Sender, message: Message) -> None:
        order = self._orders.find(sender.client, message[tags.CL_ORD_ID])
        more = [(tags.ORD_STATUS_REQ_ID, message.get(tags.ORD_STATUS_REQ_ID))]
        why = () if order else _why(Declined("there is no such order", codes.UNKNOWN_ORDER))
        self._answer(sender, message, order or missing_order(message, tags.CL_ORD_ID), codes.STATUS, [*more, *why])

    def _answer(self, sender: Sender, message: Message, order: ClientOrder, event: str, more: Fields = ()) -> None:
        """Sends the sender alone a report that changes nothing."""
        exec_id = "0" if event == codes.STATUS else self._orders.new_exec_id(sender.client)
        version, time = sender.session.state.version, write_time(self._host.now().timestamp())
        name = message[tags.CL_ORD_ID] if event == codes.REJECTED else None
        body = execution_report(version, order, event, exec_id, time, more, name)
        sender.session.send_encoded(msg_types.EXECUTION_REPORT, encode(return_route(message)) + body)

    def _translator(self, sender: Sender, message: Message) -> OrderTranslator:
        """The translator for a request, once the connection's first use of any undeclared tag has been logged."""
        host, terms = self._host, sender.settings
        if (translator := self._translators.get(sender.connection)) is None or translator.policy is not host.policy:
            translator = self._translators[sender.connection] = OrderTranslator(
                host.policy,
                lambda code: find_instrument(host.venue.view, code),
                host.client,
                terms.ignore_tags,
                terms.indicator_tags,
            )
        if not (seen := sender.tags_seen).issuperset(message.layout) and len(seen) < _MOST_TAGS_REMEMBERED:
            for tag in translator.undeclared(set(message.layout) - seen)[:_MOST_TAGS_REMEMBERED]:
                log.warning(
                    "FIX client %s sends tag %s, which the policy does not declare and the venue does not read",
                    sender.connection,
                    tag,
                )
            seen.update(message.layout)
        return translator

    def _submit(self, sender: Sender, event: Input) -> None:
        # A copy lacks later blocks and password changes, and an order could be routed though nothing crosses.
        if self._host.venue.view.switches.restored and isinstance(event, NewOrder | Amend):
            raise Declined("the venue is being reconciled, and takes only cancels")
        self._updates.asked = event
        if error := try_submit(self._host, event, sender.connection):
            raise Declined(": ".join(filter(None, (error.field, error.cause))))

    def _note(self, sender: Sender, action: str, reason: str) -> None:
        """Adds a refusal to the access log."""
        self._host.note(sender.connection, action, "refused", reason=reason)


def _why(declined: Declined) -> Fields:
    return [(tags.ORD_REJ_REASON, declined.code or codes.VENUE_DECLINES_ORDER), (tags.TEXT, to_wire(declined.text))]


def _as_entered(order: Order, account: str | None, view: EngineView) -> NewOrder:
    """An open order's terms, to compare with those of a cancel or a replace."""
    terms = {
        name: getattr(order, name)
        for name in ("time", "id", "symbol", "side", "qty", "attributes", "exchange_terms", "invitation", *ORDER_TERMS)
    }
    if order.client.tier in view.rules.house_tiers:
        # It is principal whatever its messages say.
        terms["capacity"] = None
    price = None if order.price is None else to_decimal(order.price)
    exchange = None if order.handling.dark else order.destination
    return NewOrder(
        client=order.client.id,
        price=price,
        indicator=order.handling.code,
        exchange=exchange,
        trade_date=order.day,
        account=account and from_wire(account),
        **terms,
    )
