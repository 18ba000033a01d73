"""What `explain` says of allocation, minimums, session prices, auctions and conditional orders."""

import json
from functools import cache

import msgspec
import pytest

from crossrule.analysis.explain.status import order_status
from crossrule.analysis.explain.stories import TracingVenue
from crossrule.analysis.explain.trace import trace_lines
from crossrule.dsl import load_policy
from crossrule.engine.events import Input
from tests.cli.days import event, order

policy_named = cache(load_policy)
QUOTE = event("quote", "10:00:00", symbol="X", bid="60.00", ask="60.10")


def told(name, id, day, exchange="auto"):
    """An order's story, and its status if it is still open. A and B have one broker."""
    policy = policy_named(name)
    venue, tier = TracingVenue(policy, id, exchange), policy.tiers.rows[0].code
    brokers = {client: {"broker": "north"} for client in "AB" if name == "ca_dark"}
    clients = [{"type": "client", "id": each, "tier": tier, "attributes": brokers.get(each)} for each in "ABCD"]
    for each in [*clients, {"type": "instrument", "symbol": "X", "lot": 100}, *day]:
        venue.apply(msgspec.json.decode(json.dumps(each), type=Input))
    status = order_status(venue, id).lines() if id in venue.view.orders else []
    return "\n".join([*trace_lines(venue.stories.traces()[0]), *status])


def firm(id, side, qty, clock="10:00:01", **fields):
    return order(clock, id, side, qty, **{"indicator": 1} | fields)


def conditional(id, side, qty):
    return firm(id, side, qty, indicator=2)


SHARED = [QUOTE, firm("A1", "buy", 4000), firm("B1", "buy", 5000), firm("D1", "buy", 100), firm("C1", "sell", 1000)]
TWO_SELLS = [QUOTE, firm("C1", "sell", 200), firm("D1", "sell", 200)]
AFTER = [firm("A1", "buy", 100, "16:16:00"), firm("C1", "sell", 100, "16:16:00")]
CLOSE = event("range", "16:17:00", symbol="X", close="60.05")
AUCTION = [
    QUOTE,
    firm("A1", "buy", 300, "10:00:00", price="60.08"),
    firm("B1", "buy", 200, "10:00:00", price="60.04"),
    firm("C1", "sell", 300, "10:00:00", price="60.06"),
]
LATER = event("clock", "10:00:09")
INVITED = [QUOTE, conditional("A1", "buy", 8000), conditional("C1", "sell", 5000)]
WILLING = {"attributes": {"meets_conditionals": True}}
CASES = [
    ("ca_dark", "A1", SHARED,
     "1,000 from C1 is shared among 3 orders. This one has 4,000 of their 9,100. Its share is 400"),
    ("ca_dark", "D1", SHARED, "It gets nothing: its share is less than a board lot"),
    ("ca_dark", "C1", SHARED, "A1, B1 share a trade of 1,000"),
    ("ca_dark", "A1", [QUOTE, SHARED[1] | {"min_qty": 500}, *SHARED[2:]],
     "left out, because its share of 400 would be refused"),
    ("ca_dark", "C1", [QUOTE, firm("C1", "sell", 100), firm("B1", "sell", 100), firm("A1", "buy", 100)],
     "gives way to B1"),
    ("ca_dark", "A1", [*TWO_SELLS, firm("A1", "buy", 500, min_qty=400)],
     "can give it 400, which meets its minimum of 400"),
    ("ca_dark", "A1", [*TWO_SELLS, firm("A1", "buy", 500, min_qty=500)], "400, which is less than its minimum of 500"),
    ("ca_dark", "A1", [QUOTE, firm("A1", "buy", 700, min_qty=400), firm("C1", "sell", 400), firm("D1", "sell", 100)],
     "A1 has 300 left, which is less than its minimum of 400, and that remainder must trade in one piece"),
    ("ca_dark", "A1", [QUOTE, firm("A1", "buy", 500, min_qty=300, attributes={"cancel_remainder": True}),
     firm("C1", "sell", 400)],
     "Cancelled (below_minimum)"),
    ("ca_dark", "A1", [QUOTE, firm("A1", "buy", 100, indicator=3, attributes={"offset": -2})],
     "the near touch less 2 ticks"),
    ("ca_dark", "A1", AFTER, 'the session "after" permits only the closing price, and it waits until that is known'),
    ("ca_dark", "A1", [*AFTER, CLOSE], "Crossed 100 with C1 at 60.05 (this session's price needs no quote)"),
    ("ca_dark", "A1", [AFTER[0] | {"indicator": 2}, CLOSE], "pegged to the midpoint, and there is no quote"),
    ("eu_periodic", "A1", AUCTION, "it could meet C1, but it waits for the next auction, at a random time from"),
    ("eu_periodic", "A1", [*AUCTION, LATER], "An auction trades 300 at 60.06, the price nearest the midpoint"),
    ("eu_periodic", "B1", [*AUCTION, LATER], "This order works at 60.04, so it takes no part"),
    ("us_blocks", "A1", INVITED, "It matches C1 for 5,000 at 60.05 under every rule"),
    ("us_blocks", "C1", INVITED, "Outcome: did not cross; invited to firm up"),
    ("us_blocks", "A1", [*INVITED[:2], firm("C1", "sell", 5000)], "a firm order such as C1 meets one only when"),
    ("us_blocks", "A1", [*INVITED[:2], firm("C1", "sell", 5000, tif="ioc", **WILLING)], "gone before any firm-up"),
    ("us_blocks", "C1", [*INVITED[:2], firm("C1", "sell", 5000, **WILLING)], "Only the client of A1 is told"),
    ("us_blocks", "B1", [*INVITED[:2], conditional("B1", "buy", 5000), INVITED[2]], "first, for an invitation"),
    ("us_blocks", "A2", [*INVITED, firm("A2", "buy", 5000, invitation="INV-A1")],
     "It firms up INV-A1, and ends at 10:00:02"),
    ("us_blocks", "A2", [*INVITED, firm("A2", "buy", 5000, "10:00:02", invitation="INV-A1")], "ended at 10:00:02"),
    ("us_blocks", "B2", [*INVITED, firm("B2", "buy", 5000, invitation="INV-A1")], "made to another client, A"),
    ("us_blocks", "A3", [*INVITED, *(firm(id, "buy", 5000, invitation="INV-A1") for id in ("A2", "A3"))],
     "Order A2 has already answered"),
    ("us_blocks", "A2", [*INVITED, firm("A2", "buy", 5000, invitation="INV-A9")], "no such invitation"),
]  # fmt: skip


@pytest.mark.parametrize(("name", "id", "day", "said"), CASES)
def test_each_decision_is_told(name, id, day, said):
    assert said in told(name, id, day)


@pytest.mark.parametrize("id", ["A1", "B1", "D1"])
def test_an_order_that_shares_has_not_lost_on_priority(id):
    assert "taken by" not in told("ca_dark", id, SHARED)


def test_nothing_that_is_said_before_a_random_auction_depends_on_the_seed():
    def day(seed, until):
        opening = [each | {"time": "2026-03-02T09:00:00"} for each in AUCTION]
        return [event("seed", "09:00:00", value=seed), *opening, event("clock", until)]

    before, after = (
        {told("eu_periodic", "A1", day(seed, until)) for seed in "abc"} for until in ("09:00:01.9", "09:00:05")
    )
    assert len(after) == 3 and len(before) == 1 and "from 09:00:02 to 09:00:05" in before.pop()
