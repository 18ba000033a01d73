"""Reads an order's crossing indicator: from the policy's tag, or from the tags that its connection maps."""

from collections.abc import Collection, Mapping

from .fields import MOST_DIGITS, Declined, only_value
from .message import Message, from_wire

IndicatorTags = Mapping[int, Mapping[str, int | None]]
"""By tag and then by value, the indicator that is meant. None asks for no indicator."""
CONDITIONAL_FLAGS = (7739, 8002)
"""Tags with which other pools mark a conditional order. To ignore one could make that order firm."""


class IndicatorReader:
    """`unmapped` are the tags that may mark a conditional order, and that have no meaning on this connection."""

    def __init__(self, own_tag: int, mapped: IndicatorTags, unmapped: Collection[str]) -> None:
        self._mapped = {str(tag): values for tag, values in mapped.items()}
        self.tags = frozenset((str(own_tag), *self._mapped))
        self._watched = self.tags.union(unmapped)

    def read(self, message: Message) -> int | None:
        found = None
        for tag in self._watched:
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
        if tag not in self.tags:
            raise Declined(f"tag {tag} may mark a conditional order, and this connection's settings do not map it")
        if not text.isdecimal() or len(text) > MOST_DIGITS:
            raise Declined(f"the crossing indicator, tag {tag}, must be one whole number")
        return int(text)
