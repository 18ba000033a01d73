"""Timed crossings: the facts that their rules read, their steps, and the orders that they enter."""

from datetime import datetime
from itertools import takewhile
from typing import NamedTuple

from ..matching.events import CrossingOrder, ExchangeDone, ExchangeFill, QuoteRequest
from ..matching.outputs import Cancelled, Fill, QuoteRequested, Routed
from ..matching.state import State
from ..rulebook.model import Policy
from ..rulebook.operands import Wait
from ..rulebook.procedures import Action, Method
from ..rulebook.units import to_decimal, to_units
from .checks import MessageRejected, known_instrument
from .state import NegotiatedState, ParticipantState, TimedCrossing


class StepFacts(NamedTuple):
    action: Action
    is_request: bool
    is_order: bool
    is_first: bool
    is_repeated: bool
    is_in_turn: bool
    wait: Wait | None
    cooling_offs: dict[str, Wait]
    """The periods that hold back the method which this step starts."""
    qty: int
    side: str | None
    price: int | None


class CrossingFacts(NamedTuple):
    method: str
    qty: int
    has_both_sides: bool
    buy_price: int | None
    sell_price: int | None


def method_named(policy: Policy, name: str) -> Method:
    return next(method for method in policy.methods.rows if method.name == name)


def wait_before(method: Method, attempt: TimedCrossing, action: Action) -> Wait | None:
    """Returns the last to end of the waits that have begun and precede a step."""
    waits = (
        Wait(step.then_wait, attempt.done[step.action] + step.then_wait)
        for step in takewhile(lambda step: step.action != action, method.steps)
        if step.then_wait and step.action in attempt.done
    )
    return max(waits, key=lambda wait: wait.ends, default=None)


def read_step(
    policy: Policy, progress: ParticipantState, event: QuoteRequest | CrossingOrder
) -> tuple[StepFacts, CrossingFacts]:
    attempt, order = progress.attempt, event if isinstance(event, CrossingOrder) else None
    entered = {attempt.side: to_units(attempt.price)} if attempt and attempt.price else {}
    prices = entered | ({order.side: to_units(order.price)} if order else {})
    action: Action = "request quote" if not order else "enter other side" if len(prices) > 1 else "enter one side"
    method = _method(policy, attempt, action)
    done = attempt.done if attempt else {}
    earlier = takewhile(lambda step: step.action != action, method.steps)
    barring = [] if attempt else [each.name for each in policy.cooling_offs.rows if method.name in each.before]
    step = StepFacts(
        action=action,
        is_request=not order,
        is_order=bool(order),
        is_first=not attempt,
        is_repeated=action in done,
        is_in_turn=all(each.action in done for each in earlier),
        wait=wait_before(method, attempt, action) if attempt else None,
        cooling_offs={name: Wait(*progress.cooling[name]) for name in barring if name in progress.cooling},
        qty=event.qty,
        side=order.side if order else None,
        price=prices[order.side] if order else None,
    )
    qty = attempt.qty if attempt else event.qty
    return step, CrossingFacts(method.name, qty, len(prices) > 1, prices.get("buy"), prices.get("sell"))


def _method(policy: Policy, attempt: TimedCrossing | None, action: Action) -> Method:
    if attempt:
        method = method_named(policy, attempt.method)
        if all(step.action != action for step in method.steps):
            raise MessageRejected("no_method", f"{method.title} has no step `{action}`")
        return method
    for method in policy.methods.rows:
        if method.steps[0].action == action:
            return method
    raise MessageRejected("no_method", f"no method starts with `{action}`")


def apply_step(state: State, progress: ParticipantState, method: str, step: StepFacts) -> None:
    if progress.attempt is None:
        progress.attempt = TimedCrossing(method, step.qty, state.now)
        _clear_cooling_offs(state, progress, step)
    attempt = progress.attempt
    attempt.done[step.action] = state.now
    if step.action == "enter other side":
        progress.attempt, progress.uncompleted = None, {}
    elif step.price is not None:
        attempt.side, attempt.price = step.side, to_decimal(step.price)


def _clear_cooling_offs(state: State, progress: ParticipantState, step: StepFacts) -> None:
    """Forgets the periods that have ended, and the attempts that caused them, when a method starts after them."""
    for each in state.policy.cooling_offs.rows:
        if each.name in step.cooling_offs and step.cooling_offs[each.name].ends <= state.now:
            del progress.cooling[each.name]
            progress.uncompleted.pop(each.method, None)


def abandon(policy: Policy, progress: ParticipantState, when: datetime) -> None:
    assert progress.attempt
    method, progress.attempt = progress.attempt.method, None
    for each in (waits := [each for each in policy.cooling_offs.rows if each.method == method]):
        if progress.uncompleted.get(method, 0) + 1 >= each.attempts:
            progress.cooling[each.name] = (each.length, when + each.length)
    if waits:
        progress.uncompleted[method] = progress.uncompleted.get(method, 0) + 1


def send(state: State, ledger: NegotiatedState, event: QuoteRequest | CrossingOrder) -> None:
    if isinstance(event, QuoteRequest):
        to = "market_makers" if known_instrument(state, event.symbol).market_makers else "all"
        state.out.append(QuoteRequested(state.now, event.id, to, event.symbol, event.qty))
    else:
        ledger.in_market[event.id] = event.qty
        price = to_decimal(to_units(event.price))
        state.out.append(Routed(state.now, event.id, state.policy.venue.exchanges[0], event.qty, price))


def apply_answer(state: State, ledger: NegotiatedState, event: ExchangeFill | ExchangeDone) -> bool:
    """Applies the exchange's report on a crossing's order. Returns False if it is for another order."""
    if (leaves := ledger.in_market.get(event.id)) is None:
        return False
    if isinstance(event, ExchangeDone):
        leaves = 0
        state.out.append(Cancelled(state.now, event.id, event.reason or "ended by the exchange"))
    elif 0 < event.qty <= leaves and event.price > 0:
        leaves -= event.qty
        spec = state.policy.venue
        market = event.market or spec.exchanges[0]
        price = to_decimal(to_units(event.price))
        state.out.append(Fill(state.now, event.id, event.qty, price, spec.fill_codes.get(market, market), leaves))
    else:
        state.alert(f"a fill of {event.qty} at {event.price} came for order {event.id}, which has {leaves} routed")
    ledger.in_market[event.id] = leaves
    if not leaves:
        del ledger.in_market[event.id]
    return True
