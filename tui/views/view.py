"""The base classes of views."""

from typing import ClassVar, NamedTuple

from textual.containers import Container
from textual.content import Content
from textual.widget import Widget

from ...analysis.views.symbols import SymbolRow
from ..sources.frame import Frame, Query
from ..styles import GOOD, WARN, styled
from ..widgets.columns import TableColumn
from ..widgets.table import WindowedTable


class Selection(NamedTuple):
    symbol: str
    halted: bool


class View(Container):
    NAME: ClassVar[str]
    FILTERS: ClassVar[str]
    """The name of what `/` filters."""

    match = ""

    def query_for(self, rows: int) -> Query:
        raise NotImplementedError

    def show(self, frame: Frame) -> None:
        """Draws a frame, which may answer an earlier query, even another view's."""
        raise NotImplementedError

    def set_filter(self, match: str) -> None:
        self.match = match

    def selection(self) -> Selection | None:
        """The symbol that a halt would be for."""
        return None

    def first_panel(self) -> Widget:
        return next(panel for panel in self.query(".panel") if panel.can_focus and panel.display)


def hidden_book_notice(frame: Frame) -> str:
    """Says why this viewer is shown no orders."""
    roles = frame.status.book_roles
    rule = f"says `book visible to {', '.join(roles)}`" if roles else "has no `book visible to` line"
    return (
        f"The book is confidential. Policy {frame.status.policy} {rule}, and this token's role is {frame.viewer.role}."
    )


def _state(row: SymbolRow) -> Content:
    return styled(row.obstacle, WARN) if row.obstacle else styled("ready", GOOD)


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
