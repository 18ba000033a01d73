import json
from datetime import date

import pytest

from crossrule.analysis.explain.status import order_status
from crossrule.analysis.explain.tracing_venue import TracingVenue
from crossrule.dsl import load_policy
from crossrule.engine import Venue, events
from crossrule.simulator.flow import generated_day
from tests.cli.days import event, market, order, overlay, saved
from tests.journal.days import one_cross
from tests.journal.making import write_journal


@pytest.fixture
def explain(crossrule, tmp_path):
    def run(id, *day, policy="hk"):
        result = crossrule("explain", "--policy", policy, saved(tmp_path / "day.jsonl", day), id)
        assert result.status == 0, result.err
        return result.out

    return run


def test_a_failure_has_its_rule_clause_line_and_values_and_repeats_are_folded(explain):
    quotes = [event("quote", f"10:0{n}:00", symbol="X", bid="60.00", ask=f"60.1{n}") for n in range(2, 9)]
    opening = [*market("10:00:00", low="60.5"), order("10:00:01", "A1", "buy"), order("10:00:02", "B1", "sell")]
    story = explain("A1", *opening, *quotes)
    assert (
        story.count("Cannot cross with B1: ") == 1 and "60.05 is below the day low, 60.5" in story and " times" in story
    )
    rule = next(rule for rule in load_policy("hk").cross_rules.rules if rule.name == "day_range")
    assert f"(clause B.14(d), {rule.at})" in story
    assert story.count("passed ") == 6 and "Working price 60.05" in story and "place 1 in the buy queue" in story


@pytest.mark.parametrize(
    ("day", "reason"),
    [
        ([*market("12:10:00"), order("12:10:01", "A1", "buy")], "outside the crossing window"),
        ([order("10:00:01", "A1", "buy")], "there is no quote to cross against"),
        ([*market("10:00:00", ask="60.00"), order("10:00:01", "A1", "buy")], "60 / 60 is locked"),
        (
            [*market("10:00:00"), order("10:00:01", "A1", "buy", price="59")],
            "its limit, 59, is below the lowest permitted",
        ),
        ([*market("10:00:00"), order("10:00:01", "A1", "buy")], "nobody is opposite"),
        ([*market("10:00:00"), order("10:00:01", "A1", "buy", tif="ioc")], "nobody is opposite"),
        ([*market("10:00:00"), order("10:00:01", "A1", "buy", indicator=0)], "Indicator 0 does not cross"),
        ([*market("10:00:00"), order("10:00:01", "A1", "buy", qty=50)], "FAILED   board_lot"),
        (
            [
                *market("10:00:00"),
                order("10:00:01", "C1", "buy"),
                order("10:00:02", "A1", "buy"),
                order("10:00:03", "B1", "sell"),
            ],
            "B1 (taken by C1): an order with priority",
        ),
    ],
)
def test_each_silent_reason_is_told(explain, day, reason):
    story = explain("A1", *day)
    assert reason in story and "Outcome: did not cross" in story


def test_a_cross_and_an_overlays_own_rule(explain, tmp_path):
    day = [*market("10:00:00"), order("10:00:01", "A1", "buy"), order("10:00:02", "B1", "sell", 400)]
    assert "Outcome: crossed 400; 600 still open" in explain("A1", *day)
    policy = overlay(tmp_path / "big.policy", 'validate cross {\nrule big "Blocks only"\nrequire cross.qty >= 500\n}')
    assert "400 shares is below 500 shares" in explain("A1", *day, policy=policy)


def test_a_journal_and_an_unknown_id(crossrule, tmp_path):
    journal = write_journal(tmp_path / "venue", one_cross())
    (story,) = json.loads(crossrule("explain", journal, "a1", "--format", "json").out)["stories"]
    assert story["outcome"].startswith("crossed 100")
    status, _, err = crossrule("explain", journal, "A1")
    assert status == 2 and 'did you mean "a1"' in err


def test_an_option_crossing_says_when_its_wait_ends(crossrule, tmp_path):
    series = [{"type": "instrument", "symbol": "S", "kind": "future"}]
    who = {"participant": "P", "symbol": "S", "qty": 5}
    day = [
        event("quote_request", "10:00:00", id="1", **who),
        event("crossing_order", "10:00:09", id="2", side="buy", price=1, **who),
    ]
    out = crossrule("explain", "--policy", "au_eto", saved(tmp_path / "day.jsonl", day, series), "2").out
    assert "rejected (quote_wait)" in out and "the wait of 15s ends at 10:00:15" in out


@pytest.mark.parametrize("name", ["au", "hk"])
def test_watching_and_asking_change_nothing(name):
    policy = load_policy(name)
    day = generated_day(policy, date(2026, 3, 2), orders=250)
    plain = Venue(policy)
    expected = [output for each in day for output in plain.apply(each)]
    for id in [each.id for each in day if isinstance(each, events.NewOrder)][::25]:
        traced, outputs = TracingVenue(policy, id), []
        for each in day:
            outputs += traced.apply(each)
            assert id not in traced.view.orders or order_status(traced, id).reasons
        assert outputs == expected and traced.traces()[0].id == id
