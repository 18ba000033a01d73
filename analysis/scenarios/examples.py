"""Expands a scenario's table of examples into one scenario a row, replacing each `<heading>`."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...engine.errors import InputError
from ...formats import values
from ...formats.escaping import quoted
from ...formats.limits import MAX_YAML_VALUES
from ...formats.records import line, located
from ...formats.spelling import unknown
from ...formats.yaml_files import Items, Map, Scalar
from .nodes import items

PLACEHOLDER = re.compile(r"<(\w(?:[\w' ]*\w)?)>")
_CHARACTERS_IN_A_VALUE = 50


class ExampleRow(NamedTuple):
    label: str
    line: int
    scenario: Map


class Examples:
    """Expands the examples of one file, and limits the size that they come to."""

    def __init__(self) -> None:
        self._room = MAX_YAML_VALUES
        self._used: set[str] = set()

    def write_out(self, template: Map, table: object) -> Iterator[ExampleRow]:
        header, *rows = items(table)
        headings = [values.text(cell) for cell in items(header)]
        if len(set(headings)) < len(headings):
            raise InputError("two columns have the same heading", line=line(header))
        if not rows:
            raise InputError("there is a row of headings, but no example under it", line=line(header))
        for row in rows:
            if len(items(row)) != len(headings):
                raise InputError(
                    f"this row has {len(row)} cells, and there are {len(headings)} headings", line=row.line
                )
            cells, self._used = dict(zip(headings, row, strict=True)), set()
            scenario = self._fill(template, cells)
            if unused := [heading for heading in headings if heading not in self._used]:
                raise InputError(f"nothing uses the column {quoted(unused[0])}", line=line(header))
            label = ", ".join(f"{heading} {cell}" for heading, cell in cells.items() if isinstance(cell, str))
            yield ExampleRow(label or f"line {row.line}", row.line, scenario)

    def _fill(self, node: Any, cells: dict[str, Any] | None) -> Any:
        """Copies a node with its placeholders filled in from `cells`, and counts its size."""
        self._spend(node)
        filled: Map | Items | Scalar
        if isinstance(node, Map):
            filled = Map({self._fill_text(key, cells): self._fill(value, cells) for key, value in node.items()})
            if len(filled) < len(node):
                raise InputError("an example makes two of these keys the same", line=node.line)
        elif isinstance(node, Items):
            filled = Items(self._fill(item, cells) for item in node)
        elif node is None:
            return None
        elif cells and (whole := PLACEHOLDER.fullmatch(node)):
            with located(node.line):
                return self._fill(self._cell(whole[1], cells), None)
        else:
            return self._fill_text(node, cells)
        filled.line = node.line
        return filled

    def _fill_text(self, text: str, cells: dict[str, Any] | None) -> Scalar:
        assert isinstance(text, Scalar)
        if not cells or "<" not in text:
            return text
        with located(text.line):
            filled = Scalar(PLACEHOLDER.sub(lambda found: values.text(self._cell(found[1], cells)), text))
        filled.line = text.line
        return filled

    def _cell(self, heading: str, cells: dict[str, Any]) -> Any:
        if heading not in cells:
            raise InputError(unknown(heading, cells, "column"))
        self._used.add(heading)
        self._spend(cells[heading])
        return cells[heading]

    def _spend(self, node: object) -> None:
        self._room -= 1 + (len(node) // _CHARACTERS_IN_A_VALUE if isinstance(node, str) else 0)
        if self._room < 0:
            raise InputError(f"with its examples written out, the file has over {MAX_YAML_VALUES:,} values")
