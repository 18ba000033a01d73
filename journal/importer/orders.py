"""Follows orders: their outputs, and the answers from outside that changed them without one."""

from datetime import timedelta
from typing import Any

from msgspec.structs import replace

from ...engine import events, outputs
from ...engine.awaited import OpenOffer, OpenRecall
from ...engine.order import Order, Request
from ...engine.rows import OrderRow
from ...engine.rulebook.units import to_units
from .editor import RowEditor
from .inputs import InputFollower, pools_for

_TERMS = ("tif", "min_qty", "desk", "capacity", "all_or_none")
_RETRY_SECONDS = (5, 15, 60, 300)


class OrderFollower:
    def __init__(self, editor: RowEditor, inputs: InputFollower) -> None:
        self._editor, self._view, self._edit, self._failing = editor, editor.view, editor.edit, inputs.failing

    def apply(self, event: events.Input) -> None:
        order = self._view.orders.get(getattr(event, "id", ""))
        if isinstance(event, events.Recalled):
            self._recalled(event)
        elif order and isinstance(event, events.ExchangeDone):
            self._done_outside(order, event)

    def accepted(self, event: events.NewOrder) -> None:
        view = self._view
        book, client = view.listed(event.symbol), view.clients[event.client]
        codes = (event.indicator, client.default_indicator, view.policy.indicators.default)
        handling = view.rules.handlings[next(code for code in codes if code is not None)]
        assert book
        price = limit = None if event.price is None else to_units(event.price)
        if price and handling.crosses:
            limit = price - price % view.rules.quantum if event.side == "buy" else price + -price % view.rules.quantum
        terms = {name: getattr(event, name) for name in _TERMS} | ({"all_or_none": True} if event.tif == "fok" else {})
        row = OrderRow(
            event.id, client.id, book.symbol, event.side, handling.code, event.qty, event.qty, view.sequence + 1,
            view.now, view.trading_day, price, limit, (book.quote.bid, book.quote.ask) if book.quote else None,
            in_pool=handling.crosses, attributes=event.attributes, terms=terms,
            destination=None if handling.dark else event.exchange or view.policy.venue.exchanges[0],
        )  # fmt: skip
        self._editor.put(sequence=row.sequence, orders=[row])
        order, self._editor.edited[row.id] = view.orders[row.id], None
        view.totals.add_order(order, book, view.now)
        if handling.crosses and not (order.all_or_none or handling.offset) and (pools := pools_for(view.policy, order)):
            if not handling.dark:
                self._edit(order.id, offers=pools)
            elif order.tif == "day":
                self._edit(order.id, destination=pools[0])

    def follow(self, order: Order, output: outputs.Output, event: Any) -> None:
        """`event` is the record's input, if that is about this order."""
        editor, id = self._editor, order.id
        match output:
            case outputs.Bypassed():
                self._edit(id, in_pool=False, offers=order.offers[:1] if order.offered else ())
                editor.withdraw(id, f"order {id} {output.reason}")
            case outputs.Routed() if output.to == order.destination or order.handling.dark:
                self._edit(id, posted=order.posted + output.qty, destination=output.to, offers=())
            case outputs.Routed():
                later = order.offers[order.offers.index(output.to) + 1 :] if output.to in order.offers else ()
                editor.expect(OpenOffer(id, output.to))
                self._edit(id, offered=output.qty, offers=(output.to, *later))
            case outputs.Recall():
                self._recall(order, output)
            case outputs.AmendPending():
                self._edit(id, pending=_amendment(event))
            case outputs.Amended():
                self._amended(order, output, order.pending or _amendment(event))
            case outputs.AmendRejected() if order.status == "amending":
                if not isinstance(event, events.Amend | events.Invalid):
                    self._edit(id, pending=None)
            case outputs.CancelPending():
                request = Request("cancel", event.reason or "cancelled by the client")
                editor.ask_to_end(order, request, editor.is_frozen(order))
            case outputs.CancelRejected(rule="exchange_refused"):
                self._edit(id, pending=None)
                if order.next_request:
                    editor.ask_to_end(order, order.next_request, False)
            case outputs.Cancelled():
                editor.close(id, "cancelled")
            case outputs.Expired():
                expiry = self._view.plan and self._view.plan.expiry
                editor.close(id, "expired", id_is_kept=editor.first_release and output.time != expiry)
            case outputs.Fill():
                if output.cross is None:
                    self._take_from_outside(order, output.qty)
                if output.leaves:
                    self._edit(id, leaves=output.leaves)
                else:
                    editor.close(id, "filled")
            case outputs.FillBusted() if output.qty <= order.filled:
                trade = self._view.trades.get(output.cross or 0)
                if not (trade and trade.day and trade.day < order.day):
                    self._edit(id, qty=order.qty - output.qty + output.new_qty)

    def end_record(self, is_full: bool) -> None:
        """Works out what no output said. A full record left its other endings for later."""
        editor, view = self._editor, self._view
        for id, request in self._failing.items():
            if (order := view.orders.get(id)) and (is_full or self._is_waiting(order) or editor.is_frozen(order)):
                editor.end(order, request)
        self._failing.clear()
        for order in [view.orders[id] for id in editor.edited if id in view.orders]:
            if order.tif != "day" and order.in_book:
                self._edit(order.id, in_pool=False)
            if order.id in view.deferred and not editor.is_frozen(order):
                editor.put(deferred=[(order.id, None)])
            if order.status == "ending" and order.pending and order.pending.recalled and not self._is_waiting(order):
                self._kept_outside(order, order.pending)
        editor.edited.clear()

    def is_stalled(self, order: Order) -> bool:
        """Whether an order is to end, and nothing but the venue's own backlog holds it up."""
        waits = self._is_waiting(order) or order.id in self._view.deferred or (order.pending and order.pending.retry_at)
        return order.is_ending and not waits

    def _is_waiting(self, order: Order) -> bool:
        return bool(order.reserved) or order.id in self._view.recalls

    def _kept_outside(self, order: Order, request: Request) -> None:
        """0.1.0 gave up on an order that its exchange kept. 0.2.0 asked again later."""
        if self._editor.first_release:
            self._edit(order.id, pending=None)
        elif not request.retry_at:
            at = self._view.now + timedelta(seconds=_RETRY_SECONDS[min(request.refusals, 3)])
            self._edit(order.id, pending=replace(request, refusals=request.refusals + 1, retry_at=at))

    def _recall(self, order: Order, output: outputs.Recall) -> None:
        editor = self._editor
        if output.cross is None and order.id in self._failing:
            editor.end(order, self._failing.pop(order.id))
        # A dark order that may no longer rest at its pool is recalled at once, whatever else it waits for.
        is_for_request = order.destination or not self._is_waiting(order)
        if output.cross is None and not order.pending and order.destination:
            rule = next((rule for rule in self._view.rules.cross_rules if rule.otherwise == "cancel newer"), None)
            reason = f"it met an order that it may not cross ({rule.title})" if rule else "cancelled by the venue"
            editor.end(order, Request("drop", reason, rule.name if rule else None))
        request = order.pending
        if output.cross is None and request and is_for_request:
            request = replace(request, recalled=True, retry_at=None)
            editor.put(deferred=[(order.id, None)])
        editor.expect(OpenRecall(order.id, order.symbol, output.qty, output.cross))
        self._edit(order.id, posted=output.remaining, pending=request)

    def _recalled(self, event: events.Recalled) -> None:
        view = self._view
        asked = next((each for each in view.recalls.get(event.id, ()) if event.cross in (None, each.cross)), None)
        if asked is None or event.qty < 0:
            return
        self._editor.answered(asked)
        got = min(event.qty, asked.qty)
        if (cross := view.crosses.get(asked.cross or 0)) and event.id in cross.held:
            held = cross.held | {event.id: cross.held[event.id] + got}
            self._editor.edit_cross(cross, held=held, recalls=cross.recalls - 1)
        if order := view.orders.get(event.id):
            self._edit(order.id, posted=order.posted + asked.qty - got)

    def _done_outside(self, order: Order, event: events.ExchangeDone) -> None:
        editor = self._editor
        if order.offered:
            self._take_from_outside(order, order.offered)
            return
        self._take_from_outside(order, editor.outstanding(order) if event.qty is None else max(event.qty, 0))
        if order.handling.dark and order.destination:
            self._edit(order.id, destination=None)
        elif not order.is_ending:
            editor.ask_to_end(order, Request("drop", event.reason or "ended by the exchange"), False)
        else:
            editor.put(deferred=[(order.id, None)])

    def _take_from_outside(self, order: Order, qty: int) -> None:
        if order.offered == qty > 0:
            self._editor.answered(self._view.awaiting.offers.get(order.id))
            self._edit(order.id, offered=0, offers=order.offers[1:])
        elif order.offered:
            self._edit(order.id, offered=order.offered - qty)
        else:
            short = qty - order.posted
            for asked in reversed(self._view.recalls.get(order.id, ())):
                if short > 0:
                    self._editor.put(awaited=[(asked.number, replace(asked, qty=max(asked.qty - short, 0)))])
                    short -= asked.qty
            self._edit(order.id, posted=max(order.posted - qty, 0))

    def _amended(self, order: Order, output: outputs.Amended, request: Request) -> None:
        view, book = self._view, self._view.books[order.symbol]
        limit, leaves = None if output.price is None else to_units(output.price), output.qty - order.filled
        fields: dict[str, Any] = {"qty": output.qty, "leaves": leaves or order.leaves, "limit": limit, "pending": None}
        if leaves and (limit != order.limit or output.qty >= order.qty):
            fields["price"] = request.price or order.price
            if order.in_book or not self._editor.first_release:
                fields["quote"] = (book.quote.bid, book.quote.ask) if book.quote else None
        if order.in_book and (limit != order.limit or output.qty > order.qty):
            self._editor.put(sequence=view.sequence + 1)
            fields |= {"sequence": view.sequence, "time": view.now}
        before = replace(order)
        self._edit(order.id, **fields)
        if not leaves:
            self._editor.close(order.id, "filled")
        view.totals.amend_order(before, order, before.filled, book, view.now)


def _amendment(event: events.Amend) -> Request:
    return Request("amend", qty=event.qty, price=None if event.price is None else to_units(event.price))
