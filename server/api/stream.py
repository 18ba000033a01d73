"""`GET /stream`: outputs as JSON Lines, once they are committed. A reader that falls behind is dropped."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

import msgspec
from aiohttp import web

from ...control.messages import HttpError
from ...engine.events import Input
from ...engine.outputs import Output
from ..host import Component
from ..request import RequestContext
from ..sequencer import Sequencer

MAX_BACKLOG = 4 << 20
MAX_READERS = 32
HEARTBEAT_SECONDS = 2

_lines = msgspec.json.Encoder().encode_lines


class _Subscriber:
    def __init__(self, context: RequestContext, transport: asyncio.Transport) -> None:
        self.context, self.transport = context, transport
        self.backlog = bytearray()
        self.wake = asyncio.Event()
        self.ended = False

    def end(self) -> None:
        self.ended = True
        self.wake.set()
        self.transport.abort()


class Streams(Component):
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._readers: set[_Subscriber] = set()
        self._fresh: list[Output] = []
        sequencer.components.insert(0, self)
        sequencer.on_alert = lambda alert: self.on_outputs(None, [alert])

    @property
    def readers(self) -> int:
        return len(self._readers)

    def check_room(self) -> None:
        if self.readers >= MAX_READERS:
            raise HttpError(429, f"the stream has its {MAX_READERS} readers")

    async def serve(self, request: web.BaseRequest, context: RequestContext) -> web.StreamResponse:
        response = web.StreamResponse(headers={"Content-Type": "application/x-ndjson", "Cache-Control": "no-store"})
        if request.transport is None:
            return response
        reader = _Subscriber(context, request.transport)
        self._readers.add(reader)
        try:
            with suppress(ConnectionError):
                await response.prepare(request)
                await self._feed(reader, response)
        finally:
            self._readers.discard(reader)
        return response

    def on_outputs(self, event: Input | None, outputs: Sequence[Output]) -> None:
        if self._readers and outputs:
            if not self._fresh:
                self._sequencer.after_commit(self._publish)
            self._fresh += outputs

    def abort(self) -> None:
        for reader in self._readers:
            reader.end()

    async def _feed(self, reader: _Subscriber, response: web.StreamResponse) -> None:
        while not reader.ended and self._still_valid(reader):
            data, reader.backlog = reader.backlog, bytearray()
            reader.wake.clear()
            await response.write(data or _lines([{"type": "heartbeat", "time": self._sequencer.now()}]))
            with suppress(TimeoutError):
                await asyncio.wait_for(reader.wake.wait(), HEARTBEAT_SECONDS)

    def _still_valid(self, reader: _Subscriber) -> bool:
        """A token may be revoked, and a new policy may keep its role from the book."""
        return reader.context.token.hash in self._sequencer.control.tokens and reader.context.sees_book

    def _publish(self) -> None:
        data, self._fresh = _lines(self._fresh), []
        for reader in self._readers:
            if len(reader.backlog) > MAX_BACKLOG:
                reader.end()
                continue
            # `_feed` checks the reader's right again before it writes.
            reader.backlog += data
            reader.wake.set()
