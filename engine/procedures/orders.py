"""What timed crossings send to the market, and what becomes of their orders there."""

from msgspec.structs import replace

from ..awaited import OpenRecall
from ..events import CrossingOrder, ExchangeDone, ExchangeFill, QuoteRequest, Recalled
from ..outputs import (
    Cancelled,
    CancelPending,
    CancelRejected,
    ExchangeCancel,
    Fill,
    QuoteRequested,
    Recall,
    Routed,
)
from ..rulebook.units import to_decimal, to_units
from ..state import State
from .checks import known_instrument
from .state import EnteredOrder, NegotiatedState
from .timed import abandon, is_ordinary


def send(state: State, ledger: NegotiatedState, event: QuoteRequest | CrossingOrder, request: str | None) -> None:
    if isinstance(event, QuoteRequest):
        to = "market_makers" if known_instrument(state, event.symbol).market_makers else "all"
        state.out.append(QuoteRequested(state.now, event.id, to, event.symbol, event.qty, is_ordinary(event)))
    else:
        price = to_decimal(to_units(event.price))
        ledger.in_market[event.id] = EnteredOrder(event.participant, event.symbol, price, event.qty, request)
        state.out.append(Routed(state.now, event.id, state.policy.venue.exchanges[0], event.qty, price))


def cancel(state: State, ledger: NegotiatedState, id: str, reason: str, rule: str | None = None) -> None:
    """Cancels what is left of an order. A live venue first asks the exchange to give it back."""
    if (order := ledger.in_market.get(id)) is None or id in ledger.cancelling:
        return
    if state.live:
        ledger.cancelling[id] = reason, rule
        state.out += [CancelPending(state.now, id), Recall(state.now, id, order.leaves, 0)]
        state.expect(OpenRecall(id, order.symbol, order.leaves))
    else:
        state.out += [Cancelled(state.now, id, reason, rule), ExchangeCancel(state.now, id, 0, order.price)]
        del ledger.in_market[id]


def apply_recalled(state: State, ledger: NegotiatedState, event: Recalled) -> bool:
    """Applies the exchange's answer to a cancel. Returns False if it is for another order."""
    if event.id not in ledger.cancelling:
        return False
    reason, rule = ledger.cancelling.pop(event.id)
    state.awaiting.remove(state.recalls[event.id][0])
    if (order := ledger.in_market.get(event.id)) is None:
        state.out.append(CancelRejected(state.now, event.id, "too_late", "the order has already ended"))
    elif event.qty >= order.leaves:
        state.out.append(Cancelled(state.now, event.id, reason, rule))
        del ledger.in_market[event.id]
    else:
        _leave(ledger, event.id, leaves := order.leaves - max(event.qty, 0))
        cause = f"the exchange did not give back {leaves}"
        state.out.append(CancelRejected(state.now, event.id, "recall_failed", cause))
        state.alert(f"order {event.id} may still trade: {cause}")
    return True


def apply_answer(state: State, ledger: NegotiatedState, event: ExchangeFill | ExchangeDone) -> bool:
    """Applies the exchange's report on a crossing's order. Returns False if it is for another order."""
    if (order := ledger.in_market.get(event.id)) is None:
        return False
    leaves, is_net = order.leaves, bool(known_instrument(state, order.symbol).components)
    if isinstance(event, ExchangeDone):
        leaves = 0
        state.out.append(Cancelled(state.now, event.id, event.reason or "ended by the exchange"))
        progress = ledger.progress(order.participant, order.symbol)
        if progress.attempt and progress.attempt.order == event.id:
            abandon(state.policy, progress, state.now)
            ledger.store(order.participant, order.symbol, progress)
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
    ledger.in_market[id] = replace(ledger.in_market[id], leaves=leaves)
    if not leaves:
        del ledger.in_market[id]
