"""The sections on the venue and its day."""

from collections.abc import Iterator
from datetime import date

from ...engine.rulebook.calendar import day_kind
from ...engine.rulebook.model import Timetable
from ...formats.display import listed
from ..prose.settings import crossing_settings, list_settings, symbol_settings, venue_settings
from ..prose.text import capital, clock, hours, long_date, order_hours, window
from .edition import SOURCE, Edition
from .parts import Block, Heading, HoursChart, Paragraph, grid

_OF_A_BOOK = ("quote_sources", "status_vendor", "day_vendor", "cross_code", "indicator_tag")
_DAY_KINDS = {"full": "a full trading day", "half": "a half day", "closed": "not a trading day"}


def venue(edition: Edition) -> Iterator[Block]:
    policy = edition.policy
    if cite := edition.cite(policy.venue):
        yield Paragraph("The venue is set up as follows.", cite)
    shown = (each for each in venue_settings(policy) if policy.has_book or each.field not in _OF_A_BOOK)
    yield edition.settings(policy.venue, shown)
    if layout := policy.instrument_list:
        yield Paragraph("The exchange's own list of instruments is read as follows.", edition.cite(layout))
        yield edition.settings(layout, list_settings(layout))
    if policy.symbols.model_dump(exclude_defaults=True):
        yield Paragraph("Symbols and board lots are read as follows.", edition.cite(policy.symbols))
        yield edition.settings(policy.symbols, symbol_settings(policy.symbols))


def trading_day(edition: Edition) -> Iterator[Block]:
    policy, day = edition.policy, edition.day
    if not (policy.has_book or edition.whole.timetables):
        return
    if not policy.timetables:
        yield Paragraph(f"No timetable is in force on {long_date(day)}, so nothing crosses.")
        return
    what = "Orders cross" if policy.has_book else "Quote requests and timed crossings are taken"
    yield Paragraph(
        f"Times are local to {policy.venue.timezone}. {what} only in a crossing window, which includes its start "
        f"and excludes its end. {long_date(day)} is {_DAY_KINDS[day_kind(policy.venue, day)]}."
    )
    times = [at for table in policy.timetables for session in table.sessions for at in hours(session)]
    times += [table.expiry for table in policy.timetables if table.expiry is not None]
    axis = range(min(times).hour, max(times).hour + bool(max(times).minute or max(times).second) + 1)
    for table in policy.timetables:
        yield Heading("Half days" if table.half_day else "Full days")
        if cite := edition.cite(table):
            yield Paragraph("", cite)
        yield HoursChart(table, policy.crossing, axis)
        yield from _timetable(edition, table)
    if not any(table.half_day for table in policy.timetables):
        yield Paragraph("No hours are given for a half day, so nothing crosses on one.")
    if policy.has_book:
        yield Heading("When matching runs")
        if cite := edition.cite(policy.crossing):
            yield Paragraph("These hold for every crossing session.", cite)
        unused = ("triggers", "interval") if policy.crossing.auction else ()
        yield edition.settings(
            policy.crossing, (each for each in crossing_settings(policy) if each.field not in unused)
        )
    yield from _special_days(edition)


def _timetable(edition: Edition, table: Timetable) -> Iterator[Block]:
    crossing = edition.policy.crossing
    rows = [
        (
            capital(session.name.replace("_", " ")),
            str(hours(session)),
            str(window(session, crossing)) if session.crossing else "none",
            f"Cancelling an order that is on {listed(held, 'or')} waits until the session ends." if held else "",
            edition.cite(session),
        )
        for session, held in zip(table.sessions, map(edition.policy.no_cancel_exchanges, table.sessions), strict=True)
    ]
    if table.expiry is not None:
        rows.append(("Open orders expire", clock(table.expiry), "", "", edition.cite(table, "expiry")))
    yield grid(("Session", "Hours", "Crossing window", "Restriction", SOURCE), rows, "timetable")
    for row in table.order_hours:
        yield Paragraph(
            f"{row.exchange} takes new orders {order_hours(row)}. At other times, and on closed days, an order for it "
            "waits and is sent when it opens. One for immediate execution is cancelled.",
            edition.cite(row),
        )


def _special_days(edition: Edition) -> Iterator[Block]:
    spec, year = edition.policy.venue, edition.day.year
    every_day = map(date.fromordinal, range(date(year, 1, 1).toordinal(), date(year, 12, 31).toordinal() + 1))
    kinds = {day: day_kind(spec, day) for day in every_day}
    closed = [day for day, kind in kinds.items() if kind == "closed" and day.isoweekday() <= 5]
    half = [day for day, kind in kinds.items() if kind == "half"]
    rows = [
        (label, ", ".join(f"{day.day} {day:%B}" for day in days) or "none", edition.cite(spec, field))
        for label, days, field in (("Weekdays closed", closed, "closed_days"), ("Half days", half, "half_days"))
    ]
    yield Heading(f"Calendar for {year}")
    yield grid(("Item", "Days", SOURCE), rows, "settings")
