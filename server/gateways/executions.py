"""Applies a market's execution reports and rejects to the child orders."""

from decimal import Decimal

from ...engine.events import ExchangeBust, ExchangeFill
from ...fix import codes, exchange_terms, msg_types, tags
from ...fix.child_order import ChildOrder, child_id
from ...fix.executions import (
    ENDINGS,
    Execution,
    ending_of,
    event_of,
    is_of_another_security,
    liquidity_of,
    read_execution,
    trade_id_of,
)
from ...fix.fields import Declined, read_quantity
from ...fix.message import Message, from_wire
from ...fix.own_ids import is_own_id
from ..log import printable
from .initiator import MarketLinks
from .order_updates import TradeIds
from .router import Router

_UNDOING = (codes.TRADE_CANCELLED, codes.TRADE_CORRECTED)
_UNDER_WAY = (codes.PARTLY_FILLED, codes.PENDING_CANCEL, codes.PENDING_REPLACE, codes.SUSPENDED)
_WORKING = (codes.NEW, codes.FILLED, *_UNDER_WAY)
_OVER_FOR_TODAY = (codes.DONE_FOR_DAY, codes.CALCULATED)
_COUNTING_FILLS = (codes.STATUS, "J", "K")
"""The values of ExecType that speak of fills without being one: a status, and a trade held or released for clearing."""
_MULTI_LEG_REPORTING_TYPE, _REJECT_TEXT = "442", "1328"
_ONE_LEG = "2"


def text_of(message: Message) -> str:
    return printable(from_wire(message.get(tags.TEXT) or message.get(_REJECT_TEXT, "no reason given")), 200)


def _is_through_limit(child: ChildOrder, price: Decimal) -> bool:
    return child.price is not None and (price > child.price if child.side == "buy" else price < child.price)


def _outlasts_the_day(child: ChildOrder, message: Message) -> bool:
    """Whether an order that is done for the day will work again on the next, unless it is cancelled."""
    is_lasting = child.term(tags.TIME_IN_FORCE) in exchange_terms.LASTING
    return is_lasting and (message.get(tags.ORD_STATUS) or event_of(message)) in _OVER_FOR_TODAY


class Executions:
    def __init__(self, markets: MarketLinks, router: Router) -> None:
        self._host, self._markets, self._router, self._children = markets.host, markets, router, router.children

    def report(self, market: str, message: Message) -> None:
        event, child = event_of(message), self._child(market, message, closed_too=True)
        try:
            if child is None:
                if event == codes.TRADE or event in _UNDOING:
                    raise Declined("the order is not known there, or ended too long ago")
            elif event != codes.STATUS and message.get(tags.EXEC_ID) in child.executions:
                pass
            elif not self._is_about(child, message):
                # A combination's fill comes again for each of its legs.
                if message.get(_MULTI_LEG_REPORTING_TYPE) != _ONE_LEG:
                    raise Declined("its security or its side is not the order's")
            elif self._children.is_open(child):
                self._apply(child, event, message)
            elif event in _UNDOING:
                self._undo(child, event, message)
            elif event == codes.TRADE:
                raise Declined("a fill came for an order that is not open there")
        except Declined as declined:
            told = (tags.CL_ORD_ID, tags.EXEC_ID, tags.LAST_QTY, tags.LAST_PX)
            details = printable(" ".join(f"{tag}={message.get(tag, '')}" for tag in told), 200)
            whose = f" of order {child.order}" if child else ""
            self._host.alert(f"a report{whose} from {market} was not applied ({details}): {declined.text}")

    def cancel_rejected(self, market: str, message: Message) -> None:
        """A refusal may also say that the order is over, or was never there."""
        if (child := self._child(market, message)) is None:
            return
        awaited = child.asked is not None and message.get(tags.CL_ORD_ID) == child.request_id
        status = message.get(tags.ORD_STATUS, "")
        # With a status that only a working order has, the market has merely not known the OrigClOrdID.
        unknown = message.get(tags.CXL_REJ_REASON) == str(codes.UNKNOWN_ORIGINAL) and status not in _UNDER_WAY
        self._note_suspension(child, message)
        # Some markets give the status of the refused request, which is Rejected, and not that of the order.
        ending = "lost" if unknown else None if status == codes.REJECTED else ENDINGS.get(status)
        if status == codes.FILLED or child.ended:
            # Whatever is left is in fills that have yet to come.
            child.asked, child.ended = None, True
            self._router.shrink(child, child.qty, False)
        elif child.withheld and not child.market_id:
            child.asked = None
            self._router.shrink(child, 0, asked_for=True)
        elif ending and message.get(tags.CL_ORD_ID) == child.request_id and not _outlasts_the_day(child, message):
            child.asked = None
            self._router.shrink(child, 0, False, f"{ending} by {market}: {text_of(message)}")
        elif awaited:
            self._router.refused(child)

    def rejected(self, market: str, ours: Message, reject: Message) -> None:
        """Handles one of our messages that has had a Reject or a BusinessMessageReject."""
        if ours.kind != msg_types.NEW_ORDER:
            self.cancel_rejected(market, ours)
        elif (child := self._child(market, ours)) and not child.market_id:
            child.asked = None
            self._router.shrink(child, 0, False, f"rejected by {market}: {text_of(reject)}")

    def is_withdrawn(self, market: str, ours: Message) -> bool:
        """Whether a new order must not be sent again, because it has ended or is being cancelled."""
        child = self._child(market, ours)
        if child and child.asked == 0 and not child.market_id:
            child.withheld = True
            self._children.save(child)
        return child is None or child.withheld

    def is_unanswered(self, market: str, ours: Message) -> bool:
        """Whether an order, a cancel or a replace must be sent again after a reset."""
        child = self._child(market, ours)
        if ours.kind == msg_types.NEW_ORDER:
            return child is not None and child.market_id is None and not self.is_withdrawn(market, ours)
        # The market may still hold an order that an operator has ruled was given back.
        return (
            ours.kind == msg_types.CANCEL
            if child is None
            else ours[tags.CL_ORD_ID] == child.request_id != child.cl_ord_id
        )

    def _child(self, market: str, message: Message, closed_too: bool = False) -> ChildOrder | None:
        for tag in (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID):
            id = child_id(message.get(tag, ""))
            child = self._children.by_id.get(id) or (self._children.closed.get(id) if closed_too else None)
            if child and child.market == market:
                return child
        # A market that ends or busts an order of its own accord may name it only by OrderID.
        market_id = message.get(tags.ORDER_ID, codes.NO_ORDER)
        if closed_too and market_id not in (codes.NO_ORDER, "0") and not is_own_id(message.get(tags.CL_ORD_ID, "")):
            return self._children.numbered(market, market_id)
        return None

    def _is_about(self, child: ChildOrder, message: Message) -> bool:
        side = codes.SIDES.get(message.get(tags.SIDE, ""))
        if side and (side == "buy") != (child.side == "buy") and not self._is_combination(child):
            return False
        if message.get(_MULTI_LEG_REPORTING_TYPE) == _ONE_LEG and self._is_combination(child):
            return False
        return not is_of_another_security(self._host.venue.view, message, child.symbol)

    def _is_combination(self, child: ChildOrder) -> bool:
        book = self._host.venue.view.books.get(child.symbol)
        return bool(book and book.instrument and book.instrument.components)

    def _apply(self, child: ChildOrder, event: str, message: Message) -> None:
        name, status = message.get(tags.CL_ORD_ID, ""), message.get(tags.ORD_STATUS)
        answers_request = name != child.cl_ord_id and child_id(name) == child.id and name != child.id
        if event == codes.REJECTED and answers_request:
            self.cancel_rejected(child.market, message)
            return
        if event == codes.REJECTED and (message.get(tags.ORD_REJ_REASON) == str(codes.DUPLICATE) or status in _WORKING):
            # It refuses a second copy of an order that it has.
            return
        if (market_id := message.get(tags.ORDER_ID, child.market_id)) != child.market_id:
            child.market_id = market_id
            if market_id and market_id != codes.NO_ORDER:
                self._host.alias(child.order, "market_order", from_wire(market_id), child.market)
        if event == codes.TRADE:
            self._fill(child, read_execution(message), message)
        elif event in _UNDOING:
            self._undo(child, event, message)
        elif event == codes.REPLACED and answers_request:
            self._replaced(child, name, message)
        elif event in (codes.RESTATED, codes.REPLACED):
            self._restated(child, message)
        elif event in _COUNTING_FILLS and self._cum_qty(child, message) > child.filled:
            self._host.alert(f"{child.market} has filled more of order {child.order} than it has reported")
        self._note_suspension(child, message)
        # Once it has ended, no later word takes away the fills that were counted.
        is_settled = child.ended and status != codes.FILLED
        ending = None if is_settled or _outlasts_the_day(child, message) else ending_of(message)
        if ending and self._children.is_open(child):
            self._end(child, message, ending, answers_request)
        else:
            self._children.save(child)
            self._router.advance(child.order)

    def _note_suspension(self, child: ChildOrder, message: Message) -> None:
        was_suspended = child.suspended
        child.suspended = codes.SUSPENDED in (message.get(tags.EXEC_TYPE), message.get(tags.ORD_STATUS))
        if child.suspended and not was_suspended:
            self._host.alert(f"{child.market} has suspended order {child.order}: {text_of(message)}")

    def _end(self, child: ChildOrder, message: Message, ending: str, answers_request: bool) -> None:
        """Takes back what the market has left unfilled. The child stays open for any fills that it has counted."""
        event, status, total = event_of(message), message.get(tags.ORD_STATUS), self._cum_qty(child, message)
        asked_for = codes.CANCELLED in (event, status) and (answers_request or child.asked == 0)
        if status == codes.FILLED and total < child.qty:
            # The fill may have overtaken the answer to a replace, or the market may have dropped the rest unasked.
            asked_for = asked_for or 0 < total == child.asked
            drops_the_rest = event == codes.TRADE or event in ENDINGS or total == read_quantity(message, tags.ORDER_QTY)
            if not (total and (asked_for or drops_the_rest or child.busted)):
                self._host.alert(
                    f"{child.market} calls order {child.order} filled, but counts only {total} of its {child.qty}"
                )
                total = child.qty
        child.asked, child.ended = None, True
        self._router.shrink(child, total, asked_for, f"{ending} by {child.market}: {text_of(message)}")

    def _cum_qty(self, child: ChildOrder, message: Message) -> int:
        """What a report says has been filled, busted fills included."""
        qty = read_quantity(message, tags.CUM_QTY)
        return (child.qty if message.get(tags.ORD_STATUS) == codes.FILLED else 0) if qty is None else qty + child.busted

    def _replaced(self, child: ChildOrder, name: str, message: Message) -> None:
        awaited = name == child.request_id
        total = read_quantity(message, tags.ORDER_QTY) or (child.asked if awaited else None) or child.qty
        if child.busted:
            # Markets differ on whether OrderQty still counts what was busted, so only what is left can be trusted.
            total = self._cum_qty(child, message) + (read_quantity(message, tags.LEAVES_QTY) or 0)
        total, child.cl_ord_id = max(total, self._cum_qty(child, message)), name
        if awaited and total >= child.qty:
            self._router.refused(child)
        else:
            child.asked = None if awaited else child.asked
            self._router.shrink(child, total, True)

    def _restated(self, child: ChildOrder, message: Message) -> None:
        """The market has changed the order unasked."""
        leaves, price = read_quantity(message, tags.LEAVES_QTY), message.get(tags.PRICE)
        total = self._cum_qty(child, message) + leaves if leaves and tags.CUM_QTY in message.fields else None
        total = total or (read_quantity(message, tags.ORDER_QTY) or child.qty) + child.busted
        # The price of a pegged order moves by itself, within its limit.
        is_pegged = child.peg or child.term(tags.ORD_TYPE) == codes.PEGGED
        has_moved = price and child.price is not None and Decimal(price) != child.price
        if total > child.qty or (price and has_moved and (not is_pegged or _is_through_limit(child, Decimal(price)))):
            self._host.alert(f"{child.market} has changed order {child.order} unasked, so it is being sent afresh")
            child.retiring = True
        self._router.shrink(child, total, False, f"reduced by {child.market}: {text_of(message)}")

    def _fill(self, child: ChildOrder, fill: Execution, message: Message) -> None:
        # A combination's price is the difference of its legs'.
        if fill.qty > child.leaves or (fill.price <= 0 and not self._host.venue.procedures.is_in_market(child.order)):
            raise Declined(f"a fill needs a positive price, and a quantity within the {child.leaves} that is open")
        ids = self._record(child, fill.exec_id, message)
        child.filled += fill.qty
        child.fills[fill.exec_id] = fill.qty, fill.price, ids.exec_id
        self._children.save(child)
        self._check_limit(child, fill.price)
        event = ExchangeFill(self._host.now(), child.order, fill.qty, fill.price, child.market)
        self._markets.answer(event, child.market, ids)

    def _undo(self, child: ChildOrder, event: str, message: Message) -> None:
        """Applies a bust or a correction."""
        exec_id, earlier = message.get(tags.EXEC_ID), child.fills.get(message.get(tags.EXEC_REF_ID, ""))
        if not (exec_id and earlier):
            raise Declined("a bust or a correction needs an ExecID, and the ExecRefID of a fill that stands")
        qty, price, replaces = earlier
        new = read_execution(message) if event == codes.TRADE_CORRECTED else None
        new_qty, more = (min(new.qty, qty), new.qty - qty) if new else (0, 0)
        if new and (new.price <= 0 or more > (child.leaves if self._children.is_open(child) else 0)):
            raise Declined("a correction needs a positive price, and can add no more than is open")
        ids = self._record(child, exec_id, message)._replace(replaces=replaces)
        # A market may go on naming the fill by its first ExecID, or by the correction's.
        names = [exec_id, *(name for name, fill in child.fills.items() if fill[2] == replaces)]
        child.fills = {name: fill for name, fill in child.fills.items() if name not in names}
        child.busted += qty - new_qty
        bust = ExchangeBust(
            self._host.now(), child.order, qty, price, child.market, new_qty, new.price if new else None
        )
        self._markets.answer(bust, child.market, ids)
        if new:
            child.fills |= dict.fromkeys(names, (new_qty, new.price, ids.exec_id))
            self._check_limit(child, new.price)
        self._children.save(child)
        if new and more > 0:
            self._fill(child, new._replace(exec_id=f"{exec_id}+", qty=more), message)
        if new_qty < qty and (read_quantity(message, tags.LEAVES_QTY) or 0) > 0:
            self._router.retire(child)

    def _record(self, child: ChildOrder, exec_id: str, message: Message) -> TradeIds:
        child.executions += (exec_id,)
        trade_id = trade_id_of(message) or exec_id
        self._host.alias(child.order, "market_trade", from_wire(trade_id), child.market)
        return TradeIds(f"{child.id}-{len(child.executions)}", trade_id, liquidity_of(message))

    def _check_limit(self, child: ChildOrder, price: Decimal) -> None:
        """The trade has been made whatever its price, so it is applied."""
        if _is_through_limit(child, price) and child.term(tags.ORD_TYPE) != exchange_terms.FUNARI:
            self._host.alert(
                f"{child.market} has filled order {child.order} at {price}, through its limit of {child.price}"
            )
