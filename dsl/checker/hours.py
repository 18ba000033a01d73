"""Checks the `sessions` and `crossing` blocks."""

from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import get_args

from ...engine.rulebook.model import Crossing, OrderHours, Session, Timetable, Trigger
from ...engine.rulebook.units import SECONDS
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Amount, Statement, TimeOfDay, Word
from .amounts import seconds
from .clauses import chosen, clause, dated, distinct, missing, single

_SHORTEST = {
    "start_after_open": timedelta(0),
    "stop_before_close": timedelta(0),
    "interval": timedelta(milliseconds=100),
    "alert_after": timedelta(milliseconds=100),
}


def check_crossing(block: Statement, report: DiagnosticCollector) -> Crossing:
    lengths = {
        kind: duration(row.one(Amount), least, report)
        for kind, least in _SHORTEST.items()
        if (row := single(block.rows(kind), report))
    }
    if not block.rows("triggers", "interval", "auction"):
        missing(block, "on order, amend", report)
    auction = single(block.rows("auction"), report)
    for row in block.rows("triggers", "interval") if auction else ():
        help = "delete this line, or delete `auction` to match continuously"
        report.add(Code.CONFLICT, row.span, "this starts a sweep, but nothing crosses between auctions", help)
    known: tuple[Trigger, ...] = get_args(Trigger)
    named = {chosen(word, known, "trigger", report) for row in block.rows("triggers") for word in row.all(Word)}
    triggers = tuple(trigger for trigger in known if trigger in named)
    intervals = _intervals(auction, report) if auction else None
    return Crossing.model_validate({"triggers": triggers, "auction": intervals, **lengths, **clause(block, block.body)})


def _intervals(auction: Statement, report: DiagnosticCollector) -> tuple[timedelta, timedelta]:
    lengths = [duration(amount, timedelta(milliseconds=1), report) for amount in auction.all(Amount)]
    if lengths[0] > lengths[-1] > timedelta(0):
        help = "give the shorter time first, as in `auction every 5s to 10s`"
        report.add(Code.BAD_VALUE, auction.all(Amount)[-1].span, "the second time is shorter than the first", help)
    return lengths[0], lengths[-1]


def duration(amount: Amount, least: timedelta, report: DiagnosticCollector) -> timedelta:
    # Only a length of time can stand here, so `m` cannot be a million.
    unit = amount.unit and amount.unit.value.lower()
    unit = "min" if unit == "m" else unit
    if unit not in SECONDS:
        report.add(Code.UNIT, amount.span, "this must be a length of time", "give it in `ms`, `s`, `min` or `h`")
        return timedelta(0)
    length = seconds(amount.value, unit)
    if not 0 <= length <= 24 * 60 * 60 or length * 1000 % 1 or timedelta(milliseconds=int(length * 1000)) < least:
        help = f"use whole milliseconds, from {least // timedelta(milliseconds=1)}ms to 24h"
        report.add(Code.BAD_VALUE, amount.span, "this length of time is out of range", help)
        return timedelta(0)
    return timedelta(milliseconds=int(length * 1000))


def check_timetable(
    block: Statement, crossing: Crossing, exchanges: Sequence[str], report: DiagnosticCollector
) -> Timetable:
    rows = distinct(block.rows("session"), lambda row: row.name, "session", report).values()
    if not rows:
        missing(block, "NAME HH:MM to HH:MM crossing", report)
    sessions = sorted(
        ((_session(row, crossing, exchanges, report), row) for row in rows), key=lambda pair: pair[0].start
    )
    for (earlier, _), (later, row) in pairwise(sessions):
        if later.start < earlier.end:
            message = f"`{later.name}` starts at {later.start}, before `{earlier.name}` ends at {earlier.end}"
            report.add(Code.SESSION_OVERLAP, row.span, message, "a session may start when another ends, not before")
    expiry = single(block.rows("expiry"), report)
    for session, _ in sessions:
        if expiry and session.crossing and expiry.one(TimeOfDay).value < session.end:
            message = f"orders expire before `{session.name}` ends at {session.end}"
            report.add(
                Code.BAD_VALUE, expiry.span, message, "expire them at or after the end of the last crossing session"
            )
    # An overlay that drops an exchange need not restate its base's sessions.
    given = (row for row in block.rows("order_hours") if not row.inherited or _exchange(row, exchanges) in exchanges)
    hours = distinct(given, lambda row: _exchange(row, exchanges), "the line of hours for", report)
    return Timetable(
        half_day=block.phrase("half_day") is not None,
        sessions=tuple(session for session, _ in sessions),
        expiry=expiry.one(TimeOfDay).value if expiry else None,
        order_hours=tuple(_order_hours(hours[name], exchanges, report) for name in sorted(hours)),
        **dated(block, block.rows("expiry")),
    )


def _exchange(row: Statement, exchanges: Sequence[str]) -> str:
    """The exchange whose hours a line gives. The word `exchange` stands for the listing exchange."""
    return row.name if row.all(Word) else exchanges[0]


def _order_hours(row: Statement, exchanges: Sequence[str], report: DiagnosticCollector) -> OrderHours:
    if (name := _exchange(row, exchanges)) not in exchanges and all(exchanges):
        report.unknown(row.one(Word).span, "exchange", name, exchanges)
    times = [clock for span in row.all(Statement) for clock in span.all(TimeOfDay)]
    for earlier, later in pairwise(times):
        if later.value <= earlier.value:
            help = "give the hours in order, within one local day"
            report.add(Code.BAD_VALUE, later.span, f"this time is not after {earlier.value}", help)
    spans = tuple((start.value, end.value) for start, end in zip(times[::2], times[1::2], strict=True))
    return OrderHours(exchange=name, spans=spans, **clause(row))


def _session(row: Statement, crossing: Crossing, exchanges: Collection[str], report: DiagnosticCollector) -> Session:
    start, end = (clock.value for clock in row.all(TimeOfDay))
    marks = {chosen(word, ("crossing", "no_cancel"), "kind of session", report) for word in row.all(Word)[1:]}
    length = datetime.combine(date.min, end) - datetime.combine(date.min, start)
    buffers = crossing.start_after_open + crossing.stop_before_close
    if end <= start:
        help = "a session lies within one local day, and hours run from 00 to 23"
        report.add(Code.BAD_VALUE, row.span, f"`{row.name}` does not end after it starts", help)
    elif "crossing" in marks and length <= buffers:
        message = f"`{row.name}` lasts {length}, and the buffers at its start and end take {buffers}"
        report.add(Code.WINDOW_SWALLOWED, row.span, message, "lengthen it, or shorten `start` and `stop` in `crossing`")
    markets = at.all(Word) if (at := row.phrase("markets")) else []
    if at and "no_cancel" not in marks:
        report.add(Code.MISPLACED, at.span, "only `no_cancel` is at an exchange", "delete it")
    for market in markets:
        if market.value not in exchanges and all(exchanges):
            report.unknown(market.span, "exchange", market.value, exchanges)
    return Session(
        name=row.name,
        start=start,
        end=end,
        crossing="crossing" in marks,
        no_cancel="no_cancel" in marks,
        no_cancel_at=tuple(sorted({market.value for market in markets})),
        **clause(row),
    )
