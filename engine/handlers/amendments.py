"""An amendment's two steps. It is judged, and the matcher takes its terms; later it is confirmed to its client."""

from msgspec.structs import replace

from .. import lifecycle
from ..book.book import Book
from ..execution import crosses, routing
from ..execution.sweep import add_up, sweep
from ..order import Order, Request
from ..outputs import Amended
from ..rulebook.units import to_decimal
from ..state import State
from . import order_checks
from .order_checks import OrderRejected

FROZEN = "no_cancel", "the exchange takes no amendments in this session"


def advance(state: State, book: Book, order: Order, request: Request) -> None:
    """Takes a pending amendment as far as it can go now. Raises if it is refused."""
    sweeps = False
    if not order.former:
        qty = order.qty if request.qty is None else min(order.qty, request.qty)
        left = order.qty - order.filled - order.crossing
        if order.crossing and (
            0 < qty <= order.filled + order.crossing or lifecycle.is_cancelled_below_minimum(state, order, left)
        ):
            # If its crosses fill, the order is over.
            lifecycle.set_aside(state, order)
            return
        wanted = _as_amended(state, book, order, request)
        sweeps = order.in_pool and wanted.limit != order.limit and book.rules.on_amend
        lifecycle.amend(state, order, wanted)
        if order.in_pool and not sweeps:
            book.mark_changed()
    was_posted = bool(order.posted)
    if is_done := _may_confirm(state, book, order, request):
        too_large = order.crossing > order.qty - order.filled
        crosses.amendment_answered(state, order, "fills have overtaken its amendment" if too_large else None)
        lifecycle.confirm(state, order)
        limit = None if order.limit is None else to_decimal(order.limit)
        state.out.append(Amended(state.now, order.id, order.qty, limit))
        if order.leaves:
            # A `keep` bound may apply to the new terms.
            routing.leave_forbidden_pools(state, order)
        if order.crossing:
            crosses.gather(state, order)
    # A book with freed quantity is swept once every waiting request has been judged.
    if sweeps and order.slot and book not in state.freed:
        if order.min_qty:
            add_up(state, book, order)
        sweep(state, book, order)
    if is_done and was_posted and order.destination and not (state.live or order.pending):
        routing.restate(state, book, order)


def _may_confirm(state: State, book: Book, order: Order, request: Request) -> bool:
    """Whether an amendment has nothing more to wait for. Live, it first recalls what the exchange must not fill."""
    if order.offered or order.id in state.recalls:
        return False
    if order.crossing and any(cross.to or order.id not in cross.amending for cross in state.crosses_of(order)):
        return False
    needed = order.posted
    if state.live:
        assert order.former
        # An increase goes out as a second order, which would not share such terms with the first.
        stays_whole = order.qty > order.former.qty and (order.exchange_terms or order.all_or_none)
        prices = {routing.outside_price(book, order, limit) for limit in (order.limit, order.former.limit)}
        if len(prices) == 1 and not stays_whole:
            needed = min(needed, order.posted + order.reserved - (order.qty - order.filled))
    if needed > 0 and state.no_cancel_at and not request.recalled and routing.is_frozen(state, order):
        raise OrderRejected(*FROZEN)
    if needed > 0 and state.live:
        take_back(state, order, request, needed)
        return False
    return True


def _as_amended(state: State, book: Book, order: Order, request: Request) -> Order:
    """A copy of the order with the change made, if the change is allowed."""
    qty = order.qty if request.qty is None else request.qty
    if 0 < qty <= order.filled:
        return replace(order, qty=order.filled)
    if qty <= 0:
        raise OrderRejected("bad_quantity", f"the new quantity must be more than the {order.filled} already filled")
    wanted = replace(order, qty=qty, leaves=qty - order.filled, free=qty - order.filled - order.crossing)
    if request.price is not None:
        wanted.limit = request.price
        if order.handling.crosses:
            wanted.limit = order_checks.stored_limit(book, order.is_buy, order.handling.dark, request.price)
    if wanted.limit != order.limit or qty >= order.qty:
        order_checks.check_not_blocked(state, order.client, book)
        wanted.price, wanted.quote = request.price or order.price, book.quote
        state.totals.amending = order, order.filled + order.crossing
        try:
            if book.rules.check_every_order:
                order_checks.check_every_order(state, book, wanted)
            if order.in_pool:
                order_checks.check_for_book(state, book, wanted)
            wanted.passed = book.rules.memory and book.rules.memory.of(wanted, book, state.now)
        finally:
            state.totals.amending = None
    if order.min_qty or order.all_or_none:
        order_checks.check_minimum(state, wanted, book if order.in_pool and order.handling.dark else None)
    return wanted


def take_back(state: State, order: Order, request: Request, qty: int) -> None:
    """Recalls quantity for a request, which is refused if it has had to ask before."""
    if request.recalled:
        raise OrderRejected("exchange_refused", f"{order.whereabouts} did not give the order back")
    request.recalled = True
    routing.recall(state, order, qty, None)
