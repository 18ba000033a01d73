"""What the `first when` keys do to a match: it gives way to a preferred order, or waits for one."""

from ..book.book import Book
from ..order import Order, Terms
from ..state import State
from .assess import assess, leans_on, rivals, waits_for


def after_giving_way(state: State, book: Book, terms: Terms, unrivalled: Order | None) -> Terms:
    """A match, or the one that it gives way to because an order fails a `first when` key."""
    # Keys that read the contra could otherwise lead round in a circle.
    gave_way: set[Order] = set()
    while preferred := _preferred(state, book, terms, unrivalled, gave_way):
        terms = preferred
    return terms


def _preferred(state: State, book: Book, terms: Terms, unrivalled: Order | None, gave_way: set[Order]) -> Terms | None:
    for order, contra in ((terms.buy, terms.sell), (terms.sell, terms.buy)):
        for buy, sell in rivals(book, order, contra, terms.price) if order is not unrivalled else ():
            if (rival := buy if order.is_buy else sell) in gave_way:
                continue
            preferred = assess(state, book, buy, sell, terms.price)
            if not preferred.refusal:
                if state.observer:
                    state.observer.yielded(state, order, rival, contra, terms.price)
                gave_way.add(order)
                return preferred
            book.note_refusal(preferred)
    return None


def behind(state: State, book: Book, terms: Terms) -> tuple[int, ...]:
    """The crosses in flight whose failure would make a match wrong, and whose success may therefore not be assumed."""
    buy, sell = terms.buy, terms.sell
    numbers: list[int] = []
    for order, contra in ((buy, sell), (sell, buy)):
        for preferred, awaited in waits_for(state, book, order, contra, terms.price):
            if state.observer and not numbers:
                state.observer.waited(state, order, preferred, contra, terms.price)
            numbers += awaited
    if (buy.crossing or sell.crossing) and (book.rules.reads_leaves or buy.all_or_none or sell.all_or_none):
        numbers += leans_on(state, book, terms)
    return tuple(sorted(set(numbers)))
