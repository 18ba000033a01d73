"""Reading and writing the fields of one message.

Wire text is bytes read as Latin-1, so that whatever a counterparty sends goes back to it unchanged. The venue's own
text travels as UTF-8: `to_wire` and `from_wire` convert.
"""

import re
from collections.abc import Iterable

import simplefix
from simplefix.data import RAW_DATA
from simplefix.errors import ParsingError

from . import tags

SOH = "\x01"
FIX42, FIX44 = VERSIONS = ("FIX.4.2", "FIX.4.4")

Fields = Iterable[tuple[str, str | int | None]]

_FIELD = re.compile(r"\x01(-?[0-9]{1,9})=([^\x01]*)")
_DATA_LENGTHS = frozenset(str(length) for length, _ in RAW_DATA)
_MOST_DIGITS = 18


class Message:
    __slots__ = ("fields", "get", "kind", "number", "pairs", "size")

    def __init__(self, pairs: list[tuple[str, str]], size: int) -> None:
        self.pairs, self.size = pairs, size
        self.fields = dict(pairs)
        self.get = self.fields.get
        self.kind = pairs[2][1]
        number = self.fields.get(tags.MSG_SEQ_NUM, "")
        self.number = int(number) if number.isdecimal() and len(number) <= _MOST_DIGITS else -1
        """MsgSeqNum, or -1 if it has none that can be read."""

    def __getitem__(self, tag: str) -> str:
        return self.fields[tag]

    def flag(self, tag: str) -> bool:
        return self.fields.get(tag) == "Y"

    @property
    def may_be_repeat(self) -> bool:
        return self.flag(tags.POSS_DUP_FLAG) or self.flag(tags.POSS_RESEND)


def decode(frame: bytes) -> Message | None:
    """None if it is garbled."""
    text = frame.decode("latin-1")
    pairs = _FIELD.findall(SOH + text)
    if len(pairs) < 4 or pairs[2][0] != tags.MSG_TYPE:
        return None
    message = Message(pairs, len(frame))
    if _DATA_LENGTHS.isdisjoint(message.fields):
        return message if len(pairs) == text.count(SOH) else None
    return _decode_with_data(frame, text)


def _decode_with_data(frame: bytes, text: str) -> Message | None:
    """A data field may hold the delimiter. simplefix reads those, byte by byte, which is too slow for every order."""
    parser = simplefix.FixParser(allow_empty_values=True)
    parser.append_buffer(frame)
    try:
        parsed = parser.get_message()
    except ParsingError:
        return None
    pairs = [(tag.decode(), value.decode("latin-1")) for tag, value in (parsed.pairs if parsed else ())]
    return Message(pairs, len(frame)) if "".join(f"{tag}={value}{SOH}" for tag, value in pairs) == text else None


def encode(fields: Fields) -> str:
    """Leaves out empty values. Every field that the venue sends passes here, so no value can add one of its own."""
    parts = [f"{tag}={value}" for tag, value in fields if value is not None and value != ""]
    parts.append("")
    text = SOH.join(parts)
    if text.count(SOH) == len(parts) - 1:
        return text
    return SOH.join(part.replace(SOH, " ") for part in parts)


def to_wire(text: str) -> str:
    return text if text.isascii() else text.encode(errors="backslashreplace").decode("latin-1")


def from_wire(value: str) -> str:
    return value if value.isascii() else value.encode("latin-1").decode(errors="backslashreplace")
