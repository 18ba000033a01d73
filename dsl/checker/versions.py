"""Checks dated versions: each must start on the day after the one before it ends."""

from collections.abc import Iterable
from datetime import date
from itertools import pairwise

from ..diagnostics import Code, DiagnosticCollector
from ..overlay import DAY, identity
from ..syntax import ALWAYS, DateRange, Statement


def versions(statements: Iterable[Statement], report: DiagnosticCollector) -> dict[str, list[Statement]]:
    """Groups statements by name, in written order, sorts each group by date, and reports gaps and overlaps."""
    named: dict[str, list[Statement]] = {}
    for statement in statements:
        named.setdefault(identity(statement)[1], []).append(statement)
    for name, found in named.items():
        found.sort(key=lambda version: version.period)
        for earlier, later in pairwise(found):
            if not (earlier.damaged or later.damaged):
                _check_join(earlier, later, f"{later.kind} `{name}`" if name else f"`{later.kind}`", report)
    return named


def _check_join(earlier: Statement, later: Statement, what: str, report: DiagnosticCollector) -> None:
    ends, starts = earlier.period.until, later.period.since
    other = earlier.span.seen_from(later.span)
    if earlier.period == later.period == ALWAYS:
        report.duplicate(later.span, what, earlier.span)
    elif starts <= ends:
        shared = days(DateRange(starts, min(ends, later.period.until)))
        help = f"the other is at {other}; `until` and `from` both include their day"
        report.add(Code.DATE_OVERLAP, later.span, f"two versions of {what} are in force {shared}", help)
    elif starts - ends > DAY and (later.name or later.kind) not in report.doubtful:
        message = f"no version of {what} is in force {days(DateRange(ends + DAY, starts - DAY))}"
        report.add(Code.DATE_GAP, later.span, message, f"the one at {other} ends on {ends}; start this on {ends + DAY}")


def extent(found: list[Statement]) -> DateRange:
    return DateRange(min(each.period.since for each in found), max(each.period.until for each in found))


def days(period: DateRange) -> str:
    since, until = period
    if since == until:
        return f"on {since}"
    if since == date.min:
        return f"until {until}"
    return f"from {since}" if until == date.max else f"from {since} until {until}"
