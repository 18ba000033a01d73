"""The passing of time: days, sessions, the timer, time-outs and expiry. Time moves only when an event says so."""

import heapq
from datetime import date, datetime, timedelta
from operator import attrgetter

from .. import lifecycle, timetable
from ..awaited import OpenWithdrawal
from ..errors import InputError
from ..events import Clock, Day, Seed
from ..execution import crosses
from ..execution.sweep import hold_auction, sweep
from ..order import BAR, Request
from ..rulebook.reviews import ended_ticks, missing_ticks
from ..state import State
from . import aftermath, firm_ups, handles, market_data, reference_data, requests


def _vet_day(state: State, event: Day) -> None:
    if abs(event.utc_offset) >= timedelta(days=1).total_seconds():
        raise InputError("an offset from UTC is less than a day, in seconds", field="utc_offset")


@handles(Day, vet=_vet_day)
def pin_day(state: State, event: Day) -> None:
    state.pinned_days[event.date] = event
    if state.plan:
        timetable.read(state)


@handles(Seed)
def take_seed(state: State, event: Seed) -> None:
    state.switch(seed=str(event.value))
    timetable.set_due(state)


@handles(Clock)
def time_passes(state: State, event: Clock) -> None:
    """Does a slice of any backlog. The clock has moved already, as it does for every timed event."""
    if not state.backlog:
        return
    requests.end_queued(state)
    if not state.end_queue:
        reference_data.check_a_slice(state)
    for symbol in sorted(state.cut_short):
        if state.is_full:
            break
        del state.cut_short[symbol]
        sweep(state, state.books[symbol])
    timetable.set_due(state)


def advance(state: State, to: datetime) -> None:
    """Does all that falls due up to and including an instant."""
    if state.plan is None:
        state.now = to
        start_day(state, to.date())
    while (due := timetable.next_due(state, _has_work_for_timer(state))) <= to:
        state.now = due
        _fire(state)
    state.now = to
    timetable.set_due(state)


def _has_work_for_timer(state: State) -> bool:
    """A timer tick or an auction that could do nothing is skipped."""
    return bool((state.changed_books and not state.stopped) or state.barred or state.waiting_iocs)


def start_day(state: State, day: date) -> None:
    """Reads the timetable afresh: at the first event, at midnight, and under a new policy."""
    timetable.enter_day(state, timetable.plan_for(state, day))
    for past in [pinned for pinned in state.pinned_days if pinned < day]:
        del state.pinned_days[past]
    if state.plan and state.plan.sessions:
        for table in ended_ticks(state.policy, day):
            state.alert(missing_ticks(table))
    _follow_timetable(state)


def expire_overdue(state: State) -> None:
    """Expires today's orders if a new policy has closed today, or has put its expiry in the past."""
    if (plan := state.plan) and (not plan.sessions or (plan.expiry and plan.expiry <= state.now)):
        _expire_orders(state, plan.date)


def _fire(state: State) -> None:
    assert state.plan
    if state.now >= state.plan.end:
        _pass_midnight(state, state.plan.date)
    else:
        _follow_timetable(state)
    _alert_on_silence(state)
    if state.now == state.plan.expiry:
        _expire(state, state.plan.date)
    requests.retry_recalls(state)
    firm_ups.pass_deadlines(state)
    _wake(state)
    if state.window and (auctions := state.auction_times()):
        if state.window.start < auctions[0] == state.now:
            _hold_auctions(state)
    elif state.window:
        interval, since_start = timetable.tick_interval(state), state.now - state.window.start
        if not (since_start % interval if interval else since_start):
            _tick(state)
    aftermath.settle(state)


def _pass_midnight(state: State, ended: date) -> None:
    if state.plan and state.plan.sessions and not state.plan.expiry:
        _expire(state, ended)
    else:
        _expire_orders(state, ended)
    market_data.end_day(state)
    was_trading_day = state.plan and (state.plan.sessions or not state.policy.timetables)
    for number, trade in list(state.trades.items()):
        if trade.day is None:
            trade.day = ended
            state.trades[number] = trade
        elif was_trading_day and number not in state.withdrawals:
            del state.trades[number]
    start_day(state, ended + timedelta(days=1))
    if state.plan and state.plan.sessions:
        outdated = {day for day in {o.time.date() for o in state.orders.values()} if not state.rules.holds_on(day)}
        if outdated and reference_data.needs_slices(state):
            reference_data.check_all_again(state, new_day=True)
        else:
            carried = (order for order in state.orders.values() if order.time.date() in outdated)
            reference_data.check_again(state, carried, new_day=True)


def _follow_timetable(state: State) -> None:
    was_shut, was_open = state.shut, state.window
    timetable.read(state)
    if not state.window:
        crosses.drop_holds(state)
    if not (state.rules.auction and state.window and was_open and was_open.end > state.now):
        _release_iocs(state)
    requests.end_all(state, [state.orders[id] for id in state.deferred if id in state.orders], None)
    if was_shut - state.shut:
        requests.route_waiting(state)


def _alert_on_silence(state: State) -> None:
    while (deadline := timetable.next_deadline(state)) and deadline <= state.now:
        asked = next(iter(state.awaiting.timed.values()))
        asked.deadline = None
        state.awaiting.put(asked)
        meanwhile = "the trade stands" if isinstance(asked, OpenWithdrawal) else "its quantity stays reserved"
        state.alert(f"{asked} has had no answer in time; {meanwhile}")


def _wake(state: State) -> None:
    symbols = set()
    while (wake := state.next_wake()) and wake.time <= state.now:
        symbols.add(heapq.heappop(state.wakes).symbol)
        if wake.order:
            state.books[wake.symbol].note_change(state.orders[wake.order])
    for symbol in sorted(symbols):
        state.books[symbol].mark_changed()
        sweep(state, state.books[symbol])


def _lift_bars(state: State) -> None:
    for symbol, _, _ in state.barred:
        state.books[symbol].mark_changed()
        state.freed[state.books[symbol]] = None
    state.barred.clear()
    crosses.drop_holds(state, BAR)


def _tick(state: State) -> None:
    _lift_bars(state)
    is_repriced = state.priced_session and state.rules.on_quote and state.window and state.window.start == state.now
    if (state.policy.crossing.interval or is_repriced) and not state.stopped:
        for book in sorted(state.changed_books, key=attrgetter("symbol")):
            sweep(state, book)


def _hold_auctions(state: State) -> None:
    _lift_bars(state)
    aftermath.settle(state)
    for book in sorted(state.changed_books, key=attrgetter("symbol")) if not state.stopped else ():
        hold_auction(state, book)
    _release_iocs(state)


def _release_iocs(state: State) -> None:
    """Takes the IOC and FOK orders that have waited for an auction out of the book, to be cancelled or routed."""
    for order in sorted(state.waiting_iocs, key=attrgetter("sequence")):
        if order.in_pool:
            lifecycle.leave_book(state, order)
            state.released.append(order)
    state.waiting_iocs.clear()


def _expire_orders(state: State, day: date) -> None:
    requests.end_all(
        state, (order for order in state.orders.values() if order.day <= day), Request("expire", "expired")
    )


def _expire(state: State, day: date) -> None:
    _expire_orders(state, day)
    for book in state.all_books():
        book.clear_prices()
        # A negotiated crossing needs no opening, so only the exchange's word may end a series' suspension.
        stays = book.status == "suspended" and book.instrument and book.instrument.kind
        if state.live and book.status != state.initial_status and not stays:
            book.update(status=state.initial_status)
    if state.live:
        # A venue that runs for years cannot keep every id, and FIX asks that they be unique only within a day.
        state.finished.clear()
        for id in sorted(state.recalls):
            state.finished[id] = True
