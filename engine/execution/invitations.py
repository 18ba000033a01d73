"""Inviting the clients whose conditional orders have found a match."""

from .. import lifecycle
from ..book.book import Book
from ..matching.continuous import matches
from ..order import Invitation, Order, Terms
from ..outputs import Cancelled, Invited
from ..state import State


def invite_all(state: State, book: Book, newcomer: Order | None) -> None:
    """Call it once a sweep has made its crosses, so that nobody is invited to meet an order that has just traded."""
    if book.symbol in state.cut_short or not (book.reaches_other_side(newcomer) if newcomer else book.overlaps()):
        return
    for terms in matches(state, book, newcomer, inviting=True):
        assert isinstance(terms, Terms)
        if state.is_full:
            state.sweep_later(book)
            return
        for order in (terms.buy, terms.sell):
            if order.handling.conditional:
                _invite(state, book, order, terms.qty)


def _invite(state: State, book: Book, order: Order, qty: int) -> None:
    assert state.policy.conditionals
    id, deadline = f"INV-{order.id}", state.now + state.policy.conditionals.firm_up_within
    state.invitations[id] = Invitation(order.id, order.client.id, order.symbol, order.is_buy, qty, deadline)
    state.lapse_at(id, deadline)
    state.totals.add_order(order, book, state.now, "invitations")
    state.next_sequence()
    lifecycle.close(state, order, "cancelled")
    state.out += Invited(state.now, order.id, id, qty, deadline), Cancelled(state.now, order.id, "invited to firm up")
