"""Turns the passing of real time into events, since the engine has no clock."""

from datetime import UTC, date, datetime, timedelta

import msgspec

from ..engine.events import Clock, CrossingSwitch, Day, Feed, Quote, SwitchCause
from ..engine.rulebook.calendar import day_kind, utc_offset
from ..engine.rulebook.model import Policy
from ..journal.records import ClockSet
from .publisher import Publisher

LATE = timedelta(seconds=2)
"""A timer that is later than this was missed, in an outage or a stall."""

_DAY = timedelta(days=1)
# When the clocks change, the matcher's day can end an hour before the calendar's.
_LOOK_AHEAD = timedelta(hours=2)
_FEEDS = "feeds"
_NEVER = datetime.max.replace(tzinfo=UTC) - _DAY


class FeedWatch:
    """Marks a quote source silent when it is not heard from in time, and up when it is."""

    def __init__(self, publisher: Publisher, timeout: float) -> None:
        self._publisher = publisher
        self._timeout = timedelta(seconds=timeout)
        self._deadlines = {
            source: msgspec.json.decode(heard, type=datetime) + self._timeout
            for source, heard in publisher.load(_FEEDS).items()
        }
        self.due = min(self._deadlines.values(), default=_NEVER)
        """No source falls silent before this."""

    def quoted(self, quote: Quote) -> None:
        self.heard(quote.source or self._publisher.policy.venue.exchanges[0], quote.time, quoting=True)

    def heard(self, source: str, time: datetime, quoting: bool = False) -> None:
        publisher = self._publisher
        if source not in publisher.policy.venue.quote_sources:
            return
        # A closed market's gateway still sends heartbeats. A quote shows that it is open, and must be watched again.
        state = publisher.venue.view.feed(source)
        if state == "closed" and not quoting:
            return
        self._deadlines[source] = deadline = time.astimezone(UTC) + self._timeout
        self.due = min(self.due, deadline)
        publisher.put(_FEEDS, source, time)
        if state != "up":
            publisher.apply(Feed(time, source, "up"))

    def postpone(self, by: timedelta) -> None:
        """Moves the deadlines on, since time that the clock has skipped is not silence."""
        self._deadlines = {source: deadline + by for source, deadline in self._deadlines.items()}
        self.due = min(self._deadlines.values(), default=_NEVER)

    def silence_overdue(self, now: datetime) -> None:
        """Silences overdue sources before the engine's clock moves on, so that no timer crosses on a stale quote."""
        publisher = self._publisher
        for source in [source for source, deadline in self._deadlines.items() if deadline <= now]:
            del self._deadlines[source]
            publisher.delete(_FEEDS, source)
            if source in publisher.policy.venue.quote_sources and publisher.venue.view.feed(source) == "up":
                venue = publisher.venue
                time = venue.now if venue.now and venue.due and venue.due <= now else now
                publisher.apply(Feed(time, source, "silent"))
                publisher.alert(f"nothing has been heard from {source} for {self._timeout.total_seconds():g} s")
        self.due = min(self._deadlines.values(), default=_NEVER)


class Timekeeper:
    """Sends the engine its `day` and `clock` events, and its `feed` events through `feeds`."""

    def __init__(self, publisher: Publisher, feed_timeout: float) -> None:
        self._publisher = publisher
        self.feeds = FeedWatch(publisher, feed_timeout)

    def catch_up(self, now: datetime, cause: SwitchCause = "stall") -> None:
        """Does what has fallen due, as events of its own, so that the next event's outputs are that event's alone.

        `cause` is what to blame if that is late.
        """
        publisher = self._publisher
        if now >= self.feeds.due:
            self.feeds.silence_overdue(now)
        due = publisher.venue.due
        if due is not None and now < due:
            return
        self._pin_days_until((now + _LOOK_AHEAD).astimezone(publisher.clock.zone).date(), now)
        view = publisher.venue.view
        if due and now - due > LATE and view.switches.enabled and not view.switches.pass_through and view.orders:
            # With crossing off, so that a missed timer makes no cross in the past.
            publisher.apply(CrossingSwitch(view.now, False, "the venue was not running", cause))
            publisher.apply(CrossingSwitch(now, True, "the venue is running again", cause))
        elif not view.backlog:
            publisher.apply(Clock(now))

    def work_off_backlog(self) -> None:
        """Has the engine do one slice of a large piece of work, such as the expiry of a large book."""
        if self._publisher.venue.view.backlog:
            self._publisher.apply(Clock(self._publisher.now()))

    def move_to(self, time: datetime, asked: datetime | None = None) -> None:
        """Shifts the clock, which then runs on at normal speed."""
        publisher = self._publisher
        shift = publisher.clock.move_to(time)
        # A time that somebody asked for stands for an outage, after which no quote is fresh.
        if asked is None:
            self.feeds.postpone(timedelta(microseconds=shift - publisher.control.clock_shift))
        publisher.record(ClockSet(publisher.now(), shift, asked))

    def pin_again(self, policy: Policy) -> None:
        """Pins the days from today again under a new policy, which may close or shorten them."""
        publisher = self._publisher
        day = publisher.now().date()
        while publisher.control.pinned and day <= publisher.control.pinned:
            if (pin := _resolve(policy, day)) != publisher.venue.view.pinned_days.get(day):
                publisher.apply(pin)
            day += _DAY

    def _pin_days_until(self, last: date, now: datetime) -> None:
        publisher = self._publisher
        day = (
            publisher.control.pinned + _DAY if publisher.control.pinned else now.astimezone(publisher.clock.zone).date()
        )
        while day <= last:
            publisher.apply(_resolve(publisher.policy, day))
            day += _DAY


def _resolve(policy: Policy, day: date) -> Day:
    return Day(day, day_kind(policy.venue, day), int(utc_offset(policy.venue, day).total_seconds()))
