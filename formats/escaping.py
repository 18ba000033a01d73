"""Text from outside, made safe to show."""

import unicodedata

_QUOTED_LENGTH = 60


def printable(text: str) -> str:
    """Writes as an escape whatever could move the cursor, start a line, reorder the text or pass unseen."""
    if text.isprintable():
        return text
    return "".join(char if _shows(char) else char.encode("unicode_escape").decode() for char in text)


def quoted(value: object) -> str:
    """A value for a message: escaped, and cut short if it is long."""
    text = str(value)
    return f'"{printable(text[:_QUOTED_LENGTH])}{"…" if len(text) > _QUOTED_LENGTH else ""}"'


def _shows(char: str) -> bool:
    return char.isprintable() or unicodedata.category(char) == "Zs"
