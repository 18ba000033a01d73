"""Checks look-up tables. The first row names the columns and their units, and the first column is the key."""

from decimal import Decimal

from ...engine.rulebook.expression import Type
from ...engine.rulebook.tables import Column, Row, Table
from ...engine.rulebook.units import plain
from ..diagnostics import Code, DiagnosticCollector, Problem
from ..syntax import Amount, Number, QuotedText, Statement, Word
from .amounts import constant_amount
from .clauses import clause, dated, distinct, versions

Cell = Word | QuotedText | Number | Amount
_UNITS = {"price": Type.PRICE, "number": Type.NUMBER, "text": Type.TEXT}


def check_tables(blocks: list[Statement], currency: str, report: DiagnosticCollector) -> dict[str, list[Table]]:
    """Returns each table's versions, or none if any is wrong."""
    tables = {}
    for name, found in sorted(versions(blocks, report).items()):
        errors = report.errors
        checked = [table for block in found if (table := _table(block, currency, report))]
        sound = report.errors == errors and len(checked) == len(found)
        for table, block in zip(checked, found, strict=False):
            if sound and (table.key.type, table.columns) != (checked[0].key.type, checked[0].columns):
                help = f"give it the columns, units and kind of key of the one at {found[0].span.seen_from(block.span)}"
                report.add(Code.TYPE, block.span, f"this version of table `{name}` has other columns", help)
        tables[name] = checked if sound and report.errors == errors else []
    return tables


def _table(block: Statement, currency: str, report: DiagnosticCollector) -> Table | None:
    if block.damaged:
        return None
    if len(block.body) < 2:
        report.add(
            Code.MISSING, block.span, "this table has no rows", "write the column names, then a row for each key"
        )
        return None
    header, *body = block.body
    try:
        heads = [_head(part, header) for part in header.parts]
        distinct((name for name, _ in heads), lambda name: name.value, "the column", report)
        rows = [(row, cells) for row in body if (cells := _cells(row, len(heads), report))]
        if not rows:
            return None
        columns = [
            Column(name=name.value, type=_type(unit, first, currency))
            for (name, unit), first in zip(heads, rows[0][1], strict=True)
        ]
        if columns[0].type not in (Type.NUMBER, Type.TEXT):
            raise Problem(Code.UNIT, heads[0][0].span, "a key has no unit", "the first column holds names or numbers")
    except Problem as problem:
        report.add(*problem.args)
        return None
    keyed: dict[str, tuple[Row, Statement]] = {}
    for row, cells in rows:
        key, *values = (
            _value(cell, column, unit, currency, report)
            for cell, column, (_, unit) in zip(cells, columns, heads, strict=True)
        )
        if key in keyed:
            report.duplicate(cells[0].span, f"the row for `{key}`", keyed[key][1].span)
        keyed.setdefault(key, (Row(key=key, values=tuple(values), **clause(row)), row))
    order = sorted(keyed, key=Decimal) if columns[0].type is Type.NUMBER else sorted(keyed)
    block = Statement(block.kind, block.span, block.parts, block.notes + header.notes, period=block.period)
    return Table(
        name=block.name,
        title=block.text or block.name,
        key=columns[0],
        columns=tuple(columns[1:]),
        rows=tuple(keyed[key][0] for key in order),
        **dated(block),
    )


def _head(part: object, header: Statement) -> tuple[Word, Word | None]:
    if isinstance(part, Statement):
        name, unit = part.all(Word)
        return name, unit
    if isinstance(part, Word):
        return part, None
    raise Problem(Code.MISSING, header.span, "the first row must name the columns", "write: KEY  COLUMN (UNIT)  ...")


def _cells(row: Statement, width: int, report: DiagnosticCollector) -> list[Cell]:
    cells = [part for part in row.parts if isinstance(part, Cell)]
    if len(cells) < len(row.parts):
        report.add(Code.MISPLACED, row.one(Statement).span, "a cell has no brackets", "units go in the first row")
    elif len(cells) != width:
        message = f"this row has {len(cells)} cells, and the table has {width} columns"
        report.add(Code.RAGGED_TABLE, row.span, message, "give every column one value; units go in the first row")
    else:
        return cells
    return []


def _type(unit: Word | None, first: Cell, currency: str) -> Type:
    if unit is None:
        return Type.TEXT if isinstance(first, Word | QuotedText) else Type.NUMBER
    return _UNITS.get(unit.value.lower()) or constant_amount(Amount(unit.span, Decimal(1), unit), currency).type


def _value(cell: Cell, column: Column, unit: Word | None, currency: str, report: DiagnosticCollector) -> str:
    if isinstance(cell, Word | QuotedText) != (column.type is Type.TEXT):
        holds = "names" if column.type is Type.TEXT else "numbers"
        help = "put this in quotes" if holds == "names" else "write a number; its unit goes in the first row"
        report.add(Code.TYPE, cell.span, f"column `{column.name}` holds {holds}", help)
        return str(cell.span.line)
    if isinstance(cell, Word | QuotedText):
        return cell.value
    if column.type is Type.TICKS and cell.value % 1:
        report.add(Code.BAD_VALUE, cell.span, "ticks come in whole numbers", "drop the fraction")
    if column.type in (Type.DURATION, Type.PERCENT):
        return constant_amount(Amount(cell.span, cell.value, unit), currency).value
    return plain(cell.value)
