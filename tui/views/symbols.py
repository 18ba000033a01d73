"""The list of symbols, and the part of a view that keeps it."""

from textual.content import Content

from ...analysis.views.symbols import SymbolRow
from ..sources.frame import Frame
from ..styles import GOOD, WARN, ink
from ..widgets.columns import TableColumn
from ..widgets.table import WindowedTable
from .view import Selection, View


def _state(row: SymbolRow) -> Content:
    return ink(row.obstacle, WARN) if row.obstacle else ink("ready", GOOD)


NAME = TableColumn[SymbolRow]("Symbol", lambda row: row.symbol)
STATE = TableColumn[SymbolRow]("State", _state)


class ViewWithSymbols(View):
    def __init__(self, id: str, *columns: TableColumn[SymbolRow]) -> None:
        super().__init__(id=id)
        self.symbols = WindowedTable(
            f"{id}-symbols", "Symbols", [NAME, STATE, *columns], lambda row: row.symbol, "always"
        )
        self._filtered = False

    def set_filter(self, match: str) -> None:
        super().set_filter(match)
        self._filtered = True

    def show(self, frame: Frame) -> None:
        if frame.symbols is None or frame.query.match != self.match:
            return
        # A new filter starts at its best match. Clearing one stays with the symbol that it found.
        if self._filtered and self.match:
            self.symbols.reset()
        self._filtered = False
        empty = "No symbol matches the filter." if self.match else "No symbols yet."
        self.symbols.show(frame.symbols.rows, empty, frame.symbols.total, frame.symbols.offset)

    def selection(self) -> Selection | None:
        row = self.symbols.selected
        return Selection(row.symbol, row.halted) if row else None
