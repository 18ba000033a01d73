"""What exchanges, other pools and reporting destinations say. An answer that fits no question raises an alert."""

from .. import lifecycle
from ..awaited import OpenReport
from ..events import ExchangeDone, ExchangeFill, Recalled, Reported, ReportFailed
from ..execution import crosses, routing
from ..order import Request
from ..outputs import Fill
from ..rulebook.units import to_decimal, to_units
from ..state import State
from ..vetting import vet_price
from . import handles, requests


@handles(ExchangeFill, vet=lambda state, event: vet_price("price", event.price, least=0))
def exchange_fill(state: State, event: ExchangeFill) -> None:
    order, qty = state.orders.get(event.id), event.qty
    if order is None:
        state.alert(f"a fill of {qty} at {event.price} came for order {event.id}, which is not open")
        return
    out_there = order.offered or routing.outstanding(state, order)
    if not 0 < qty <= out_there or event.price <= 0:
        state.alert(f"a fill of {qty} at {event.price} came for order {order.id}, which has {out_there} routed")
        return
    market = event.market or (order.offers[0] if order.offered else order.destination) or ""
    ends_offer = qty == order.offered
    lifecycle.take_from_outside(state, order, qty)
    if ends_offer:
        routing.end_offer(state, order)
    lifecycle.fill(state, order, qty)
    code = state.policy.venue.fill_codes.get(market, market)
    state.out.append(Fill(state.now, order.id, qty, to_decimal(to_units(event.price)), code, order.leaves))
    crosses.filled_outside(state, order, qty)
    state.released.append(order)


@handles(ExchangeDone)
def exchange_done(state: State, event: ExchangeDone) -> None:
    order = state.orders.get(event.id)
    if order is None:
        state.alert(f"the exchange has ended order {event.id}, which is not open")
        return
    state.released.append(order)
    if order.offered:
        routing.end_offer(state, order)
        return
    out_there = routing.outstanding(state, order)
    lifecycle.take_from_outside(state, order, out_there if event.qty is None else max(event.qty, 0))
    if order.handling.dark and order.destination:
        # Another pool's refusal is no reason to lose a place in this one.
        order.destination = None
        return
    reason = event.reason or "ended by the exchange"
    crosses.ended_outside(state, order, reason)
    if not order.is_ending:
        requests.end(state, order, Request("drop", reason, spares_crosses=True))
    else:
        state.deferred.pop(order.id, None)


@handles(Recalled)
def recalled(state: State, event: Recalled) -> None:
    asked = next((each for each in state.recalls.get(event.id, ()) if event.cross in (None, each.cross)), None)
    if asked is None or event.qty < 0:
        state.alert(f"{event.qty} of order {event.id} came back, which answers no recall")
        return
    state.awaiting.remove(asked)
    if event.qty > asked.qty:
        state.alert(f"{event.qty} of order {event.id} came back, where no more than {asked.qty} could")
    got, cross, order = min(event.qty, asked.qty), state.crosses.get(asked.cross or 0), state.orders.get(event.id)
    if order:
        # What did not come back is still out there, or its fill is on the way. What did is its cross's, if it has one.
        lifecycle.post(state, order, asked.qty - got)
        lifecycle.release(state, order, asked.qty - got if cross else asked.qty)
    if cross:
        crosses.recalled(state, cross, event.id, got)
    if order:
        state.released.append(order)


@handles(Reported)
def reported(state: State, event: Reported) -> None:
    if asked := _open_report(state, event):
        crosses.reported(state, asked)


@handles(ReportFailed)
def report_failed(state: State, event: ReportFailed) -> None:
    if asked := _open_report(state, event):
        crosses.report_failed(state, asked)


def _open_report(state: State, event: Reported | ReportFailed) -> OpenReport | None:
    asked = state.awaiting.reports.get(event.cross)
    if asked and event.to in (None, asked.report.to):
        return asked
    answer = "acknowledged" if isinstance(event, Reported) else "refused"
    state.alert(f"{event.to or 'a destination'} {answer} cross {event.cross}, for which no report of its is open")
    return None
