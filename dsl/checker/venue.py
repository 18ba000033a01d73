"""Checks the `venue` block and the `rate` statements."""

import re
from collections.abc import Collection, Mapping
from datetime import date
from zoneinfo import ZoneInfo, available_timezones

from ...engine.rulebook.model import Rate, VenueSpec
from ...formats.spelling import closest
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Amount, Date, Number, Statement, Word
from .clauses import chosen, clause, dated, distinct, required, single, versions, whole

BOOK_ROLES = ("compliance", "support")
# Tags below this are the FIX standard's own.
_FIRST_USER_TAG = 5000
LAST_TAG = 999_999_999


def check_venue(block: Statement, pools: Collection[str], has_book: bool, report: DiagnosticCollector) -> VenueSpec:
    listing, *others = _names(required(block, "exchanges", "exchange NAME", report), report) or [""]
    closed, half = _days(block, "closed_days"), _days(block, "half_days")
    for day in closed.keys() & half.keys():
        report.add(Code.DUPLICATE, half[day].span, f"{day} is both closed and a half day", "keep only one")
    roles = (word for row in block.rows("book_roles") for word in row.all(Word))
    tag = single(block.rows("indicator_tag"), report)
    markets = [listing, *others, *pools]
    return VenueSpec(
        exchanges=(listing, *sorted(others)),
        calendar=_calendar(required(block, "calendar", "calendar NAME", report), report),
        timezone=_timezone(required(block, "timezone", 'timezone "Area/City"', report), report),
        currency=_currency(required(block, "currency", "currency CODE", report), report),
        quote_sources=tuple(
            sorted(_names(single(block.rows("quote_sources"), report), report) or [listing] * has_book)
        ),
        status_vendor="".join(_names(single(block.rows("status_vendor"), report), report)),
        day_vendor="".join(_names(single(block.rows("day_vendor"), report), report)),
        report_to=tuple(_names(single(block.rows("report_to"), report), report) or [listing]),
        cross_code="".join(_names(single(block.rows("cross_code"), report), report)),
        special_code="".join(_names(single(block.rows("special_code"), report), report)),
        fill_codes=_by_market(block, "fill_codes", markets, report),
        mics=_mics(block, markets, report),
        book_roles=tuple(sorted({role for word in roles if (role := chosen(word, BOOK_ROLES, "role", report))})),
        closed_days=tuple(sorted(closed)),
        half_days=tuple(sorted(half)),
        indicator_tag=fix_tag(tag.one(Number), report) if tag else VenueSpec.model_fields["indicator_tag"].default,
        **clause(block, (row for row in block.body if row.kind != "cross_mark")),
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


def _by_market(block: Statement, kind: str, markets: list[str], report: DiagnosticCollector) -> dict[str, str]:
    rows = distinct(block.rows(kind), lambda row: row.name, "the code for", report)
    for market, row in rows.items():
        if market not in markets and markets[0]:
            report.unknown(row.one(Word).span, "exchange or pool", market, markets)
    return {market: label(rows[market].all(Word)[1], report) for market in sorted(rows)}


def _mics(block: Statement, markets: list[str], report: DiagnosticCollector) -> dict[str, str]:
    mics = _by_market(block, "mics", markets, report)
    for code in distinct(
        (row.all(Word)[1] for row in block.rows("mics")), lambda word: word.value, "MIC", report
    ).values():
        if not re.fullmatch("[A-Z0-9]{4}", code.value):
            report.add(Code.BAD_VALUE, code.span, f"`{code.value}` is not a MIC", "a MIC is four capitals or digits")
    return mics


def fix_tag(number: Number, report: DiagnosticCollector, standard: Mapping[int, str] | None = None) -> int:
    """Checks a user-defined FIX tag. `standard` names the tags of the standard that will also do."""
    if standard and number.value < _FIRST_USER_TAG:
        if number.value not in standard:
            others = ", ".join(f"{tag} ({name})" for tag, name in standard.items())
            help = f"use {others}, or a user-defined tag, from {_FIRST_USER_TAG} to {LAST_TAG:_}"
            report.add(Code.BAD_VALUE, number.span, f"this FIX tag cannot be {number.value:f}", help)
        return int(number.value)
    return whole(number, _FIRST_USER_TAG, LAST_TAG, "a user-defined FIX tag", report)


def check_rates(statements: list[Statement], currency: str, report: DiagnosticCollector) -> tuple[Rate, ...]:
    rates = []
    for name, found in sorted(versions(statements, report).items()):
        for row in found:
            if not re.fullmatch("[A-Z]{3}", name) or name == currency:
                help = f"name a currency other than {currency}, by its code of three capitals"
                report.add(Code.CURRENCY, row.one(Word).span, f"`{name}` cannot have a rate", help)
                continue
            if row.phrase("reference_data"):
                rates.append(Rate(currency=name, **dated(row)))
                continue
            amount, unit = row.expression, getattr(row.expression, "unit", None)
            if not isinstance(amount, Amount) or amount.value <= 0 or (currency and unit and unit.value != currency):
                help = f"say what 1 {name} is worth, as in: rate {name} = {currency} 1.5"
                report.add(Code.CURRENCY, amount.span, f"this is not a positive amount in {currency}", help)
            else:
                rates.append(Rate(currency=name, value=amount.value, **dated(row)))
    return tuple(rates)
