"""Audits a long journal a day at a time, over cores or a cluster, with the result of one pass."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

from msgspec.structs import replace

from ...engine.matching.outputs import Cross, CrossAbandoned, Recall, Report
from ...engine.rulebook.model import Policy
from ...journal.reader import Entry
from ...journal.records import Applied, PolicyActivated, Record
from ..days import divide
from ..reports.history import recorded
from ..reports.period import ReportPeriod
from ..workers import Packed, Task, TaskResult, Workers, results_in_order
from .auditor import Audit, Auditor
from .lookahead import with_outcomes


def audit_by_day(entries: Iterable[Entry], period: ReportPeriod, instead: Policy | None, workers: Workers) -> Audit:
    """`instead` is a policy to hold the crosses to, in place of those that the journal names."""
    found = Audit()
    for part in results_in_order(_tasks(entries, period, instead), workers):
        found.add(part)
    return found


def _tasks(entries: Iterable[Entry], period: ReportPeriod, instead: Policy | None) -> Iterator[Task]:
    def content(entry: Entry) -> object:
        if isinstance(record := entry.record, PolicyActivated):
            return instead or record.version.policy()
        return record.event if isinstance(record, Applied) else None

    last_cross = None
    for part in divide(entries, content, live=True):
        prologue = [
            entry._replace(record=replace(entry.record, outputs=[]))
            if getattr(entry.record, "outputs", None)
            else entry
            for entry in part.prologue
        ]
        work = partial(_audit_part, period, instead, last_cross, len(prologue))
        yield Task(work, Packed.of(part._replace(prologue=prologue)))
        caused = (output for entry in part.body for output in getattr(entry.record, "outputs", ()))
        numbers = (each.cross for each in caused if isinstance(each, Recall | Report | Cross | CrossAbandoned))
        last_cross = max(filter(None, numbers), default=last_cross)


def _audit_part(
    period: ReportPeriod, instead: Policy | None, last_cross: int | None, skipped: int, part: Packed
) -> TaskResult:
    auditor = None
    entries = map(Entry._make, chain(*part.unpack(tuple[int, int, Record])))
    for number, (item, crosses) in enumerate(with_outcomes(recorded(entries, instead)), 1):
        auditor = auditor or Auditor(item.policy, "live", period, crosses_only=instead is not None)
        auditor.follow(item, crosses)
        if number == skipped:
            auditor.start_part(last_cross)
    assert auditor
    return auditor.end_part()
