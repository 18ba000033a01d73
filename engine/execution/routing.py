"""Quantity that leaves the venue: routed to an exchange or another pool, and recalled from there."""

from decimal import Decimal
from functools import lru_cache

from .. import lifecycle
from ..awaited import OpenOffer, OpenRecall
from ..book.book import Book
from ..order import Order
from ..outputs import Cancelled, ExchangeAmend, ExchangeCancel, Recall, Routed
from ..rulebook.in_force import PEGS
from ..rulebook.ticks import TickGrid
from ..rulebook.units import to_decimal
from ..state import State


def pools_for(state: State, order: Order) -> tuple[str, ...]:
    """The other pools that both the policy and the client allow, in the policy's order."""
    rules = state.rules
    # Another pool cannot be held to these terms.
    if (
        order.all_or_none
        or order.exchange_terms
        or order.handling.offset
        or order.handling.conditional
        or order.invitation
        or (rules.is_bound and rules.is_bound(order, state.books[order.symbol]))
    ):
        return ()
    code, wanted = order.handling.code, order.client.pools
    return tuple(pool.name for pool in state.policy.pools.rows if pool.name in wanted and code in pool.indicators)


def choose_pools(state: State, order: Order) -> None:
    """A pass-through remainder will be offered to each in turn; a dark one rests at the first."""
    pools = pools_for(state, order)
    if not order.handling.dark:
        order.offers = pools
    elif pools and order.tif == "day":
        order.destination = pools[0]


def leave_forbidden_pools(state: State, order: Order) -> None:
    if not (order.offers or (order.handling.dark and order.destination)):
        return
    state.touch(order)
    allowed = pools_for(state, order)
    present = order.offers[:1] if order.offered else ()
    order.offers = present + tuple(pool for pool in order.offers[len(present) :] if pool in allowed)
    if order.handling.dark and order.destination not in allowed:
        order.destination = None
        if order.posted:
            recall(state, order, order.posted, None)


def outside_price(book: Book, order: Order, limit: int | None) -> Decimal | None:
    """A limit as the order's destination gets it: on a tick for an exchange, unless the order is passed untouched."""
    if limit is None:
        return None
    if book.grid is None or order.handling.dark or not order.handling.crosses:
        return to_decimal(limit)
    return _on_tick(book.grid, limit, order.is_buy)


def place(state: State, book: Book, order: Order) -> None:
    """Sends out whatever of an order is neither reserved nor out already. It waits while its exchange is shut."""
    qty = order.leaves - order.reserved - order.posted
    if qty <= 0 or order.offered or order.destination is None:
        return
    if order.min_qty and lifecycle.is_cancelled_below_minimum(state, order, order.free):
        return
    if order.destination in state.shut:
        if order.tif != "day" and qty == order.leaves and not order.crossing:
            lifecycle.close(state, order, "cancelled")
            state.out.append(Cancelled(state.now, order.id, f"{order.destination} takes no orders at this time"))
        return
    while order.offers:
        pool = order.offers[0]
        state.out.append(Routed(state.now, order.id, pool, qty, _decimal(order.limit), "ioc", PEGS[order.handling.peg]))
        if state.exchange != "auto":
            lifecycle.offer(state, order, qty)
            state.expect(OpenOffer(order.id, pool))
            return
        order.offers = order.offers[1:]
    lifecycle.post(state, order, qty)
    price = outside_price(book, order, order.limit)
    whole = order.all_or_none and order.tif != "fok"
    peg = PEGS[order.handling.peg] if order.handling.dark else None
    state.out.append(
        Routed(state.now, order.id, order.destination, qty, price, order.tif, peg, whole, order.exchange_terms)
    )


def end_offer(state: State, order: Order) -> None:
    """Takes back what another pool left of an offer."""
    state.awaiting.remove(state.awaiting.offers[order.id])
    lifecycle.take_back_offer(state, order)


def recall(state: State, order: Order, qty: int, cross: int | None) -> None:
    """Asks for posted quantity back. It is reserved until the answer comes."""
    lifecycle.post(state, order, -qty)
    state.out.append(Recall(state.now, order.id, qty, order.posted, cross))
    if state.exchange != "auto":
        lifecycle.reserve(state, order, qty)
        state.expect(OpenRecall(order.id, order.symbol, qty, cross))


def outstanding(state: State, order: Order) -> int:
    """How much the order's destination could still fill."""
    return order.posted + sum(asked.qty for asked in state.recalls.get(order.id, ()))


def is_frozen(state: State, order: Order) -> bool:
    """Whether the order is on an exchange that takes no cancels just now."""
    return order.destination in state.no_cancel_at and not order.handling.dark and outstanding(state, order) > 0


def restate(state: State, book: Book, order: Order) -> None:
    """Brings the copy outside into line with an order that has been amended or has ended."""
    qty, price = order.leaves - order.reserved, outside_price(book, order, order.limit)
    if qty > 0:
        state.out.append(ExchangeAmend(state.now, order.id, qty, price))
    elif order.posted:
        state.out.append(ExchangeCancel(state.now, order.id, 0, price))
    lifecycle.post(state, order, (qty if qty > 0 else 0) - order.posted)


@lru_cache(maxsize=1 << 14)
def _on_tick(grid: TickGrid, limit: int, is_buy: bool) -> Decimal:
    return to_decimal(grid.floor(limit) if is_buy else grid.ceil(limit))


def _decimal(units: int | None) -> Decimal | None:
    return None if units is None else to_decimal(units)
