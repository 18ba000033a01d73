"""Admitting a new order."""

from .. import lifecycle
from ..book.book import Book
from ..events import Invalid, NewOrder
from ..execution import routing
from ..execution.sweep import add_up, sweep
from ..order import Order
from ..outputs import REFUSALS, Accepted, Bypassed, Cancelled, Rejected
from ..rulebook.attributes import vet_attributes
from ..rulebook.order_terms import terms_of
from ..state import State
from . import firm_ups, handles, order_checks
from .order_checks import OrderRejected, read_price, stored_limit


def _vet_order(state: State, event: NewOrder) -> None:
    if event.attributes:
        vet_attributes(state.policy, "order", event.attributes)


@handles(NewOrder, vet=_vet_order)
def admit(state: State, event: NewOrder) -> None:
    now, bypass = state.now, None
    try:
        book, order = _build(state, event)
        rules, crosses = book.rules, order.handling.crosses
        if event.invitation is not None:
            firm_ups.check(state, order, event.invitation)
        if rules.check_every_order:
            order_checks.check_every_order(state, book, order)
        # Most orders pass with nobody watching, and need no more than the compiled rules.
        if crosses and (
            not book.is_fit
            or order.min_qty
            or order.all_or_none
            or event.bypass
            or state.observer
            or state.later_rules
            or state.switches.pass_through
            or rules.check_order(order, book, book.quote, now)
        ):
            bypass = _bypass(state, book, order, event.bypass)
    except OrderRejected as refused:
        if event.id not in state.orders:
            state.finished[event.id] = True
        state.out.append(Rejected(now, event.id, refused.rule, refused.reason))
        return

    if rules.memory:
        order.passed = rules.memory.of(order, book, now)
    lifecycle.accept(state, order)
    state.out.append(Accepted(now, order.id, state.later_day))
    if rules.totals:
        state.totals.add_order(order, book, now)
    if order.invitation:
        firm_ups.accept(state, book, order, order.invitation)
    if bypass:
        state.out.append(bypass)
    elif crosses:
        order.in_pool = True
        reaches = book.add(order)
        if not rules.on_order:
            book.mark_changed()
        elif reaches or book.changed:
            if order.min_qty:
                add_up(state, book, order)
            sweep(state, book, order)
        if order.client.pools:
            routing.choose_pools(state, order)
        if order.tif != "day":
            if waits_for_auction(state, order):
                return
            lifecycle.leave_book(state, order)
            cancel_dark_ioc(state, order)
        elif rules.rest_times:
            state.wake_for(book, order)
    if order.destination and order.leaves and not order.pending:
        routing.place(state, book, order)


@handles(Invalid)
def invalid(state: State, event: Invalid) -> None:
    state.out.append(REFUSALS[event.request](state.now, event.id, event.rule, event.reason))


def _bypass(state: State, book: Book, order: Order, own_reason: str | None) -> Bypassed | None:
    """Says why an order must bypass the book, if it must. Raises for one that is rejected."""
    try:
        if own_reason:
            raise OrderRejected("exchange_terms", own_reason, may_bypass=True)
        order_checks.check_for_book(state, book, order)
        order_checks.check_minimum(state, order, book)
    except OrderRejected as refused:
        if order.handling.dark or not refused.may_bypass:
            raise
        return Bypassed(state.now, order.id, refused.rule, refused.reason)
    return None


def _build(state: State, event: NewOrder) -> tuple[Book, Order]:
    id, qty, code, is_buy = event.id, event.qty, event.indicator, event.side == "buy"
    client, book = state.clients.get(event.client), state.books.get(event.symbol) or state.listed(event.symbol)
    if client is None:
        raise OrderRejected("unknown_client", f"there is no client {event.client}")
    if book is None:
        raise OrderRejected("unknown_symbol", f"there is no instrument {event.symbol}")
    rules = book.rules
    if code is None:
        code = rules.default_indicator(client.default_indicator, event.desk in client.opt_in)
    handling = None if code is None else rules.handlings.get(code)
    if handling is None:
        raise OrderRejected("unknown_indicator", f"the policy has no crossing indicator {code}")
    if id in state.orders or id in state.finished:
        raise OrderRejected("duplicate_id", f"the id {id} has been used")
    if state.switches.killed or state.switches.blocked or client.retired or book.retired:
        order_checks.check_not_blocked(state, client, book)
    if qty <= 0 or event.min_qty < 0:
        raise OrderRejected("bad_quantity", "the quantity is not positive" if qty <= 0 else "the minimum is negative")
    price = None if event.price is None else read_price(str(event.price))
    if event.exchange is not None and event.exchange not in rules.exchanges:
        raise OrderRejected("unknown_exchange", f"orders are routed only to {', '.join(rules.exchanges)}")
    if event.trade_date and event.trade_date != state.trading_day:
        raise OrderRejected("trade_date", f"the order would trade on {state.trading_day}, not on {event.trade_date}")
    destination = None if handling.dark else event.exchange or book.exchange
    limit, grid = price, book.grid
    # Most limits are stored as they are sent.
    if handling.crosses and not (price and grid and price >= grid.steps[0] and not price % rules.quantum):
        limit = stored_limit(book, is_buy, handling.dark, price)
    rest = (
        id, client, book.symbol, event.side, is_buy, qty, qty, qty, price, limit, handling,
        destination, state.sequence + 1, state.now, book.quote, state.trading_day, event.attributes,
        event.exchange_terms, event.account, event.trader,
    )  # fmt: skip
    order = Order(*terms_of(event) + rest)
    if client.tier in rules.house_tiers:
        order.capacity = "principal"
    if order.min_qty:
        order_checks.check_minimum(state, order)
    if order.tif == "fok":
        order.all_or_none = True
    return book, order


def waits_for_auction(state: State, order: Order) -> bool:
    """Keeps an IOC or FOK order in the book until the next auction, if this is a window with auctions."""
    if state.rules.auction and state.window:
        state.waiting_iocs.add(order)
        return True
    return False


def cancel_dark_ioc(state: State, order: Order) -> None:
    """Cancels what is left of a dark IOC or FOK order once its crosses are decided, so its fills come first."""
    if order.tif != "day" and order.handling.dark and order.leaves and not (order.crossing or order.pending):
        lifecycle.close(state, order, "cancelled")
        reason = "immediate or cancel" if order.tif == "ioc" else "fill or kill"
        state.out.append(Cancelled(state.now, order.id, reason))
