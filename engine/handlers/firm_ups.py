"""Firm-ups: an order that answers an invitation, and the deadline that ends both."""

import heapq

from msgspec.structs import replace

from .. import lifecycle
from ..book.book import Book
from ..order import Order
from ..state import State
from .order_checks import OrderRejected


def check(state: State, order: Order, id: str) -> None:
    """Raises unless an order may answer an invitation. Another client's is answered as one that does not exist."""
    invitation = state.invitations.get(id)
    if invitation is None or invitation.client != order.client.id or invitation.firm_up:
        raise OrderRejected("unknown_invitation", f"{id} is not an open invitation: it is unknown, answered or over")
    if (invitation.symbol, invitation.is_buy) != (order.symbol, order.is_buy):
        wanted = f"{'buy' if invitation.is_buy else 'sell'} {invitation.symbol}"
        raise OrderRejected("bad_firm_up", f"the invitation is to {wanted}")
    if order.handling.conditional or not order.handling.dark:
        raise OrderRejected("bad_firm_up", "a firm-up must be a dark order that is not conditional")
    order.invitation = id


def accept(state: State, book: Book, order: Order, id: str) -> None:
    state.invitations[id] = replace(state.invitations[id], firm_up=order.id)
    state.totals.add_order(order, book, state.now, "firm_ups")


def pass_deadlines(state: State) -> None:
    while state.deadlines and state.deadlines[0][0] <= state.now:
        deadline, id = heapq.heappop(state.deadlines)
        if (invitation := state.invitations.get(id)) and invitation.deadline == deadline:
            del state.invitations[id]
            if (order := state.orders.get(invitation.firm_up or "")) and order.invitation == id and not order.is_ending:
                lifecycle.end_after_crosses(state, order, "the invitation's time is over", "firm_up_expired")
