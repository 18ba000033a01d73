"""Completing a cross, matched or negotiated: reserve, recall, report, and only then fill."""

from msgspec.structs import replace

from .. import lifecycle
from ..awaited import OpenReport
from ..book.book import Book
from ..matching.assess import check_terms, grounds
from ..order import CompletedCross, OpenCross, Order, Terms
from ..outputs import Alert, Cross, CrossAbandoned, Fill, Report
from ..pricing import BestQuote
from ..rulebook.units import to_decimal, to_units
from ..rulebook.wording import refusal
from ..state import State
from . import routing


def begin(state: State, book: Book, terms: Terms) -> None:
    """Starts a matched cross. An exchange that answers at once sees it through in this one step."""
    assert book.quote and state.report_to
    buy, sell, price, qty, rules = terms.buy, terms.sell, terms.price, terms.qty, book.rules
    state.cross_count = number = state.cross_count + 1
    newer_first = (buy, sell) if buy.sequence > sell.sequence else (sell, buy)
    mark = _mark(state, book, buy, sell, price, qty) if rules.has_marks else None
    if rules.alert_rules:
        for rule in rules.alerts(buy, sell, book, price, qty, state.now):
            state.out.append(Alert(state.now, f"cross {number} fails {rule.name} ({rule.title})", rule.name, number))
    if rules.totals:
        state.totals.add_cross(number, buy, sell, book, price, qty, state.now)
    if state.exchange == "auto":
        for order in newer_first:
            if order.posted:
                routing.recall(state, order, qty if qty < order.posted else order.posted, number)
        report = Report(state.now, number, state.report_to, book.symbol, qty, to_decimal(price), None, (), mark)
        state.out.append(report)
        _fill(state, report, buy, sell, price, book.quote, 0)
        return
    cross = state.crosses[number] = OpenCross(number, buy, sell, qty, price, book.quote, state.now, {}, mark=mark)
    for order in newer_first:
        asked = min(qty, order.posted)
        cross.held[order.id] = qty - asked
        lifecycle.reserve(state, order, qty - asked)
        if asked:
            cross.recalls += 1
            routing.recall(state, order, asked, number)
    if not cross.recalls:
        _send(state, cross, state.report_to, ())


def negotiated(state: State, report: Report) -> None:
    """Starts a cross whose parties have agreed it. It has no orders, so it goes straight to its report."""
    state.out.append(report)
    if state.exchange == "auto":
        _keep_negotiated(state, report)
    else:
        state.expect(OpenReport(report))


def recalled(state: State, cross: OpenCross, id: str, qty: int) -> None:
    """Once the last recall is answered, the cross shrinks to what both orders have in hand."""
    cross.held[id] += qty
    cross.recalls -= 1
    state.crosses[cross.number] = cross
    if cross.recalls:
        return
    in_hand = min(cross.held.values())
    cross.qty = in_hand - in_hand % state.books[cross.buy.symbol].lot
    if not cross.qty:
        abandon(state, cross, "recall_failed", "the exchange gave back less than a board lot")
        return
    _release(state, cross, keep=cross.qty)
    _report(state, cross, ())


def reported(state: State, asked: OpenReport) -> None:
    state.awaiting.remove(asked)
    if cross := state.crosses.pop(asked.report.cross, None):
        _fill(state, asked.report, cross.buy, cross.sell, cross.price, cross.quote, cross.qty)
        state.released += (cross.buy, cross.sell)
    else:
        _keep_negotiated(state, asked.report)


def report_failed(state: State, asked: OpenReport) -> None:
    """Tries the next destination."""
    state.awaiting.remove(asked)
    refused_by = (*asked.refused_by, asked.report.to)
    if cross := state.crosses.get(asked.report.cross):
        _report(state, cross, refused_by)
    elif to := _fallback(state, refused_by):
        state.out.append(report := replace(asked.report, time=state.now, to=to))
        state.expect(OpenReport(report, refused_by))
    else:
        state.alert(f"{', '.join(refused_by)} refused {asked}, so that crossing is not effected")


def withdraw(state: State, order: Order, reason: str) -> None:
    """Abandons an order's crosses. One whose report is out must hear the answer, but will try no fallback."""
    for cross in [cross for cross in state.crosses.values() if order.id in cross.held]:
        if cross.to is None:
            abandon(state, cross, "withdrawn", reason)
        else:
            cross.withdrawn = reason
            state.crosses[cross.number] = cross


def abandon(state: State, cross: OpenCross, rule: str, reason: str) -> None:
    del state.crosses[cross.number]
    state.totals.remove_cross(cross.number)
    state.barred[cross.buy.symbol, cross.buy.id, cross.sell.id] = True
    state.out.append(CrossAbandoned(state.now, cross.number, reason, rule, cross.buy.id, cross.sell.id))
    _release(state, cross, keep=0)


def _mark(state: State, book: Book, buy: Order, sell: Order, price: int, qty: int) -> str | None:
    code = book.rules.cross_code(buy, sell, book, price, qty, state.now)
    return None if code == state.rules.plain_code else code


def _release(state: State, cross: OpenCross, keep: int) -> None:
    for order in (cross.buy, cross.sell):
        if spare := cross.held[order.id] - keep:
            lifecycle.release(state, order, spare)
            cross.held[order.id] = keep
        state.released.append(order)


def _fallback(state: State, refused_by: tuple[str, ...]) -> str | None:
    return next((name for name in state.destinations() if name not in refused_by), None)


def _report(state: State, cross: OpenCross, refused_by: tuple[str, ...]) -> None:
    # The second check must see the totals as the first did, without this cross.
    state.totals.remove_cross(cross.number)
    if objection := _objection(state, cross):
        abandon(state, cross, *objection)
    elif (to := _fallback(state, refused_by)) is None:
        abandon(state, cross, "report_failed", "every reporting destination has refused it or is down")
    else:
        book, buy, sell = state.books[cross.buy.symbol], cross.buy, cross.sell
        cross.mark = _mark(state, book, buy, sell, cross.price, cross.qty)
        state.totals.add_cross(cross.number, buy, sell, book, cross.price, cross.qty, state.now)
        _send(state, cross, to, refused_by)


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
    terms = check_terms(book, buy, sell, price, cross.qty, state.now)
    if state.observer:
        state.observer.pair_checked(state, terms)
    if terms.rule and not isinstance(verdict := grounds(state, terms), str):
        return terms.rule.name, refusal(verdict, state.policy.venue.currency)
    highest, lowest = book.working_price(buy), book.working_price(sell)
    if not (highest and lowest and lowest <= price <= highest and permitted.at_or_below(price) == price):
        return "price_moved", f"{to_decimal(price)} is no longer a price at which both orders may cross"
    if book.tradable(cross.qty, price) != cross.qty:
        return "size_changed", "the board lot or the trade maximum has changed"
    if terms.refusal == "all_or_none":
        return "all_or_none", "the exchange gave back too little to fill an all-or-none order"
    return None


def _send(state: State, cross: OpenCross, to: str, refused_by: tuple[str, ...]) -> None:
    symbol = cross.buy.symbol
    cross.to, cross.quote = to, state.books[symbol].quote or cross.quote
    state.crosses[cross.number] = cross
    report = Report(state.now, cross.number, to, symbol, cross.qty, to_decimal(cross.price), mark=cross.mark)
    state.out.append(report)
    state.expect(OpenReport(report, refused_by))


def _fill(state: State, report: Report, buy: Order, sell: Order, price: int, quote: BestQuote, reserved: int) -> None:
    now, out, number, qty, shown = state.now, state.out, report.cross, report.qty, report.price
    market = report.mark or state.rules.plain_code
    out.append(
        Cross(now, number, buy.symbol, buy.id, sell.id, qty, shown, to_decimal(quote.bid), to_decimal(quote.ask))
    )
    state.trades[number] = CompletedCross(buy.symbol, buy.id, sell.id, qty, price, report.to, market)
    for order in (buy, sell):
        lifecycle.fill(state, order, qty, reserved)
        out.append(Fill(now, order.id, qty, shown, market, order.leaves, number))


def _keep_negotiated(state: State, report: Report) -> None:
    assert report.id is not None
    market, price = state.rules.plain_code or report.to, to_units(report.price)
    state.trades[report.cross] = CompletedCross(report.symbol, report.id, None, report.qty, price, report.to, market)
