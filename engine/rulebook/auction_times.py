"""When a window's auctions fall."""

import hmac
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import lru_cache

Interval = tuple[timedelta, timedelta]
"""The shortest and the longest time between auctions."""

_MILLISECOND = timedelta(milliseconds=1)
_HELD = re.compile(r"held (\d{1,15})/(\d{1,12})/(\d{1,12}):([\d,]*)", re.ASCII)


def auction_after(last: datetime, interval: Interval, seed: str | None) -> datetime:
    """The auction that follows another, or the window's start. Earlier times do not reveal it without the seed."""
    shortest, longest = interval
    if (
        gap := _held_gaps(seed or "").get((_milliseconds(last), *(each // _MILLISECOND for each in interval)))
    ) is not None:
        return last + min(shortest + gap * _MILLISECOND, longest)
    # With the interval in it, a replay under another policy says nothing of the real times.
    message = f"{last.astimezone(UTC).isoformat()} {shortest} {longest}"
    digest = hmac.digest((seed or "").encode(errors="replace"), message.encode(), "sha256")
    return last + shortest + int.from_bytes(digest) % ((longest - shortest) // _MILLISECOND + 1) * _MILLISECOND


def held_seed(seed: str, chains: Iterable[tuple[datetime, Interval]], until: datetime) -> str:
    """A seed that lists the auctions that another gave: from each window's start and at its interval, up to a moment.

    The auction after that moment is put as late as it can be, so that the list says nothing of its real time.
    """
    parts = []
    for start, (shortest, longest) in chains:
        gaps, last = [], start
        while (following := auction_after(last, (shortest, longest), seed)) <= until:
            gaps.append(following - last)
            last = following
        listed = ",".join(str((gap - shortest) // _MILLISECOND) for gap in (*gaps, longest))
        parts.append(f"held {_milliseconds(start)}/{shortest // _MILLISECOND}/{longest // _MILLISECOND}:{listed}")
    return " ".join(parts) or "held"


@lru_cache(maxsize=4)
def _held_gaps(seed: str) -> dict[tuple[int, ...], int]:
    """By an auction's time and the interval, how much longer than the shortest the next gap was, in milliseconds."""
    found: dict[tuple[int, ...], int] = {}
    for *terms, listed in _HELD.findall(seed):
        last, shortest, longest = map(int, terms)
        for gap in map(int, re.findall(r"\d{1,12}", listed)):
            found.setdefault((last, shortest, longest), gap)
            last += shortest + gap
    return found


def _milliseconds(time: datetime) -> int:
    return (time - datetime(1970, 1, 1, tzinfo=UTC)) // _MILLISECOND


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
