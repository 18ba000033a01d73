"""Continuous matching: each buy, in queue order, goes down the sells that it overlaps.

It sees each order as it will be once every market has agreed, so a slow one changes nothing here.
In a crowded book a `Search` skips the pairs that are known to be refused. An observer may forbid that.
"""

from collections.abc import Iterator

from ..book.book import Book
from ..order import Order, Terms
from ..state import State
from .assess import assess, cancels_newer, is_conditional, priced
from .preference import after_giving_way
from .pro_rata import shared_out
from .search import Search

Match = Terms | Iterator[Terms]
"""One pair, or the crosses into which a trade is shared pro rata, which nothing may interrupt."""


def matches(state: State, book: Book, newcomer: Order | None, inviting: bool = False) -> Iterator[Match]:
    """Yields each cross to make, and each pair that a `cancel newer` rule refuses. With a `newcomer`, only its own.

    When `inviting`, it yields the matches that include a conditional order instead. The caller acts on one before it
    takes the next, since quantities and totals change with each.
    """
    permitted, observer, rules, search = book.permitted(), state.observer, book.rules, None
    assert permitted
    if not (observer and observer.sees_every_pair):
        if rules.screen_market(book, state.now):
            return
        # What is remembered does not hold for an order that is adding up.
        is_usual = book.refused and not (newcomer and newcomer.is_adding_up)
        if is_usual and book.is_crowded() and not (search := Search(state, book)).has_any(newcomer):
            return

    # No other order of its side reaches the opposite one, so it gives way to none.
    unrivalled = None if book.overlapped else newcomer
    book.skips_apart = search is not None
    queue = book.queue_in_batches if search or rules.allocates else book.queue
    in_turn = ((book.working_price(newcomer), newcomer),) if newcomer else queue(True, book.front(False))
    for working, order in in_turn:
        if not (working and order.free) or (search and not (newcomer or search.has_match(order))):
            continue
        matched = False
        for contra_working, contra in queue(not order.is_buy, working):
            if rules.has_conditionals and is_conditional(order, contra) != inviting:
                continue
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
                    if rules.cancels_newer and cancels_newer(terms):
                        yield terms
                        if search:
                            search.update()
                    elif search:
                        search.set_apart(order, contra, terms)
                    break
                matched = True
                if not inviting and (rules.contra_bits or (rules.has_ranks and (buy.rank or sell.rank))):
                    terms = after_giving_way(state, book, terms, unrivalled)
                yield shared_out(state, book, terms, search, newcomer) if rules.pro_rata and not inviting else terms
                if rules.allocates:
                    book.remove_leaving()
                if search:
                    search.update()
            if not order.free or (search and order in search.refusals.apart):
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
