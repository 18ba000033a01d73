"""Limits the connections that are idle or have not shown who they are, since each holds a file descriptor."""

import asyncio
import socket
import ssl
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, cast

_QUEUE = 512
_ACCEPTED_AT_ONCE = 16
"""A connection that is ended takes a few turns of the loop to close, so only a few are accepted in each."""
_GRACE_SECONDS = 0.5
"""Lets a protocol end a late connection first, with a reason of its own."""

_Ends = tuple[tuple[Any, ...], tuple[Any, ...]]
"""A connection's remote and local address."""


class Listener(socket.socket):
    """A listening socket that reports each connection. asyncio reports one only after its TLS handshake."""

    accepted: Callable[[_Ends, socket.socket], None]

    def listen(self, backlog: int = 0, /) -> None:
        # asyncio has one number for the length of the queue and for how many it accepts at once.
        super().listen(_QUEUE)

    def accept(self) -> tuple[socket.socket, Any]:
        connection, remote = super().accept()
        self.accepted((remote, connection.getsockname()), connection)
        return connection, remote


_on_failed_handshake: ContextVar[Callable[[ssl.SSLError], object]] = ContextVar("on_failed_handshake")
"""Set at each accept. The task that asyncio then starts for the connection takes a copy."""


class WatchedHandshake(ssl.SSLObject):
    """Reports a TLS handshake that fails, which asyncio would drop without a word."""

    def do_handshake(self) -> None:
        try:
            super().do_handshake()
        except ssl.SSLError as error:
            if not isinstance(error, ssl.SSLWantReadError | ssl.SSLWantWriteError):
                _on_failed_handshake.get()(error)
            raise


class Lobby:
    """Holds each connection from its accept until it is admitted or its socket is closed.

    It works on the socket, so a TLS handshake that never ends and a close that is never answered count as well.
    """

    def __init__(self, most: int, seconds: float) -> None:
        self._most, self._seconds = most, seconds
        self._waiting: dict[_Ends, tuple[socket.socket, asyncio.TimerHandle]] = {}

    async def serve(
        self,
        protocol: Callable[[], asyncio.BaseProtocol],
        listener: socket.socket,
        tls: ssl.SSLContext | None,
        refused: Callable[[str, str], object] = lambda address, reason: None,
    ) -> asyncio.Server:
        """Starts to accept on a socket from `listening.bind`. `refused` hears of each TLS handshake that fails."""

        def accepted(ends: _Ends, connection: socket.socket) -> None:
            self.hold(ends, connection)
            _on_failed_handshake.set(lambda error: refused(f"{ends[0][0]}:{ends[0][1]}", _cause_of(error)))

        cast(Listener, listener).accepted = accepted
        loop = asyncio.get_running_loop()
        return await loop.create_server(protocol, sock=listener, backlog=_ACCEPTED_AT_ONCE, ssl=tls)

    def hold(self, ends: _Ends, connection: socket.socket) -> None:
        """Takes a connection in. When there is no room, the oldest from the address that has the most is ended."""
        self._release(ends)
        if len(self._waiting) >= self._most:
            for closed in [each for each, (held, _) in self._waiting.items() if held.fileno() < 0]:
                self._release(closed)
        if len(self._waiting) >= self._most:
            counts = Counter(remote[0] for remote, _ in self._waiting)
            self._end(max(self._waiting, key=lambda each: counts[each[0][0]]))
        timer = asyncio.get_running_loop().call_later(self._seconds + _GRACE_SECONDS, self._end, ends)
        self._waiting[ends] = connection, timer

    def admit(self, transport: asyncio.BaseTransport) -> tuple[_Ends, socket.socket] | None:
        """Lets a connection stay. If it was waiting, returns what `hold` needs to take it back."""
        ends = transport.get_extra_info("peername"), transport.get_extra_info("sockname")
        connection = self._release(ends)
        return (ends, connection) if connection else None

    def _release(self, ends: _Ends) -> socket.socket | None:
        if ends not in self._waiting:
            return None
        connection, timer = self._waiting.pop(ends)
        timer.cancel()
        return connection

    def _end(self, ends: _Ends) -> None:
        """Shuts the socket down, and so has whatever reads it close it."""
        if connection := self._release(ends):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


def _cause_of(error: ssl.SSLError) -> str:
    if error.reason in ("WRONG_VERSION_NUMBER", "HTTP_REQUEST"):
        return "it did not use TLS, which this port requires"
    return f"the TLS handshake failed: {str(error.reason).lower().replace('_', ' ')}"
