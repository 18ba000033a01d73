"""Reads a workbook's cells as the text that they show."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time
from decimal import Decimal
from io import BytesIO
from itertools import repeat
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook
from openpyxl.utils import column_index_from_string

from ..engine.errors import InputError
from .limits import MAX_COLUMNS, MAX_UNPACKED, MIB

_LAST_ROW = 1 << 20
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]+(\d{1,7})"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def sheets(data: bytes, name: str) -> Iterator[tuple[str, Iterator[tuple[int, list[str]]]]]:
    """Yields each visible sheet's title, and its rows that hold something."""
    with _reading(name):
        archive = ZipFile(BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise InputError(f"unpacked, the workbook is larger than the limit of {MAX_UNPACKED // MIB} MiB", name)
        book: Any = load_workbook(BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            yield sheet.title, _rows(sheet, data, name)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Turns any error from openpyxl, zipfile or the XML parser into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"this cannot be read as an xlsx workbook: {error}", name) from None


def _rows(sheet: Any, data: bytes, name: str) -> Iterator[tuple[int, list[str]]]:
    with _reading(name):
        # Reading row by row, openpyxl does not tell of merged cells.
        source = ZipFile(BytesIO(data)).read(sheet._worksheet_path)
        merged: dict[int, list[tuple[int, int]]] = {}
        for column, top, bottom in _MERGED.findall(source):
            merged.setdefault(int(top), []).append((column_index_from_string(column.decode()) - 1, int(bottom)))
        values = _cells(sheet)
        formulas: Iterator[Any] = repeat(())
        if _FORMULA.search(source):
            formulas = _cells(load_workbook(BytesIO(data), read_only=True)[sheet.title])
    spanning: list[tuple[int, int, str]] = []
    for line in range(1, _LAST_ROW + 1):
        with _reading(name):
            if (row := next(values, None)) is None:
                return
            cells = [_text(cell) for cell in row[: MAX_COLUMNS + 1]]
            for place, cell in enumerate(next(formulas)[: len(cells)]):
                if cell.data_type == "f" and row[place].value is None and row[place].data_type != "str":
                    cells[place] = "#UNCALCULATED!"
        spanning = [span for span in spanning if line <= span[1]]
        if any(cells):
            for place, _, text in spanning:
                cells += [""] * (place + 1 - len(cells))
                cells[place] = text
            spanning += [(place, last, cells[place]) for place, last in merged.get(line, ()) if place < len(cells)]
            yield line, cells


def _cells(sheet: Any) -> Any:
    # Some programs record a size far smaller than the sheet's, which would drop the other rows unseen.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    # A spreadsheet keeps 15 digits, so these are exactly the ones that were typed.
    digits = f"{Decimal(f'{value:.15g}'):f}" if isinstance(value, float) else str(value)
    return digits.zfill(len(cell.number_format)) if re.fullmatch("0+", cell.number_format) else digits
