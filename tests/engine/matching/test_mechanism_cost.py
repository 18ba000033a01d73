"""Ten times the orders cost at most 13 times the rule evaluations, in an auction and in a pro rata book."""

from datetime import datetime, timedelta
from decimal import Decimal
from itertools import chain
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
    "minimums": lambda random: {"qty": 100 * random.randint(50, 90), "min_qty": 5000},
    "all or none": lambda random: {"qty": 100 * random.randint(50, 90), "all_or_none": True},
    "one owner": lambda random: {"qty": 100 * random.randint(1, 90)},
    "a rule on one order": lambda random: {"qty": 100 * random.randint(50, 90), "desk": "cash"},
    "a rule on both orders": lambda random: {"qty": 100 * random.randint(50, 53), "price": None},
}
"""What keeps every other order of one side from all those of the other."""


def orders(side, count, stuck, spread, block):
    """Each block of orders repeats the first, so that a larger book differs only in size."""
    for n in range(count):
        random = Random(f"{side} {n % block}")
        terms = {"client": random.choice("AB" if side == "buy" else "ST"), "qty": 100 * random.randint(1, 9)}
        terms["price"] = Decimal("30.1") - Decimal(random.randint(0, spread)) / 100
        terms |= STUCK[stuck](random) if stuck and n % 2 else {}
        if stuck == "one owner" and n % 2:
            terms["client"] = "S" if side == "buy" else "A"
        yield e.NewOrder(NOW, f"{side}{n}", symbol="X", side=side, indicator=2, **terms)


def cost(evaluations, text, *sides):
    venue, owners = Venue(overlay(text + RULES)), {"A": "A", "B": "A", "S": "S", "T": "S"}
    market = e.Quote(NOW, "X", Decimal(30), Decimal("30.1")), e.Range(NOW, "X", Decimal(29), Decimal(31))
    clients = (e.Client(id, "I", True, owner=owner) for id, owner in owners.items())
    events = [e.Instrument("X", 100), *clients, *market, *chain(*sides)]
    evaluations.clear()
    for event in (*events, e.Clock(NOW + timedelta(seconds=10))):
        venue.apply(event)
    assert venue.view.cross_count > 5
    return evaluations["calls"]


@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize(
    ("priority", "stuck"),
    [("", "minimums"), ("", "a rule on both orders"), (PRO_RATA, "one owner"), (PRO_RATA, "a rule on one order")],
    ids=lambda text: "pro rata" if text == PRO_RATA else text,
)
def test_an_auction(evaluations, priority, stuck, side):
    def book(count):
        return (orders(each, count, stuck if each == side else None, 4, 40) for each in ("buy", "sell"))

    small, large = (cost(evaluations, AUCTION + priority, *book(count)) for count in (40, 400))
    assert large <= 13 * small


@pytest.mark.parametrize("stuck", [None, "minimums", "all or none", "one owner", "a rule on one order"])
def test_a_pro_rata_book(evaluations, stuck):
    def book(count):
        return orders("buy", 4 * count, stuck, 0, 80), orders("sell", count, None, 0, 20)

    small, large = (cost(evaluations, PRO_RATA, *book(count)) for count in (20, 200))
    assert large <= 13 * small
