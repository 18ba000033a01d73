"""Where the clock stands in the policy's day, and when it next needs attention. Nothing here acts on an order."""

from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from .errors import InputError
from .order_index import OrderIndex
from .rulebook.calendar import DayPlan, day_kind, in_zone
from .state import State
from .view import MAX_GAP, YEARS

_LONGEST_CLOSURE = 60
"""Days to search for the next trading day."""
_RETRY_WITH_NO_TIMER = timedelta(seconds=30)


def localise(state: State, time: datetime) -> datetime:
    """An event's time as an instant. Raises if the clock cannot go there."""
    if time.year not in YEARS:
        raise InputError(f"{time.isoformat()} is not between the years {YEARS[0]} and {YEARS[-1]}", field="time")
    local = in_zone(time, ZoneInfo(state.policy.venue.timezone))
    try:
        plan = state.plan if state.plan and state.plan.date == local.date() else plan_for(state, local.date())
    except InputError as error:
        raise InputError(error.cause, field="time") from None
    offset = timezone(local.utcoffset() or plan.offset) if plan.clocks_change else plan.zone
    instant = in_zone(time, offset)
    if state.plan and instant < state.now:
        raise InputError(f"{instant.isoformat()} is before the last event, at {state.now.isoformat()}", field="time")
    if state.plan and instant - state.now > MAX_GAP:
        raise InputError(f"{instant.isoformat()} is over {MAX_GAP.days:,} days after the last event", field="time")
    return instant


def plan_for(state: State, day: date) -> DayPlan:
    if pin := state.pinned_days.get(day):
        # A pin stands in for the calendar library, and not for what the policy itself says of a day.
        venue = state.policy.venue
        kind = day_kind(venue, day) if day in (*venue.closed_days, *venue.half_days) else pin.kind
        return DayPlan(state.policy, day, kind, timedelta(seconds=pin.utc_offset))
    return DayPlan(state.policy, day)


def enter_day(state: State, plan: DayPlan) -> None:
    state.plan, state.index = plan, OrderIndex()
    if not state.rules.holds_on(plan.date):
        state.adopt(state.rules.on(plan.date))
        if state.rules.queue_is_dated:
            state.refile(state.orders.values())


def read(state: State) -> None:
    """Works out the session, the crossing window and the trading day of the present moment."""
    assert state.plan
    state.session, state.window = state.plan.session_at(state.now), state.plan.window_at(state.now)
    state.no_cancel_at = state.policy.no_cancel_exchanges(state.session.session) if state.session else ()
    state.shut = state.plan.shut_at(state.now)
    name = state.session.session.name if state.session else ""
    if (priced := name if name in state.rules.session_prices else "") != state.priced_session:
        state.priced_session = priced
        for book in state.all_books():
            book.enter_session(priced)
    _note_trading_day(state, state.plan)
    state.decide_stopped()


def set_due(state: State) -> None:
    state.due = state.now if state.backlog else next_due(state, True)


def next_due(state: State, with_timer: bool) -> datetime:
    assert state.plan
    due, interval = state.plan.next_transition(state.now), tick_interval(state)
    if with_timer and interval and state.window:
        due = min(due, state.now + interval - (state.now - state.window.start) % interval)
    if with_timer and (auctions := state.auction_times()):
        due = min(due, auctions[1])
    for alarms in (state.retries, state.deadlines):
        if alarms:
            due = min(due, alarms[0][0])
    if wake := state.next_wake():
        due = min(due, wake.time)
    if deadline := next_deadline(state):
        due = min(due, max(deadline, state.now))
    return due


def tick_interval(state: State) -> timedelta | None:
    """A policy with no timer still has ticks while a pair is barred, since only a tick or an auction lifts that."""
    retries = state.barred and not state.rules.auction
    return state.policy.crossing.interval or (_RETRY_WITH_NO_TIMER if retries else None)


def next_deadline(state: State) -> datetime | None:
    if not state.awaiting.timed or state.catching_up:
        return None
    return next(iter(state.awaiting.timed.values())).deadline


def _note_trading_day(state: State, plan: DayPlan) -> None:
    """Works out the day to which a new order belongs."""
    day = plan.date
    if state.policy.timetables and (not plan.sessions or (plan.expiry and plan.expiry <= state.now)):
        ahead = (plan.date + timedelta(days=n) for n in range(1, _LONGEST_CLOSURE))
        day += timedelta(days=1)
        with suppress(InputError):  # The calendar may end first.
            day = next((later for later in ahead if plan_for(state, later).sessions), day)
    state.trading_day, state.later_day = day, None if day == plan.date else day
    state.totals.start_day(day)
    if state.rules.holds_on(day) or any(state.now < window.end for window in plan.windows):
        state.later_rules = None
    elif not (state.later_rules and state.later_rules.policy is state.policy and state.later_rules.holds_on(day)):
        state.later_rules = state.rules.on(day)
