"""Tables for a terminal and for Markdown. No cell can move the cursor or become markup, and none is cut short."""

import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from rich.cells import cell_len

from ...engine.rulebook.units import EXACT
from ...formats.escaping import printable

_MARKUP = re.compile(r"[\\`*\[\]<>|~&$@#]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")

Rows = Sequence[Sequence[object]]


class Figure(str):
    """A number that is already written out, and lines up on the right."""


def money(amount: Decimal, signed: bool = False) -> Figure:
    rounded = amount.quantize(Decimal("0.01"), context=EXACT)
    return Figure(f"{rounded:+,f}" if signed and rounded else f"{rounded or abs(rounded):,f}")


def text_table(header: Sequence[str], rows: Rows, indent: str = "") -> list[str]:
    cells = [list(header), *([printable(_cell(value)) for value in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    right = _numeric(header, rows)

    def padded(text: str, place: int) -> str:
        padding = " " * (widths[place] - cell_len(text))
        return padding + text if right[place] else text + padding

    return [(indent + "  ".join(padded(text, place) for place, text in enumerate(row))).rstrip() for row in cells]


def markdown_table(header: Sequence[str], rows: Rows) -> list[str]:
    rule = ["---:" if right else "---" for right in _numeric(header, rows)]
    cells = [list(header), rule, *([markdown(_cell(value)) for value in row] for row in rows)]
    return [f"| {' | '.join(row)} |" for row in cells]


def markdown(text: str) -> str:
    return _MARKUP.sub(lambda found: f"\\{found[0]}", printable(text))


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, int | Decimal):
        return f"{Decimal(value):,f}"
    return "" if value is None else str(value)


def _numeric(header: Sequence[str], rows: Rows) -> list[bool]:
    return [any(isinstance(row[place], int | Decimal | Figure) for row in rows) for place in range(len(header))]
