"""Reads parts of a YAML document, so that every error has a line."""

import re
from collections.abc import Callable, Collection
from datetime import datetime
from typing import Any, TypeVar, cast

from ...engine.errors import InputError
from ...formats import values
from ...formats.records import keys_by_name, line, located, require_mapping
from ...formats.spelling import squeezed
from ...formats.validation import line_of
from ...formats.yaml_files import Map

T = TypeVar("T")

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")


def mapping(node: object) -> Map:
    require_mapping(node)
    return cast(Map, node)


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
        self.keys = keys_by_name(self.node, known, what)

    def line(self, name: str) -> int:
        return line_of(self.node, [self.keys.get(name, name)])

    def get(self, name: str, read: Callable[[Any], T]) -> T | None:
        return self.require(name, read) if name in self.keys else None

    def require(self, name: str, read: Callable[[Any], T]) -> T:
        with located(self.line(name), name):
            if name not in self.keys:
                raise InputError("missing")
            return read(self.node[self.keys[name]])


def moment_from(now: datetime, node: object) -> datetime:
    """Reads a date and time, or a time on the same day as `now`."""
    if isinstance(node, str) and _TIME_OF_DAY.match(node):
        return values.moment(f"{now.date()} {node}")
    return values.moment(node)


def is_word(node: object, word: str) -> bool:
    return isinstance(node, str) and squeezed(node) == word
