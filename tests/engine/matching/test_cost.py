"""Work follows what changed. Counted in lines of Python run, since a timed test would only measure the machine."""

import sys
from decimal import Decimal

import pytest

from crossrule.engine import events as e
from tests.engine.matching.story import Story


def lines_run(action):
    count = 0

    def tracer(frame, event, arg):
        nonlocal count
        count += 1
        return tracer

    previous = sys.gettrace()
    sys.settrace(tracer)
    try:
        action()
    finally:
        sys.settrace(previous)
    return count


OBSTACLES = {
    "no overlap": lambda story: story.quote("20.00", "20.10"),
    "halted": lambda story: (story.send(e.Status, "X", "suspended"), story.quote("30.00", "30.10")),
    "outside the day range": lambda story: story.send(e.Range, "X", Decimal(40), Decimal(41)),
    "one owner on both sides": lambda story: story.client("B", owner="A"),
    "tiers that may not meet": lambda story: (story.client("A", tier="P"), story.client("B", tier="P")),
}


@pytest.mark.parametrize("obstacle", OBSTACLES)
def test_a_book_that_cannot_cross_costs_no_more_for_being_large(obstacle):
    def cost(size):
        story = Story("hk")
        OBSTACLES[obstacle](story)
        for n in range(size):
            story.buy(f"b{n}", 100, Decimal(31) + Decimal(n) / 1000, indicator=1)
            story.sell(f"s{n}", 100, Decimal(29) - Decimal(n) / 1000, indicator=1)
        quote = ("20.02", "20.10") if obstacle == "no overlap" else ("30.02", "30.10")
        lines = lines_run(lambda: (story.quote(*quote), story.wait(minutes=5), story.sell("last", 100, "29")))
        assert not story.venue.view.trades
        return lines

    cost(1)  # The check of each type of event is compiled on first use.
    assert cost(1000) < 1.5 * cost(10)


def test_a_pair_of_clients_is_ruled_out_once_even_beside_one_that_may_meet():
    def cost(size):
        story = Story("hk")
        story.sell("fussy", 10_000, "30.05", min_qty=10_000)
        for n in range(size):
            story.buy(f"b{n}", 100, "30.05")
            story.sell(f"s{n}", 100, "30.05", client="A")
        return lines_run(lambda: story.quote("30.02", "30.10"))

    assert cost(300) < 11 * cost(30)


SIZES = {
    "minimums": lambda n: ({"qty": 50_000 + 100 * n, "min_qty": 10_000}, {"qty": 100}),
    "minimums on both sides": lambda n: (
        {"qty": 900, "min_qty": 600},
        {"qty": 5000, "min_qty": 2000} if n % 2 else {"qty": 100},
    ),
    "all or none": lambda n: ({"qty": 1000 + 100 * n, "all_or_none": True}, {"qty": 100}),
}


@pytest.mark.parametrize("sizes", SIZES)
def test_orders_whose_sizes_do_not_fit_cost_no_more_for_being_many(sizes):
    def cost(count):
        story = Story("hk")

        def add(n):
            buy, sell = SIZES[sizes](n)
            story.buy(f"b{n}", indicator=4, **buy)
            story.sell(f"s{n}", indicator=4, **sell)
            story.quote("30.00", "30.10" if n % 2 else "30.20")

        for n in range(count):
            add(n)
        lines = lines_run(lambda: add(count))
        assert not story.venue.view.trades
        return lines

    assert cost(500) < 1.5 * cost(20)
