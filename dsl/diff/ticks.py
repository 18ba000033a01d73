"""Tick tables, compared price by price, so that moving one boundary reads as the prices that it affects."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby, pairwise

from ...engine.rulebook.model import Policy, TickTable
from ..prose.rows import bands, price_range
from ..prose.text import listed, number
from .change import Change, paired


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
