"""Escapes untrusted text for a terminal, a message or Markdown."""

import re
import unicodedata

_QUOTED_LENGTH = 60
# An underscore inside a word is inert, and is left alone so that names can be searched for.
_MARKUP = re.compile(r"[\\`*\[\]|~#$@]|(?<![^\W_])_|_(?![^\W_])|:(?=//|\w+:(?!\d))|(?<=www)\.|^[-+=]", re.IGNORECASE)
_LIST_NUMBER = re.compile(r"^(\d+)([.)])(?= |$)")


def printable(text: str) -> str:
    """Escapes each character that could move the cursor, start a line, reorder the text or pass unseen."""
    if text.isprintable():
        return text
    return "".join(char if _shows(char) else char.encode("unicode_escape").decode() for char in text)


def quoted(value: object) -> str:
    """Quotes a value for a message, escaped, and cut short if it is long."""
    text = str(value)
    return f'"{printable(text[:_QUOTED_LENGTH])}{"…" if len(text) > _QUOTED_LENGTH else ""}"'


def markdown(text: str) -> str:
    """Escapes text so that it shows as it is in a Markdown heading, list or table cell."""
    text = _LIST_NUMBER.sub(r"\1\\\2", _MARKUP.sub(r"\\\g<0>", printable(text).strip()))
    return re.sub(r"&(?=\\?#?\w+;)", "&amp;", text).replace("<", "&lt;").replace(">", "&gt;")


def _shows(char: str) -> bool:
    return char.isprintable() or unicodedata.category(char) == "Zs"
