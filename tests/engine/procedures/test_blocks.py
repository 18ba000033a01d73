"""Blocks of shares that a desk has negotiated, beside a pool's own book. The audit must agree with every answer."""

from datetime import datetime, timedelta
from decimal import Decimal
from random import Random

import pytest
from msgspec.structs import replace

from crossrule.analysis.audit.auditor import audit
from crossrule.analysis.reports.history import replayed
from crossrule.analysis.reports.period import ReportPeriod
from crossrule.engine import events as e
from crossrule.engine import outputs
from tests.dsl.checker.test_mechanisms import overlay

NOW = datetime(2026, 3, 2, 10)
LATE = NOW.replace(hour=16, minute=45)
OPENING = [
    e.Instrument("0700", lot=100, attributes={"adv": 100_000}),
    e.Instrument("Y", lot=10),
    e.Instrument("NO_LOT"),
    e.Instrument("YEN", lot=100, currency="JPY"),
    e.Instrument("EURO", lot=100, currency="EUR"),
    *(e.Client(id, "I") for id in "AB"),
    e.Client("A2", "I", owner="A"),
    e.Client("SHY", "I", exclude=("B",)),
    e.Client("HOUSE", "P"),
    e.Quote(NOW, "0700", Decimal(100), Decimal(101)),
    e.Quote(NOW, "Y", Decimal(5), Decimal(6)),
]


def policy(condition=None):
    rule = f"validate special_cross {{\n rule r require {condition}\n}}" if condition else ""
    return overlay(f"rate JPY = USD 0.01\nsymbols {{\n ignore leading zeros\n}}\ndefine size = leg.qty\n{rule}")


def leg(qty=5_000, price=100, symbol="0700", buyer="A"):
    return e.Leg(symbol, Decimal(price), {buyer: qty}, {"B": qty})


def block(*legs, time=NOW, late=False):
    return e.SpecialCross(time, "X1", "desk", legs or (leg(),), late)


def audited(rules, flow, exchange):
    history = list(replayed(rules, exchange, lambda venue: map(venue.apply, [*OPENING, *flow])))
    assert audit(history, ReportPeriod(), exchange).breaches[:1] == []
    return history


def played(rules, flow, exchange="auto"):
    return audited(rules, flow, exchange)[-1].outputs


def answer(condition, *flow):
    first = played(policy(condition), flow)[0]
    return first.rule if isinstance(first, outputs.Rejected) else "ok"


def test_a_block_at_any_price_is_reported_under_its_own_code_and_takes_nothing_from_the_book():
    resting = e.NewOrder(NOW, "s", "B", "0700", "sell", 5_000)
    accepted, report = played(policy(), [resting, block(leg(price=150, symbol="700"))])
    assert isinstance(accepted, outputs.Accepted)
    assert (report.symbol, report.qty, report.price, report.mark) == ("0700", 5_000, 150, "BLOCK")


@pytest.mark.parametrize(
    ("rule", "flow"),
    [
        ("size", [block(leg(4_900))]),
        ("ok", [block(leg(500, symbol="Y"))]),
        ("ok", [block(leg(1_000, 1_000))]),
        ("size", [block(leg(1_000, 1_000, "YEN"))]),
        ("ok", [block(leg(1_000, 100_000, "YEN"))]),
        ("no_rate", [block(leg(symbol="EURO"))]),
        ("size", [block(leg(symbol="NO_LOT"))]),
        ("unknown_symbol", [block(leg(symbol="Z"))]),
        ("bad_legs", [block(leg(), leg(symbol="700"))]),
        ("safeguard_known_clients", [block(leg(buyer="NOBODY"))]),
        ("safeguard_self_cross", [block(e.Leg("0700", Decimal(100), {"A": 5_000}, {"A2": 5_000}))]),
        ("safeguard_exclusion", [block(leg(buyer="SHY"))]),
        ("safeguard_exclusion", [block(e.Leg("0700", Decimal(100), {"B": 5_000}, {"SHY": 5_000}))]),
        ("safeguard_hours", [block(time=LATE)]),
        ("safeguard_hours", [block(time=LATE, late=True)]),
        ("safeguard_hours", [block(time=NOW + timedelta(days=5))]),
        ("safeguard_trading", [e.Status(NOW, "0700", "auction"), block()]),
        ("suspended", [e.Status(NOW, "0700", "suspended"), block()]),
        ("halted", [e.Halt(NOW, "0700"), block()]),
        ("feed_silent", [e.Feed(NOW, "LIT", "silent"), block()]),
        ("market_in_doubt", [e.Doubt(NOW, "LIT", symbol="0700", about="status"), block()]),
        ("client_blocked", [e.Block(NOW, "B"), block()]),
    ],
)
def test_a_policy_that_says_only_how_large_a_block_is_has_safe_defaults(rule, flow):
    assert answer(None, *flow) == rule


INSIDE = "all(leg.price between quote.bid and quote.ask)"
ONE_IF_LATE = "legs.count == 1 or not legs.are_late"
CLOSE = "all(day.close is known and leg.price == day.close)"


@pytest.mark.parametrize(
    ("condition", "rule", "flow"),
    [
        (INSIDE, "ok", [block(leg(), leg(price=5, symbol="Y"))]),
        (INSIDE, "r", [block(leg(), leg(symbol="Y"))]),
        (INSIDE, "r", [e.Quote(NOW, "0700", Decimal(100), None), block()]),
        (f"not {INSIDE}", "r", [e.Quote(NOW, "0700", Decimal(102), Decimal(101)), block()]),
        ("all(leg.price >= quote.bid where quote.is_known)", "ok", [block(leg(10**6, symbol="NO_LOT"))]),
        ("all(quote.age <= 5s)", "r", [block(time=NOW + timedelta(seconds=6))]),
        ("all(leg.price <= quote.ask + 2 ticks and on_tick(leg.price))", "ok", [block(leg(price="101.02"))]),
        ("all(leg.price <= quote.ask + 2 ticks and on_tick(leg.price))", "r", [block(leg(price="100.005"))]),
        (CLOSE, "r", [block()]),
        (CLOSE, "ok", [e.Range(NOW, "0700", close=Decimal(100)), block()]),
        ("all(instrument.adv is known and leg.qty >= 6% of instrument.adv)", "r", [block()]),
        ("all(instrument.adv is known and leg.qty >= 5% of instrument.adv)", "ok", [block()]),
        ("all(size % 1 lot == 0)", "r", [block(leg(5_050))]),
        ('all(leg.symbol not in ["700"])', "r", [block()]),
        ("not any(leg.has_principal)", "r", [block(leg(buyer="HOUSE"))]),
        ("all(instrument.status in [trading, auction])", "ok", [e.Status(NOW, "0700", "auction"), block()]),
        (ONE_IF_LATE, "ok", [e.Status(NOW, "0700", "unopened"), block(time=LATE, late=True)]),
        (ONE_IF_LATE, "safeguard_hours", [block(time=LATE)]),
    ],
)  # fmt: skip
def test_a_rule_reads_each_legs_own_market(condition, rule, flow):
    assert answer(condition, *flow) == rule


@pytest.mark.parametrize(("start", "rule"), [("2026-03-02", "safeguard_every_order_restricted"), ("2026-03-03", None)])
def test_a_control_on_the_instrument_of_every_order_also_holds_for_a_block(start, rule):
    control = f'rule restricted from {start} require instrument.symbol not in ["Y"]\n rule few require order.qty < 5'
    rules = overlay(f"validate every order {{\n {control}\n}}")
    assert isinstance(played(rules, [block()])[0], outputs.Accepted)
    assert getattr(played(rules, [block(leg(), leg(symbol="Y"))])[0], "rule", None) == rule


def test_a_control_on_the_client_of_every_order_also_holds_for_each_party():
    rules = overlay("validate every order {\n rule clients_only require order.client.tier != P\n}")
    assert isinstance(played(rules, [block()])[0], outputs.Accepted)
    (refused,) = played(rules, [block(leg(buyer="HOUSE"))])
    assert refused.rule == "safeguard_parties" and "clients_only" in refused.reason


def test_a_refusal_counts_in_shares():
    (refused,) = played(policy("all(leg.qty >= 60 lots)"), [block()])
    assert refused.reason.endswith("0700 needs 6,000 shares; has 5,000")


@pytest.mark.parametrize("stop", [None, e.Halt(NOW, "0700"), e.KillSwitch(NOW, True), e.Block(NOW, "A")])
def test_a_refused_report_goes_to_the_next_destination_unless_the_block_has_since_been_stopped(stop):
    (output,) = played(policy(), [block(), *filter(None, [stop]), e.ReportFailed(NOW, 1)], "manual")
    assert "is not effected" in output.reason if stop else output.to == "SPARE"


@pytest.mark.parametrize("exchange", ["auto", "manual"])
def test_the_audit_agrees_with_blocks_among_orders_and_stops(exchange):
    random, flow = Random(32), []
    for number in range(300):
        symbol, who = random.choice(["0700", "700", "Y"]), random.choice(["A", "A", "A2", "B", "SHY", "NOBODY"])
        agreed = leg(random.choice([400, 5_000]), random.choice([5, 100]), symbol, who)
        flow.append(random.choice([
            *[replace(block(agreed), id=f"X{number}")] * 4,
            e.NewOrder(NOW, f"o{number}", who, symbol, random.choice(["buy", "sell"]), 100),
            e.Status(NOW, symbol, random.choice(["trading"] * 4 + ["auction", "suspended"])),
            e.Quote(NOW, symbol, Decimal(random.choice([5, 100])), Decimal(101)),
            e.Block(NOW, "A", random.random() < 0.2),
            *(kind(NOW, 1 + random.randrange(1 + number // 10)) for kind in (e.Reported, e.ReportFailed)),
        ]))  # fmt: skip
    history = audited(policy(INSIDE), flow, exchange)
    assert sum(isinstance(out, outputs.Report) and bool(out.legs) for item in history for out in item.outputs) >= 5
