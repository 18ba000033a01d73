"""A sweep: asks the matching mechanism for a book's matches, and carries each one out."""

from .. import lifecycle
from ..book.book import Book
from ..matching.continuous import matches
from ..order import Order, Request, Terms
from ..state import State
from . import crosses


def sweep(state: State, book: Book, newcomer: Order | None = None) -> None:
    """Crosses all that can cross. If only a `newcomer` has changed the book, only that order's pairs are tried."""
    if state.stopped or book.halted or book.doubt:
        book.mark_changed()
        return
    if book.changed or (book.overlapped and book.rules.fills_matter):
        # Where fills matter, the newcomer's crosses may free an older pair.
        newcomer = None
    if book.begin_sweep(newcomer):
        before = state.cross_count + len(state.holds)
        while _carry_out(state, book, newcomer):
            book.settle()
        book.end_sweep(newcomer, state.cross_count + len(state.holds) > before)


def _carry_out(state: State, book: Book, newcomer: Order | None) -> bool:
    """Returns whether the sweep must start again, since a remainder has moved or may meet an order passed over."""
    for terms in matches(state, book, newcomer):
        if terms.rule:
            _cancel_newer(state, terms, terms.rule.name, terms.rule.title)
        elif state.exchange == "live" and state.is_full:
            state.sweep_later(book)
            break
        else:
            crosses.begin(state, book, terms)
            if book.displaced or (book.rules.smaller_may_pass and (terms.buy.free or terms.sell.free)):
                return True
    return False


def _cancel_newer(state: State, terms: Terms, rule: str, title: str) -> None:
    """The newer order stops crossing at once, and is closed once what it has already matched is done."""
    order = terms.buy if terms.buy.sequence > terms.sell.sequence else terms.sell
    # The values that the rule read would tell one client of another's order.
    request = Request("drop", f"it met an order that it may not cross ({title})", rule, spares_crosses=True)
    if order.pending:
        order.next_request = request
        lifecycle.leave_book(state, order)
    else:
        lifecycle.ask(state, order, request)
    state.released.append(order)
