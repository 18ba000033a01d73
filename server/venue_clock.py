"""The time as a live venue tells it."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

_EPOCH, _MICROSECOND, _SECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1), 1_000_000
_SLEW = 0.05
"""How much faster or slower the venue's time runs while it closes a gap to the machine's."""


def steady() -> float:
    """Seconds on a clock that nobody sets. Whatever makes up the real time for a venue makes up this too."""
    return time.monotonic()


class VenueClock:
    """The real time, perhaps shifted, in the venue's time zone.

    It is set at the start, and then runs on the monotonic clock. So it never goes backwards, and a step of the
    machine's clock neither ends a wait nor expires an order.
    """

    def __init__(self, wall_time: Callable[[], float], zone: ZoneInfo, shift: int, latest: datetime | None) -> None:
        self._wall_time, self.zone, self._shift = wall_time, zone, shift
        self._latest = (latest - _EPOCH) // _MICROSECOND if latest else 0
        self._second, self._second_ends = _EPOCH, 0
        self._slewed = steady()
        self._offset = self._machine() - round(self._slewed * _SECOND)

    def now(self) -> datetime:
        """The time with a fixed offset, so that times compare rightly when summer time ends."""
        if (running := round(steady() * _SECOND) + self._offset) > self._latest:
            self._latest = running
        # Each order asks several times, and the zone is looked up only once a second.
        if self._latest >= self._second_ends:
            local = (_EPOCH + timedelta(seconds=self._latest // _SECOND)).astimezone(self.zone)
            self._second = local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)
            self._second_ends = (self._latest // _SECOND + 1) * _SECOND
        return self._second + _MICROSECOND * (self._latest % _SECOND)

    def move_to(self, to: datetime) -> int:
        """Shifts the clock, and returns the new shift in microseconds."""
        target = (to - _EPOCH) // _MICROSECOND
        self._shift, self._offset = target - round(self._wall_time() * _SECOND), target - round(steady() * _SECOND)
        return self._shift

    def follow_machine(self, limit: float) -> float:
        """Closes a little of a gap of up to `limit` seconds. Returns the seconds by which the machine's clock is ahead.

        A journal that is later than the machine's clock by more than that makes the time stand still until they meet.
        """
        before, machine, after = steady(), self._machine(), steady()
        running = round(after * _SECOND) + self._offset
        own = max(running, self._latest)
        # The process may have been set aside between the readings, and that much is no gap.
        gap = machine - own if machine > own else min(machine - own + round((after - before) * _SECOND), 0)
        if abs(gap) <= limit * _SECOND:
            most = round((after - self._slewed) * _SLEW * _SECOND)
            self._offset += own - running + max(-most, min(gap, most))
        self._slewed = after
        return gap / _SECOND

    def _machine(self) -> int:
        return round(self._wall_time() * _SECOND) + self._shift
