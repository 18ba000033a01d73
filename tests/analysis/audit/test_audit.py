"""Breaches are planted by letting a venue run a laxer policy than the one that its journal names."""

import json
from datetime import date
from random import Random

import msgspec
import pytest

from crossrule.analysis.audit.report import audit_report
from crossrule.analysis.reports.history import replayed
from crossrule.analysis.reports.period import ReportPeriod
from crossrule.dsl.loader import compile_policy
from crossrule.engine import Venue, events, outputs
from crossrule.journal import records
from crossrule.simulator.flow import play_day
from tests.cli.days import OPENING, market, order, overlay
from tests.engine.matching.days import RandomDay
from tests.engine.matching.policies import ALL, BUNDLED, policy
from tests.journal.making import write_journal

PRICING = "pricing {{\ndecimals {}\npermit any within quote\nexecute at {}\n}}"
NO_PREFERENCE = "priority {\nby price\nby time\n}"
PAIR = [order("10:00:01", "A1", "buy"), order("10:00:02", "B1", "sell")]
PLANTED = {
    ("window", "outside_window"): (
        "crossing {\non order\n}",
        [*market("09:30:01"), order("09:30:02", "A1", "buy"), order("09:30:03", "B1", "sell")],
    ),
    ("price", "not_permitted"): (
        PRICING.format(4, "resting"),
        [*market("10:00:00"), order("10:00:01", "A1", "buy", price="60.0505"), PAIR[1]],
    ),
    ("price", "execution_price"): (
        PRICING.format(3, "midpoint"),
        [*market("10:00:00"), order("10:00:01", "A1", "buy", price="60.10"), PAIR[1]],
    ),
    ("quantity", "trade_size"): (
        "limit max_trade_size = 9_000 lots",
        [*market("10:00:00"), order("10:00:01", "A1", "buy", 400_000), order("10:00:02", "B1", "sell", 400_000)],
    ),
    ("rules", "self_cross"): (
        "validate cross {\nremove rule self_cross\n}",
        [*market("10:00:00"), PAIR[0], order("10:00:02", "A2", "sell")],
    ),
    ("rules", "no_short_sell"): (
        "validate order {\nremove rule no_short_sell\n}",
        [*market("10:00:00"), PAIR[0], order("10:00:02", "B1", "short")],
    ),
    ("priority", "yielding"): (NO_PREFERENCE, [*market("10:00:00"), order("10:00:01", "H1", "buy"), *PAIR]),
    ("priority", "queue_order"): (
        "priority {\nby price\nfirst when order.client.tier == I\nby time\n}",
        [*market("10:00:00"), order("10:00:01", "C1", "buy"), *PAIR],
    ),
}


def journal_of(folder, ran, day):
    venue, steps = Venue(compile_policy(ran).policy), []
    for event in msgspec.convert([*OPENING, *day], list[events.Input]):
        caused = venue.apply(event)
        steps.append((venue.now, event, caused))
    start = next(time for time, *_ in steps if time)
    return write_journal(folder, ["hk", *(records.Applied(time or start, *rest) for time, *rest in steps)])


@pytest.mark.parametrize("breach", PLANTED, ids="-".join)
def test_a_planted_breach_is_found(crossrule, tmp_path, breach):
    change, day = PLANTED[breach]
    assert crossrule("report", "audit", journal_of(tmp_path / "sound", "hk", day)).status == 0
    journal = journal_of(tmp_path / "drifted", overlay(tmp_path / "lax.policy", change), day)
    status, out, _ = crossrule("report", "audit", journal, "--format", "json")
    assert status == 1 and [(each["kind"], each["rule"]) for each in json.loads(out)["breaches"]] == [breach]


def test_each_cross_is_held_to_the_policy_of_its_time(crossrule, tmp_path):
    lax = overlay(tmp_path / "lax.policy", "validate cross {\nremove rule self_cross\n}")
    day = msgspec.convert([*OPENING, *PLANTED["rules", "self_cross"][1]], list[events.Input])
    journal = write_journal(tmp_path / "venue", [lax, *day, "hk"])
    status, out, _ = crossrule("report", "audit", journal)
    assert status == 0 and "1 cross checked" in out and "then hk" in out
    assert crossrule("report", "audit", journal, "--policy", "hk").status == 1


def audited(venue, played):
    report = audit_report(replayed(venue, played), ReportPeriod(), venue.view.exchange)
    assert report.rows == []
    return report.facts["crosses"]


@pytest.mark.parametrize("name", BUNDLED)
def test_a_generated_day_has_no_breach(name):
    venue = Venue(policy(name))
    assert audited(venue, play_day(venue, date(2026, 3, 2), orders=1000)) > 100


@pytest.mark.parametrize("exchange", ["auto", "manual"])
@pytest.mark.parametrize("name", ALL)
def test_random_days_have_no_breach(name, exchange, seeds=(*range(25), 28, 430, 552)):
    def played(venue, random):
        day, owed = RandomDay(policy(name), random), []
        for event in day.opening():
            yield event, venue.apply(event)
        for _ in range(150):
            event = answer(owed.pop(0), day.now, random) if owed and random.random() < 0.7 else day.next()
            caused = venue.apply(event)
            owed += [
                each for each in caused if exchange == "manual" and isinstance(each, outputs.Recall | outputs.Report)
            ]
            yield event, caused

    crosses = 0
    for seed in seeds:
        venue = Venue(policy(name), exchange)
        crosses += audited(venue, played(venue, Random(seed)))
    assert crosses > 25


def answer(asked, now, random):
    if isinstance(asked, outputs.Recall):
        return events.Recalled(now, asked.id, random.choice([asked.qty, asked.qty, 100, 0]), asked.cross)
    return (events.Reported if random.random() < 0.8 else events.ReportFailed)(now, asked.cross)
