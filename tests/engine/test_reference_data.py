"""Retirements, rates that come as reference data, and busts on a later day."""

import json
from datetime import datetime, timedelta
from decimal import Decimal

import msgspec
import pytest
from msgspec.structs import replace

from crossrule.analysis.audit.auditor import audit
from crossrule.analysis.reports.history import replayed
from crossrule.analysis.reports.period import ReportPeriod
from crossrule.analysis.views.activity import DayTotals, activity
from crossrule.dsl import load_policy
from crossrule.engine import InputError, Venue, events
from tests.cli.days import overlay as overlay_file
from tests.engine.matching.policies import overlay
from tests.engine.self_check import restored

FRIDAY = datetime(2026, 3, 6, 10)
A, B, X = events.Client("A", "I", True), events.Client("B", "I", True), events.Instrument("X", 100, isin="HK01")
FLOATING = "rate USD is reference data\n"
LIMIT = 'validate cross {\n rule small "Small"\n require cross.value <= HKD 50_000\n}\n'


def market(now):
    return [events.Quote(now, "X", Decimal(59), Decimal(61)), events.Range(now, "X", Decimal(59), Decimal(61))]


def order(id, side, now=FRIDAY):
    return events.NewOrder(now, id, id[0], "X", side, 100, Decimal(60), 2)


def told(venue, *steps):
    found = [each for step in steps for each in venue.apply(step)]
    return [getattr(each, "rule", None) or each.__struct_config__.tag for each in found]


def breaches(policy, steps):
    history = replayed(policy, "auto", lambda venue: ((step, venue.apply(step)) for step in steps), True)
    return audit(history, ReportPeriod(), "auto").breaches


@pytest.mark.parametrize(("record", "rule"), [(A, "client_retired"), (X, "symbol_retired")])
def test_a_retirement_cancels_and_rejects_until_it_is_undone(record, rule):
    venue = Venue(load_policy("hk"))
    assert told(venue, A, B, X, *market(FRIDAY), order("A1", "buy"), replace(record, retired=True)) == [
        "accepted",
        rule,
    ]
    assert told(venue := restored(venue), order("A2", "buy")) == [rule]
    assert "cross" in told(venue, record, order("A3", "buy"), order("B1", "sell"))


def test_a_retired_instrument_leaves_its_isin_to_another():
    venue = Venue(load_policy("hk"))
    told(venue, X, replace(X, symbol="Y"))
    assert venue.view.symbol_for("HK01") is None
    told(venue, replace(X, retired=True))
    assert venue.view.symbol_for("HK01") == "Y"


@pytest.mark.parametrize("record", [events.Client("P", "", retired=True), None])
def test_a_retirement_ends_a_timed_crossing(record):
    policy = load_policy("au_eto")
    series = events.Instrument("S", kind="option", class_="BHP", multiplier=Decimal(100), block_tier=1)
    now, venue = FRIDAY.replace(hour=11), Venue(policy)
    steps = [series, events.QuoteRequest(now, "q", "P", "S", 10), record or replace(series, retired=True)]
    assert told(venue, *steps[:2])[0] == "accepted" and venue.procedures.open_crossings()
    steps.append(events.QuoteRequest(now + timedelta(hours=1), "r", "P", "S", 10))
    assert told(venue, *steps[2:])[-1].endswith("_retired") and not venue.procedures.open_crossings()
    assert breaches(policy, steps) == []


def test_a_rate_counts_only_where_the_policy_takes_it_from_reference_data():
    opening, low = [A, B, replace(X, currency="USD"), *market(FRIDAY)], events.CurrencyRate("USD", Decimal(8))
    venue = Venue(overlay(FLOATING + LIMIT))
    assert told(venue, *opening, order("A0", "buy")) == ["no_rate"]
    assert "cross" not in told(venue, replace(low, price=Decimal(9)), order("A1", "buy"), order("B1", "sell"))
    assert restored(venue).view.books["X"].rate == 9
    assert "cross" in told(venue, low, order("B2", "sell"))

    for text in ("rate USD = HKD 9\n", ""):
        outcome = told(Venue(overlay(text + LIMIT)), *opening, low, order("A1", "buy"), order("B1", "sell"))
        assert outcome[0] == "alert" and "cross" not in outcome
    with pytest.raises(InputError, match="not a positive price"):
        venue.apply(replace(low, price=Decimal(0)))


def test_a_report_values_each_trade_at_the_rate_of_its_time(crossrule, tmp_path):
    steps = [A, B, replace(X, currency="USD"), *market(FRIDAY)]
    for rate in (7, 8):
        steps += [events.CurrencyRate("USD", Decimal(rate)), order(f"A{rate}", "buy"), order(f"B{rate}", "sell")]
    (day := tmp_path / "day.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(steps))
    report = crossrule("report", "trades", day, "--policy", overlay_file(tmp_path / "p.policy", FLOATING), "-f", "json")
    assert [Decimal(each["value"]) for each in json.loads(report.out)["trades"]] == [42_000, 48_000]


def test_no_proof_assumes_a_figure_for_a_rate_from_reference_data(crossrule, tmp_path):
    claim = 'guarantee cross {\n rule few "Few"\n when cross.price >= 100\n require cross.qty <= 500 shares\n}'
    fixed = overlay_file(tmp_path / "fixed.policy", f"rate USD = HKD 7.8\n{LIMIT}{claim}")
    floating = overlay_file(tmp_path / "floating.policy", FLOATING + LIMIT + claim)
    assert crossrule("prove", fixed).status == 0
    status, out, _ = crossrule("prove", floating)
    assert status == 1 and "rate for USD is 0." in out
    assert "HKD 7.8 → what the reference data says" in crossrule("diff", fixed, floating).out


def test_a_cross_can_be_busted_until_the_end_of_the_next_trading_day():
    policy, monday = load_policy("hk"), FRIDAY + timedelta(days=3)
    steps = [
        A,
        B,
        X,
        *market(FRIDAY),
        *(order(f"{id}{n}", side) for n in "12" for id, side in (("A", "buy"), ("B", "sell"))),
    ]
    steps += [*market(monday), order("A3", "buy", monday), order("B3", "sell", monday), events.Bust(monday, 1)]
    venue, totals = Venue(policy), DayTotals()
    for step in steps:
        totals.record(caused := venue.apply(step))
    assert [each.id for each in caused[1:]] == ["A1", "B1"] and breaches(policy, steps) == []
    assert (activity(totals).crosses, activity(totals).value) == (1, 6_000)
    venue.apply(events.Clock(tuesday := monday + timedelta(days=1)))
    with pytest.raises(InputError, match="no standing trade"):
        venue.apply(events.Bust(tuesday, 2))
