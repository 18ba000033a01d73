"""Tries matches out, so that later ones can be judged as if they had been made, and then takes them all back."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..book.book import Book
from ..order import Order, Terms
from ..state import State

_FIRST_NUMBER = -(10**18)
"""The totals know a match that is being tried by a number that no cross or hold has."""


class Trial:
    """Only `free` and the totals change, and the journal does not hear of it."""

    def __init__(self, state: State, book: Book) -> None:
        self._state, self._book = state, book
        self.matches: list[Terms] = []
        """With the pairs that a `cancel newer` rule has refused, in their turn."""
        self.traded = 0
        self._cancelled: list[tuple[Order, int]] = []

    def take(self, terms: Terms) -> None:
        book, buy, sell, qty = self._book, terms.buy, terms.sell, terms.qty
        self.matches.append(terms)
        if terms.rule:
            self._cancelled.append((terms.newer, terms.newer.free))
            terms.newer.free = 0
        else:
            buy.free -= qty
            sell.free -= qty
            self.traded += qty
            if book.rules.cross_totals:
                number = _FIRST_NUMBER + len(self.matches)
                book.totals.add_cross(number, buy, sell, book, terms.price, qty, self._state.now)
        if book.by_size:
            book.by_size.changed.update({buy: None, sell: None})

    def undo(self) -> None:
        book = self._book
        for order, free in self._cancelled:
            order.free = free
        for terms in self.matches:
            if not terms.rule:
                terms.buy.free += terms.qty
                terms.sell.free += terms.qty
        for count in range(1, len(self.matches) + 1) if book.rules.cross_totals else ():
            book.totals.remove_cross(_FIRST_NUMBER + count)
        if book.by_size:
            book.by_size.changed.update({order: None for terms in self.matches for order in (terms.buy, terms.sell)})


@contextmanager
def tried_out(state: State, book: Book, observed: bool = False) -> Iterator[Trial]:
    trial, observer, changed = Trial(state, book), state.observer, state.totals.changed
    state.observer, state.totals.changed = observer if observed else None, None
    try:
        yield trial
    finally:
        trial.undo()
        state.observer, state.totals.changed = observer, changed
