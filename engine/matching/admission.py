"""Admitting a new order, and running the order rules."""

from collections.abc import Callable
from copy import copy
from datetime import datetime
from functools import lru_cache

from ..errors import InputError
from ..rulebook.evaluate import judge, order_scope
from ..rulebook.model import Rule
from ..rulebook.order_terms import terms_of
from ..rulebook.units import parse_units
from ..rulebook.wording import refusal
from . import routing
from .book import Book
from .events import Invalid, NewOrder
from .handlers import handles
from .order import ClientProfile, Order
from .outputs import Accepted, AmendRejected, Bypassed, Cancelled, CancelRejected, Rejected
from .pricing import BestQuote
from .state import State
from .sweep import enter

REFUSALS: dict[str, type[Rejected | AmendRejected | CancelRejected]] = {
    "order": Rejected,
    "amend": AmendRejected,
    "cancel": CancelRejected,
}
_new_order: Callable[..., Order] = Order
"""mypy cannot count the arguments that `terms_of` gives."""


class OrderRejected(Exception):
    def __init__(self, rule: str, reason: str, may_bypass: bool = False) -> None:
        self.rule, self.reason, self.may_bypass = rule, reason, may_bypass


@handles(NewOrder)
def admit(state: State, event: NewOrder) -> None:
    try:
        book, order = _build(state, event)
        bypass = _admission_rules(state, book, order) if order.handling.crosses else None
    except OrderRejected as refused:
        _reject(state, event, refused)
        return

    state.orders[order.id] = order
    state.out.append(Accepted(state.now, order.id, state.later_day))
    if bypass:
        state.out.append(bypass)
    elif order.handling.crosses:
        enter(state, book, order)
        if order.client.pools:
            routing.choose_pools(state, order)
        if order.tif != "day":
            book.remove(order)
            cancel_dark_ioc(state, order)
    if order.destination:
        routing.place(state, book, order)


@handles(Invalid)
def invalid(state: State, event: Invalid) -> None:
    state.out.append(REFUSALS[event.request](state.now, event.id, "invalid_message", event.reason))


def _admission_rules(state: State, book: Book, order: Order) -> Bypassed | None:
    """Raises for an order that is rejected, and says why one must bypass the book."""
    try:
        # Most orders pass with nobody watching, and need no more than the compiled rules.
        if state.switches.pass_through or state.observer or book.rules.check_order(order, book, book.quote, state.now):
            check(state, book, order)
    except OrderRejected as refused:
        if order.handling.dark or not refused.may_bypass:
            raise
        return Bypassed(state.now, order.id, refused.rule, refused.reason)
    if order.min_qty or order.all_or_none:
        check_minimum(state, order, book)
    return None


def _reject(state: State, event: NewOrder, refused: OrderRejected) -> None:
    if event.id not in state.orders:
        state.finished.add(event.id)
    state.out.append(Rejected(state.now, event.id, refused.rule, refused.reason))


def _build(state: State, event: NewOrder) -> tuple[Book, Order]:
    id, qty, code = event.id, event.qty, event.indicator
    client, book = state.clients.get(event.client), state.books.get(event.symbol)
    if client is None:
        raise OrderRejected("unknown_client", f"there is no client {event.client}")
    if book is None:
        raise OrderRejected("unknown_symbol", f"there is no instrument {event.symbol}")
    if code is None:
        code = state.policy.indicators.default if client.default_indicator is None else client.default_indicator
    handling = None if code is None else book.rules.handlings.get(code)
    if handling is None:
        raise OrderRejected("unknown_indicator", f"the policy has no crossing indicator {code}")
    if id in state.orders or id in state.finished:
        raise OrderRejected("duplicate_id", f"the id {id} has been used")
    if state.switches.killed or state.switches.blocked:
        check_not_blocked(state, client)
    if qty <= 0 or event.min_qty < 0:
        raise OrderRejected("bad_quantity", "the quantity is not positive" if qty <= 0 else "the minimum is negative")
    price = None if event.price is None else read_price(str(event.price))
    if event.exchange is not None and event.exchange not in (exchanges := state.policy.venue.exchanges):
        raise OrderRejected("unknown_exchange", f"orders are routed only to {', '.join(exchanges)}")
    destination = None if handling.dark else event.exchange or state.policy.venue.exchanges[0]
    state.sequence = sequence = state.sequence + 1
    order = _new_order(
        *terms_of(event), id, client, book.symbol, event.side, event.side == "buy", qty, qty, price, price, handling,
        destination, sequence, state.now, book.quote, state.trading_day, event.attributes,
    )  # fmt: skip
    if order.min_qty:
        check_minimum(state, order)
    if order.tif == "fok":
        order.all_or_none = True
    if handling.crosses:
        order.limit = stored_limit(book, order, price)
    return book, order


@lru_cache(maxsize=1 << 16)
def read_price(text: str) -> int:
    try:
        units = parse_units(text)
    except InputError as error:
        raise OrderRejected("bad_price", error.cause) from None
    if units <= 0:
        raise OrderRejected("bad_price", "the price is not positive")
    return units


def stored_limit(book: Book, order: Order, price: int | None) -> int | None:
    """A price with no more decimals than the policy allows, never more generous than the one sent."""
    if book.grid is None:
        raise OrderRejected("no_tick_table", "the instrument's tick table has no version for this day")
    if price is None:
        return None
    if excess := price % book.rules.quantum:
        price += -excess if order.is_buy else book.rules.quantum - excess
    if order.is_buy and price < (1 if order.handling.dark else book.grid.steps[0]):
        raise OrderRejected("bad_price", "the price rounds down to nothing")
    return price


def check_not_blocked(state: State, client: ClientProfile) -> None:
    if state.switches.killed:
        raise OrderRejected("kill_switch", "the venue is taking no orders")
    if client.id in state.switches.blocked:
        raise OrderRejected("client_blocked", f"the venue is taking no orders from {client.id}")


def check_minimum(state: State, order: Order, book: Book | None = None) -> None:
    """Refuses a minimum quantity that can never be met; with a `book`, one that no cross there could meet."""
    if state.old_rules:
        return
    minimum, most = order.min_qty, order.qty
    if book:
        if order.all_or_none and order.handling.dark and order.tif == "day":
            minimum = order.qty
        # A maximum in money allows the most shares at the lowest price, which only a sell's limit bounds.
        most = book.tradable(most, 1 if order.is_buy else order.limit or 1)
    if minimum > most:
        reason = f"a minimum of {minimum:,} can never be met: no trade could be for more than {most:,}"
        raise OrderRejected("bad_quantity", reason)


def check(state: State, book: Book, order: Order) -> None:
    """Runs the order rules on a new or amended order, and raises for the first to fail."""
    if state.switches.pass_through:
        raise OrderRejected("pass_through", "the venue is only passing orders through after a fault", may_bypass=True)
    _run_rules(state, book, order, book.quote, state.now)


def check_again(state: State, book: Book, order: Order) -> None:
    """Runs the order rules on a resting order, with the quote and the time at which it last passed them."""
    if state.old_rules and state.switches.pass_through:
        check(state, book, order)
    _run_rules(state, book, order, order.quote, state.now if state.old_rules else order.time)


def _run_rules(state: State, book: Book, order: Order, quote: BestQuote | None, now: datetime) -> None:
    failed: Rule | None = book.rules.check_order(order, book, quote, now)
    if failed and state.later_rules and not state.old_rules:
        book = copy(book)
        book.configure(book.instrument, state.later_rules)
        failed = book.rules.check_order(order, book, quote, now) if book.grid else failed
    if state.observer:
        state.observer.order_checked(state, order, quote, failed)
    if failed:
        verdict = judge(failed, order_scope(order, book, quote, now), book.rules)
        raise OrderRejected(failed.name, refusal(verdict, state.policy.venue.currency), failed.otherwise == "bypass")


def cancel_dark_ioc(state: State, order: Order) -> None:
    """Cancels what is left of a dark IOC or FOK order once its crosses are decided, so its fills come first."""
    if order.tif != "day" and order.handling.dark and order.leaves and not order.reserved:
        state.close(order)
        state.out.append(
            Cancelled(state.now, order.id, "immediate or cancel" if order.tif == "ioc" else "fill or kill")
        )
