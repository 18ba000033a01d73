"""A port on which counterparties log on."""

import asyncio
import socket
import ssl
from collections.abc import Callable

from ...fix.session import FixSession
from ..host import Host
from .link import SocketLink, log_out

MOST_AWAITING_LOGON = 256
"""Connections that have not logged on. One more ends the oldest, so that idle ones cannot keep a client out."""

_BACKLOG = 512

Opened = Callable[[SocketLink], None]


class Acceptor:
    """`new_link` is given what to call when its connection is made. `logon_failed` hears of each failed logon."""

    def __init__(
        self,
        host: Host,
        listener: socket.socket,
        new_link: Callable[[Opened], SocketLink],
        logon_failed: Callable[[SocketLink, str], None],
    ) -> None:
        self._host, self._listener, self._new_link, self._logon_failed = host, listener, new_link, logon_failed
        self.address: tuple[str, int] = listener.getsockname()[:2]
        self._server: asyncio.Server | None = None
        self._links: dict[SocketLink, None] = {}
        self.listening = False

    async def start(self, tls: ssl.SSLContext | None = None) -> None:
        self.listening = True
        self._server = await asyncio.get_running_loop().create_server(
            lambda: self._new_link(self._opened),
            sock=self._listener,
            backlog=_BACKLOG,
            ssl=tls,
            ssl_handshake_timeout=self._host.settings.fix.limits.logon_seconds if tls else None,
        )

    def address_of(self, session: FixSession) -> str:
        found = (link for link in self._links if link.connection.session is session and link.connection.ended is None)
        return next((link.address for link in found), "")

    async def stop(self, reason: str) -> None:
        self._stop_listening()
        await log_out(self._links, reason)

    def abort(self) -> None:
        self._stop_listening()
        for link in self._links:
            link.abort()

    def _stop_listening(self) -> None:
        self.listening = False
        (self._server or self._listener).close()

    def _opened(self, link: SocketLink) -> None:
        if not self.listening:
            link.abort()
            return
        self._links[link] = None
        link.closed.add_done_callback(lambda _: self._closed(link))
        if len(self._links) > MOST_AWAITING_LOGON:
            waiting = [each.connection for each in self._links]
            waiting = [each for each in waiting if each.session is None and each.ended is None]
            if len(waiting) > MOST_AWAITING_LOGON:
                waiting[0].close("too many connections are waiting to log on")

    def _closed(self, link: SocketLink) -> None:
        del self._links[link]
        # A load balancer's probe says nothing, and is not worth a record.
        if link.connection.session is None and link.connection.heard:
            link.guarded(self._logon_failed, link, link.closed.result())
