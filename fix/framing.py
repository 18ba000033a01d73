"""Cutting a stream of bytes into messages, with BodyLength and CheckSum checked."""

import re
from zlib import adler32

from .message import Message, decode
from .validation import pattern_for

_HEAD = re.compile(rb"8=FIX[^\x01]{0,8}\x019=([0-9]{1,20})\x01")
_LONGEST_HEAD = 37
_TRAILER = re.compile(rb"\x0110=([^\x01]{0,8})\x01")
_TRAILER_BYTES = len("10=000\x01")
_TRAILERS = [b"10=%03d\x01" % number for number in range(256)]
_MOST_PATTERNS = 8
LEARN_AFTER = 97
"""Every so many messages that match no pattern, one is made. That takes as long as reading a few hundred."""

MOST_NOISE = 1024
"""Bytes between two sound messages that do not even begin one."""


class StreamError(Exception):
    """The stream cannot be read any further."""


def frame(version: str, body: str) -> bytes:
    """Adds the length and the checksum. `body` runs from MsgType to the delimiter before CheckSum."""
    if not body.isascii():
        body = body.encode("latin-1", "backslashreplace").decode("latin-1")
    data = f"8={version}\x019={len(body)}\x01{body}".encode("latin-1")
    return data + _TRAILERS[checksum(data)]


def checksum(data: bytes) -> int:
    # The low half of Adler-32 is the sum of the bytes, as long as that is below its modulus.
    return (adler32(data, 0) if len(data) < 512 and data.isascii() else sum(data)) & 255


class Framer:
    """A counterparty uses few layouts. One that keeps coming gets a pattern, which reads it several times faster."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._buffer = b""
        self.error: StreamError | None = None
        self._noise = self._unmatched = 0
        self._patterns: list[tuple[re.Pattern[str], tuple[str, ...]]] = []
        """Each with its layout, the last to have matched first."""

    def feed(self, data: bytes) -> list[Message | None]:
        """Returns each message that is now complete, and None for each stretch that is garbled.

        A `StreamError` that follows some of them is kept as `error`, so that they can be dealt with first.
        """
        buffer, start, found = self._buffer + data, 0, list[Message | None]()
        text = buffer.decode("latin-1")
        try:
            while start < len(buffer):
                if message := self._match(buffer, text, start):
                    found.append(message)
                    start, self._noise = start + message.size, 0
                elif (end := self._read(buffer, start, found)) > start:
                    start = end
                else:
                    break
        except StreamError as error:
            self.error = error
        self._buffer = buffer[start:]
        return found

    def _match(self, buffer: bytes, text: str, start: int) -> Message | None:
        for known in self._patterns:
            if matched := known[0].match(text, start):
                values, body_end = matched.groups(), matched.end() - _TRAILER_BYTES
                size = body_end + _TRAILER_BYTES - start
                if int(values[1]) != body_end - matched.end(2) - 1 or size > self._most_bytes:
                    return None
                if known is not self._patterns[0]:
                    self._patterns.remove(known)
                    self._patterns.insert(0, known)
                return (
                    Message.valid(known[1], values, size)
                    if int(values[-1]) == checksum(buffer[start:body_end])
                    else None
                )
        return None

    def _read(self, buffer: bytes, start: int, found: list[Message | None]) -> int:
        """Reads the next message or garbled stretch, if it is complete. Returns where it ends."""
        head = _HEAD.search(buffer, start)
        if (begins := head.start() if head else _possible_head(buffer, start)) > start:
            self._skip(begins - start)
            found.append(None)
        if not head or begins > start:
            return begins
        body_end = head.end() + int(head[1])
        if body_end + _TRAILER_BYTES - start > self._most_bytes:
            raise StreamError(f"a message is longer than {self._most_bytes} bytes")
        # After a wrong length, everything up to the next CheckSum is lost with it.
        if (trailer := _TRAILER.search(buffer, body_end - 1)) is None:
            if len(buffer) - start > self._most_bytes:
                raise StreamError(f"a message has no CheckSum within {self._most_bytes} bytes")
            return start
        sound = trailer.start() == body_end - 1 and trailer[1] == b"%03d" % checksum(buffer[start:body_end])
        found.append(message := decode(buffer[start : trailer.end()]) if sound else None)
        if message:
            self._noise, self._unmatched = 0, self._unmatched + 1
            if self._unmatched % LEARN_AFTER == 0 and (pattern := pattern_for(message)):
                self._patterns = [
                    (pattern, message.layout),
                    *(each for each in self._patterns if each[0] is not pattern),
                ][:_MOST_PATTERNS]
        return trailer.end()

    def _skip(self, count: int) -> None:
        self._noise += count
        if self._noise > MOST_NOISE:
            raise StreamError("what was sent is not FIX")


def _possible_head(buffer: bytes, start: int) -> int:
    """Where a message may have begun whose head is not yet complete."""
    places = range(max(start, len(buffer) - _LONGEST_HEAD), len(buffer))
    return next((place for place in places if b"8=FIX".startswith(buffer[place : place + 5])), len(buffer))
