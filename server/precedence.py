"""Has the market data that is waiting applied before any client's message."""

import asyncio
from collections import deque
from collections.abc import Callable

from .feed_lag import SETTLE_SECONDS, FeedLag

_TURN_SECONDS = 0.05
"""How long clients' messages are worked on before the sockets are read again."""
_LONGEST_HOLD_SECONDS = 1
_RETRY_SECONDS = 0.001


class Precedence:
    """Runs its steps from a timer, since the loop runs timers straight after it has read the sockets.

    Clients wait for a second at most, so that they can cancel while a feed outruns the venue.
    """

    def __init__(self, lag_limit: float) -> None:
        self._loop, self._stall, self._hold = (
            asyncio.get_running_loop(),
            lag_limit / 2,
            min(lag_limit, _LONGEST_HOLD_SECONDS),
        )
        self._limit, self._turning = lag_limit, False
        self._feeds: deque[Callable[[], bool]] = deque()
        self._clients: deque[tuple[float, Callable[[], object]]] = deque()
        self._looked = self._stalled = self._settled = self._loop.time()
        self._scheduled = False
        self.lags: dict[str, FeedLag] = {}
        """By route."""

    @property
    def is_blind(self) -> bool:
        """Whether the loop has been kept from the sockets for longer than the venue may be behind them."""
        since = self._stalled if self._looked < self._settled else self._looked
        return self._loop.time() - since > self._limit and self._turning

    def first(self, step: Callable[[], bool]) -> None:
        """Runs a feed's step in each turn of the loop, and holds clients, while it answers that more is waiting."""
        self._feeds.append(step)
        self._schedule(0)

    def after(self, step: Callable[[], object]) -> None:
        """Runs a client's step once no market data is waiting. Steps keep their order."""
        self._clients.append((self._loop.time(), step))
        self._schedule(0)

    def look(self) -> float:
        """Notes that the loop is turning. Returns the time since which data may have lain unread."""
        now = self._loop.time()
        if now - self._looked > self._stall:
            self._stalled = self._stalled if self._looked < self._settled else self._looked
            self._settled = now + SETTLE_SECONDS
        self._looked, self._turning = now, True
        return self._stalled if now < self._settled else now

    def measure(self, route: str) -> FeedLag:
        """Starts to measure a route's lag afresh, for a new connection or a posted request."""
        before, lag = self.lags.get(route), FeedLag(self._limit)
        lag.empty_at = max(self.look(), before.empty_at if before else 0)
        self.lags[route] = lag
        return lag

    def _schedule(self, delay: float) -> None:
        if not self._scheduled:
            self._scheduled = True
            self._loop.call_later(delay, self._run)

    def _run(self) -> None:
        held = False
        try:
            held = self.look() < self._looked
            for _ in range(len(self._feeds)):
                if (step := self._feeds.popleft())():
                    self._feeds.append(step)
            now, clients = self._loop.time(), self._clients
            held = held or bool(self._feeds) or now - self._looked > self._stall
            while clients and not (held and now - clients[0][0] < self._hold):
                clients.popleft()[1]()
                if self._loop.time() - now > _TURN_SECONDS:
                    break
        finally:
            self._scheduled = False
            if self._feeds or self._clients:
                self._schedule(_RETRY_SECONDS if held else 0)
