"""View 3: the day's crosses and refusals."""

from textual.app import ComposeResult
from textual.content import Content

from ...engine.matching.outputs import Cross, Report
from ...engine.views.activity import TAPE_LENGTH, RefusalCount
from ..figures import cells, clock, figure
from ..ink import BUY, MUTED, SELL, WARN, ink
from ..sources.frame import Frame, Query
from ..widgets.columns import Column
from ..widgets.sparkline import Sparkline
from ..widgets.table import Table
from .view import View

Trade = Cross | Report

_BAR = 10

_TRADE = [
    Column[Trade]("Time", lambda row: ink(clock(row.time), MUTED), number=True),
    Column("Cross", lambda row: str(row.cross), number=True, spare=2),
    Column("Symbol", lambda row: row.symbol),
    Column("Qty", lambda row: row.qty, number=True),
    Column("Price", lambda row: row.price, number=True),
]
_MATCHED = [
    Column[Trade]("Buy", lambda row: ink(row.buy, BUY) if isinstance(row, Cross) else row.id, spare=1),
    Column("Sell", lambda row: ink(row.sell, SELL) if isinstance(row, Cross) else row.id, spare=1),
    Column("Bid", lambda row: row.bid if isinstance(row, Cross) else None, number=True, spare=3),
    Column("Ask", lambda row: row.ask if isinstance(row, Cross) else None, number=True, spare=3),
]


def _other_legs(row: Trade) -> str | None:
    legs = row.legs[1:] if isinstance(row, Report) else ()
    return "; ".join(f"{leg.symbol} {sum(leg.buyers.values()):,} at {figure(leg.price)}" for leg in legs) or None


_NEGOTIATED = [
    Column[Trade]("Id", lambda row: row.id if isinstance(row, Report) else None, spare=1),
    Column("Other legs", _other_legs, spare=3),
]


class ActivityView(View):
    NAME = "Activity"
    FILTERS = "crosses and refusals"

    def __init__(self) -> None:
        super().__init__(id="activity")
        self._most = 0
        refusals = [
            Column[RefusalCount]("Rule", lambda row: row.rule),
            Column("Count", lambda row: row.count, number=True),
            Column("", self._bar, number=True, spare=2),
            Column("Outcome", lambda row: ink(row.outcome.replace("_", " "), MUTED), spare=1),
            Column("Latest", lambda row: ink(row.last_reason, MUTED) if row.last_reason else None, spare=3),
        ]
        self._value = Sparkline()
        self._tape = Table("tape", "Crosses", _TRADE + _MATCHED, lambda row: row.cross, "scrolled")
        self._refusals = Table("refusals", "Refusals by rule", refusals, lambda row: (row.rule, row.outcome))
        self._has_book = True

    def compose(self) -> ComposeResult:
        yield from (self._value, self._tape, self._refusals)

    def wants(self, rows: int) -> Query:
        return Query(("activity",), self.match, rows, self._tape.wanted_offset)

    def set_filter(self, match: str) -> None:
        super().set_filter(match)
        self._tape.reset()

    def show(self, frame: Frame) -> None:
        activity, tape = frame.activity, frame.tape
        if activity is None or tape is None or frame.query.match != self.match:
            return
        if frame.status.has_book != self._has_book:
            self._has_book = frame.status.has_book
            self._tape.heading = ink("Crosses" if self._has_book else "Negotiated crossings reported")
            self._tape.columns = _TRADE + (_MATCHED if self._has_book else _NEGOTIATED)
            self._tape.reset()
        self._value.show(activity, frame.status)
        self._tape.remark = f"of the last {TAPE_LENGTH:,}" if activity.crosses > TAPE_LENGTH else ""
        empty = "No cross matches the filter." if self.match else "None yet."
        self._tape.show(tape.crosses, empty, tape.total, tape.offset)
        self._most = max((refusal.count for refusal in activity.refusals), default=0)
        self._refusals.show_matching(activity.refusals, len(activity.refusals), self.match, "None yet.")

    def _bar(self, refusal: RefusalCount) -> Content:
        return ink(("■" * cells(refusal.count, self._most, _BAR)).ljust(_BAR), WARN)
