"""What the venue is waiting for: crosses in flight, cancels that it could not complete at once, and timed crossings."""

from datetime import datetime
from decimal import Decimal
from itertools import chain, islice

from msgspec import Struct

from ...engine.order import OpenCross, Order
from ...engine.procedures.status import CoolingPeriod, OpenCrossing
from ...engine.rulebook.units import to_decimal
from ...engine.venue import Venue
from ...engine.view import EngineView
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


class PendingCancel(Struct, frozen=True):
    id: str
    client: str
    symbol: str
    leaves: int
    waiting_for: str


class InFlight(Struct, frozen=True):
    """The lists hold the first `MAX_ROWS`, and nothing for a reader who may not see the book."""

    cross_count: int
    crosses: list[CrossInFlight]
    cancel_count: int
    cancels: list[PendingCancel]
    crossing_count: int = 0
    crossings: list[OpenCrossing] = []
    cooling_count: int = 0
    cooling: list[CoolingPeriod] = []


def in_flight(venue: Venue, *, sees_book: bool) -> InFlight:
    view, rows = venue.view, MAX_ROWS if sees_book else 0
    # Searching every open order would be slow. This misses only a cancel that meets an offer to another pool.
    recalled = (view.orders[id] for id in view.recalls if id in view.orders)
    crossing = (order for cross in view.crosses.values() for order in (cross.buy, cross.sell))
    answers = {
        order.id: order for order in chain(recalled, crossing) if order.is_ending and order.id not in view.deferred
    }
    crossings, cooling = venue.procedures.open_crossings(), venue.procedures.cooling_offs()
    return InFlight(
        len(view.crosses),
        [_cross(cross) for cross in islice(view.crosses.values(), rows)],
        len(answers) + len(view.deferred),
        [
            _cancel(view, order)
            for order in islice(chain(answers.values(), map(view.orders.__getitem__, view.deferred)), rows)
        ],
        len(crossings),
        crossings[:rows],
        len(cooling),
        cooling[:rows],
    )


def _cross(cross: OpenCross) -> CrossInFlight:
    waiting_for = f"report to {cross.to}" if cross.to else "recall"
    buy, price = cross.buy, to_decimal(cross.price)
    return CrossInFlight(cross.number, buy.symbol, buy.id, cross.sell.id, cross.qty, price, cross.started, waiting_for)


def _cancel(view: EngineView, order: Order) -> PendingCancel:
    if order.id in view.deferred:
        waiting_for = "session's end"
    else:
        waiting_for = f"recall from {order.whereabouts}" if order.id in view.recalls else "cross in flight"
    return PendingCancel(order.id, order.client.id, order.symbol, order.leaves, waiting_for)
