"""One message of a timed crossing, as its rules see it."""

from itertools import takewhile
from typing import NamedTuple

from ..matching.events import CrossingOrder, QuoteRequest
from ..rulebook.model import Policy
from ..rulebook.operands import Wait
from ..rulebook.procedures import Action, Method
from ..rulebook.units import to_units
from .intake import MessageRejected
from .state import ParticipantState, TimedCrossing


class StepFacts(NamedTuple):
    action: Action
    is_request: bool
    is_order: bool
    is_first: bool
    is_repeated: bool
    is_in_turn: bool
    wait: Wait | None
    cooling_offs: dict[str, Wait]
    """Those that stand before the method which this step starts."""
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
    """Of the waits that have begun and come before a step, the last to end."""
    waits = (
        Wait(step.then_wait, attempt.done[step.action] + step.then_wait)
        for step in takewhile(lambda step: step.action != action, method.steps)
        if step.then_wait and step.action in attempt.done
    )
    return max(waits, key=lambda wait: wait.ends, default=None)


def read_step(
    policy: Policy, standing: ParticipantState, event: QuoteRequest | CrossingOrder
) -> tuple[StepFacts, CrossingFacts]:
    attempt, order = standing.attempt, event if isinstance(event, CrossingOrder) else None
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
        cooling_offs={name: Wait(*standing.cooling[name]) for name in barring if name in standing.cooling},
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
