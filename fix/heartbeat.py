"""When a session sends a Heartbeat or a TestRequest, and when it gives up. All times are monotonic."""

from typing import Literal

GRACE = 1.2
"""Heartbeat intervals of silence before a TestRequest. Twice as long ends the connection."""


class HeartbeatTimer:
    """Heartbeat and TestRequest timers."""

    def __init__(self, interval: int, now: float) -> None:
        self.interval = interval
        self.last_sent = self._last_heard = now
        self._asked = False

    def heard(self, now: float) -> None:
        self._last_heard, self._asked = now, False

    def due(self, now: float) -> Literal["heartbeat", "test", "give up"] | None:
        if not self.interval:
            return None
        silence = now - self._last_heard
        if self._asked:
            return "give up" if silence >= 2 * GRACE * self.interval else None
        if silence >= GRACE * self.interval:
            self._asked = True
            return "test"
        return "heartbeat" if now - self.last_sent >= self.interval else None
