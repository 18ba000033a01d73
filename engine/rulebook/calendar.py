"""Which days a venue trades, and when its sessions and crossing windows fall on one of them."""

from bisect import bisect_right
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from ..errors import InputError
from .model import Policy, Session, Timetable, VenueSpec

DayKind = Literal["full", "half", "closed"]
_SATURDAY = 5


def in_zone(moment: datetime, zone: tzinfo) -> datetime:
    """Converts a time to a zone. One with no offset is taken to be in that zone already."""
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


def day_kind(venue: VenueSpec, day: date) -> DayKind:
    if day in venue.closed_days:
        return "closed"
    if day in venue.half_days:
        return "half"
    if venue.calendar == "weekdays":
        return "closed" if day.weekday() >= _SATURDAY else "full"
    return _exchange_year(venue.calendar, day.year).get(day, "full")


@lru_cache(maxsize=64)
def _exchange_year(calendar: str, year: int) -> dict[date, DayKind]:
    import holidays  # A tenth of a second, which only a run should pay.

    closed = holidays.financial_holidays(calendar, years=year)
    if not closed.start_year <= year <= closed.end_year:
        raise InputError(f"the {calendar} calendar covers {closed.start_year} to {closed.end_year}, not {year}")
    kinds: dict[date, DayKind] = {}
    if "half_day" in closed.supported_categories:
        kinds |= dict.fromkeys(holidays.financial_holidays(calendar, years=year, categories="half_day"), "half")
    days = (date(year, 1, 1) + timedelta(days=n) for n in range(366))
    return kinds | {day: "closed" for day in days if day.year == year and not closed.is_working_day(day)}


def utc_offset(venue: VenueSpec, day: date, at: time = time(12)) -> timedelta:
    return datetime.combine(day, at, ZoneInfo(venue.timezone)).utcoffset() or timedelta(0)


def timetable_for(policy: Policy, day: date, kind: DayKind) -> Timetable | None:
    """Returns a day's timetable. A half day with none of its own has the full day's, less the crossing."""
    in_force = {table.half_day: table for table in policy.timetables if table.covers(day)}
    return None if kind == "closed" else in_force.get(kind == "half", in_force.get(False))


class Span(NamedTuple):
    """A session or its crossing window on one day, from `start`, included, to `end`, excluded."""

    start: datetime
    end: datetime
    session: Session


class DayPlan:
    """One local day's sessions, windows and expiry. `kind` and `offset` are looked up unless they are given."""

    def __init__(self, policy: Policy, day: date, kind: DayKind | None = None, offset: timedelta | None = None) -> None:
        self.date = day
        self.kind = kind or day_kind(policy.venue, day)
        self.offset = utc_offset(policy.venue, day) if offset is None else offset
        self.zone = timezone(self.offset)
        self.clocks_change = utc_offset(policy.venue, day, time.min) != utc_offset(policy.venue, day, time.max)
        self.start = self.at(time.min)
        self.end = self.start + timedelta(days=1)

        table = timetable_for(policy, day, self.kind)
        sessions = sorted(table.sessions, key=lambda session: session.start) if table else []
        self.sessions = [Span(self.at(session.start), self.at(session.end), session) for session in sessions]
        # Nothing says when such a day closes.
        lacks_hours = self.kind == "half" and table and not table.half_day
        self.windows = [
            Span(start + policy.crossing.start_after_open, end - policy.crossing.stop_before_close, session)
            for start, end, session in self.sessions
            if session.crossing and not lacks_hours
        ]
        self.expiry = self.at(table.expiry) if table and table.expiry is not None else None
        usual = table or timetable_for(policy, day, "full")
        self.order_hours = {
            hours.exchange: [(self.at(start), self.at(end)) for start, end in hours.spans if table]
            for hours in (usual.order_hours if usual else ())
        }
        edges = {edge for span in (*self.sessions, *self.windows) for edge in (span.start, span.end)}
        edges.update(edge for spans in self.order_hours.values() for span in spans for edge in span)
        self.transitions = sorted(edges | {self.end, self.expiry or self.end})

    @property
    def after_close(self) -> list[Span]:
        """The sessions that follow the day's last crossing session."""
        return [span for span in self.sessions if self.windows and span.start >= self.windows[-1].end]

    def at(self, local: time) -> datetime:
        return datetime.combine(self.date, local, self.zone)

    def session_at(self, now: datetime) -> Span | None:
        return next((span for span in self.sessions if span.start <= now < span.end), None)

    def window_at(self, now: datetime) -> Span | None:
        return next((span for span in self.windows if span.start <= now < span.end), None)

    def shut_at(self, now: datetime) -> frozenset[str]:
        """The exchanges that take no new orders."""
        hours = self.order_hours.items()
        return frozenset(name for name, spans in hours if not any(start <= now < end for start, end in spans))

    def next_transition(self, now: datetime) -> datetime:
        """The next edge of a session, a window or an exchange's hours, the expiry, or the end of the day."""
        return self.transitions[min(bisect_right(self.transitions, now), len(self.transitions) - 1)]
