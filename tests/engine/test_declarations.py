"""A market fact and a priority key are each declared once, and everything else follows."""

import json
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from crossrule.analysis.audit.auditor import audit
from crossrule.analysis.reports.period import ReportPeriod
from crossrule.engine import Venue, events, outputs
from crossrule.engine.rulebook import priority
from crossrule.engine.rulebook.market import DAY_PRICES, FACTS
from crossrule.engine.rulebook.model import Priority
from tests.analysis.audit.records import RandomFlow, random_record
from tests.cli.days import overlay as overlay_file
from tests.engine.matching.policies import overlay
from tests.engine.self_check import Standby, restored
from tests.fix.feeds import Feed

NOW = datetime(2026, 3, 2, 10)
OPTIONAL_PRICES = [name for name in DAY_PRICES if not FACTS[name].guard]
BY_SIZE = "priority {\n by price\n by size\n by time\n}"


def floor_at(name):
    path = FACTS[name].path
    rule = f'rule floor "A floor"\n when {path} is known otherwise fail\n require cross.price >= {path}'
    return f"validate cross {{\n {rule}\n}}"


def opening(now):
    lists = [events.Instrument("X", 100), events.Client("A", "I", True), events.Client("B", "I", True)]
    prices = Decimal(59), Decimal(61)
    return [*lists, events.Quote(now, "X", *prices), events.Range(now, "X", *prices)]


def order(now, id, side, qty=100):
    return events.NewOrder(now, id, id[0], "X", side, qty, Decimal(60), 2)


def crosses(venue, steps):
    return [(each.buy, each.qty) for step in steps for each in venue.apply(step) if type(each) is outputs.Cross]


def test_a_range_event_has_each_price_of_the_day():
    assert set(events.Range.__struct_fields__) == {"time", "symbol", *DAY_PRICES} and "open" in DAY_PRICES


@pytest.mark.parametrize("name", OPTIONAL_PRICES)
def test_a_price_of_the_day_is_read_by_rules_survives_a_restart_and_ends_with_its_day(name):
    venue, tomorrow = Venue(overlay(floor_at(name))), NOW + timedelta(days=1)
    assert not crosses(venue, [*opening(NOW), events.Range(NOW, "X", **{name: Decimal(60)})])
    venue = restored(venue)
    assert crosses(venue, [order(NOW, "A1", "buy"), order(NOW, "B1", "sell")]) == [("A1", 100)]
    assert not crosses(venue, [*opening(tomorrow), order(tomorrow, "A2", "buy"), order(tomorrow, "B2", "sell")])


@pytest.mark.parametrize("name", OPTIONAL_PRICES)
def test_it_is_read_from_a_table_and_from_fix_and_is_known_to_the_audit_and_the_prover(crossrule, tmp_path, name):
    claim = f'guarantee cross {{\n rule tight "Exactly there"\n when {FACTS[name].path} is known\n'
    policy = overlay_file(tmp_path / "p.policy", floor_at(name))
    (tmp_path / "day.csv").write_text(
        f"type,time,symbol,id,client,tier,qualified,side,qty,price,indicator,bid,ask,low,high,{name},lot\n"
        "instrument,,X,,,,,,,,,,,,,,1\nclient,,,A,,I,yes\nclient,,,B,,I,yes\n"
        f"quote,{NOW},X,,,,,,,,,59,61\nrange,{NOW},X,,,,,,,,,,,59,61,60\n"
        f"order,{NOW},X,1,A,,,buy,100,60,2\norder,{NOW},X,2,B,,,sell,100,60,2\n"
    )
    found = json.loads(crossrule("report", "audit", tmp_path / "day.csv", "--policy", policy, "-f", "json").out)
    assert (found["crosses"], found["breaches"]) == (1, [])

    false = f"{floor_at(name)}\n{claim} require cross.price == {FACTS[name].path}\n}}"
    status, out, _ = crossrule("prove", overlay_file(tmp_path / "q.policy", false))
    assert status == 1 and name.replace("_", " ") in out

    if entry := FACTS[name].fix_entry:
        read = Feed().send("W", f"55=X|268=1|269={entry}|270=60", NOW).events
        assert events.Range(NOW, "X", **{name: Decimal(60)}) in read


def test_each_priority_key_has_its_flag_and_its_words(crossrule, tmp_path):
    assert {f"by_{key.word}" for key in priority.KEYS} | {"by_limit"} == {
        name for name in Priority.model_fields if name[:3] == "by_"
    }
    for key in priority.KEYS:
        policy = overlay_file(tmp_path / "p.policy", BY_SIZE.replace("size", key.word))
        assert key.sentence in crossrule("rulebook", policy).out
        assert f"then by {key.word};" in crossrule("diff", "hk", policy).out


def test_a_key_that_fills_change_is_followed_by_the_sweep_the_journal_and_the_audit(monkeypatch):
    by_what_is_left = priority.PriorityKey("size", lambda order: -order.free, "", changed_by_fills=True)
    monkeypatch.setattr(priority, "KEYS", (by_what_is_left,))
    pricing = "decimals 3\n permit any within quote\n execute at resting\n trade at most 100 shares"
    policy = overlay(f"{BY_SIZE}\npricing {{\n {pricing}\n}}")
    steps = [*opening(NOW), order(NOW, "A1", "buy", 400), order(NOW, "A2", "buy", 300), order(NOW, "B1", "sell", 400)]
    assert [id for id, _ in crosses(Venue(policy), steps)] == ["A1", "A1", "A2", "A1"]
    for seed in range(4):
        standby = Standby(venue := Venue(policy, "live"))
        for _ in RandomFlow([policy], seed).play(venue):
            standby.follow()
        assert audit(random_record([policy], "auto", seed), ReportPeriod(), "auto").breaches == []
