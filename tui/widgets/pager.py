"""Long text that scrolls."""

from collections.abc import Callable

from textual.content import Content

from ..styles import ink
from .scroller import Scroller

Layout = Callable[[int], list[Content]]
"""The lines for a width."""


class Pager(Scroller):
    def __init__(self, id: str) -> None:
        super().__init__(id, "panel")
        self._heading = ""
        self._lay_out: Layout = lambda width: []
        self._laid_out: tuple[int, list[Content]] | None = None
        self._top = 0

    def show(self, heading: str, lay_out: Layout, top: int = 0) -> None:
        self._heading, self._lay_out, self._laid_out, self._top = heading, lay_out, None, top
        self.redraw()

    def action_move(self, by: int) -> None:
        self._top += by
        self.redraw()

    def draw(self, width: int, height: int) -> list[Content]:
        if self._laid_out is None or self._laid_out[0] != width:
            self._laid_out = width, self._lay_out(width)
        lines = self._laid_out[1]
        self.total = len(lines)
        self._top = top = max(0, min(self._top, self.total - height))
        position = f"{top + 1:,}–{top + height:,}/{self.total:,}" if self.total > height else ""
        self.caption(ink(self._heading), ink(position))
        return lines[top : top + height]


def hang(label: Content, text: Content, width: int) -> list[Content]:
    """Wraps `text` in the room that `label` leaves it."""
    room = max(width - label.cell_length, 2)
    first, *rest = text.wrap(room) if text.cell_length > room else [text]
    return [label + first, *(part.pad_left(label.cell_length) for part in rest)]
