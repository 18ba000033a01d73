"""Reads YAML with no types guessed: each scalar keeps its text and line, for its reader to convert."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ruamel.yaml import YAML
from ruamel.yaml import events as syntax
from ruamel.yaml.error import YAMLError

from ..engine.errors import InputError
from .escaping import printable, quoted
from .limits import MAX_DEPTH, MAX_DOCUMENT, MAX_YAML_VALUES
from .text import check_size, read_text
from .validation import check, field_path, line_of
from .values import shown

if TYPE_CHECKING:
    from pydantic import BaseModel

M = TypeVar("M", bound="BaseModel")

_NULLS = ("", "~", "null", "Null", "NULL")
_LEADING_DIGITS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})*", re.ASCII)
_THOUSANDS = re.compile(r"\d{3}(\.\d+)?", re.ASCII)


class Scalar(str):
    line: int = 0


class Map(dict[str, Any]):
    line: int = 0


class Items(list[Any]):
    line: int = 0


def read_yaml(path: str | Path, encoding: str | None = None) -> Any:
    return parse_yaml(read_text(path, encoding), str(path))


def parse_yaml(text: str, name: str) -> Any:
    """Parses the one document in a file. Returns None if there is none."""
    check_size(len(text), MAX_DOCUMENT, name)
    try:
        # A new parser each time, because a %YAML header sticks to one.
        return _YamlBuilder(YAML(typ="safe", pure=True).parse(text)).document()
    except InputError as error:
        raise error.at(name) from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        raise _syntax_error(error, text, name) from None


def _syntax_error(error: Exception, text: str, name: str) -> InputError:
    mark, start = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
    cause = printable(getattr(error, "problem", None) or str(error).partition("\n")[0])
    if "'\\t'" in cause:
        cause = "a tab is used; indent with spaces"
    elif any("\xa0" in each for each in text.split("\n")[max(line - 2, 0) : line]):
        cause += "; there is a non-breaking space here or on the line above, so type it again as a plain one"
    elif start and start.line + 1 != line:
        cause += f", in what starts on line {start.line + 1}"
    return InputError(f"this is not valid YAML: {cause}", name, line)


class _YamlBuilder:
    def __init__(self, events: Iterable[Any]) -> None:
        self._events = _joining_thousands(iter(events))
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._count = self._deepest = 0

    def document(self) -> Any:
        found = (self._value(event, 0) for event in self._events if isinstance(event, syntax.NodeEvent))
        first, *others = [document for document in found if document is not None] or [None]
        if others:
            raise InputError("a second document starts here, and the file may hold only one", line=others[0].line)
        return first

    def _value(self, event: Any, depth: int) -> Any:
        line, before, outer = event.start_mark.line + 1, self._count, self._deepest
        if isinstance(event, syntax.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"*{printable(event.anchor)} names nothing that is complete above it", line=line)
            value, size, height = self._anchors[event.anchor]
            self._grow(size, depth + height, line)
            return value
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise InputError(
                f"the tag {quoted(event.tag)} is not supported; put quotes round text that starts with !", line=line
            )
        self._deepest = 0
        self._grow(1, depth, line)
        if isinstance(event, syntax.ScalarEvent):
            value = _scalar(event)
        else:
            value = self._map(depth) if isinstance(event, syntax.MappingStartEvent) else Items(self._children(depth))
        if value is not None:
            value.line = line
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before, self._deepest - depth
        self._deepest = max(outer, self._deepest)
        return value

    def _grow(self, values: int, depth: int, line: int) -> None:
        self._count += values
        self._deepest = max(self._deepest, depth)
        if self._count > MAX_YAML_VALUES:
            raise InputError(f"with its aliases written out, the file has over {MAX_YAML_VALUES:,} values", line=line)
        if depth > MAX_DEPTH:
            raise InputError(f"lists and mappings are nested more than {MAX_DEPTH} deep", line=line)

    def _children(self, depth: int) -> Iterator[Any]:
        while not isinstance(event := next(self._events), syntax.CollectionEndEvent):
            yield self._value(event, depth + 1)

    def _map(self, depth: int) -> Map:
        found, merged = Map(), Map()
        while not isinstance(event := next(self._events), syntax.CollectionEndEvent):
            key, line = self._value(event, depth + 1), event.start_mark.line + 1
            if not isinstance(key, Scalar):
                raise InputError(f"a key must be text, not {shown(key)}", line=line)
            if key in found:
                raise InputError(f"{quoted(key)} is given twice", line=line)
            found[key] = self._value(next(self._events), depth + 1)
        bases = found.pop("<<", Items())
        for base in reversed(bases if isinstance(bases, Items) else [bases]):
            if not isinstance(base, Map):
                raise InputError(f"<< merges mappings, not {shown(base)}", line=line)
            merged.update(base)
        found.update({key: value for key, value in merged.items() if key not in found})
        return found


def _scalar(event: Any) -> Scalar | None:
    if not event.style:
        if event.value in _NULLS and not event.tag:
            return None
        if event.value.startswith(("“", "”", "‘")):
            cause = f"{quoted(event.value)} has curly quotes, which YAML keeps as part of the text; use straight ones"
            raise InputError(cause, line=event.start_mark.line + 1)
    if re.search("[\ud800-\udfff]", event.value):
        raise InputError("an escape here stands for half a character", line=event.start_mark.line + 1)
    return Scalar(event.value)


def _joining_thousands(events: Iterator[Any]) -> Iterator[Any]:
    """Rejoins a number that a comma split between brackets, as in `{qty: 1,000}`."""
    in_map: list[bool] = []
    event = next(events, None)
    while event is not None:
        following = next(events, None)
        if isinstance(event, syntax.CollectionStartEvent):
            in_map.append(isinstance(event, syntax.MappingStartEvent))
        elif isinstance(event, syntax.CollectionEndEvent):
            in_map.pop()
        while _is_split_number(event, following):
            assert following is not None
            event.value, event.end_mark = f"{event.value},{following.value}", following.end_mark
            if not in_map[-1] or getattr(next(events), "value", None) != "":
                cause = f"{event.value} could be one number or two; drop the comma, or put a space after it"
                raise InputError(cause, line=event.start_mark.line + 1)
            following = next(events, None)
        yield event
        event = following


def _is_split_number(event: Any, following: Any) -> bool:
    return bool(
        all(isinstance(each, syntax.ScalarEvent) and not each.style for each in (event, following))
        and following.start_mark.index == event.end_mark.index + 1
        and following.start_mark.line == event.end_mark.line
        and _LEADING_DIGITS.fullmatch(event.value)
        and _THOUSANDS.fullmatch(following.value)
    )


def validate(model: type[M], document: Any, name: str) -> M:
    """Checks a document against the schema that is published for a model, and then builds the model."""
    from pydantic import ValidationError

    document = Map() if document is None else document
    check(document, model.model_json_schema(), name)
    try:
        return model.model_validate(document)
    except ValidationError as failure:
        # Only what a schema cannot say is left to fail here.
        error = failure.errors()[0]
    cause = error["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    raise InputError(cause, name, line_of(document, error["loc"]), field_path(error["loc"]))
