"""Getting a cross its quantity: from the exchange, from what is idle, or from an answer that is awaited anyway."""

from .. import lifecycle
from ..order import OpenCross, Order
from ..state import State
from . import routing
from .second_check import needs_amendment


def ask(state: State, cross: OpenCross) -> None:
    """Recalls what is posted, the newer order's first, and takes what is idle. The rest is on its way back already."""
    buy, sell = cross.buy, cross.sell
    for order in (buy, sell) if buy.sequence > sell.sequence else (sell, buy):
        asked = min(cross.qty - cross.held[order.id], order.posted) if cross.number > 0 else 0
        if order.id in cross.amending:
            asked = min(asked, order.posted + order.idle - _owed_from_before(state, order))
        if asked > 0:
            cross.recalls += 1
            routing.recall(state, order, asked, cross.number)
        take_idle(state, cross, order)
    state.keep_cross(cross)


def take_idle(state: State, cross: OpenCross, order: Order) -> None:
    if (spare := order.idle) <= 0 or cross.held[order.id] == cross.qty:
        return
    if order.former and order.id in cross.amending:
        spare -= max(order.former.qty - order.qty, _owed_from_before(state, order) - order.posted, 0)
    if (taken := min(spare, _unasked(state, cross, order))) > 0:
        cross.held[order.id] += taken
        lifecycle.reserve(state, order, taken)
        state.keep_cross(cross)


def _unasked(state: State, cross: OpenCross, order: Order) -> int:
    """What a cross needs of an order, and has neither in hand nor recalled."""
    recalls = state.recalls.get(order.id, ()) if cross.recalls else ()
    return cross.qty - cross.held[order.id] - sum(asked.qty for asked in recalls if asked.cross == cross.number)


def _owed_from_before(state: State, order: Order) -> int:
    """What the matches made before a pending amendment still need. Only later ones can be served from an increase."""
    return sum(_unasked(state, cross, order) for cross in state.crosses_of(order) if order.id not in cross.amending)


def is_waiting(state: State, cross: OpenCross) -> bool:
    """Whether more of a cross's quantity may yet come, or an amendment that it needs is still to be answered."""
    if cross.recalls or cross.number < 0:
        return True
    for order in (cross.buy, cross.sell):
        if cross.held[order.id] < cross.qty:
            if order.leaves and (order.offered or order.id in state.recalls or order.id in cross.amending):
                return True
        elif cross.amending and needs_amendment(state, cross, order):
            return True
    return False
