"""Gives each row of a table one time, from a date and a time of day that may be apart or have the year last."""

import pickle
import re
from tempfile import SpooledTemporaryFile

from ..engine.errors import InputError
from . import values
from .escaping import quoted
from .limits import MIB
from .spelling import squeezed
from .tables import Rows

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_MIDNIGHT = re.compile(r"[T ]+0?0:00(:00(\.0+)?)?$")


def with_times(rows: Rows, name: str) -> Rows:
    return _in_one_order(_joined(rows, name), name)


def _joined(rows: Rows, name: str) -> Rows:
    for line, row in rows:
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
        elif _TIME_OF_DAY.match(time):
            cause = f"{quoted(time)} has no date; add a date column, or give the date in a map"
            raise InputError(cause, name, line, "time")
        if "trade_date" in row:
            row["trade_date"] = _MIDNIGHT.sub("", row["trade_date"])
        yield line, row


def _in_one_order(rows: Rows, name: str) -> Rows:
    """Holds rows back, on disk if they are many, from the first that is ambiguous until one shows the order."""
    day_first: bool | None = None
    shown_on, held = 0, list[tuple[int, str]]()
    with SpooledTemporaryFile(4 * MIB) as spool:
        for line, row in rows:
            time = row.get("time", "")
            if not held and not values.YEAR_LAST.match(time):
                yield line, row
                continue
            if (shown := values.shows_day_first(time)) is not None and shown != day_first:
                if day_first is not None:
                    cause = f"{quoted(time)} has its day and month the other way round from line {shown_on}"
                    raise InputError(cause, name, line, "time")
                day_first, shown_on, end = shown, line, spool.tell()
                spool.seek(0)
                while spool.tell() < end:
                    held_line, held_row = pickle.load(spool)
                    yield _rewritten(held_line, held_row, day_first)
                held.clear()
            if day_first is None and (held or values.year_first(time) == time):
                held = held or [(line, time)]
                pickle.dump((line, row), spool)
            else:
                yield _rewritten(line, row, day_first)
    for line, time in held:
        cause = f"{quoted(time)} is ambiguous, as the day or the month may come first, and no row shows which"
        raise InputError(f"{cause}; write the year first, or give date_format in a map", name, line, "time")


def _rewritten(line: int, row: dict[str, str], day_first: bool | None) -> tuple[int, dict[str, str]]:
    for column in row.keys() & {"time", "trade_date"}:
        row[column] = values.year_first(row[column], day_first)
    return line, row
