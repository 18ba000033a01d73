"""Seeded, plausible flow for any policy: chooses a trading day and plays it, or goes on without end from any moment."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from itertools import count
from random import Random
from typing import Protocol
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.events import Clock, Input
from ..engine.outputs import Output
from ..engine.rulebook.calendar import DayPlan, Span, in_zone
from ..engine.rulebook.model import Dated, Policy, Session
from ..engine.venue import Venue
from .book_flow import BookFlow
from .procedure_flow import ProcedureFlow

ORDERS_IN_A_DAY = 3_000
_DAYS_TO_SEARCH = 370
_AFTER_OPEN = timedelta(minutes=5)


class FlowSource(Protocol):
    """Generates one day's flow for one kind of venue."""

    def reference_data(self) -> list[Input]: ...

    def day(self, plan: DayPlan, start: datetime, gap: timedelta) -> Iterator[Input]:
        """Events from `start` to the day's last, each made only once the one before has been observed."""

    def observe(self, output: Output) -> None: ...


def _source_for(policy: Policy, moment: datetime, random: Random, prefix: str, exchange_fills: bool) -> FlowSource:
    if policy.has_book:
        return BookFlow(policy, moment, random, prefix, exchange_fills)
    if policy.has_procedures:
        return ProcedureFlow(policy, moment, random, prefix)
    raise InputError(f"policy {policy.name} takes no orders, so there is no flow to generate")


class GeneratedFlow:
    """Endless flow. Apply `reference_data`, then each `pop` when it is `due`, and pass the outputs to `observe`."""

    def __init__(
        self,
        policy: Policy,
        start: datetime,
        seed: int = 1,
        orders_per_minute: float = 120,
        prefix: str = "",
        exchange_fills: bool = True,
    ) -> None:
        start = in_zone(start, ZoneInfo(policy.venue.timezone))
        first = DayPlan(policy, start.date())
        self._source = _source_for(policy, busy_moment(policy, first.date), Random(seed), prefix, exchange_fills)
        self._events = self._days(policy, start.astimezone(first.zone), timedelta(minutes=1 / orders_per_minute))
        self._next: Input | None = None

    def reference_data(self) -> list[Input]:
        return self._source.reference_data()

    @property
    def due(self) -> datetime:
        self._next = self._next or next(self._events)
        assert self._next.time
        return self._next.time

    def pop(self) -> Input:
        event, self._next = self._next or next(self._events), None
        return event

    def observe(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            self._source.observe(output)

    def _days(self, policy: Policy, start: datetime, gap: timedelta) -> Iterator[Input]:
        for days in count():
            plan = DayPlan(policy, start.date() + timedelta(days=days))
            if not policy.has_book:
                yield from self._source.day(plan, max(start, plan.start), gap)
                continue
            if days and not plan.sessions:
                yield Clock(plan.start + (plan.end - plan.start) / 2)
                continue
            begins = plan.sessions[0].start if days else start
            yield from self._source.day(plan, begins, gap)
            yield Clock(_close(plan, begins))


def _close(plan: DayPlan, earliest: datetime) -> datetime:
    return max(earliest, plan.expiry or earliest, *(span.end for span in plan.sessions))


def play_day(
    venue: Venue, day: date, seed: int = 1, orders: int = ORDERS_IN_A_DAY
) -> Iterator[tuple[Input, list[Output]]]:
    """Generates a day of about so many orders into a new venue, and gives each event with what it caused."""
    plan = DayPlan(venue.policy, day)
    spans = busy_spans(venue.policy, plan)
    if not spans:
        raise InputError(f"{day:%A} {day} is not a trading day of policy {venue.policy.name}")
    minutes = sum((span.end - span.start) / timedelta(minutes=1) for span in spans)
    flow = GeneratedFlow(venue.policy, (plan.sessions or spans)[0].start, seed, orders / minutes)
    for event in flow.reference_data():
        yield event, venue.apply(event)
    close = _close(plan, spans[-1].end)
    while flow.due <= close:
        event = flow.pop()
        outputs = venue.apply(event)
        flow.observe(outputs)
        yield event, outputs


def generated_day(policy: Policy, day: date, seed: int = 1, orders: int = ORDERS_IN_A_DAY) -> list[Input]:
    return [event for event, _ in play_day(Venue(policy), day, seed, orders)]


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
