"""Parses `--from` and `--to` into the period that a report covers."""

import re
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from ...engine.errors import InputError
from ...engine.rulebook.model import Policy
from ...formats import values
from .history import local

Bound = datetime | date | time | None


class ReportPeriod(NamedTuple):
    """From `start`, included, to `end`, excluded. A date covers its whole day."""

    start: Bound = None
    end: Bound = None

    @classmethod
    def parse(cls, start: str | None, end: str | None) -> "ReportPeriod":
        period = cls(_bound(start, "--from"), _bound(end, "--to"))
        if isinstance(period.start, time) != isinstance(period.end, time) and start and end:
            dated = period.end if isinstance(period.start, time) else period.start
            assert isinstance(dated, date)
            day = dated.date() if isinstance(dated, datetime) else dated
            return cls(*(datetime.combine(day, bound) if isinstance(bound, time) else bound for bound in period))
        return period

    def on(self, now: datetime, policy: Policy) -> tuple[datetime | None, datetime | None]:
        """Returns the bounds as instants. A time with no date is on the day of `now`."""
        start, end = _instant(self.start, now, policy, 0), _instant(self.end, now, policy, 1)
        if start and end and end <= start:
            raise InputError(f"it must come after --from, {start:%Y-%m-%d %H:%M:%S}", field="--to")
        return start, end

    def covers(self, now: datetime, policy: Policy) -> bool:
        if self.start is None and self.end is None:
            return True
        start, end = self.on(now, policy)
        return (start is None or start <= now) and (end is None or now < end)


def _bound(text: str | None, option: str) -> Bound:
    if text is None:
        return None
    try:
        if re.match(r"[0-9]{1,2}:", text):
            return time.fromisoformat(text if text[2] == ":" else f"0{text}")
        bound = values.moment(text) if ":" in text else values.day(text)
        if not date.min.year < bound.year < date.max.year:
            raise ValueError
    except (InputError, ValueError, IndexError):
        cause = f"expected a date, a time, or both, as in 2026-03-02T10:30:00; not {values.shown(text)}"
        raise InputError(cause, field=option) from None
    return bound


def _instant(bound: Bound, now: datetime, policy: Policy, days_on: int) -> datetime | None:
    match bound:
        case datetime():
            return local(bound, policy)
        case date():
            return local(datetime.combine(bound + timedelta(days=days_on), time.min), policy)
        case time():
            return local(datetime.combine(now.date(), bound), policy)
    return None
