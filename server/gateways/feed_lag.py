"""Tells how far the venue is behind one market's messages, and whether more of them are waiting."""

import asyncio
from math import inf

from ...fix import tags
from ...fix.message import Message, read_time
from ..precedence import SETTLE_SECONDS

_BURST_BYTES = 16 * 1024
"""So much read in one turn of the loop shows that the socket has more."""


class FeedLag:
    """A message's lag is its delay since its SendingTime, less the least delay of any message on the connection.

    So the market's clock need not agree with the venue's, and a queue counts wherever it is.
    """

    def __init__(self, limit: float) -> None:
        self._limit, self._now = limit, asyncio.get_running_loop().time
        self._least_delay = self._due = inf
        """`_due` is when the latest message would have been read with no lag."""
        self._read_at = self._empty_at = self._empty_before = 0.0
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

    def begin(self, unread_since: float) -> None:
        self._empty_at = unread_since

    def read(self, message: Message) -> None:
        self._read_at, self._empty_before = self._now(), self._empty_at
        self._bytes += message.size
        if sent := read_time(stamp := message.get(tags.SENDING_TIME, "")):
            self._least_delay = min(self._least_delay, self._read_at - sent)
            # A time in whole seconds may be nearly one early.
            self._due = sent + self._least_delay + ("." not in stamp)
        self._newest = max(self._newest, min(self._due, self._read_at))

    def excuse(self, message: Message) -> None:
        """Notes a message whose lag says nothing of the socket."""
        sent = read_time(message.get(tags.SENDING_TIME, "")) or inf
        self._newest = max(self._newest, min(sent + self._least_delay, self._now()))
        self._due = inf

    def more_waits(self) -> bool:
        """Ends a turn of the loop. After a late message, the socket must stay empty for a moment."""
        read, self._bytes = self._bytes, 0
        if not read:
            self._empty_at = self._now()
        return read > _BURST_BYTES or (self.is_late and self._now() - self._read_at < SETTLE_SECONDS)
