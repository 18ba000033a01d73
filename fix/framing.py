"""Cutting a stream of bytes into messages, with BodyLength and CheckSum checked."""

import re
from collections.abc import Iterator

from .message import Message, decode

_HEAD = re.compile(rb"8=FIX[^\x01]{0,8}\x019=([0-9]{1,20})\x01")
_LONGEST_HEAD = 37
_TRAILER = re.compile(rb"\x0110=([^\x01]{0,8})\x01")
_TRAILER_BYTES = len("10=000\x01")

MOST_NOISE = 1024
"""Bytes between two sound messages that do not even begin one."""


class StreamError(Exception):
    """The stream cannot be read any further."""


def frame(version: str, body: str) -> bytes:
    """Adds the length and the checksum. `body` runs from MsgType to the delimiter before CheckSum."""
    data = body.encode("latin-1", "backslashreplace")
    data = b"8=%b\x019=%d\x01%b" % (version.encode(), len(data), data)
    return b"%b10=%03d\x01" % (data, sum(data) & 255)


class Framer:
    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._buffer = b""
        self._noise = 0

    def feed(self, data: bytes) -> Iterator[Message | None]:
        """Yields each message that is now complete, and None for each stretch that is garbled."""
        buffer, start = self._buffer + data, 0
        while head := _HEAD.search(buffer, start):
            if head.start() > start:
                self._skip(head.start() - start)
                start = head.start()
                yield None
            body_end = head.end() + int(head[1])
            if body_end + _TRAILER_BYTES - start > self._most_bytes:
                raise StreamError(f"a message is longer than {self._most_bytes} bytes")
            # After a wrong length, everything up to the next CheckSum is lost with it.
            trailer = _TRAILER.search(buffer, body_end - 1)
            if trailer is None:
                if len(buffer) - start > self._most_bytes:
                    raise StreamError(f"a message has no CheckSum within {self._most_bytes} bytes")
                break
            sound = trailer.start() == body_end - 1 and trailer[1] == b"%03d" % (sum(buffer[start:body_end]) & 255)
            message = decode(buffer[start : trailer.end()]) if sound else None
            start = trailer.end()
            if message:
                self._noise = 0
            yield message
        else:
            if (keep := _possible_head(buffer, start)) > start:
                self._skip(keep - start)
                start = keep
                yield None
        self._buffer = buffer[start:]

    def _skip(self, count: int) -> None:
        self._noise += count
        if self._noise > MOST_NOISE:
            raise StreamError("what was sent is not FIX")


def _possible_head(buffer: bytes, start: int) -> int:
    """Where a message may have begun whose head is not yet complete."""
    places = range(max(start, len(buffer) - _LONGEST_HEAD), len(buffer))
    return next((place for place in places if b"8=FIX".startswith(buffer[place : place + 5])), len(buffer))
