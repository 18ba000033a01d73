"""View 2: the day's timeline, and all that is halted, connected or awaited."""

from datetime import datetime
from typing import NamedTuple

from textual.app import ComposeResult
from textual.containers import Container
from textual.content import Content

from ...engine.service.host import Connection
from ...engine.views.in_flight import CrossInFlight, PendingCancel
from ...engine.views.state import Halted
from ...engine.views.timeline import Period
from ..figures import clock, countdown
from ..ink import BAD, GOOD, MUTED, NOTE, WARN, ink
from ..sources.frame import Frame, Query, Status
from ..widgets.columns import Column
from ..widgets.table import Table
from ..widgets.timeline import DayLine
from .view import Selection, View, secrecy


class Link(NamedTuple):
    name: str
    use: str
    state: Content


def _hours(period: Period) -> str:
    return f"{clock(period.start)}–{clock(period.end)}"


_HALTED = [
    Column[Halted]("Symbol", lambda row: row.symbol),
    Column("By", lambda row: ink("an operator", BAD) if row.by_operator else ink("the exchange", WARN)),
    Column("Status", lambda row: row.status, spare=1),
]
_CONNECTIONS = [
    Column[Connection]("Name", lambda row: row.name),
    Column("Kind", lambda row: ink(row.kind, MUTED), spare=1),
    Column("State", lambda row: row.state),
    Column("Address", lambda row: row.address or None, spare=3),
    Column("In", lambda row: row.next_in or None, number=True, spare=2),
    Column("Out", lambda row: row.next_out or None, number=True, spare=2),
]
_CANCELS = [
    Column[PendingCancel]("Order", lambda row: row.id),
    Column("Client", lambda row: row.client, spare=3),
    Column("Symbol", lambda row: row.symbol, spare=1),
    Column("Open", lambda row: row.leaves, number=True, spare=2),
    Column("Waiting for", lambda row: row.waiting_for),
]
_LINKS = [
    Column[Link]("Name", lambda row: row.name),
    Column("For", lambda row: ink(row.use, MUTED)),
    Column("State", lambda row: row.state),
]


class SessionsView(View):
    NAME = "Sessions"
    FILTERS = "the lists"

    def __init__(self) -> None:
        super().__init__(id="sessions")
        self._status: Status | None = None
        crosses = [
            Column[CrossInFlight]("Cross", lambda row: str(row.cross), number=True),
            Column("Symbol", lambda row: row.symbol),
            Column("Buy", lambda row: row.buy, spare=4),
            Column("Sell", lambda row: row.sell, spare=4),
            Column("Qty", lambda row: row.qty, number=True, spare=2),
            Column("Price", lambda row: row.price, number=True, spare=3),
            Column("Waiting for", lambda row: row.waiting_for),
            Column("Age", lambda row: countdown(self._now(row.started), row.started), number=True, spare=1),
        ]
        timetable = [
            Column[Period]("Session", lambda row: ink(row.name, f"bold {NOTE}") if self._is_now(row) else row.name),
            Column("Hours", lambda row: f"{row.start:%H:%M}–{row.end:%H:%M}", number=True),
            Column("Crossing window", self._window, number=True),
        ]
        self._day = DayLine()
        self._halted = Table("halted", "Halted symbols", _HALTED, lambda row: row.symbol)
        self._connections = Table("connections", "FIX connections", _CONNECTIONS, lambda row: (row.kind, row.name))
        self._crosses = Table("in-flight", "Crosses in flight", crosses, lambda row: row.cross)
        self._cancels = Table("cancels", "Pending cancels", _CANCELS, lambda row: row.id)
        self._timetable = Table("timetable", "Timetable", timetable, lambda row: row.start)
        self._links = Table("links", "Feeds and reporting", _LINKS, lambda row: row[:2])

    def compose(self) -> ComposeResult:
        yield self._day
        with Container(id="lists"):
            yield from (self._halted, self._connections, self._crosses, self._cancels, self._timetable, self._links)

    def wants(self, rows: int) -> Query:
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
            hidden = "" if frame.viewer.sees_book else secrecy(frame)
            none = "None."
            crosses, cancels = waiting.cross_count, waiting.cancel_count
            self._crosses.show_matching(waiting.crosses, crosses, self.match, hidden if crosses else none)
            self._cancels.show_matching(waiting.cancels, cancels, self.match, hidden if cancels else none)

    def selection(self) -> Selection | None:
        row = self._halted.selected if self._halted.has_focus else None
        return Selection(row.symbol, row.by_operator) if row else None

    def _now(self, otherwise: datetime) -> datetime:
        return (self._status and self._status.time) or otherwise

    def _is_now(self, period: Period) -> bool:
        return period.start <= self._now(period.end) < period.end

    def _window(self, session: Period) -> Content:
        windows = self._status.timeline.windows if self._status and self._status.timeline else []
        window = next((window for window in windows if session.start <= window.start < session.end), None)
        return ink(_hours(window), GOOD) if window else ink("no cancels" if session.no_cancel else "none", MUTED)


def _links(status: Status) -> list[Link]:
    feeds = {"up": ink("✓ up", GOOD), "silent": ink("✗ silent", BAD), "closed": ink("– marked closed", WARN)}

    def destination(name: str, up: bool) -> Content:
        return ink("✗ down", BAD) if not up else ink("✓ in use" if name == status.report_to else "✓ fallback", GOOD)

    return [
        *(Link(name, "quotes", feeds[state]) for name, state in status.feeds.items()),
        *(Link(name, "reports", destination(name, up)) for name, up in status.destinations.items()),
    ]
