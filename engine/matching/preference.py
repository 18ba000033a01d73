"""The `first when` keys at work: an order that fails one gives way to, or waits for, an order that does not."""

from collections import Counter
from collections.abc import Iterator

from .book import Book, priced_pair
from .order import Order
from .side import in_queue_order
from .view import EngineView


def rivals(book: Book, order: Order, contra: Order, price: int) -> Iterator[tuple[Order, Order]]:
    """In queue order, each pair of the contra and a better-ranked order on this one's side that has the same price."""
    permitted, contra_price, rank = book.permitted(), book.working_price(contra), order.rank
    assert permitted and contra_price
    for working, band in book.bands(order.is_buy, price):
        if all(level.slot.rank >= rank for level in band):
            continue
        for other in in_queue_order(band, count_leaving=False):
            if other.rank < rank:
                buy, sell, at = priced_pair(permitted, other, working, contra, contra_price)
                if at == price:
                    yield buy, sell


def awaited(view: EngineView, book: Book, order: Order, contra: Order, price: int) -> Order | None:
    """The first better-ranked order that would cross the contra at this price, were it not briefly unavailable.

    All that is left of it counts, since what is reserved may come back, but for what it is crossing with this contra.
    """
    if not order.rank or view.rules_version < 2:
        return None
    crossing: Counter[str] = Counter()
    for cross in view.crosses.values() if contra.reserved else ():
        if contra.id in cross.held:
            crossing[(cross.buy if order.is_buy else cross.sell).id] += cross.qty
    for buy, sell in rivals(book, order, contra, price):
        other = buy if order.is_buy else sell
        if other.reserved or other.pending or (book.symbol, buy.id, sell.id) in view.barred:
            qty = book.tradable(min(other.leaves - crossing[other.id], contra.leaves - contra.reserved), price)
            if not (
                book.refusal(buy, sell, price, qty) or book.rules.check_cross(buy, sell, book, price, qty, view.now)
            ):
                return other
    return None
