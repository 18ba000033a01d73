"""View 3: the day's crosses and refusals."""

from collections.abc import Callable, Sequence
from typing import Any

from textual.app import ComposeResult
from textual.content import Content

from ...analysis.views.activity import TAPE_LENGTH, RefusalCount
from ...analysis.views.symbols import MAX_ROWS
from ...engine.outputs import Cross, Report
from ..formatting import bar_length, format_price, format_time
from ..sources.frame import Frame, Query
from ..sources.source import ConsoleSource
from ..styles import BAD, BUY, MUTED, SELL, WARN, styled
from ..widgets.columns import TableColumn
from ..widgets.sparkline import Sparkline
from ..widgets.table import Subjects, WindowedTable
from .view import View, hidden_book_notice

Trade = Cross | Report

_BAR = 10

_TRADE = [
    TableColumn[Trade]("Time", lambda row: styled(format_time(row.time), MUTED), number=True),
    TableColumn("Cross", lambda row: str(row.cross), number=True, drop_order=2),
    TableColumn("Symbol", lambda row: row.symbol),
    TableColumn("Qty", lambda row: row.qty, number=True),
    TableColumn("Price", lambda row: row.price, number=True),
]
_MATCHED = [
    TableColumn[Trade]("Buy", lambda row: styled(row.buy, BUY) if isinstance(row, Cross) else row.id, drop_order=1),
    TableColumn("Sell", lambda row: styled(row.sell, SELL) if isinstance(row, Cross) else row.id, drop_order=1),
    TableColumn("Bid", lambda row: row.bid if isinstance(row, Cross) else None, number=True, drop_order=3),
    TableColumn("Ask", lambda row: row.ask if isinstance(row, Cross) else None, number=True, drop_order=3),
]


def _other_legs(row: Trade) -> str | None:
    legs = row.legs[1:] if isinstance(row, Report) else ()
    return "; ".join(f"{leg.symbol} {sum(leg.buyers.values()):,} at {format_price(leg.price)}" for leg in legs) or None


_NEGOTIATED = [
    TableColumn[Trade]("Id", lambda row: row.id if isinstance(row, Report) else None, drop_order=1),
    TableColumn("Other legs", _other_legs, drop_order=3),
]


def trade_subjects(row: Trade) -> Subjects:
    return {"cross": str(row.cross), "symbol": row.symbol}


class ActivityView(View):
    NAME = "Activity"
    FILTERS = "crosses and refusals"

    def __init__(self) -> None:
        super().__init__(id="activity")
        self._most = 0
        self._busted: list[int] = []
        self._state = TableColumn[Trade](
            "State", lambda row: styled("busted", BAD) if row.cross in self._busted else ""
        )
        refusals = [
            TableColumn[RefusalCount]("Rule", lambda row: row.rule),
            TableColumn("Count", lambda row: row.count, number=True),
            TableColumn("", self._bar, number=True, drop_order=2),
            TableColumn("Outcome", lambda row: styled(row.outcome.replace("_", " "), MUTED)),
            TableColumn(
                "Latest", lambda row: styled(row.last_reason, MUTED) if row.last_reason else None, drop_order=3
            ),
        ]
        self._value = Sparkline()
        self._tape = WindowedTable(
            "tape", "Crosses", [*_TRADE, self._state, *_MATCHED], lambda row: row.cross, "scrolled", trade_subjects
        )
        self._refusals = WindowedTable("refusals", "Refusals by rule", refusals, lambda row: (row.rule, row.outcome))
        self._has_book = True

    def compose(self) -> ComposeResult:
        yield from (self._value, self._tape, self._refusals)

    def query_for(self, rows: int) -> Query:
        return Query(("activity",), self.match, rows, self._tape.wanted_offset)

    def set_filter(self, match: str) -> None:
        super().set_filter(match)
        self._tape.reset()

    def show(self, frame: Frame) -> None:
        activity, tape = frame.activity, frame.tape
        self._value.visible = self._refusals.visible = frame.viewer.sees_book
        if not frame.viewer.sees_book:
            self._tape.show([], hidden_book_notice(frame))
        if activity is None or tape is None or frame.query.match != self.match:
            return
        if frame.status.has_book != self._has_book:
            self._has_book = frame.status.has_book
            self._tape.heading = styled("Crosses" if self._has_book else "Negotiated crossings reported")
            self._tape.columns = [*_TRADE, self._state, *(_MATCHED if self._has_book else _NEGOTIATED)]
            self._tape.reset()
        self._busted = tape.busted
        self._value.show(activity, frame.status)
        self._tape.remark = f"of the last {TAPE_LENGTH:,}" if activity.crosses > TAPE_LENGTH else ""
        empty = "No cross matches the filter." if self.match else "None yet."
        self._tape.show(tape.crosses, empty, tape.total, tape.offset)
        self._most = max((refusal.count for refusal in activity.refusals), default=0)
        self._refusals.show_matching(activity.refusals, len(activity.refusals), self.match, "None yet.")

    def pager_for(self, table: WindowedTable[Any], source: ConsoleSource) -> Callable[[int], Sequence[Any]]:
        if table is self._tape:
            return lambda offset: source.tape(Query(match=self.match, rows=MAX_ROWS, offset=offset)).crosses
        return super().pager_for(table, source)

    def _bar(self, refusal: RefusalCount) -> Content:
        return styled(("■" * bar_length(refusal.count, self._most, _BAR)).ljust(_BAR), WARN)
