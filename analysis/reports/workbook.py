"""Writes a report as an xlsx workbook. Text stays text, so that `0700` keeps its zero and nothing becomes a formula."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from io import BytesIO
from typing import Any

import msgspec
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from ...formats.escaping import printable
from .document import Document

ROWS_IN_A_SHEET = 1_048_575
"""Excel's limit, less the header."""
_CHARACTERS_IN_A_CELL = 32_767
_DIGITS = 15
"""Excel keeps no more of a number."""
_ROWS_MEASURED, _WIDEST = 200, 60


def workbook_bytes(document: Document) -> bytes:
    workbook, (columns, rows) = Workbook(write_only=True), document.table()
    for number, first in enumerate(range(0, len(rows) or 1, ROWS_IN_A_SHEET), 1):
        title = document.name if number == 1 else f"{document.name} {number}"
        _add_sheet(workbook, title, columns, rows[first : first + ROWS_IN_A_SHEET])
    heading = [("heading", line) for line in document.text[:2]]
    _add_sheet(workbook, "about", ("fact", "value"), [*heading, *_flattened("", document.facts)])
    workbook.save(stream := BytesIO())
    return stream.getvalue()


def _add_sheet(workbook: Workbook, title: str, header: Iterable[str], rows: Any) -> None:
    sheet, bold = workbook.create_sheet(title), Font(bold=True)
    sheet.freeze_panes = "A2"
    for place, name in enumerate(header):
        widest = max(len(str(value)) for value in (name, *(row[place] for row in rows[:_ROWS_MEASURED])))
        sheet.column_dimensions[get_column_letter(place + 1)].width = min(widest + 2, _WIDEST)
    names = [_cell(sheet, name) for name in header]
    for cell in names:
        cell.font = bold
    sheet.append(names)
    for row in rows:
        sheet.append([None if value is None else _cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, date):
        timed = isinstance(value, datetime)
        moment = value.replace(tzinfo=None) if isinstance(value, datetime) else datetime.combine(value, time.min)
        cell = WriteOnlyCell(sheet, moment)
        cell.number_format = "yyyy-mm-dd hh:mm:ss.000" if timed else "yyyy-mm-dd"
        return cell
    is_number = isinstance(value, int | Decimal)
    text = f"{Decimal(value):f}" if isinstance(value, int | Decimal) else printable(str(value))
    if len(text) > _CHARACTERS_IN_A_CELL:
        text = text[: _CHARACTERS_IN_A_CELL - 40] + "… (the csv format has the rest)"
    # Given as text, since openpyxl would pass a number through a float.
    cell = WriteOnlyCell(sheet, text)
    if is_number and len(text.replace(".", "").lstrip("-0")) <= _DIGITS:
        cell.data_type = "n"
    else:
        cell.data_type, cell.number_format = "s", "@"
    return cell


def _flattened(name: str, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    if isinstance(value, Mapping | list):
        for key, each in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from _flattened(f"{name} {key}".lstrip(), each)
    else:
        yield name, value
