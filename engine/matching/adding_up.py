"""Meeting an arriving order's minimum from several resting orders."""

from ..book.book import Book
from ..order import Order, Terms
from ..state import State
from .continuous import matches
from .preference import behind
from .trial import Trial, tried_out


def added_up(state: State, book: Book, order: Order) -> list[Terms]:
    """The crosses that together meet an order's minimum. There are none if they would not, or if each does alone."""
    order.is_adding_up = True
    try:
        with tried_out(state, book) as trial:
            while _take_matches(state, book, order, trial):
                pass
        sizes = [terms.qty for terms in trial.matches if order in (terms.buy, terms.sell)]
        if state.observer:
            state.observer.added_up(state, order, sum(sizes))
        if sum(sizes) < order.min_qty or min(sizes) >= order.min_qty:
            return []
        awaited = {number for terms in trial.matches for number in behind(state, book, terms)}
        for terms in trial.matches:
            terms.behind = tuple(sorted(awaited))
        return trial.matches
    finally:
        order.is_adding_up = False


def _take_matches(state: State, book: Book, order: Order, trial: Trial) -> bool:
    """Returns whether to start again, since what is left may meet an order that was passed over."""
    for match in matches(state, book, order):
        for terms in [match] if isinstance(match, Terms) else match:
            if terms.rule:
                return False
            trial.take(terms)
        if book.rules.smaller_may_pass and order.free:
            return True
    return False
