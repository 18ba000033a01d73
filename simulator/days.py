"""Chooses a trading day, and a moment in it, for generated flow."""

from collections import defaultdict
from datetime import date, datetime, timedelta

from ..engine.errors import InputError
from ..engine.rulebook.calendar import DayPlan, Span
from ..engine.rulebook.model import Dated, Policy, Session

_DAYS_TO_SEARCH = 370
_AFTER_OPEN = timedelta(minutes=5)


def trading_day(policy: Policy, near: date) -> DayPlan:
    """The last full trading day on or before `near`, or failing that the first one after, within the policy's dates."""
    first, last = _dates_in_force(policy)
    near = max(min(near, last), first)
    for days in (*range(0, -_DAYS_TO_SEARCH, -1), *range(1, _DAYS_TO_SEARCH)):
        if first <= (day := near + timedelta(days=days)) <= last:
            plan = DayPlan(policy, day)
            if plan.kind == "full" and busy_spans(policy, plan):
                return plan
    raise InputError(f"policy {policy.name} has no crossing window within a year of {near}")


def busy_moment(policy: Policy, near: date) -> datetime:
    """Returns a moment soon after the start of the first crossing window of `trading_day`."""
    span = busy_spans(policy, trading_day(policy, near))[0]
    return (span.start + min(_AFTER_OPEN, (span.end - span.start) / 2)).replace(microsecond=0)


def busy_spans(policy: Policy, plan: DayPlan) -> list[Span]:
    """Returns the spans in which orders arrive: the windows, or for a venue with no hours the middle of the day."""
    if policy.has_book or plan.kind == "closed":
        return plan.windows
    third = (plan.end - plan.start) / 3
    start, end = plan.start + third, plan.end - third
    return plan.windows or plan.sessions or [Span(start, end, Session(name="day", start=start.time(), end=end.time()))]


def _dates_in_force(policy: Policy) -> tuple[date, date]:
    """The first and last days on which the hours, the default ticks and every limit and table have a version."""
    versions: dict[tuple[str, str], list[Dated]] = defaultdict(list)
    for table in policy.timetables:
        if not table.half_day:
            versions["sessions", ""].append(table)
    for ticks in policy.ticks:
        if ticks.name == policy.ticks[0].name:
            versions["ticks", ticks.name].append(ticks)
    for limit in policy.limits:
        versions["limit", limit.name].append(limit)
    for look_up in policy.tables:
        versions["table", look_up.name].append(look_up)
    first = max((min(each.since or date.min for each in group) for group in versions.values()), default=date.min)
    last = min((max(each.until or date.max for each in group) for group in versions.values()), default=date.max)
    # Versions that never coincide belong to rules that take turns.
    return (first, last) if first <= last else (date.min, date.max)
