"""Timed crossings: the facts that their rules read, their steps, and the cooling-off periods that follow."""

from datetime import datetime
from itertools import takewhile
from typing import NamedTuple

from ..events import CrossingOrder, QuoteRequest
from ..rulebook.model import Policy
from ..rulebook.operands import Wait
from ..rulebook.procedures import Action, Method
from ..rulebook.units import to_decimal, to_units
from ..view import EngineView
from .checks import MessageRejected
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
    """The periods that hold back the method which this step starts."""
    qty: int
    side: str | None
    price: int | None
    is_ordinary: bool = False


class CrossingFacts(NamedTuple):
    method: str
    qty: int
    has_both_sides: bool
    buy_price: int | None
    sell_price: int | None
    requested: datetime | None = None
    kind: str | None = None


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
    assert event.qty
    entered = {attempt.side: to_units(attempt.price)} if attempt and attempt.price is not None else {}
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
    requested = done.get("request quote")
    return step, CrossingFacts(method.name, qty, len(prices) > 1, prices.get("buy"), prices.get("sell"), requested)


def is_ordinary(event: QuoteRequest | CrossingOrder) -> bool:
    """Whether a message only asks for a quote, and so is no step of a crossing."""
    return isinstance(event, QuoteRequest) and (event.ordinary or event.qty is None)


def read_ordinary(qty: int) -> tuple[StepFacts, CrossingFacts]:
    """Returns the facts of an ordinary quote request: in turn, with nothing to wait for, and of no method."""
    step = StepFacts("request quote", True, False, False, False, True, None, {}, qty, None, None, is_ordinary=True)
    return step, CrossingFacts("none", qty, False, None, None)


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


def apply_step(view: EngineView, progress: ParticipantState, method: str, step: StepFacts, id: str) -> None:
    if progress.attempt is None:
        progress.attempt = TimedCrossing(method, step.qty, view.now)
        _clear_cooling_offs(view, progress, step)
    attempt = progress.attempt
    attempt.done[step.action] = view.now
    if step.action == "enter other side":
        progress.attempt, progress.uncompleted = None, {}
    elif step.price is not None:
        attempt.side, attempt.price, attempt.order = step.side, to_decimal(step.price), id
    else:
        attempt.request = id


def void_request(policy: Policy, progress: ParticipantState, when: datetime) -> None:
    """Takes back an open crossing's quote request. If a side has been entered after it, the crossing is abandoned."""
    attempt = progress.attempt
    assert attempt
    is_last = list(attempt.done)[-1] == "request quote"
    del attempt.done["request quote"]
    attempt.request = None
    if not is_last:
        abandon(policy, progress, when)
    elif not attempt.done:
        progress.attempt = None


def _clear_cooling_offs(view: EngineView, progress: ParticipantState, step: StepFacts) -> None:
    """Forgets the periods that have ended, and the attempts that caused them, when a method starts after them."""
    for each in view.policy.cooling_offs.rows:
        if each.name in step.cooling_offs and step.cooling_offs[each.name].ends <= view.now:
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
