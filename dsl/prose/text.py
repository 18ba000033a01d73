"""Small pieces of wording, and the escaping that keeps a policy's text as text."""

import re
from collections.abc import Iterable
from datetime import date, time
from decimal import Decimal

from ...engine.rulebook.units import plain
from ...formats.escaping import printable

# An underscore inside a word is inert, and is left alone so that names can be searched for.
_MARKDOWN = re.compile(r"[\\`*\[\]|~#$]|(?<![^\W_])_|_(?![^\W_])|:(?=//|\w+:(?!\d))|(?<=www)\.|^[-+=]", re.IGNORECASE)
_LIST_NUMBER = re.compile(r"^(\d+)([.)])(?= |$)")


def markdown(text: str) -> str:
    """Text that shows as it is, whether in a heading, a list or a table cell."""
    text = _LIST_NUMBER.sub(r"\1\\\2", _MARKDOWN.sub(r"\\\g<0>", printable(text).strip()))
    return re.sub(r"&(?=\\?#?\w+;)", "&amp;", text).replace("<", "&lt;").replace(">", "&gt;")


def listed(items: Iterable[object], joint: str = "and", empty: str = "none") -> str:
    *others, last = [str(item) for item in items] or [empty]
    return f"{', '.join(others)} {joint} {last}" if others else last


def capital(text: str) -> str:
    return re.sub(r"^\(*.", lambda start: start[0].upper(), text)


def sentence(text: str) -> str:
    """A name keeps its case."""
    return f"{text if re.match(r'[a-z0-9]+_', text) else capital(text)}."


def long_date(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B} {day.year}"


def number(value: Decimal) -> str:
    return f"{Decimal(plain(value)):,f}"


def clock(at: time) -> str:
    return at.isoformat("milliseconds" if at.microsecond else "seconds" if at.second else "minutes")
