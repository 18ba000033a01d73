"""Long text that scrolls."""

from collections.abc import Callable
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.content import Content
from textual.geometry import Size
from textual.scroll_view import ScrollView
from textual.strip import Strip

from ..detail_panels import Details
from ..sources.frame import Frame
from ..styles import BLANK, styled
from .canvas import paint

Layout = Callable[[int], list[Content]]
"""Returns the lines for a width."""


class Pager(ScrollView):
    """A panel of text, laid out again whenever its width changes."""

    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding(key, f"scroll_{way}", show=False)
        for key, way in {"k": "up", "j": "down", "g": "home", "G": "end"}.items()
    ]

    def __init__(self, id: str) -> None:
        super().__init__(id=id, classes="panel")
        self._lay_out: Layout = lambda width: []
        self._heading = ""
        self.lines: list[Content] = []

    def show(self, heading: str, lay_out: Layout) -> None:
        # It is called for every frame, and setting a title repaints the whole panel.
        if heading != self._heading:
            self.border_title, self._heading = styled(heading), heading
        self._lay_out = lay_out
        self.on_resize()

    def on_resize(self) -> None:
        if width := self.scrollable_content_region.width:
            old, self.lines = self.lines, self._lay_out(width)
            self.virtual_size = Size(width, len(self.lines))
            if len(old) != len(self.lines) or not all(map(Content.is_same, old, self.lines)):
                self.refresh()

    def on_show(self) -> None:
        self.on_resize()

    def render_line(self, y: int) -> Strip:
        y += self.scroll_offset.y
        text = self.lines[y] if y < len(self.lines) else BLANK
        return paint(text, self.size.width, self.visual_style, self.app.theme)


class DetailsPager(Pager):
    """Shows a detail panel in place of the view, and keeps it up to date."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,enter", "screen.close_details", "Back", key_display="esc")]

    details: Details | None = None

    def open(self, details: Details, frame: Frame | None) -> None:
        self.details, self.scroll_y = details, 0
        self.follow(frame)

    def follow(self, frame: Frame | None) -> None:
        if self.details:
            lines = [BLANK, *self.details.lines(frame)]
            self.show(
                self.details.title,
                lambda width: [part for text in lines for part in hang(styled("  "), text, width - 2)],
            )


def hang(label: Content, text: Content, width: int) -> list[Content]:
    """Wraps `text` with a hanging indent, after `label`."""
    room = max(width - label.cell_length, 2)
    first, *rest = text.wrap(room) if text.cell_length > room else [text]
    return [label + first, *(part.pad_left(label.cell_length) for part in rest)]
