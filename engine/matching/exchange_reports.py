"""What exchanges, other pools and reporting destinations say. An answer that fits no question raises an alert."""

from ..rulebook.units import to_decimal, to_units
from . import execution, requests, routing
from .events import ExchangeDone, ExchangeFill, Recalled, Reported, ReportFailed
from .handlers import handles
from .order import OpenCross, Request
from .outputs import Fill
from .state import State
from .vetting import vet_price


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
    if order.offered:
        order.offered -= qty
        order.reserved -= qty
        if not order.offered:
            routing.end_offer(state, order)
    else:
        routing.take_from_outside(state, order, qty)
    order.leaves -= qty
    code = state.policy.venue.fill_codes.get(market, market)
    state.out.append(Fill(state.now, order.id, qty, to_decimal(to_units(event.price)), code, order.leaves))
    if not order.leaves:
        state.close(order)
    elif state.rules.fills_matter or order.all_or_none:
        book = state.books[order.symbol]
        book.sizes = None
        state.unsettled.add(book)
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
        state.unsettled.add(state.books[order.symbol])
        return
    out_there = routing.outstanding(state, order)
    routing.take_from_outside(state, order, out_there if event.qty is None else max(event.qty, 0))
    if order.handling.dark and order.destination:
        # Another pool's refusal is no reason to lose a place in this one.
        order.destination = None
    elif not order.is_ending:
        requests.end(state, order, Request("drop", event.reason or "ended by the exchange"))
    else:
        state.deferred.pop(order.id, None)


@handles(Recalled)
def recalled(state: State, event: Recalled) -> None:
    waiting = state.recalls.get(event.id, [])
    place = next((n for n, asked in enumerate(waiting) if event.cross in (None, asked.cross)), None)
    if place is None or event.qty < 0:
        state.alert(f"{event.qty} of order {event.id} came back, which answers no recall")
        return
    asked = waiting.pop(place)
    if not waiting:
        del state.recalls[event.id]
    state.deadlines.pop(routing.recall_name(asked), None)
    if event.qty > asked.qty:
        state.alert(f"{event.qty} of order {event.id} came back, where no more than {asked.qty} could")

    # What did not come back is still out there, or its fill is on the way.
    order, got = asked.order, min(event.qty, asked.qty)
    order.posted += asked.qty - got
    order.reserved -= asked.qty - got
    state.unsettled.add(state.books[order.symbol])
    if asked.cross in state.crosses:
        execution.recalled(state, state.crosses[asked.cross], order, got)
    else:
        order.reserved -= got
    state.released.append(order)


@handles(Reported)
def reported(state: State, event: Reported) -> None:
    if cross := _awaiting_report(state, event):
        execution.reported(state, cross)


@handles(ReportFailed)
def report_failed(state: State, event: ReportFailed) -> None:
    if cross := _awaiting_report(state, event):
        execution.report_failed(state, cross)


def _awaiting_report(state: State, event: Reported | ReportFailed) -> OpenCross | None:
    cross = state.crosses.get(event.cross)
    if cross and cross.to and event.to in (None, cross.to):
        return cross
    answer = "acknowledged" if isinstance(event, Reported) else "refused"
    state.alert(f"{event.to or 'a destination'} {answer} cross {event.cross}, for which no report of its is open")
    return None
