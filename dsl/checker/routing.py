"""Checks the `indicators` and `pools` blocks."""

from collections.abc import Collection
from typing import get_args

from ...engine.rulebook.model import Indicator, Indicators, Peg, Pool, Pools
from ...engine.rulebook.units import plain
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Amount, Number, Statement, Word
from .clauses import chosen, clause, distinct, required, single, whole
from .venue import label

_LARGEST_INDICATOR = 999_999_999
_LARGEST_OFFSET = 1_000


def check_indicators(block: Statement, report: DiagnosticCollector) -> Indicators:
    rows = distinct(block.rows("indicator"), lambda row: plain(row.one(Number).value), "indicator", report)
    default = required(block, "default", "default NUMBER", report)
    opted_in = single(block.rows("opted_in_default"), report)
    for number in (row.one(Number) for row in (default, opted_in) if row):
        if plain(number.value) not in rows:
            report.unknown(number.span, "indicator", plain(number.value), rows)
    return Indicators(
        rows=tuple(sorted((_indicator(row, report) for row in rows.values()), key=lambda row: row.code)),
        default=int(default.one(Number).value) if default else None,
        opted_in_default=int(opted_in.one(Number).value) if opted_in else None,
        **clause(block, block.rows("default", "opted_in_default")),
    )


def _indicator(row: Statement, report: DiagnosticCollector) -> Indicator:
    places = distinct(row.all(Statement), lambda place: place.kind, "the destination", report)
    pegs: tuple[Peg, ...] = get_args(Peg)
    peg = places["cross"].all(Word) if "cross" in places else []
    offset = 0
    if peg[1:]:
        amount = places["cross"].one(Amount)
        unit = amount.unit.value.lower() if amount.unit else ""
        if unit not in ("tick", "ticks"):
            report.add(Code.UNIT, amount.span, "a peg's offset is in ticks", f"write `{plain(amount.value)} ticks`")
        ticks = whole(Number(amount.span, amount.value), 0, _LARGEST_OFFSET, "an offset", report)
        offset = ticks if peg[1].value == "+" else -ticks
    return Indicator(
        code=whole(row.one(Number), 0, _LARGEST_INDICATOR, "an indicator", report),
        name=row.text,
        crosses="cross" in places,
        exchange="exchange" in places,
        peg=chosen(peg[0], pegs, "peg", report) if peg else None,
        offset=offset,
        **clause(row),
    )


def check_pools(
    block: Statement, indicators: Indicators, exchanges: Collection[str], report: DiagnosticCollector
) -> Pools:
    rows = distinct(block.body, lambda row: label(row.one(Word), report), "pool", report)
    for name in rows.keys() & set(exchanges):
        message = f"`{name}` is already the name of an exchange"
        report.add(Code.DUPLICATE, rows[name].one(Word).span, message, "give the pool a name of its own")
    return Pools(rows=tuple(_pool(row, indicators, report) for row in rows.values()), **clause(block))


def _pool(row: Statement, indicators: Indicators, report: DiagnosticCollector) -> Pool:
    crossing = {str(each.code): each for each in indicators.rows if each.crosses}
    kinds = {chosen(word, ("pass_through", "dark"), "kind of order", report) for word in row.all(Word)[1:]}
    codes = {each.code for each in crossing.values() if ("pass_through" if each.exchange else "dark") in kinds}
    for number in row.all(Number):
        if plain(number.value) not in crossing:
            report.unknown(number.span, "crossing indicator", plain(number.value), crossing)
        codes.add(int(number.value))
    for each in crossing.values():
        if each.code in codes and (each.offset or each.peg == "far_touch"):
            message = f"indicator {each.code} has a peg that cannot be sent to another pool"
            report.add(Code.BAD_VALUE, row.span, message, "list the indicators by number, without this one")
    return Pool(name=row.name, title=row.text or row.name, indicators=tuple(sorted(codes)), **clause(row))
