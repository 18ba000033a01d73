"""Writes a run's outputs in each format, as bytes."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import chain
from typing import Any, Protocol

import msgspec
from msgspec.json import encode

from ..engine.outputs import OUTPUT_TYPES, Output
from .display import safe_cell
from .json_lines import encode_lines

# A column keeps its place, so the fields of later outputs go after these.
_LEADING = (
    "time", "id", "cross", "symbol", "buy", "sell", "qty", "price",
    "reason", "rule", "to", "tif", "peg", "remaining", "legs", "bid", "ask", "market", "leaves",
)  # fmt: skip
_FIELDS = tuple(dict.fromkeys(chain(_LEADING, *(kind.__struct_fields__ for kind in OUTPUT_TYPES.values()))))
_SELDOM_REPEATED = ("id", "buy", "sell")
_PLAIN = re.compile(r"\w[\w.:/ -]*", re.ASCII).fullmatch


class OutputWriter(Protocol):
    def start(self) -> bytes:
        return b""

    def render(self, events: Iterable[Any], caused: list[list[Output]]) -> bytes:
        """Writes the outputs that each event `caused`, as far as the events were applied."""

    def finish(self) -> bytes:
        return b""


class JsonLinesWriter(OutputWriter):
    def render(self, events: Iterable[Any], caused: list[list[Output]]) -> bytes:
        return encode_lines(list(chain.from_iterable(caused)))


class CsvWriter(OutputWriter):
    """Writes one row for each output, with the fields of every type as columns."""

    def __init__(self) -> None:
        self._rows = {kind: _row_writer(tag, kind) for tag, kind in OUTPUT_TYPES.items()}

    def start(self) -> bytes:
        return f"type,{','.join(_FIELDS)}\n".encode()

    def render(self, events: Iterable[Any], caused: list[list[Output]]) -> bytes:
        outputs, rows = list(chain.from_iterable(caused)), self._rows
        # msgspec writes times several times as fast as `isoformat`, and alike but for UTC.
        times = encode([output.time for output in outputs]).decode().replace("Z", "+00:00")[2:-2].split('","')
        lines = [rows[type(output)](output, time) for output, time in zip(outputs, times, strict=False)]
        return "".join(lines).encode()


def _row_writer(tag: str, kind: type[Output]) -> Any:
    """Compiles one f-string for a type's row from its field names, as a loop over the columns is far slower."""
    cells = dict.fromkeys(_FIELDS, "")
    for field in msgspec.structs.fields(kind):
        value = f"output.{field.name}"
        if field.type is int:
            cell = value
        elif field.type is str and field.name in _SELDOM_REPEATED:
            cell = f"{value} if {value}.isalnum() or plain({value}) else cell({value})"
        elif field.type in (Decimal, Decimal | None):
            cell = f'text if {value} and "E" not in (text := str({value})) else cell({value})'
        elif field.type in (str, str | None, int | None, bool, date | None):
            cell = f'"" if {value} is None else cached({value})' if field.default is None else f"cached({value})"
        else:
            cell = f'cell({value}) if {value} else ""'
        cells[field.name] = f"{{{cell}}}"
    source = f"lambda output, time: f'{tag},{','.join((cells | {'time': '{time}'}).values())}\\n'"
    return eval(source, {"plain": _PLAIN, "cell": _cell, "cached": lru_cache(4096, typed=True)(_cell)})


def _cell(value: object) -> str:
    if isinstance(value, tuple | dict):
        value = encode(value).decode() if value else None
    text = safe_cell(value)
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text
