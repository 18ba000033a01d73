"""Tick tables."""

from decimal import Decimal

from ...engine.rulebook.model import TickBand, TickTable
from ...engine.rulebook.units import EXACT, plain
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Number, Statement
from .clauses import clause, dated, missing
from .versions import versions


def check_ticks(blocks: list[Statement], report: DiagnosticCollector) -> tuple[TickTable, ...]:
    named = versions(blocks, report)
    names = list(named)
    return tuple(_table(block, report) for name in names[:1] + sorted(names[1:]) for block in named[name])


def _table(block: Statement, report: DiagnosticCollector) -> TickTable:
    bands: list[TickBand] = []
    for row in block.body:
        *bound, step = row.all(Number)
        if not step.value:
            report.add(Code.BAD_VALUE, step.span, "a step cannot be 0", "give the distance between two prices")
        below = bands[-1].up_to if bands else Decimal(0)
        if below is None:
            report.add(Code.BAND_ORDER, row.span, "this band comes after `above`", "`above` is the last band")
        elif bound and bound[0].value <= below:
            message = f"this band ends at {plain(bound[0].value)}, which is not above {plain(below)}"
            report.add(Code.BAND_ORDER, bound[0].span, message, "list the bands from the lowest price to the highest")
        elif bound and step.value and EXACT.remainder(bound[0].value, step.value):
            message = f"{plain(bound[0].value)} is not a multiple of its step, {plain(step.value)}"
            report.add(Code.OFF_GRID, bound[0].span, message, "a band must end on one of its own ticks")
        bands.append(TickBand(up_to=bound[0].value if bound else None, step=step.value, **clause(row)))
    if all(band.up_to is not None for band in bands):
        missing(block, "above step NUMBER", report)
    return TickTable(name=block.name, bands=tuple(bands), **dated(block))
