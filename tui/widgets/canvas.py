"""The base of widgets that draw themselves line by line."""

from functools import lru_cache
from itertools import pairwise

from rich.segment import Segment
from rich.style import Style as RichStyle
from textual.content import Content, Span
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.style import Style
from textual.widget import Widget

from ..styles import BLANK


class Canvas(Widget):
    """A widget drawn as a list of lines. Only lines that changed are repainted, which keeps an idle console cheap."""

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
        """Sets the border's titles if they changed, since setting either repaints the whole widget."""
        if not title.is_same(self._captions[0]):
            self.border_title = title or None
        if not subtitle.is_same(self._captions[1]):
            self.border_subtitle = subtitle or None
        self._captions = title, subtitle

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


def paint(content: Content, width: int, base: Style, theme: str) -> Strip:
    """Renders one line, several times faster than Textual's general renderer. `theme` keys the cache of colours."""
    return _strip(content.plain, tuple(content.spans), width, base, theme)


@lru_cache(maxsize=2048)
def _strip(text: str, spans: tuple[Span, ...], width: int, base: Style, theme: str) -> Strip:
    content = Content(text, list(spans), strip_control_codes=False).truncate(width, ellipsis=True, pad=True)
    text, length = content.plain, len(content)
    cuts = sorted({0, length, *(min(edge, length) for span in content.spans for edge in span[:2])})
    segments = [
        Segment(text[start:end], _blend(tuple([s for a, b, s in content.spans if a <= start < b]), base, theme))
        for start, end in pairwise(cuts)
    ]
    return Strip(segments, width)


@lru_cache(maxsize=1024)
def _blend(styles: tuple[Style | str, ...], base: Style, theme: str) -> RichStyle:
    return Style.combine([base, *(Style.parse(each) if isinstance(each, str) else each for each in styles)]).rich_style
