"""Styled text. Whatever reaches the screen is made here, so no id is ever read as markup or as an escape code."""

from functools import lru_cache

from textual.content import Content, Span

from ..formats.escaping import printable

BUY = "$text-primary"
SELL = "$text-accent"
GOOD = "$text-success"
WARN = "$text-warning"
BAD = "$text-error"
NOTE = "$text-secondary"
MUTED = "$foreground 60%"
FAINT = "$foreground 30%"
STRONG = "bold"
CURSOR = "bold on $primary 30%"
IDLE_CURSOR = "on $foreground 8%"

BLANK = Content()


@lru_cache(maxsize=4096)
def ink(text: str, style: str = "") -> Content:
    return Content.styled(printable(text), style) if style else Content(printable(text))


def badge(text: str, colour: str) -> Content:
    return ink(f" {text} ", f"bold $background on ${colour}")


def line(*parts: Content | str) -> Content:
    text, spans = "", []
    for part in parts:
        if isinstance(part, str):
            text += printable(part)
        else:
            spans += [Span(start + len(text), end + len(text), style) for start, end, style in part.spans]
            text += part.plain
    return Content(text, spans, strip_control_codes=False)


def spread(left: Content, right: Content, width: int) -> Content:
    """One at each end of a line. The left is cut short if both do not fit."""
    room = max(width - right.cell_length - bool(right), 0)
    return line(left.truncate(room, ellipsis=True, pad=True), " " * bool(right), right)


def first_to_fit(width: int, *choices: Content) -> Content:
    return next((choice for choice in choices if choice.cell_length <= width), choices[-1])
