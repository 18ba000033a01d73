"""One line of content as a strip. Textual's own way allows for wrapping and alignment, at several times the cost."""

from functools import lru_cache
from itertools import pairwise

from rich.segment import Segment
from rich.style import Style as RichStyle
from textual.content import Content, Span
from textual.strip import Strip
from textual.style import Style


def paint(content: Content, width: int, base: Style, theme: str) -> Strip:
    """`theme` is the one in force, from which the spans' variables take their colours."""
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
