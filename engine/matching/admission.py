"""Admitting a new order, and running the order rules."""

from collections.abc import Callable
from functools import lru_cache

from ..errors import InputError
from ..rulebook.evaluate import judge, order_scope
from ..rulebook.model import Rule
from ..rulebook.order_terms import terms_of
from ..rulebook.units import parse_units
from ..rulebook.wording import refusal
from . import routing
from .book import Book
from .events import NewOrder
from .handlers import handles
from .order import Order
from .outputs import Accepted, Bypassed, Cancelled, Rejected
from .pricing import BestQuote
from .state import State
from .sweep import enter

_new_order: Callable[..., Order] = Order
"""mypy cannot count the arguments that `terms_of` gives."""


class OrderRejected(Exception):
    def __init__(self, rule: str, reason: str, may_bypass: bool = False) -> None:
        self.rule, self.reason, self.may_bypass = rule, reason, may_bypass


@handles(NewOrder)
def admit(state: State, event: NewOrder) -> None:
    try:
        book, order = _build(state, event)
    except OrderRejected as refused:
        _reject(state, event, refused)
        return
    rules, bypass, crosses = book.rules, None, order.handling.crosses
    # Most orders pass with nobody watching, and need no more than the compiled rules.
    if crosses and (
        state.switches.pass_through or state.observer or rules.check_order(order, book, book.quote, state.now)
    ):
        try:
            check(state, book, order, book.quote)
        except OrderRejected as refused:
            if order.handling.dark or not refused.may_bypass:
                _reject(state, event, refused)
                return
            bypass = Bypassed(state.now, order.id, refused.rule, refused.reason)

    state.orders[order.id] = order
    state.out.append(Accepted(state.now, order.id))
    if bypass:
        state.out.append(bypass)
    elif crosses:
        enter(state, book, order)
        if order.client.pools:
            routing.choose_pools(state, order)
        if order.tif == "ioc":
            book.remove(order)
            cancel_dark_ioc(state, order)
    if order.destination:
        routing.place(state, book, order)


def _reject(state: State, event: NewOrder, refused: OrderRejected) -> None:
    if event.id not in state.orders:
        state.finished.add(event.id)
    state.out.append(Rejected(state.now, event.id, refused.rule, refused.reason))


def _build(state: State, event: NewOrder) -> tuple[Book, Order]:
    id, qty, code = event.id, event.qty, event.indicator
    client, book = state.clients.get(event.client), state.books.get(event.symbol)
    if client is None:
        raise OrderRejected("unknown_client", f"there is no client {event.client}")
    if book is None or book.instrument is None:
        raise OrderRejected("unknown_symbol", f"there is no instrument {event.symbol}")
    if code is None:
        code = state.policy.indicators.default if client.default_indicator is None else client.default_indicator
    handling = None if code is None else book.rules.handlings.get(code)
    if handling is None:
        raise OrderRejected("unknown_indicator", f"the policy has no crossing indicator {code}")
    if id in state.orders or id in state.finished:
        raise OrderRejected("duplicate_id", f"the id {id} has been used")
    if qty <= 0 or event.min_qty < 0:
        raise OrderRejected("bad_quantity", "the quantity is not positive" if qty <= 0 else "the minimum is negative")
    price = None if event.price is None else read_price(str(event.price))
    if event.exchange is not None and event.exchange not in (exchanges := state.policy.venue.exchanges):
        raise OrderRejected("unknown_exchange", f"orders are routed only to {', '.join(exchanges)}")
    destination = None if handling.dark else event.exchange or state.policy.venue.exchanges[0]
    state.sequence = sequence = state.sequence + 1
    order = _new_order(
        *terms_of(event), id, client, book.symbol, event.side, event.side == "buy", qty, qty, price, price, handling,
        destination, sequence, state.now, book.quote,
    )  # fmt: skip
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


def check(state: State, book: Book, order: Order, quote: BestQuote | None) -> None:
    """Runs the order rules, and raises for the first to fail."""
    if state.switches.pass_through:
        raise OrderRejected("pass_through", "the venue is only passing orders through after a fault", may_bypass=True)
    failed: Rule | None = book.rules.check_order(order, book, quote, state.now)
    if state.observer:
        state.observer.order_checked(state, order, quote, failed)
    if failed:
        verdict = judge(failed, order_scope(order, book, quote, state.now), book.rules)
        raise OrderRejected(failed.name, refusal(verdict, state.policy.venue.currency), failed.otherwise == "bypass")


def cancel_dark_ioc(state: State, order: Order) -> None:
    """What is left of one goes once its crosses are decided, so that its client sees fills and then one cancel."""
    if order.tif == "ioc" and order.handling.dark and order.leaves and not order.reserved:
        state.close(order)
        state.out.append(Cancelled(state.now, order.id, "immediate or cancel"))
