"""An order's life: the moves between its states, and every change to its quantities.

Nothing else decides an order's `status`, `qty`, `leaves`, `reserved`, `posted` or `offered`. Each function notes the
order for the journal, and tells its book whatever could let it cross.
"""

from typing import Literal

from .order import Order, OrderState, Request
from .state import State

Move = Literal["amend", "cancel", "drop", "expire", "answer", "filled", "cancelled", "expired"]

MOVES: dict[OrderState, dict[Move, OrderState]] = {
    "open": {
        "amend": "amending", "cancel": "cancelling", "drop": "ending", "expire": "ending",
        "filled": "filled", "cancelled": "cancelled",
    },
    "amending":   {"answer": "open", "filled": "filled"},
    "cancelling": {"answer": "open", "expire": "ending", "filled": "filled", "cancelled": "cancelled"},
    "ending":     {"expire": "ending", "filled": "filled", "cancelled": "cancelled", "expired": "expired"},
    # A request that a fill has overtaken is still owed its answer.
    "filled":     {"answer": "filled"},
    "cancelled":  {},
    "expired":    {},
}  # fmt: skip
"""For each state, where each legal move leads. Any other move is a fault, and raises."""


def accept(state: State, order: Order) -> None:
    state.orders[order.id], state.sequence = order, order.sequence
    state.touch(order)


def ask(state: State, order: Order, request: Request) -> None:
    """Makes a request the order's pending one. An order that is to end leaves the book now."""
    order.status, order.pending = MOVES[order.status][request.kind], request
    state.touch(order)
    if request.kind != "amend":
        state.books[order.symbol].remove(order)


def refuse(state: State, order: Order) -> None:
    """Drops the pending request, and leaves the order as it was."""
    if order.pending and order.pending.kind == "amend":
        # A sweep may have passed it over while it waited.
        state.books[order.symbol].mark_changed()
    order.status, order.pending = MOVES[order.status]["answer"], None
    state.touch(order)


def amend(state: State, order: Order, wanted: Order) -> None:
    """Gives an order the terms of an amended copy. A new limit or a larger quantity costs it its time."""
    book, loses_time = state.books[order.symbol], wanted.limit != order.limit or wanted.qty > order.qty
    order.qty, order.leaves, order.price, order.limit = wanted.qty, wanted.leaves, wanted.price, wanted.limit
    order.status, order.pending, order.quote = MOVES[order.status]["answer"], None, wanted.quote
    state.touch(order)
    if book.rules.totals:
        state.totals.amend_order(order, book, state.now)
    if not order.leaves:
        close(state, order, "filled")
    elif order.slot and loses_time:
        book.remove(order)
        state.sequence += 1
        order.sequence, order.time = state.sequence, state.now
        book.add(order)
        if book.rules.rest_times:
            state.wake_for(book, order)
    elif order.slot:
        book.resized(order)


def close(state: State, order: Order, how: Literal["filled", "cancelled", "expired"]) -> None:
    """Forgets all of an order but its id."""
    order.status = MOVES[order.status][how]
    order.leaves = 0
    if order.pending and how != "filled":
        order.pending = None
    del state.orders[order.id]
    state.finished[order.id] = True
    state.touch(order)
    if order.slot:
        state.books[order.symbol].remove(order)


def leave_book(state: State, order: Order) -> None:
    """Takes an order out of the pool for good. It stays open outside."""
    state.books[order.symbol].remove(order)
    state.touch(order)


def reserve(state: State, order: Order, qty: int) -> None:
    order.reserved += qty
    state.touch(order)


def release(state: State, order: Order, qty: int) -> None:
    """Frees reserved quantity, which may then cross or be routed."""
    order.reserved -= qty
    state.touch(order)
    state.books[order.symbol].mark_changed()


def post(state: State, order: Order, qty: int) -> None:
    """Counts quantity as resting at the order's destination or, if it is negative, as no longer resting there."""
    order.posted += qty
    state.touch(order)


def offer(state: State, order: Order, qty: int) -> None:
    order.offered = qty
    reserve(state, order, qty)


def take_back_offer(state: State, order: Order) -> None:
    """Ends an offer to another pool, and frees what that pool has left of it."""
    left, order.offered, order.offers = order.offered, 0, order.offers[1:]
    state.touch(order)
    if left:
        release(state, order, left)


def take_from_outside(state: State, order: Order, qty: int) -> None:
    """Accounts for quantity that has filled or ended outside. What was not asked back goes first, then the latest."""
    state.touch(order)
    if order.offered:
        order.offered -= qty
        order.reserved -= qty
        return
    taken = min(qty, order.posted)
    order.posted -= taken
    qty -= taken
    for asked in reversed(state.recalls.get(order.id, ())):
        if taken := min(qty, asked.qty):
            asked.qty -= taken
            order.reserved -= taken
            qty -= taken
            state.awaiting.put(asked)


def fill(state: State, order: Order, qty: int, reserved: int = 0) -> None:
    """Takes a trade off an order, along with what was reserved for it."""
    order.leaves -= qty
    order.reserved -= reserved
    if not order.leaves:
        close(state, order, "filled")
        return
    state.touch(order)
    if state.rules.fills_reorder and order.slot:
        state.books[order.symbol].resized(order)


def bust(state: State, order: Order, qty: int) -> None:
    """Takes busted quantity off an open order's total. It never works again, so what is left stays the same."""
    order.qty -= qty
    state.touch(order)
    if order.slot:
        state.books[order.symbol].refile([order])
