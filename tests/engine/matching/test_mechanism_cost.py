"""Ten times the orders cost at most 13 times the rule evaluations, in an auction and in a pro rata book."""

from datetime import datetime, timedelta
from decimal import Decimal
from random import Random

import pytest

from crossrule.engine import Venue
from crossrule.engine import events as e
from tests.engine.matching.policies import overlay

NOW = datetime(2024, 3, 4, 10, 0, 1)
AUCTION = "crossing {\nauction every 10s\n}\n"
PRO_RATA = "priority {\nby price\npro rata\nby time\n}\n"
RULES = """
validate cross {
  rule small "A cash order is small" for each side when order.desk == cash require order.qty * cross.price <= HKD 50_000
  rule alike "Alike in size" for each side when order.is_market require order.qty <= 2 * contra.qty
}
"""
STUCK = {
    "none": lambda random: {},
    "minimums": lambda random: {"qty": 100 * random.randint(50, 90), "min_qty": 5000},
    "all or none": lambda random: {"qty": 100 * random.randint(50, 90), "all_or_none": True},
    "one owner": lambda random: {"client": "S", "qty": 100 * random.randint(1, 90)},
    "a rule on one order": lambda random: {"qty": 100 * random.randint(50, 90), "desk": "cash"},
    "a rule on both orders": lambda random: {"qty": 100 * random.randint(50, 53), "price": None},
}
"""What keeps every other buy from all the sells."""


def cost(evaluations, text, stuck, buys, sells, spread):
    random, venue = Random(1), Venue(overlay(text + RULES))
    market = e.Quote(NOW, "X", Decimal(30), Decimal("30.1")), e.Range(NOW, "X", Decimal(29), Decimal(31))
    events = [e.Instrument("X", 100), *(e.Client(id, "I", True) for id in "ABS"), *market]
    for n in range(buys + sells):
        price = Decimal("30.1") - Decimal(random.randint(0, spread)) / 100
        terms = {"client": random.choice("AB"), "side": "buy", "qty": 100 * random.randint(1, 9), "price": price}
        if n >= buys:
            terms |= {"client": "S", "side": "sell"}
        elif n % 2:
            terms |= STUCK[stuck](random)
        events.append(e.NewOrder(NOW, f"o{n}", symbol="X", indicator=2, **terms))
    evaluations.clear()
    for event in (*events, e.Clock(NOW + timedelta(seconds=10))):
        venue.apply(event)
    assert venue.view.cross_count >= sells // 8
    return evaluations["calls"]


@pytest.mark.parametrize("stuck", STUCK)
@pytest.mark.parametrize("text", [AUCTION, AUCTION + PRO_RATA], ids=["by time", "pro rata"])
def test_an_auction(evaluations, text, stuck):
    small, large = (cost(evaluations, text, stuck, count, count, spread=4) for count in (60, 600))
    assert large <= 13 * small


@pytest.mark.parametrize("stuck", STUCK)
def test_a_pro_rata_book(evaluations, stuck):
    small, large = (cost(evaluations, PRO_RATA, stuck, 4 * count, count, spread=0) for count in (25, 250))
    assert large <= 13 * small
