"""A journal divided by day gives what one pass gives, whatever is left open overnight."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from operator import attrgetter

import msgspec
import pytest
from msgspec.structs import replace

from crossrule.analysis.audit.auditor import audit
from crossrule.analysis.audit.by_day import audit_by_day
from crossrule.analysis.days import divide
from crossrule.analysis.impact.comparison import compare
from crossrule.analysis.impact.findings import Impact
from crossrule.analysis.impact.job import Job
from crossrule.analysis.reports.history import recorded
from crossrule.analysis.reports.orders import order_histories
from crossrule.analysis.reports.period import ReportPeriod
from crossrule.analysis.workers import Packed, Task, Workers, results_in_order
from crossrule.dsl.loader import compile_policy
from crossrule.engine import Venue, events, outputs
from crossrule.formats.batches import PlacedEvent
from crossrule.formats.event_stream import Sources
from crossrule.journal import open_journal, records
from crossrule.journal.archiving import archive_days
from crossrule.journal.reader import Entry
from tests.analysis.audit.conftest import compile_once  # noqa: F401
from tests.analysis.audit.records import random_record
from tests.cli.days import overlay
from tests.engine.matching.policies import policy
from tests.journal.making import version_of, write_journal
from tests.journal.test_archiving import trade_for
from tests.server.leading import in_loop, leading

CHANGE = "limit max_order_value = HKD 300\n"


class InProcess:
    def __init__(self):
        self.days = []
        self.workers = Workers(1, self.submit)

    def submit(self, task):
        self.days.append(len(task.part.days))
        return task.run


def entries_of(history, version):
    start = next(item.time for item in history if item.time)
    kept = (records.Applied(item.time or start, item.event, list(item.outputs)) for item in history[1:])
    return [Entry(number, 2, record) for number, record in enumerate([records.PolicyActivated(start, version), *kept])]


def test_the_audit_of_random_days():
    version, pool = version_of(compile_policy("hk")), InProcess()
    for seed in range(8):
        entries = entries_of(random_record([policy("hk")], "live", seed, 400), version)
        for entry in entries[::7]:
            caused = getattr(entry.record, "outputs", [])
            caused[:] = [replace(each, market="X") if isinstance(each, outputs.Fill) else each for each in caused]
        whole = audit(recorded(entries), ReportPeriod(), "live")
        assert audit_by_day(entries, ReportPeriod(), None, pool.workers) == whole
    assert pool.days.count(1) > 20 and max(pool.days) > 1


def test_the_impact_on_random_days(tmp_path):
    earlier = "sessions {\nmorning 09:30 to 12:00 crossing\nexpire orders at 15:00\n}\n"
    pool, found = InProcess(), Impact()
    for seed, change in enumerate([CHANGE, CHANGE + earlier] * 3):
        job = Job(policy("hk"), compile_policy(overlay(tmp_path / "p.policy", change)).policy, Sources("day"))
        played = [events.Mode("live"), *(item.event for item in random_record([job.old], "live", seed, 400)[1:])]
        placed = [PlacedEvent(event, "day", line) for line, event in enumerate(played)]
        whole, parts = Impact(), Impact()
        whole.add(compare(job.old, job.new, "day", placed)[0])
        tasks = (Task(job.run_part, Packed.of(part)) for part in divide(placed, attrgetter("event"), job[:2]))
        for part in results_in_order(tasks, pool.workers):
            parts.add(part)
        assert msgspec.to_builtins(parts) == msgspec.to_builtins(whole), seed
        found.add(whole)
    assert pool.days.count(1) > 15 and found.direct.lost.crosses and found.fates


def three_days():
    steps = [events.Instrument("X", 100), events.Client("A", "I", True), events.Client("B", "I", True)]
    for number in range(1, 4):
        now = datetime.combine(date(2026, 3, 1 + number), time(10))
        steps += [events.Feed(now, "SEHK", "up"), events.Status(now, "X", "trading")]
        steps += [events.Range(now, "X", Decimal(59), Decimal(61)), events.Quote(now, "X", Decimal(59), Decimal(61))]
        steps += [
            events.NewOrder(now, id, id, "X", side, 100, Decimal(60), 2) for id, side in (("A", "buy"), ("B", "sell"))
        ]
        steps += [events.Reported(now, number), events.Clock(now + timedelta(hours=8))]
    return steps


def test_a_bust_after_the_cut_joins_the_two_days():
    evening = datetime(2026, 3, 4, 19)
    late = events.NewOrder(evening, "late", "A", "X", "buy", 100, Decimal(60), 2)
    steps = [*three_days(), late, events.Bust(evening, 3), events.ReportWithdrawn(evening, 3)]
    venue, start, pool = Venue(policy("hk"), "live"), datetime(2026, 3, 2).astimezone(), InProcess()
    kept = [records.Applied(start, event, venue.apply(event)) for event in steps]
    entries = [Entry(0, 2, each) for each in (records.PolicyActivated(start, version_of(compile_policy("hk"))), *kept)]
    found = audit_by_day(entries, ReportPeriod(), None, pool.workers)
    assert (found.breaches, found.crosses, sorted(pool.days)) == ([], 3, [1, 1, 1, 1, 2])


@pytest.mark.parametrize("command", [("report", "audit"), ("impact", "hk", "p.policy")])
def test_the_commands_over_two_processes(crossrule, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    overlay(tmp_path / "p.policy", CHANGE)
    journal = write_journal(tmp_path / "venue", ["hk", *three_days()], exchange="live")
    spread = crossrule(*command, journal, "-f", "json", "--jobs", "2")
    assert spread == crossrule(*command, journal, "-f", "json", "--jobs", "1")
    assert spread.status == 0 and '"crosses": 3' in spread.out


@in_loop
def test_a_running_venues_journal_is_cut_by_day_and_read_across_its_archives(crossrule, tmp_path):
    with leading(tmp_path) as sequencer:
        trade_for(sequencer, 3)
    with open_journal(tmp_path) as journal:
        pool, first = InProcess(), next(each for each in order_histories(journal.records()))
        assert audit_by_day(journal.entries(), ReportPeriod(), None, pool.workers).breaches == []
        assert len(pool.days) >= 3 and set(pool.days) == {1}
    commands = [("report", "audit", tmp_path), ("report", "orders", tmp_path), ("explain", tmp_path, first.id)]
    commands.append(("impact", "au", "au_2018", tmp_path))
    before = [crossrule(*command) for command in commands]
    assert list(archive_days(tmp_path)) and not any(each.status for each in before)
    assert [crossrule(*command) for command in commands] == before
