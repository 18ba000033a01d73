"""Completing a cross: reserve, recall, report, and only then fill."""

from ..rulebook.evaluate import cross_scope, judge
from ..rulebook.units import to_decimal
from ..rulebook.wording import refusal
from . import routing
from .book import Book
from .order import CompletedCross, OpenCross, Order
from .outputs import Alert, Cross, CrossAbandoned, Fill, Report
from .pricing import BestQuote
from .state import State


def begin(state: State, book: Book, buy: Order, sell: Order, price: int, qty: int) -> None:
    assert book.quote and state.report_to
    state.cross_count = number = state.cross_count + 1
    newer_first = (buy, sell) if buy.sequence > sell.sequence else (sell, buy)
    rules = book.rules
    mark = _mark(state, book, buy, sell, price, qty) if rules.policy.venue.cross_marks else None
    if rules.alert_rules:
        _alert(state, number, book, buy, sell, price, qty)
    if rules.totals:
        state.totals.add_cross(number, buy, sell, book, price, qty, state.now)
    if state.exchange == "auto":
        for order in newer_first:
            if order.posted:
                routing.recall(state, order, qty if qty < order.posted else order.posted, number)
        state.out.append(
            Report(state.now, number, state.report_to, book.symbol, qty, to_decimal(price), None, (), mark)
        )
        _fill(state, number, buy, sell, price, qty, book.quote, state.report_to, mark)
        return

    cross = state.crosses[number] = OpenCross(number, buy, sell, qty, price, book.quote, state.now, {}, mark=mark)
    for order in newer_first:
        order.reserved += qty
        asked = min(qty, order.posted)
        cross.held[order.id] = qty - asked
        if asked:
            cross.recalls += 1
            routing.recall(state, order, asked, number)
    if not cross.recalls:
        _send(state, cross, state.report_to)


def _mark(state: State, book: Book, buy: Order, sell: Order, price: int, qty: int) -> str | None:
    code = book.rules.cross_code(buy, sell, book, price, qty, state.now)
    return None if code == state.policy.venue.cross_code else code


def _alert(state: State, number: int, book: Book, buy: Order, sell: Order, price: int, qty: int) -> None:
    for rule in book.rules.alerts(buy, sell, book, price, qty, state.now):
        state.out.append(Alert(state.now, f"cross {number} fails {rule.name} ({rule.title})", rule.name, number))


def recalled(state: State, cross: OpenCross, order: Order, qty: int) -> None:
    """Once the last recall is answered, the cross shrinks to what both orders have in hand."""
    cross.held[order.id] += qty
    cross.recalls -= 1
    if cross.recalls:
        return
    in_hand = min(cross.held.values())
    cross.qty = in_hand - in_hand % state.books[order.symbol].lot
    if not cross.qty:
        abandon(state, cross, "recall_failed", "the exchange gave back less than a board lot")
        return
    _release(state, cross, keep=cross.qty)
    _report(state, cross)


def reported(state: State, cross: OpenCross) -> None:
    assert cross.to
    state.deadlines.pop(_report_name(cross), None)
    del state.crosses[cross.number]
    for order in (cross.buy, cross.sell):
        order.reserved -= cross.qty
    _fill(state, cross.number, cross.buy, cross.sell, cross.price, cross.qty, cross.quote, cross.to, cross.mark)
    state.released += (cross.buy, cross.sell)


def report_failed(state: State, cross: OpenCross) -> None:
    assert cross.to
    state.deadlines.pop(_report_name(cross), None)
    cross.refused_by += (cross.to,)
    _report(state, cross)


def withdraw(state: State, order: Order, reason: str) -> None:
    """Abandons an order's crosses. One whose report is out must hear the answer, but will try no fallback."""
    if order.reserved or order.id in state.recalls or not state.old_rules:
        for cross in [cross for cross in state.crosses.values() if order.id in cross.held]:
            if cross.to is None:
                abandon(state, cross, "withdrawn", reason)
            else:
                cross.withdrawn = reason


def abandon(state: State, cross: OpenCross, rule: str, reason: str) -> None:
    del state.crosses[cross.number]
    state.totals.remove_cross(cross.number)
    state.barred.add((cross.buy.symbol, cross.buy.id, cross.sell.id))
    state.out.append(CrossAbandoned(state.now, cross.number, reason, rule, cross.buy.id, cross.sell.id))
    _release(state, cross, keep=0)


def _release(state: State, cross: OpenCross, keep: int) -> None:
    for order in (cross.buy, cross.sell):
        if spare := cross.held[order.id] - keep:
            order.reserved -= spare
            cross.held[order.id] = keep
            state.unsettled.add(state.books[order.symbol])
        state.released.append(order)


def _report(state: State, cross: OpenCross) -> None:
    to = next((name for name in state.destinations() if name not in cross.refused_by), None)
    # The second check must see the totals as the first did, without this cross.
    state.totals.remove_cross(cross.number)
    if objection := _objection(state, cross):
        abandon(state, cross, *objection)
    elif to is None:
        abandon(state, cross, "report_failed", "every reporting destination has refused it or is down")
    else:
        book, buy, sell = state.books[cross.buy.symbol], cross.buy, cross.sell
        cross.mark = _mark(state, book, buy, sell, cross.price, cross.qty)
        state.totals.add_cross(cross.number, buy, sell, book, cross.price, cross.qty, state.now)
        _send(state, cross, to)


def _objection(state: State, cross: OpenCross) -> tuple[str, str] | None:
    """Why a cross may no longer be made, in the market of this moment."""
    buy, sell, price = cross.buy, cross.sell, cross.price
    book = state.books[buy.symbol]
    if cross.withdrawn:
        return "withdrawn", cross.withdrawn
    if stopped := state.stop_reason(book.symbol):
        return stopped
    permitted = book.permitted()
    if permitted is None:
        return "no_quote", "there is no longer a two-sided quote"
    failed = book.rules.check_cross(buy, sell, book, price, cross.qty, state.now)
    if state.observer:
        state.observer.pair_checked(state, buy, sell, price, cross.qty, failed)
    if failed:
        verdict = judge(failed, cross_scope(buy, sell, book, price, cross.qty, state.now), book.rules)
        return failed.name, refusal(verdict, state.policy.venue.currency)
    highest, lowest = book.working_price(buy), book.working_price(sell)
    if not (highest and lowest and lowest <= price <= highest and permitted.at_or_below(price) == price):
        return "price_moved", f"{to_decimal(price)} is no longer a price at which both orders may cross"
    if book.tradable(cross.qty, price) != cross.qty:
        return "size_changed", "the board lot or the trade maximum has changed"
    if any(order.all_or_none and cross.qty < order.leaves for order in (buy, sell)):
        return "all_or_none", "the exchange gave back too little to fill an all-or-none order"
    return None


def _send(state: State, cross: OpenCross, to: str) -> None:
    symbol = cross.buy.symbol
    cross.to, cross.quote = to, state.books[symbol].quote or cross.quote
    state.out.append(Report(state.now, cross.number, to, symbol, cross.qty, to_decimal(cross.price), mark=cross.mark))
    state.expect(_report_name(cross))


def _fill(
    state: State,
    number: int,
    buy: Order,
    sell: Order,
    price: int,
    qty: int,
    quote: BestQuote,
    to: str,
    mark: str | None,
) -> None:
    now, out, shown, market = state.now, state.out, to_decimal(price), mark or state.policy.venue.cross_code
    out.append(
        Cross(now, number, buy.symbol, buy.id, sell.id, qty, shown, to_decimal(quote.bid), to_decimal(quote.ask))
    )
    state.trades[number] = CompletedCross(buy.symbol, buy.id, sell.id, qty, price, to, market)
    for order in (buy, sell):
        order.leaves -= qty
        out.append(Fill(now, order.id, qty, shown, market, order.leaves, number))
        if not order.leaves:
            state.close(order)


def _report_name(cross: OpenCross) -> str:
    return f"the report of cross {cross.number} to {cross.to}"
