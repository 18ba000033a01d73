"""A journal divided by day gives what one pass gives, whatever is left open overnight."""

from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from random import Random

import msgspec
import pytest
from msgspec.structs import replace

from crossrule.analysis.audit.auditor import audit
from crossrule.analysis.audit.by_day import audit_by_day
from crossrule.analysis.days import cuts_in
from crossrule.analysis.impact.findings import Impact
from crossrule.analysis.impact.job import Job, _tasks
from crossrule.analysis.reports.history import recorded
from crossrule.analysis.reports.orders import order_histories
from crossrule.analysis.reports.period import ReportPeriod
from crossrule.analysis.workers import Workers, results_in_order
from crossrule.dsl.loader import compile_policy
from crossrule.engine import InputError, Venue, awaited, events, outputs
from crossrule.formats.event_stream import Sources
from crossrule.journal import open_journal
from crossrule.journal.archiving import archive_days
from tests.analysis.audit.conftest import compile_once  # noqa: F401
from tests.analysis.audit.records import random_record
from tests.cli.days import overlay
from tests.engine.matching.policies import policy
from tests.journal.making import write_journal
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


def random_journal(folder, seed):
    """As in a live venue, the clock has events of its own. Most recalls of an expiry are answered that evening."""
    venue, steps, random = Venue(policy("hk"), "live"), [], Random(seed)

    def play(event):
        with suppress(InputError):
            venue.apply(event)
            steps.append(event)

    for item in random_record([policy("hk")], "live", seed, 400)[1:]:
        if item.event.time:
            day = venue.view.trading_day
            play(events.Clock(item.event.time))
            for _ in range(4 * (venue.view.trading_day > day and random.random() < 0.9)):
                for asked in list(venue.view.awaiting.all.values()):
                    play(answer(venue.now, asked))
        play(item.event)
    return write_journal(folder / str(seed), ["hk", *steps], exchange="live")


def answer(now, asked):
    match asked:
        case awaited.OpenRecall():
            return events.Recalled(now, asked.order, asked.qty, asked.cross)
        case awaited.OpenOffer():
            return events.ExchangeDone(now, asked.order)
        case awaited.OpenReport():
            return events.Reported(now, asked.report.cross)
    return events.ReportWithdrawn(now, asked.cross)


def test_the_audit_of_random_days(tmp_path):
    pool = InProcess()
    for seed in range(8):
        with open_journal(random_journal(tmp_path, seed)) as journal:
            entries = list(journal.entries())
            for entry in entries[::7]:
                caused = getattr(entry.record, "outputs", [])
                caused[:] = [replace(each, market="X") if isinstance(each, outputs.Fill) else each for each in caused]
            whole = audit(recorded(entries), ReportPeriod(), "live")
            assert audit_by_day(entries, cuts_in(journal), ReportPeriod(), None, pool.workers) == whole
    assert pool.days.count(1) > 20


def test_the_impact_on_random_days(tmp_path):
    earlier = "sessions {\nmorning 09:30 to 12:00 crossing\nexpire orders at 15:00\n}\n"
    pool, found = InProcess(), Impact()
    for seed, change in enumerate([CHANGE, CHANGE + earlier, CHANGE + earlier.replace("15:00", "23:30")] * 2):
        changed = compile_policy(overlay(tmp_path / "p.policy", change)).policy
        job = Job(policy("hk"), changed, Sources(str(random_journal(tmp_path, seed))))
        whole, parts, notes = job.run().value, Impact(), Impact()
        tasks = _tasks([job], notes, float, shared_disk=False)
        for part in results_in_order(tasks, pool.workers):
            parts.add(part)
        parts.add(notes)
        assert msgspec.to_builtins(parts) == msgspec.to_builtins(whole), seed
        found.add(whole)
    assert pool.days.count(1) > 15 and max(pool.days) > 1 and found.direct.lost.crosses and found.fates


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


def test_random_auctions_are_audited_a_day_at_a_time_with_the_last_seed_hidden(tmp_path):
    steps = []
    for step in three_days():
        if isinstance(step, events.Feed):
            steps.append(events.Seed(step.time, f"secret {step.time.day}"))
        elif isinstance(step, events.Reported):
            step = replace(step, time=step.time + timedelta(seconds=20))
        steps.append(step)
    auctions = overlay(tmp_path / "p.policy", "crossing {\nauction every 5s to 9s\n}")
    pool = InProcess()
    with open_journal(write_journal(tmp_path / "venue", [auctions, *steps], exchange="live")) as journal:
        assert "secret 4" not in repr(list(journal.records()))
        found = audit_by_day(journal.entries(), cuts_in(journal), ReportPeriod(), None, pool.workers)
    assert (found.breaches, found.crosses, pool.days) == ([], 3, [1, 1, 1])


def test_a_bust_after_the_cut_joins_the_two_days(tmp_path):
    evening = datetime(2026, 3, 4, 19)
    late = events.NewOrder(evening, "late", "A", "X", "buy", 100, Decimal(60), 2)
    steps = [*three_days(), late, events.Bust(evening, 3), events.ReportWithdrawn(evening, 3)]
    pool = InProcess()
    with open_journal(write_journal(tmp_path, ["hk", *steps], exchange="live")) as journal:
        found = audit_by_day(journal.entries(), cuts_in(journal), ReportPeriod(), None, pool.workers)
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
        assert audit_by_day(journal.entries(), cuts_in(journal), ReportPeriod(), None, pool.workers).breaches == []
        assert len(pool.days) >= 3 and set(pool.days) == {1}
    commands = [("report", "audit", tmp_path), ("report", "orders", tmp_path), ("explain", tmp_path, first.id)]
    commands.append(("impact", "au", "au_2018", tmp_path))
    before = [crossrule(*command) for command in commands]
    assert list(archive_days(tmp_path)) and not any(each.status for each in before)
    assert [crossrule(*command) for command in commands] == before
