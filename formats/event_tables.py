"""Reads the rows of a table as events."""

import re
from collections.abc import Iterator
from typing import Any

from ..engine.errors import InputError
from ..engine.matching.events import INPUT_TYPES, Client, Input
from . import values
from .batches import Warn
from .columns import Layout
from .escaping import quoted
from .json_lines import parse_json
from .records import event_type, fields_of, names_read_as, to_struct
from .tables import InputTable

EVENT_LAYOUT = Layout(
    dict.fromkeys(["type", *(field.name for kind in INPUT_TYPES.values() for field in fields_of(kind).values())]),
    required=["type"],
)

# An export repeats these on every row that concerns an order.
_DESCRIPTIVE = {"id", "client", "symbol", "side", "name", "reason", "date"}
_NUMBERS, _WHOLE_NUMBERS = set(names_read_as(values.number)), set(names_read_as(values.whole))


def table_events(table: InputTable, name: str, warn: Warn, kind: str | None = None) -> Iterator[tuple[int, Input]]:
    """Yields each row's line and event. `kind` is the type of every row, where no column gives it."""
    notation = _Notation(table.delimiter)
    ignored: set[tuple[type, str]] = set()
    clients: set[str] = set()
    for line, row in table.rows:
        try:
            row_type = event_type(row.pop("type", kind))
            known = fields_of(row_type)
            fields: dict[str, Any] = {}
            for column, cell in row.items():
                if (field := known.get(column)) is None:
                    if column not in _DESCRIPTIVE and (row_type, column) not in ignored:
                        ignored.add((row_type, column))
                        warn(f"{name}:{line}: {column} is ignored on {row_type.__struct_config__.tag} rows")
                elif field.required or cell.casefold() != "null":
                    fields[column] = _legs(cell) if column == "legs" else notation.plain(cell, column)
            event = to_struct(fields, row_type)
        except InputError as error:
            raise error.at(name, line) from None
        if isinstance(event, Client):
            clients.add(event.id)
            event.exclude = _with_words(event.exclude, clients)
        yield line, event


def _legs(cell: str) -> Any:
    try:
        return parse_json(cell)
    except InputError as error:
        raise InputError(f"the cell must hold the legs as a JSON list; {error.cause}", field="legs") from None


def _with_words(excluded: tuple[str, ...], clients: set[str]) -> tuple[str, ...]:
    """Excludes `B C` as one id and as two, until it is known which was meant."""
    words = (word for name in excluded if name not in clients for word in name.split())
    return tuple(dict.fromkeys((*excluded, *words)))


class _Notation:
    """Learns a table's decimal mark. Semicolons and tabs leave it open until a number shows it."""

    def __init__(self, delimiter: str) -> None:
        self._open = delimiter not in ("", ",")
        self._mark = ""

    def plain(self, cell: str, column: str) -> str:
        if not self._open or not (column in _NUMBERS or column in _WHOLE_NUMBERS):
            return cell
        if values.EITHER_WAY.fullmatch(cell):
            return self._either_way(cell, column)
        if values.DECIMAL_COMMA.fullmatch(cell):
            self._mark = self._mark or ","
            return re.sub(r"[. ]", "", cell).replace(",", ".") if self._mark == "," else cell
        if cell.count(".") == 1:
            self._mark = self._mark or "."
        return cell.replace(".", "") if self._mark == "," and re.fullmatch(r"\d+(\.\d{3})+", cell) else cell

    def _either_way(self, cell: str, column: str) -> str:
        if column in _WHOLE_NUMBERS:
            return cell.replace(".", "") if self._mark == "," else cell
        if self._mark == "," and "," in cell:
            return cell.replace(",", ".")
        if self._mark == "." or (not self._mark and "." in cell):
            self._mark = "."
            return cell
        either = f"{re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}"
        raise InputError(
            f"{quoted(cell)} could be {either} here; write prices with no mark for thousands", field=column
        )
