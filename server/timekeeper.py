"""Turns the passing of real time into events, since the engine has no clock."""

import secrets
from datetime import date, datetime, timedelta

from ..engine.errors import InputError
from ..engine.events import Clock, CrossingSwitch, Day, Seed, SwitchCause
from ..engine.outputs import Output
from ..engine.rulebook.calendar import day_kind, utc_offset
from ..engine.rulebook.model import Policy
from ..journal.errors import JournalError
from ..journal.records import ClockSet, PolicyStaged, PolicyVersion
from . import venue_clock
from .coming_rules import ComingRules
from .feed_watch import FeedWatch
from .log import log
from .policies import check_approved
from .publisher import Publisher
from .state import Activation

LATE = timedelta(seconds=2)
"""A timer that is later than this was missed, in an outage or a stall."""

_DAY = timedelta(days=1)
# When the clocks change, the matcher's day can end an hour before the calendar's.
_LOOK_AHEAD = timedelta(hours=2)
_CLOCK = "clock"
_NOTICEABLE_SECONDS = 1


class Timekeeper:
    """Sends the engine its `day`, `seed` and `clock` events, and its `feed` events through `feeds`."""

    def __init__(self, publisher: Publisher, feed_timeout: float, most_skew: float) -> None:
        self._publisher, self._most_skew = publisher, most_skew
        self.feeds = FeedWatch(publisher, feed_timeout)
        self._coming = ComingRules(publisher.venue.view.rules)
        self.gap = 0.0
        """The seconds by which the machine's clock is ahead of the venue's."""

    def watch_clock(self) -> None:
        """Raises an alert when the machine's clock steps. Nothing crosses while it matters which time is right."""
        publisher, before = self._publisher, self.gap
        self.gap = gap = publisher.clock.follow_machine(self._most_skew)
        if abs(gap) <= _NOTICEABLE_SECONDS:
            publisher.doubts.lift("", _CLOCK)
            return
        text = f"the machine's clock is {abs(gap):,.0f} s {'ahead of' if gap > 0 else 'behind'} the venue's time"
        if abs(gap) > self._most_skew:
            remedy = "restart the venue" if gap > 0 else "restart the venue, which then waits for that time"
            publisher.doubts.add("", _CLOCK, f"{text}. Put it right or, if it is right, {remedy}")
            return
        if abs(gap) > abs(before) + _NOTICEABLE_SECONDS or (abs(before) <= _NOTICEABLE_SECONDS):
            publisher.alert(f"{text}, which will close the gap gradually")
        now, plan = publisher.now(), publisher.venue.view.plan
        early, late = sorted((now, now + timedelta(seconds=gap)))
        if plan and any(span.start <= early and late < span.end for span in plan.windows):
            publisher.doubts.lift("", _CLOCK)
        else:
            publisher.doubts.add("", _CLOCK, f"{text}, and by one of them it is outside the crossing windows")

    def catch_up(self, now: datetime, cause: SwitchCause = "stall") -> None:
        """Does what has fallen due, as events of its own, so that the next event's outputs are that event's alone.

        `cause` is what to blame if that is late.
        """
        publisher = self._publisher
        if venue_clock.steady() >= self.feeds.due:
            self.feeds.review()
        if (activation := publisher.control.activation) and activation.time <= now:
            # Just before its time, so that whatever is due at that very time meets the new policy.
            self._advance(activation.time - timedelta.resolution, now, cause)
            self._activate_staged(activation)
        due = publisher.venue.due
        if due is None or due <= now:
            self._advance(now, now, cause)
        self._draw_seed()

    def compile_ahead(self) -> None:
        """Starts compiling, in the background, any rules that will soon be needed."""
        publisher, control = self._publisher, self._publisher.control
        self._coming.follow(publisher.venue.view.rules, publisher.now().date())
        if control.activation and control.staged:
            self._coming.expect(control.staged, control.activation.time.date())

    def activate(self, version: PolicyVersion, policy: Policy, by: str) -> list[Output]:
        """Puts a policy in force, with its own calendar for the days that are pinned."""
        publisher = self._publisher
        try:
            self._pin_again(policy)
            outputs = publisher.activate(version, by, policy)
        except InputError:
            self._pin_again(publisher.policy)
            raise
        self._draw_seed()
        return outputs

    def _draw_seed(self) -> None:
        """Gives random auctions their seed. The engine keeps it until midnight, through any restart or new policy."""
        view = self._publisher.venue.view
        if (auction := view.rules.auction) and auction[0] < auction[1] and view.switches.seed is None:
            self._publisher.apply(Seed(view.now, secrets.token_hex(32)))

    def _advance(self, to: datetime, now: datetime, cause: SwitchCause) -> None:
        publisher = self._publisher
        self._pin_days_until((to + _LOOK_AHEAD).astimezone(publisher.clock.zone).date(), to)
        due, view = publisher.venue.due, publisher.venue.view
        if due and now - due > LATE and view.switches.enabled and not view.switches.pass_through and view.orders:
            # With crossing off, so that a missed timer makes no cross in the past.
            publisher.apply(CrossingSwitch(view.now, False, "the venue was not running", cause))
            publisher.apply(CrossingSwitch(to, True, "the venue is running again", cause))
        elif not view.backlog or to < now:
            publisher.apply(Clock(to))
        publisher.doubts.enter_day(to.date())

    def _activate_staged(self, activation: Activation) -> None:
        publisher, version = self._publisher, self._publisher.control.staged
        assert version
        try:
            policy = self._coming.policy_of(version)
            # A signer may have been struck off since the activation was set.
            if rule := publisher.control.approval:
                check_approved(version, rule, policy)
            publisher.venue.vet_policy(policy)
            self.activate(version, policy, activation.by)
            log.info("policy %s is running, as %s had set for this time", version, activation.by)
        except JournalError:
            raise
        except InputError as error:
            publisher.record(PolicyStaged(publisher.now(), version, activation.by))
            publisher.alert(f"the policy {version} could not be activated, and the old one stands: {error}")

    def work_off_backlog(self) -> None:
        """Has the engine do one slice of a large piece of work, such as the expiry of a large book."""
        if self._publisher.venue.view.backlog:
            self._publisher.apply(Clock(self._publisher.now()))

    def move_to(self, time: datetime, asked: datetime | None = None) -> None:
        """Shifts the clock, which then runs on at normal speed."""
        publisher = self._publisher
        shift = publisher.clock.move_to(time)
        publisher.record(ClockSet(publisher.now(), shift, asked))

    def _pin_again(self, policy: Policy) -> None:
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
