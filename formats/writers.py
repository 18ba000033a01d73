"""Writes a run's outputs in each format, as bytes."""

import csv
from collections.abc import Iterable
from io import StringIO
from itertools import chain
from typing import Any, Protocol

import msgspec

from ..engine.matching.outputs import OUTPUT_TYPES, Output
from .display import safe_cell
from .json_lines import encode_lines

_LEADING = ("time", "id", "cross", "symbol", "buy", "sell", "qty", "price")
_FIELDS = tuple(dict.fromkeys(chain(_LEADING, *(kind.__struct_fields__ for kind in OUTPUT_TYPES.values()))))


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

    def start(self) -> bytes:
        return _csv([("type", *_FIELDS)])

    def render(self, events: Iterable[Any], caused: list[list[Output]]) -> bytes:
        return _csv(map(_cells, chain.from_iterable(caused)))


class BlotterWriter(OutputWriter):
    def __init__(self, currency: str, encoding: str) -> None:
        from .blotter import Blotter

        self._blotter, self._currency, self._encoding = Blotter(), currency, encoding

    def render(self, events: Iterable[Any], caused: list[list[Output]]) -> bytes:
        pairs = zip(events, caused, strict=False)
        return self._encode(self._blotter.line(output, event) for event, outputs in pairs for output in outputs)

    def finish(self) -> bytes:
        return self._encode([self._blotter.summary(self._currency)])

    def _encode(self, lines: Iterable[str]) -> bytes:
        return "".join(f"{line}\n" for line in lines).encode(self._encoding, "backslashreplace")


def _cells(output: Output) -> list[object]:
    fields = msgspec.structs.asdict(output)
    if "legs" in fields:
        fields["legs"] = msgspec.json.encode(fields["legs"]).decode() if fields["legs"] else None
    return [output.__struct_config__.tag, *map(fields.get, _FIELDS)]


def _csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(safe_cell, row) for row in rows)
    return text.getvalue().encode()
