"""Reads the causes that only a record's rows state, and checks that each has a ground."""

from ...engine.outputs import Cancelled
from ...engine.rows import Changes, OrderRow
from ...engine.view import LEAST_RECHECKED, MAX_OUTPUTS
from ...journal.records import Imported
from ..reports.history import HistoryEvent
from .breach import Discrepancy, Found
from .venue import RecordedVenue

_UNCHECKED = -1
"""Stands for the orders that are still to be checked under a new policy."""


class Claims:
    """Call `begin_event` before an item's first output, and `end_event` after its last."""

    def __init__(self, venue: RecordedVenue, found: Found) -> None:
        self._venue, self._found = venue, found
        self._left_over: set[int | str] = set()
        """The keys of the endings and sweeps that the venue has left for later clock events."""
        self.newer: dict[str, str] = {}
        """The orders that the present record ends under `otherwise cancel newer`, each with the rule."""

    def begin_event(self, item: HistoryEvent) -> None:
        venue, changes = self._venue, item.changes
        venue.has_rows = changes is not None
        if changes and (changes.end_queue or changes.cut_short):
            self._read_backlog(changes, len(item.outputs) >= MAX_OUTPUTS or isinstance(item.event, Imported))
        if changes and changes.switches:
            (self._left_over.add if changes.switches.unchecked else self._left_over.discard)(_UNCHECKED)
            if changes.switches.unchecked and not (venue.backlog or len(venue.orders) > LEAST_RECHECKED):
                self._found(Discrepancy("order", "no_cause", "few orders were left to be checked later"))
            venue.backlog |= bool(self._left_over)
        if venue.rules.cancels_newer:
            names = {rule.name for rule in venue.rules.cross_rules if rule.otherwise == "cancel newer"}
            ended = [(each.id, each.rule) for each in item.outputs if type(each) is Cancelled]
            for row in changes.orders if changes else ():
                ended += [(row.id, request.rule) for request in (row.pending, row.next_request) if request]
            self.newer = {id: rule for id, rule in ended if rule and rule in names}

    def ground_newer(self, is_import: bool = False) -> None:
        """A record does not say when a sweep cancelled an order, so it counts from the first moment that one could."""
        venue = self._venue
        for id, rule in self.newer.items():
            order = venue.orders.get(id)
            if (
                order
                and rule not in order.grounds
                and (is_import or venue.book(order.market.symbol).overlaps_older(order))
            ):
                order.grounds += (rule,)
                venue.touch(order)

    def end_event(self, item: HistoryEvent) -> None:
        venue = self._venue
        if isinstance(item.event, Imported):
            self.ground_newer(is_import=True)
        elif item.changes:
            for row in item.changes.orders:
                self._check_order(row)
            if venue.rules.auction and not all(row for _, row in item.changes.holds):
                self._rejoin_iocs(item.changes)
        while self.newer:
            id, rule = self.newer.popitem()
            if order := venue.orders.get(id):
                order.ineligible = order.ineligible or ("cancel_newer", f"had been cancelled under {rule}")
                venue.leave_book(order)
        if venue.backlog and not self._left_over:
            venue.backlog = False
            venue.touch_ending()

    def _rejoin_iocs(self, changes: Changes) -> None:
        """An IOC order waits for another auction if its hold is dropped, and a hold may come and go in one record."""
        for order in (self._venue.orders.get(row.id) for row in changes.orders if row.in_pool):
            if order and order.tif != "day" and not (order.place or order.ineligible or order.grounds):
                self._venue.enter_book(order)
                self._venue.touch(order)

    def _read_backlog(self, changes: Changes, is_full: bool) -> None:
        rows: list[tuple[int | str, object]] = [*changes.end_queue, *changes.cut_short]
        for key, value in rows:
            (self._left_over.add if value else self._left_over.discard)(key)
        if self._left_over and not (self._venue.backlog or (is_full and self._venue.exchange == "live")):
            self._found(Discrepancy("order", "no_cause", "work was left for later by an event that had room for it"))
        self._venue.backlog |= bool(self._left_over)

    def _check_order(self, row: OrderRow) -> None:
        order = self._venue.orders.get(row.id)
        leaves = order.leaves if order else 0
        if row.leaves and row.leaves != leaves:
            text = f"order {row.id} is recorded with {row.leaves:,} left, not {leaves:,}"
            self._found(Discrepancy("order", "wrong_state", text), order=row.id, symbol=row.symbol)
        elif order and row.status in ("cancelling", "ending") and not order.grounds:
            text = f"order {row.id} is recorded as {row.status}, with no such ground"
            self._found(Discrepancy("order", "no_cause", text), order=row.id, symbol=row.symbol)
