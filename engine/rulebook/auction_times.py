"""When a window's auctions fall."""

import hmac
from datetime import UTC, datetime, timedelta

Interval = tuple[timedelta, timedelta]
"""The shortest and the longest time between auctions."""

_MILLISECOND = timedelta(milliseconds=1)


def auction_after(last: datetime, interval: Interval, seed: str | None) -> datetime:
    """The auction that follows another, or the window's start. Earlier times do not reveal it without the seed."""
    shortest, longest = interval
    # With the interval in it, a replay under another policy says nothing of the real times.
    message = f"{last.astimezone(UTC).isoformat()} {shortest} {longest}"
    digest = hmac.digest((seed or "").encode(errors="replace"), message.encode(), "sha256")
    return last + shortest + int.from_bytes(digest) % ((longest - shortest) // _MILLISECOND + 1) * _MILLISECOND


class AuctionTimes:
    """Follows one window's auctions as time goes on."""

    def __init__(self, start: datetime, interval: Interval, seed: str | None) -> None:
        self.terms = start, interval, seed
        self._last, self._next = start, auction_after(start, interval, seed)

    def around(self, now: datetime) -> tuple[datetime, datetime]:
        """The last auction up to a moment, or else the window's start, and the next one. Ask in time order."""
        start, (shortest, longest), seed = self.terms
        if shortest == longest:
            last = now - (now - start) % shortest
            return last, last + shortest
        while self._next <= now:
            self._last, self._next = self._next, auction_after(self._next, (shortest, longest), seed)
        return self._last, self._next
