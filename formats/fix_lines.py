"""Finds the FIX messages in one line of a log, whatever its logger put round them."""

import re
from collections.abc import Iterator

from ..engine.errors import InputError
from ..fix.message import Message, to_wire
from .escaping import quoted

# The separator is whatever lies between BeginString and the next tag, which is nearly always 9 or 35.
_START = re.compile(r"8=FIXT?\.\d\.\d(?:\.?SP\d)?(?=\D)([^=]{1,8}?(?=(?:9|35)=)|[^=\d]{1,8}(?=\d+=))")
_PART_OF_ONE = re.compile(r"8=FIX.*35=|(?:^|[\x01|;])(?:35=[DFG]|10=\d{3})[\x01|;]")
_FREE_TEXT = ("58", "96", "355")


def messages_in(line: str) -> Iterator[tuple[Message, bool]]:
    """Yields each message in a line, and whether its CheckSum holds. A line with none is the logger's own."""
    position = 0
    while start := _START.search(line, position):
        separator = start[1]
        end = re.compile(rf"{re.escape(separator)}10=([0-9]{{1,9}})").search(line, start.start())
        fields = line[start.start() : end.start() if end else None].rstrip().removesuffix(separator.rstrip())
        # A message written by hand may have neither a length nor a checksum.
        if _START.search(fields, 1) or (not end and f"{separator}9=" in fields):
            raise InputError("the message is cut short: it has no CheckSum (tag 10)")
        parts = fields.split(separator)
        yield _message(parts), not end or int(end[1]) == (sum("".join(parts).encode()) + len(parts)) % 256
        position = end.end() if end else len(line)
    if not position and _PART_OF_ONE.search(line):
        raise InputError("this is not a whole FIX message, from 8=FIX to tag 10, with a separator between its fields")


def _message(fields: list[str]) -> Message:
    pairs: list[tuple[str, str]] = []
    for field in fields:
        tag, equals, value = field.partition("=")
        if equals and tag.isascii() and tag.isdigit() and len(tag) < 10:
            pairs.append((tag.lstrip("0") or "0", to_wire(value)))
        elif pairs[-1][0] not in _FREE_TEXT:
            raise InputError(f"{quoted(field)} is not a FIX field, which is a number, = and a value")
    return Message(pairs)
