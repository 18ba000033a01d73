"""Reads a table from CSV or a workbook: finds the header under any title, and gives each row by column."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, pairwise
from typing import NamedTuple

from ..engine.errors import InputError
from .archives import ZIP, DataFile
from .columns import ADVICE, UNREAD, Layout
from .escaping import quoted
from .limits import MAX_COLUMNS, MAX_LINE, MAX_TITLE_ROWS
from .records import located
from .text import TextBlock
from .workbooks import NOT_TEXT, UNCALCULATED, Row, parquet_sheets, xls_sheets, xlsx_sheets

Rows = Iterator[tuple[int, dict[str, str]]]

_SHEETS = {ZIP: xlsx_sheets, b"\xd0\xcf\x11\xe0": xls_sheets, b"PAR1": parquet_sheets}
BINARY_TABLES = tuple(_SHEETS)
"""What an xlsx, an xls and a Parquet file start with."""
_DELIMITERS = ",;\t|"
_HEADER_LINES = 30
_FAILED_FORMULA = re.compile(r"#(N/A|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|UNCALCULATED|BINARY)!|NAME\?|#+)")
_NO_RESULT = "a formula that has no result; open the workbook in a spreadsheet, and save it as xlsx"
_LOST = {UNCALCULATED: _NO_RESULT, NOT_TEXT: "bytes that are not text"}
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')
_SPLIT_NUMBER = re.compile(r"\d{1,3},\d{3}(\.\d+)?")


class NoHeader(InputError):
    """No row near the top of a table is its header."""


class InputTable(NamedTuple):
    file: DataFile
    layout: Layout
    delimiter: str
    """Empty for a workbook."""
    columns: Collection[str]
    rows: Rows
    """Each row's line, and its cells that are not empty."""
    unread: Sequence[str] = ()
    """The headings of the other columns."""


class _HeaderRow(NamedTuple):
    preferred: bool
    known: int
    complete: bool
    """These first three rank the ways of reading a header."""
    line: int
    cells: list[str]
    layout: Layout
    delimiter: str


_Found = Iterator[tuple[str, tuple[_HeaderRow, Iterator[Row]]]]


def open_table(file: DataFile, layouts: Sequence[Layout], text: Iterator[TextBlock], sheet: str = "") -> InputTable:
    """Reads a file's `text`, or else the sheet that holds such a table. Of several sheets, one must be `sheet`."""
    found = dict(_in_sheets(file, layouts) if file.head.startswith(BINARY_TABLES) else _in_text(text, file, layouts))
    if not found:
        wanted = "; or ".join(layout.needs(()) for layout in layouts)
        cause = f"no header was found: a row near the top must name the columns, and {wanted}. {ADVICE}"
        raise NoHeader(cause, file.name, 1)
    titles = [title for title, (header, _) in found.items() if header.complete] or list(found)[:1]
    titles = [title for title in titles if title.strip().casefold() == sheet] or titles
    if len(titles) > 1:
        raise InputError(f"the sheets {' and '.join(map(quoted, titles))} each hold such a table; keep one", file.name)
    header, rows = found[titles[0]]
    with located(header.line, file=file.name):
        if any(header.cells[MAX_COLUMNS:]):
            raise InputError(f"the table has more than {MAX_COLUMNS:,} columns")
        places = header.layout.places(header.cells)
    read = {column: place for column, place in places.items() if not column.startswith(UNREAD)}
    unread = [cell for place, cell in enumerate(header.cells) if cell and place not in read.values()]
    return InputTable(file, header.layout, header.delimiter, read, _by_column(header, places, rows, file.name), unread)


def _in_sheets(file: DataFile, layouts: Sequence[Layout]) -> _Found:
    for title, rows in _SHEETS[file.head[:4]](file):
        head = list(islice(rows, MAX_TITLE_ROWS + 1))
        if header := _best(((line, cells, "") for line, cells in head), layouts):
            yield title, (header, chain([row for row in head if row[0] > header.line], rows))


def _in_text(blocks: Iterator[TextBlock], file: DataFile, layouts: Sequence[Layout]) -> _Found:
    head, header = list[str](), None
    for block in blocks:
        head += [line + "\n" for _, line in block.lines()]
        starts = list(islice((n for n, line in enumerate(head) if line.strip(f"{_DELIMITERS} \n")), MAX_TITLE_ROWS + 1))
        header = _best(_readings(head, starts), layouts)
        if (header and header.complete) or len(starts) > MAX_TITLE_ROWS or len(head) > MAX_LINE:
            break
    if header:
        first_line = header.line + bool(header.layout.header)
        lines = chain(head[first_line - 1 :], (line + "\n" for block in blocks for _, line in block.lines()))
        # The header's own row is passed over, as any repeat of it is.
        yield "", (header, _csv_rows(lines, header.delimiter, file.name, first_line))


def _readings(head: list[str], starts: list[int]) -> Iterator[tuple[int, list[str], str]]:
    """Yields each way in which a line near the top could be split as the header."""
    for start in starts:
        for delimiter in _DELIMITERS:
            with suppress(InputError):
                yield *next(_csv_rows(head[start : start + _HEADER_LINES], delimiter, "", start + 1)), delimiter


def _best(readings: Iterable[tuple[int, list[str], str]], layouts: Sequence[Layout]) -> _HeaderRow | None:
    best = None
    for line, cells, delimiter in readings:
        if layouts[0].header:
            # There is no header to find, only the delimiter that splits the first row most.
            if best is None or (line - 1 == best.line and len(cells) > best.known):
                names = [*layouts[0].header, *[""] * (len(cells) - len(layouts[0].header))]
                best = _HeaderRow(True, len(cells), True, line - 1, names, layouts[0], delimiter)
            continue
        if best and best.complete and best.known > 1 and line > best.line:
            break
        for layout in layouts:
            fits = layout.fits(found := layout.found_in(cells[:MAX_COLUMNS]))
            header = _HeaderRow(fits and layout.is_preferred, len(found), fits, line, cells, layout, delimiter)
            if found and (best is None or header[:3] > best[:3]):
                best = header
    return best


def _csv_rows(lines: Iterable[str], delimiter: str, name: str, first_line: int) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    # Spaces after a closing quote are padding, which the strict reader would refuse.
    padding = re.compile(rf'" +(?=[{delimiter}\n])')
    unpadded = (padding.sub('"', line) if '" ' in line else line for line in lines)
    reader, line = csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True), first_line
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"a quote that opens a cell in this row does not close it ({error})", name, line) from None


def _by_column(header: _HeaderRow, places: dict[str, int], rows: Iterator[Row], name: str) -> Rows:
    width, read = 0, header.layout.reads(places)
    for line, cells in rows:
        if not any(cells) or cells == header.cells:
            continue
        if header.delimiter:
            if len(cells) > len(header.cells) and _is_shifted(cells, len(header.cells), width):
                cause = f"the row has {len(cells)} cells and the header {len(header.cells)}"
                raise InputError(f"{cause}; put quotes round a value that holds {quoted(header.delimiter)}", name, line)
            width = width or len(cells)
        row = {column: cells[place] for column, place in places.items() if place < len(cells) and cells[place]}
        for column, cell in row.items():
            if cell[0] == "#" and column in read and _FAILED_FORMULA.fullmatch(cell):
                field = column if column in header.layout.columns else header.cells[places[column]]
                lost = _LOST.get(cell, f"{cell}, a spreadsheet's error, in place of a value")
                raise InputError(f"the cell holds {lost}", name, line, field)
            if cell[0] == "=" and (kept := _KEPT_AS_TEXT.fullmatch(cell)):
                row[column] = kept[1]
        if row:
            yield line, row


def _is_shifted(cells: list[str], columns: int, first_width: int) -> bool:
    """Tells whether a long row has had a value split, rather than only ending with a delimiter."""
    if first_width or any(cells[columns:]):
        return any(cells[columns:]) or len(cells) > first_width
    return any(_SPLIT_NUMBER.fullmatch(",".join(pair)) for pair in pairwise(cells))
