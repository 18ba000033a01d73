"""Reads single values as people write them. Each function returns the one thing a value can mean, or raises."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.field_types import MAX_DIGITS
from ..engine.rulebook.units import parse_units
from .escaping import quoted
from .spelling import keyword

_MAX_NUMBER_LENGTH = 80
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[,_ '’])\d{3}((?P=mark)\d{3})*(\.\d+)?", re.ASCII)
DECIMAL_COMMA = re.compile(r"[+-]?(\d+|[1-9]\d{0,2}([. \xa0\u202f]\d{3})+),\d+", re.ASCII)
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_MOMENT = re.compile(
    r"(.{6,40}?)(?:[Tt:-]|,? +|(?<=日))(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([AaPp])[Mm])?"
    r" ?(?:([Zz]|UTC|GMT)|([+-]\d\d(?::?[0-5]\d)?)|([A-Z]{3,5}))?",
    re.ASCII,
)
_PLAIN_MOMENT = re.compile(r"\d{4}(-?)\d\d\1\d\d[T -]\d\d:\d\d:\d\d(?:\.\d{1,6}(\d*))?(Z|[+-]\d\d:[0-5]\d)?", re.A)
_ROUNDING = timedelta(), timedelta(microseconds=1)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年](\d\d?)[-/.月](\d\d?)日?|(\d\d)(\d\d))", re.ASCII)
YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})(?!\d),?", re.ASCII)
_YES, _NO = ("true", "yes", "y", "1", "on"), ("false", "no", "n", "0", "off")


class Numeral(str):
    """A JSON number, as it was written."""


def text(value: object) -> str:
    if isinstance(value, Numeral):
        raise InputError(f"{value[:40]} is a number, which has no leading zeros; write the text in quotes")
    if isinstance(value, str):
        if not value.isascii() and re.search("[\ud800-\udfff]", value):
            raise InputError("an escape here stands for half a character")
        return str(value)
    if isinstance(value, int | Decimal) and not isinstance(value, bool):
        return str(value)
    raise InputError(f"expected text, not {shown(value)}")


def number(value: object) -> Decimal:
    # A day's prices repeat.
    return (_number if type(value) is str and len(value) <= _MAX_NUMBER_LENGTH else _number.__wrapped__)(value)


@lru_cache(maxsize=1 << 14)
def _number(value: object) -> Decimal:
    parse_units(str(exact := _decimal(value, "a number")))
    return exact


def whole(value: object) -> int:
    if type(value) is str and value.isascii() and value.isdigit() and len(value) <= MAX_DIGITS:
        return int(value)
    exact = _decimal(value, "a whole number")
    if isinstance(value, str) and not isinstance(value, Numeral):
        written = unicodedata.normalize("NFKC", value).strip()
        if "." in written and EITHER_WAY.fullmatch(written):
            raise InputError(f"{quoted(value)} could be {written.replace('.', '')} or a fraction; write no point")
        if re.search(r"\.\d+[eE]", written) and int(exact.as_tuple().exponent) > 0:
            raise InputError(f"{quoted(value)} may have been rounded by a spreadsheet; write all its digits")
    if exact and exact.adjusted() >= MAX_DIGITS:
        raise InputError(f"{quoted(value)} has more than {MAX_DIGITS} digits")
    if exact != int(exact):
        raise InputError(f"expected a whole number, not {shown(value)}")
    return int(exact)


def _decimal(value: object, expected: str) -> Decimal:
    if isinstance(value, str | int | Decimal) and not isinstance(value, bool):
        written = unicodedata.normalize("NFKC", str(value)).strip().lstrip("@ ").replace("−", "-")
        if len(written) > _MAX_NUMBER_LENGTH:
            raise InputError(f"{quoted(value)} has too many digits for a number")
        if _PLAIN.fullmatch(written):
            return Decimal(written)
        if grouped := _GROUPED.fullmatch(written):
            return Decimal(written.replace(grouped["mark"], ""))
        if DECIMAL_COMMA.fullmatch(written):
            raise InputError(f"{quoted(value)} has a comma that does not mark thousands; use a point for decimals")
    raise InputError(f"expected {expected}, not {shown(value)}")


def boolean(value: object) -> bool:
    if not isinstance(value, str | int) or keyword(str(value)) not in (*_YES, *_NO):
        raise InputError(f"expected true or false, not {shown(value)}")
    return keyword(str(value)) in _YES


def moment(value: object, zone: ZoneInfo | None = None) -> datetime:
    """Reads ISO 8601, or any other form that has only one meaning, to the nearest microsecond.

    Letters at the end must be those that `zone`, or New York, uses at that time.
    """
    if isinstance(value, datetime):
        return value
    if isinstance(value, str) and (found := _PLAIN_MOMENT.fullmatch(value)):
        with suppress(ValueError, OverflowError):
            return datetime.fromisoformat(value) + _ROUNDING[(found[2] or "") >= "5"]
    written = year_first(unicodedata.normalize("NFKC", value).strip()) if isinstance(value, str) else ""
    example = "write it as 2026-03-02T10:15:00"
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d", written):
        first = "the day or the month" if YEAR_LAST.match(written) else "the day, the month or the year"
        raise InputError(f"{quoted(value)} is ambiguous, as {first} may come first; {example}")
    if re.match(r"[3-6]\d{4}([. ]|$)", written):
        raise InputError(f"{quoted(value)} looks like a spreadsheet's number for a date; format its column as dates")
    if not (found := _MOMENT.fullmatch(re.sub(r"^(\d{8}T\d\d)(\d\d)(\d\d)", r"\1:\2:\3", written))):
        raise InputError(f"expected a date and a time of day, not {shown(value)}; {example}")
    day, hour, minute, second, fraction, half, utc, offset, letters = found.groups("")
    if second == "60" and minute == "59":
        second, fraction = "59", "999999"
    try:
        if half and not 1 <= int(hour) <= 12:
            raise ValueError("with AM or PM the hour must be in 1..12")
        hours = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
        clock = time.fromisoformat(f"{hours:02}:{minute}:{second or '00'}{'Z' if utc else offset}")
        read = datetime.combine(_date(day), clock) + timedelta(microseconds=(int(fraction[:7].ljust(7, "0")) + 5) // 10)
        return _in_zone(read, letters, zone) if letters else read
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{quoted(value)} is not a time: {error}") from None


@lru_cache(maxsize=1024)
def _date(written: str) -> date:
    if found := _YEAR_FIRST.fullmatch(written):
        return date(*map(int, filter(None, found.groups())))
    from dateutil.parser import parse

    # It fills in what is missing and guesses the order of bare numbers, so each such choice must make no difference.
    starts = datetime(2000, 1, 1), datetime(2004, 3, 3)
    one, other = (parse(written, default=start, dayfirst=start.day > 1, ignoretz=True) for start in starts)
    if one != other or one.time() != time() or not re.search("[A-Za-z]{3}", written):
        raise ValueError("its date must have a day, a month and a year, such as 2026-03-02 or 2 Mar 2026")
    return one.date()


def _in_zone(local: datetime, letters: str, zone: ZoneInfo | None) -> datetime:
    for each in filter(None, (zone, ZoneInfo("EST5EDT"))):
        for fold in (0, 1):
            if (zoned := local.replace(tzinfo=each, fold=fold)).tzname() == letters:
                return zoned
    raise ValueError(f"{letters} is not in use on that date, or needs its timezone in a map; or write an offset")


def year_first(written: str, day_first: bool | None = None) -> str:
    """Rewrites a date such as 30/03/2026 with its year first. One that could be read two ways needs `day_first`."""
    if not (found := YEAR_LAST.match(written)):
        return written
    one, other, year = found.groups()
    if day_first is None and (day_first := shows_day_first(written)) is None and int(one) != int(other):
        return written
    return (f"{year}-{other}-{one}" if day_first else f"{year}-{one}-{other}") + written[found.end() :]


def shows_day_first(written: str) -> bool | None:
    """Tells whether a date such as 30/03/2026 has its day first, or returns None if it does not show that."""
    found = YEAR_LAST.match(written)
    return None if not found or (int(found[1]) > 12) == (int(found[2]) > 12) else int(found[1]) > 12


def day(value: object) -> date:
    try:
        return value if isinstance(value, date) else moment(f"{text(value)} 00:00").date()
    except InputError:
        raise InputError(f"expected a date such as 2026-03-02, not {shown(value)}") from None


def names(value: object) -> tuple[str, ...]:
    """Reads a list, or one cell that holds several names: `A, B`, `A;B`, `A|B`, `["A", "B"]`."""
    if isinstance(value, list | tuple):
        return tuple(map(text, value))
    if not isinstance(value, str) or isinstance(value, Numeral):
        raise InputError(f"expected a list, not {shown(value)}")
    written = text(value).strip()
    if written.startswith("[") and written.endswith("]"):
        written = written[1:-1]
    parts = (part.strip().strip("\"'“”‘’").strip() for part in re.split(r"[,;|\n\t，、；]", written))
    return tuple(part for part in parts if part)


def shown(value: object) -> str:
    if value is None or value == "":
        return "nothing"
    if isinstance(value, bool):
        return str(value).lower()
    return "a mapping" if isinstance(value, Mapping) else "a list" if isinstance(value, list | tuple) else quoted(value)
