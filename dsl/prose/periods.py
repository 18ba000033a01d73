"""The stretches of days over which no dated version starts or ends."""

from collections.abc import Iterable
from datetime import date, timedelta

from ...engine.rulebook.model import Dated, Policy
from ..syntax import DateRange
from .subjects import subjects

_DAY = timedelta(days=1)


def turning_days(versions: Iterable[Dated]) -> set[date]:
    """The days on which a version comes into force, or is first out of it."""
    days = set()
    for version in versions:
        if version.since is not None:
            days.add(version.since)
        if version.until is not None and version.until < date.max:
            days.add(version.until + _DAY)
    return days - {date.min}


def periods(*policies: Policy) -> list[DateRange]:
    clauses = (subject.clause for policy in policies for subject in subjects(policy))
    starts = sorted(turning_days(clause for clause in clauses if isinstance(clause, Dated)))
    return list(map(DateRange, [date.min, *starts], [*(start - _DAY for start in starts), date.max]))
