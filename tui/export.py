"""Saves a table as CSV."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..engine.errors import InputError
from ..formats.display import counted, write_csv
from .widgets.table import WindowedTable


def new_file(name: str) -> Path:
    """Returns the path for a name that an operator typed. It never names a file that exists."""
    path = Path(name).expanduser()
    if not name or os.path.lexists(path):
        raise InputError(f"{name} exists already" if name else "a file name is needed")
    return path


def save_table(table: WindowedTable[Any], page: Callable[[int], Sequence[Any]], path: Path) -> str:
    """Writes every row, not only those on screen. `page` returns the rows from an offset."""
    rows: dict[object, Any] = {}
    while fresh := {table.key(row): row for row in page(len(rows)) if table.key(row) not in rows}:
        rows |= fresh
    header = [column.title for column in table.columns if column.title]
    try:
        # The book is confidential, so only its owner may read the file. The mark tells Excel that it is UTF-8.
        with open(path, "x", encoding="utf-8-sig", newline="", opener=partial(os.open, mode=0o600)) as file:
            write_csv(file, header, map(table.plain_values, rows.values()))
    except OSError as error:
        raise InputError(error.strerror or str(error), str(path)) from None
    return f"{counted(len(rows), 'row')} saved in {path}" + (f" ({table.remark})" if table.remark else "")
