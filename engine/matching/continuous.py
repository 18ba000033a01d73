"""Continuous matching: each buy, in queue order, goes down the sells that it overlaps.

It sees each order as it will be once every market has agreed, so a slow one changes nothing here.
In a crowded book a `Search` skips the pairs that are known to be refused. An observer may forbid that.
"""

from collections.abc import Iterator

from ..book.book import Book
from ..order import Order, Terms
from ..state import State
from .assess import assess, leans_on, priced, rivals, waits_for
from .search import Search


def matches(state: State, book: Book, newcomer: Order | None) -> Iterator[Terms]:
    """Yields each cross to make, and each pair that a `cancel newer` rule refuses. With a `newcomer`, only its own.

    The caller acts on one before it takes the next, since quantities and totals change with each.
    """
    permitted, observer, search = book.permitted(), state.observer, None
    assert permitted
    if not (observer and observer.sees_every_pair):
        if book.rules.screen_market(book, state.now):
            return
        if book.refused and book.is_crowded() and not (search := Search(state, book)).has_any(newcomer):
            return

    # No other order of its side reaches the opposite one, so it gives way to none.
    unrivalled = None if book.overlapped else newcomer
    in_turn = ((book.working_price(newcomer), newcomer),) if newcomer else book.queue(True, book.front(False))
    for working, order in in_turn:
        if not (working and order.free) or (search and not (newcomer or search.has_match(order))):
            continue
        matched = False
        for contra_working, contra in book.queue(not order.is_buy, working):
            if search and search.refusals.rules_out(order, contra):
                continue
            buy, sell, price = priced(permitted, order, working, contra, contra_working)
            # A trade maximum, or giving way to another order, can leave a pair more to cross.
            while buy.free and sell.free:
                terms = assess(state, book, buy, sell, price)
                if observer and terms.tried:
                    observer.pair_checked(state, terms)
                if terms.refusal:
                    book.note_refusal(terms)
                    if terms.rule and terms.rule.otherwise == "cancel newer":
                        yield terms
                        if search:
                            search.update()
                    break
                matched = True
                terms = _after_giving_way(state, book, terms, unrivalled)
                if book.in_flight or state.barred:
                    terms.behind = _behind(state, book, terms)
                yield terms
                if search:
                    search.update()
            if not order.free:
                break
        if newcomer:
            return

        if matched or book.sells.leaving:
            book.sells.remove_leaving()
            if book.front(False) > working or (search and search.is_exhausted):
                return
        elif search or (observer and observer.sees_every_pair):
            continue
        elif book.is_crowded() and not (search := Search(state, book)).has_any(None):
            return


def _after_giving_way(state: State, book: Book, terms: Terms, unrivalled: Order | None) -> Terms:
    """A match, or the one that it gives way to because an order fails a `first when` key."""
    buy, sell, price = terms.buy, terms.sell, terms.price
    if not ((buy.slot and buy.slot.rank) or (sell.slot and sell.slot.rank)):
        return terms
    for order, contra in ((buy, sell), (sell, buy)):
        for buyer, seller in rivals(book, order, contra, price) if order is not unrivalled else ():
            preferred = assess(state, book, buyer, seller, price)
            if not preferred.refusal:
                if state.observer:
                    state.observer.yielded(state, order, buyer if order.is_buy else seller, contra, price)
                return _after_giving_way(state, book, preferred, unrivalled)
            book.note_refusal(preferred)
    return terms


def _behind(state: State, book: Book, terms: Terms) -> tuple[int, ...]:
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
