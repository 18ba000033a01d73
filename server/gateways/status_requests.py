"""Answers OrderMassStatusRequest and TradingSessionStatusRequest."""

import asyncio
from collections.abc import Iterator
from datetime import datetime

from ...engine.rulebook.calendar import Span
from ...engine.view import EngineView
from ...fix import codes, msg_types, tags
from ...fix.client_order import ClientOrder, execution_report
from ...fix.fields import Declined
from ...fix.message import FIX42, FIX44, Fields, Message, encode, write_time
from ...fix.session import FixSession
from ...fix.validation import business_reject, return_route
from ..host import Host
from .storage import begin_in_slices

_TOT_NUM_REPORTS, _LAST_RPT_REQUESTED = "911", "912"
_UNSOLICITED, _START_TIME, _OPEN_TIME, _CLOSE_TIME, _END_TIME = "325", "341", "342", "344", "345"
_SNAPSHOT, _SUBSCRIBE, _UNSUBSCRIBE = "012"
_HALTED, _OPEN, _CLOSED, _PRE_OPEN = "1234"
_DAY = "1"
"""The one TradingSessionID, which is Day in 5.0."""
_REPORTS_PER_SECOND = 10_000


class MassStatus:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._paid_off: dict[FixSession, float] = {}
        """When each session's answers so far will have come within the rate."""

    def answer(self, session: FixSession, request: Message, orders: list[ClientOrder]) -> None:
        now = asyncio.get_running_loop().time()
        if (paid_off := max(self._paid_off.get(session, now), now)) > now + 1:
            raise Declined(f"a connection may ask for {_REPORTS_PER_SECOND:,} status reports a second; ask again later")
        self._paid_off[session] = paid_off + len(orders) / _REPORTS_PER_SECOND
        begin_in_slices(self._host, self._reports(session, request, orders))

    def _reports(self, session: FixSession, request: Message, orders: list[ClientOrder]) -> Iterator[None]:
        """Each order is shown as it is when its turn comes. With no orders, one report says so."""
        reported, route = orders or [ClientOrder.none()], encode(return_route(request))
        for place, order in enumerate(reported, 1):
            if not session.logged_on:
                return
            more: Fields = [
                (tags.MASS_STATUS_REQ_ID, request[tags.MASS_STATUS_REQ_ID]),
                (_TOT_NUM_REPORTS, len(orders)),
                (_LAST_RPT_REQUESTED, "Y" if place == len(reported) else "N"),
                (tags.TEXT, None if orders else "no open order matches"),
            ]
            time = write_time(self._host.now().timestamp())
            body = execution_report(session.state.version, order, codes.STATUS, "0", time, more)
            session.send_encoded(msg_types.EXECUTION_REPORT, route + body)
            yield


class SessionStatus:
    """Says whether the venue is crossing. It gives no cause and no volume, so every client learns the same."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self.subscribers: dict[FixSession, Message] = {}
        """Each one's request, until it logs out."""
        self._told: dict[FixSession, str] = {}

    def answer(self, session: FixSession, request: Message) -> None:
        kind = request[tags.SUBSCRIPTION_REQUEST_TYPE]
        if kind not in (_SNAPSHOT, _SUBSCRIBE, _UNSUBSCRIBE):
            session.send(
                msg_types.BUSINESS_REJECT, business_reject(request, "SubscriptionRequestType must be 0, 1 or 2")
            )
        elif request.get(tags.TRADING_SESSION_ID, _DAY).upper() not in (_DAY, "DAY"):
            session.send(msg_types.BUSINESS_REJECT, business_reject(request, "the only TradingSessionID is 1, the day"))
        elif kind == _UNSUBSCRIBE:
            self.subscribers.pop(session, None)
        else:
            self._send(session, request, status := _status(self._host.venue.view), "N")
            if kind == _SUBSCRIBE:
                self.subscribers[session], self._told[session] = request, status

    def follow(self) -> None:
        """Tells the subscribers of any change."""
        status = _status(self._host.venue.view)
        for session, request in self.subscribers.items():
            if self._told[session] != status:
                self._told[session] = status
                self._send(session, request, status, "Y")

    def _send(self, session: FixSession, request: Message, status: str, unsolicited: str) -> None:
        view, times = self._host.venue.view, dict[str, datetime]()
        if view.plan and view.plan.sessions:
            times |= {_START_TIME: view.plan.sessions[0].start, _END_TIME: view.plan.sessions[-1].end}
        if window := _next_window(view):
            times |= {_OPEN_TIME: window.start, _CLOSE_TIME: window.end}
        name = request.get(tags.TRADING_SESSION_ID, _DAY) if session.state.version in (FIX42, FIX44) else _DAY
        fields: Fields = [
            *return_route(request),
            (tags.TRAD_SES_REQ_ID, request[tags.TRAD_SES_REQ_ID]),
            (tags.TRADING_SESSION_ID, name),
            (_UNSOLICITED, unsolicited),
            (tags.TRAD_SES_STATUS, status),
            *((tag, write_time(time.timestamp())) for tag, time in sorted(times.items())),
        ]
        session.send(msg_types.TRADING_SESSION_STATUS, fields)


def _next_window(view: EngineView) -> Span | None:
    """Today's crossing window that is open, or else the next."""
    return view.window or next(
        (each for each in (view.plan.windows if view.plan else ()) if each.start > view.now), None
    )


def _status(view: EngineView) -> str:
    if view.window:
        return _HALTED if view.stopped or view.switches.killed else _OPEN
    return _PRE_OPEN if _next_window(view) else _CLOSED
