"""What a step does to a timed crossing, and what follows when one is not completed."""

from datetime import datetime

from ..matching.events import CrossingOrder, ExchangeDone, ExchangeFill, QuoteRequest
from ..matching.outputs import Cancelled, Fill, QuoteRequested, Routed
from ..matching.state import State
from ..rulebook.model import Policy
from ..rulebook.units import to_decimal, to_units
from .intake import known_instrument
from .state import NegotiatedState, ParticipantState, TimedCrossing
from .steps import StepFacts


def take_step(state: State, standing: ParticipantState, method: str, step: StepFacts) -> None:
    if standing.attempt is None:
        standing.attempt = TimedCrossing(method, step.qty, state.now)
        _serve(state, standing, step)
    attempt = standing.attempt
    attempt.done[step.action] = state.now
    if step.action == "enter other side":
        standing.attempt, standing.uncompleted = None, {}
    elif step.price is not None:
        attempt.side, attempt.price = step.side, to_decimal(step.price)


def _serve(state: State, standing: ParticipantState, step: StepFacts) -> None:
    """A method has started after the waits that held it back, so the attempts that led to them no longer count."""
    for each in state.policy.cooling_offs.rows:
        if each.name in step.cooling_offs and step.cooling_offs[each.name].ends <= state.now:
            del standing.cooling[each.name]
            standing.uncompleted.pop(each.method, None)


def give_up(policy: Policy, standing: ParticipantState, when: datetime) -> None:
    assert standing.attempt
    method, standing.attempt = standing.attempt.method, None
    for each in (waits := [each for each in policy.cooling_offs.rows if each.method == method]):
        if standing.uncompleted.get(method, 0) + 1 >= each.attempts:
            standing.cooling[each.name] = (each.length, when + each.length)
    if waits:
        standing.uncompleted[method] = standing.uncompleted.get(method, 0) + 1


def send(state: State, ledger: NegotiatedState, event: QuoteRequest | CrossingOrder) -> None:
    if isinstance(event, QuoteRequest):
        to = "market_makers" if known_instrument(state, event.symbol).market_makers else "all"
        state.out.append(QuoteRequested(state.now, event.id, to, event.symbol, event.qty))
    else:
        ledger.in_market[event.id] = event.qty
        price = to_decimal(to_units(event.price))
        state.out.append(Routed(state.now, event.id, state.policy.venue.exchanges[0], event.qty, price))


def take_answer(state: State, ledger: NegotiatedState, event: ExchangeFill | ExchangeDone) -> bool:
    """Whether it was about an order that a crossing entered. What the market does with one changes no crossing."""
    if (leaves := ledger.in_market.get(event.id)) is None:
        return False
    if isinstance(event, ExchangeDone):
        leaves = 0
        state.out.append(Cancelled(state.now, event.id, event.reason or "ended by the exchange"))
    elif 0 < event.qty <= leaves and event.price > 0:
        leaves -= event.qty
        venue = state.policy.venue
        market = event.market or venue.exchanges[0]
        price = to_decimal(to_units(event.price))
        state.out.append(Fill(state.now, event.id, event.qty, price, venue.fill_codes.get(market, market), leaves))
    else:
        state.alert(f"a fill of {event.qty} at {event.price} came for order {event.id}, which has {leaves} routed")
    ledger.in_market[event.id] = leaves
    if not leaves:
        del ledger.in_market[event.id]
    return True
