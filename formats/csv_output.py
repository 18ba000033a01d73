"""CSV that a spreadsheet opens without running any of it."""

import csv
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import TextIO

from .escaping import printable

_STARTS_A_FORMULA = tuple("=+-@＝＋－＠")


def safe_cell(value: object) -> str:
    """Text that could start a formula gets an apostrophe in front. A number stays a number."""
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
    write_rows(stream, [header])
    write_rows(stream, rows)


def write_rows(stream: TextIO, rows: Iterable[Iterable[object]]) -> None:
    csv.writer(stream, lineterminator="\n").writerows(map(safe_cell, row) for row in rows)
