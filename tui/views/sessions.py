"""View 2: the day's timeline, and all that is halted, connected or awaited."""

from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from textual.app import ComposeResult
from textual.containers import Container
from textual.content import Content

from ...analysis.views.in_flight import InFlight
from ...analysis.views.timeline import TimelinePeriod
from ...control.messages import ConnectionStatus
from ..formatting import format_age, format_time
from ..sources.frame import Frame, Query, RefusedLogon, SourceStatus
from ..styles import BAD, GOOD, MUTED, NOTE, WARN, styled
from ..widgets.columns import TableColumn
from ..widgets.table import Subjects, WindowedTable
from ..widgets.timeline import DayLine
from .view import View, hidden_book_notice


class Link(NamedTuple):
    """A quote source or a reporting destination."""

    name: str
    kind: str
    state: Content


class Stop(NamedTuple):
    """Something that stops crossing or orders."""

    name: str
    why: Content
    subjects: Subjects


class Awaited(NamedTuple):
    """A cross in flight, a hold, a pending cancel or an open invitation."""

    name: str
    symbol: str
    qty: int
    waiting_for: str
    started: datetime | None
    subjects: Subjects
    price: Decimal | None = None
    parties: str = ""
    known_as: str | None = None


def _hours(period: TimelinePeriod) -> str:
    return f"{format_time(period.start)}–{format_time(period.end)}"


def connection_state(row: ConnectionStatus) -> Content:
    healthy = row.state in ("logged on", "listening")
    return styled(row.state, GOOD if healthy else BAD if row.state.startswith("refused") else WARN)


def connection_subjects(row: ConnectionStatus) -> Subjects:
    if row.kind == "listener" or row.state.startswith("refused"):
        return {}
    return {"session": row.name} | ({"client": row.name} if row.kind == "client" else {})


_STOPS = [TableColumn[Stop]("What", lambda row: row.name), TableColumn("Why", lambda row: row.why)]
_CONNECTIONS = [
    TableColumn[ConnectionStatus]("Name", lambda row: row.name),
    TableColumn("Kind", lambda row: styled(row.kind, MUTED), drop_order=1),
    TableColumn("State", connection_state),
    TableColumn("Address", lambda row: row.address or None, drop_order=3),
    TableColumn("In", lambda row: row.next_in or None, number=True, drop_order=2),
    TableColumn("Out", lambda row: row.next_out or None, number=True, drop_order=2),
]
_LINKS = [
    TableColumn[Link]("Name", lambda row: row.name),
    TableColumn("For", lambda row: styled("quotes" if row.kind == "source" else "reports", MUTED)),
    TableColumn("State", lambda row: row.state),
]


class SessionsView(View):
    NAME = "Sessions"
    FILTERS = "the lists"

    def __init__(self) -> None:
        super().__init__(id="sessions")
        self._status: SourceStatus | None = None
        awaited = [
            TableColumn[Awaited]("What", lambda row: row.name),
            TableColumn("Symbol", lambda row: row.symbol, drop_order=2),
            TableColumn("Of", lambda row: row.parties, drop_order=5),
            TableColumn("Known as", lambda row: row.known_as, drop_order=6),
            TableColumn("Qty", lambda row: row.qty, number=True, drop_order=3),
            TableColumn("Price", lambda row: row.price, number=True, drop_order=4),
            TableColumn("Waiting for", lambda row: row.waiting_for),
            TableColumn(
                "Age", lambda row: format_age(row.started, self._status.time if self._status else None), True, 1
            ),
        ]
        timetable = [
            TableColumn[TimelinePeriod](
                "Session", lambda row: styled(row.name, f"bold {NOTE}") if self._is_now(row) else row.name
            ),
            TableColumn("Hours", lambda row: f"{row.start:%H:%M}–{row.end:%H:%M}", number=True),
            TableColumn("Crossing window", self._window, number=True),
        ]
        self._day = DayLine()
        self._connections = WindowedTable(
            "connections",
            "FIX sessions",
            _CONNECTIONS,
            lambda row: (row.kind, row.name, row.address),
            subjects=connection_subjects,
        )
        self._stops = WindowedTable(
            "stops",
            "Halts, blocks and doubts",
            _STOPS,
            lambda row: (row.name, row.why.plain),
            subjects=lambda row: row.subjects,
        )
        self._awaited = WindowedTable(
            "in-flight", "In flight", awaited, lambda row: row.name, subjects=lambda row: row.subjects
        )
        self._timetable = WindowedTable("timetable", "Timetable", timetable, lambda row: row.start)
        self._links = WindowedTable(
            "links", "Feeds and reporting", _LINKS, lambda row: row[:2], subjects=lambda row: {row.kind: row.name}
        )

    def compose(self) -> ComposeResult:
        yield self._day
        with Container(id="lists"):
            yield from (self._connections, self._stops, self._awaited, self._timetable, self._links)

    def query_for(self, rows: int) -> Query:
        return Query(("in_flight", "logons"))

    def show(self, frame: Frame) -> None:
        status = self._status = frame.status
        self._day.show(status)
        stops, connections = _stops(status), _connections(status, frame.refused or [])
        self._stops.show_matching(stops, len(stops) + status.halted_count - len(status.halted), self.match, "None.")
        no_fix = "A demo or a replay has none." if frame.playback else "None."
        self._connections.show_matching(connections, len(connections), self.match, no_fix)
        sessions, links = status.timeline.sessions if status.timeline else [], _links(status)
        self._timetable.show_matching(sessions, len(sessions), self.match, "No sessions today.")
        self._links.show_matching(links, len(links), self.match, "None.")
        if waiting := frame.in_flight:
            count = waiting.cross_count + waiting.hold_count + waiting.cancel_count + waiting.invitation_count
            self._awaited.show_matching(_awaited(waiting), count, self.match, "No cross or cancel.")
        elif not frame.viewer.sees_book:
            self._awaited.show([], hidden_book_notice(frame))

    def _now(self, otherwise: datetime) -> datetime:
        return (self._status and self._status.time) or otherwise

    def _is_now(self, period: TimelinePeriod) -> bool:
        return period.start <= self._now(period.end) < period.end

    def _window(self, session: TimelinePeriod) -> Content:
        windows = self._status.timeline.windows if self._status and self._status.timeline else []
        window = next((window for window in windows if session.start <= window.start < session.end), None)
        return styled(_hours(window), GOOD) if window else styled("no cancels" if session.no_cancel else "none", MUTED)


def _connections(status: SourceStatus, refused: list[RefusedLogon]) -> list[ConnectionStatus]:
    """Lists the clients that are on, the markets, each name's latest refusal, and then the rest."""
    latest = {each.name: each for each in sorted(refused, key=lambda each: each.time)}
    refusals = [
        ConnectionStatus(each.name, "client", f"refused {format_time(each.time)}: {each.reason}", each.address)
        for each in reversed(latest.values())
    ]
    on = [each for each in status.connections if each.kind == "client" and each.state == "logged on"]
    markets = [each for each in status.connections if each.kind == "market"]
    others = [each for each in status.connections if each.kind != "market" and each not in on]
    return [*on, *markets, *refusals, *sorted(others, key=lambda each: each.kind)]


def _stops(status: SourceStatus) -> list[Stop]:
    switches = {"kill switch": status.killed, "pass-through": status.pass_through}
    return [
        *(Stop(name, styled("on", BAD), {}) for name, on in switches.items() if on),
        *(
            Stop(each.symbol or each.source, styled(f"in doubt: {each.reason}", BAD), {"source": each.source})
            for each in status.doubts
        ),
        *(Stop(client, styled("client blocked", BAD), {"client": client}) for client in status.blocked),
        *(
            Stop(
                each.symbol,
                styled("halted by an operator", BAD) if each.by_operator else styled("suspended by the exchange", WARN),
                {"symbol": each.symbol},
            )
            for each in status.halted
        ),
    ]


def _awaited(waiting: InFlight) -> list[Awaited]:
    rows = []
    for each in waiting.crosses:
        subjects, parties = {"cross": str(each.cross), "in flight": ""}, f"{each.buy} / {each.sell}"
        name, ids = f"cross {each.cross}", each.trade_id or " ".join(each.known_as) or None
        waiting_for = each.waiting_for + (f" (adds up for {each.together})" if each.together else "")
        rows.append(Awaited(name, each.symbol, each.qty, waiting_for, each.started, subjects, each.price, parties, ids))
    for place, hold in enumerate(waiting.holds, 1):
        name, subjects, parties = f"hold {place}", {"symbol": hold.symbol}, f"{hold.buy} / {hold.sell}"
        rows.append(Awaited(name, hold.symbol, hold.qty, hold.waiting_for, hold.started, subjects, hold.price, parties))
    for order in waiting.cancels:
        subjects = {"client": order.client, "symbol": order.symbol}
        ids = " ".join(order.known_as) or None
        rows.append(
            Awaited(order.id, order.symbol, order.leaves, order.waiting_for, None, subjects, None, order.client, ids)
        )
    for invited in waiting.invitations:
        subjects, parties = {"client": invited.client, "symbol": invited.symbol}, f"{invited.client} {invited.side}"
        what = f"end of {invited.firm_up} at" if invited.firm_up else "firm-up by"
        waiting_for = f"{what} {format_time(invited.deadline)}"
        rows.append(
            Awaited(invited.invitation, invited.symbol, invited.qty, waiting_for, None, subjects, None, parties)
        )
    return rows


def _links(status: SourceStatus) -> list[Link]:
    feeds = {"up": styled("✓ up", GOOD), "silent": styled("✗ silent", BAD), "closed": styled("– marked closed", WARN)}

    def destination(name: str, up: bool) -> Content:
        return (
            styled("✗ down", BAD) if not up else styled("✓ in use" if name == status.report_to else "✓ fallback", GOOD)
        )

    return [
        *(Link(name, "source", feeds[state]) for name, state in status.feeds.items()),
        *(Link(name, "destination", destination(name, up)) for name, up in status.destinations.items()),
    ]
