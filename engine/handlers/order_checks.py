"""What a new, amended or resting order must pass: the matcher's own checks, and the policy's order rules."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import lru_cache
from operator import attrgetter

from msgspec.structs import replace

from ..book.book import Book
from ..errors import InputError
from ..order import ClientProfile, Order
from ..pricing import BestQuote
from ..rulebook.evaluate import judge, order_scope
from ..rulebook.in_force import RulesInForce
from ..rulebook.model import Rule
from ..rulebook.rechecks import as_last_passed
from ..rulebook.units import parse_units
from ..rulebook.wording import refusal
from ..state import State

Block = Callable[[RulesInForce], Callable[..., Rule | None] | None]
"""Picks one compiled block from a day's rules."""

_ON_ARRIVAL = attrgetter("check_every_order"), attrgetter("check_order")
_AGAIN = attrgetter("recheck_every_order"), attrgetter("recheck_order")


class OrderRejected(Exception):
    def __init__(self, rule: str, reason: str, may_bypass: bool = False) -> None:
        self.rule, self.reason, self.may_bypass = rule, reason, may_bypass


@lru_cache(maxsize=1 << 16)
def read_price(text: str) -> int:
    try:
        units = parse_units(text)
    except InputError as error:
        raise OrderRejected("bad_price", error.cause) from None
    if units <= 0:
        raise OrderRejected("bad_price", "the price is not positive")
    return units


def stored_limit(book: Book, is_buy: bool, dark: bool, price: int | None) -> int | None:
    """A price with no more decimals than the policy allows, never more generous than the one sent."""
    if price is None:
        return None
    if excess := price % book.rules.quantum:
        price += -excess if is_buy else book.rules.quantum - excess
    if is_buy and price < (1 if dark or book.grid is None else book.grid.steps[0]):
        raise OrderRejected("bad_price", "the price rounds down to nothing")
    return price


def check_not_blocked(state: State, client: ClientProfile, book: Book) -> None:
    if state.switches.killed:
        raise OrderRejected("kill_switch", "the venue is taking no orders")
    if client.id in state.switches.blocked:
        raise OrderRejected("client_blocked", f"the venue is taking no orders from {client.id}")
    if client.retired:
        raise OrderRejected("client_retired", f"{client.id} has been retired as a client")
    if book.retired:
        raise OrderRejected("symbol_retired", f"{book.symbol} has been retired from this venue")


def check_minimum(state: State, order: Order, book: Book | None = None) -> None:
    """Refuses a minimum quantity that can never be met; with a `book`, one that no cross there could meet."""
    minimum, most = order.min_qty, order.qty
    if book and (order.all_or_none or not book.rules.adds_up(order, book)):
        if order.all_or_none and order.handling.dark and order.tif == "day":
            minimum = max(minimum, order.qty)
        # A maximum in money allows the most shares at the lowest price, which only a sell's limit bounds.
        most = book.tradable(most, 1 if order.is_buy else order.limit or 1)
    if minimum > most:
        reason = f"a minimum of {minimum:,} can never be met: no trade could be for more than {most:,}"
        raise OrderRejected("bad_quantity", reason, may_bypass=book is not None)


def check_every_order(state: State, book: Book, order: Order, again: datetime | None = None) -> None:
    """Runs `validate every order`. For a resting order, `again` is the time at which it last passed."""
    quote, now = (order.quote, again) if again else (book.quote, state.now)
    book, failed = _first_failure(state, book, (_AGAIN if again else _ON_ARRIVAL)[:1], order, quote, now)
    if state.observer:
        state.observer.every_order_checked(state, order, quote, failed)
    if failed:
        raise _rejection(book, failed, order, quote, now)


def check_for_book(state: State, book: Book, order: Order, again: datetime | None = None) -> None:
    """Runs `validate order`, and whatever else keeps an order out of the book."""
    if state.switches.pass_through and not again:
        raise OrderRejected("pass_through", "the venue is only passing orders through after a fault", may_bypass=True)
    if book.grid is None:
        reason = f"the tick table of {book.symbol} is missing: the policy has no version of it for this day"
        raise OrderRejected("no_tick_table", reason, may_bypass=True)
    if book.rate is None and (
        state.later_rules is None or state.later_rules.rate(book.currency, book.given_rate) is None
    ):
        reason = f"{book.symbol} trades in {book.currency}, for which there is no rate"
        raise OrderRejected("no_rate", reason, may_bypass=True)
    if not book.has_lot:
        raise OrderRejected("no_lot", f"no board lot is given for {book.symbol}", may_bypass=True)
    quote, now = (order.quote, again) if again else (book.quote, state.now)
    book, failed = _first_failure(state, book, _AGAIN if again else _ON_ARRIVAL, order, quote, now)
    if state.observer:
        state.observer.order_checked(state, order, quote, failed)
    if failed:
        raise _rejection(book, failed, order, quote, now)


def check_resting(state: State, order: Order, may_cross: bool, new_day: bool) -> tuple[OrderRejected, bool] | None:
    """Runs the order rules again. Returns why an order fails, and whether it must then be cancelled wherever it is.

    On the `new_day` that an order was sent for, a rule that rejects cancels it. The limit is stored afresh.
    """
    book, cancel = state.books[order.symbol], True
    try:
        with as_last_passed(order, book) as then:
            if state.rules.recheck_every_order and (may_cross or not order.is_ending):
                check_every_order(state, book, _unspent(order), then)
            cancel = False
            if may_cross:
                _store_again(state, book, order)
                cancel = new_day
                check_for_book(state, book, _unspent(order), then)
    except OrderRejected as refused:
        return refused, order.handling.dark or (cancel and not refused.may_bypass)
    return None


def check_as_matched(state: State, order: Order) -> OrderRejected | None:
    """Runs the order rules again on the terms that a pending amendment replaces, on which a cross may still be made."""
    book, matched = state.books[order.symbol], _unspent(order.as_confirmed())
    try:
        with as_last_passed(matched, book) as then:
            check_every_order(state, book, matched, then)
            check_for_book(state, book, matched, then)
    except OrderRejected as refused:
        return refused
    return None


def _store_again(state: State, book: Book, order: Order) -> None:
    if state.rules.handlings.get(order.handling.code) != order.handling:
        raise OrderRejected("unknown_indicator", f"indicator {order.handling.code} no longer means what it did")
    if (limit := stored_limit(book, order.is_buy, order.handling.dark, order.price)) != order.limit:
        order.limit = limit
        state.touch(order)


def _unspent(order: Order) -> Order:
    """An order is checked again as if its crosses in flight had given their quantity back, which they may yet do."""
    return (
        order if order.free and not order.crossing else replace(order, free=order.free + order.crossing or order.leaves)
    )


def _first_failure(
    state: State, book: Book, blocks: Sequence[Block], order: Order, quote: BestQuote | None, now: datetime
) -> tuple[Book, Rule | None]:
    """The first rule of the last block to fail, and the book under whose rules it did. The other blocks have run.

    An order for a later day that fails any of today's rules is judged wholly by that day's. One that passes today's
    meets the later ones when its day begins, since the reference data may change before then.
    """
    check = blocks[-1](book.rules)
    failed = check(order, book, quote, now) if check else None
    if state.later_rules and (later := book.under(state.later_rules)).grid:

        def first_under(terms: Book) -> Rule | None:
            checks = filter(None, (block(terms.rules) for block in blocks))
            return next(filter(None, (check(order, terms, quote, now) for check in checks)), None)

        if first_under(book) or (len(blocks) > 1 and book.rate is None):
            return later, first_under(later)
    return book, failed


def _rejection(book: Book, failed: Rule, order: Order, quote: BestQuote | None, now: datetime) -> OrderRejected:
    verdict = judge(failed, order_scope(order, book, quote, now), book.rules)
    return OrderRejected(failed.name, refusal(verdict, book.rules.policy.venue.currency), failed.otherwise == "bypass")
