"""The base of a gateway that listens for logons."""

import asyncio
import socket
import ssl

from ...fix.application import Application
from ...fix.message import Message
from ...fix.session import FixSession
from ..host import Component, Host
from ..lobby import Lobby
from .link import SocketLink, log_out

MOST_AWAITING_LOGON = 256


class Acceptor(Application[FixSession], Component):
    def __init__(self, host: Host, listener: socket.socket, tls: ssl.SSLContext | None = None) -> None:
        self._host, self._listener, self._tls = host, listener, tls
        self.address: tuple[str, int] = listener.getsockname()[:2]
        self._server: asyncio.Server | None = None
        self._links: dict[SocketLink, None] = {}
        self._lobby = Lobby(MOST_AWAITING_LOGON, host.settings.fix.limits.logon_seconds)
        self.listening = False

    def admit(self, link: SocketLink, logon: Message) -> FixSession:
        """Finds the session that a Logon is for and has it accept, or raises LogonRefused."""
        raise NotImplementedError

    def logon_failed(self, link: SocketLink, reason: str) -> None: ...

    def new_link(self) -> SocketLink:
        return SocketLink(self._host, self.admit, self._host.settings.fix.limits, self._opened)

    async def start(self) -> None:
        self.listening = True
        self._server = await self._lobby.serve(self.new_link, self._listener, self._tls, self._handshake_failed)

    def link_of(self, session: FixSession) -> SocketLink | None:
        live = (link for link in self._links if link.connection.ended is None)
        return next((link for link in live if link.connection.session is session), None)

    async def stop(self, reason: str) -> None:
        self._stop_listening()
        await log_out(self._links, reason)

    def abort(self) -> None:
        self._stop_listening()
        for link in self._links:
            link.abort()

    def _handshake_failed(self, address: str, reason: str) -> None:
        self._host.note("", "fix logon", "refused", address, reason)

    def _stop_listening(self) -> None:
        self.listening = False
        (self._server or self._listener).close()

    def _opened(self, link: SocketLink) -> None:
        if not self.listening:
            link.abort()
            return
        self._links[link] = None
        link.closed.add_done_callback(lambda _: self._closed(link))
        link.on_logon = self._lobby.admit

    def _closed(self, link: SocketLink) -> None:
        del self._links[link]
        # A load balancer's probe says nothing, and is not worth a record.
        if link.connection.session is None and link.connection.heard:
            link.guarded(self.logon_failed, link, link.closed.result())
