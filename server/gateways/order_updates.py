"""Turns the engine's outputs into reports to the clients whose orders they concern, and to their drop copies."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from ...engine import outputs as out
from ...engine.events import Amend, Cancel, Input, Invalid
from ...engine.rulebook.units import plain
from ...fix import codes, exchange_terms, msg_types, tags
from ...fix.client_order import ClientOrder, PendingChange, Route, cancel_reject, execution_report
from ...fix.invitations import invitation_fields
from ...fix.message import Fields, encode, to_wire, write_time
from ...fix.session import FixSession
from ..host import Host
from .client_orders import ClientOrders

_ORDER_REASONS = {"unknown_symbol": codes.UNKNOWN_SYMBOL, "duplicate_id": codes.DUPLICATE}
_CHANGE_REASONS = {
    "too_late": codes.TOO_LATE,
    "unknown_order": codes.TOO_LATE,
    "request_pending": codes.ALREADY_PENDING,
}
_BROKER_OPTION = 4
"""A value of ExecRestatementReason."""


class TradeIds(NamedTuple):
    """What the market gateway knows of a fill or a bust, and the engine does not."""

    exec_id: str
    trade_id: str | None = None
    """Shared with the exchange's record of the trade."""
    liquidity: str | None = None
    replaces: str | None = None
    """The ExecID of the fill that is busted or corrected."""


Describe = Callable[[out.Fill | out.FillBusted, str], TradeIds | None]
"""Gives the ids of the output that is being published, for the order on that side."""


class OrderUpdates:
    """`session_of` takes a session's owner and its connection's name."""

    def __init__(
        self, host: Host, orders: ClientOrders, session_of: Callable[[str, str], FixSession], describe: Describe
    ) -> None:
        self._host, self._orders, self._session_of, self._describe = host, orders, session_of, describe
        self.asked: Input | None = None
        """The last event that a client's message became, to tell it from an operator's."""
        self._outputs: Sequence[out.Output] = ()
        self.follow_settings()
        self._handlers: dict[type, Callable[[ClientOrder, Any], None]] = {
            out.Accepted: self._accepted,
            out.Rejected: self._rejected,
            out.Fill: self._filled,
            out.FillBusted: self._busted,
            out.CancelPending: self._cancel_pending,
            out.AmendPending: self._amend_pending,
            out.Invited: self._invited,
            out.Cancelled: self._cancelled,
            out.Expired: self._expired,
            out.Amended: self._amended,
            out.CancelRejected: self._cancel_rejected,
            out.AmendRejected: self._amend_rejected,
        }

    def follow_settings(self) -> None:
        self._drop_copies: dict[str, list[str]] = {}
        for name, connection in self._host.settings.fix.connections.items():
            for client in dict.fromkeys(connection.drop_copy):
                self._drop_copies.setdefault(client, []).append(name)

    def publish(self, event: Input | None, outputs: Sequence[out.Output]) -> None:
        self._outputs = outputs
        for output in outputs:
            if (handle := self._handlers.get(type(output))) is None:
                continue
            if (order := self._orders.by_id.get(getattr(output, "id", ""))) and (
                event is self.asked or _concerns_client(event, output)
            ):
                handle(order, output)
                self._orders.save(order)

    def report(
        self,
        order: ClientOrder,
        event: str,
        time: datetime,
        more: Fields = (),
        change: PendingChange | None = None,
        exec_id: str = "",
    ) -> None:
        """Reports to the connection that entered the order, to the one that asked, and to each drop copy."""
        exec_id, stamp = exec_id or self._orders.new_exec_id(order.client), write_time(time.timestamp())
        recipients: list[tuple[FixSession, Route]] = [
            (self._session_of(order.owner or order.client, order.connection), order.route)
        ]
        if change and change.connection != order.connection:
            recipients.append((self._asker(order, change), change.route or ()))
        for name in self._drop_copies.get(order.client, ()):
            # One that has never logged on has no version to write in.
            if (session := self._session_of(name, name)).state.version:
                recipients.append((session, ((tags.ON_BEHALF_OF_COMP_ID, to_wire(order.client)),)))
        cl_ord_id = change.cl_ord_id if change else None
        for session, route in recipients:
            body = execution_report(session.state.version, order, event, exec_id, stamp, more, cl_ord_id, bool(change))
            session.send_encoded(msg_types.EXECUTION_REPORT, encode(route) + body if route else body)

    def _accepted(self, order: ClientOrder, output: out.Accepted) -> None:
        following, day = self._outputs[1] if len(self._outputs) > 1 else None, output.trading_day
        is_lasting = order.time_in_force in exchange_terms.LASTING
        if not (day or is_lasting) and type(following) is not out.Bypassed:
            self.report(order, codes.NEW, output.time)
            return
        remarks = [f"for the next trading day, {day}"] if day else []
        remarks += [f"not in the pool: {_explained(following)}"] if type(following) is out.Bypassed else []
        remarks += ["it expires with its trading day at the latest"] if is_lasting else []
        more = [(tags.TRADE_DATE, f"{day:%Y%m%d}" if day else None), (tags.TEXT, to_wire("; ".join(remarks)))]
        self.report(order, codes.NEW, output.time, more)

    def _rejected(self, order: ClientOrder, output: out.Rejected) -> None:
        order.ended = codes.REJECTED
        code = _ORDER_REASONS.get(output.rule, codes.VENUE_DECLINES_ORDER)
        why: Fields = [(tags.ORD_REJ_REASON, code), (tags.TEXT, to_wire(_explained(output)))]
        self.report(order, codes.REJECTED, output.time, why)

    def _filled(self, order: ClientOrder, output: out.Fill) -> None:
        order.fill(output.qty, output.price)
        ids = self._describe(output, order.side) or TradeIds("")
        self.report(
            order, codes.TRADE, output.time, _trade(output.qty, plain(output.price), output, ids), None, ids.exec_id
        )
        if order.ended:
            self._too_late(order, "the order has been filled")

    def _busted(self, order: ClientOrder, output: out.FillBusted) -> None:
        price = output.price if output.new_price is None else output.new_price
        order.bust(output.qty, output.price, output.new_qty, price)
        ids = self._describe(output, order.side) or TradeIds("")
        more = [
            (tags.EXEC_REF_ID, ids.replaces or codes.NO_ORDER),
            *_trade(output.new_qty or output.qty, plain(price), output, ids),
        ]
        event = codes.TRADE_CORRECTED if output.new_qty else codes.TRADE_CANCELLED
        self.report(order, event, output.time, more, None, ids.exec_id)

    def _cancel_pending(self, order: ClientOrder, output: out.CancelPending) -> None:
        if order.cancel and not order.cancel.announced:
            order.cancel.announced = True
            self.report(order, codes.PENDING_CANCEL, output.time, change=order.cancel)

    def _amend_pending(self, order: ClientOrder, output: out.AmendPending) -> None:
        if order.replace:
            order.replace.announced = True
            self.report(order, codes.PENDING_REPLACE, output.time, change=order.replace)

    def _invited(self, order: ClientOrder, output: out.Invited) -> None:
        """The cancel that follows carries the invitation, and so does any later status report."""
        order.echo += encode(invitation_fields(self._host.policy, output))

    def _cancelled(self, order: ClientOrder, output: out.Cancelled) -> None:
        order.ended, change, order.cancel = codes.CANCELLED, order.cancel, None
        self.report(order, codes.CANCELLED, output.time, [(tags.TEXT, to_wire(output.reason))], change)
        if change:
            order.cl_ord_id = change.cl_ord_id
        self._too_late(order, "the order has been cancelled")

    def _expired(self, order: ClientOrder, output: out.Expired) -> None:
        order.ended = codes.EXPIRED
        self.report(order, codes.EXPIRED, output.time)
        self._too_late(order, "the order has expired")

    def _amended(self, order: ClientOrder, output: out.Amended) -> None:
        order.qty, change, order.replace = output.qty, order.replace, None
        if order.qty <= order.filled:
            order.ended = codes.FILLED
        if change:
            # A replace down to what is filled ends the order at the price that it had.
            order.price = order.price if order.ended else change.price or order.price
            order.account = change.account or order.account
            self.report(order, codes.REPLACED, output.time, change=change)
            order.cl_ord_id = change.cl_ord_id
        else:
            order.price = None if output.price is None else plain(output.price)
            self.report(order, codes.RESTATED, output.time, [(tags.EXEC_RESTATEMENT_REASON, _BROKER_OPTION)])
        if order.ended:
            self._too_late(order, "the order has been filled")

    def _cancel_rejected(self, order: ClientOrder, output: out.CancelRejected) -> None:
        change, order.cancel = order.cancel, None
        self._refuse(order, change, output)
        if order.in_mass_cancel and output.rule not in _CHANGE_REASONS:
            self._host.alert(f"order {order.id} is still open after a mass cancel or a disconnect: {output.reason}")
        order.in_mass_cancel = False

    def _amend_rejected(self, order: ClientOrder, output: out.AmendRejected) -> None:
        change, order.replace = order.replace, None
        self._refuse(order, change, output)

    def _too_late(self, order: ClientOrder, text: str) -> None:
        waiting, order.replace, order.cancel = (order.replace, order.cancel), None, None
        for change in waiting:
            if change:
                self.refuse_change(self._asker(order, change), order, change, codes.TOO_LATE, text)

    def _refuse(self, order: ClientOrder, change: PendingChange | None, refusal: out.Refusal) -> None:
        if change:
            code = _CHANGE_REASONS.get(refusal.rule, codes.VENUE_DECLINES_CHANGE)
            self.refuse_change(self._asker(order, change), order, change, code, _explained(refusal))

    @staticmethod
    def refuse_change(session: FixSession, order: ClientOrder, change: PendingChange, code: int, text: str) -> None:
        session.send(msg_types.CANCEL_REJECT, cancel_reject(session.state.version, order, change, code, text))

    def _asker(self, order: ClientOrder, change: PendingChange) -> FixSession:
        return self._session_of(change.owner or order.client, change.connection)


def _concerns_client(event: Input | None, output: out.Output) -> bool:
    """Whether to report an output of another's event. Its refusal bears the order's id, but answers nothing."""
    if isinstance(output, out.CancelRejected | out.AmendRejected):
        return not isinstance(event, (Invalid, Cancel if type(output) is out.CancelRejected else Amend))
    return not isinstance(output, out.Accepted | out.Rejected)


def _trade(qty: int, price: str, output: out.Fill | out.FillBusted, ids: TradeIds) -> Fields:
    return [
        (tags.LAST_QTY, qty),
        (tags.LAST_PX, price),
        (tags.LAST_MKT, to_wire(output.market)),
        (tags.SECONDARY_EXEC_ID, ids.trade_id),
        (tags.LAST_LIQUIDITY_IND, ids.liquidity),
    ]


def _explained(refusal: out.Refusal) -> str:
    return f"{refusal.rule}: {refusal.reason}"
