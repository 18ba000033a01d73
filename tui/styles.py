"""The theme, and styled text. All text is made here, so no id is ever read as markup or as an escape code."""

from functools import lru_cache

from textual.content import Content, Span
from textual.theme import Theme

from ..formats.escaping import printable

# Buys are blue and sells orange, which differ for the colour-blind too.
THEME = Theme(
    name="crossrule",
    primary="#4d9de8",
    secondary="#a88bf0",
    accent="#f0924a",
    success="#4cc38a",
    warning="#e8c050",
    error="#f0606e",
    foreground="#d7dce6",
    background="#10141c",
    surface="#171d28",
    panel="#212938",
    variables={"footer-key-foreground": "#c2aef5", "footer-description-foreground": "#9097a5"},
)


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
def styled(text: str, style: str = "") -> Content:
    return Content.styled(printable(text), style) if style else Content(printable(text))


def badge(text: str, colour: str) -> Content:
    return styled(f" {text} ", f"bold $background on ${colour}")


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
    """Puts one text at each end of a line. The left is cut short if both do not fit."""
    room = max(width - right.cell_length - bool(right), 0)
    return line(left.truncate(room, ellipsis=True, pad=True), " " * bool(right), right)


def first_to_fit(width: int, *choices: Content) -> Content:
    return next((choice for choice in choices if choice.cell_length <= width), choices[-1])
