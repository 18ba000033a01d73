"""Says what a cross in flight or a hold is waiting for."""

from collections.abc import Iterator

from ...engine.order import BAR, OpenCross, Order
from ...engine.view import EngineView
from ...formats.display import listed


def matches_of(view: EngineView, order: Order) -> list[OpenCross]:
    """An order's crosses in flight and then its holds, each oldest first."""
    found = view.books[order.symbol].in_flight.get(order.id, {})
    return sorted(found.values(), key=lambda cross: (cross.number < 0, abs(cross.number)))


def cross_waits_for(view: EngineView, cross: OpenCross) -> str:
    """A few words, such as `recall` or `amendment of B1`."""
    if cross.to:
        return f"report to {cross.to}"
    if cross.recalls:
        return "recall"
    otherwise = f"other crosses that make up the minimum of {cross.together}" if cross.together else "quantity"
    return listed(list(_others_answers(view, cross)), empty=otherwise)


def _others_answers(view: EngineView, cross: OpenCross) -> Iterator[str]:
    for order in (cross.buy, cross.sell):
        is_short = cross.held[order.id] < cross.qty
        if order.offered and (is_short or order.id in cross.amending):
            yield f"offer of {order.id} to {order.offers[0]}"
        elif order.id in cross.amending:
            yield f"amendment of {order.id}"
        elif is_short and order.id in view.recalls:
            numbers = [f"cross {asked.cross}" for asked in view.recalls[order.id] if asked.cross in view.crosses]
            yield f"recall of {order.id} for {listed(numbers)}" if numbers else f"earlier recall of {order.id}"


def hold_waits_for(view: EngineView, hold: OpenCross) -> str:
    """A few words, such as `cross 3`."""

    def name(number: int) -> str:
        if number == BAR:
            return "the next timer tick"
        other = view.holds.get(number)
        return f"the hold of {other.buy.id} / {other.sell.id}" if other else f"cross {number}"

    return listed([name(number) for number in hold.behind])


def preferred_orders(view: EngineView, hold: OpenCross) -> list[str]:
    """The orders for whose sake a match is held, as far as they are still open."""
    book = view.books[hold.buy.symbol]
    ahead = filter(None, (view.crosses.get(number) or view.holds.get(number) for number in hold.behind))
    pairs = [(cross.buy.id, cross.sell.id) for cross in ahead if hold.held.keys().isdisjoint(cross.held)]
    if BAR in hold.behind:
        pairs += [(buy, sell) for _, buy, sell in view.barred if buy in hold.held or sell in hold.held]
    found = [
        id
        for pair in pairs
        for id, own in zip(pair, (hold.buy, hold.sell), strict=True)
        if (order := view.orders.get(id)) and book.rules.rank(order, book) < book.rules.rank(own, book)
    ]
    return list(dict.fromkeys(found))
