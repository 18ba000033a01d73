"""Reading and writing the fields of one message, timestamps included.

Wire text is bytes read as Latin-1, so that whatever a counterparty sends goes back to it unchanged. Our own text
travels as UTF-8: `to_wire` and `from_wire` convert.
"""

import re
import time
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from functools import lru_cache

from . import tags

SOH = "\x01"
FIX42, FIX44, FIX50SP2 = VERSIONS = ("FIX.4.2", "FIX.4.4", "FIXT.1.1")
"""Each version by its BeginString. FIXT 1.1 carries FIX 5.0 SP2 and nothing else."""

Fields = Iterable[tuple[str, str | int | None]]

_FIELD = re.compile(r"\x01(-?[0-9]{1,9})=([^\x01]*)")
_LENGTHS = (90, 95, 212, *range(348, 365, 2), 445, 618, 621, 1184, 1277, 1280, 1282, 1397, 1401, 1403, 1468, 1620)
DATA_FIELDS = {"93": "89"} | {str(tag): str(tag + 1) for tag in _LENGTHS}
"""The tag of each data field, by the tag that gives its length."""
_TIMESTAMP = re.compile(r"([0-9]{8}-[0-9]{2}:[0-9]{2}):([0-5][0-9]|60)(\.[0-9]{1,12})?")
_MOST_DIGITS = 18
_MILLISECONDS = [f".{count:03}" for count in range(1000)]


class Message:
    """`layout` is its tags in order. `valid_in` is the version under which it is already known to be valid, if any."""

    __slots__ = ("fields", "get", "kind", "layout", "number", "size", "valid_in", "values")

    def __init__(self, pairs: Sequence[tuple[str, str]], size: int = 0) -> None:
        self.layout, self.values = tuple(zip(*pairs, strict=True)) or ((), ())
        self.fields: dict[str, str] = dict(pairs)
        self.get, self.size, self.valid_in = self.fields.get, size, ""
        self.kind = self.fields.get(tags.MSG_TYPE, "")
        number = read_whole(self.fields.get(tags.MSG_SEQ_NUM, ""))
        self.number = -1 if number is None else number
        """MsgSeqNum, or -1 if it has none that can be read."""

    @classmethod
    def valid(cls, layout: tuple[str, ...], values: tuple[str, ...], size: int) -> "Message":
        """A message whose values have been matched against its layout's pattern."""
        self = cls.__new__(cls)
        self.layout, self.values, self.size, self.valid_in, self.kind = layout, values, size, values[0], values[2]
        self.fields = fields = dict(zip(layout, values))  # noqa: B905
        self.get, self.number = fields.get, int(fields[tags.MSG_SEQ_NUM])
        return self

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return list(zip(self.layout, self.values, strict=True))

    def __getitem__(self, tag: str) -> str:
        return self.fields[tag]

    def flag(self, tag: str) -> bool:
        return self.fields.get(tag) == "Y"

    @property
    def may_be_repeat(self) -> bool:
        return "Y" in (self.get(tags.POSS_DUP_FLAG), self.get(tags.POSS_RESEND))


def decode(frame: bytes) -> Message | None:
    """Splits a message into its fields. Returns None if it is garbled."""
    text = SOH + frame.decode("latin-1")
    pairs = _FIELD.findall(text)
    if len(pairs) < 4 or pairs[2][0] != tags.MSG_TYPE:
        return None
    message = Message(pairs, len(frame))
    if DATA_FIELDS.keys().isdisjoint(message.fields):
        return message if len(pairs) == text.count(SOH) - 1 else None
    return _decode_with_data(text)


def _decode_with_data(text: str) -> Message | None:
    """Reads field by field, since a data field may hold the delimiter and only its length says where it ends."""
    pairs, end = [("", "")], 0
    while field := _FIELD.match(text, end):
        (before, length), end = pairs[-1], field.end()
        if DATA_FIELDS.get(before) == field[1]:
            if not length.isdecimal() or len(length) > _MOST_DIGITS:
                return None
            end = field.start(2) + int(length)
        pairs.append((field[1], text[field.start(2) : end]))
    return Message(pairs[1:], end) if end == len(text) - 1 and pairs[-1][0] == tags.CHECK_SUM else None


def encode(fields: Fields) -> str:
    """Joins fields, leaving out empty values. A delimiter within a value becomes a space, so it cannot add a field."""
    parts = [f"{tag}={value}" for tag, value in fields if value is not None and value != ""]
    parts.append("")
    text = SOH.join(parts)
    if text.count(SOH) == len(parts) - 1:
        return text
    return SOH.join(part.replace(SOH, " ") for part in parts)


def read_whole(text: str) -> int | None:
    return int(text) if text.isdecimal() and len(text) <= _MOST_DIGITS else None


def to_wire(text: str) -> str:
    return text if text.isascii() else text.encode(errors="backslashreplace").decode("latin-1")


def from_wire(value: str) -> str:
    return value if value.isascii() else value.encode("latin-1").decode(errors="backslashreplace")


def write_time(seconds: float) -> str:
    milliseconds = int(seconds * 1000)
    return _write_second(milliseconds // 1000) + _MILLISECONDS[milliseconds % 1000]


@lru_cache(maxsize=64)
def read_time(text: str) -> float | None:
    """Reads a UTCTimestamp as seconds since 1970. Returns None if it is not one."""
    found = _TIMESTAMP.fullmatch(text)
    minute = _read_minute(found[1]) if found else None
    return None if found is None or minute is None else minute + float(found[2] + (found[3] or ""))


@lru_cache(maxsize=16)
def _write_second(seconds: int) -> str:
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(seconds))


@lru_cache(maxsize=16)
def _read_minute(text: str) -> float | None:
    try:
        year, month, day, hour, minute = map(int, (text[:4], text[4:6], text[6:8], text[9:11], text[12:]))
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    except ValueError:
        return None
