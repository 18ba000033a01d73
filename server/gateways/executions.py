"""Applies a market's execution reports and rejects to the child orders."""

from decimal import Decimal

from ...engine.matching.events import ExchangeFill
from ...fix import codes, msg_types, tags
from ...fix.child_order import ChildOrder, child_id
from ...fix.client_order import event_of
from ...fix.message import Message, from_wire
from ...fix.orders import Declined, read_quantity
from ..log import printable
from .initiator import MarketLinks
from .router import Router

_ENDINGS = {
    codes.CANCELLED: "cancelled",
    codes.REJECTED: "rejected",
    codes.EXPIRED: "expired",
    codes.DONE_FOR_DAY: "ended for the day",
}


def text_of(message: Message) -> str:
    return printable(from_wire(message.get(tags.TEXT, "no reason given")), 200)


class Executions:
    def __init__(self, markets: MarketLinks, router: Router) -> None:
        self._host, self._router, self._answer = markets.host, router, markets.answer

    def report(self, market: str, message: Message) -> None:
        event, child = event_of(message), self._child(market, message)
        try:
            if event in (codes.TRADE_CANCELLED, codes.TRADE_CORRECTED):
                raise Declined("a fill was cancelled or corrected")
            if child:
                self._apply(child, event, message)
            elif event == codes.TRADE:
                raise Declined("a fill came for an order that is not open there")
        except Declined as declined:
            told = (tags.CL_ORD_ID, tags.EXEC_ID, tags.LAST_QTY, tags.LAST_PX)
            details = printable(" ".join(f"{tag}={message.get(tag, '')}" for tag in told), 200)
            whose = f" of order {child.order}" if child else ""
            self._host.alert(f"a report{whose} from {market} was not applied ({details}): {declined.text}")

    def cancel_rejected(self, market: str, message: Message) -> None:
        child = self._child(market, message)
        if child and child.asked is not None and message.get(tags.CL_ORD_ID) == child.request_id:
            self._router.refused(child)

    def rejected(self, market: str, ours: Message, reject: Message) -> None:
        """Handles one of our messages that has had a Reject or a BusinessMessageReject."""
        if ours.kind != msg_types.NEW_ORDER:
            self.cancel_rejected(market, ours)
        elif (child := self._child(market, ours)) and not child.market_id:
            child.asked = None
            self._router.shrink(child, 0, False, f"rejected by {market}: {text_of(reject)}")

    def still_matters(self, market: str, ours: Message) -> bool:
        if (child := self._child(market, ours)) is None:
            return False
        if ours.kind == msg_types.NEW_ORDER:
            return child.market_id is None
        return child.asked is not None and ours[tags.CL_ORD_ID] == child.request_id

    def _child(self, market: str, message: Message) -> ChildOrder | None:
        find = self._router.children.by_id.get
        child = find(child_id(message.get(tags.CL_ORD_ID, ""))) or find(child_id(message.get(tags.ORIG_CL_ORD_ID, "")))
        return child if child and child.market == market else None

    def _apply(self, child: ChildOrder, event: str, message: Message) -> None:
        router, name = self._router, message.get(tags.CL_ORD_ID, "")
        child.market_id = message.get(tags.ORDER_ID, child.market_id)
        answers_request = name != child.cl_ord_id and child_id(name) == child.id and name != child.id
        if event == codes.TRADE:
            self._fill(child, message)
        elif event == codes.REJECTED and answers_request:
            self.cancel_rejected(child.market, message)
        elif event in _ENDINGS:
            asked_for = event == codes.CANCELLED and (answers_request or child.asked == 0)
            total = read_quantity(message, tags.CUM_QTY) or 0
            child.asked, child.ended = None, True
            router.shrink(child, total, asked_for, f"{_ENDINGS[event]} by {child.market}: {text_of(message)}")
        elif event == codes.REPLACED and answers_request:
            awaited = name == child.request_id
            total = read_quantity(message, tags.ORDER_QTY) or (child.asked if awaited else None) or child.qty
            total = max(total, read_quantity(message, tags.CUM_QTY) or 0)
            child.cl_ord_id = name
            if awaited and total >= child.qty:
                router.refused(child)
            else:
                child.asked = None if awaited else child.asked
                router.shrink(child, total, True)
        elif event == codes.RESTATED and (total := read_quantity(message, tags.ORDER_QTY) or 0):
            router.shrink(child, total, False, f"reduced by {child.market}: {text_of(message)}")
        else:
            router.children.save(child)

    def _fill(self, child: ChildOrder, message: Message) -> None:
        execution, qty = message.get(tags.EXEC_ID), read_quantity(message, tags.LAST_QTY) or 0
        price = Decimal(message.get(tags.LAST_PX, "0"))
        if execution in child.executions:
            return
        if not (execution and 0 < qty <= child.leaves and price > 0):
            raise Declined(f"a fill needs an ExecID, a price, and a quantity within the {child.leaves} that is open")
        child.filled += qty
        child.executions += (execution,)
        self._router.children.save(child)
        self._answer(ExchangeFill(self._host.now(), child.order, qty, price, child.market), child.market)
        self._router.advance(child.order)
