"""Whether two orders may cross, and for how much. The matcher, `explain`, scenarios and `impact` all ask here."""

from collections.abc import Iterator
from datetime import datetime

from msgspec.structs import replace

from ..order import BAR, Order, Terms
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
    free = buy.free if buy.free < sell.free else sell.free
    if not (free and buy.in_pool and sell.in_pool):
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
    if (buy.all_or_none and qty < buy.free) or (sell.all_or_none and qty < sell.free):
        return Terms(buy, sell, price, qty, "all_or_none")
    if qty * MAX_TRADES < buy.free:
        free = min(buy.free, sell.free)
        if free - free % book.lot > qty * MAX_TRADES:
            return Terms(buy, sell, price, qty, "too_many_trades")
    return Terms(buy, sell, price, qty)


def grounds(view: EngineView, terms: Terms) -> Verdict | str:
    """Why terms were refused: the failed rule's verdict with its values, or else a sentence."""
    book, qty = view.books[terms.buy.symbol], terms.qty
    if terms.rule:
        return judge(terms.rule, cross_scope(terms.buy, terms.sell, book, terms.price, qty, view.now), book.rules)
    if terms.refusal == "all_or_none":
        order = terms.buy if terms.buy.all_or_none and qty < terms.buy.free else terms.sell
        return f"{order.id} must be filled whole, and {qty:,} is less than its {order.free:,}"
    return {
        "busy": "all that is left of one of the two is in other crosses",
        "barred": "a market failed their last cross, which is not tried again before the next timer tick",
        "whole_lots": f"what they could trade is less than the board lot, {book.lot:,}",
        "too_many_trades": f"the pair would need more than {MAX_TRADES:,} trades of the largest size",
    }[terms.refusal or ""]


def is_conditional(buy: Order, sell: Order) -> bool:
    """Whether a pair could lead only to an invitation."""
    return buy.handling.conditional or sell.handling.conditional


def cancels_newer(terms: Terms) -> bool:
    """Whether a refusal takes the newer order out. That would tell of a conditional order, so it never does for one."""
    return bool(terms.rule and terms.rule.otherwise == "cancel newer") and not is_conditional(terms.buy, terms.sell)


def rivals(book: ReadOnlyBook, order: Order, contra: Order, price: int) -> Iterator[tuple[Order, Order]]:
    """In queue order, each pair of the contra and a better-ranked order on this one's side that has the same price."""
    if not (order.rank or book.rules.contra_bits):
        return
    permitted, contra_working = book.permitted(), book.working_price(contra)
    assert permitted and contra_working
    for working, other in book.ranked_above(order, contra, price):
        buy, sell, at = priced(permitted, other, working, contra, contra_working)
        if at == price:
            yield buy, sell


def waits_for(
    view: EngineView, book: ReadOnlyBook, order: Order, contra: Order, price: int
) -> Iterator[tuple[Order, list[int]]]:
    """Each better-ranked order that could take the contra if it got quantity back, and the crosses that have it.

    It must reach this order's working price, or give the same trade price. One that is barred from the contra counts.
    """
    if not order.rank:
        return
    barred = {
        buy if order.is_buy else sell
        for symbol, buy, sell in view.barred
        if symbol == book.symbol and contra.id == (sell if order.is_buy else buy)
    }
    permitted, own, contra_working = book.permitted(), book.working_price(order), book.working_price(contra)
    assert permitted and own and contra_working
    sign = 1 if order.is_buy else -1
    for id in sorted({*book.in_flight, *barred}):
        other = view.orders.get(id)
        if not (other and other.is_buy == order.is_buy and other.in_book):
            continue
        elsewhere = [cross for cross in book.in_flight.get(id, {}).values() if contra.id not in cross.held]
        if book.rules.rank(other, book) >= order.rank or not (elsewhere or id in barred):
            continue
        if book.rules.contra_bits and book.rank_against(other, contra) >= book.rank_against(order, contra):
            continue
        working = book.working_price(other)
        if working is None or sign * working < sign * (price if book.rules.auction else contra_working):
            continue
        hoped = replace(other, free=other.free + sum(cross.qty for cross in elsewhere))
        buy, sell, at = priced(permitted, hoped, working, contra, contra_working)
        if sign * working >= sign * own or at == price:
            qty = book.tradable(min(hoped.free, contra.free), at)
            if not check_terms(book, buy, sell, at, qty, view.now).refusal:
                yield other, [cross.number for cross in elsewhere] + [BAR] * (id in barred)


def leans_on(view: EngineView, book: ReadOnlyBook, terms: Terms) -> list[int]:
    """The crosses without which a match would be refused, as the last piece of an order with a minimum may be."""
    buy, sell = (replace(order, free=order.free + order.crossing) for order in (terms.buy, terms.sell))
    pairs = ((buy, terms.sell), (terms.buy, sell), (buy, sell))
    if any(check_terms(book, *pair, terms.price, terms.qty, view.now).refusal for pair in pairs):
        return [*book.in_flight.get(buy.id, ()), *book.in_flight.get(sell.id, ())]
    return []
