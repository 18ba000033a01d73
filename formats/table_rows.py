"""Looks through all of a table's rows for how it writes dates and numbers, and gives them in the order of time."""

import marshal
import re
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import closing
from datetime import datetime
from itertools import chain, pairwise
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from . import values
from .batches import Warn
from .escaping import quoted
from .spelling import squeezed
from .tables import InputTable, Rows

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_MIDNIGHT = re.compile(r"[T ]+0?0:00(:00(\.0+)?)?$")
_POINTS_FOR_THOUSANDS = re.compile(r"\d+(\.\d{3})+")
# Where the newest row comes first, so does the later of two with one time. Rows with no time stay at the top.
_BY_TIME = " ORDER BY instant(time), CASE time WHEN '' THEN rowid ELSE {} * rowid END"


class TableRows:
    """`numbers` are the columns that show the decimal mark, which semicolons, tabs and bars leave open."""

    def __init__(self, table: InputTable, zone: ZoneInfo, numbers: Collection[str], mark: str | None) -> None:
        self._table, self._name, self._is_pipe, self._zone = table, table.file.name, table.file.size is None, zone
        self._numbers = numbers if not mark and table.delimiter not in ("", ",") else ()
        self.marks = {mark} if mark else set() if self._numbers else {"."}
        self._day_first: bool | None = None
        self._shown_on = 0
        self.clients: set[str] = set()

    def in_order(self, written: Rows, warn: Warn) -> Rows:
        """Yields the rows. Those of a pipe come as they arrive, until one has a date that could be read two ways."""
        rows = map(self._noted, written)
        for line, row in rows:
            if self._is_pipe and not values.YEAR_LAST.match(self.year_first(row.get("time", ""))):
                yield line, row
                continue
            try:
                # With no name, the database is in memory while it is small, and otherwise in a private temporary file.
                with closing(sqlite3.connect("", check_same_thread=False)) as held:
                    yield from self._sorted(held, chain([(line, row)], rows), warn)
            except sqlite3.Error as error:
                raise InputError(f"the rows cannot be held in TMPDIR for sorting: {error}", self._name) from None

    def _sorted(self, held: sqlite3.Connection, rows: Iterable[tuple[int, dict[str, str]]], warn: Warn) -> Rows:
        held.execute("CREATE TABLE rows (line, time, row)")
        stored = ((line, row.get("time", ""), marshal.dumps(row)) for line, row in rows)
        held.executemany("INSERT INTO rows VALUES (?, ?, ?)", stored)
        times = ((self._instant(time, line), line) for line, time in held.execute("SELECT line, time FROM rows"))
        steps, first, order = Counter[str](), 0, ""
        for (before, _), (after, line) in pairwise(times):
            if before and after != before:
                steps["unknown" if not after else "back" if after < before else "on"] += 1
                first = first or (line if steps["back"] else 0)
        # A row with no time belongs where it stands, so a table that has one among the others cannot be sorted.
        if steps["back"] and not steps["unknown"]:
            held.create_function("instant", 1, self._instant)
            order = _BY_TIME.format(-1 if steps["back"] > steps["on"] else 1)
            warn(f"{self._name}:{first}: the time goes back here, so the rows are sorted by time")
        return ((line, marshal.loads(row)) for line, row in held.execute("SELECT line, row FROM rows" + order))

    def _instant(self, time: str, line: int | None = None) -> float | None:
        moment = self.moment(time, line) if time else None
        return moment.replace(tzinfo=moment.tzinfo or self._zone).timestamp() if moment else None

    def moment(self, time: str, line: int | None = None) -> datetime:
        try:
            return values.moment(self.year_first(time), self._zone)
        except InputError as error:
            advice = ", or give date_format in a map, since no row shows which" * ("ambiguous" in error.cause)
            raise InputError(error.cause + advice, self._name, line, "time") from None

    def year_first(self, written: str) -> str:
        return values.year_first(written, self._day_first)

    def number(self, cell: str, column: str, is_whole: bool) -> str:
        """Rewrites a number with a point for its decimals. One such as `1,000` needs the table to show its mark."""
        if self.marks == {"."}:
            return cell
        cell = cell.lstrip("@ ")
        if values.EITHER_WAY.fullmatch(cell) and not self._settles(cell, is_whole):
            either = f"{re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}"
            cause = f"{quoted(cell)} could be {either} here; write no mark for thousands, or give decimal_mark in a map"
            raise InputError(cause, field=column)
        if "," in self.marks and (values.DECIMAL_COMMA.fullmatch(cell) or _POINTS_FOR_THOUSANDS.fullmatch(cell)):
            return re.sub(r"[.\s]|,0+$" if is_whole else r"[.\s]", "", cell).replace(",", ".")
        return cell

    def _settles(self, cell: str, is_whole: bool) -> bool:
        if self.marks:
            return self.marks == {","} and (is_whole or "," in cell)
        # Semicolons are a sign of decimal commas, and a pipe may yet show one.
        may_be_whole = cell.endswith(",000") and (self._table.delimiter == ";" or self._is_pipe)
        return "." in cell or (is_whole and not may_be_whole)

    def _noted(self, numbered: tuple[int, dict[str, str]]) -> tuple[int, dict[str, str]]:
        line, row = numbered
        if _TIME_OF_DAY.match(time := _join_date(row)):
            cause = f"{quoted(time)} has no date; add a date column, or give the date in a map"
            raise InputError(cause, self._name, line, "time")
        if (shown := values.shows_day_first(time)) not in (None, self._day_first):
            if self._shown_on:
                cause = f"{quoted(time)} has its day and month the other way round from line {self._shown_on}"
                raise InputError(cause, self._name, line, "time")
            self._day_first, self._shown_on = shown, line
        for cell in (row[column].lstrip("@ ") for column in row if column in self._numbers):
            if not values.EITHER_WAY.fullmatch(cell):
                self.marks.update("," if values.DECIMAL_COMMA.fullmatch(cell) else "." if cell.count(".") == 1 else "")
        if "tier" in row and "id" in row:
            self.clients.add(row["id"])
        return numbered


def _join_date(row: dict[str, str]) -> str:
    """Gives a row one time, from a date and a time of day that may be apart, and returns it."""
    time = row.get("time", "")
    if "date" in row and squeezed(row.get("type", "")) != "day":
        day = row.pop("date")
        if row.get("trade_date") == day and (not time or _TIME_OF_DAY.match(time)):
            del row["trade_date"]
        if _TIME_OF_DAY.match(time):
            # A workbook's date is a time at midnight.
            row["time"] = f"{_MIDNIGHT.sub('', day)} {time}"
        elif not time and ":" in _MIDNIGHT.sub("", day):
            row["time"] = day
    if "trade_date" in row:
        row["trade_date"] = _MIDNIGHT.sub("", row["trade_date"])
    return row.get("time", "")
