"""Cancelling, amending and expiring an open order.

The matcher acts on each at once. For the client it is a `Request`, which waits for the crosses that came before it
and, live, until the exchange has given back the quantity that it needs.
"""

import heapq
from collections import deque
from collections.abc import Iterable
from datetime import timedelta
from itertools import groupby, islice
from operator import attrgetter

from msgspec.structs import replace

from .. import lifecycle
from ..book.book import Book
from ..events import Amend, Cancel
from ..execution import crosses, routing
from ..order import Order, QueuedEnd, Request
from ..outputs import REFUSALS, AmendPending, AmendRejected, Cancelled, CancelPending, CancelRejected, Expired
from ..state import State
from ..view import MAX_OUTPUTS
from . import amendments, handles, order_checks
from .order_checks import OrderRejected

_ASKED = "cancelled by the client"
_BATCH = 50
"""Orders in one entry of the queue. An entry for each would make queuing a large book a long step."""
_RETRY_DELAYS = [timedelta(seconds=seconds) for seconds in (5, 15, 60, 300)]


@handles(Cancel)
def cancel(state: State, event: Cancel) -> None:
    order = state.orders.get(event.id)
    if order is None:
        state.out.append(CancelRejected(state.now, event.id, *_not_open(state, event.id)))
    elif not (order.reserved or order.crossing or order.pending or (order.posted and _is_slow(state))):
        lifecycle.close(state, order, "cancelled")
        state.out.append(Cancelled(state.now, order.id, event.reason or _ASKED))
        if order.posted:
            routing.restate(state, state.books[order.symbol], order)
    elif order.is_ending:
        state.out.append(CancelRejected(state.now, order.id, "request_pending", "the order is already being ended"))
    else:
        end(state, order, Request("cancel", event.reason or _ASKED), announce=True)


def _is_slow(state: State) -> bool:
    return state.exchange != "auto" or bool(state.no_cancel_at)


def end(state: State, order: Order, request: Request, announce: bool = False) -> None:
    """Takes an order out of the book now, and closes it as soon as that is safe."""
    if order.status == "amending":
        _refuse(state, order, "request_pending", "the order is being ended")
    lifecycle.ask(state, order, request)
    if not request.spares_crosses:
        crosses.withdraw(state, order, f"order {order.id}: {request.reason}")
    place = len(state.out)
    resume(state, order)
    if announce and order.pending:
        state.out.insert(place, CancelPending(state.now, order.id))


def end_all(state: State, orders: Iterable[Order], request: Request | None) -> None:
    """Ends orders or, with no request, lets them go on with what waited for their exchange: a cancel, or routing.

    What one event has no room for is queued.
    """
    queue, left = state.end_queue, deque(orders)
    while left and not (queue or state.is_full):
        _end_unasked(state, left.popleft(), request)
    if not left:
        return
    was_queuing, state.due = bool(queue), state.now
    for day, of_day in groupby(left, attrgetter("day")):
        ids = map(attrgetter("id"), of_day)
        while batch := tuple(islice(ids, _BATCH)):
            queue[next(reversed(queue), 0) + 1] = QueuedEnd(batch, day, request)
    if not was_queuing:
        state.decide_stopped()


def route_waiting(state: State) -> None:
    """Routes the orders that have waited for their exchange to open, in order of arrival."""
    waiting = (order for order in state.orders.values() if order.destination and order.idle and order.tif == "day")
    if not state.switches.restored:
        end_all(state, [order for order in waiting if not (order.pending or order.destination in state.shut)], None)


def end_queued(state: State) -> None:
    """Ends as many of the queued orders as one event may."""
    queue = state.end_queue
    for _ in range(MAX_OUTPUTS):
        if not queue or state.is_full:
            break
        (id, *later), day, request = queue[number := next(iter(queue))]
        if later:
            queue[number] = QueuedEnd(tuple(later), day, request)
        else:
            del queue[number]
        if (order := state.orders.get(id)) and order.day == day:
            _end_unasked(state, order, request)
    state.decide_stopped()


def _end_unasked(state: State, order: Order, request: Request | None) -> None:
    if not order.leaves:
        return
    if request is None:
        if not routing.is_frozen(state, order):
            state.deferred.pop(order.id, None)
            resume(state, order)
        if order.leaves and not order.pending:
            routing.place(state, state.books[order.symbol], order)
    elif not order.is_ending or (request.kind == "expire" and order.id in state.deferred):
        if request.kind == "expire":
            state.deferred.pop(order.id, None)
        end(state, order, replace(request))
    else:
        order.next_request = order.next_request or replace(request)
        state.touch(order)
        crosses.withdraw(state, order, f"order {order.id}: {request.reason}")


def retry_recalls(state: State) -> None:
    """Asks again for the orders whose time has come. Each is treated as a deferred cancel from here on."""
    while state.retries and state.retries[0][0] <= state.now:
        at, id = heapq.heappop(state.retries)
        if (order := state.orders.get(id)) and order.pending and order.pending.retry_at == at:
            order.pending.recalled, order.pending.retry_at = False, None
            state.touch(order)
            state.deferred[id] = True
            end_all(state, [order], None)


@handles(Amend)
def amend(state: State, event: Amend) -> None:
    order = state.orders.get(event.id)
    try:
        if order is None:
            raise OrderRejected(*_not_open(state, event.id))
        if order.pending:
            raise OrderRejected("request_pending", "an earlier cancel or amendment is still pending")
        if routing.is_frozen(state, order) or (order.offered and order.destination in state.no_cancel_at):
            raise OrderRejected(*amendments.FROZEN)
        price = None if event.price is None else order_checks.read_price(str(event.price))
    except OrderRejected as refused:
        state.out.append(AmendRejected(state.now, event.id, refused.rule, refused.reason))
        return
    lifecycle.ask(state, order, request := Request("amend", "", None, event.qty, price))
    place = len(state.out)
    resume(state, order)
    if order.pending is request:
        state.out.insert(place, AmendPending(state.now, order.id))


def resume(state: State, order: Order) -> None:
    """Does whatever an order was waiting to do."""
    if order.crossing and (order.crossing != order.reserved or not order.leaves or _may_supply(state, order)):
        crosses.gather(state, order)
    book, request = state.books[order.symbol], order.pending
    if not order.leaves:
        # A cancel that waited only for a session's end lapses quietly, except where a FIX client awaits its answer.
        if state.deferred.pop(order.id, False) and not state.live:
            lifecycle.refuse(state, order)
        elif request:
            _refuse(state, order, "too_late", "the order has been filled")
        return
    if (
        order.min_qty
        and not (order.former or order.is_ending)
        and lifecycle.is_cancelled_below_minimum(state, order, order.leaves)
    ):
        reason = f"less than its minimum of {order.min_qty:,} is left"
        end(state, order, Request("drop", reason, "below_minimum", spares_crosses=True))
        return
    if request is None:
        return
    if order.id in state.deferred and not routing.outstanding(state, order):
        # An earlier recall has brought it all back, so there is nothing left to cancel at the exchange.
        del state.deferred[order.id]
    elif request.kind in ("cancel", "drop") and not request.recalled and routing.is_frozen(state, order):
        state.deferred[order.id] = True
    try:
        if request.kind == "amend":
            amendments.advance(state, book, order, request)
        elif order.id not in state.deferred and not _must_wait(state, order, request):
            _close(state, book, order, request)
    except OrderRejected as refused:
        if order.former or order.is_ending:
            state.returned.append(order)
        is_back = order.former or not order.slot
        _refuse(state, order, refused.rule, refused.reason)
        if is_back and order.slot:
            state.freed[book] = None
    if order.leaves and not order.pending:
        if order.next_request:
            end(state, order, order.next_request)
        else:
            state.released.append(order)


def _may_supply(state: State, order: Order) -> bool:
    """Whether idle quantity could serve a cross that waits for some other answer."""
    return order.idle > 0 and bool(order.offered or order.id in state.recalls)


def _must_wait(state: State, order: Order, request: Request) -> bool:
    # Outside live running an exchange cancel is final at once, so an abandoned cross's recall need not be heard.
    hears_recalls = state.live or request.kind == "expire"
    return bool(order.crossing or order.offered) or (hears_recalls and order.id in state.recalls)


def _close(state: State, book: Book, order: Order, request: Request) -> None:
    if state.live and order.posted:
        if request.recalled and request.kind != "cancel":
            _ask_again_later(state, order, request)
        else:
            amendments.take_back(state, order, request, order.posted)
        return
    if request.kind == "expire":
        lifecycle.close(state, order, "expired")
        state.out.append(Expired(state.now, order.id))
        if state.live:
            # The rest of its day's ids were forgotten at the expiry.
            del state.finished[order.id]
    else:
        lifecycle.close(state, order, "cancelled")
        state.out.append(Cancelled(state.now, order.id, request.reason, request.rule))
    if not state.live:
        routing.restate(state, book, order)


def _ask_again_later(state: State, order: Order, request: Request) -> None:
    """The order stays open, since the exchange may still fill it."""
    if request.retry_at:
        return
    if not request.refusals:
        kept = f"{order.whereabouts} did not give back {order.posted}, and will be asked again"
        state.alert(f"order {order.id} could not be ended ({request.reason}): {kept}")
    request.retry_at = state.now + _RETRY_DELAYS[min(request.refusals, len(_RETRY_DELAYS) - 1)]
    request.refusals += 1
    state.touch(order)
    state.retry(order.id, request.retry_at)


def _refuse(state: State, order: Order, rule: str, reason: str) -> None:
    kind = order.pending.kind if order.pending else None
    if order.former:
        crosses.amendment_answered(state, order, f"its amendment was refused: {reason}")
    lifecycle.refuse(state, order)
    if order.crossing:
        crosses.gather(state, order)
    if kind in ("amend", "cancel"):
        state.out.append(REFUSALS[kind](state.now, order.id, rule, reason))


def _not_open(state: State, id: str) -> tuple[str, str]:
    return "unknown_order", f"order {id} is no longer open" if id in state.finished else f"there is no order {id}"
