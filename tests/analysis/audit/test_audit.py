"""Breaches are planted by letting a venue run a laxer policy than the one that its journal names."""

import gzip
import json
from datetime import date, datetime
from decimal import Decimal
from itertools import takewhile
from pathlib import Path

import msgspec
import pytest
from msgspec.structs import replace

from crossrule.analysis.audit.auditor import Auditor, audit
from crossrule.analysis.audit.matches import with_matches
from crossrule.analysis.reports.history import HistoryEvent, replayed
from crossrule.analysis.reports.period import ReportPeriod
from crossrule.dsl import load_policy
from crossrule.dsl.loader import compile_policy
from crossrule.engine import Venue, events, outputs
from crossrule.engine.book.book import Book
from crossrule.engine.execution import crosses, sweep
from crossrule.engine.handlers import aftermath
from crossrule.engine.matching import continuous, preference
from crossrule.engine.matching.assess import assess
from crossrule.engine.order import Terms
from crossrule.journal import records
from crossrule.simulator.flow import generated_day, play_day
from tests.analysis.audit.records import breaches, option_record, random_record
from tests.cli.days import OPENING, event, market, order, overlay, saved
from tests.engine.matching.features import mixture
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
        "validate cross {\nrule self_cross require buy.client.id != sell.client.id or buy.client.qualified\n}",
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
    for each in msgspec.convert([*OPENING, *day], list[events.Input]):
        caused = venue.apply(each)
        steps.append((venue.now, each, caused))
    start = next(time for time, *_ in steps if time)
    return write_journal(folder, ["hk", *(records.Applied(time or start, *rest) for time, *rest in steps)])


@pytest.mark.parametrize("breach", PLANTED, ids="-".join)
def test_a_planted_breach_is_found(crossrule, tmp_path, breach):
    change, day = PLANTED[breach]
    assert crossrule("report", "audit", journal_of(tmp_path / "sound", "hk", day)).status == 0
    journal = journal_of(tmp_path / "drifted", overlay(tmp_path / "lax.policy", change), day)
    status, out, _ = crossrule("report", "audit", journal, "--format", "json")
    assert status == 1 and breach in [(each["kind"], each["rule"]) for each in json.loads(out)["breaches"]]


def test_each_cross_is_held_to_the_policy_of_its_time(crossrule, tmp_path):
    change, planted = PLANTED["window", "outside_window"]
    lax, day = overlay(tmp_path / "lax.policy", change), msgspec.convert([*OPENING, *planted], list[events.Input])
    journal = write_journal(tmp_path / "venue", [lax, *day, "hk"])
    status, out, _ = crossrule("report", "audit", journal)
    assert status == 0 and "1 cross checked" in out and "then hk" in out
    assert crossrule("report", "audit", journal, "--policy", "hk").status == 1


def played(steps, exchange="auto", name="hk"):
    return list(replayed(policy(name), exchange, lambda venue: map(venue.apply, steps)))


@pytest.mark.parametrize(
    "between",
    [
        [event("status", "10:00:01", symbol="X", status=status) for status in ("suspended", "trading")],
        [*market("18:00:00"), {"type": "clock", "time": "2026-03-03T09:00:00"}],
    ],
    ids=["a halt", "a night"],
)
def test_a_cross_on_a_stale_quote_is_a_breach_under_any_rules(monkeypatch, between):
    later = between[-1]["time"][:11] + "10:00:02"
    day = [*OPENING, *market("10:00:00"), *between, *(each | {"time": later} for each in PAIR)]
    steps = msgspec.convert(day, list[events.Input])
    assert breaches(played(steps), "auto") == []
    update = Book.update
    monkeypatch.setattr(Book, "clear_prices", lambda book: None)
    monkeypatch.setattr(Book, "update", lambda book, sources=None, **facts: update(book, **facts))
    earlier = [item._replace(is_current=False) for item in played(steps)]
    assert [each.rule for each in breaches(earlier, "auto")] == ["no_quote"]


def test_what_only_todays_matcher_would_do_is_not_asked_of_an_earlier_one(monkeypatch):
    steps = msgspec.convert([*OPENING, *market("10:00:00"), *PAIR], list[events.Input])
    monkeypatch.setattr(Book, "begin_sweep", lambda book, newcomer: False)
    assert [each.rule for each in breaches(played(steps), "auto")] == ["missed_cross"]
    assert breaches([item._replace(is_current=False) for item in played(steps)], "auto") == []


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        (lambda out: [each for each in out if not isinstance(each, outputs.Report)], "not_reported"),
        (lambda out: [each for each in out if not isinstance(each, outputs.Fill)], "missing_fill"),
        (lambda out: [each for each in out if not isinstance(each, outputs.Report | outputs.Cross)], "no_cause"),
        (
            lambda out: [replace(each, qty=900) if isinstance(each, outputs.Report) else each for each in out],
            "wrong_terms",
        ),
        (
            lambda out: [replace(each, price=Decimal(61)) if isinstance(each, outputs.Fill) else each for each in out],
            "beyond_limit",
        ),
        (lambda out: out[:1], "missed_cross"),
    ],
)
def test_a_doctored_journal_fails_the_command(crossrule, tmp_path, change, rule):
    *steps, last = played(msgspec.convert([*OPENING, *market("10:00:00"), *PAIR], list[events.Input]))[1:]
    kept = [records.Applied(last.time, item.event, item.outputs) for item in steps]
    journal = write_journal(
        tmp_path / "venue", ["hk", *kept, records.Applied(last.time, last.event, change(last.outputs))]
    )
    status, out, _ = crossrule("report", "audit", journal, "--format", "json")
    assert status == 1 and rule in {each["rule"] for each in json.loads(out)["breaches"]}


def test_work_that_a_live_venue_slices_is_no_breach():
    orders = [order("09:00:01", f"{'AB'[n % 2]}{n}", ("buy", "sell")[n % 2], 100) for n in range(2400)]
    orders += [order("09:00:02", f"C{n}", "buy", 100, "50") for n in range(1200)]
    opening = [
        event("feed", "09:00:00", source="SEHK", state="up"),
        event("status", "09:00:00", symbol="X", status="trading"),
    ]
    clocks = [event("clock", f"{hour}:00:00") for hour in (10, 10, 10, 17, 17, 17, 17, 17)]
    steps = msgspec.convert([*OPENING, *opening, *market("09:00:00"), *orders, *clocks], list[events.Input])
    history = played(steps, "live")
    assert sum(len(item.outputs) >= 1000 for item in history) >= 2 and breaches(history, "live") == []


def test_an_exchange_fill_through_the_limit(crossrule, tmp_path):
    day = [
        order("10:00:01", "A1", "buy", indicator=0),
        event("exchange_fill", "10:00:02", id="A1", qty=100, price="60.1"),
    ]
    status, out, _ = crossrule("report", "audit", "-p", "hk", saved(tmp_path / "day.jsonl", day))
    assert status == 1 and "was filled at 60.1, beyond its limit of 60.05" in out


@pytest.mark.parametrize(
    ("block", "rule"), [("cross", "require cross.qty < 1_000 shares"), ("order", "require order.is_buy")]
)
def test_a_broken_guarantee(crossrule, tmp_path, block, rule):
    promised = overlay(tmp_path / "p.policy", f'guarantee {block} {{\nrule promise "A promise"\n{rule}\n}}')
    day = saved(tmp_path / "day.jsonl", [*market("10:00:00"), *PAIR])
    (breach,) = json.loads(crossrule("report", "audit", "-p", promised, day, "-f", "json").out)["breaches"]
    assert (breach["kind"], breach["rule"]) == ("guarantee", "promise")


def test_an_option_crossing_that_the_policy_forbids(tmp_path):
    lax = tmp_path / "lax.policy"
    no_wait = "validate procedure {\nrule quote_wait\nrequire step.wait is over or step.qty > 0\n}"
    removed = f"validate special_cross {{\nremove rule special_size\n}}\n{no_wait}"
    lax.write_text(f'policy lax "Lax" extends au_eto\n{removed}\n')
    strict, ran = load_policy("au_eto"), load_policy(str(lax))
    day = generated_day(strict, date(2026, 3, 2), 1, 200)
    history = [item._replace(policy=strict) for item in replayed(ran, "auto", lambda venue: map(venue.apply, day))]
    assert {each.rule for each in breaches(history, "auto")} >= {"special_size", "quote_wait"}


@pytest.mark.parametrize("exchange", ["auto", "manual", "live"])
def test_option_crossings_with_cancels_and_late_answers_have_no_breach(exchange):
    for seed in range(3, 8):
        assert breaches(option_record(exchange, seed, 30), exchange) == [], seed


@pytest.mark.parametrize("name", BUNDLED)
def test_a_generated_day_has_no_breach(name):
    history = replayed(policy(name), "auto", lambda venue: play_day(venue, date(2026, 3, 2), orders=600))
    found = audit(history, ReportPeriod(), "auto")
    assert found.breaches == [] and found.crosses > 50


@pytest.mark.parametrize("exchange", ["auto", "manual", "live"])
def test_random_days_have_no_breach(exchange):
    made = 0
    rotations = [[policy(name)] for name in ALL] + [[policy("hk"), policy("awkward"), policy("patient")]]
    for seed, policies in enumerate([*rotations * 3, *([mixture(seed)] for seed in range(8))]):
        found = audit(random_record(policies, exchange, seed), ReportPeriod(), exchange)
        assert found.breaches == [], seed
        made += found.crosses
    assert made > 30


@pytest.mark.parametrize("exchange", ["manual", "live"])
def test_busy_days_have_no_breach(exchange):
    holds = 0
    for seed, rules in enumerate([*map(policy, ALL * 5), *map(mixture, range(8))]):
        history = random_record([rules], exchange, seed, busy=True)
        assert breaches(history, exchange) == [], seed
        holds += sum(len(item.changes.holds) for item in history if item.changes)
    assert holds


def ignore_orders_that(monkeypatch, is_waiting):
    def busy(view, book, buy, sell, price):
        if is_waiting(view, buy) or is_waiting(view, sell):
            return Terms(buy, sell, price, 0, "busy", None, False)
        return assess(view, book, buy, sell, price)

    monkeypatch.setattr(continuous, "assess", busy)


def skip_an_order_being_amended(monkeypatch):
    ignore_orders_that(monkeypatch, lambda view, order: order.former)


def skip_an_order_on_offer(monkeypatch):
    ignore_orders_that(monkeypatch, lambda view, order: order.offered)


def skip_an_order_being_recalled(monkeypatch):
    ignore_orders_that(monkeypatch, lambda view, order: order.id in view.recalls and not order.crossing)


def skip_the_rest_of_an_order_in_a_cross(monkeypatch):
    ignore_orders_that(monkeypatch, lambda view, order: order.crossing)


def let_the_house_go_ahead(monkeypatch):
    monkeypatch.setattr(preference, "waits_for", lambda *pair: ())


def start_a_hold_once_any_cross_has_filled(monkeypatch):
    behind = sweep.behind
    monkeypatch.setattr(sweep, "behind", lambda *match: behind(*match)[-1:])


def leave_freed_quantity(monkeypatch):
    monkeypatch.setattr(aftermath, "sweep", lambda state, book: None)


def bar_every_abandoned_pair(monkeypatch):
    abandon = crosses.abandon

    def barring(state, cross, *why):
        crosses._bar(state, cross)
        abandon(state, cross, *why)

    monkeypatch.setattr(crosses, "abandon", barring)


def answer(kind, time="10:00:06", **fields):
    return event(kind, time, **fields)


POSTED = order("10:00:01", "A1", "buy", indicator=1)
POOLED = {"type": "client", "id": "A", "tier": "I", "qualified": True, "pools": ["POSIT"]}
DECREASE, SELL = event("amend", "10:00:02", id="A1", qty=900), order("10:00:04", "B1", "sell", 500)
WAITING = {
    skip_an_order_being_amended: [POSTED, DECREASE],
    skip_an_order_on_offer: [POOLED, POSTED],
    skip_an_order_being_recalled: [
        POSTED, order("10:00:02", "B0", "sell", 400), event("cancel", "10:00:02", id="B0"),
    ],
    skip_the_rest_of_an_order_in_a_cross: [PAIR[0], order("10:00:02", "B0", "sell", 400)],
}  # fmt: skip
LIVE = [event("feed", "10:00:00", source="SEHK", state="up"), event("status", "10:00:00", symbol="X", status="trading")]


def rules_broken(day):
    steps = msgspec.convert([*OPENING, *LIVE, *market("10:00:00"), *day], list[events.Input])
    return [each.rule for each in breaches(played(steps, "live"), "live")]


@pytest.mark.parametrize("plant", WAITING)
@pytest.mark.parametrize(("later", "rule"), [([order("10:00:03", "C1", "buy")], "queue_order"), ([], "missed_cross")])
def test_an_order_that_awaits_an_answer_keeps_its_turn(monkeypatch, plant, later, rule):
    day = [*WAITING[plant], *later, SELL]
    assert rules_broken(day) == []
    plant(monkeypatch)
    assert rules_broken(day) == [rule]


HOUSE = [order("10:00:03", "H1", "buy"), SELL]
LATE_HOUSE = order("10:00:07", "H1", "buy")
SPOKEN_FOR = [PAIR[0], order("10:00:02", "C1", "sell", 600), order("10:00:02", "C2", "sell", 400)]
STOPPED = [
    POSTED,
    SELL,
    event("halt", "10:00:05", symbol="X"),
    answer("recalled", id="A1", qty=500),
    event("halt", "10:00:07", symbol="X", halted=False),
    order("10:00:08", "C1", "sell", 100, "70"),
]
OVERTAKEN = [POSTED, order("10:00:02", "B0", "sell"), order("10:00:03", "C1", "sell")]


@pytest.mark.parametrize(
    ("plant", "day", "rule"),
    [
        (let_the_house_go_ahead, [*SPOKEN_FOR, *HOUSE], "yielding"),
        (let_the_house_go_ahead, [PAIR[0], SELL, answer("report_failed", "10:00:05", cross=1), LATE_HOUSE], "yielding"),
        (start_a_hold_once_any_cross_has_filled, [*SPOKEN_FOR, *HOUSE, answer("reported", cross=2)], "yielding"),
        (leave_freed_quantity, [*OVERTAKEN, event("cancel", "10:00:04", id="B0")], "missed_cross"),
        (bar_every_abandoned_pair, STOPPED, "missed_cross"),
    ],
)
def test_a_fault_in_waiting_is_found(monkeypatch, plant, day, rule):
    assert rules_broken(day) == []
    plant(monkeypatch)
    assert rules_broken(day) == [rule]


@pytest.mark.parametrize("exchange", ["manual", "live"])
def test_the_ledger_has_free_what_the_venue_does(exchange):
    crossing = 0
    for seed, name in enumerate(ALL):
        auditor, copy = Auditor(policy(name), exchange, ReportPeriod(), crosses_only=False), Venue(policy(name))
        for item, matches in with_matches(random_record([policy(name)], exchange, seed, busy=True)):
            auditor.follow(item, matches)
            if item.changes:
                copy.put(item.changes)
            for id, kept in copy.view.orders.items():
                assert (auditor._venue.orders[id].free, auditor._venue.orders[id].qty) == (kept.free, kept.qty)
                crossing += kept.crossing
    assert crossing


@pytest.mark.parametrize("names_abandoned", [True, False])
def test_random_days_without_rows_have_no_breach(names_abandoned):
    def as_then(output):
        is_unnamed = isinstance(output, outputs.CrossAbandoned) and not names_abandoned
        return replace(output, buy=None, sell=None) if is_unnamed else output

    def is_as_then(item):
        """Under earlier rules, an order whose cancel was refused did not return to the book."""
        return all(getattr(output, "rule", "") != "exchange_refused" for output in item.outputs)

    for seed, name in enumerate(ALL):
        history = [
            item._replace(outputs=list(map(as_then, item.outputs)), changes=None, is_current=False)
            for item in takewhile(is_as_then, random_record([policy(name)], "live", seed))
        ]
        assert breaches(history, "live") == [], name


def test_busy_days_that_earlier_releases_really_made_have_no_breach():
    """Their matchers did not refuse a stock with no lot or a minimum above the size, nor make the house principal."""
    here = Path(__file__).parent
    shape = list[tuple[str, str, list[tuple[events.Input, list[outputs.Output], datetime | None]]]]
    days = msgspec.json.decode(gzip.decompress((here / "earlier-days.json.gz").read_bytes()), type=shape)
    made = 0
    for name, exchange, steps in days:
        rules = load_policy(str(here.parents[1] / f"dsl/release/{name}.policy"))
        history = [
            HistoryEvent(event, caused, time, rules, "", False, sum(each.time < time for each in caused if event.time))
            for event, caused, time in steps
        ]
        found = audit(history, ReportPeriod(), exchange)
        assert found.breaches == []
        made += found.crosses
    assert made > 10
