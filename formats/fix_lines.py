"""The FIX messages in one line of a log, whatever its logger put round them."""

import re
from collections.abc import Callable, Iterator
from typing import TypeVar

from ..engine.errors import InputError
from .escaping import quoted

T = TypeVar("T")

_START = re.compile(r"8=FIXT?\.\d\.\d(\x01| ?\| ?|\^A|\\x01|\\u0001|\\001|<SOH>|␁)")
_PART_OF_ONE = re.compile(r"8=FIX.*35=|(?:^|[\x01|])(?:35=[DFG]|10=\d{3})[\x01|]")
_FREE_TEXT = ("58", "96", "355")
_TAG_NAMES = {
    11: "ClOrdID", 35: "MsgType", 38: "OrderQty", 40: "OrdType", 41: "OrigClOrdID", 44: "Price", 47: "Rule80A",
    49: "SenderCompID", 52: "SendingTime", 54: "Side", 55: "Symbol", 59: "TimeInForce", 60: "TransactTime",
    100: "ExDestination", 110: "MinQty", 528: "OrderCapacity",
}  # fmt: skip


class LoggedMessage:
    def __init__(self, fields: list[str], checksum: str | None) -> None:
        self._fields, self._checksum = fields, checksum
        self._values: dict[str, list[str]] = {}
        tag = ""
        for field in fields:
            before, equals, value = field.partition("=")
            if equals and before.isdigit():
                self._values.setdefault(tag := before.lstrip("0"), []).append(value)
            elif tag not in _FREE_TEXT:
                raise InputError(f"{quoted(field)} is not a FIX field, which is a number, = and a value")

    @property
    def checksum_holds(self) -> bool:
        return self._checksum in (None, f"{(sum(''.join(self._fields).encode()) + len(self._fields)) % 256:03}")

    def has(self, tag: int) -> bool:
        return str(tag) in self._values

    def get(self, tag: int, read: Callable[[str], T]) -> T | None:
        return self.need(tag, read) if self.has(tag) else None

    def need(self, tag: int, read: Callable[[str], T]) -> T:
        found = self._values.get(str(tag), [""])
        try:
            if len(found) > 1 or not found[0]:
                raise InputError("given twice" if len(found) > 1 else "missing")
            return read(found[0])
        except InputError as error:
            name = f" ({_TAG_NAMES[tag]})" if tag in _TAG_NAMES else ""
            raise InputError(error.cause, field=f"tag {tag}{name}") from None


def messages_in(line: str) -> Iterator[LoggedMessage]:
    """A line with none is the logger's own."""
    position = 0
    while start := _START.search(line, position):
        separator = start[1]
        end = re.compile(rf"{re.escape(separator)}10=(\d+)").search(line, start.start())
        fields = line[start.start() : end.start() if end else None].rstrip().removesuffix(separator.rstrip())
        # A message written by hand may have neither a length nor a checksum.
        if _START.search(fields, 1) or (not end and f"{separator}9=" in fields):
            raise InputError("the message is cut short: it has no CheckSum (tag 10)")
        yield LoggedMessage(fields.split(separator), end[1] if end else None)
        position = end.end() if end else len(line)
    if not position and _PART_OF_ONE.search(line):
        raise InputError("this is not a whole FIX message, from 8=FIX to tag 10, with SOH or | between its fields")
