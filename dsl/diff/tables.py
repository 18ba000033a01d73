"""Look-up tables, row by row, so that an update reads as the rows that changed."""

from collections.abc import Callable, Iterator
from decimal import Decimal, InvalidOperation
from functools import cache

from ...engine.rulebook.model import Policy
from ...engine.rulebook.tables import Row, Table
from ...formats.plurals import counted
from ..prose.rows import cells
from ..prose.text import listed
from .change import Change, paired, retitled
from .effects import UNKNOWN, Lean, effect_of_raising, together
from .limits import used_by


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
    raising = cache(lambda column: effect_of_raising(after.name, column, old, new))
    for was, now in paired(before.rows, after.rows, lambda row: row.key):
        if was and now:
            old_values, new_values = _values(was, before), _values(now, after)
            if changed := [column for column, value in new_values.items() if old_values.get(column) != value]:
                old_cells, new_cells = cells(was, before, old), cells(now, after, new)
                moves = (f"{column} {old_cells.get(column, 'none')} → {new_cells[column]}" for column in changed)
                lean = together(
                    _lean(column, old_values.get(column, ""), new_values[column], raising) for column in changed
                )
                way = lean.effect if before.columns == after.columns else None
                yield Change(f"{after.name}, {after.key.name} {now.key}: {', '.join(moves)}", now.at, effect=way)
        elif now:
            yield Change(f"{after.name}, new {after.key.name} {now.key}: {_row(now, after, new)}", now.at, "added")
        elif was:
            summary = f"{before.name}, {before.key.name} {was.key} removed: it had {_row(was, before, old)}"
            yield Change(summary, was.at, "removed")


def _values(row: Row, table: Table) -> dict[str, str]:
    return {column.name: value for column, value in zip(table.columns, row.values, strict=False)}


def _lean(column: str, was: str, now: str, raising: Callable[[str], Lean]) -> Lean:
    try:
        return raising(column) if Decimal(now) > Decimal(was) else raising(column).reversed
    except InvalidOperation:
        return UNKNOWN
