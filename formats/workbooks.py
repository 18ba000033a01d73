"""Reads the cells of xlsx, xls and Parquet files as text, each as a spreadsheet would show it."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, time
from decimal import Decimal
from io import BytesIO, StringIO
from itertools import islice, repeat
from typing import Any
from zipfile import ZipFile

from ..engine.errors import InputError
from ..engine.rulebook.units import plain
from .archives import DataFile
from .limits import CELL_SIZE, MAX_COLUMNS, MAX_SPARE_TAGS, MAX_TAGS_A_BYTE, MAX_UNPACKED, MIB

Row = tuple[int, list[str]]
Sheets = Iterator[tuple[str, Iterator[Row]]]

UNCALCULATED, NOT_TEXT = "#UNCALCULATED!", "#BINARY!"

_LAST_ROW = 1 << 20
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
# A program that writes a formula and cannot calculate it stores 0 as the result, and leaves this mark.
_NOT_CALCULATED = re.compile(rb'calcPr [^>]*(fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)")')
_EMPTY_XLS_RESULT = b"\x03\0\0\0\0\0\xff\xff"
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')


def xlsx_sheets(file: DataFile) -> Sheets:
    """Yields each visible sheet's title, and its rows that hold something."""
    from openpyxl import load_workbook
    from openpyxl.utils import range_boundaries

    def rows(sheet: Any, formulas: Any) -> Iterator[list[str]]:
        with _reading(file):
            for row, written in zip(_cells(sheet), _cells(formulas) if formulas else repeat(()), strict=False):
                cells = ["" if cell.value is None else _text(cell.value, cell.number_format) for cell in row]
                for place in (place for place, cell in enumerate(written) if cell.data_type == "f"):
                    if is_stale or (row[place].value is None and row[place].data_type != "str"):
                        cells[place] = UNCALCULATED
                yield cells

    warnings.filterwarnings("ignore", module="openpyxl")
    with _reading(file):
        archive = ZipFile(data := BytesIO(file.whole))
        file.check_expansion(unpacked := sum(part.file_size for part in archive.infolist()))
        if unpacked > MAX_UNPACKED:
            raise InputError(f"unpacked, the workbook is larger than the limit of {MAX_UNPACKED // MIB} MiB", file.name)
        spare, is_stale = 0, False
        for part in archive.infolist():
            source = archive.read(part)
            spare += max(0, source.count(b"<") - MAX_TAGS_A_BYTE * int(part.compress_size * file.packing))
            is_stale |= bool(_NOT_CALCULATED.search(source))
        if spare > MAX_SPARE_TAGS:
            cause = "the workbook has more cells than the limit for its size; delete the empty ones, or save it as CSV"
            raise InputError(cause, file.name)
        book: Any = load_workbook(data, read_only=True, data_only=True)
        for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
            # Reading row by row, openpyxl does not tell of merged cells.
            source = archive.read(sheet._worksheet_path)
            spans: Any = (range_boundaries(span.decode()) for span in _MERGED.findall(source))
            formulas = load_workbook(data, read_only=True)[sheet.title] if _FORMULA.search(source) else None
            yield sheet.title, _filled(file, rows(sheet, formulas), [(top, end, at - 1) for at, top, _, end in spans])


def _cells(sheet: Any) -> Any:
    # Some programs record a size far smaller than the sheet's, which would drop the other rows unseen.
    sheet.reset_dimensions()
    return islice(sheet.iter_rows(), _LAST_ROW)


def xls_sheets(file: DataFile) -> Sheets:
    import xlrd

    def cell_text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _text(moment.time() if cell.value < 1 else moment)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.value == "":
            # In this format, a formula that gives empty text looks the same as one that was never calculated.
            return UNCALCULATED if cell.ctype == xlrd.XL_CELL_TEXT and has_empty_result else ""
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key) if cell.xf_index else None
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return _text(value, number_format.format_str if number_format else "")

    data, options = file.whole, {"formatting_info": True, "ragged_rows": True, "on_demand": True}
    has_empty_result = _EMPTY_XLS_RESULT in data
    with _reading(file, "an xls workbook, and may have a password; save it as xlsx or CSV"):
        book = xlrd.open_workbook(file_contents=data, logfile=StringIO(), **options)
        for sheet in (sheet for sheet in book if not sheet.visibility):
            merged = [(top + 1, end, place) for top, end, place, _ in sheet.merged_cells]
            yield sheet.name, iter(list(_filled(file, (list(map(cell_text, row)) for row in sheet), merged)))


def _filled(file: DataFile, rows: Iterable[list[str]], merged: list[tuple[int, int, int]]) -> Iterator[Row]:
    """Numbers the rows that hold something. `merged` has the first and last lines, and the column, of merged cells."""
    waiting, spanning, size = sorted(merged, reverse=True), dict[int, tuple[int, str]](), 0
    for line, cells in enumerate(rows, 1):
        spanning = {place: span for place, span in spanning.items() if line <= span[0]}
        for place, (_, text) in spanning.items() if any(cells) else ():
            cells += [""] * (place + 1 - len(cells))
            cells[place] = text
        while waiting and waiting[-1][0] <= line:
            _, last, place = waiting.pop()
            spanning[place] = last, "".join(cells[place : place + 1])
        file.check_expansion(size := size + CELL_SIZE * (len(cells) + len(spanning)) + sum(map(len, cells)))
        if any(cells):
            yield line, cells[: MAX_COLUMNS + 1]


def parquet_sheets(file: DataFile) -> Sheets:
    """Yields one sheet, whose line 1 has the column names."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError("reading Parquet needs an extra: pip install 'crossrule[parquet]'", file.name) from None

    def rows() -> Iterator[list[str]]:
        with file.open() if file.reopens else BytesIO(file.whole) as stream, _reading(file, "a Parquet file"):
            about = parquet.read_metadata(stream)
            groups = list(map(about.row_group, range(about.num_row_groups)))
            chunks = [group.column(place) for group in groups for place in range(group.num_columns)]
            file.check_expansion(size := sum(c.total_uncompressed_size + CELL_SIZE * c.num_values for c in chunks))
            # Every row may repeat one value that is as large as its whole group. In a list, so may every item.
            at_once = min(4096, file.limit() // max([1, *(group.total_byte_size for group in groups)]))
            items = [each.path for each in about.schema if each.max_repetition_level]
            in_utc = {each.path for each in about.schema if each.physical_type == "INT96"}
            table, size = parquet.ParquetFile(stream, read_dictionary=items), 0
            yield [name.strip() for name in table.schema_arrow.names]
            for batch in table.iter_batches(max(at_once, 1), use_threads=False):
                file.check_expansion(size := size + sum(map(_written_size, batch.columns)))
                columns = map(_parquet_column, batch.columns, (name in in_utc for name in batch.schema.names))
                yield from map(list, zip(*columns, strict=True))

    yield "", enumerate(rows(), 1)


def _written_size(column: Any) -> int:
    """Counts a column's bytes with each repeated value written out."""
    from pyarrow import compute, types

    if types.is_nested(column.type):
        return sum(map(_written_size, column.flatten() if types.is_struct(column.type) else [column.values]))
    if types.is_dictionary(column.type):
        return int(compute.sum(compute.binary_length(column.dictionary).take(column.indices)).as_py() or 0)
    return int(column.nbytes)


def _parquet_column(column: Any, in_utc: bool) -> list[str]:
    from pyarrow import types

    if types.is_temporal(column.type):
        return [text + "Z" * in_utc if text else "" for text in column.cast("string").to_pylist()]
    if types.is_float32(column.type):
        # By way of its shortest text, as 60.05 would otherwise be 60.0499992370605.
        return [_text(value, exact=2**24) for value in column.cast("string").cast("float64").to_pylist()]
    return [_text(value, exact=2**53 if types.is_floating(column.type) else 2**64) for value in column.to_pylist()]


@contextmanager
def _reading(file: DataFile, what: str = "an xlsx workbook") -> Iterator[None]:
    """Turns any error from a library that reads a damaged file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"this cannot be read as {what}: {error}", file.name) from None


def _text(value: object, number_format: str = "", exact: int = 10**15) -> str:
    """Writes a cell. A number from `exact` up may have lost digits, so it gets an exponent and makes no id."""
    if value is None or value != value:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, bytes):
        return NOT_TEXT if "\ufffd" in (text := value.decode(errors="replace")) else text.strip()
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        return str(value).strip()
    if not isinstance(value, Decimal) and abs(value) >= exact:
        return f"{value:.16E}"
    # A spreadsheet keeps 15 digits, so these are exactly the ones that were typed.
    number = Decimal(f"{value:.15g}" if isinstance(value, float) and value % 1 else value)
    if "%" in number_format and "%" in _LITERALS.sub("", number_format):
        return plain(number.scaleb(2)) + "%"
    return plain(number).zfill(len(number_format) if not number_format.strip("0") else 0)
