"""Writes counts, amounts, lists and tables for people. No cell can move the cursor or become markup."""

import csv
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import chain
from typing import TextIO

from ..engine.rulebook.units import EXACT
from .escaping import markdown, printable

Rows = Sequence[Sequence[object]]

_STARTS_A_FORMULA = tuple("=+-@＝＋－＠")


class Figure(str):
    """A number that is already written out. In a table it lines up on the right."""


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], joint: str = "and", empty: str = "none") -> str:
    *others, last = [str(item) for item in items] or [empty]
    return f"{', '.join(others)} {joint} {last}" if others else last


def some_of(items: Sequence[str], most: int = 20) -> str:
    """Lists the first items, and counts the rest."""
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def money(amount: Decimal, signed: bool = False) -> Figure:
    rounded = amount.quantize(Decimal("0.01"), context=EXACT)
    return Figure(f"{rounded:+,f}" if signed and rounded else f"{rounded or abs(rounded):,f}")


def display_width(text: str) -> int:
    """Counts the terminal columns that text takes."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def padded(text: str, width: int, right: bool = False) -> str:
    gap = " " * (width - display_width(text))
    return gap + text if right else text + gap


def text_table(header: Sequence[str], rows: Rows, indent: str = "") -> list[str]:
    """Lays out a table for a terminal, with no cell cut short. A column with a number in it lines up on the right."""
    cells = [[printable(plain_cell(value)) for value in row] for row in (header, *rows)]
    widths = [max(map(display_width, column)) for column in zip(*cells, strict=True)]
    right = _numeric(header, rows)
    return [(indent + "  ".join(map(padded, row, widths, right))).rstrip() for row in cells]


def markdown_table(header: Sequence[str], rows: Rows, right: Sequence[bool] | None = None) -> list[str]:
    """Lays out a Markdown table. `right` says which columns line up on the right; by default, those with numbers."""
    rule = ["---:" if each else "---" for each in (_numeric(header, rows) if right is None else right)]
    head, *body = (list(map(_markdown_cell, row)) for row in (header, *rows))
    return [f"| {' | '.join(row)} |" for row in (head, rule, *body)]


def safe_cell(value: object) -> str:
    """Writes a value for CSV, with an apostrophe in front of text that could start a formula."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | Decimal):
        return f"{Decimal(value):f}"
    if isinstance(value, datetime):
        return value.isoformat()
    text = printable(str(value))
    return f"'{text}" if text.lstrip().startswith(_STARTS_A_FORMULA) else text


def write_csv(stream: TextIO, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Writes CSV that a spreadsheet opens without running any of it."""
    csv.writer(stream, lineterminator="\n").writerows(map(safe_cell, row) for row in chain([header], rows))


def _markdown_cell(value: object) -> str:
    return plain_cell(value) if isinstance(value, int | Decimal | Figure) else markdown(plain_cell(value))


def plain_cell(value: object) -> str:
    """Writes a value as a table shows it, before any escaping."""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, int | Decimal):
        return f"{Decimal(value):,f}"
    return "" if value is None else str(value)


def _numeric(header: Sequence[str], rows: Rows) -> list[bool]:
    return [any(isinstance(row[place], int | Decimal | Figure) for row in rows) for place in range(len(header))]
