"""The lines that are always on screen: is the venue crossing and, if not, why."""

from zoneinfo import ZoneInfo

from textual.content import Content

from ...formats.display import counted
from ..formatting import countdown, format_time
from ..sources.frame import Frame, SourceStatus
from ..styles import BAD, BLANK, GOOD, MUTED, NOTE, STRONG, WARN, badge, first_to_fit, line, spread, styled
from .canvas import Canvas

_FEEDS = {"up": ("✓", GOOD), "silent": ("✗ silent", BAD), "closed": ("– closed", WARN)}
_DOT = styled(" · ", MUTED)


class StatusBar(Canvas):
    def __init__(self, label: str, read_only: bool) -> None:
        super().__init__("status")
        self._label, self._read_only = label, read_only
        self._frame: Frame | None = None
        self._silence: str | None = "connecting"
        self._twin: StatusBar | None = None

    def twin(self) -> "StatusBar":
        """Returns a copy for a dialog, which this one keeps up to date."""
        self._twin = StatusBar(self._label, self._read_only)
        self._update(self._frame, self._silence)
        return self._twin

    def show(self, frame: Frame) -> None:
        self._update(frame, None)

    def show_loss(self, silence: str) -> None:
        self._update(self._frame, silence)

    def _update(self, frame: Frame | None, silence: str | None) -> None:
        self._frame, self._silence = frame, silence
        if self.is_attached:
            self.redraw()
        if self._twin:
            self._twin._update(frame, silence)

    def draw(self, width: int, height: int) -> list[Content]:
        frame = self._frame
        if frame is None:
            return [badge(self._label, "secondary"), line(badge("? NOT CONNECTED", "warning"), f" {self._silence}")]
        if self._silence:
            return [
                spread(self._title(frame), styled(f"last seen {_time(frame.status)}", MUTED), width),
                spread(line(badge("✖ CONNECTION LOST", "error"), " state unknown"), styled(self._silence, BAD), width),
                styled(f" policy {frame.status.fingerprint[:12]} · report ? · feeds ? · alerts ?", MUTED),
            ]
        status = frame.status
        crossing, timer = _crossing(status), _countdown(status)
        session = styled(status.session or "no session", NOTE) + _DOT if status.has_book else BLANK
        if status.session_price:
            session = styled(f"{status.session} at {status.session_price}", NOTE) + _DOT
        return [
            spread(self._title(frame), line(session, styled(_time(status), STRONG)), width),
            # The reason matters more than the countdown.
            spread(crossing, timer if crossing.cell_length + timer.cell_length < width else BLANK, width),
            _health(status, width),
        ]

    def _title(self, frame: Frame) -> Content:
        marks = (self._label, frame.viewer.role, "read-only" if self._read_only else "")
        name, title = styled(frame.status.policy, STRONG), styled(frame.status.title, MUTED)
        return line(badge(" ".join(filter(None, marks)), "secondary"), " ", name, " ", title)


def _time(status: SourceStatus) -> str:
    if status.time is None:
        return "no time yet"
    return f"{status.time:%Y-%m-%d} {format_time(status.time)} {status.time.astimezone(ZoneInfo(status.timezone)):%Z}"


def _crossing(status: SourceStatus) -> Content:
    crossing = status.crossing
    if not crossing.open:
        colour, style = ("warning", WARN) if crossing.code == "outside_window" else ("error", BAD)
        return line(badge("■ CROSSING CLOSED", colour), " ", styled(crossing.reason or "", style))
    if not status.has_book:
        halted = styled(f" {counted(status.halted_count, 'symbol')} halted", WARN) if status.halted_count else BLANK
        timed = styled(" but not for timed crossings", WARN) if crossing.opens and not crossing.closes else BLANK
        return line(badge("● CROSSING OPEN", "success"), timed, halted)
    if not status.symbols_ready:
        why = "the market is in doubt" if status.doubts else "no symbol is ready"
        return line(badge("▲ CROSSING OPEN", "warning"), styled(f" but {why}", WARN))
    ready = f" {status.symbols_ready:,} of {counted(status.symbols, 'symbol')} ready"
    halted = styled(f", {status.halted_count:,} halted", WARN) if status.halted_count else BLANK
    doubted = len({doubt.symbol for doubt in status.doubts})
    doubts = styled(f", {doubted:,} in doubt", BAD) if doubted else BLANK
    blocked = styled(f", {len(status.blocked):,} blocked", WARN) if status.blocked else BLANK
    return line(badge("● CROSSING OPEN", "success"), ready, doubts, halted, blocked)


def _countdown(status: SourceStatus) -> Content:
    crossing = status.crossing
    if crossing.open and (auction := status.next_auction):
        earliest, latest = (countdown(each, status.time or each) for each in (auction.earliest, auction.latest))
        wait = earliest if auction.earliest == auction.latest else f"{earliest}–{latest}"
        return line(styled("auction in ", MUTED), styled(wait, STRONG))
    if crossing.closes:
        words, until = "closes in " if crossing.open else "window ends in ", crossing.closes
    elif crossing.opens:
        # The window's start will not open a venue that something else has closed.
        words, until = "opens in " if crossing.code == "outside_window" else "window in ", crossing.opens
    else:
        return BLANK
    return line(styled(words, MUTED), styled(countdown(until, status.time or until), STRONG))


def _health(status: SourceStatus, width: int) -> Content:
    alerts = (
        badge(f"▲ {counted(len(status.alerts), 'alert')}", "error") if status.alerts else styled("no alerts", MUTED)
    )
    staged = styled(" +staged", NOTE) if status.staged else BLANK
    down = [styled(f" {name} ✗ down", BAD) for name, up in status.destinations.items() if not up]
    report = line(styled("report ", MUTED), status.report_to or styled("nowhere", BAD))
    feeds = {name: line(" ", name, " ", styled(*_FEEDS[state])) for name, state in status.feeds.items()}
    unhealthy = [feed for name, feed in feeds.items() if status.feeds[name] != "up"]

    def summary(digits: int, down: list[Content], feeds: list[Content]) -> Content:
        policy = line(styled(" policy ", MUTED), status.fingerprint[:digits], staged)
        return _DOT.join([policy, line(report, *down), *([line(styled("feeds", MUTED), *feeds)] if feeds else [])])

    brief = (
        unhealthy
        if len(unhealthy) == 1
        else [styled(f" ✗ {len(unhealthy)} not up", BAD) if unhealthy else styled(" all ✓", GOOD)]
    )
    choices = summary(12, down, [*feeds.values()]), summary(8, down, [*feeds.values()]), summary(8, down, brief)
    return spread(first_to_fit(width - alerts.cell_length - 1, *choices, summary(8, [], brief)), alerts, width)
