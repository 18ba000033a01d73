"""Completing a cross, matched or negotiated: gather its quantity, report it, and only then fill.

What a cross fails to get, or to report, is matched again before the event is over.
"""

from msgspec.structs import replace

from .. import lifecycle, timetable
from ..awaited import OpenReport
from ..book.book import Book
from ..order import CompletedCross, OpenCross, Order, Terms
from ..outputs import Alert, Cross, CrossAbandoned, Fill, Report
from ..pricing import BestQuote
from ..rulebook.units import to_decimal, to_units
from ..state import State
from . import routing, supply
from .second_check import needs_amendment, objection


def begin(state: State, book: Book, terms: Terms, adding_up: Order | None = None) -> None:
    """Starts a matched cross, or holds it. An exchange that answers at once sees it through in this one step."""
    assert state.report_to
    buy, sell, price, qty, rules, now = terms.buy, terms.sell, terms.price, terms.qty, book.rules, state.now
    number = next(reversed(state.holds), 0) - 1 if terms.behind else state.next_cross()
    mark = _mark(state, book, buy, sell, price, qty) if rules.has_marks else None
    alerted = _alert(state, number, buy, sell, price, qty, ()) if rules.alert_rules and not terms.behind else ()
    if state.exchange == "auto" and not terms.behind:
        if rules.totals:
            state.totals.add_cross(number, buy, sell, book, price, qty, now)
        for order in (buy, sell) if buy.sequence > sell.sequence else (sell, buy):
            if order.posted:
                routing.recall(state, order, qty if qty < order.posted else order.posted, number)
        report = Report(now, number, state.report_to, book.symbol, qty, to_decimal(price), None, (), mark)
        state.out.append(report)
        _fill(state, report, buy, sell, price, book.quote, False)
        return
    held, free = {buy.id: 0, sell.id: 0}, {buy.id: buy.free, sell.id: sell.free}
    cross = OpenCross(number, buy, sell, qty, price, book.quote, now, held, 0, None, None, mark, free)
    cross.alerted, cross.behind = alerted, terms.behind
    if adding_up:
        cross.together, cross.arrival = adding_up.id, adding_up.sequence
    if buy.former or sell.former:
        cross.amending = tuple(order.id for order in (buy, sell) if order.former)
    if rules.totals:
        cross.figures = state.totals.figures(rules.cross_totals, (buy, sell), book, now)
        state.totals.add_cross(number, buy, sell, book, price, qty, now)
    lifecycle.match(state, buy, qty)
    lifecycle.match(state, sell, qty)
    supply.ask(state, cross)
    if number > 0 and not (adding_up or supply.is_waiting(state, cross)):
        _send(state, cross)


def begin_together(state: State, book: Book, order: Order, matches: list[Terms]) -> None:
    """Starts the crosses that together meet an order's minimum."""
    order.is_adding_up = True
    for terms in matches:
        if state.observer:
            state.observer.pair_checked(state, terms)
        begin(state, book, terms, order if order in (terms.buy, terms.sell) else None)
    order.is_adding_up = False
    for cross in state.crosses_of(order)[-1:]:
        if cross.together and cross.to is None:
            _advance(state, cross)


def gather(state: State, order: Order) -> None:
    """Gives an order's idle quantity to its crosses, and reports those that have no more to wait for."""
    for cross in state.crosses_of(order):
        if cross.to is None and _is_open(state, cross):
            supply.take_idle(state, cross, order)
            _advance(state, cross)


def negotiated(state: State, report: Report) -> None:
    """Starts a cross whose parties have agreed it. It has no orders, so it goes straight to its report."""
    state.out.append(report)
    if state.exchange == "auto":
        _keep_negotiated(state, report)
    else:
        state.expect(OpenReport(report))


def recalled(state: State, cross: OpenCross, id: str, qty: int) -> None:
    cross.held[id] += qty
    cross.recalls -= 1
    state.keep_cross(cross)
    supply.take_idle(state, cross, cross.buy if cross.buy.id == id else cross.sell)
    _advance(state, cross)


def reported(state: State, asked: OpenReport) -> None:
    state.awaiting.remove(asked)
    if (cross := state.crosses.get(asked.report.cross)) is None:
        _keep_negotiated(state, asked.report)
        return
    state.forget_cross(cross)
    _fill(state, asked.report, cross.buy, cross.sell, cross.price, cross.quote, True)
    state.released += (cross.buy, cross.sell)
    for hold in _holds_behind(state, cross.number):
        place = hold.behind.index(cross.number)
        hold.behind = hold.behind[:place] + hold.behind[place + 1 :]
        if _is_open(state, hold):
            state.keep_cross(hold)
            if not hold.behind:
                _start_hold(state, hold)


def report_failed(state: State, asked: OpenReport) -> None:
    """Tries the next destination."""
    state.awaiting.remove(asked)
    refused_by = (*asked.refused_by, asked.report.to)
    if cross := state.crosses.get(asked.report.cross):
        if _may_report(state, cross, refused_by):
            _send(state, cross, refused_by)
    elif to := _fallback(state, refused_by):
        state.out.append(report := replace(asked.report, time=state.now, to=to))
        state.expect(OpenReport(report, refused_by))
    else:
        state.alert(f"{', '.join(refused_by)} refused {asked}, so that crossing is not effected")


def withdraw(state: State, order: Order, reason: str) -> None:
    """Abandons an order's crosses. One whose report is out must hear the answer, but will try no fallback."""
    for cross in state.crosses_of(order) if order.crossing else ():
        if _is_open(state, cross):
            cross.withdrawn = reason
            state.keep_cross(cross)
            if cross.to is None:
                abandon(state, cross, "withdrawn", reason)
    if order.tif != "day" and order.in_pool:
        lifecycle.leave_book(state, order)


def amendment_answered(state: State, order: Order, failure: str | None) -> None:
    """Call it just before an amendment is confirmed or refused. With a `failure`, the crosses that needed it end."""
    for cross in state.crosses_of(order) if order.crossing else ():
        if order.id not in cross.amending or not _is_open(state, cross):
            continue
        if failure and cross.to is None and needs_amendment(state, cross, order):
            abandon(state, cross, "withdrawn", f"order {order.id}: {failure}")
        else:
            cross.amending = tuple(id for id in cross.amending if id != order.id)
            state.keep_cross(cross)


def filled_outside(state: State, order: Order, qty: int) -> None:
    """Hears that a market has left an order smaller, which a rule may like better."""
    _count_as_free(state, order, -qty)
    book = state.books[order.symbol]
    if order.slot and (book.rules.fills_matter or order.all_or_none):
        book.refile([order])
        if book.rules.smaller_may_pass or order.all_or_none:
            state.freed[book] = None


def ended_outside(state: State, order: Order, reason: str) -> None:
    """What an exchange has ended unasked was not given back, so a cross that needs some of it is abandoned."""
    if order.crossing > order.reserved + order.posted:
        for cross in state.crosses_of(order):
            if _is_open(state, cross) and supply.unasked(state, cross, order):
                abandon(state, cross, "withdrawn", f"order {order.id}: {reason}")


def drop_holds(state: State, behind: int | None = None) -> None:
    """Drops the holds behind a cross or the bar, or all of them."""
    for hold in list(state.holds.values()) if behind is None else _holds_behind(state, behind):
        if _is_open(state, hold):
            abandon(state, hold, "", "")


def abandon(state: State, cross: OpenCross, rule: str, reason: str) -> None:
    """Ends a cross, or a hold. No one has heard of a hold, so an IOC order in one is still owed its turn."""
    state.forget_cross(cross)
    state.totals.remove_cross(cross.number)
    if cross.number > 0:
        state.out.append(CrossAbandoned(state.now, cross.number, reason, rule, cross.buy.id, cross.sell.id))
    _shrink(state, cross, 0)
    for order in (cross.buy, cross.sell) if cross.number < 0 else ():
        if order.tif != "day" and order.status == "open":
            lifecycle.rejoin_book(state, order)
    others = _together(state, cross) if cross.together and cross.to is None else []
    for other in others:
        other.together = ""
    for other in others:
        if _is_open(state, other):
            abandon(state, other, "minimum_not_met", f"the other crosses of order {cross.together} have not all held")


def _is_open(state: State, cross: OpenCross) -> bool:
    """One cross's end may have taken others with it."""
    return (state.crosses if cross.number > 0 else state.holds).get(cross.number) is cross


def _together(state: State, cross: OpenCross) -> list[OpenCross]:
    """The unreported crosses that meet the same minimum as this one."""
    same = state.crosses_of(cross.buy if cross.buy.id == cross.together else cross.sell)
    return [each for each in same if (each.together, each.arrival, each.to) == (cross.together, cross.arrival, None)]


def _holds_behind(state: State, number: int) -> list[OpenCross]:
    return [hold for hold in state.holds.values() if number in hold.behind]


def _start_hold(state: State, hold: OpenCross) -> None:
    buy, sell = hold.as_matched(hold.buy), hold.as_matched(hold.sell)
    state.totals.remove_cross(hold.number)
    with state.totals.frozen(hold.figures):
        is_wrong = objection(state, hold, buy, sell)
    if is_wrong or not (buy.leaves and sell.leaves):
        abandon(state, hold, "", "")
        return
    state.forget_cross(hold)
    cross = replace(hold, number=state.next_cross())
    for other in _holds_behind(state, hold.number):
        other.behind = tuple(cross.number if number == hold.number else number for number in other.behind)
        state.keep_cross(other)
    state.totals.add_cross(cross.number, buy, sell, state.books[buy.symbol], cross.price, cross.qty, cross.started)
    supply.ask(state, cross)
    _advance(state, cross)


def _advance(state: State, cross: OpenCross) -> None:
    """Once there is nothing to wait for, the cross is reported, with any that it stands together with."""
    if cross.number < 0 and not (cross.buy.leaves and cross.sell.leaves):
        abandon(state, cross, "", "")
        return
    if supply.is_waiting(state, cross):
        return
    group = _together(state, cross) if cross.together else [cross]
    if any(supply.is_waiting(state, each) for each in group if each is not cross):
        return
    if all(_has_quantity(state, each) for each in group) and all(_may_report(state, each, ()) for each in group):
        for each in group:
            _send(state, each)


def _has_quantity(state: State, cross: OpenCross) -> bool:
    """Shrinks a cross to what both orders have in hand, or abandons it."""
    for order in (cross.buy, cross.sell):
        supply.take_idle(state, cross, order)
    if any(cross.held[order.id] < cross.qty and order.posted for order in (cross.buy, cross.sell)):
        _bar(state, cross)
    in_hand = min(cross.held.values())
    if not (qty := in_hand - in_hand % state.books[cross.buy.symbol].lot):
        abandon(state, cross, "recall_failed", "the exchange gave back less than a board lot")
        return False
    if qty < cross.qty and cross.together:
        abandon(state, cross, "recall_failed", "the exchange gave back only part of a cross that meets a minimum")
        return False
    if qty < cross.qty:
        _shrink(state, cross, qty)
    return True


def _bar(state: State, cross: OpenCross) -> None:
    state.barred[cross.buy.symbol, cross.buy.id, cross.sell.id] = True
    state.due = min(state.due, timetable.next_due(state, True))


def _shrink(state: State, cross: OpenCross, qty: int) -> None:
    lost, cross.qty = cross.qty - qty, qty
    for order in (cross.buy, cross.sell):
        lifecycle.release(state, order, cross.held[order.id] - qty)
        cross.held[order.id] = qty
        lifecycle.unmatch(state, order, lost)
        _count_as_free(state, order, lost, after=cross)
        state.released.append(order)
    drop_holds(state, cross.number)


def _count_as_free(state: State, order: Order, qty: int, after: OpenCross | None = None) -> None:
    """Corrects what an order's crosses took to be free; with `after`, only those that were matched later."""
    for cross in state.crosses_of(order) if order.crossing else ():
        free = cross.free.get(order.id)
        if free is not None and (after is None or free < after.free.get(order.id, 0)):
            cross.free = cross.free | {order.id: free + qty}
            state.keep_cross(cross)


def _alert(
    state: State, number: int, buy: Order, sell: Order, price: int, qty: int, raised: tuple[str, ...]
) -> tuple[str, ...]:
    """Raises the alerts that have not been `raised`, and returns them all."""
    for rule in state.rules.alerts(buy, sell, state.books[buy.symbol], price, qty, state.now):
        if rule.name not in raised:
            state.out.append(Alert(state.now, f"cross {number} fails {rule.name} ({rule.title})", rule.name, number))
            raised += (rule.name,)
    return raised


def _mark(state: State, book: Book, buy: Order, sell: Order, price: int, qty: int) -> str | None:
    code = book.rules.cross_code(buy, sell, book, price, qty, state.now)
    return None if code == state.rules.plain_code else code


def _fallback(state: State, refused_by: tuple[str, ...]) -> str | None:
    return next((name for name in state.destinations() if name not in refused_by), None)


def _may_report(state: State, cross: OpenCross, refused_by: tuple[str, ...]) -> bool:
    """Makes the second check, and abandons a cross that fails it or has no destination left."""
    buy, sell, price, qty = cross.as_matched(cross.buy), cross.as_matched(cross.sell), cross.price, cross.qty
    book, to = state.books[buy.symbol], _fallback(state, refused_by)
    state.totals.remove_cross(cross.number)
    with state.totals.frozen(cross.figures):
        if not (failure := objection(state, cross, buy, sell)) and to:
            cross.mark = _mark(state, book, buy, sell, price, qty)
            cross.alerted = _alert(state, cross.number, buy, sell, price, qty, cross.alerted)
    if failure:
        abandon(state, cross, *failure)
    elif to is None:
        _bar(state, cross)
        abandon(state, cross, "report_failed", "every reporting destination has refused it or is down")
    else:
        state.totals.add_cross(cross.number, buy, sell, book, price, qty, cross.started)
    return bool(to and not failure)


def _send(state: State, cross: OpenCross, refused_by: tuple[str, ...] = ()) -> None:
    symbol, to = cross.buy.symbol, _fallback(state, refused_by) if refused_by else state.report_to
    assert to
    cross.to, cross.quote = to, state.books[symbol].quote
    state.keep_cross(cross)
    report = Report(state.now, cross.number, to, symbol, cross.qty, to_decimal(cross.price), mark=cross.mark)
    state.out.append(report)
    state.expect(OpenReport(report, refused_by))


def _fill(
    state: State, report: Report, buy: Order, sell: Order, price: int, quote: BestQuote | None, waited: bool
) -> None:
    now, out, number, qty, shown = state.now, state.out, report.cross, report.qty, report.price
    market = report.mark or state.rules.plain_code
    bid, ask = (to_decimal(quote.bid), to_decimal(quote.ask)) if quote else (None, None)
    out.append(Cross(now, number, buy.symbol, buy.id, sell.id, qty, shown, bid, ask))
    state.trades[number] = CompletedCross(
        buy.symbol, buy.id, sell.id, qty, price, report.to, market, None, buy.client.id, sell.client.id, now
    )
    for order in (buy, sell):
        lifecycle.fill(state, order, qty, waited)
        out.append(Fill(now, order.id, qty, shown, market, order.leaves, number))
        if order.min_qty and lifecycle.is_cancelled_below_minimum(state, order, order.leaves):
            state.released.append(order)


def _keep_negotiated(state: State, report: Report) -> None:
    assert report.id is not None
    market, price = report.mark or state.rules.plain_code or report.to, to_units(report.price)
    state.trades[report.cross] = CompletedCross(report.symbol, report.id, None, report.qty, price, report.to, market)
