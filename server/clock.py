"""The venue's clock: the real one, perhaps shifted, and never going backwards."""

from datetime import UTC, datetime, timedelta, tzinfo


class VenueClock:
    def __init__(self, zone: tzinfo, shift: int = 0, latest: datetime | None = None) -> None:
        self.zone = zone
        self._shift = timedelta(microseconds=shift)
        self._latest = (latest or datetime.min.replace(tzinfo=UTC)).astimezone(UTC)

    def now(self) -> datetime:
        # Compared in UTC: within one zone Python compares wall times, which repeat when summer time ends.
        self._latest = max(self._latest, datetime.now(UTC) + self._shift)
        return self._latest.astimezone(self.zone)

    def move_to(self, time: datetime) -> int:
        """Returns the new shift, in microseconds."""
        self._shift = time - datetime.now(UTC)
        return self._shift // timedelta(microseconds=1)
