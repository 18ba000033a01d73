"""Reads the cells of xlsx, xls and Parquet files as text, each as a spreadsheet would show it."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time
from decimal import Decimal
from io import BytesIO, StringIO
from itertools import repeat
from typing import Any
from zipfile import ZipFile

from ..engine.errors import InputError
from .archives import DataFile, check_expansion
from .limits import MAX_COLUMNS, MAX_TABLE, MAX_UNPACKED, MIB

Sheets = Iterator[tuple[str, Iterator[tuple[int, list[str]]]]]

_LAST_ROW = 1 << 20
_PARQUET_BATCH = 4096
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]+(\d{1,7})"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def xlsx_sheets(data: bytes, name: str) -> Sheets:
    """Yields each visible sheet's title, and its rows that hold something."""
    from openpyxl import load_workbook

    with _reading(name):
        archive = ZipFile(BytesIO(data))
        check_expansion(unpacked := sum(member.file_size for member in archive.infolist()), len(data), name)
        if unpacked > MAX_UNPACKED:
            raise InputError(f"unpacked, the workbook is larger than the limit of {MAX_UNPACKED // MIB} MiB", name)
        book: Any = load_workbook(BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            yield sheet.title, _rows(sheet, data, name)


def xls_sheets(data: bytes, name: str) -> Sheets:
    import xlrd

    def cell_text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _text(moment.time() if cell.value < 1 else moment)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key) if cell.xf_index else None
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return _text(value, number_format and number_format.format_str)

    with _reading(name, "an xls workbook, and may have a password; save it as xlsx or CSV"):
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=StringIO())
        found = []
        for sheet in (sheet for sheet in book.sheets() if not sheet.visibility):
            rows = [list(map(cell_text, row)) for row in sheet.get_rows()]
            for top, bottom, place, _ in sheet.merged_cells:
                for row in filter(any, rows[top + 1 : bottom]):
                    row += [""] * (place + 1 - len(row))
                    row[place] = "".join(rows[top][place : place + 1])
            found.append((sheet.name, (row for row in enumerate(rows, 1) if any(row[1]))))
    return iter(found)


def parquet_rows(file: DataFile, pieces: Iterator[bytes]) -> Iterator[tuple[int, list[str]]]:
    """Yields the column names as line 1, and then the rows, a batch at a time."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError("reading Parquet needs an extra: pip install 'crossrule[parquet]'", file.name) from None

    with file.seekable(pieces) as stream, _reading(file.name, "a Parquet file"):
        table, line = parquet.ParquetFile(stream), 1
        groups = map(table.metadata.row_group, range(table.num_row_groups))
        check_expansion(sum(group.total_byte_size for group in groups), file.size or MAX_TABLE, file.name)
        yield line, [name.strip() for name in table.schema_arrow.names]
        for batch in table.iter_batches(_PARQUET_BATCH):
            file.done = (file.size or 0) * (line - 1) // table.metadata.num_rows
            for cells in zip(*map(_parquet_column, batch.columns), strict=True):
                yield (line := line + 1), list(cells)


def _parquet_column(column: Any) -> list[str]:
    from pyarrow import types

    if types.is_nested(column.type):
        return [", ".join(map(str, value or ())) for value in column.to_pylist()]
    if types.is_float32(column.type):
        # By way of its shortest text, as 60.05 would otherwise be 60.0499992370605.
        column = column.cast("string").cast("float64")
    return list(map(_text, (column if types.is_floating(column.type) else column.cast("string")).to_pylist()))


@contextmanager
def _reading(name: str, what: str = "an xlsx workbook") -> Iterator[None]:
    """Turns any error from a library that reads a damaged file into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"this cannot be read as {what}: {error}", name) from None


def _rows(sheet: Any, data: bytes, name: str) -> Iterator[tuple[int, list[str]]]:
    from openpyxl import load_workbook
    from openpyxl.utils import column_index_from_string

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
            cells = [_text(cell.value, cell.number_format) for cell in row[: MAX_COLUMNS + 1]]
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


def _text(value: object, number_format: str | None = None) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    # A spreadsheet keeps 15 digits, so these are exactly the ones that were typed.
    digits = f"{Decimal(f'{value:.15g}'):f}" if isinstance(value, float) else str(value)
    return digits.zfill(len(number_format)) if number_format and re.fullmatch("0+", number_format) else digits
