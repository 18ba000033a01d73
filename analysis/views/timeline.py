"""The day's sessions and crossing windows, and what happens next."""

from datetime import datetime, timedelta

from msgspec import Struct

from ...engine.errors import InputError
from ...engine.rulebook.calendar import DayKind, DayPlan
from ...engine.rulebook.model import Policy

LOOK_AHEAD_DAYS = 31


class TimelinePeriod(Struct, frozen=True):
    """From `start`, included, to `end`, excluded."""

    name: str
    start: datetime
    end: datetime
    no_cancel: bool = False


class Transition(Struct, frozen=True):
    time: datetime
    what: str


class Timeline(Struct, frozen=True):
    kind: DayKind
    sessions: list[TimelinePeriod]
    windows: list[TimelinePeriod]
    """Each is named after its session."""
    expiry: datetime | None


def timeline(plan: DayPlan) -> Timeline:
    return Timeline(
        plan.kind,
        [TimelinePeriod(session.name, start, end, session.no_cancel) for start, end, session in plan.sessions],
        [TimelinePeriod(session.name, start, end) for start, end, session in plan.windows],
        plan.expiry,
    )


def look_ahead(policy: Policy, today: DayPlan, now: datetime) -> tuple[Transition | None, datetime | None]:
    """The next transition, and the start of the next crossing window. Either may be on a later day."""
    first, plan = None, today
    for _ in range(LOOK_AHEAD_DAYS):
        first = first or next((step for step in _transitions(plan) if step.time > now), None)
        if opening := next((window.start for window in plan.windows if window.start > now), None):
            return first, opening
        try:
            plan = DayPlan(policy, plan.date + timedelta(days=1))
        except InputError:  # The calendar ends here.
            break
    return first, None


def _transitions(plan: DayPlan) -> list[Transition]:
    steps = [(window.end, "crossing closes") for window in plan.windows]
    steps += [(span.end, f"{span.session.name} ends") for span in plan.sessions]
    steps += [(span.start, f"{span.session.name} starts") for span in plan.sessions]
    steps += [(window.start, "crossing opens") for window in plan.windows]
    steps += [(plan.expiry, "orders expire")] if plan.expiry else []
    times = sorted({time for time, _ in steps})
    return [Transition(time, ", ".join(what for at, what in steps if at == time)) for time in times]
