"""Turns the passing of real time into events, since the matcher has no clock."""

from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING

from ..engine.matching.events import Clock, CrossingSwitch, Day
from ..engine.rulebook.calendar import day_kind, utc_offset
from ..engine.rulebook.model import Policy
from ..journal.records import ClockSet

if TYPE_CHECKING:
    from .sequencer import Sequencer

LATE = timedelta(seconds=2)
"""A timer that is later than this was missed, in an outage or a stall."""

_DAY = timedelta(days=1)
# When the clocks change, the matcher's day can end an hour before the calendar's.
_LOOK_AHEAD = timedelta(hours=2)


class Timekeeper:
    def __init__(self, venue: "Sequencer") -> None:
        self._venue = venue

    def catch_up(self, now: datetime) -> None:
        """Does what has fallen due, as events of its own, so that the next event's outputs are that event's alone."""
        venue = self._venue
        if now >= venue.feeds.due:
            venue.feeds.silence_overdue(now)
        due = venue.venue.due
        if due is not None and now < due:
            return
        self._pin_days_until((now + _LOOK_AHEAD).astimezone(venue.clock.zone).date(), now)
        state = venue.venue.state
        if due is not None and now - due > LATE and state.enabled and not state.pass_through and state.orders:
            self._skip_to(now)
        else:
            venue.apply(Clock(now))

    def before_anything_due(self, now: datetime) -> datetime:
        matcher = self._venue.venue
        return matcher.now if matcher.now and matcher.due and matcher.due <= now else now

    def move_to(self, time: datetime, asked: datetime | None = None) -> None:
        """Shifts the clock, which then runs on at normal speed."""
        venue = self._venue
        shift = venue.clock.move_to(time)
        # A time that somebody asked for stands for an outage, after which no quote is fresh.
        if asked is None:
            venue.feeds.postpone(timedelta(microseconds=shift - venue.ledger.clock_shift))
        venue.record(ClockSet(venue.now(), shift, asked))

    def pin_again(self, policy: Policy) -> None:
        """A new policy may close today, or shorten it."""
        venue = self._venue
        day = venue.now().date()
        while venue.ledger.pinned and day <= venue.ledger.pinned:
            if (pin := _resolve(policy, day)) != venue.venue.state.pinned_days.get(day):
                venue.apply(pin)
            day += _DAY

    def _pin_days_until(self, last: date, now: datetime) -> None:
        venue = self._venue
        day = venue.ledger.pinned + _DAY if venue.ledger.pinned else now.astimezone(venue.clock.zone).date()
        while day <= last:
            venue.apply(_resolve(venue.policy, day))
            day += _DAY

    def _skip_to(self, now: datetime) -> None:
        """A missed timer must not make a cross in the past, which would be reported only now."""
        venue = self._venue
        venue.apply(CrossingSwitch(venue.venue.now or now, False, "the venue was not running"))
        venue.apply(CrossingSwitch(now, True, "the venue is running again"))


def _resolve(policy: Policy, day: date) -> Day:
    return Day(day, day_kind(policy.venue, day), int(utc_offset(policy.venue, day).total_seconds()))
