"""What the venue is waiting for: crosses in flight, holds, incomplete cancels, firm-ups and timed crossings."""

from datetime import datetime
from decimal import Decimal
from itertools import chain, islice
from typing import Literal

from msgspec import Struct

from ...engine.order import Invitation, OpenCross, Order
from ...engine.outputs import Report
from ...engine.procedures.status import CoolingPeriod, OpenCrossing
from ...engine.rulebook.units import to_decimal
from ...engine.venue import Venue
from ...engine.view import EngineView
from ..explain.awaited import cross_waits_for, hold_waits_for
from .symbols import MAX_ROWS


class CrossInFlight(Struct, frozen=True):
    cross: int
    symbol: str
    buy: str
    sell: str
    qty: int
    price: Decimal
    started: datetime
    waiting_for: str
    trade_id: str | None = None
    """At a live venue, the id of its report, once that has been sent."""
    known_as: list[str] = []
    """At a live venue, its orders' present ClOrdIDs and their ids at the markets where they are posted."""
    together: str | None = None
    """The order that is adding up its minimum. The crosses that name it stand or fall together."""


class Hold(Struct, frozen=True):
    """A match that has not started, and so has no cross number."""

    symbol: str
    buy: str
    sell: str
    qty: int
    price: Decimal
    started: datetime
    waiting_for: str


class PendingCancel(Struct, frozen=True):
    id: str
    client: str
    symbol: str
    leaves: int
    waiting_for: str
    known_as: list[str] = []


class OpenInvitation(Struct, frozen=True):
    invitation: str
    order: str
    """The conditional order."""
    client: str
    symbol: str
    side: Literal["buy", "sell"]
    qty: int
    deadline: datetime
    firm_up: str | None
    """The order that has answered it."""


class InFlight(Struct, frozen=True):
    """The lists hold the first `MAX_ROWS`."""

    cross_count: int
    crosses: list[CrossInFlight]
    cancel_count: int
    cancels: list[PendingCancel]
    crossing_count: int = 0
    crossings: list[OpenCrossing] = []
    cooling_count: int = 0
    cooling: list[CoolingPeriod] = []
    hold_count: int = 0
    holds: list[Hold] = []
    invitation_count: int = 0
    invitations: list[OpenInvitation] = []


def in_flight(venue: Venue) -> InFlight:
    view = venue.view
    # Searching every open order would be slow.
    recalled = (view.orders[id] for id in chain(view.recalls, view.awaiting.offers) if id in view.orders)
    crossing = (order for each in chain(view.crosses.values(), view.holds.values()) for order in (each.buy, each.sell))
    answers = {
        order.id: order for order in chain(recalled, crossing) if order.is_ending and order.id not in view.deferred
    }
    crossings, cooling = venue.procedures.open_crossings(), venue.procedures.cooling_offs()
    negotiated = [each.report for each in view.awaiting.reports.values() if each.report.id is not None]
    crosses = chain((_cross(view, cross) for cross in view.crosses.values()), map(_negotiated, negotiated))
    return InFlight(
        len(view.crosses) + len(negotiated),
        list(islice(crosses, MAX_ROWS)),
        len(answers) + len(view.deferred),
        [
            _cancel(view, order)
            for order in islice(chain(answers.values(), map(view.orders.__getitem__, view.deferred)), MAX_ROWS)
        ],
        len(crossings),
        crossings[:MAX_ROWS],
        len(cooling),
        cooling[:MAX_ROWS],
        len(view.holds),
        [_hold(view, hold) for hold in islice(view.holds.values(), MAX_ROWS)],
        len(view.invitations),
        [_invitation(id, each) for id, each in islice(view.invitations.items(), MAX_ROWS)],
    )


def _invitation(id: str, each: Invitation) -> OpenInvitation:
    side: Literal["buy", "sell"] = "buy" if each.is_buy else "sell"
    return OpenInvitation(id, each.order, each.client, each.symbol, side, each.qty, each.deadline, each.firm_up)


def _hold(view: EngineView, hold: OpenCross) -> Hold:
    buy, price = hold.buy, to_decimal(hold.price)
    return Hold(buy.symbol, buy.id, hold.sell.id, hold.qty, price, hold.started, hold_waits_for(view, hold))


def _cross(view: EngineView, cross: OpenCross) -> CrossInFlight:
    buy, price, waiting_for = cross.buy, to_decimal(cross.price), cross_waits_for(view, cross)
    terms = cross.number, buy.symbol, buy.id, cross.sell.id, cross.qty, price, cross.started
    return CrossInFlight(*terms, waiting_for, together=cross.together or None)


def _negotiated(report: Report) -> CrossInFlight:
    """A negotiated crossing has one id, which stands for both sides."""
    id, waiting_for = report.id or "", f"report to {report.to}"
    return CrossInFlight(report.cross, report.symbol, id, id, report.qty, report.price, report.time, waiting_for)


def _cancel(view: EngineView, order: Order) -> PendingCancel:
    if order.id in view.deferred:
        waiting_for = "session's end"
    elif order.offered:
        waiting_for = f"offer to {order.offers[0]}"
    else:
        waiting_for = f"recall from {order.whereabouts}" if order.id in view.recalls else "cross in flight"
    return PendingCancel(order.id, order.client.id, order.symbol, order.leaves, waiting_for)
