"""The passing of time: days, sessions, the timer, time-outs and expiry. Time moves only when an event says so."""

import heapq
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from ..errors import InputError
from ..rulebook.calendar import DayPlan, day_kind, in_zone
from ..rulebook.in_force import RulesInForce
from . import market, reference_data, requests
from .events import Clock, Day
from .handlers import handles
from .order import Request
from .state import State
from .sweep import sweep
from .view import MAX_GAP, YEARS

_LONGEST_CLOSURE = 60
"""Days to search for the next trading day."""


def _vet_day(state: State, event: Day) -> None:
    if abs(event.utc_offset) >= timedelta(days=1).total_seconds():
        raise InputError("an offset from UTC is less than a day, in seconds", field="utc_offset")


@handles(Day, vet=_vet_day)
def pin_day(state: State, event: Day) -> None:
    state.pinned_days[event.date] = event
    if state.plan:
        _note_trading_day(state, state.plan)


@handles(Clock)
def time_passes(state: State, event: Clock) -> None:
    """Does a slice of any backlog. The clock has moved already, as it does for every timed event."""
    if not state.backlog:
        return
    requests.end_queued(state)
    for book in sorted(state.unswept, key=lambda book: book.symbol):
        if state.is_full:
            break
        state.unswept.remove(book)
        sweep(state, book)
    _set_due(state)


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
    _set_due(state)


def start_at(state: State, now: datetime, day: date | None = None) -> None:
    """Reads the timetable afresh: at the first event, after a restore, and under a new policy."""
    state.now = now
    _enter_day(state, day or now.date())
    _follow_timetable(state)
    _set_due(state)


def _set_due(state: State) -> None:
    state.due = state.now if state.backlog else _next_due(state, True)


def _plan(state: State, day: date) -> DayPlan:
    if state.plan and state.plan.date == day:
        return state.plan
    return _new_plan(state, day)


def _new_plan(state: State, day: date) -> DayPlan:
    if pin := state.pinned_days.get(day):
        # A pin stands in for the calendar library, and not for what the policy itself says of a day.
        venue = state.policy.venue
        stated = day in (*venue.closed_days, *venue.half_days) and not state.old_rules
        return DayPlan(
            state.policy, day, day_kind(venue, day) if stated else pin.kind, timedelta(seconds=pin.utc_offset)
        )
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
    if state.retries:
        due = min(due, state.retries[0][0])
    if wake := state.next_wake():
        due = min(due, wake.time)
    for deadline in () if state.catching_up else state.deadlines.values():
        return min(due, max(deadline, state.now))
    return due


def _fire(state: State) -> None:
    assert state.plan
    if state.now >= state.plan.end:
        _pass_midnight(state, state.plan.date)
    else:
        _follow_timetable(state)
    while state.deadlines and not state.catching_up and next(iter(state.deadlines.values())) <= state.now:
        asked, _ = state.deadlines.popitem(last=False)
        meanwhile = "the trade stands" if asked.startswith("the withdrawal") else "its quantity stays reserved"
        state.alert(f"{asked} has had no answer in time; {meanwhile}")
    if state.now == state.plan.expiry:
        _expire(state)
    requests.retry_recalls(state)
    _wake(state)
    if state.window:
        interval, since_start = state.policy.crossing.interval, state.now - state.window.start
        if not (since_start % interval if interval else since_start):
            _tick(state)
    requests.resume_released(state)


def _pass_midnight(state: State, ended: date) -> None:
    if not state.old_rules:
        if _has_expiry(state, ended):
            _expire_orders(state, ended)
        market.end_day(state)
    if state.plan and (state.plan.sessions or not state.policy.timetables):
        state.trades = {number: trade for number, trade in state.trades.items() if trade.withdrawing or not trade.day}
    for trade in state.trades.values():
        trade.day = trade.day or ended
    _enter_day(state, ended + timedelta(days=1))
    _follow_timetable(state)
    if state.plan and state.plan.sessions and not state.old_rules:
        outdated = {day for day in {o.time.date() for o in state.orders.values()} if not state.rules.holds_on(day)}
        carried = (order for order in state.orders.values() if order.time.date() in outdated)
        reference_data.check_again(state, carried, new_day=True)


def _follow_timetable(state: State) -> None:
    assert state.plan
    before, state.session = state.session, state.plan.session_at(state.now)
    state.window = state.plan.window_at(state.now)
    frozen = state.session is not None and state.session.session.no_cancel
    state.no_cancel_at = state.policy.no_cancel_exchanges(state.session.session) if state.session else ()
    _note_trading_day(state, state.plan)
    state.decide_stopped()
    if not (state.old_rules and frozen and not (before and before.end <= state.now)):
        requests.end_all(state, state.deferred.values(), None)


def _note_trading_day(state: State, plan: DayPlan) -> None:
    """Works out the day to which a new order belongs."""
    day = plan.date
    if state.policy.timetables and (not plan.sessions or (plan.expiry and plan.expiry <= state.now)):
        ahead = (plan.date + timedelta(days=n) for n in range(1, _LONGEST_CLOSURE))
        day += timedelta(days=1)
        with suppress(InputError):  # The calendar may end first.
            day = next((later for later in ahead if _new_plan(state, later).sessions), day)
    state.trading_day, state.later_day = day, None if day == plan.date else day
    state.totals.start_day(day)
    if state.rules.holds_on(day) or any(state.now < window.end for window in plan.windows):
        state.later_rules = None
    elif not (state.later_rules and state.later_rules.policy is state.policy and state.later_rules.day == day):
        state.later_rules = RulesInForce(state.policy, day)


def _wake(state: State) -> None:
    symbols = set()
    while (wake := state.next_wake()) and wake.time <= state.now:
        symbols.add(heapq.heappop(state.wakes).symbol)
    for symbol in () if state.old_rules else sorted(symbols):
        state.unsettled.add(state.books[symbol])
        sweep(state, state.books[symbol])


def _tick(state: State) -> None:
    state.unsettled.update(state.books[symbol] for symbol, _, _ in state.barred)
    state.barred.clear()
    if state.policy.crossing.interval and not state.stopped:
        for book in sorted(state.unsettled, key=lambda book: book.symbol):
            sweep(state, book)


def expire_overdue(state: State) -> None:
    """Expires today's orders if a new policy has closed today, or has put its expiry in the past."""
    plan = state.plan
    if plan and not state.old_rules:
        closed = not plan.sessions and _has_expiry(state, plan.date)
        if closed or (plan.expiry and plan.expiry <= state.now):
            _expire_orders(state, plan.date)


def _has_expiry(state: State, day: date) -> bool:
    return any(table.expiry is not None and table.covers(day) for table in state.policy.timetables)


def _expire_orders(state: State, day: date) -> None:
    due = (order for order in state.orders.values() if order.day <= day or state.old_rules)
    requests.end_all(state, due, Request("expire", "expired"))


def _expire(state: State) -> None:
    _expire_orders(state, state.now.date())
    market.clear_prices(state)
    if state.live:
        for book in state.all_books():
            book.set_status(state.initial_status)
        # A venue that runs for years cannot keep every id, and FIX asks that they be unique only within a day.
        state.finished = set(state.recalls)
