"""The HTTP server."""

import asyncio
import socket
import ssl

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from .. import listening
from ..lobby import Lobby
from .auth import AuthMiddleware, Served, answer, error_answer
from .routes import ROUTES, Route

FIRST_REQUEST_SECONDS = 10
MAX_SILENT_CONNECTIONS = 200
MAX_IDLE_CONNECTIONS = 200
"""Of callers with a token, between their requests."""
_IDLE_SECONDS = 60
_READ_ANSWER_SECONDS = 600
_HEALTH = "/health"


class ApiServer:
    def __init__(self, served: Served, tls: ssl.SSLContext | None) -> None:
        self._served, self._tls = served, tls
        self._socket: socket.socket | None = None
        self.url = ""
        app = web.Application(middlewares=[self._middleware()])
        app.router.add_get(_HEALTH, self._health)
        for route in ROUTES:
            app.router.add_route(route.method, route.path, self._handler(route))
        self._runner = web.AppRunner(
            app, access_log=None, shutdown_timeout=1, keepalive_timeout=_IDLE_SECONDS, auto_decompress=False
        )
        self._server: asyncio.Server | None = None
        self._lobby = Lobby(MAX_SILENT_CONNECTIONS, FIRST_REQUEST_SECONDS)
        self._idle = Lobby(MAX_IDLE_CONNECTIONS, _READ_ANSWER_SECONDS)

    @property
    def started(self) -> bool:
        return self._server is not None

    def bind(self, host: str, port: int) -> None:
        self._socket = listening.bind(host, port)
        self.url = listening.local_url(self._socket, self._tls is not None)

    async def start(self) -> None:
        if self._server is None and self._socket is not None:
            await self._runner.setup()
            assert self._runner.server
            self._server = await self._lobby.serve(self._runner.server, self._socket, self._tls, self._handshake_failed)

    async def stop(self) -> None:
        if self._server is not None:
            self._server.close()
            await self._runner.cleanup()
        if self._socket is not None:
            self._socket.close()

    def _handshake_failed(self, address: str, reason: str) -> None:
        if sequencer := self._served.sequencer:
            sequencer.access.write("", "", "connect to the API", "refused", "", reason, address, known=False)

    def _middleware(self) -> Middleware:
        @web.middleware
        async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
            # A request without a token is refused at once, and its connection then goes back to the lobby.
            transport = request.transport
            waited = transport and (self._lobby.admit(transport) or self._idle.admit(transport))
            try:
                response = await handler(request)
            except web.HTTPException as error:
                response = error_answer(error.status, f"there is no route {request.method} {request.path}")
            # Only a caller with a token may keep a connection open.
            if closes := response.status != web.HTTPOk.status_code or request.path == _HEALTH:
                response.force_close()
            if waited:
                (self._lobby if closes else self._idle).hold(*waited)
            return response

        return middleware

    def _handler(self, route: Route) -> Handler:
        async def handle(request: web.Request) -> web.StreamResponse:
            return await AuthMiddleware(self._served, route, request).answer()

        return handle

    async def _health(self, request: web.Request) -> web.Response:
        return answer(self._served.health())
