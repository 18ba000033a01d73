"""What the venue has asked of a market and not yet had answered. The journal stores these records by field name."""

from collections import OrderedDict
from datetime import datetime

from msgspec import Struct

from .outputs import Report


class Asked(Struct, tag_field="type", omit_defaults=True, kw_only=True, gc=False):
    number: int = 0
    """Counts up, so it gives the order of asking."""
    deadline: datetime | None = None
    """When the silence raises an alert. None once it has."""


class OpenRecall(Asked, tag="recall"):
    order: str
    symbol: str
    qty: int
    """What may still come back: fills that beat the recall reduce it."""
    cross: int | None = None

    def __str__(self) -> str:
        return f"the recall of order {self.order}" + ("" if self.cross is None else f" for cross {self.cross}")


class OpenOffer(Asked, tag="offer"):
    """An order's quantity at another pool, immediate or cancel."""

    order: str
    pool: str

    def __str__(self) -> str:
        return f"the offer of order {self.order} to {self.pool}"


class OpenReport(Asked, tag="report"):
    """The trade report of a matched cross or of a negotiated one."""

    report: Report
    refused_by: tuple[str, ...] = ()

    def __str__(self) -> str:
        report = self.report
        return f"the report of cross {report.cross} " + (f"to {report.to}" if report.id is None else f"({report.id})")


class OpenWithdrawal(Asked, tag="withdrawal"):
    cross: int

    def __str__(self) -> str:
        return f"the withdrawal of cross {self.cross}"


Awaited = OpenRecall | OpenOffer | OpenReport | OpenWithdrawal


class Awaiting:
    """Everything awaited, with an index for each kind."""

    def __init__(self) -> None:
        self.all: dict[int, Awaited] = {}
        self.timed: OrderedDict[int, Awaited] = OrderedDict()
        """Those that have raised no alert yet, oldest first."""
        self.recalls: dict[str, list[OpenRecall]] = {}
        """By order, oldest first."""
        self.offers: dict[str, OpenOffer] = {}
        self.reports: dict[int, OpenReport] = {}
        self.withdrawals: dict[int, OpenWithdrawal] = {}

    def next_number(self) -> int:
        return next(reversed(self.all), 0) + 1

    def put(self, asked: Awaited) -> None:
        """Adds a record, or stores one again after a change to it."""
        self.all[asked.number] = asked
        if asked.deadline:
            self.timed[asked.number] = asked
        else:
            self.timed.pop(asked.number, None)
        match asked:
            case OpenRecall():
                others = [each for each in self.recalls.get(asked.order, ()) if each.number != asked.number]
                self.recalls[asked.order] = sorted([*others, asked], key=lambda each: each.number)
            case OpenOffer():
                self.offers[asked.order] = asked
            case OpenReport():
                self.reports[asked.report.cross] = asked
            case OpenWithdrawal():
                self.withdrawals[asked.cross] = asked

    def remove(self, asked: Awaited) -> None:
        del self.all[asked.number]
        self.timed.pop(asked.number, None)
        match asked:
            case OpenRecall():
                self.recalls[asked.order] = [each for each in self.recalls[asked.order] if each is not asked]
                if not self.recalls[asked.order]:
                    del self.recalls[asked.order]
            case OpenOffer():
                del self.offers[asked.order]
            case OpenReport():
                del self.reports[asked.report.cross]
            case OpenWithdrawal():
                del self.withdrawals[asked.cross]
