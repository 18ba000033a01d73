"""Reads events as JSON Lines.

There are two readers. The careful one defines what a line means. The quick one, msgspec, would let through a repeated
key, a NaN or an endless number, so it is given only lines of a shape on which the two have been seen to agree. A
line's shape is the line with each digit made a 1, and a day's flow has few of them.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import msgspec

from ..engine.errors import InputError
from ..engine.events import Input
from .batches import EventBatch, batched
from .escaping import quoted
from .records import names_read_as, to_event
from .text import TextBlock
from .values import Numeral, number, shown

encode_lines = msgspec.json.Encoder().encode_lines

_QUICK = msgspec.json.Decoder(Input)
_DIGITS_AS_ONE = bytes.maketrans(b"0123456789", b"1111111111")
_PLAIN_NAME = re.compile(rb'("(?:id|client|symbol)": ?")[\w.:/-]+"')
# The size of an exponent is in its digits, which a shape hides.
_EXPONENT = re.compile(rf'"(?:{"|".join(names_read_as(number))})"\s*:[^,}}]*[eE]'.encode())
_MAX_SHAPES, _MAX_SHAPE_LENGTH = 20_000, 1000


def parse_json(text: str) -> Any:
    """Parses JSON, keeping each number as the text that was written."""
    try:
        return _CAREFUL.decode(text)
    except json.JSONDecodeError as error:
        raise InputError(_why_not_json(text, error)) from None
    except RecursionError:
        raise InputError("lists and objects are nested too deep") from None


def parse_object(text: str) -> dict[str, Any]:
    if not isinstance(found := parse_json(text), dict):
        raise InputError(f"expected one JSON object, not {shown(found)}")
    return found


def read_json_lines(blocks: Iterable[TextBlock], name: str) -> Iterator[EventBatch]:
    """Yields batches of events."""
    for block in blocks:
        shapes = block.data.translate(_DIGITS_AS_ONE).removesuffix(b"\n").split(b"\n")
        quick = list(map(_is_quick, shapes)) if max(map(len, shapes)) <= _MAX_SHAPE_LENGTH else [False] * len(shapes)
        if all(quick):
            with suppress(msgspec.DecodeError):
                lines = range(block.first_line, block.first_line + len(quick))
                yield EventBatch(_QUICK.decode_lines(block.data), name, lines)
                continue
        yield from batched(_one_by_one(block, quick), name)


def _one_by_one(block: TextBlock, quick: list[bool]) -> Iterator[tuple[int, Input]]:
    for (place, line), is_quick in zip(block.lines(), quick, strict=True):
        if text := line.strip():
            try:
                yield place, (is_quick and _quickly(line)) or to_event(parse_object(text))
            except InputError as error:
                raise InputError(error.cause, line=place, field=error.field) from None


def _quickly(line: bytes | str) -> Any:
    with suppress(msgspec.DecodeError, RecursionError):
        return _QUICK.decode(line)


@lru_cache(_MAX_SHAPES)
def _is_quick(shape: bytes) -> bool:
    # Ids with random letters in them would make every line a new shape.
    return _readers_agree(_PLAIN_NAME.sub(rb'\g<1>1"', shape))


@lru_cache(_MAX_SHAPES)
def _readers_agree(shape: bytes) -> bool:
    event = _quickly(shape)
    try:
        return event is not None and not _EXPONENT.search(shape) and to_event(parse_object(shape.decode())) == event
    except InputError:
        return False


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise InputError(f"the key {quoted(Counter(key for key, _ in pairs).most_common(1)[0][0])} is given twice")
    return found


def _why_not_json(text: str, error: json.JSONDecodeError) -> str:
    rest = text[error.pos :]
    if rest.startswith(tuple("“”‘’'")):
        why = 'text goes in straight double quotes, "like this"'
    elif not rest.strip() or error.msg.startswith("Unterminated"):
        why = "it ends too soon; each line holds one whole object"
    elif re.search(r'":\s*0$', text[: error.pos]) and rest[0].isdigit():
        why = "a number cannot start with 0; put an id or a symbol in quotes"
    elif re.search(r"\d,$", text[: error.pos]) and rest[0].isdigit():
        why = "a number cannot hold a comma, unless it is in quotes"
    else:
        why = error.msg.lower().removesuffix(" at")
    return f"this is not valid JSON, at column {error.pos + 1}: {why}"


_CAREFUL = json.JSONDecoder(
    object_pairs_hook=_without_repeats, parse_float=Numeral, parse_int=Numeral, parse_constant=Numeral
)
