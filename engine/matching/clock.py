"""The passing of time: days, sessions, the timer, time-outs and expiry. Time moves only when an event says so."""

from datetime import date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from ..errors import InputError
from ..rulebook.calendar import DayPlan, in_zone
from ..rulebook.in_force import RulesInForce
from . import reference_data, requests
from .events import Clock, Day
from .handlers import handles
from .order import Request
from .state import State
from .sweep import sweep
from .view import MAX_GAP as MAX_GAP  # OLD-NAME
from .view import YEARS as YEARS  # OLD-NAME


def _vet_day(state: State, event: Day) -> None:
    if abs(event.utc_offset) >= timedelta(days=1).total_seconds():
        raise InputError("an offset from UTC is less than a day, in seconds", field="utc_offset")


@handles(Day, vet=_vet_day)
def pin_day(state: State, event: Day) -> None:
    state.pinned_days[event.date] = event


@handles(Clock)
def time_passes(state: State, event: Clock) -> None:
    """Nothing more: every timed event moves the clock before its handler runs."""


def localise(state: State, time: datetime) -> datetime:
    """An event's time as an instant. Raises if the clock cannot go there."""
    if time.year not in YEARS:
        raise InputError(f"{time.isoformat()} is not between the years {YEARS[0]} and {YEARS[-1]}", field="time")
    local = in_zone(time, ZoneInfo(state.policy.venue.timezone))
    try:
        plan = _plan(state, local.date())
    except InputError as error:
        raise InputError(error.cause, field="time") from None
    offset = timezone(local.utcoffset() or plan.offset) if plan.clocks_change else plan.zone
    instant = in_zone(time, offset)
    if state.plan and instant < state.now:
        raise InputError(f"{instant.isoformat()} is before the last event, at {state.now.isoformat()}", field="time")
    if state.plan and instant - state.now > MAX_GAP:
        raise InputError(f"{instant.isoformat()} is over {MAX_GAP.days:,} days after the last event", field="time")
    return instant


def advance(state: State, to: datetime) -> None:
    """Does all that falls due up to and including an instant."""
    if state.plan is None:
        start_at(state, to)
    # A timer tick with nothing to look at is skipped.
    while (due := _next_due(state, bool(state.unsettled or state.barred))) <= to:
        state.now = due
        _fire(state)
    state.now = to
    state.due = _next_due(state, True)


def start_at(state: State, now: datetime, day: date | None = None) -> None:
    """Reads the timetable afresh: at the first event, after a restore, and under a new policy."""
    state.now = now
    _enter_day(state, day or now.date())
    _follow_timetable(state)
    state.due = _next_due(state, True)


def _plan(state: State, day: date) -> DayPlan:
    if state.plan and state.plan.date == day:
        return state.plan
    return _new_plan(state, day)


def _new_plan(state: State, day: date) -> DayPlan:
    if pin := state.pinned_days.get(day):
        return DayPlan(state.policy, day, pin.kind, timedelta(seconds=pin.utc_offset))
    return DayPlan(state.policy, day)


def _enter_day(state: State, day: date) -> None:
    state.plan = _new_plan(state, day)
    state.pinned_days = {pinned: pin for pinned, pin in state.pinned_days.items() if pinned >= day}
    if not state.rules.holds_on(day):
        reference_data.adopt(state, RulesInForce(state.policy, day))
        reference_data.refile(state, [order for order in state.orders.values() if order.slot])


def _next_due(state: State, with_timer: bool) -> datetime:
    assert state.plan
    due, interval = state.plan.next_transition(state.now), state.policy.crossing.interval
    if with_timer and interval and state.window:
        due = min(due, state.now + interval - (state.now - state.window.start) % interval)
    for deadline in state.deadlines.values():
        return min(due, max(deadline, state.now))
    return due


def _fire(state: State) -> None:
    assert state.plan
    if state.now >= state.plan.end:
        _enter_day(state, state.plan.date + timedelta(days=1))
    _follow_timetable(state)
    while state.deadlines and next(iter(state.deadlines.values())) <= state.now:
        asked, _ = state.deadlines.popitem(last=False)
        state.alert(f"{asked} has had no answer in time; its quantity stays reserved")
    if state.now == state.plan.expiry:
        _expire(state)
    if state.window:
        interval, since_start = state.policy.crossing.interval, state.now - state.window.start
        if not (since_start % interval if interval else since_start):
            _tick(state)
    requests.resume_released(state)


def _follow_timetable(state: State) -> None:
    assert state.plan
    before, state.session = state.session, state.plan.session_at(state.now)
    state.window = state.plan.window_at(state.now)
    state.decide_stopped()
    still_frozen = state.session and state.session.session.no_cancel and not (before and before.end <= state.now)
    if not still_frozen:
        deferred, state.deferred = state.deferred, {}
        for order in deferred.values():
            requests.resume(state, order)


def _tick(state: State) -> None:
    state.unsettled.update(state.books[symbol] for symbol, _, _ in state.barred)
    state.barred.clear()
    if state.policy.crossing.interval and not state.stopped:
        for book in sorted(state.unsettled, key=lambda book: book.symbol):
            sweep(state, book)


def _expire(state: State) -> None:
    for order in list(state.orders.values()):
        was_deferred = state.deferred.pop(order.id, None)
        if was_deferred or not order.pending or order.pending.kind == "amend":
            requests.end(state, order, Request("expire", "expired"))
    for book in state.books.values():
        book.sources.clear()
        book.requote()
        book.set_range(None, None)
        if state.live:
            book.status = state.initial_status
    if state.live:
        # A venue that runs for years cannot keep every id, and FIX asks that they be unique only within a day.
        state.finished = set(state.recalls)
