"""Clients, instruments and the policy itself, and what replacing one does to the orders in the book."""

from collections import defaultdict
from collections.abc import Iterable

from ..errors import InputError
from ..rulebook.in_force import RulesInForce
from ..rulebook.model import Policy
from . import execution, market, order_checks, requests, routing
from .events import Client, Instrument
from .handlers import handles
from .order import ClientProfile, Order, Request
from .order_checks import OrderRejected
from .outputs import Bypassed
from .state import State
from .vetting import vet_client, vet_instrument, vet_ticks, vet_tier


@handles(Client, vet=lambda state, record: vet_client(state.policy, record))
def client(state: State, record: Client) -> None:
    # These can only narrow what the client does, so they need not stop a run.
    for tier in record.cross_with or ():
        if tier not in state.rules.tiers:
            state.alert(f"client {record.id} accepts tier {tier}, which the policy does not have")
    for name in record.pools:
        if all(pool.name != name for pool in state.policy.pools.rows):
            state.alert(f"client {record.id} asks for the pool {name}, which the policy does not have")

    profile = state.clients.get(record.id)
    if profile is None:
        state.clients[record.id] = ClientProfile(record, state.rules.tiers)
        return
    profile.update(record, state.rules.tiers)
    for book in state.books.values():
        book.ineligible_pairs, book.sizes = (set(), set()), None
    check_again(state, (order for order in state.orders.values() if order.client is profile))


def _vet_instrument(state: State, record: Instrument) -> None:
    vet_instrument(state.policy, record)
    if (book := state.listed(record.symbol)) and book.symbol != record.symbol:
        raise InputError(f"{record.symbol} is another spelling of {book.symbol}, which is listed", field="symbol")


@handles(Instrument, vet=_vet_instrument)
def instrument(state: State, record: Instrument) -> None:
    replaces = record.symbol in state.books
    book = state.list_instrument(record)
    if not replaces:
        state.wake_for(book)
    if replaces:
        check_again(state, (order for order in state.orders.values() if order.symbol == record.symbol))


def vet_policy(state: State, policy: Policy) -> None:
    old, new = state.policy.venue, policy.venue
    if (old.timezone, old.currency) != (new.timezone, new.currency):
        raise InputError("a running venue cannot change its time zone or currency")
    for profile in state.clients.values():
        vet_tier(policy, profile.record)
    spellings: dict[str, str] = {}
    for symbol, book in state.books.items():
        assert book.instrument
        vet_ticks(policy, book.instrument)
        if (other := spellings.setdefault(policy.symbols.code(symbol), symbol)) != symbol:
            raise InputError(f"{other} and {symbol} are both listed, and this policy makes them one symbol")


def adopt(state: State, rules: RulesInForce) -> None:
    """Puts another policy, or another day's versions of the same one, in force."""
    state.policy, state.rules = rules.policy, rules
    for book in state.all_books():
        book.configure(book.instrument, rules)
    state.unsettled.update(state.books.values())
    state.totals.adopt(rules)
    state.plan_wakes()


def policy_replaced(state: State, old: Policy) -> None:
    listed_last = sorted(state.all_books(), key=lambda book: book.instrument is not None)
    state.by_code = {state.policy.symbols.code(book.symbol): book for book in listed_last}
    state.apply_doubts()
    market.clear_quotes(state, set(old.venue.quote_sources) - set(state.policy.venue.quote_sources))
    for profile in state.clients.values():
        profile.update(profile.record, state.rules.tiers)
    check_again(state, state.orders.values())


def refile(state: State, orders: Iterable[Order]) -> None:
    """Files orders under their present limit and rank. Each keeps its time."""
    by_symbol = defaultdict(list)
    for order in orders:
        by_symbol[order.symbol].append(order)
    for symbol, same in by_symbol.items():
        state.books[symbol].refile(same)
        state.unsettled.add(state.books[symbol])


def shrink(state: State, order: Order, qty: int) -> None:
    """Takes busted quantity off an open order's total."""
    order.qty -= qty
    if order.slot:
        refile(state, [order])


def check_again(state: State, orders: Iterable[Order], new_day: bool = False) -> None:
    """Runs the order rules again. On the `new_day` that an order was sent for, a rule that rejects cancels it."""
    kept = []
    for order, may_cross in [(order, order.slot or _is_crossing_ioc(state, order)) for order in orders]:
        book, cancel = state.books[order.symbol], True
        try:
            if state.rules.recheck_every_order and not order.is_ending:
                order_checks.check_every_order(state, book, order, again=True)
            cancel = False
            if not may_cross:
                continue
            if state.rules.handlings.get(order.handling.code) != order.handling:
                raise OrderRejected("unknown_indicator", f"indicator {order.handling.code} no longer means what it did")
            order.limit = order_checks.stored_limit(book, order.is_buy, order.handling.dark, order.price)
            cancel = new_day
            order_checks.check_for_book(state, book, order, again=True)
        except OrderRejected as refused:
            _expel(state, order, refused, cancel and not refused.may_bypass)
            continue
        kept.append(order)
        _leave_forbidden_pools(state, order)
    refile(state, [order for order in kept if order.slot])


def _is_crossing_ioc(state: State, order: Order) -> bool:
    """An IOC order is never in the book, but its cross may be in flight."""
    if order.tif == "day" or order.reserved <= order.offered:
        return False
    return state.old_rules or any(order.id in cross.held and not cross.withdrawn for cross in state.crosses.values())


def _expel(state: State, order: Order, refused: OrderRejected, cancel: bool) -> None:
    if cancel or order.handling.dark:
        request = Request("drop", refused.reason, refused.rule)
        if state.old_rules:
            requests.end(state, order, request)
        else:
            requests.end_all(state, [order], request)
        return
    state.books[order.symbol].remove(order)
    order.offers = order.offers[:1] if order.offered else ()
    state.out.append(Bypassed(state.now, order.id, refused.rule, refused.reason))
    execution.withdraw(state, order, f"order {order.id} {refused.reason}")


def _leave_forbidden_pools(state: State, order: Order) -> None:
    if not (order.offers or (order.handling.dark and order.destination)):
        return
    allowed = routing.pools_for(state, order)
    present = order.offers[:1] if order.offered else ()
    order.offers = present + tuple(pool for pool in order.offers[len(present) :] if pool in allowed)
    if order.handling.dark and order.destination not in allowed:
        order.destination = None
        if qty := order.posted:
            order.reserved += 0 if state.exchange == "auto" else qty
            routing.recall(state, order, qty, None)
