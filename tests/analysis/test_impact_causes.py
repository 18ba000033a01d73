"""`impact` names the change that is behind a difference, under each way to match."""

from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from crossrule.analysis.impact.comparison import compare
from crossrule.engine import events as e
from tests.analysis.proof.test_mechanisms import CLOSE, PRO_RATA, block, conditionals, minimums, policy, pricing, rule

NOW = datetime(2026, 3, 2, 10, 0, 1)
AUCTION = block("crossing", "auction every 10s")


def order(id, side, qty, price=None, **more):
    return e.NewOrder(more.pop("time", NOW), id, id[0].upper(), "X", side, qty, price and Decimal(price), **more)


def impact(old, new, *flow):
    opening = [
        e.Instrument("X", 100),
        *(e.Client(id, "I") for id in "ABC"),
        e.Quote(NOW, "X", Decimal(10), Decimal(11)),
    ]
    events = [*opening, *flow, e.Clock(flow[-1].time + timedelta(seconds=30))]
    return compare(policy(old), policy(new), "day", ((event, "day", 1) for event in events)).value


TWO_SELLS = order("a", "sell", 200), order("b", "sell", 300)
ADDING = *TWO_SELLS, order("c", "buy", 500, min_qty=400)
APART = order("a", "sell", 200, "10.2"), order("b", "buy", 200, "10.8")
AT_CLOSE = (
    e.Range(NOW, "X", close=Decimal(12)),
    *TWO_SELLS,
    order("c", "buy", 200, time=NOW.replace(hour=16, minute=15)),
)


@pytest.mark.parametrize(
    ("old", "new", "flow", "direct"),
    [
        ("", PRO_RATA, (*TWO_SELLS, order("c", "buy", 200)), "priority"),
        (minimums("add up"), minimums("add up when order.adds"), ADDING, "minimums"),
        (minimums("add up"), minimums("add up") + rule("require cross.qty < 300 shares"), ADDING, "claim"),
        ("", pricing("any within quote", "halfway"), APART, "pricing"),
        ("", CLOSE, AT_CLOSE, "pricing"),
        ("", AUCTION, APART, "auctions"),
        (AUCTION, AUCTION + rule("require cross.price >= 10.6"), APART, "claim"),
    ],
)
def test_the_direct_cause_is_the_change_in_either_direction(old, new, flow, direct):
    assert [list(impact(*pair, *flow).direct_by["rule"]) for pair in ((old, new), (new, old))] == [[direct]] * 2


def test_a_cross_of_firm_ups_is_lost_to_the_rule_that_stopped_their_invitations():
    sides = {"a": "buy", "b": "sell"}
    flow = [order(id, side, 200, indicator=8) for id, side in sides.items()]
    flow += [order(f"{id}2", side, 200, invitation=f"INV-{id}") for id, side in sides.items()]
    loose, tight = conditionals(), conditionals() + rule("when order.is_conditional\nrequire cross.qty >= 5 lots")
    lost, gained = impact(loose, tight, *flow), impact(tight, loose, *flow[:2])
    assert (list(lost.direct_by["rule"]), lost.warnings) == (["claim"], [])
    assert [(each.old, each.new, each.rule, each.orders) for each in gained.fates] == [("rests", "invited", "claim", 2)]
    assert "only the firm-ups that clients really sent" in gained.warnings[0]
