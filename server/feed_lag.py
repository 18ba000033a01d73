"""Tells how far the venue is behind the market data of one route, and whether more of it is waiting."""

import asyncio
from math import inf

from ..fix.message import read_time

SETTLE_SECONDS = 0.05
"""How long the sockets are read after a stall, before they are taken to hold nothing older."""
_BURST_BYTES = 16 * 1024
"""So much read in one turn of the loop shows that the socket has more."""


class FeedLag:
    """A message's lag is its delay since its SendingTime, less the least delay of any message on the connection.

    So the market's clock need not agree with the venue's, and a queue counts wherever it is. A message that cannot be
    dated in this way is taken to have come as early as it can have, which is when the socket was last empty.
    """

    def __init__(self, limit: float) -> None:
        self._limit, self._now = limit, asyncio.get_running_loop().time
        self._least_delay = self._assumed_delay = inf
        """They differ while the least delay comes from a message that may itself have waited in the socket."""
        self._due = inf
        """When the latest message would have been read with no lag."""
        self.empty_at = self._read_at = self._empty_before = 0.0
        self._newest, self._bytes = -inf, 0

    @property
    def seconds(self) -> float:
        """The lag of the latest message when it was read."""
        return max(self._read_at - self._due, 0)

    @property
    def age(self) -> float:
        """The seconds since the newest message would have come with no lag."""
        return self._now() - self._newest if self._newest > -inf else 0

    @property
    def is_late(self) -> bool:
        return self._now() - self._due > self._limit

    @property
    def came_late(self) -> bool:
        """Whether the latest message was late before it reached the socket, so that newer ones may be on their way."""
        return self._empty_before - self._due > self._limit

    def read(self, sending_time: str = "", size: int = 0) -> None:
        """Dates a FIX message or, with no SendingTime, a posted request."""
        self._read_at, self._empty_before = self._now(), self.empty_at
        self._bytes += size
        if sent := read_time(sending_time):
            delay = self._read_at - sent
            # It is the first message, or the market's clock has stepped ahead.
            if delay < self._assumed_delay - SETTLE_SECONDS:
                self._assumed_delay = self.empty_at - sent
            self._least_delay = min(self._least_delay, delay)
            # A time in whole seconds may be nearly one early.
            self._due = sent + self._assumed_delay + ("." not in sending_time)
        else:
            self._due = self.empty_at
        self._newest = max(self._newest, min(self._due, self._read_at))

    def excuse(self) -> None:
        """Notes that the lag of the latest message says nothing of the socket."""
        self._due = inf

    def more_waits(self) -> bool:
        """Ends a turn of the loop. After a late message, the socket must stay empty for a moment."""
        read, self._bytes = self._bytes, 0
        if read > _BURST_BYTES:
            return True
        if not read:
            self.empty_at = self._now()
        self._assumed_delay = self._least_delay
        return self.is_late and self._now() - self._read_at < SETTLE_SECONDS
