"""Turns the passing of real time into events, since the engine has no clock."""

from datetime import UTC, date, datetime, timedelta

import msgspec

from ..engine.events import Clock, CrossingSwitch, Day, Feed, Quote, SwitchCause
from ..engine.rulebook.calendar import day_kind, utc_offset
from ..engine.rulebook.model import Policy
from ..journal.records import ClockSet
from .recorder import Recorder

LATE = timedelta(seconds=2)
"""A timer that is later than this was missed, in an outage or a stall."""

_DAY = timedelta(days=1)
# When the clocks change, the matcher's day can end an hour before the calendar's.
_LOOK_AHEAD = timedelta(hours=2)
_FEEDS = "feeds"
_NEVER = datetime.max.replace(tzinfo=UTC) - _DAY


class FeedWatch:
    """Marks a quote source silent when it is not heard from in time, and up when it is."""

    def __init__(self, recorder: Recorder, timeout: float) -> None:
        self._recorder = recorder
        self._timeout = timedelta(seconds=timeout)
        self._deadlines = {
            source: msgspec.json.decode(heard, type=datetime) + self._timeout
            for source, heard in recorder.load(_FEEDS).items()
        }
        self.due = min(self._deadlines.values(), default=_NEVER)
        """No source falls silent before this."""

    def quoted(self, quote: Quote) -> None:
        self.heard(quote.source or self._recorder.policy.venue.exchanges[0], quote.time, quoting=True)

    def heard(self, source: str, time: datetime, quoting: bool = False) -> None:
        recorder = self._recorder
        if source not in recorder.policy.venue.quote_sources:
            return
        # A closed market's gateway still sends heartbeats. A quote shows that it is open, and must be watched again.
        state = recorder.venue.view.feed(source)
        if state == "closed" and not quoting:
            return
        self._deadlines[source] = deadline = time.astimezone(UTC) + self._timeout
        self.due = min(self.due, deadline)
        recorder.put(_FEEDS, source, time)
        if state != "up":
            recorder.apply(Feed(time, source, "up"))

    def postpone(self, by: timedelta) -> None:
        """Moves the deadlines on, since time that the clock has skipped is not silence."""
        self._deadlines = {source: deadline + by for source, deadline in self._deadlines.items()}
        self.due = min(self._deadlines.values(), default=_NEVER)

    def silence_overdue(self, now: datetime) -> None:
        """Silences overdue sources before the engine's clock moves on, so that no timer crosses on a stale quote."""
        recorder = self._recorder
        for source in [source for source, deadline in self._deadlines.items() if deadline <= now]:
            del self._deadlines[source]
            recorder.delete(_FEEDS, source)
            if source in recorder.policy.venue.quote_sources and recorder.venue.view.feed(source) == "up":
                venue = recorder.venue
                time = venue.now if venue.now and venue.due and venue.due <= now else now
                recorder.apply(Feed(time, source, "silent"))
                recorder.alert(f"nothing has been heard from {source} for {self._timeout.total_seconds():g} s")
        self.due = min(self._deadlines.values(), default=_NEVER)


class Timekeeper:
    """Sends the engine its `day` and `clock` events, and its `feed` events through `feeds`."""

    def __init__(self, recorder: Recorder, feed_timeout: float) -> None:
        self._recorder = recorder
        self.feeds = FeedWatch(recorder, feed_timeout)

    def catch_up(self, now: datetime, cause: SwitchCause = "stall") -> None:
        """Does what has fallen due, as events of its own, so that the next event's outputs are that event's alone.

        `cause` is what to blame if that is late.
        """
        recorder = self._recorder
        if now >= self.feeds.due:
            self.feeds.silence_overdue(now)
        due = recorder.venue.due
        if due is not None and now < due:
            return
        self._pin_days_until((now + _LOOK_AHEAD).astimezone(recorder.clock.zone).date(), now)
        view = recorder.venue.view
        if due and now - due > LATE and view.switches.enabled and not view.switches.pass_through and view.orders:
            # With crossing off, so that a missed timer makes no cross in the past.
            recorder.apply(CrossingSwitch(view.now, False, "the venue was not running", cause))
            recorder.apply(CrossingSwitch(now, True, "the venue is running again", cause))
        elif not view.backlog:
            recorder.apply(Clock(now))

    def work_off_backlog(self) -> None:
        """Has the engine do one slice of a large piece of work, such as the expiry of a large book."""
        if self._recorder.venue.view.backlog:
            self._recorder.apply(Clock(self._recorder.now()))

    def move_to(self, time: datetime, asked: datetime | None = None) -> None:
        """Shifts the clock, which then runs on at normal speed."""
        recorder = self._recorder
        shift = recorder.clock.move_to(time)
        # A time that somebody asked for stands for an outage, after which no quote is fresh.
        if asked is None:
            self.feeds.postpone(timedelta(microseconds=shift - recorder.control.clock_shift))
        recorder.record(ClockSet(recorder.now(), shift, asked))

    def pin_again(self, policy: Policy) -> None:
        """Pins the days from today again under a new policy, which may close or shorten them."""
        recorder = self._recorder
        day = recorder.now().date()
        while recorder.control.pinned and day <= recorder.control.pinned:
            if (pin := _resolve(policy, day)) != recorder.venue.view.pinned_days.get(day):
                recorder.apply(pin)
            day += _DAY

    def _pin_days_until(self, last: date, now: datetime) -> None:
        recorder = self._recorder
        day = recorder.control.pinned + _DAY if recorder.control.pinned else now.astimezone(recorder.clock.zone).date()
        while day <= last:
            recorder.apply(_resolve(recorder.policy, day))
            day += _DAY


def _resolve(policy: Policy, day: date) -> Day:
    return Day(day, day_kind(policy.venue, day), int(utc_offset(policy.venue, day).total_seconds()))
