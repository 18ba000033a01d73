"""Clients, instruments, rates and the policy itself, and what replacing one does to the orders in the book."""

from collections.abc import Iterable
from operator import attrgetter

from .. import lifecycle
from ..errors import InputError
from ..events import Client, CurrencyRate, Instrument
from ..execution import crosses, routing
from ..execution.sweep import sweep_at_new_price
from ..order import Order, Request
from ..outputs import Bypassed
from ..rulebook.in_force import rules_on
from ..rulebook.model import Policy
from ..state import State
from ..vetting import vet_client, vet_instrument, vet_rate, vet_ticks, vet_tier
from ..view import LEAST_RECHECKED, MAX_OUTPUTS
from . import controls, handles, market_data, order_checks, requests
from .order_checks import OrderRejected

_RULE_RUNS_A_SLICE = 200_000


@handles(Client, vet=lambda state, record: vet_client(state.policy, record))
def client(state: State, record: Client) -> None:
    # These can only narrow what the client does, so they need not stop a run.
    for tier in record.cross_with or ():
        if tier not in state.rules.tiers:
            state.alert(f"client {record.id} accepts tier {tier}, which the policy does not have")
    for name in record.pools:
        if all(pool.name != name for pool in state.policy.pools.rows):
            state.alert(f"client {record.id} asks for the pool {name}, which the policy does not have")

    replaces, profile = record.id in state.clients, state.list_client(record)
    if record.retired:
        controls.cancel_orders(state, state.index.find(state.orders, profile), "client_retired")
    elif replaces:
        check_again(state, state.index.find(state.orders, profile))


def _vet_instrument(state: State, record: Instrument) -> None:
    vet_instrument(state.policy, record)
    if (book := state.listed(record.symbol)) and book.symbol != record.symbol:
        raise InputError(f"{record.symbol} is another spelling of {book.symbol}, which is listed", field="symbol")


@handles(Instrument, vet=_vet_instrument)
def instrument(state: State, record: Instrument) -> None:
    replaces, before = record.symbol in state.books, state.book(record.symbol).trading_quote
    book = state.list_instrument(record)
    if not replaces:
        state.wake_for(book)
    elif record.retired:
        controls.cancel_orders(state, state.index.find(state.orders, record.symbol), "symbol_retired")
    else:
        check_again(state, state.index.find(state.orders, record.symbol))
        sweep_at_new_price(state, book, before)


@handles(CurrencyRate, vet=lambda state, record: vet_rate(record))
def rate(state: State, record: CurrencyRate) -> None:
    """The rate is kept even if this policy has no use for it, since the next may."""
    if not state.policy.takes_rate(record.currency):
        state.alert(f"the rate for {record.currency} is not in use: the policy does not take it from reference data")
    symbols = set(state.list_rate(record))
    check_again(state, (order for order in state.orders.values() if order.symbol in symbols))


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


def vet_totals(state: State, policy: Policy) -> None:
    """The venue keeps no past orders from which to work out a new total, and one that began at zero would be wrong."""
    if state.last_activity is None:
        return
    (time, day), kept = state.last_activity, {each.meaning for each in state.rules.totals.values()}
    for total, meaning, *_ in rules_on(policy, state.rules.day).totals.values():
        if meaning not in kept and (state.now - time < total.window if total.window else day == state.trading_day):
            when = f"when no order has come for {total.window.total_seconds():g}s" if total.window else "between days"
            cause = f"the total {total.name} is new or changed, and would leave out orders that have been accepted"
            raise InputError(f"{cause}; activate this policy {when}")


def policy_replaced(state: State, old: Policy) -> None:
    state.reread_lists()
    for cross in [cross for cross in (*state.crosses.values(), *state.holds.values()) if cross.figures]:
        cross.figures = {}
        state.keep_cross(cross)
    market_data.clear_quotes(state, set(old.venue.quote_sources) - set(state.policy.venue.quote_sources))
    for book in [book for book in state.all_books() if book.fed_attributes]:
        book.update(fed_attributes=state.policy.attributes.still_fed(book.fed_attributes))
    check_all_again(state)


def check_all_again(state: State, new_day: bool = False) -> None:
    """Live, a large book is checked a slice at a time, and nothing crosses until that is done."""
    state.unchecked, new_day = [], new_day or state.switches.new_day
    if needs_slices(state):
        state.switch(unchecked=(0, state.sequence), new_day=new_day)
        state.due = state.now
        return
    if state.switches.unchecked:
        state.switch(unchecked=None, new_day=False)
    check_again(state, state.orders.values(), new_day)


def needs_slices(state: State) -> bool:
    return state.live and len(state.orders) > _slice_size(state)


def _slice_size(state: State) -> int:
    rules = len(state.rules.every_order_rules) + len(state.rules.order_rules)
    return min(MAX_OUTPUTS, max(LEAST_RECHECKED, _RULE_RUNS_A_SLICE // (rules or 1)))


def check_a_slice(state: State) -> None:
    """An order that has taken a later time since has passed the new rules already."""
    if not state.switches.unchecked:
        return
    (first, last), new_day, size = state.switches.unchecked, state.switches.new_day, _slice_size(state)
    if not state.unchecked:
        state.unchecked = sorted(state.orders.values(), key=attrgetter("sequence"), reverse=True)
    chosen: list[Order] = []
    while state.unchecked and len(chosen) < size:
        if first <= (order := state.unchecked.pop()).sequence <= last and order.leaves:
            chosen.append(order)
    more = len(chosen) == size
    state.switch(unchecked=(chosen[-1].sequence + 1, last) if more else None, new_day=new_day and more)
    check_again(state, chosen, new_day)


def check_again(state: State, orders: Iterable[Order], new_day: bool = False) -> None:
    """Runs the order rules again, and ends or bypasses each order that fails them."""
    kept = []
    for order, may_cross in [(order, order.in_book or _is_crossing(state, order)) for order in orders]:
        if failure := order_checks.check_resting(state, order, may_cross, new_day):
            _expel(state, order, *failure)
        elif may_cross:
            kept.append(order)
            routing.leave_forbidden_pools(state, order)
            if order.min_qty and lifecycle.is_cancelled_below_minimum(state, order, order.leaves):
                state.released.append(order)
            if order.former and order.crossing and (refused := order_checks.check_as_matched(state, order)):
                crosses.withdraw(state, order, f"order {order.id}, as it was matched, {refused.reason}")
    state.refile(kept)


def _is_crossing(state: State, order: Order) -> bool:
    """An order that has left the book, as an IOC one has, may have a cross in flight."""
    return order.crossing > 0 and not all(cross.withdrawn for cross in state.crosses_of(order))


def _expel(state: State, order: Order, refused: OrderRejected, cancel: bool) -> None:
    if cancel:
        requests.end_all(state, [order], Request("drop", refused.reason, refused.rule))
        return
    if order.tif != "day" and order.in_pool:
        # It was waiting for an auction, and has not been routed.
        state.released.append(order)
    lifecycle.leave_book(state, order)
    order.offers = order.offers[:1] if order.offered else ()
    state.out.append(Bypassed(state.now, order.id, refused.rule, refused.reason))
    crosses.withdraw(state, order, f"order {order.id} {refused.reason}")
