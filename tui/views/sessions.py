"""View 2: the day's timeline, and all that is halted, connected or awaited."""

from datetime import datetime
from typing import NamedTuple

from textual.app import ComposeResult
from textual.containers import Container
from textual.content import Content

from ...analysis.views.in_flight import CrossInFlight, PendingCancel
from ...analysis.views.state import Halted
from ...analysis.views.timeline import TimelinePeriod
from ...server.host import ConnectionStatus
from ..formatting import countdown, format_time
from ..sources.frame import Frame, Query, SourceStatus
from ..styles import BAD, GOOD, MUTED, NOTE, WARN, styled
from ..widgets.columns import TableColumn
from ..widgets.table import WindowedTable
from ..widgets.timeline import DayLine
from .view import Selection, View, hidden_book_notice


class SessionRow(NamedTuple):
    name: str
    use: str
    state: Content


def _hours(period: TimelinePeriod) -> str:
    return f"{format_time(period.start)}–{format_time(period.end)}"


_HALTED = [
    TableColumn[Halted]("Symbol", lambda row: row.symbol),
    TableColumn("By", lambda row: styled("an operator", BAD) if row.by_operator else styled("the exchange", WARN)),
    TableColumn("Status", lambda row: row.status, drop_order=1),
]
_CONNECTIONS = [
    TableColumn[ConnectionStatus]("Name", lambda row: row.name),
    TableColumn("Kind", lambda row: styled(row.kind, MUTED), drop_order=1),
    TableColumn("State", lambda row: row.state),
    TableColumn("Address", lambda row: row.address or None, drop_order=3),
    TableColumn("In", lambda row: row.next_in or None, number=True, drop_order=2),
    TableColumn("Out", lambda row: row.next_out or None, number=True, drop_order=2),
]
_CANCELS = [
    TableColumn[PendingCancel]("Order", lambda row: row.id),
    TableColumn("Client", lambda row: row.client, drop_order=3),
    TableColumn("Symbol", lambda row: row.symbol, drop_order=1),
    TableColumn("Open", lambda row: row.leaves, number=True, drop_order=2),
    TableColumn("Waiting for", lambda row: row.waiting_for),
]
_LINKS = [
    TableColumn[SessionRow]("Name", lambda row: row.name),
    TableColumn("For", lambda row: styled(row.use, MUTED)),
    TableColumn("State", lambda row: row.state),
]


class SessionsView(View):
    NAME = "Sessions"
    FILTERS = "the lists"

    def __init__(self) -> None:
        super().__init__(id="sessions")
        self._status: SourceStatus | None = None
        crosses = [
            TableColumn[CrossInFlight]("Cross", lambda row: str(row.cross), number=True),
            TableColumn("Symbol", lambda row: row.symbol),
            TableColumn("Buy", lambda row: row.buy, drop_order=4),
            TableColumn("Sell", lambda row: row.sell, drop_order=4),
            TableColumn("Qty", lambda row: row.qty, number=True, drop_order=2),
            TableColumn("Price", lambda row: row.price, number=True, drop_order=3),
            TableColumn("Waiting for", lambda row: row.waiting_for),
            TableColumn("Age", lambda row: countdown(self._now(row.started), row.started), number=True, drop_order=1),
        ]
        timetable = [
            TableColumn[TimelinePeriod](
                "Session", lambda row: styled(row.name, f"bold {NOTE}") if self._is_now(row) else row.name
            ),
            TableColumn("Hours", lambda row: f"{row.start:%H:%M}–{row.end:%H:%M}", number=True),
            TableColumn("Crossing window", self._window, number=True),
        ]
        self._day = DayLine()
        self._halted = WindowedTable("halted", "Halted symbols", _HALTED, lambda row: row.symbol)
        self._connections = WindowedTable(
            "connections", "FIX connections", _CONNECTIONS, lambda row: (row.kind, row.name)
        )
        self._crosses = WindowedTable("in-flight", "Crosses in flight", crosses, lambda row: row.cross)
        self._cancels = WindowedTable("cancels", "Pending cancels", _CANCELS, lambda row: row.id)
        self._timetable = WindowedTable("timetable", "Timetable", timetable, lambda row: row.start)
        self._links = WindowedTable("links", "Feeds and reporting", _LINKS, lambda row: row[:2])

    def compose(self) -> ComposeResult:
        yield self._day
        with Container(id="lists"):
            yield from (self._halted, self._connections, self._crosses, self._cancels, self._timetable, self._links)

    def query_for(self, rows: int) -> Query:
        return Query(("in_flight",))

    def show(self, frame: Frame) -> None:
        status = self._status = frame.status
        self._day.show(status)
        self._halted.show_matching(status.halted, status.halted_count, self.match, "No symbol is halted.")
        no_fix = "A demo or a replay has none." if frame.playback else "None."
        self._connections.show_matching(status.connections, len(status.connections), self.match, no_fix)
        sessions, links = status.timeline.sessions if status.timeline else [], _links(status)
        self._timetable.show_matching(sessions, len(sessions), self.match, "No sessions today.")
        self._links.show_matching(links, len(links), self.match, "None.")
        if waiting := frame.in_flight:
            hidden = "" if frame.viewer.sees_book else hidden_book_notice(frame)
            none = "None."
            crosses, cancels = waiting.cross_count, waiting.cancel_count
            self._crosses.show_matching(waiting.crosses, crosses, self.match, hidden if crosses else none)
            self._cancels.show_matching(waiting.cancels, cancels, self.match, hidden if cancels else none)

    def selection(self) -> Selection | None:
        row = self._halted.selected if self._halted.has_focus else None
        return Selection(row.symbol, row.by_operator) if row else None

    def _now(self, otherwise: datetime) -> datetime:
        return (self._status and self._status.time) or otherwise

    def _is_now(self, period: TimelinePeriod) -> bool:
        return period.start <= self._now(period.end) < period.end

    def _window(self, session: TimelinePeriod) -> Content:
        windows = self._status.timeline.windows if self._status and self._status.timeline else []
        window = next((window for window in windows if session.start <= window.start < session.end), None)
        return styled(_hours(window), GOOD) if window else styled("no cancels" if session.no_cancel else "none", MUTED)


def _links(status: SourceStatus) -> list[SessionRow]:
    feeds = {"up": styled("✓ up", GOOD), "silent": styled("✗ silent", BAD), "closed": styled("– marked closed", WARN)}

    def destination(name: str, up: bool) -> Content:
        return (
            styled("✗ down", BAD) if not up else styled("✓ in use" if name == status.report_to else "✓ fallback", GOOD)
        )

    return [
        *(SessionRow(name, "quotes", feeds[state]) for name, state in status.feeds.items()),
        *(SessionRow(name, "reports", destination(name, up)) for name, up in status.destinations.items()),
    ]
