"""The day's totals over a sparkline of crossed value. Textual's own has no time axis, and takes floats."""

from decimal import Decimal

from textual.content import Content

from ...analysis.views.activity import Activity
from ...formats.display import counted
from ..formatting import bar_length, format_price
from ..sources.frame import SourceStatus
from ..styles import FAINT, GOOD, MUTED, STRONG, first_to_fit, line, spread, styled
from .canvas import Canvas

_BLOCKS = " ▁▂▃▄▅▆▇█"
_EIGHTHS = len(_BLOCKS) - 1
_WIDEST_BAR = 3


class Sparkline(Canvas):
    def __init__(self) -> None:
        super().__init__("value", "panel")
        self._shown: tuple[Activity, SourceStatus] | None = None

    def show(self, activity: Activity, status: SourceStatus) -> None:
        self._shown = activity, status
        self.redraw()

    def draw(self, width: int, height: int) -> list[Content]:
        if self._shown is None:
            return []
        activity, status = self._shown
        title, totals = (
            styled(f"Crossed value{f' · {activity.day}' if activity.day else ''}"),
            _totals(activity, status),
        )
        by_minute = activity.value_by_minute
        if not by_minute:
            self.caption(title)
            return [first_to_fit(width, *totals), styled("Nothing has crossed yet.", MUTED)]
        first, last = min(by_minute), max(by_minute)
        if status.time and status.time.date() == activity.day:
            last = max(last, status.time.hour * 60 + status.time.minute)
        span = -(-(last - first + 1) // width)
        buckets = [Decimal(0)] * ((last - first) // span + 1)
        for minute, value in by_minute.items():
            buckets[(minute - first) // span] += value
        peak, thickness = max(buckets), min(width // len(buckets), _WIDEST_BAR)
        self.caption(
            title, styled(f"a bar is {counted(span, 'minute')} · peak {status.currency} {format_price(peak, 0)}")
        )
        ends = (styled(f"{minute // 60:02}:{minute % 60:02}", MUTED) for minute in (first, last))
        axis = spread(next(ends), next(ends), max(len(buckets) * thickness, 11))
        return [first_to_fit(width, *totals), *_bars(buckets, thickness, max(height - 2, 1)), axis]


def _bars(buckets: list[Decimal], thickness: int, height: int) -> list[Content]:
    peak = max(buckets)
    eighths = [bar_length(value, peak, height * _EIGHTHS) for value in buckets]
    rows = [
        "".join(_BLOCKS[max(0, min(size - row * _EIGHTHS, _EIGHTHS))] * thickness for size in eighths)
        for row in reversed(range(height))
    ]
    base = styled(rows[-1].replace(" ", "·"), GOOD).highlight_regex("·+", style=FAINT)
    return [*(styled(row, GOOD) for row in rows[:-1]), base]


def _totals(activity: Activity, status: SourceStatus) -> tuple[Content, Content]:
    refused = sum(refusal.count for refusal in activity.refusals)
    figures = {"crosses": activity.crosses, "refusals": refused, "accepted": activity.orders, "quantity": activity.qty}
    parts = [
        line(styled(f"{status.currency} ", MUTED), styled(format_price(activity.value, 0), f"bold {GOOD}")),
        *(line(styled(f"   {name} ", MUTED), styled(f"{count:,}", STRONG)) for name, count in figures.items()),
    ]
    return line(*parts), line(*parts[:-1])
