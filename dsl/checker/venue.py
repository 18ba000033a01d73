"""Checks the `venue` and `instrument list` blocks."""

import re
from collections.abc import Collection
from datetime import date
from zoneinfo import ZoneInfo, available_timezones

from ...engine.rulebook.model import InstrumentList, VenueSpec
from ...engine.rulebook.units import plain
from ...formats.spelling import closest
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Date, Number, Statement, Word
from .clauses import chosen, clause, distinct, missing, required, single, whole

BOOK_ROLES = ("compliance", "support")
LIST_FIELDS = ("symbol", "lot", "ticks")
# Tags below this are the FIX standard's own.
_FIRST_USER_TAG = 5000


def check_venue(block: Statement, pools: Collection[str], has_book: bool, report: DiagnosticCollector) -> VenueSpec:
    listing, *others = _names(required(block, "exchanges", "exchange NAME", report), report) or [""]
    closed, half = _days(block, "closed_days"), _days(block, "half_days")
    for day in closed.keys() & half.keys():
        report.add(Code.DUPLICATE, half[day].span, f"{day} is both closed and a half day", "keep only one")
    roles = (word for row in block.rows("book_roles") for word in row.all(Word))
    tag = single(block.rows("indicator_tag"), report)
    return VenueSpec(
        exchanges=(listing, *sorted(others)),
        calendar=_calendar(required(block, "calendar", "calendar NAME", report), report),
        timezone=_timezone(required(block, "timezone", 'timezone "Area/City"', report), report),
        currency=_currency(required(block, "currency", "currency CODE", report), report),
        quote_sources=tuple(
            sorted(_names(single(block.rows("quote_sources"), report), report) or [listing] * has_book)
        ),
        report_to=tuple(_names(single(block.rows("report_to"), report), report) or [listing]),
        cross_code="".join(_names(single(block.rows("cross_code"), report), report)),
        fill_codes=_fill_codes(block, [listing, *others, *pools], report),
        book_roles=tuple(sorted({role for word in roles if (role := chosen(word, BOOK_ROLES, "role", report))})),
        closed_days=tuple(sorted(closed)),
        half_days=tuple(sorted(half)),
        indicator_tag=(
            whole(tag.one(Number), _FIRST_USER_TAG, 999_999_999, "a user-defined FIX tag", report)
            if tag
            else VenueSpec.model_fields["indicator_tag"].default
        ),
        **clause(block, block.body),
    )


def label(word: Word, report: DiagnosticCollector) -> str:
    """Checks that a name is safe in FIX messages, logs and file names, and returns it."""
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_ .&+-]{0,63}(?<! )", word.value):
        help = "use up to 64 letters, digits, spaces and the signs _ . & + -"
        report.add(Code.BAD_VALUE, word.span, f"`{word.value[:70]}` cannot be a name", help)
    return word.value


def _names(row: Statement | None, report: DiagnosticCollector) -> list[str]:
    return list(distinct(row.all(Word), lambda word: label(word, report), "the name", report)) if row else []


def _days(block: Statement, kind: str) -> dict[date, Date]:
    return {day.value: day for row in block.rows(kind) for day in row.all(Date)}


def _calendar(row: Statement | None, report: DiagnosticCollector) -> str:
    if row is None or row.name.lower() == "weekdays":
        return "weekdays"
    from holidays.registry import FINANCIAL

    known = [code for _, *codes in FINANCIAL.values() for code in codes]
    if row.name.upper() not in known:
        if not (near := closest(row.name, ["weekdays", *known])):
            help = "use an exchange's MIC, or `weekdays` with a `closed DATE` line for each holiday"
        else:
            help = f"did you mean `{near}`? Without an exchange's calendar, use `weekdays` and `closed DATE`"
        report.add(Code.UNKNOWN_NAME, row.one(Word).span, f"unknown calendar `{row.name}`", help)
    return row.name.upper()


def _timezone(row: Statement | None, report: DiagnosticCollector) -> str:
    if row is None:
        return ""
    try:
        ZoneInfo(row.name)
    except (KeyError, ValueError, OSError):
        report.unknown(row.one(Word).span, "time zone", row.name, sorted(available_timezones()))
    if row.name == "localtime":
        report.add(Code.BAD_VALUE, row.span, "this time zone differs between machines", 'write "Area/City"')
    return row.name


def _currency(row: Statement | None, report: DiagnosticCollector) -> str:
    if row and not re.fullmatch("[A-Za-z]{3}", row.name):
        report.add(Code.BAD_VALUE, row.one(Word).span, f"`{row.name}` is not a currency", "use its three-letter code")
        return ""
    return row.name.upper() if row else ""


def _fill_codes(block: Statement, markets: list[str], report: DiagnosticCollector) -> dict[str, str]:
    rows = distinct(block.rows("fill_codes"), lambda row: row.name, "the code for", report)
    for market, row in rows.items():
        if market not in markets and markets[0]:
            report.unknown(row.one(Word).span, "exchange or pool", market, markets)
    return {market: label(rows[market].all(Word)[1], report) for market in sorted(rows)}


def check_instrument_list(block: Statement, tables: Collection[str], report: DiagnosticCollector) -> InstrumentList:
    columns = distinct(block.rows("columns"), lambda row: row.name.lower(), "the column for", report)
    for row in columns.values():
        chosen(row.one(Word), LIST_FIELDS, "instrument field", report)
        if not row.text.strip():
            report.add(Code.BAD_VALUE, row.span, "this column has no name", "give the start of its header")
    if "symbol" not in columns:
        missing(block, 'symbol from column "HEADER"', report)
    codes = distinct(block.rows("tick_codes"), _tick_code, "the code", report)
    for row in codes.values():
        if (table := row.all(Word)[-1]).value not in tables:
            report.unknown(table.span, "tick table", table.value, tables)
    return InstrumentList(
        columns={field: columns[field].text for field in sorted(columns)},
        tick_codes={code: codes[code].all(Word)[-1].value for code in sorted(codes)},
        **clause(block, block.body),
    )


def _tick_code(row: Statement) -> str:
    return plain(row.one(Number).value) if row.all(Number) else row.name
