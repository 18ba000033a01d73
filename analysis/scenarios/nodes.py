"""Taking YAML apart so that every complaint has a line."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, TypeVar

from ...engine.errors import InputError
from ...formats import values
from ...formats.escaping import printable, quoted
from ...formats.spelling import squeezed, unknown
from ...formats.yaml_files import Map, line_of

T = TypeVar("T")

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")


def line(node: object) -> int | None:
    return getattr(node, "line", None)


@contextmanager
def placed(at: int | None, field: str | None = None) -> Iterator[None]:
    """Gives a line and a field to an error that has none."""
    try:
        yield
    except InputError as error:
        if error.file:
            raise
        raise InputError(error.cause, line=error.line or at, field=printable(error.field or field or "")) from None


def mapping(node: object) -> Map:
    if not isinstance(node, Map):
        raise InputError(f"expected names with values, not {values.shown(node)}", line=line(node))
    return node


def items(node: object) -> list[Any]:
    if not isinstance(node, list):
        raise InputError(f"expected a list, each item after a dash, not {values.shown(node)}", line=line(node))
    if not node:
        raise InputError("the list is empty", line=line(node))
    return node


class Entries:
    """A mapping that may have only certain keys, in any letter case."""

    def __init__(self, node: object, known: Collection[str], what: str = "key") -> None:
        self.node = mapping(node)
        self.keys: dict[str, str] = {}
        """Each key's proper spelling, and how it was written."""
        spellings = {squeezed(name): name for name in known}
        for key in self.node:
            name = spellings.get(squeezed(key))
            if name is None:
                raise InputError(unknown(key, known, what), line=line(key))
            if self.keys.setdefault(name, key) != key:
                raise InputError(f"{quoted(key)} is given twice", line=line(key))

    def line(self, name: str) -> int:
        return line_of(self.node, [self.keys.get(name, name)])

    def get(self, name: str, read: Callable[[Any], T]) -> T | None:
        return self.require(name, read) if name in self.keys else None

    def require(self, name: str, read: Callable[[Any], T]) -> T:
        with placed(self.line(name), name):
            if name not in self.keys:
                raise InputError("missing")
            return read(self.node[self.keys[name]])


def moment_from(now: datetime, node: object) -> datetime:
    """A date and time, or a time on the same day as `now`."""
    if isinstance(node, str) and _TIME_OF_DAY.match(node):
        return values.moment(f"{now.date()} {node}")
    return values.moment(node)


def is_word(node: object, word: str) -> bool:
    return isinstance(node, str) and squeezed(node) == word
