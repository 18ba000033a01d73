"""The time as a live venue tells it."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

_EPOCH, _MICROSECOND, _SECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1), 1_000_000


def steady() -> float:
    """Seconds on a clock that nobody sets. Whatever makes up the real time for a venue makes up this too."""
    return time.monotonic()


class VenueClock:
    """The wall clock, perhaps shifted, in the venue's time zone. It never goes backwards."""

    def __init__(self, wall_time: Callable[[], float], zone: ZoneInfo, shift: int, latest: datetime | None) -> None:
        self._wall_time, self.zone, self._shift = wall_time, zone, shift
        self._latest = (latest - _EPOCH) // _MICROSECOND if latest else 0
        self._second, self._second_ends = _EPOCH, 0

    def now(self) -> datetime:
        """The time with a fixed offset, so that times compare rightly when summer time ends."""
        if (time := round(self._wall_time() * _SECOND) + self._shift) > self._latest:
            self._latest = time
        # Each order asks several times, and the zone is looked up only once a second.
        if self._latest >= self._second_ends:
            local = (_EPOCH + timedelta(seconds=self._latest // _SECOND)).astimezone(self.zone)
            self._second = local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)
            self._second_ends = (self._latest // _SECOND + 1) * _SECOND
        return self._second + _MICROSECOND * (self._latest % _SECOND)

    def move_to(self, time: datetime) -> int:
        """Shifts the clock, and returns the new shift in microseconds."""
        self._shift = (time - _EPOCH) // _MICROSECOND - round(self._wall_time() * _SECOND)
        return self._shift
