"""What a demo or a replay remembers of the past: the day's orders, and the alerts that a live venue had."""

from collections.abc import Iterable
from datetime import date, datetime

from msgspec.structs import replace

from ...analysis.reports.orders import OrderHistory, OrderLog
from ...control.messages import KEPT_ALERTS
from ...engine.outputs import Alert, Output
from ...journal.records import AlertsCleared, Applied, PolicyActivated, Raised, Record
from .frame import FoundOrders


class OrderSearch:
    """The histories of the day's orders, and of any still open from before."""

    def __init__(self) -> None:
        self._log = OrderLog()
        self._day: date | None = None
        self._orders: dict[int, OrderHistory] = {}

    def follow(self, event: object, outputs: list[Output]) -> None:
        for order, step in self._log.follow(event, outputs):
            if step.time.date() != self._day:
                self._day = step.time.date()
                self._orders = {key: each for key, each in self._orders.items() if each.status == "open"}
            # A rejected order may repeat another's id.
            self._orders[id(order)] = order

    def find(self, text: str, limit: int) -> FoundOrders:
        """Returns copies of the newest orders that a search for `text` finds."""
        wanted, orders = text.casefold(), reversed(self._orders.values())
        found = [each for each in orders if each.is_like(wanted)]
        return FoundOrders([replace(each, steps=list(each.steps)) for each in found[:limit]], len(found) > limit)


class RecordedAlerts:
    """A journal's alerts, the engine's and the server's, with the times at which operators cleared them."""

    def __init__(self, records: Iterable[Record]) -> None:
        self._changes: list[Alert | AlertsCleared] = []
        for record in records:
            if isinstance(record, Applied | PolicyActivated):
                self._changes += [output for output in record.outputs if type(output) is Alert]
            elif isinstance(record, Raised):
                self._changes.append(Alert(record.time, record.reason))
            elif isinstance(record, AlertsCleared):
                self._changes.append(record)

    def at(self, now: datetime | None) -> list[Alert]:
        """Returns the alerts that were showing at a time, or with None at the journal's end."""
        showing: list[Alert] = []
        for change in reversed(self._changes):
            if now is None or change.time <= now:
                if isinstance(change, AlertsCleared) or len(showing) == KEPT_ALERTS:
                    break
                showing.append(change)
        return showing[::-1]
