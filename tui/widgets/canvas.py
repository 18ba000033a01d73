"""A widget that is a list of lines."""

from collections.abc import Sequence
from itertools import accumulate

from textual import events
from textual.content import Content
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from ..styles import BLANK
from .painter import paint


class Canvas(Widget):
    """Only the lines that changed are painted again, so a console left open all day costs little."""

    ALLOW_SELECT = False

    def __init__(self, id: str | None = None, classes: str | None = None) -> None:
        super().__init__(id=id, classes=classes)
        self.lines: list[Content] = []
        self._captions = BLANK, BLANK
        self._drawn_for = Size()

    def draw(self, width: int, height: int) -> list[Content]:
        raise NotImplementedError

    def redraw(self) -> None:
        width, height = self.size
        if not (width and height):
            # It is hidden, and must not come back with what it showed before.
            if self._drawn_for:
                self._drawn_for = Size()
                self.refresh()
            return
        old, self.lines, self._drawn_for = self.lines, self.draw(width, height)[:height], self.size
        changed = [
            Region(0, y, width, 1)
            for y in range(max(len(old), len(self.lines)))
            if y >= min(len(old), len(self.lines)) or not old[y].is_same(self.lines[y])
        ]
        if changed:
            self.refresh(*changed)

    def caption(self, title: Content, subtitle: Content = BLANK) -> None:
        """For the border. Setting either repaints the whole widget."""
        if not title.is_same(self._captions[0]):
            self.border_title = title or None
        if not subtitle.is_same(self._captions[1]):
            self.border_subtitle = subtitle or None
        self._captions = title, subtitle

    def part_under(self, click: events.Click, parts: Sequence[Content]) -> int | None:
        """Which of the parts that start a line was clicked."""
        edges = accumulate(part.cell_length for part in parts)
        return next((at for at, edge in enumerate(edges) if click.x - self.gutter.left < edge), None)

    def render_lines(self, crop: Region) -> list[Strip]:
        # The resize event comes only after the first paint at the new size.
        if self.size != self._drawn_for and all(self.size):
            self.lines, self._drawn_for = self.draw(*self.size)[: self.size.height], self.size
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        width, style = self.size.width, self.visual_style
        if y >= len(self.lines) or not self.lines[y]:
            return Strip.blank(width, style.rich_style)
        return paint(self.lines[y], width, style, self.app.theme)
