"""A table that holds and draws only a window of its rows, however many there are, and saves them all as CSV."""

import os
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, ClassVar, Generic, Literal

from textual import events, on
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.message import Message

from ...engine.errors import InputError
from ...formats.display import counted, write_csv
from ...journal.whole_files import PRIVATE, whole_file
from ..formatting import decimal_places
from ..styles import BLANK, CURSOR, IDLE_CURSOR, MUTED, line, styled
from .canvas import Canvas
from .columns import R, TableColumn, cell_text, fit, shorten

MARGIN = 20
"""Rows fetched beyond each edge, so that scrolling need not wait for the source."""

Subjects = dict[str, str]
"""What a row names, by the kind of command argument: `{"symbol": "0700"}`."""
Follow = Literal["always", "focused", "scrolled"]


class WindowedTable(Canvas, Generic[R], can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "choose", show=False),
        Binding("up,k", "move(-1)", show=False),
        Binding("down,j", "move(1)", show=False),
        Binding("pageup", "page(-1)", show=False),
        Binding("pagedown", "page(1)", show=False),
        Binding("home,g", "end(-1)", show=False),
        Binding("end,G", "end(1)", show=False),
    ]

    class Moved(Message):
        """The cursor is on another row, or the window has moved."""

    @dataclass
    class Chosen(Message):
        table: "WindowedTable[Any]"
        row: Any

    def __init__(
        self,
        id: str,
        heading: str,
        columns: Sequence[TableColumn[R]],
        key: Callable[[R], Hashable],
        follow: Follow = "focused",
        subjects: Callable[[R], Subjects] = lambda row: {},
    ) -> None:
        """`follow` says when the cursor tracks its row, rather than its position, as rows come and go."""
        super().__init__(id, "panel")
        self.heading, self.columns, self.key, self._follow = styled(heading), columns, key, follow
        self.subjects = subjects
        self.decimals = 0
        """Of every price in the table. It only grows, so that prices stay in line as rows come and go."""
        self.remark, self.empty = "", ""
        self.total = self.cursor = self._top = self._offset = 0
        self.rows: Sequence[R] = ()
        self._widths = [0] * len(columns)
        self._drawn: tuple[object, list[Content]] = None, []

    @property
    def selected(self) -> R | None:
        place = self.cursor - self._offset
        return self.rows[place] if 0 <= place < len(self.rows) else None

    @property
    def wanted_offset(self) -> int:
        return max(self._top - MARGIN, 0)

    def show(self, rows: Sequence[R], empty: str, total: int | None = None, offset: int = 0) -> None:
        before = self.selected
        follows = {"always": True, "focused": self.has_focus, "scrolled": self.cursor > 0}[self._follow]
        if before is not None and follows:
            key = self.key(before)
            place = next((offset + at for at, row in enumerate(rows) if self.key(row) == key), self.cursor)
            self._top, self.cursor = self._top + (place - self.cursor if self._top else 0), place
        self.rows, self._offset, self.empty = rows, offset, empty
        self.total = len(rows) if total is None else total
        self.redraw()

    def show_matching(self, rows: Sequence[R], count: int, match: str, empty: str) -> None:
        """Shows and filters a list that is fetched whole. `rows` are the first of `count`."""
        self.remark = (
            "" if count == len(rows) else f"the first {len(rows):,} of {count:,}" if rows else f"{count:,} hidden"
        )
        if match and rows:
            texts = ([cell_text(column.cell(row)) for column in self.columns] for row in rows)
            found = (any(match.casefold() in cell.plain.casefold() for cell in cells) for cells in texts)
            rows, empty = [row for row, kept in zip(rows, found, strict=True) if kept], "Nothing matches the filter."
        self.show(rows, empty)

    def reset(self) -> None:
        """Forgets the rows, cursor and widths, before a different list is shown."""
        self.cursor = self._top = self._offset = self.decimals = 0
        self.rows, self._widths, self._drawn = (), [0] * len(self.columns), (None, [])

    def details(self, row: R) -> list[tuple[str, Content]]:
        return [(column.title, cell_text(column.cell(row))) for column in self.columns if column.title]

    def plain_values(self, row: R) -> list[object]:
        """Returns a row's values for a file: numbers with no separators, and ids whole."""
        values = (column.cell(row) for column in self.columns if column.title)
        return [value.plain if isinstance(value, Content) else value for value in values]

    def action_move(self, by: int) -> None:
        self.cursor += by
        self.redraw()
        self.post_message(self.Moved())

    def action_page(self, direction: int) -> None:
        self.action_move(direction * max(self.size.height - 1, 1))

    def action_end(self, direction: int) -> None:
        self.action_move(direction * self.total)

    @on(events.MouseScrollUp)
    @on(events.MouseScrollDown)
    def _wheel(self, event: events.MouseEvent) -> None:
        event.stop()
        self.action_move(-3 if isinstance(event, events.MouseScrollUp) else 3)

    def action_choose(self) -> None:
        if (row := self.selected) is not None:
            self.post_message(self.Chosen(self, row))

    def on_click(self, event: events.Click) -> None:
        if (spot := event.get_content_offset(self)) and 0 < spot.y <= self.total - self._top:
            self.action_move(self._top + spot.y - 1 - self.cursor)
            if event.chain == 2:
                self.action_choose()

    def watch_has_focus(self, _has_focus: bool) -> None:
        super().watch_has_focus(_has_focus)
        self.redraw()

    def draw(self, width: int, height: int) -> list[Content]:
        room = max(height - 1, 1)
        self.cursor = max(0, min(self.cursor, self.total - 1))
        self._top = max(0, self.cursor - room + 1, min(self._top, self.cursor, self.total - room))
        position = f"{self.cursor + 1:,}/{self.total:,}" if self.total else ""
        self.caption(self.heading, styled(" · ".join(filter(None, (self.remark, position)))))
        if not self.total:
            return [line(" ", part) for part in styled(self.empty, MUTED).wrap(max(width - 2, 2))]
        first = max(self._top, self._offset)
        rows = self.rows[first - self._offset : max(self._top + room - self._offset, 0)]
        head, *body = self._lay_out(rows, width - 2)
        lines = [line(" ", head).stylize(MUTED), *[BLANK] * min(first - self._top, room)]
        for place, text in enumerate(body, first):
            if place == self.cursor:
                marked = line("▸" if self.has_focus else "›", text).truncate(width, pad=True)
                lines.append(marked.stylize_before(CURSOR if self.has_focus else IDLE_CURSOR))
            else:
                lines.append(line(" ", text))
        return lines

    def _lay_out(self, rows: Sequence[R], room: int) -> list[Content]:
        values = [[column.cell(row) for row in rows] for column in self.columns]
        prices = (value for cells in values for value in cells if isinstance(value, Decimal))
        self.decimals = max(self.decimals, decimal_places(prices))
        columns = [
            [styled(column.title), *(cell_text(value, self.decimals) for value in cells)]
            for column, cells in zip(self.columns, values, strict=True)
        ]
        drawn = room, [(cell.plain, cell.spans) for cells in columns for cell in cells]
        if drawn != self._drawn[0]:
            self._drawn = drawn, self._align(columns, room)
        return self._drawn[1]

    def _align(self, columns: list[list[Content]], room: int) -> list[Content]:
        # Columns only grow, or they would shiver as rows come and go.
        self._widths = [
            max(width, *(cell.cell_length for cell in cells))
            for width, cells in zip(self._widths, columns, strict=True)
        ]
        widths, gap = fit(self.columns, self._widths, room)
        for at, width in widths.items():
            columns[at] = [columns[at][0].truncate(width, ellipsis=True), *shorten(columns[at][1:], width)]
        lines = []
        for cells in zip(*columns, strict=True):
            parts: list[Content | str] = []
            for at, width in widths.items():
                cell = cells[at]
                spare = width - cell.cell_length
                parts += (" " * spare, cell, " " * gap) if self.columns[at].number else (cell, " " * (spare + gap))
            lines.append(line(*parts).truncate(room))
        return lines


def new_file(name: str) -> Path:
    """Returns the path for a name that an operator typed. It never names a file that exists."""
    path = Path(name).expanduser()
    if not name or os.path.lexists(path):
        raise InputError(f"{name} exists already" if name else "a file name is needed")
    return path


def save_table(table: WindowedTable[Any], page: Callable[[int], Sequence[Any]], path: Path) -> str:
    """Writes every row, not only those on screen. `page` returns the rows from an offset."""
    rows: dict[object, Any] = {}
    while fresh := {table.key(row): row for row in page(len(rows)) if table.key(row) not in rows}:
        rows |= fresh
    header = [column.title for column in table.columns if column.title]
    try:
        # The book is confidential, so only its owner may read the file. The mark tells Excel that it is UTF-8.
        with (
            whole_file(path, PRIVATE, replace=False) as draft,
            draft.open("w", encoding="utf-8-sig", newline="") as file,
        ):
            write_csv(file, header, map(table.plain_values, rows.values()))
    except OSError as error:
        raise InputError(error.strerror or str(error), str(path)) from None
    return f"{counted(len(rows), 'row')} saved in {path}" + (f" ({table.remark})" if table.remark else "")
