"""Lays out the SVG timeline of a day's sessions."""

from datetime import time
from typing import NamedTuple

from ..prose.text import Hours, capital, clock, hours, window
from .parts import HoursChart

WIDTH = 720
_MARGIN = 20
_LETTER_WIDTH = 7
_MOST_HOUR_MARKS = 13


class Bar(NamedTuple):
    x: int
    width: int
    style: str


class Label(NamedTuple):
    x: int
    """The position of the point that it names."""
    middle: int
    lane: int
    text: str


class Drawing(NamedTuple):
    bars: list[Bar]
    labels: list[Label]
    marks: list[tuple[int, str]]
    expiry: int | None
    width: int = WIDTH

    @property
    def lanes(self) -> int:
        return max((label.lane for label in self.labels), default=0) + 1


def draw(timeline: HoursChart) -> Drawing:
    table, crossing, axis = timeline

    def place(seconds: int) -> int:
        return _MARGIN + (seconds - axis[0] * 3600) * (WIDTH - 2 * _MARGIN) // ((axis[-1] - axis[0]) * 3600)

    def x(at: time) -> int:
        return place(at.hour * 3600 + at.minute * 60 + at.second)

    def bar(span: Hours, style: str) -> Bar:
        return Bar(x(span.start), max(1, x(span.end) - x(span.start)), style)

    bars = [bar(hours(session), "no-cancel" if session.no_cancel else "session") for session in table.sessions]
    bars += [bar(window(session, crossing), "window") for session in table.sessions if session.crossing]
    names = [((x(each.start) + x(each.end)) // 2, capital(each.name.replace("_", " "))) for each in table.sessions]
    if table.expiry is not None:
        names.append((x(table.expiry), f"Orders expire {clock(table.expiry)}"))
    marks = [(place(hour * 3600), f"{hour:02}:00") for hour in axis[:: 1 + (len(axis) > _MOST_HOUR_MARKS)]]
    return Drawing(bars, _labels(names), marks, None if table.expiry is None else x(table.expiry))


def _labels(names: list[tuple[int, str]]) -> list[Label]:
    """Puts each label in the lowest lane where it covers no other."""
    labels: list[Label] = []
    filled_to: dict[int, int] = {}
    for x, text in sorted(names):
        half = len(text) * _LETTER_WIDTH // 2
        middle = min(max(x, half), WIDTH - half)
        lane = next((lane for lane, end in filled_to.items() if end <= middle - half), len(filled_to))
        filled_to[lane] = middle + half
        labels.append(Label(x, middle, lane, text))
    return labels
