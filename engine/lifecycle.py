"""An order's life: the moves between its states, and every change to its quantities.

Nothing else decides an order's `status`, its terms or any of its quantities. Each function notes the order for the
journal, and keeps its place in the book right.
"""

from typing import Literal

from msgspec.structs import asdict, replace

from .order import Former, Order, OrderState, Request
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


def free_quantity(order: Order) -> int:
    """Nothing is free while an amendment cannot be judged, because what it leaves depends on a cross in flight."""
    if order.status == "amending" and not order.former:
        return 0
    return max(order.qty - order.filled - order.crossing, 0) if order.leaves else 0


def is_cancelled_below_minimum(state: State, order: Order, left: int) -> bool:
    """Whether `remainder cancels` ends an order that has so much left. It spares one that is only at an exchange."""
    if not (0 < left < order.min_qty and order.handling.crosses) or (
        (order.posted or order.offered) and not order.in_pool
    ):
        return False
    return state.rules.remainder_cancels(order, state.books[order.symbol])


def _refile(state: State, order: Order) -> None:
    book, was_queued = state.books[order.symbol], order.slot
    order.free = free_quantity(order)
    state.touch(order)
    book.file(order)
    if order.slot and not was_queued:
        state.wake_for(book, order)


def accept(state: State, order: Order) -> None:
    state.orders[order.id], state.sequence = order, order.sequence
    state.last_activity = state.now, state.trading_day
    state.touch(order)


def ask(state: State, order: Order, request: Request) -> None:
    """Makes a request the order's pending one. An order that is to end leaves the book now."""
    order.status, order.pending = MOVES[order.status][request.kind], request
    state.touch(order)
    if request.kind != "amend":
        order.in_pool = order.in_pool and request.kind == "cancel"
        state.books[order.symbol].file(order)


def end_after_crosses(state: State, order: Order, reason: str, rule: str) -> None:
    """Stops an order from crossing now. It is closed once its crosses, and any pending amendment, are done."""
    request = Request("drop", reason, rule, spares_crosses=True)
    if order.pending:
        order.next_request = order.next_request or request
        leave_book(state, order)
    else:
        ask(state, order, request)
    state.released.append(order)


def set_aside(state: State, order: Order) -> None:
    """Keeps an order from the matcher until its amendment can be judged."""
    if order.free:
        _refile(state, order)


def refuse(state: State, order: Order) -> None:
    """Drops the pending request, and leaves the order as it was before, in its old place."""
    book, is_changed = state.books[order.symbol], order.former or not order.slot
    order.status, order.pending = MOVES[order.status]["answer"], None
    if order.former:
        book.remove(order)
        for name, value in asdict(order.former).items():
            setattr(order, name, value)
        order.former = None
        state.totals.drop_amendment(order)
    state.touch(order)
    if is_changed and order.leaves:
        _refile(state, order)


def amend(state: State, order: Order, wanted: Order) -> None:
    """Gives an order the terms of an amended copy, for the matcher. A new limit or a larger quantity costs its time."""
    book, loses_time = state.books[order.symbol], wanted.limit != order.limit or wanted.qty > order.qty
    order.former = Former(order.qty, order.price, order.limit, order.sequence, order.time, order.quote, order.passed)
    order.qty, order.price, order.limit, order.quote = wanted.qty, wanted.price, wanted.limit, wanted.quote
    order.passed = wanted.passed
    if loses_time:
        book.remove(order)
        order.sequence, order.time = state.next_sequence(), state.now
    if book.rules.rest_times and not order.slot:
        state.wake_for(book, order)
    if book.rules.totals:
        state.totals.foresee_amendment(order.as_confirmed(), order, order.filled + order.crossing, book, state.now)
    order.free = free_quantity(order)
    state.touch(order)
    if not (order.in_book and order.free):
        book.file(order)
    elif order.slot:
        book.resized(order)
    elif loses_time and not order.crossing:
        # It is a newcomer, and only its own pairs need be tried.
        (book.buys if order.is_buy else book.sells).aside.pop(order.id, None)
        book.add(order)
    else:
        book.file(order)


def confirm(state: State, order: Order) -> None:
    """Completes the pending amendment. Fills that have overtaken it stand."""
    book, filled = state.books[order.symbol], order.filled
    order.qty = max(order.qty, filled)
    if book.rules.totals:
        state.totals.amend_order(order.as_confirmed(), order, filled, book, state.now)
    order.status, order.pending, order.former = MOVES[order.status]["answer"], None, None
    order.leaves = order.qty - filled
    state.touch(order)
    if not order.leaves:
        close(state, order, "filled")


def close(state: State, order: Order, how: Literal["filled", "cancelled", "expired"]) -> None:
    """Forgets all of an order but its id."""
    order.status = MOVES[order.status][how]
    order.leaves = order.free = 0
    if order.pending and how != "filled":
        order.pending = None
    del state.orders[order.id]
    state.finished[order.id] = True
    state.touch(order)
    if order.in_pool:
        order.in_pool, book = False, state.books[order.symbol]
        if order.slot and not (book.buys.aside or book.sells.aside):
            book.remove(order)
        else:
            book.file(order)


def leave_book(state: State, order: Order) -> None:
    """Takes an order out of the pool. It stays open outside."""
    order.in_pool = False
    state.books[order.symbol].file(order)
    state.touch(order)


def rejoin_book(state: State, order: Order) -> None:
    """Gives an IOC order its turn again."""
    order.in_pool = True
    _refile(state, order)


def match(state: State, order: Order, qty: int) -> None:
    """Gives free quantity to a cross that is still to be completed."""
    order.crossing += qty
    order.free -= qty
    state.touch(order)
    if not order.free:
        state.books[order.symbol].file(order)
    else:
        _shrunk(state, order)


def _shrunk(state: State, order: Order) -> None:
    book = state.books[order.symbol]
    if state.rules.fills_reorder and order.slot:
        book.resized(order)
    elif book.refusals or book.by_size:
        book.note_change(order)


def unmatch(state: State, order: Order, qty: int) -> None:
    """Takes quantity back from a cross, to be matched again before the event is over."""
    order.crossing -= qty
    _refile(state, order)
    state.freed[state.books[order.symbol]] = None


def reserve(state: State, order: Order, qty: int) -> None:
    order.reserved += qty
    state.touch(order)


def release(state: State, order: Order, qty: int) -> None:
    """Makes reserved quantity idle, for a cross to take or to be routed."""
    order.reserved -= qty
    state.touch(order)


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


def fill(state: State, order: Order, qty: int, in_flight: bool = False) -> None:
    """Takes a trade off an order. The quantity of a cross that was `in_flight` had left the book already."""
    order.leaves -= qty
    if in_flight:
        order.reserved -= qty
        order.crossing -= qty
    if not order.leaves:
        close(state, order, "filled")
        return
    state.touch(order)
    if in_flight:
        return
    if order.free > qty:
        order.free -= qty
        _shrunk(state, order)
    else:
        _refile(state, order)


def bust(state: State, order: Order, qty: int) -> None:
    """Takes busted quantity off an open order's total. It never works again, so what is left stays the same."""
    order.qty -= qty
    if order.former:
        order.former = replace(order.former, qty=order.former.qty - qty)
    _refile(state, order)
