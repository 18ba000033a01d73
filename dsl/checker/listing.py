"""Checks the `instrument list` and `symbols` blocks."""

import re
from collections.abc import Collection

from ...engine.errors import InputError
from ...engine.rulebook.model import InstrumentList, Skip, Symbols
from ...engine.rulebook.units import plain
from ...formats.text import codec_named
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Number, QuotedText, Statement, Word
from .clauses import clause, distinct, missing, single, whole

_LIST_FIELDS = ("symbol", "lot", "ticks", "currency", "isin", "ric")


def check_instrument_list(
    block: Statement, tables: Collection[str], attributes: Collection[str], report: DiagnosticCollector
) -> InstrumentList:
    def field(row: Statement) -> str:
        return row.name if row.name in attributes else row.name.lower()

    columns = distinct(block.rows("columns"), field, "the column for", report)
    for name, row in columns.items():
        if name not in (known := [*_LIST_FIELDS, *attributes]):
            report.unknown(row.one(Word).span, "instrument field", row.name, known)
    if "symbol" not in columns:
        missing(block, 'symbol from column "HEADER"', report)
    titles = {name: _texts(columns[name].one(Statement), report) for name in sorted(columns)}
    codes = distinct(block.rows("tick_codes"), _code, "the code", report)
    other = single(block.rows("other_ticks"), report)
    for row in block.rows("tick_codes", "other_ticks"):
        if (table := row.all(Word)[-1]).value not in tables:
            report.unknown(table.span, "tick table", table.value, tables)
    currencies = distinct(block.rows("currency_codes"), _code, "the code", report)
    for currency in (row.all(Word)[-1] for row in currencies.values()):
        if not re.fullmatch("[A-Z]{3}", currency.value):
            help = "use its code of three capitals"
            report.add(Code.BAD_VALUE, currency.span, f"`{currency.value}` is not a currency", help)
    skips = (
        Skip(titles=_texts(row.one(Statement), report), starts=tuple(sorted(_texts(row, report))))
        for row in block.rows("skips")
    )
    return InstrumentList(
        columns={name: found[0] for name, found in titles.items()},
        other_titles={name: found[1:] for name, found in titles.items() if found[1:]},
        tick_codes={code: codes[code].all(Word)[-1].value for code in sorted(codes)},
        other_ticks=other.name if other else None,
        currency_codes={code: currencies[code].all(Word)[-1].value for code in sorted(currencies)},
        skips=tuple(skips),
        encoding=_encoding(block, report),
        **clause(block, block.body),
    )


def _encoding(block: Statement, report: DiagnosticCollector) -> str | None:
    if not (row := single(block.rows("encoding"), report)):
        return None
    name = row.one(QuotedText)
    try:
        codec_named(name.value)
    except InputError as error:
        report.add(Code.BAD_VALUE, name.span, *error.cause.rsplit("; ", 1))
    return name.value


def _code(row: Statement) -> str:
    return plain(row.one(Number).value) if row.all(Number) else row.name


def _texts(statement: Statement, report: DiagnosticCollector) -> tuple[str, ...]:
    for text in statement.all(QuotedText):
        if not text.value.strip():
            is_title = statement.kind == "titles"
            message, help = ("this column has no name", "give the start of its header") if is_title else _EMPTY
            report.add(Code.BAD_VALUE, text.span, message, help)
    return tuple(text.value for text in statement.all(QuotedText))


_EMPTY = ("this text is empty", "it would match everything; delete it")


def check_symbols(block: Statement, report: DiagnosticCollector) -> Symbols:
    lot = single(block.rows("default_lot", "lot_required"), report, "the rule for a missing lot")
    numbers = lot.all(Number) if lot else []
    return Symbols(
        ignore_zeros=single(block.rows("ignore_zeros"), report) is not None,
        suffixes=tuple(sorted({suffix for row in block.rows("suffixes") for suffix in _texts(row, report)})),
        default_lot=whole(numbers[0], 1, 999_999_999, "a board lot", report) if numbers else None,
        lot_required=lot is not None and not numbers,
        **clause(block, block.body),
    )
