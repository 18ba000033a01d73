"""Reads single fields of an application message."""

from .message import Message

MOST_DIGITS = 15
SYMBOL_SFX = "65"


class Declined(Exception):
    """A valid message that the venue will not act on. `code` is its OrdRejReason or CxlRejReason."""

    def __init__(self, text: str, code: int | None = None) -> None:
        self.text, self.code = text, code


def read_quantity(message: Message, tag: str) -> int | None:
    if (text := message.get(tag)) is None:
        return None
    if text.isdecimal() and len(text) <= MOST_DIGITS:
        return int(text)
    whole, _, fraction = text.partition(".")
    if fraction.strip("0") or len(whole.lstrip("0")) > MOST_DIGITS:
        raise Declined(f"tag {tag} must be a whole number of at most {MOST_DIGITS} digits")
    return int(whole) if whole.strip("-") else 0


def only_value(message: Message, tag: str) -> str | None:
    """The value of a tag that the dictionary does not know, or None if it is given more than once."""
    repeated = len(message.layout) > len(message.fields) and message.layout.count(tag) > 1
    return None if repeated else message[tag]
