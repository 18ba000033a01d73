"""Divides a live venue's record into days that can be replayed apart.

A cut comes before the first order after an expiry, when the book should be empty. Each part starts with a prologue of
the earlier events that still hold. Whoever replays a part says whether anything was in fact left open at its end.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import Generic, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from ..engine.errors import InputError
from ..engine.matching import events
from ..engine.rulebook.calendar import DayPlan, in_zone
from ..engine.rulebook.model import Policy

T = TypeVar("T")

_ORDERS = (events.NewOrder, events.Amend, events.Cancel, events.Invalid)
_ANSWERS = (
    events.ExchangeFill, events.ExchangeDone, events.ExchangeBust, events.Recalled, events.Reported,
    events.ReportFailed, events.Bust, events.ReportWithdrawn, events.WithdrawalRefused,
)  # fmt: skip
_UNTIL_EXPIRY = (events.Quote, events.Range, events.Status, events.Clock)
"""A live venue forgets these at the expiry. Any other event that is not about an order is taken to last."""


class DayPart(NamedTuple, Generic[T]):
    prologue: list[T]
    body: list[T]
    is_last: bool


def divide(
    items: Iterable[T], content: Callable[[T], object], policies: Sequence[Policy] = (), live: bool = False
) -> Iterator[DayPart[T]]:
    """`content` gives an item's input event, or a policy that replaces `policies`, or None.

    An error in reading is raised after the part that it cuts short.
    """
    clock = _ExpiryClock(policies, live)
    known: dict[tuple[type, str], object] = {}
    earlier: list[tuple[T, bool]] = []
    part: DayPart[T] = DayPart([], [], False)
    try:
        for item in items:
            event = content(item)
            if isinstance(event, _ORDERS) and clock.may_cut(event.time):
                yield part
                part = DayPart([each for each, _ in earlier], [], False)
            if event is not None and clock.follow(event):
                earlier = [each for each in earlier if each[1]]
            part.body.append(item)
            if not (event is None or isinstance(event, _ORDERS + _ANSWERS) or _is_repeat(event, known)):
                earlier.append((item, not isinstance(event, _UNTIL_EXPIRY)))
    except InputError:
        yield part._replace(is_last=True)
        raise
    yield part._replace(is_last=True)


def _is_repeat(event: object, known: dict[tuple[type, str], object]) -> bool:
    """Whether a client's or an instrument's record says what the last one did."""
    if not isinstance(event, events.Client | events.Instrument):
        return False
    key, record = (
        (type(event), event.id if isinstance(event, events.Client) else event.symbol),
        replace(event, time=None),
    )
    repeats, known[key] = known.get(key) == record, record
    return repeats


class _ExpiryClock:
    """Follows the time, and knows when every policy has expired its orders."""

    def __init__(self, policies: Sequence[Policy], live: bool) -> None:
        self._policies, self._live = policies, live
        self._pins: dict[date, events.Day] = {}
        self._changed_on: date | None = None
        self._now: datetime | None = None
        self._next_look: datetime | None = None
        self._expired: datetime | None = None
        """The last expiry, if no order has come since it began."""

    def may_cut(self, coming: datetime) -> bool:
        if not (self._live and self._expired and self._now and self._now >= self._expired):
            return False
        windows = [total.window for policy in self._policies for total in policy.totals if total.window]
        if any(policy.has_procedures for policy in self._policies):
            return False
        return not windows or self._local(coming) - self._expired > max(windows)

    def follow(self, event: object) -> bool:
        """Says whether an event is the first since an expiry."""
        if isinstance(event, Policy):
            self._policies, self._next_look = [event], None
            self._changed_on = self._now.date() if self._now else None
        elif isinstance(event, events.Mode):
            self._live, self._expired = event.exchange == "live", None
        elif isinstance(event, events.Day):
            self._pins[event.date] = event
        passed = self._move(moment) if (moment := getattr(event, "time", None)) and self._policies else False
        if isinstance(event, _ORDERS):
            self._expired = None
        return passed and self._live

    def _local(self, moment: datetime) -> datetime:
        return in_zone(moment, ZoneInfo(self._policies[0].venue.timezone))

    def _move(self, moment: datetime) -> bool:
        before, now = self._now, self._local(moment)
        self._now = now
        if before is None or (self._next_look and now < self._next_look):
            return False
        self._next_look = datetime.combine(now.date() + timedelta(days=1), time.min, now.tzinfo)
        for days_back in range(min((now.date() - before.date()).days + 1, 14)):
            if expiries := self._expiries(now.date() - timedelta(days=days_back)):
                if now < min(expiries):
                    self._next_look = min(expiries)
                elif before < min(expiries):
                    self._expired = max(expiries)
                    return True
        return False

    def _expiries(self, day: date) -> list[datetime]:
        """Each policy's expiry on a day; none if one has none, or if the record may have had another."""
        try:
            plans = [DayPlan(policy, day) for policy in self._policies]
        except InputError:
            return []
        pin = self._pins.get(day)
        repinned = pin and any((pin.kind, pin.utc_offset) != (plan.kind, plan.offset.total_seconds()) for plan in plans)
        found = [plan.expiry for plan in plans if plan.expiry]
        doubtful = repinned or (self._changed_on and day <= self._changed_on)
        return [] if doubtful or len(found) < len(plans) else found
