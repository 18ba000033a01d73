"""A FIX connection on a socket. Nothing is written to it until what caused it has been committed."""

import asyncio
import socket
from collections.abc import Callable, Iterable
from functools import partial
from typing import cast

from ...fix.application import Transport
from ...fix.connection import Connection, Limits
from ...fix.message import Message
from ...fix.session import FixSession
from ...journal.errors import JournalError
from ..fix_settings import ConnectionLimits
from ..host import Host
from ..log import log
from .storage import session_clock

_TICK_SECONDS = 0.2
_CLIENT_READ_BYTES = 32 * 1024
"""A client's share of one turn of the loop, so that a fast one cannot starve the others."""
_PIECE_BYTES = 2048
"""A client's data is worked on in pieces of this size, so that market data can come between them."""
_MARKET_READ_BYTES = 256 * 1024
_MARKET_LIMITS = Limits(message_bytes=1024 * 1024, logon_seconds=30, messages_per_second=None)
_ROOM_TO_RESEND = 64 * 1024
_LAST_CHANCE_SECONDS = 2


class SocketLink(asyncio.BufferedProtocol):
    """A market's link has no `limits`, since what a market sends must be read however fast it comes."""

    def __init__(
        self,
        host: Host,
        owner: Callable[["SocketLink", Message], FixSession] | FixSession,
        limits: ConnectionLimits | None,
        opened: Callable[["SocketLink"], object],
    ) -> None:
        self._host, self._limits, self._opened = host, limits, opened
        self._loop = asyncio.get_running_loop()
        terms = Limits(limits.message_bytes, limits.logon_seconds, limits.messages_per_second) if limits else None
        admit = owner if isinstance(owner, FixSession) else partial(self._admit, owner)
        self.connection = Connection(self, terms or _MARKET_LIMITS, admit, session_clock(host))
        self.address = ""
        self.on_logon: Callable[[asyncio.BaseTransport], object] = lambda transport: None
        self.closed: asyncio.Future[str] = self._loop.create_future()
        self._buffer = memoryview(bytearray(_CLIENT_READ_BYTES if limits else _MARKET_READ_BYTES))
        self._waiting: list[bytes] = []
        self._held = self._uncommitted = self._written = self._drained = 0
        self._progress = self._loop.time()
        self._full = self._aborted = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.address = ":".join(map(str, (transport.get_extra_info("peername") or ())[:2]))
        if raw := transport.get_extra_info("socket"):
            raw.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._limits:
            self._transport.set_write_buffer_limits(self._limits.send_buffer_bytes)
        self._timer = self._loop.call_later(_TICK_SECONDS, self._tick)
        self.guarded(self._opened, self)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        if not self._limits:
            self.take(bytes(self._buffer[:nbytes]))
            return
        for start in range(0, nbytes, _PIECE_BYTES):
            piece = bytes(self._buffer[start : min(start + _PIECE_BYTES, nbytes)])
            self._host.precedence.after(partial(self._take_held, piece))
        self._held += nbytes
        if self._held >= _CLIENT_READ_BYTES:
            self._transport.pause_reading()

    def take(self, data: bytes) -> None:
        self.guarded(self.connection.receive, data)

    def pause_writing(self) -> None:
        if self._limits:
            self._full = True
            self._transport.pause_reading()

    def resume_writing(self) -> None:
        if self._full:
            self._full = False
            self._transport.resume_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        if self._held:
            self._host.precedence.after(partial(self.connection_lost, exc))
            return
        self.guarded(self.connection.close, "the connection was closed")
        self.closed.set_result(self.connection.ended or "the venue has stopped")

    def write(self, data: bytes) -> None:
        self._waiting.append(data)
        self._uncommitted += 1
        self._host.after_commit(self._committed)

    def close(self, reason: str) -> None:
        self._host.after_commit(self._transport.close)
        self._loop.call_later(_LAST_CHANCE_SECONDS, self._transport.abort)

    def abort(self) -> None:
        """Drops the connection without telling the session, since nothing more can be journaled."""
        self._aborted = True
        self._transport.abort()

    def guarded(self, action: Callable[..., object], *arguments: object) -> None:
        """Runs an action so that a fault in it ends this connection alone."""
        if self._aborted:
            return
        try:
            try:
                action(*arguments)
            except JournalError:
                raise
            except Exception as error:
                log.exception("the FIX connection with %s failed", self.address)
                self._host.alert(f"the FIX connection with {self.address} failed with {type(error).__name__}")
                self.connection.close("the venue could not process a message")
        except JournalError:
            self.abort()

    def _admit(self, find: Callable[["SocketLink", Message], FixSession], _: Transport, logon: Message) -> FixSession:
        session = find(self, logon)
        self.on_logon(self._transport)
        return session

    def _take_held(self, data: bytes) -> None:
        self._held -= len(data)
        self.take(data)
        if not (self._held or self._full or self._transport.is_closing()):
            self._transport.resume_reading()

    def _committed(self) -> None:
        self._uncommitted -= 1
        if self._uncommitted:
            return
        data, self._waiting = b"".join(self._waiting), []
        if not (self._aborted or self._transport.is_closing()):
            self._written += len(data)
            self._transport.write(data)
            if (session := self.connection.session) and session.has_more_to_send:
                self._loop.call_soon(self.guarded, self._resend_more)

    def _resend_more(self) -> None:
        session, idle = self.connection.session, self.connection.ended is None and not self._waiting
        if session and idle and self._transport.get_write_buffer_size() < _ROOM_TO_RESEND:
            session.resend_more()

    def _tick(self) -> None:
        self._timer = self._loop.call_later(_TICK_SECONDS, self._tick)
        if not self._transport.is_closing():
            for action in (self._watch_reader, self.connection.tick, self._resend_more):
                self.guarded(action)

    def _watch_reader(self) -> None:
        unsent, now = self._transport.get_write_buffer_size(), self._loop.time()
        if not unsent or self._written - unsent > self._drained:
            self._drained, self._progress = self._written - unsent, now
        elif self._limits and now - self._progress >= (
            _LAST_CHANCE_SECONDS if self._full else self._limits.send_seconds
        ):
            self.connection.close("the client has stopped reading")
            self._transport.abort()


async def log_out(links: Iterable[SocketLink], reason: str) -> None:
    """Logs out of each link, and returns when all have answered or timed out."""
    links = list(links)
    for link in links:
        link.guarded(link.connection.leave, reason)
    if links:
        await asyncio.wait([link.closed for link in links])
