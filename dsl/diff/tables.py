"""Compares look-up tables row by row, and tick tables price by price."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby, pairwise

from ...engine.rulebook.model import Policy, TickTable
from ...engine.rulebook.operands import SCALES
from ...engine.rulebook.tables import Row, Table
from ...formats.display import counted, listed
from ..prose.text import bands, cells, number, price_range
from .change import Change, Part, paired, retitled
from .terms import used_by


def tables(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.tables, new.tables, lambda table: table.name):
        if before and after:
            if (before.key, before.columns) != (after.key, after.columns):
                yield Change(f"columns of table {after.name}: {_columns(before)} → {_columns(after)}", after.at)
            yield from _rows(before, after, old, new)
            yield from retitled(f"title of table {after.name}", before.title, after.title, after.at)
        elif after:
            rows = tuple(f"{after.key.name} {row.key}: {_row(row, after, new)}" for row in after.rows)
            remark = used_by(new, "table", after.name)
            yield Change(f'new table {after.name} "{after.title}"', after.at, "added", None, remark, rows)
        elif before:
            summary = f'table {before.name} "{before.title}" removed, with its {counted(len(before.rows), "row")}'
            yield Change(summary, before.at, "removed")


def _columns(table: Table) -> str:
    return listed(f"{column.name} ({column.type})" for column in (table.key, *table.columns))


def _row(row: Row, table: Table, policy: Policy) -> str:
    return ", ".join(f"{column} {cell}" for column, cell in cells(row, table, policy).items()) or "listed"


def _rows(before: Table, after: Table, old: Policy, new: Policy) -> Iterator[Change]:
    amounts = {column.name for column in after.columns if column.type in SCALES and before.columns == after.columns}
    for was, now in paired(before.rows, after.rows, lambda row: row.key):
        if was and now:
            old_values, new_values = _values(was, before), _values(now, after)
            if changed := [column for column, value in new_values.items() if old_values.get(column) != value]:
                old_cells, new_cells = cells(was, before, old), cells(now, after, new)
                moves = (f"{column} {old_cells.get(column, 'none')} → {new_cells[column]}" for column in changed)
                parts = tuple(
                    Part("lookup", column, after.name, Decimal(new_values[column]) < Decimal(old_values[column]))
                    for column in changed
                    if amounts.issuperset(changed)
                )
                yield Change(f"{after.name}, {after.key.name} {now.key}: {', '.join(moves)}", now.at, parts=parts)
        elif now:
            yield Change(f"{after.name}, new {after.key.name} {now.key}: {_row(now, after, new)}", now.at, "added")
        elif was:
            summary = f"{before.name}, {before.key.name} {was.key} removed: it had {_row(was, before, old)}"
            yield Change(summary, was.at, "removed")


def _values(row: Row, table: Table) -> dict[str, str]:
    return {column.name: value for column, value in zip(table.columns, row.values, strict=False)}


def ticks(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.ticks, new.ticks, lambda table: table.name):
        if before and after:
            yield from _steps(before, after)
        elif after:
            details = tuple(f"{prices}: step {step}" for prices, step in bands(after))
            yield Change(f"new tick table {after.name}", after.at, "added", details=details)
        elif before:
            yield Change(f"tick table {before.name} removed", before.at, "removed")


def _step(table: TickTable, up_to: Decimal | None) -> str:
    holding = (band for band in table.bands if band.up_to is None or (up_to is not None and up_to <= band.up_to))
    return next((number(band.step) for band in holding), "none")


def _steps(before: TickTable, after: TickTable) -> Iterator[Change]:
    old_bounds, new_bounds = ({b.up_to for b in table.bands if b.up_to is not None} for table in (before, after))
    stretches = pairwise([None, *sorted(old_bounds | new_bounds), None])
    unexplained = old_bounds ^ new_bounds
    for (was, now), run in groupby(stretches, lambda ends: (_step(before, ends[1]), _step(after, ends[1]))):
        if was != now:
            bounds = [bound for ends in run for bound in ends]
            unexplained -= set(bounds)
            summary = f"tick table {after.name}, {price_range(bounds[0], bounds[-1])}: step {was} → {now}"
            yield Change(summary, after.at)
    for verb, moved in (("now", unexplained & new_bounds), ("no longer", unexplained & old_bounds)):
        if moved:
            summary = f"tick table {after.name} is {verb} divided at {listed(map(number, sorted(moved)))}"
            yield Change(summary, after.at, remark="the step there is the same", wording=True)
