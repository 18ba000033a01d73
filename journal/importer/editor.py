"""Small changes to a venue's rows, which the other parts of the importer share."""

from datetime import date, timedelta
from typing import Any

from msgspec.structs import replace

from ...engine.awaited import Awaited
from ...engine.events import Day
from ...engine.order import OpenCross, Order, OrderState, Request
from ...engine.recording import cross_row, market_row, order_row
from ...engine.rows import Changes
from ...engine.rulebook.calendar import DayPlan
from ...engine.venue import Venue
from ...engine.view import EngineView

_STATUSES: dict[str | None, OrderState] = {None: "open", "amend": "amending", "cancel": "cancelling"}


def status_of(pending: str | None) -> OrderState:
    return _STATUSES.get(pending or None, "ending")


def pinned_day(view: EngineView, day: date, policy_first: bool) -> Day:
    """From 0.2.0 on, what a policy itself said of a day came before the day's pin."""
    pin, venue = view.pinned_days.get(day), view.policy.venue
    if pin and not (policy_first and day in (*venue.closed_days, *venue.half_days)):
        return pin
    plan = DayPlan(view.policy, day)
    return Day(day, plan.kind, pin.utc_offset if pin else plan.offset // timedelta(seconds=1))


class RowEditor:
    def __init__(self, venue: Venue) -> None:
        self.venue, self.view = venue, venue.view
        self.first_release = False
        """Whether 0.1.0 made the present record."""
        self.edited: dict[str, None] = {}
        """The orders that the present record has changed."""

    def put(self, **rows: Any) -> None:
        self.venue.put(Changes(**rows))

    def edit(self, id: str, **fields: Any) -> None:
        """Changes an order, if it is open. What it has reserved follows from its recalls, offer and crosses."""
        if (order := self.view.orders.get(id)) is None:
            return
        row = replace(order_row(order, self.view.rules), **fields)
        held = sum(cross.held[id] for cross in self.crosses_of(id))
        row.reserved = row.offered + held + sum(asked.qty for asked in self.view.recalls.get(id, ()))
        if row.leaves:
            row.status = status_of(row.pending.kind if row.pending else None)
        self.edited[id] = None
        self.put(orders=[row])

    def close(self, id: str, status: OrderState, id_is_kept: bool = True) -> None:
        self.edit(id, leaves=0, status=status, in_pool=False, pending=None)
        self.put(deferred=[(id, None)], finished=[(id, id_is_kept or None)])

    def end(self, order: Order, request: Request) -> None:
        """Begins an ending that the client did not ask for."""
        expires = request.kind == "expire"
        if not order.is_ending or (expires and order.id in self.view.deferred):
            self.ask_to_end(order, request, not expires and self.is_frozen(order))
        elif not (self.first_release or order.next_request):
            self.edit(order.id, next_request=request)

    def ask_to_end(self, order: Order, request: Request, deferred: bool) -> None:
        self.put(deferred=[(order.id, deferred or None)])
        # In the earlier releases an order left the book for good, even if its cancel was then refused.
        self.edit(order.id, pending=request, in_pool=False)
        if not (self.first_release and request.kind == "expire"):
            self.withdraw(order.id, f"order {order.id}: {request.reason}")

    def withdraw(self, id: str, reason: str) -> None:
        for cross in self.crosses_of(id):
            self.edit_cross(cross, withdrawn=reason)

    def crosses_of(self, id: str) -> list[OpenCross]:
        return [cross for cross in self.view.crosses.values() if id in cross.held]

    def edit_cross(self, cross: OpenCross, **fields: Any) -> None:
        self.put(crosses=[(cross.number, replace(cross_row(cross), **fields))])

    def halt(self, symbol: str) -> None:
        self.put(markets=[(symbol, replace(market_row(self.view.books[symbol]), halted=True))])

    def outstanding(self, order: Order) -> int:
        return order.posted + sum(asked.qty for asked in self.view.recalls.get(order.id, ()))

    def is_frozen(self, order: Order) -> bool:
        span = self.view.session
        if not (span and span.session.no_cancel and self.outstanding(order)) or order.handling.dark:
            return False
        return self.first_release or order.destination in self.view.policy.no_cancel_exchanges(span.session)

    def expect(self, asked: Awaited) -> None:
        number = asked.number or self.view.awaiting.next_number()
        deadline = self.view.now + max(self.view.policy.crossing.alert_after, timedelta(microseconds=1))
        self.put(awaited=[(number, replace(asked, number=number, deadline=deadline))])

    def answered(self, asked: Awaited | None) -> None:
        if asked:
            self.put(awaited=[(asked.number, None)])
