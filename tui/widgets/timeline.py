"""The day as a line: its sessions, its crossing windows and the present moment."""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from itertools import groupby

from rich.cells import cell_len
from textual.content import Content

from ...analysis.views.timeline import Timeline
from ..formatting import countdown, format_moment, format_time
from ..sources.frame import SourceStatus
from ..styles import BLANK, FAINT, GOOD, MUTED, NOTE, STRONG, WARN, line, styled
from .canvas import Canvas

_STYLES = {"█": GOOD, "▒": MUTED, "░": WARN, "─": FAINT}
_DAYS = {"full": "", "half": " · half day", "closed": " · not a trading day"}


class DayLine(Canvas):
    def __init__(self) -> None:
        super().__init__("timeline", "panel")
        self._status: SourceStatus | None = None

    def show(self, status: SourceStatus) -> None:
        self._status = status
        self.redraw()

    def draw(self, width: int, height: int) -> list[Content]:
        status = self._status
        if status is None or status.time is None or status.timeline is None:
            self.caption(styled("Today"))
            return [styled("No event has given the time yet.", MUTED)]
        day, now = status.timeline, status.time
        legend = "█ crossing ▒ no crossing" + (" ░ no cancels" if any(s.no_cancel for s in day.sessions) else "")
        self.caption(styled(f"{now:%A %Y-%m-%d}{_DAYS[day.kind]}"), styled(legend) if day.sessions else BLANK)
        if not status.has_book and not day.sessions and day.kind != "closed":
            return [styled("This policy has no sessions: a crossing may be brought at any hour.", MUTED)]
        return [*(_day(day, now, width) if day.sessions else [styled("No sessions today.", MUTED)]), _next(status, now)]


def _day(day: Timeline, now: datetime, width: int) -> list[Content]:
    start = day.sessions[0].start
    length = max(day.expiry or start, *(session.end for session in day.sessions)) - start

    def column(time: datetime) -> int:
        return max(0, min((time - start) * width // length, width - 1))

    bar = (_glyph(day, start + length * (2 * x + 1) // (2 * width)) for x in range(width))
    names = [
        (column(session.start), styled(session.name).truncate(room, ellipsis=True))
        for session in day.sessions
        if (room := column(session.end) - column(session.start) - 1) > 1
    ]
    return [
        _placed(names, width),
        line(*(styled("".join(run), _STYLES[glyph]) for glyph, run in groupby(bar))),
        _placed(_edges(day, column), width).stylize(MUTED),
        _marker(now, start, length, column(now), width),
    ]


def _glyph(day: Timeline, time: datetime) -> str:
    if any(window.start <= time < window.end for window in day.windows):
        return "█"
    session = next((session for session in day.sessions if session.start <= time < session.end), None)
    return "─" if session is None else "░" if session.no_cancel else "▒"


def _edges(day: Timeline, column: Callable[[datetime], int]) -> list[tuple[int, Content]]:
    times = {time for session in day.sessions for time in (session.start, session.end)}
    return [(column(time), styled(f"{time:%H:%M}")) for time in sorted(times | ({day.expiry} if day.expiry else set()))]


def _placed(labels: Iterable[tuple[int, Content]], width: int) -> Content:
    """Places each label at its column, skipping any that would overlap the one before."""
    text = BLANK
    for column, label in labels:
        column = min(column, width - label.cell_length)
        if column >= text.cell_length + bool(text):
            text = text.pad_right(column - text.cell_length) + label
    return text


def _marker(now: datetime, start: datetime, length: timedelta, column: int, width: int) -> Content:
    arrow = "◀" if now < start else "▶" if now >= start + length else "▲"
    text = f"{arrow} now {format_time(now)}"
    if column + cell_len(text) > width:
        text, column = f"now {format_time(now)} {arrow}", max(column + 1 - cell_len(text), 0)
    return styled(text, f"bold {NOTE}").pad_left(column)


def _next(status: SourceStatus, now: datetime) -> Content:
    if status.next is None:
        return styled("Nothing further is on the timetable.", MUTED)
    time, what = status.next.time, status.next.what
    return line(
        styled("Next in ", MUTED),
        styled(countdown(time, now), STRONG),
        styled(f", at {format_moment(time, now)}: ", MUTED),
        what,
    )
