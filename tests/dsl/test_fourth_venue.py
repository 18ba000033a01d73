"""A new venue is a policy file and nothing else."""

from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pytest

from crossrule.dsl import load_policy
from crossrule.engine import Venue, events, outputs

POLICY = load_policy(Path(__file__).with_name("fourth.policy"))


def trade(qty, day=2, tier="R"):
    venue, now = Venue(POLICY), datetime(2026, 3, day, 8)
    steps = [
        events.Instrument("S", 1),
        events.Client("a", tier),
        events.Client("b", "X"),
        events.Quote(now, "S", Decimal(10), Decimal("10.25")),
        events.NewOrder(now, "1", "a", "S", "buy", qty, Decimal("10.20")),
        events.NewOrder(now, "2", "b", "S", "sell", qty),
    ]
    return [output for step in steps for output in venue.apply(step)]


@pytest.mark.parametrize(("qty", "tier"), [(99, "R"), (500, "R"), (5000, "W"), (9000, "X")])
def test_it_crosses_at_the_midpoint_under_its_own_code(qty, tier):
    fills = [(out.qty, str(out.price), out.market) for out in trade(qty, tier=tier) if isinstance(out, outputs.Fill)]
    assert fills == [(qty, "10.125", "NGX1")] * 2


@pytest.mark.parametrize(("qty", "day"), [(98, 2), (500, 4), (500, 7)], ids=["too small", "closed", "weekend"])
def test_it_does_not_cross(qty, day):
    assert [type(out) for out in trade(qty, day)] == [outputs.Accepted] * 2


def test_an_order_rule_may_read_a_table():
    refusal = trade(501)[0]
    assert refusal.rule == "cap"
    assert refusal.reason.endswith("501 shares, is above caps[order.client.tier].largest, 500 shares")
