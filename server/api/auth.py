"""What every request goes through: token, role, handler, access log, commit, and only then the answer."""

import asyncio
from contextlib import suppress
from typing import Literal, Protocol

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CONTENT_TYPE_LATEST

from ...engine.errors import InputError
from ...journal.errors import JournalError
from ...journal.records import TokenIssued
from ..credentials import FEED, digest
from ..log import log, printable
from ..metrics import Metrics
from ..policies import Compiler
from ..primary import Primary
from ..sequencer import Sequencer
from .request import HttpError, RequestContext
from .routes import EVENTS, METRICS, STREAM, WHOAMI, Route

BODY_SECONDS = 10


class Served(Protocol):
    """The process, which at any moment leads or does not."""

    metrics: Metrics
    compiler: Compiler
    term: Primary | None

    def tokens(self) -> dict[str, TokenIssued]: ...

    def health(self) -> dict[str, object]: ...


def answer(body: object, status: int = 200) -> web.Response:
    headers = {"Cache-Control": "no-store"} | ({"WWW-Authenticate": "Bearer"} if status == 401 else {})
    return web.Response(body=msgspec.json.encode(body), status=status, content_type="application/json", headers=headers)


def error_answer(status: int, cause: str) -> web.Response:
    return answer({"error": "\n".join(printable(line) for line in cause.split("\n")[:200])}, status)


class AuthMiddleware:
    """One request."""

    def __init__(self, served: Served, route: Route, request: web.Request) -> None:
        self._served, self._route, self._request = served, route, request
        self._token: TokenIssued | None = None
        self._call: RequestContext | None = None

    async def answer(self) -> web.StreamResponse:
        try:
            return await self._pass()
        except JournalError:
            return error_answer(503, "the journal is lost; whether this took effect will show once the venue is back")
        except InputError as error:
            return self._refuse(error.status if isinstance(error, HttpError) else 400, str(error))
        except Exception as error:
            log.exception("%s failed", self._route.action)
            return self._refuse(500, f"the request failed with {type(error).__name__}")

    async def _pass(self) -> web.StreamResponse:
        served, route, request = self._served, self._route, self._request
        self._authorise()
        if route is METRICS:
            return web.Response(body=served.metrics.exposition(), headers={"Content-Type": CONTENT_TYPE_LATEST})
        data = await self._read_body() if route.method == "POST" else b""
        # The token may have been revoked, or the lead lost, while the body was on its way.
        token, term = self._authorise(), served.term
        if term is None:
            raise HttpError(503, f"this process is not the primary: {served.health().get('reason')}")
        venue, streams = term.venue, term.streams
        call = self._call = RequestContext(venue, token, served.compiler, request.query, data, self._subject())
        if route is STREAM:
            streams.check_room()
        # Encoded before the commit, whose callbacks may change what a view points to.
        response = answer(route.handler(call)) if route.handler else None
        if self._worth_noting(call):
            self._note(venue, "ok", call.reason)
        venue.commit()
        return await streams.serve(request, call) if response is None else response

    def _authorise(self) -> TokenIssued:
        scheme, _, secret = self._request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise HttpError(401, "send a token, as `Authorization: Bearer TOKEN`")
        token = self._token = self._served.tokens().get(digest(secret.strip()))
        if token is None:
            raise HttpError(401, "the token is not one of this venue's")
        if token.role not in self._route.roles:
            raise HttpError(403, f"this is for {' or '.join(self._route.roles)}, and the token's role is {token.role}")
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

    def _worth_noting(self, call: RequestContext) -> bool:
        route = self._route
        # A feed's events are journaled as inputs, with its name.
        if route is WHOAMI or (route is EVENTS and call.token.role == FEED):
            return False
        look = f"{route.action} {call.subject}"
        return route.method == "POST" or not call.venue.access.is_repeat(call.token.name, look, self._address())

    def _refuse(self, status: int, cause: str) -> web.Response:
        if term := self._served.term:
            with suppress(JournalError):
                self._note(term.venue, "refused", cause)
                # A stranger's refusal goes with the next group, so that a flood of them cannot force a sync each.
                if self._token:
                    term.venue.commit()
        return error_answer(status, cause)

    def _note(self, venue: Sequencer, outcome: Literal["ok", "refused"], reason: str) -> None:
        name, role = (self._token.name, self._token.role) if self._token else ("", "")
        subject = self._call.subject if self._call else self._subject()
        venue.access.write(name, role, self._route.action, outcome, subject, reason, self._address(), bool(name))

    def _subject(self) -> str:
        return self._request.match_info.get("subject", "")

    def _address(self) -> str:
        return self._request.remote or ""
