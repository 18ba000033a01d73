"""A sweep or an auction: asks the matching mechanism for a book's matches, and carries each one out."""

from .. import lifecycle
from ..book.book import Book
from ..matching.adding_up import added_up
from ..matching.auction import auction
from ..matching.continuous import matches
from ..matching.preference import behind
from ..order import Order, Terms
from ..pricing import BestQuote
from ..state import State
from . import crosses, invitations


def sweep(state: State, book: Book, newcomer: Order | None = None) -> None:
    """Crosses all that can cross. If only a `newcomer` has changed the book, only that order's pairs are tried."""
    if state.stopped or book.halted or book.doubt or book.rules.auction:
        book.mark_changed()
        return
    if book.changed or (book.overlapped and book.rules.fills_matter):
        # Where fills matter, the newcomer's crosses may free an older pair.
        newcomer = None
    if book.begin_sweep(newcomer):
        before = state.cross_count + len(state.holds)
        while _carry_out(state, book, newcomer):
            book.settle()
        if book.rules.has_conditionals:
            book.settle()
            invitations.invite_all(state, book, newcomer)
        book.end_sweep(newcomer, state.cross_count + len(state.holds) > before)


def sweep_at_new_price(state: State, book: Book, before: BestQuote | None) -> None:
    """A change in a session's own price counts as a new quote."""
    if book.priced_session and book.trading_quote != before and book.rules.on_quote:
        sweep(state, book)


def add_up(state: State, book: Book, order: Order) -> None:
    """Lets an arriving order meet its minimum from several resting ones, if it may. An ordinary sweep should follow."""
    if not book.rules.adds_up(order, book):
        return
    if book.changed:
        # The older orders have their turn first.
        order.in_pool = False
        sweep(state, book)
        order.in_pool = True
        book.note_change(order)
    if state.stop_reason(book.symbol) or book.symbol in state.cut_short or not book.reaches_other_side(order):
        return
    if together := added_up(state, book, order):
        crosses.begin_together(state, book, order, together)
        if book.rules.fills_matter or book.rules.reads_clock:
            book.mark_changed()


def hold_auction(state: State, book: Book) -> None:
    if book.halted or book.doubt or not book.begin_sweep(None):
        return
    if (found := auction(state, book)) and (permitted := book.permitted()):
        with permitted.in_auction_at(found[0].price):
            for terms in found:
                _act(state, book, terms)
    book.end_sweep(None, bool(found))
    if found and book.overlapped:
        # What is left may trade at another price.
        book.mark_changed()


def _carry_out(state: State, book: Book, newcomer: Order | None) -> bool:
    """Returns whether the sweep must start again, since a remainder has moved or may meet an order passed over."""
    for match in matches(state, book, newcomer):
        if state.exchange == "live" and state.is_full and not (type(match) is Terms and match.rule):
            state.sweep_later(book)
            break
        has_remainder = False
        for terms in (match,) if isinstance(match, Terms) else match:
            _act(state, book, terms)
            if book.rules.smaller_may_pass and not terms.rule and (terms.buy.free or terms.sell.free):
                has_remainder = True
        if has_remainder or book.displaced:
            return True
    return False


def _act(state: State, book: Book, terms: Terms) -> None:
    if terms.rule:
        # The values that the rule read would tell one client of another's order.
        reason = f"it met an order that it may not cross ({terms.rule.title})"
        lifecycle.end_after_crosses(state, terms.newer, reason, terms.rule.name)
        return
    if book.in_flight or state.barred:
        terms.behind = behind(state, book, terms)
    crosses.begin(state, book, terms)
