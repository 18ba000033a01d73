"""Whether two orders may cross, and for how much. The matcher, `explain`, scenarios and `impact` all ask here."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from ..order import Order, Terms
from ..pricing import Permitted
from ..rulebook.evaluate import Verdict, cross_scope, judge
from ..view import MAX_TRADES, EngineView, ReadOnlyBook


def priced(
    permitted: Permitted, order: Order, working: int, contra: Order, contra_working: int
) -> tuple[Order, Order, int]:
    """The buy, the sell and the trade price of two opposite orders whose working prices overlap."""
    if order.is_buy:
        return order, contra, permitted.trade_price(working, contra_working, order.sequence < contra.sequence)
    return contra, order, permitted.trade_price(contra_working, working, contra.sequence < order.sequence)


def trade_price(book: ReadOnlyBook, buy: Order, sell: Order) -> int:
    """The price at which two orders would trade. Their working prices must overlap."""
    permitted, highest, lowest = book.permitted(), book.working_price(buy), book.working_price(sell)
    assert permitted and highest and lowest
    return priced(permitted, buy, highest, sell, lowest)[2]


def assess(view: EngineView, book: ReadOnlyBook, buy: Order, sell: Order, price: int) -> Terms:
    """The most that two orders may cross now at a price, or why they may not."""
    free, available = buy.leaves - buy.reserved, sell.leaves - sell.reserved
    if available < free:
        free = available
    if free <= 0 or buy.pending or sell.pending:
        return Terms(buy, sell, price, 0, "busy", None, False)
    if view.barred and (book.symbol, buy.id, sell.id) in view.barred:
        return Terms(buy, sell, price, 0, "barred", None, False)
    return check_terms(book, buy, sell, price, book.tradable(free, price), view.now)


def check_terms(book: ReadOnlyBook, buy: Order, sell: Order, price: int, qty: int, now: datetime) -> Terms:
    """Holds a price and a quantity to the cross rules and the matcher's own, whether or not the orders are free."""
    if failed := book.rules.check_cross(buy, sell, book, price, qty, now):
        return Terms(buy, sell, price, qty, failed.name, failed)
    if qty <= 0:
        return Terms(buy, sell, price, qty, "whole_lots")
    if (buy.all_or_none and qty < buy.leaves) or (sell.all_or_none and qty < sell.leaves):
        return Terms(buy, sell, price, qty, "all_or_none")
    if qty * MAX_TRADES < buy.leaves:
        free = min(buy.leaves - buy.reserved, sell.leaves - sell.reserved)
        if free - free % book.lot > qty * MAX_TRADES:
            return Terms(buy, sell, price, qty, "too_many_trades")
    return Terms(buy, sell, price, qty)


def grounds(view: EngineView, terms: Terms) -> Verdict | str:
    """Why terms were refused: the failed rule's verdict with its values, or else a sentence."""
    book, qty = view.books[terms.buy.symbol], terms.qty
    if terms.rule:
        return judge(terms.rule, cross_scope(terms.buy, terms.sell, book, terms.price, qty, view.now), book.rules)
    if terms.refusal == "all_or_none":
        order = terms.buy if terms.buy.all_or_none and qty < terms.buy.leaves else terms.sell
        return f"{order.id} must be filled whole, and {qty:,} is less than its {order.leaves:,}"
    return {
        "busy": "one of the two is waiting for an answer from outside the venue",
        "barred": "their last cross was abandoned, and is not tried again before the next timer tick",
        "whole_lots": f"what they could trade is less than the board lot, {book.lot:,}",
        "too_many_trades": f"the pair would need more than {MAX_TRADES:,} trades of the largest size",
    }[terms.refusal or ""]


def rivals(book: ReadOnlyBook, order: Order, contra: Order, price: int) -> Iterator[tuple[Order, Order]]:
    """In queue order, each pair of the contra and a better-ranked order on this one's side that has the same price."""
    permitted, contra_working = book.permitted(), book.working_price(contra)
    assert permitted and contra_working
    for working, other in book.ranked_above(order, price):
        buy, sell, at = priced(permitted, other, working, contra, contra_working)
        if at == price:
            yield buy, sell


def waits_for(view: EngineView, book: ReadOnlyBook, order: Order, contra: Order, price: int) -> Order | None:
    """The first better-ranked order that would cross the contra at this price, but is waiting for an answer.

    All that is left of it counts, since what is reserved may come back, but for what it is crossing with this contra.
    """
    if not order.rank:
        return None
    crossing: Counter[str] = Counter()
    if contra.reserved:
        for cross in view.crosses.values():
            if contra.id in cross.held:
                crossing[(cross.buy if order.is_buy else cross.sell).id] += cross.qty
    for buy, sell in rivals(book, order, contra, price):
        other = buy if order.is_buy else sell
        if other.reserved or other.pending or (book.symbol, buy.id, sell.id) in view.barred:
            qty = book.tradable(min(other.leaves - crossing[other.id], contra.leaves - contra.reserved), price)
            if not check_terms(book, buy, sell, price, qty, view.now).refusal:
                return other
    return None
