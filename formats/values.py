"""Reads single values as people write them. Each function returns the one thing a value can mean, or raises."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from functools import lru_cache

from ..engine.errors import InputError
from ..engine.rulebook.units import parse_units
from .escaping import quoted
from .limits import MAX_DIGITS
from .spelling import keyword

_MAX_NUMBER_LENGTH = 80
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[,_ '’])\d{3}((?P=mark)\d{3})*(\.\d+)?", re.ASCII)
DECIMAL_COMMA = re.compile(r"[+-]?(\d+|[1-9]\d{0,2}([. ]\d{3})+),\d+", re.ASCII)
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_MOMENT = re.compile(
    r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))(?:[Tt-]| +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?"
    r" ?(?:([AaPp])[Mm])? ?(?:([Zz]|UTC|GMT)|([+-])(\d\d)(?::?([0-5]\d))?)?",
    re.ASCII,
)
_PLAIN_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?", re.ASCII)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_DAY, _MONTH, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})\.?", r"(?P<year>\d{4}|\d\d)"
_SPELT_DATES = [
    re.compile(form, re.IGNORECASE | re.ASCII)
    for form in (
        rf"{_WEEKDAY}{_DAY}[-/ ]?{_MONTH},?[-/ ]?{_YEAR}(?:,? +|[T:]|$)",
        rf"{_WEEKDAY}{_MONTH} {_DAY},? {_YEAR}(?:,? +|$)",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}(?: +|T|$)",
        r"(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日 *",
    )
]
YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})(?!\d),?", re.ASCII)
_BOOLEANS = dict.fromkeys(("true", "yes", "y", "1", "on"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "off"), False
)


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
    return _remembered_number(value) if type(value) is str and len(value) <= _MAX_NUMBER_LENGTH else _number(value)


def _number(value: object) -> Decimal:
    exact = _decimal(value, "a number")
    parse_units(str(exact))
    return exact


# A day's prices repeat.
_remembered_number = lru_cache(maxsize=1 << 14)(_number)


def whole(value: object) -> int:
    if type(value) is str and value.isascii() and value.isdigit() and len(value) <= MAX_DIGITS:
        return int(value)
    exact = _decimal(value, "a whole number")
    if isinstance(value, str) and not isinstance(value, Numeral):
        written = unicodedata.normalize("NFKC", value).strip()
        if "." in written and EITHER_WAY.fullmatch(written):
            raise InputError(
                f"{quoted(value)} could be {written.replace('.', '')} or a fraction; write it with no point"
            )
        if re.search(r"\.\d+[eE]", written) and int(exact.as_tuple().exponent) > 0:
            raise InputError(f"{quoted(value)} may have been rounded by a spreadsheet; write all its digits")
    if exact and exact.adjusted() >= MAX_DIGITS:
        raise InputError(f"{quoted(value)} has more than {MAX_DIGITS} digits")
    if exact != int(exact):
        raise InputError(f"expected a whole number, not {shown(value)}")
    return int(exact)


def _decimal(value: object, expected: str) -> Decimal:
    if isinstance(value, str | int | Decimal) and not isinstance(value, bool):
        written = unicodedata.normalize("NFKC", str(value)).strip().replace("−", "-")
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
    found = _BOOLEANS.get(keyword(str(value))) if isinstance(value, str | int) else None
    if found is None:
        raise InputError(f"expected true or false, not {shown(value)}")
    return found


def moment(value: object) -> datetime:
    """Reads ISO 8601, or any other form that has only one meaning, to the nearest microsecond."""
    if isinstance(value, datetime):
        return value
    if isinstance(value, str) and _PLAIN_MOMENT.fullmatch(value):
        with suppress(ValueError):
            return datetime.fromisoformat(value)
    written = year_first(unicodedata.normalize("NFKC", value).strip()) if isinstance(value, str) else ""
    found = _MOMENT.fullmatch(re.sub(r"^(\d{8}T\d\d)(\d\d)(\d\d)", r"\1:\2:\3", written))
    if not found:
        example = "write it as 2026-03-02T10:15:00"
        if re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d", written):
            first = "the day or the month" if YEAR_LAST.match(written) else "the day, the month or the year"
            raise InputError(f"{quoted(value)} is ambiguous, as {first} may come first; {example}")
        if re.match(r"[3-6]\d{4}([. ]|$)", written):
            raise InputError(
                f"{quoted(value)} looks like a spreadsheet's number for a date; format its column as dates"
            )
        raise InputError(f"expected a date and a time of day, not {shown(value)}; {example}")
    year, month, day, month2, day2, hour, minute, second, fraction, half, utc, sign, hours, minutes = found.groups()
    try:
        offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        zone = timezone(-offset if sign == "-" else offset) if utc or sign else None
        clock = _hour_of_day(int(hour), half), int(minute), int(second or 0)
        start = datetime(int(year), int(month or month2), int(day or day2), *clock, tzinfo=zone)
        return start + timedelta(microseconds=(int((fraction or "")[:7].ljust(7, "0")) + 5) // 10)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{quoted(value)} is not a time: {error}") from None


def year_first(written: str, day_first: bool | None = None) -> str:
    """Rewrites the date that starts a text with its year first. One that could be read two ways needs `day_first`."""
    if found := YEAR_LAST.match(written):
        one, other, year = found.groups()
        if day_first is None and (day_first := shows_day_first(written)) is None and int(one) != int(other):
            return written
        return (f"{year}-{other}-{one}" if day_first else f"{year}-{one}-{other}") + written[found.end() :]
    for found in filter(None, (form.match(written) for form in _SPELT_DATES)):
        named = [place for place, name in enumerate(_MONTHS, 1) if name.startswith(found["month"].lower())]
        if named or found["month"].isdigit():
            year = found["year"] if len(found["year"]) == 4 else f"20{found['year']}"
            return f"{year}-{named[0] if named else found['month']}-{found['day']} {written[found.end() :]}".rstrip()
    return written


def shows_day_first(written: str) -> bool | None:
    """Tells whether a date such as 30/03/2026 has its day first, or returns None if it does not show that."""
    found = YEAR_LAST.match(written)
    return None if not found or (int(found[1]) > 12) == (int(found[2]) > 12) else int(found[1]) > 12


def _hour_of_day(hour: int, half: str | None) -> int:
    if half and not 1 <= hour <= 12:
        raise ValueError("with AM or PM the hour must be in 1..12")
    return hour % 12 + 12 * (half in "Pp") if half else hour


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
    if isinstance(value, Mapping):
        return "a mapping"
    return "a list" if isinstance(value, list | tuple) else quoted(value)
