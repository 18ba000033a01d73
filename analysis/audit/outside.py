"""Reconciles the quantity that leaves the venue: what is routed, recalled, restated, filled or ended outside."""

from collections.abc import Callable

from ...engine import events, outputs
from ...engine.rulebook.in_force import PEGS
from ...engine.rulebook.units import to_decimal
from .admission import units
from .breach import differences
from .order import EXCHANGE_DONE, RecordedOrder, RecordedRecall
from .venue import RecordedVenue


class OutsideLedger:
    def __init__(
        self, venue: RecordedVenue, wrong: Callable[..., None], owed: list[outputs.Fill | outputs.FillBusted]
    ) -> None:
        """`wrong` takes an order's id, a rule and a sentence. The fills that become due are added to `owed`."""
        self._venue, self._wrong, self._owed = venue, wrong, owed
        self.to_restate: set[RecordedOrder] = set()
        """Orders whose copies at a simulated exchange must be brought into line."""

    def end_event(self) -> None:
        while self.to_restate:
            if (order := self.to_restate.pop()).posted and order.leaves and not order.grounds:
                self._wrong(order.id, "wrong_routing", f"was amended, and {order.destination} was not told")

    def recalled(self, event: events.Recalled) -> None:
        order = self._venue.orders.get(event.id)
        asked = next((each for each in order.recalls if event.cross in (None, each.cross)), None) if order else None
        if order and asked and event.qty >= 0:
            order.recalls.remove(asked)
            order.posted += max(asked.qty - event.qty, 0)
            if order.posted and asked.cross is None and order.grounds:
                order.kept = True
            self._venue.touch(order)

    def exchange_fill(self, event: events.ExchangeFill) -> None:
        venue, price = self._venue, units(event.price)
        order = venue.orders.get(event.id)
        if not (order and price and 0 < event.qty <= (order.offered or order.outstanding)):
            return
        market = event.market or (order.offered_to if order.offered else order.destination) or ""
        if order.offered:
            order.offered -= event.qty
        else:
            _take_from_outside(order, event.qty)
        code = venue.policy.venue.fill_codes.get(market, market)
        self._owed.append(outputs.Fill(venue.now, order.id, event.qty, event.price, code, order.leaves - event.qty))

    def exchange_done(self, event: events.ExchangeDone) -> None:
        if (order := self._venue.orders.get(event.id)) is None:
            return
        self._venue.touch(order)
        if order.offered:
            order.offered = 0
            return
        _take_from_outside(order, order.outstanding if event.qty is None else max(event.qty, 0))
        if order.handling.dark and order.destination:
            order.destination = None
        else:
            order.grounds += (EXCHANGE_DONE,)

    def exchange_bust(self, event: events.ExchangeBust) -> None:
        venue, order = self._venue, self._venue.orders.get(event.id)
        known = event.qty <= order.filled if order else venue.exchange == "live" or event.id in venue.finished
        if known and event.qty > 0 and 0 <= event.new_qty <= event.qty:
            spec = venue.policy.venue
            market = event.market or (order and order.destination) or spec.exchanges[0]
            corrected = event.new_qty, (event.new_price or event.price) if event.new_qty else None
            code = spec.fill_codes.get(market, market)
            self._owed.append(outputs.FillBusted(venue.now, event.id, event.qty, event.price, code, None, *corrected))

    def routed(self, order: RecordedOrder, output: outputs.Routed) -> None:
        venue, pools = self._venue, () if order.handling.dark else order.pools
        if venue.waits_for_auction(order):
            self._wrong(order.id, "wrong_routing", "was routed before the auction that it was waiting for")
        if order.tif != "day":
            self._venue.leave_book(order)
        if order.grounds:
            pools = pools[pools.index(output.to) :] if output.to in pools else ()
        qty = venue.waited.pop(order, order.unreserved - order.posted)
        price, peg = order.limit if pools else _outside_price(order), PEGS[order.handling.peg]
        shown, whole = None if price is None else to_decimal(price), order.all_or_none and order.tif != "fok"
        if pools:
            due = outputs.Routed(venue.now, order.id, pools[0], qty, shown, "ioc", peg)
        else:
            to, peg = order.destination or "nowhere", peg if order.handling.dark else None
            due = outputs.Routed(venue.now, order.id, to, qty, shown, order.tif, peg, whole, order.exchange_terms)
        if output != due:
            self._wrong(order.id, "wrong_routing", f"was routed wrongly: {differences(output, due)}")
        elif venue.is_shut(output.to):
            self._wrong(order.id, "wrong_routing", f"was routed while {output.to} was taking no orders")
        order.outside_limit = more_generous(order, order.outside_limit) if order.outstanding else order.limit
        if output.to in pools:
            order.pools, order.offered_to = pools[pools.index(output.to) + 1 :], output.to
            order.offered = 0 if venue.exchange == "auto" else output.qty
        else:
            order.pools, order.posted = (), order.posted + output.qty

    def recall(self, order: RecordedOrder, output: outputs.Recall) -> None:
        if not 0 < output.qty <= order.posted or output.remaining != order.posted - output.qty:
            text = f"had {order.posted:,} posted, yet {output.qty:,} is recalled to leave {output.remaining:,}"
            self._wrong(order.id, "wrong_recall", text, cross=output.cross)
        if output.cross is None and not (order.grounds or order.amendment or order.destination is None):
            self._wrong(order.id, "no_cause", "was recalled for no cross, cancel or amendment")
        if output.cross is None and order.grounds and not order.amendment:
            self._venue.leave_book(order)
        order.posted = max(order.posted - output.qty, 0)
        if self._venue.exchange != "auto":
            order.recalls.append(RecordedRecall(output.qty, output.cross))

    def note_restating(self, order: RecordedOrder) -> None:
        if order.posted and self._venue.exchange != "live":
            self.to_restate.add(order)

    def restated(self, order: RecordedOrder, output: outputs.ExchangeAmend | outputs.ExchangeCancel) -> None:
        # A match that has asked for nothing yet leaves its quantity where it is.
        least, asked = max(order.unreserved, 0), {recall.cross for recall in order.recalls}
        most = order.unreserved + sum(qty for number, qty in order.crosses.items() if number not in asked)
        price, qty = _outside_price(order), output.qty if least <= output.qty <= most else least
        due = outputs.ExchangeAmend(self._venue.now, order.id, qty, None if price is None else to_decimal(price))
        if wrong := differences(output, due) if order in self.to_restate else "nothing had changed":
            self._wrong(order.id, "wrong_routing", f"was restated wrongly at the exchange: {wrong}")
        self.to_restate.discard(order)
        order.posted = output.qty


def _take_from_outside(order: RecordedOrder, qty: int) -> None:
    """Accounts for quantity that filled or ended outside: what was not asked back first, then the latest recall."""
    taken = min(qty, order.posted)
    order.posted, qty = order.posted - taken, qty - taken
    for recall in reversed(order.recalls):
        taken = min(qty, recall.qty)
        recall.qty, qty = recall.qty - taken, qty - taken


def _outside_price(order: RecordedOrder) -> int | None:
    grid = order.market.grid
    if order.limit is None or grid is None or order.handling.dark or not order.handling.crosses:
        return order.limit
    return grid.floor(order.limit) if order.is_buy else grid.ceil(order.limit)


def more_generous(order: RecordedOrder, limit: int | None) -> int | None:
    return None if limit is None or order.limit is None else (max if order.is_buy else min)(limit, order.limit)
