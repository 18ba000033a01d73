"""Checks the `indicators` and `pools` blocks."""

from collections.abc import Collection
from typing import get_args

from ...engine.rulebook.expression import Type
from ...engine.rulebook.model import Indicator, Indicators, Peg, Pool, Pools
from ...engine.rulebook.units import plain
from ...formats.spelling import closest
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Amount, Name, Number, Statement, Word, descendants
from .amounts import described
from .clauses import chosen, clause, distinct, required, single, whole
from .names import Names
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
    pool = places.get("conditional") or places.get("cross")
    if "conditional" in places and len(places) > 1:
        help = "`conditional` stands alone; give firm orders an indicator of their own"
        report.add(Code.CONFLICT, row.span, "a conditional order never trades and is never routed", help)
    peg = pool.all(Word) if pool else []
    own = pool.all(Name) if pool else []
    offset = 0
    if pool and peg[1:]:
        offset = (1 if own else _ticks(pool.one(Amount), report)) * (1 if peg[1].value == "+" else -1)
    return Indicator(
        code=whole(row.one(Number), 0, _LARGEST_INDICATOR, "an indicator", report),
        name=row.text,
        crosses=pool is not None,
        exchange="exchange" in places,
        peg=chosen(peg[0], pegs, "peg", report) if peg else None,
        offset=offset,
        own_offset=own[0].value.removeprefix("order.") if own else "",
        conditional="conditional" in places,
        **clause(row),
    )


def _ticks(amount: Amount, report: DiagnosticCollector) -> int:
    if not amount.unit or amount.unit.value.lower() not in ("tick", "ticks"):
        report.add(Code.UNIT, amount.span, "a peg's offset is in ticks", f"write `{plain(amount.value)} ticks`")
    return whole(Number(amount.span, amount.value), 0, _LARGEST_OFFSET, "an offset", report)


def check_own_offsets(blocks: list[Statement], names: Names) -> None:
    """Checks that each offset which an indicator names is an attribute of the order, in ticks or a price."""
    report = names.report
    declared = {f"order.{name}": each for (subject, name), each in names.attributes.items() if subject == "order"}
    for name in descendants(blocks, Name):
        if name.value not in declared:
            report.offer(name.span, declared)
            near = closest(name.value, declared, 0.8) or closest(f"order.{name.value}", declared, 0.8)
            help = f"did you mean `{near}`?" if near else 'declare one: attributes { order offset "peg offset" ticks }'
            if name.value.rpartition(".")[2] not in report.doubtful:
                report.add(Code.UNKNOWN_NAME, name.span, f"`{name.value}` is not an attribute of the order", help)
        elif (attribute := declared[name.value]) and attribute.type not in (Type.TICKS, Type.PRICE):
            message = f"this is {described(attribute.type)}, so it cannot be a peg's offset"
            report.add(Code.UNIT, name.span, message, "declare the attribute as `ticks` or `price`")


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
    firm = (each for each in crossing.values() if not each.conditional)
    codes = {each.code for each in firm if ("pass_through" if each.exchange else "dark") in kinds}
    for number in row.all(Number):
        if plain(number.value) not in crossing:
            report.unknown(number.span, "crossing indicator", plain(number.value), crossing)
        codes.add(int(number.value))
    for each in crossing.values():
        if each.code in codes and each.conditional:
            message = f"indicator {each.code} is conditional, and a conditional order is never routed"
            report.add(Code.CONFLICT, row.span, message, "take it off this list")
        elif each.code in codes and (each.offset or each.peg == "far_touch"):
            message = f"indicator {each.code} has a peg that cannot be sent to another pool"
            report.add(Code.BAD_VALUE, row.span, message, "list the indicators by number, without this one")
    return Pool(name=row.name, title=row.text or row.name, indicators=tuple(sorted(codes)), **clause(row))
