"""What timed crossings send to the market, and what becomes of their orders there."""

from ..matching.events import CrossingOrder, ExchangeDone, ExchangeFill, QuoteRequest, Recalled
from ..matching.outputs import (
    Cancelled,
    CancelPending,
    CancelRejected,
    ExchangeCancel,
    Fill,
    QuoteRequested,
    Recall,
    Routed,
)
from ..matching.state import State
from ..rulebook.units import to_decimal, to_units
from .checks import known_instrument
from .state import EnteredOrder, NegotiatedState
from .timed import is_ordinary


def send(state: State, ledger: NegotiatedState, event: QuoteRequest | CrossingOrder) -> None:
    if isinstance(event, QuoteRequest):
        to = "market_makers" if known_instrument(state, event.symbol).market_makers else "all"
        state.out.append(QuoteRequested(state.now, event.id, to, event.symbol, event.qty, is_ordinary(event)))
    else:
        price = to_decimal(to_units(event.price))
        ledger.in_market[event.id] = event.qty
        ledger.entered[event.id] = EnteredOrder(event.participant, event.symbol, price)
        state.out.append(Routed(state.now, event.id, state.policy.venue.exchanges[0], event.qty, price))


def cancel(state: State, ledger: NegotiatedState, id: str, reason: str, rule: str | None = None) -> None:
    """Cancels what is left of an order. A live venue first asks the exchange to give it back."""
    if id not in ledger.in_market or id in ledger.cancelling:
        return
    if state.live:
        ledger.cancelling[id] = reason, rule
        state.out += [CancelPending(state.now, id), Recall(state.now, id, ledger.in_market[id], 0)]
        state.expect(_recall_name(id))
    else:
        price = ledger.entered[id].price if id in ledger.entered else None
        state.out += [Cancelled(state.now, id, reason, rule), ExchangeCancel(state.now, id, 0, price)]
        _leave(ledger, id, 0)


def apply_recalled(state: State, ledger: NegotiatedState, event: Recalled) -> bool:
    """Applies the exchange's answer to a cancel. Returns False if it is for another order."""
    if event.id not in ledger.cancelling:
        return False
    reason, rule = ledger.cancelling.pop(event.id)
    state.deadlines.pop(_recall_name(event.id), None)
    if (leaves := ledger.in_market.get(event.id)) is None:
        state.out.append(CancelRejected(state.now, event.id, "too_late", "the order has already ended"))
    elif event.qty >= leaves:
        state.out.append(Cancelled(state.now, event.id, reason, rule))
        _leave(ledger, event.id, 0)
    else:
        _leave(ledger, event.id, leaves := leaves - max(event.qty, 0))
        cause = f"the exchange did not give back {leaves}"
        state.out.append(CancelRejected(state.now, event.id, "recall_failed", cause))
        state.alert(f"order {event.id} may still trade: {cause}")
    return True


def apply_answer(state: State, ledger: NegotiatedState, event: ExchangeFill | ExchangeDone) -> bool:
    """Applies the exchange's report on a crossing's order. Returns False if it is for another order."""
    if (leaves := ledger.in_market.get(event.id)) is None:
        return False
    entered = ledger.entered.get(event.id)
    is_net = bool(entered and known_instrument(state, entered.symbol).components)
    if isinstance(event, ExchangeDone):
        leaves = 0
        state.out.append(Cancelled(state.now, event.id, event.reason or "ended by the exchange"))
    elif 0 < event.qty <= leaves and (event.price > 0 or is_net):
        leaves -= event.qty
        spec = state.policy.venue
        market = event.market or spec.exchanges[0]
        price = to_decimal(to_units(event.price))
        state.out.append(Fill(state.now, event.id, event.qty, price, spec.fill_codes.get(market, market), leaves))
    else:
        state.alert(f"a fill of {event.qty} at {event.price} came for order {event.id}, which has {leaves} routed")
    _leave(ledger, event.id, leaves)
    return True


def _leave(ledger: NegotiatedState, id: str, leaves: int) -> None:
    ledger.in_market[id] = leaves
    if not leaves:
        del ledger.in_market[id]
        ledger.entered.pop(id, None)


def _recall_name(id: str) -> str:
    return f"the recall of order {id}"
