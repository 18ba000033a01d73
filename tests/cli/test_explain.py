import json
from datetime import date

import pytest

from crossrule.analysis.explain.status import order_status
from crossrule.analysis.explain.stories import TracingVenue
from crossrule.dsl import load_policy
from crossrule.engine import Venue, events
from crossrule.simulator.flow import generated_day
from tests.analysis.audit.conftest import compile_once  # noqa: F401
from tests.analysis.audit.records import random_record
from tests.cli.days import OPENING, event, market, order, overlay, saved
from tests.engine.matching.features import MECHANISMS, mechanism_mixture, mixture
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


PRICING = "pricing {{\ndecimals 3\npermit any within quote\nexecute at resting\n{}\n}}"
BUY, SELL = order("10:00:01", "A1", "buy"), order("10:00:02", "B1", "sell")


@pytest.mark.parametrize(
    ("change", "day", "said"),
    [
        ("", [BUY, event("status", "10:00:02", symbol="X", status="suspended")], "Fails rule trading"),
        ("", [BUY, event("doubt", "10:00:02", source="SEHK", reason="a gap")], "SEHK is in doubt (a gap)"),
        ("", [BUY, event("block", "10:00:02", client="A")], "Cancelled (client_blocked)"),
        ("", [BUY, event("kill_switch", "10:00:02", enabled=True)], "Cancelled (kill_switch)"),
        ("", [BUY, SELL, event("bust", "10:00:03", cross=1)], "Outcome: crossed 1,000; 1,000 of its fills busted"),
        ("", [order("18:00:00", "A1", "buy")], "Accepted for the next trading day, 2026-03-03"),
        ("", [BUY | {"all_or_none": True}, SELL | {"qty": 400}], "A1 must be filled whole"),
        ("", [BUY | {"tif": "fok"}], "nobody is opposite"),
        ("", [event("invalid", "10:00:01", id="A1", reason="no side")], "Rejected (invalid_message): no side"),
        ("", [OPENING[-1] | {"currency": "USD"}, BUY], "Rejected (no_rate)"),
        ('validate every order {\nrule big "Big" require order.qty < 5\n}', [BUY | {"indicator": 0}], "FAILED   big"),
        ('validate cross {\nrule w "W" require cross.qty < 5 otherwise alert\n}', [BUY, SELL], "raised an alert (w)"),
        (
            'validate cross {\nrule c "C" require cross.qty < 5 otherwise cancel newer\n}',
            [SELL | {"time": BUY["time"]}, BUY],
            "Cancelled (c)",
        ),
        (PRICING.format("keep buy at most quote.bid - 1 tick"), [BUY], "the policy keeps it at 59.95 or below"),
        ('indicators {\n1 "L" cross, exchange\n2 "P" cross at near_touch - 1 tick\ndefault 2\n}', [BUY], "less 1 tick"),
        (
            'validate order {\nrule soon "Soon" from 2026-03-03 require order.qty < 5 otherwise reject\n}',
            [order("18:00:00", "A1", "buy"), {"type": "clock", "time": "2026-03-03T09:00:00"}],
            "FAILED   soon",
        ),
    ],
)  # fmt: skip
def test_controls_days_and_additions_to_the_language(explain, tmp_path, change, day, said):
    policy = overlay(tmp_path / "p.policy", change) if change else "hk"
    assert said in explain("A1", *market("10:00:00"), *day, policy=policy)


def test_the_house_waits_for_a_client(crossrule, tmp_path):
    day = [*market("10:00:00"), BUY, order("10:00:01", "H1", "buy"), SELL, order("10:00:09", "C1", "sell")]
    path = saved(tmp_path / "day.jsonl", day)
    said = {id: crossrule("explain", "-p", "hk", "--exchange", "manual", path, id).out for id in ("A1", "H1", "C1")}
    assert "it waits for A1" in said["H1"] and "H1 waits for A1" in said["C1"]
    assert "Matched with C1: 1,000 at 60.05 is held, and waits for cross 1" in said["H1"]
    assert "Cannot cross" not in said["A1"] and "nobody opposite is free" not in said["A1"]


def test_a_cross_that_waited_for_an_offer_is_told_when_it_is_abandoned(crossrule, tmp_path):
    pooled, halt = OPENING[0] | {"pools": ["POSIT"]}, event("halt", "10:00:09", symbol="X", halted=True)
    day = [pooled, *market("10:00:00"), BUY | {"indicator": 1}, SELL, halt, event("exchange_done", "10:00:10", id="A1")]
    out = crossrule("explain", "-p", "hk", "--exchange", "manual", saved(tmp_path / "day.jsonl", day), "B1").out
    assert "abandoned" in out and "taken by" not in out


def test_tracing_changes_nothing_under_any_mixture_of_rules():
    for seed, mixed in enumerate([*map(mixture, range(3)), *map(mechanism_mixture, range(len(MECHANISMS)))]):
        exchange = ("auto", "manual", "live")[seed % 3]
        history = random_record([mixed], exchange, seed, 120)[1:]
        for id in [item.event.id for item in history if isinstance(item.event, events.NewOrder)][::20]:
            traced = TracingVenue(mixed, id, exchange)
            for item in history:
                assert traced.apply(item.event) == item.outputs
                assert id not in traced.view.orders or order_status(traced, id).reasons
            assert all(trace.outcome for trace in traced.stories.traces())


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


@pytest.mark.parametrize(
    ("id", "outcome"),
    [("1", "the crossing is still open"), ("2", "accepted, and then void"), ("3", "rejected (quote_request_required)")],
)
def test_every_message_of_a_crossing_shows_that_its_quote_request_failed(crossrule, tmp_path, id, outcome):
    series = [{"type": "instrument", "symbol": "S", "kind": "future"}]
    who = {"participant": "P", "symbol": "S", "qty": 5}
    day = [
        event("crossing_order", "10:00:00", id="1", side="buy", price=1, **who),
        event("quote_request", "10:00:01", id="2", **who),
        event("quote_request_failed", "10:00:02", id="2"),
        event("crossing_order", "10:00:20", id="3", side="sell", price=1, **who),
    ]
    out = crossrule("explain", "--policy", "au_eto", saved(tmp_path / "day.jsonl", day, series), id).out
    assert outcome in out and "Quote request 2 did not reach the market" in out


@pytest.mark.parametrize("name", ["au", "hk", "ca_dark", "eu_periodic", "us_blocks"])
def test_watching_and_asking_change_nothing(name):
    policy = load_policy(name)
    day = generated_day(policy, date(2026, 3, 2), orders=120)
    plain = Venue(policy)
    expected = [output for each in day for output in plain.apply(each)]
    for id in [each.id for each in day if isinstance(each, events.NewOrder)][::20]:
        traced, outputs = TracingVenue(policy, id), []
        for each in day:
            outputs += traced.apply(each)
            assert id not in traced.view.orders or order_status(traced, id).reasons
        assert outputs == expected and traced.stories.traces()[0].id == id
