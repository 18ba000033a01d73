"""The base classes of views."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, ClassVar

from textual.containers import Container
from textual.content import Content
from textual.widget import Widget

from ...analysis.views.symbols import MAX_ROWS, SymbolRow
from ..sources.frame import Frame, Query
from ..sources.source import ConsoleSource
from ..styles import GOOD, WARN, styled
from ..widgets.columns import TableColumn
from ..widgets.table import WindowedTable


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

    def pager_for(self, table: WindowedTable[Any], source: ConsoleSource) -> Callable[[int], Sequence[Any]]:
        """Returns a function that gives a table's rows from an offset. It is called on the poller's thread."""
        rows = table.rows
        return lambda offset: rows

    def first_panel(self) -> Widget:
        return next(panel for panel in self.query(".panel") if panel.can_focus and panel.display)


def hidden_book_notice(frame: Frame) -> str:
    """Says why this viewer is shown no orders."""
    roles = frame.status.book_roles
    rule = f"says `book visible to {', '.join(roles)}`" if roles else "has no `book visible to` line"
    return (
        f"The book is confidential. Policy {frame.status.policy} {rule}, and this token's role is {frame.viewer.role}."
    )


def symbol_state(row: SymbolRow) -> Content:
    return styled(row.obstacle, WARN) if row.obstacle else styled("ready", GOOD)


class ViewWithSymbols(View):
    """A view with the list of symbols."""

    def __init__(self, id: str, *columns: TableColumn[SymbolRow]) -> None:
        super().__init__(id=id)
        columns = TableColumn("Symbol", lambda row: row.symbol), TableColumn("State", symbol_state), *columns
        self.symbols = WindowedTable(
            f"{id}-symbols", "Symbols", columns, lambda row: row.symbol, "always", lambda row: {"symbol": row.symbol}
        )
        self.now: datetime | None = None
        self._filtered = False

    def set_filter(self, match: str) -> None:
        super().set_filter(match)
        self._filtered = True

    def show(self, frame: Frame) -> None:
        self.now = frame.status.time
        if frame.symbols is None or frame.query.match != self.match:
            return
        # A new filter starts at its best match. Clearing one stays with the symbol that it found.
        if self._filtered and self.match:
            self.symbols.reset()
        self._filtered = False
        empty = "No symbol matches the filter." if self.match else "No symbols yet."
        self.symbols.show(frame.symbols.rows, empty, frame.symbols.total, frame.symbols.offset)

    def pager_for(self, table: WindowedTable[Any], source: ConsoleSource) -> Callable[[int], Sequence[Any]]:
        if table is self.symbols:
            return lambda offset: source.symbols(Query(match=self.match, rows=MAX_ROWS, offset=offset)).rows
        return super().pager_for(table, source)
