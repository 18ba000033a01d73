"""View 1: the symbols, and for one of them the depth ladder and both queues."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container
from textual.content import Content
from textual.widgets import Static

from ...analysis.views.book import BookSide, OrderRow
from ...analysis.views.symbols import MAX_ROWS
from .. import detail_panels
from ..formatting import format_age, format_time
from ..sources.frame import Frame, Query
from ..sources.source import ConsoleSource
from ..styles import BLANK, BUY, MUTED, NOTE, SELL, WARN, line, styled
from ..widgets.columns import TableColumn
from ..widgets.ladder import DepthLadder
from ..widgets.table import WindowedTable
from .view import ViewWithSymbols, hidden_book_notice


def _where(order: OrderRow) -> Content:
    if order.posted:
        return styled("posted" if not order.dark else "at pool")
    if order.conditional or order.invitation or order.waits_for_auction:
        return styled("conditional" if order.conditional else "firm-up" if order.invitation else "one auction", NOTE)
    return styled("dark" if order.dark else "held", MUTED)


ORDER_COLUMNS = [
    TableColumn[OrderRow]("Order", lambda order: order.id),
    TableColumn("Client", lambda order: order.client),
    TableColumn("Tier", lambda order: order.tier),
    TableColumn("Open", lambda order: order.leaves, number=True),
    TableColumn("Limit", lambda order: "market" if order.limit is None else order.limit, number=True),
    TableColumn("Working", lambda order: styled("none", WARN) if order.working is None else order.working, number=True),
    TableColumn("Ind", lambda order: str(order.indicator), number=True, drop_order=3),
    TableColumn("Rests", _where, drop_order=1),
    TableColumn("Reserved", lambda order: order.reserved or None, number=True, drop_order=2),
    TableColumn("Since", lambda order: styled(format_time(order.time), MUTED), drop_order=4, number=True),
]


class Queue(WindowedTable[OrderRow]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "choose", "Why", key_display="↵", tooltip="Say why the order is not crossing")
    ]

    def __init__(self, id: str) -> None:
        super().__init__(id, id.title(), ORDER_COLUMNS, lambda order: order.id)
        self.subjects = lambda order: {"order": order.id, "client": order.client, "symbol": order.symbol}

    def action_choose(self) -> None:
        if order := self.selected:
            self.post_message(detail_panels.why(order.id))


class BookPane(ViewWithSymbols):
    NAME = "Book"
    FILTERS = "symbols"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("b", "queue('buys')", "Buys", tooltip="Go to the queue of buys", show=False),
        Binding("s", "queue('sells')", "Sides", tooltip="Go to the queue of sells", show=False),
    ]

    def __init__(self) -> None:
        super().__init__(
            "book",
            TableColumn("Bid", lambda row: row.bid, number=True, drop_order=2),
            TableColumn("Ask", lambda row: row.ask, number=True, drop_order=2),
            TableColumn("Age", lambda row: format_age(row.quoted_at, self.now), number=True),
            TableColumn(
                "Orders", lambda row: None if row.buys is None else row.buys + (row.sells or 0), True, drop_order=1
            ),
        )
        self._ladder, self._hidden_notice = DepthLadder(), Static(id="hidden-notice", classes="panel")
        self._buys, self._sells = Queue("buys"), Queue("sells")
        self._shown: str | None = None

    def compose(self) -> ComposeResult:
        yield self.symbols
        yield self._ladder
        yield Container(self._buys, self._sells, id="queues")
        yield self._hidden_notice

    def query_for(self, rows: int) -> Query:
        symbol = self.symbols.selected.symbol if self.symbols.selected else None
        offsets = (self._buys.wanted_offset, self._sells.wanted_offset) if symbol == self._shown else (0, 0)
        return Query(("symbols",), self.match, rows, self.symbols.wanted_offset, symbol, *offsets)

    def show(self, frame: Frame) -> None:
        super().show(frame)
        if frame.symbols is None:
            return
        if frame.viewer.sees_book == self.has_class("-secret"):
            self.toggle_class("-secret")
            self._hidden_notice.update(styled(hidden_book_notice(frame)))
            self._hidden_notice.border_title = styled("■ Book hidden")
        book = frame.book
        if (symbol := book.market.symbol if book else None) != self._shown:
            self._shown = symbol
            self._buys.reset()
            self._sells.reset()
        self._ladder.show(book, self.now)
        self._buys.decimals = self._sells.decimals = self._ladder.decimals
        self._show_queue(self._buys, styled("Buys", BUY), book.buys if book else None)
        self._show_queue(self._sells, styled("Sells", SELL), book.sells if book else None)

    def pager_for(self, table: WindowedTable[Any], source: ConsoleSource) -> Callable[[int], Sequence[Any]]:
        symbol = self._shown

        def orders(offset: int) -> Sequence[OrderRow]:
            book = symbol and source.book(symbol, Query(rows=MAX_ROWS, buy_offset=offset, sell_offset=offset))
            return (book.buys if table is self._buys else book.sells).orders if book else []

        return orders if isinstance(table, Queue) else super().pager_for(table, source)

    def _show_queue(self, table: Queue, name: Content, side: BookSide | None) -> None:
        table.heading = line(name, " in queue order", f" · {self._shown}" if self._shown else "")
        other = "s" if table is self._buys else "b"
        table.heading += styled(f" · {other} for the other side", MUTED) if self.screen.has_class("-short") else BLANK
        table.remark = f"the first {side.reachable:,} of {side.total:,}" if side and side.total > side.reachable else ""
        if side:
            table.show(side.orders, f"No {name.plain.lower()}.", side.reachable, side.offset)
        else:
            table.show([], "")

    def on_windowed_table_chosen(self, chosen: WindowedTable.Chosen) -> None:
        if chosen.table is self.symbols:
            chosen.stop()
            self.action_queue("sells" if self._sells.total and not self._buys.total else "buys")

    def action_queue(self, id: str) -> None:
        """Focuses one side's queue. A short screen shows only that side."""
        if not self.has_class("-secret"):
            self._buys.set_class(id != "buys", "-behind")
            self._sells.set_class(id != "sells", "-behind")
            self.screen.set_focus(self._buys if id == "buys" else self._sells)

    def on_mount(self) -> None:
        self._sells.add_class("-behind")

    def on_key(self, event: events.Key) -> None:
        if event.key == "escape" and not self.symbols.has_focus:
            event.stop()
            self.screen.set_focus(self.symbols)
        elif event.key == "tab" and (self._buys.has_focus or self.symbols.has_focus):
            event.stop()
            self.action_queue("sells" if self._buys.has_focus else "buys")
