"""Authenticates each request, reads its body and turns errors into answers."""

import asyncio
from collections.abc import Generator
from contextlib import suppress
from typing import Protocol

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CONTENT_TYPE_LATEST

from ...control.credentials import STAFF, SUPPORT, digest
from ...control.messages import HttpError
from ...engine.errors import InputError
from ...journal.errors import JournalError
from ...journal.records import TokenIssued
from ..background import in_background
from ..log import log, printable
from ..metrics import Metrics
from ..request import Pause, RequestContext, sees_book
from ..sequencer import Sequencer
from .routes import METRICS, STREAM, Route
from .stream import Streams

BODY_SECONDS = 10


class Served(Protocol):
    """The process that the API serves. It has a sequencer only while it leads."""

    metrics: Metrics
    streams: Streams

    @property
    def sequencer(self) -> Sequencer | None: ...

    def tokens(self) -> dict[str, TokenIssued]: ...

    def health(self) -> dict[str, object]: ...


def answer(body: object, status: int = 200) -> web.Response:
    headers = {"Cache-Control": "no-store"} | ({"WWW-Authenticate": "Bearer"} if status == 401 else {})
    return web.Response(body=msgspec.json.encode(body), status=status, content_type="application/json", headers=headers)


def error_answer(status: int, cause: str) -> web.Response:
    return answer({"error": "\n".join(printable(line) for line in cause.split("\n")[:200])}, status)


async def in_turns(steps: Generator[Pause, None, bytes]) -> bytes:
    while True:
        try:
            work = next(steps)
        except StopIteration as end:
            return bytes(end.value)
        await (in_background(work) if work else asyncio.sleep(0))


class AuthMiddleware:
    """Takes one request from its token to its answer."""

    def __init__(self, served: Served, route: Route, request: web.Request) -> None:
        self._served, self._route, self._request = served, route, request
        self._token: TokenIssued | None = None
        self._context: RequestContext | None = None
        self._subject, self._address = request.match_info.get("subject", ""), request.remote or ""

    async def answer(self) -> web.StreamResponse:
        try:
            return await self._handle()
        except JournalError:
            return error_answer(503, "the journal is lost; whether this took effect will show once the venue is back")
        except InputError as error:
            return self._refuse(error.status if isinstance(error, HttpError) else 400, str(error))
        except Exception as error:
            log.exception("%s failed", self._route.action)
            return self._refuse(500, f"the request failed with {type(error).__name__}")

    async def _handle(self) -> web.StreamResponse:
        served, route, request = self._served, self._route, self._request
        token = self._authorise()
        if route is METRICS:
            # A standby's count of records follows the order flow too, and support watches its lag by that.
            whole = sees_book(served.sequencer.policy, token.role) if served.sequencer else token.role == SUPPORT
            text = served.metrics.exposition(token.role in STAFF, whole)
            return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE_LATEST})
        data = await self._read_body() if route.method == "POST" else b""
        # The token may have been revoked, or the lead lost, while the body was on its way.
        token, sequencer = self._authorise(), served.sequencer
        if sequencer is None:
            raise HttpError(503, f"this process is not the primary: {served.health().get('reason')}")
        self._context = RequestContext(sequencer, token, request.query, data, self._subject, address=self._address)
        if route is STREAM:
            served.streams.check_room()
        body = await in_turns(route.perform(self._context))
        return await served.streams.serve(request, self._context) if route is STREAM else answer(msgspec.Raw(body))

    def _authorise(self) -> TokenIssued:
        scheme, _, secret = self._request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise HttpError(401, "send a token, as `Authorization: Bearer TOKEN`")
        token = self._token = self._served.tokens().get(digest(secret.strip()))
        if token is None:
            raise HttpError(401, "the token is not one of this venue's")
        self._route.require_role(token.role)
        return token

    async def _read_body(self) -> bytes:
        data, limit = bytearray(), self._route.max_body
        try:
            async with asyncio.timeout(BODY_SECONDS):
                while len(data) <= limit and (chunk := await self._request.content.readany()):
                    data += chunk
        except TimeoutError:
            raise HttpError(408, f"the body did not arrive within {BODY_SECONDS} s") from None
        except (OSError, HttpProcessingError, web.RequestPayloadError):
            raise HttpError(400, "the body was cut short or is malformed") from None
        if len(data) > limit:
            raise HttpError(413, f"the body is larger than {limit >> 20} MiB")
        return bytes(data)

    def _refuse(self, status: int, cause: str) -> web.Response:
        if sequencer := self._served.sequencer:
            name, role = (self._token.name, self._token.role) if self._token else ("", "")
            action, subject = self._route.action, self._context.subject if self._context else self._subject
            with suppress(JournalError):
                sequencer.access.write(name, role, action, "refused", subject, cause, self._address, bool(name))
                # An unknown caller's refusal goes with the next group, so that a flood cannot force a sync each.
                if self._token:
                    sequencer.commit()
        return error_answer(status, cause)
