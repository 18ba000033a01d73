"""Reads an order's crossing indicator: from the policy's tag, or from the tags that its connection maps."""

from collections.abc import Mapping

from .fields import MOST_DIGITS, Declined, only_value
from .message import Message, from_wire

IndicatorTags = Mapping[int, Mapping[str, int | None]]
"""By tag and then by value, the indicator that is meant. None asks for no indicator."""


class IndicatorReader:
    def __init__(self, own_tag: int, mapped: IndicatorTags) -> None:
        self._mapped = {str(tag): values for tag, values in mapped.items()}
        self.tags = frozenset((str(own_tag), *self._mapped))

    def read(self, message: Message) -> int | None:
        found = None
        for tag in self.tags:
            if tag in message.fields and (code := self._in_tag(message, tag)) is not None:
                if found not in (None, code):
                    raise Declined("the order's tags give two different crossing indicators")
                found = code
        return found

    def _in_tag(self, message: Message, tag: str) -> int | None:
        text = only_value(message, tag) or ""
        if tag in self._mapped:
            if from_wire(text) not in (values := self._mapped[tag]):
                raise Declined(f"tag {tag} must be given once, as {' or '.join(values)}")
            return values[from_wire(text)]
        if not text.isdecimal() or len(text) > MOST_DIGITS:
            raise Declined(f"the crossing indicator, tag {tag}, must be one whole number")
        return int(text)
