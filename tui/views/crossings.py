"""View 1 for a policy with no book: open timed crossings and cooling-off periods, each with its countdown."""

from datetime import datetime

from textual.app import ComposeResult
from textual.content import Content

from ...engine.procedures.status import CoolingPeriod, OpenCrossing
from ..formatting import countdown, format_price, format_time
from ..sources.frame import Frame, Query
from ..styles import GOOD, MUTED, WARN, styled
from ..widgets.columns import TableColumn
from ..widgets.table import WindowedTable
from .view import ViewWithSymbols, hidden_book_notice


class CrossingsView(ViewWithSymbols):
    NAME = "Crossings"
    FILTERS = "crossings and symbols"

    def __init__(self) -> None:
        super().__init__("crossings")
        open_columns = [
            TableColumn[OpenCrossing]("Participant", lambda row: row.participant),
            TableColumn("Symbol", lambda row: row.symbol),
            TableColumn("Method", lambda row: row.title),
            TableColumn("Qty", lambda row: row.qty, number=True),
            TableColumn("Entered", _entered, number=True, drop_order=1),
            TableColumn("Done", lambda row: ", ".join(row.done), drop_order=3),
            TableColumn("Started", lambda row: styled(format_time(row.started), MUTED), number=True, drop_order=2),
            TableColumn("Next", lambda row: row.next),
            TableColumn("Wait", lambda row: self._countdown(row.wait_ends), number=True),
        ]
        cooling_columns = [
            TableColumn[CoolingPeriod]("Participant", lambda row: row.participant),
            TableColumn("Symbol", lambda row: row.symbol),
            TableColumn("Holds back", lambda row: ", ".join(row.before)),
            TableColumn("Period", lambda row: row.name, drop_order=2),
            TableColumn("Ends", lambda row: styled(format_time(row.ends), MUTED), number=True, drop_order=1),
            TableColumn("Wait", lambda row: self._countdown(row.ends), number=True),
        ]
        self._open = WindowedTable("open", "Open crossings", open_columns, lambda row: (row.participant, row.symbol))
        self._cooling = WindowedTable(
            "cooling", "Cooling off", cooling_columns, lambda row: (row.participant, row.symbol, row.name)
        )
        self._open.subjects = lambda row: {"symbol": row.symbol}
        self._cooling.subjects = lambda row: {"symbol": row.symbol}

    def compose(self) -> ComposeResult:
        yield from (self._open, self.symbols, self._cooling)

    def query_for(self, rows: int) -> Query:
        return Query(("symbols", "in_flight"), self.match, rows, self.symbols.wanted_offset)

    def show(self, frame: Frame) -> None:
        super().show(frame)
        if waiting := frame.in_flight:
            self._open.show_matching(waiting.crossings, waiting.crossing_count, self.match, "No crossing is open.")
            self._cooling.show_matching(waiting.cooling, waiting.cooling_count, self.match, "Nobody is cooling off.")
        elif not frame.viewer.sees_book:
            self._open.show([], hidden_book_notice(frame))
            self._cooling.show([], hidden_book_notice(frame))

    def _countdown(self, until: datetime | None) -> Content:
        if until is None or self.now is None or until <= self.now:
            return styled("ready", GOOD)
        return styled(countdown(until, self.now), f"bold {WARN}")


def _entered(crossing: OpenCrossing) -> str | None:
    return (
        f"{crossing.side} at {format_price(crossing.price)}" if crossing.side and crossing.price is not None else None
    )
