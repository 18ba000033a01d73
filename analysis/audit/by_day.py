"""Audits a long journal a day at a time, over cores or a cluster, with the result of one pass."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from operator import attrgetter

from ...engine import RULES_VERSION
from ...engine.rulebook.model import Policy
from ...journal.reader import Entry
from ...journal.records import Applied, PolicyActivated, Record
from ..days import Cut, divide
from ..reports.history import recorded
from ..reports.period import ReportPeriod
from ..workers import Packed, Task, TaskResult, Workers, results_in_order
from .auditor import Audit, Auditor
from .matches import with_matches


def audit_by_day(
    entries: Iterable[Entry], cuts: Iterator[Cut], period: ReportPeriod, instead: Policy | None, workers: Workers
) -> Audit:
    """`instead` is a policy to hold the crosses to, in place of those that the journal names."""
    found = Audit()
    for part in results_in_order(_tasks(entries, cuts, period, instead), workers):
        found.add(part)
    return found


def _tasks(
    entries: Iterable[Entry], cuts: Iterator[Cut], period: ReportPeriod, instead: Policy | None
) -> Iterator[Task]:
    for start, body, end in divide(entries, attrgetter("number"), cuts):
        scene: list[Record] = []
        if start:
            scene = [PolicyActivated(start.time, start.version), *(Applied(start.time, each) for each in start.scene)]
        work = partial(_audit_part, period, instead, start.cross_count if start else None, len(scene))
        yield Task(work, Packed.of([Entry(0, RULES_VERSION, record) for record in scene], body, end))


def _audit_part(
    period: ReportPeriod, instead: Policy | None, last_cross: int | None, skipped: int, part: Packed
) -> TaskResult:
    auditor = None
    entries = map(Entry._make, chain(*part.unpack(tuple[int, int, Record])))
    for number, (item, matches) in enumerate(with_matches(recorded(entries, instead)), 1):
        auditor = auditor or Auditor(item.policy, "live", period, crosses_only=instead is not None)
        auditor.follow(item, matches)
        if number == skipped:
            auditor.start_part(last_cross)
    assert auditor
    return auditor.end_part()
