"""The examples and the rows of docs/auctions.md."""

import pytest

from crossrule.engine import events as e
from tests.engine.matching.features import WITHOUT_MIN_SIZE
from tests.engine.matching.policies import overlay, policy
from tests.engine.matching.story import Story, crosses, told
from tests.engine.self_check import restored

AUCTION = """
crossing {
  auction every 10s
}
validate cross {
  rule low "A sell of three lots is below the midpoint"
    when sell.qty == 3 lots and sell.desk == cash require cross.price < quote.mid
}"""
CONDITIONAL = f"""{WITHOUT_MIN_SIZE[1]}
indicators {{
  1 "Both" cross, exchange
  2 "Dark" cross
  8 "Conditional" conditional at midpoint
  default 2
}}
conditionals {{
  firm up within 1s
  meet firm orders when order.desk == electronic
}}
minimums {{
  add up
}}"""


def auctions(exchange="auto", at="2024-03-04T10:15:01"):
    return Story(overlay(AUCTION), exchange, at)


def test_an_auction_trades_the_most_that_it_can_at_the_price_nearest_the_midpoint():
    story = auctions()
    sent = story.buy("a", 300, "30.08") + story.buy("b", 200, "30.04") + story.sell("s", 200, "30.02")
    assert not crosses(sent + story.sell("t", 300, "30.06") + story.wait(seconds=8))
    assert crosses(story.wait(seconds=1)) == ["a s 200 30.06", "a t 100 30.06"]


def test_a_rule_can_move_the_price_to_one_that_is_no_order_s_limit():
    story = auctions()
    story.buy("b", 300)
    story.sell("s", 300, desk="cash")
    assert crosses(story.wait(seconds=9)) == ["b s 300 30.049"]


def test_the_house_waits_for_a_client_who_could_trade_at_the_auction_s_price():
    story = auctions("manual")
    story.client("H", "P")
    story.buy("a", 300)
    story.buy("b", 300)
    story.sell("client", 300, "30.04", desk="cash")
    story.sell("house", 300, client="H")
    assert story.wait(seconds=9) == ["report 1 SEHK 300 30.049"]
    assert story.send(e.Reported, 1)[-1] == "report 2 SEHK 300 30.049"


@pytest.mark.parametrize(("indicator", "ending"), [(2, "cancelled b"), (1, "routed b SEHK 100 ioc")])
class TestAnImmediateOrder:
    def test_waits_for_the_next_auction_across_a_restart_even_in_a_halt(self, indicator, ending):
        story = auctions()
        story.send(e.Halt, "X")
        assert story.buy("b", 100, indicator=indicator, tif="ioc") + story.wait(seconds=8) == ["accepted b"]
        story.venue = restored(story.venue)
        assert story.wait(seconds=1) == [ending]

    def test_does_not_wait_outside_a_window(self, indicator, ending):
        assert auctions(at="2024-03-04T09:05:00").buy("b", 100, indicator=indicator, tif="ioc")[1:] == [ending]

    def test_does_not_wait_for_a_policy_that_has_no_auctions(self, indicator, ending):
        story = auctions()
        story.buy("b", 100, indicator=indicator, tif="ioc")
        assert told(story.venue.replace_policy(policy("hk"))) == [ending]


def test_quantity_that_a_failed_cross_frees_waits_for_the_next_auction():
    story = auctions("manual")
    story.buy("b", 100)
    story.sell("s", 100)
    story.sell("t", 100)
    story.wait(seconds=9)
    assert story.send(e.ReportFailed, 1) + story.wait(seconds=9) == ["cross_abandoned 1 report_failed"]
    assert story.wait(seconds=1) == ["report 2 SEHK 100 30.05"]


@pytest.mark.parametrize(("exchange", "seed", "trades"), [("live", None, 0), ("live", "x", 1), ("manual", None, 1)])
def test_a_live_venue_holds_no_random_auction_without_a_seed(exchange, seed, trades):
    story = Story(overlay("crossing {\nauction every 5s to 10s\n}"), exchange)
    if seed:
        story.send(e.Seed, seed)
    story.buy("b", 100)
    story.sell("s", 100)
    assert story.wait(seconds=10).count("report 1 SEHK 100 30.05") == trades


def invited(exchange="auto"):
    story = Story(overlay(CONDITIONAL), exchange)
    story.buy("b", 5000, indicator=8)
    outputs = story.sell("s", 3000, indicator=8)
    assert outputs == ["accepted s", "invited b INV-b 3000", "cancelled b", "invited s INV-s 3000", "cancelled s"]
    return story


def test_firm_ups_trade_and_the_rest_is_cancelled_at_the_deadline_whatever_has_happened_since():
    story = invited()
    story.venue = restored(story.venue)
    story.venue.replace_policy(policy("hk"))
    story.buy("fb", 5000, "30.05", invitation="INV-b")
    assert crosses(story.sell("fs", 3000, invitation="INV-s")) == ["fb fs 3000 30.05"]
    assert (story.wait(milliseconds=999), story.wait(milliseconds=1)) == ([], ["cancelled fb firm_up_expired"])


@pytest.mark.parametrize(
    ("terms", "first"),
    [({}, ["invited b INV-b 200"]), ({"desk": "cash"}, []), ({"tif": "ioc"}, ["cancelled s"]), ({"client": "A"}, [])],
    ids=["is met", "is not one that the policy names", "is IOC", "fails a rule"],
)
def test_a_firm_order_that(terms, first):
    story = Story(overlay(CONDITIONAL))
    story.buy("b", 500, indicator=8)
    assert story.sell("s", 200, **terms)[1:2] == first


@pytest.mark.parametrize(
    ("terms", "rule"),
    [
        ({"client": "C"}, "unknown_invitation"),
        ({"invitation": "INV-s", "client": "B"}, "bad_firm_up"),
        ({"indicator": 1}, "bad_firm_up"),
        ({"indicator": 8}, "bad_firm_up"),
    ],
)
def test_a_bad_firm_up_is_rejected_and_does_not_use_up_the_invitation(terms, rule):
    story = invited()
    assert story.buy("bad", 100, **({"invitation": "INV-b"} | terms)) == [f"rejected bad {rule}"]
    assert story.buy("good", 100, invitation="INV-b") == ["accepted good"]
    assert story.buy("again", 100, invitation="INV-b") == ["rejected again unknown_invitation"]


def test_a_cross_on_a_pending_amendment_goes_ahead_at_the_deadline():
    story = invited("manual")
    story.buy("fb", 500, "30.04", invitation="INV-b")
    story.sell("s1", 100, "30.04")
    story.sell("s2", 100, "30.05")
    assert story.amend("fb", "30.05") + story.wait(seconds=1) == ["amend_pending fb"]
    assert story.send(e.Reported, 1)[3:] == ["amended fb 500 30.05", "report 2 SEHK 100 30.05"]
    assert story.send(e.Reported, 2)[3:] == ["cancelled fb firm_up_expired"]


def test_a_conditional_order_is_cancelled_if_a_new_policy_would_make_it_firm():
    story = Story(overlay(CONDITIONAL))
    story.buy("b", 500, indicator=8)
    firm = overlay('indicators {\n1 "Both" cross, exchange\n8 "Firm" cross at midpoint\ndefault 8\n}')
    assert told(story.venue.replace_policy(firm)) == ["cancelled b unknown_indicator"]


def test_a_conditional_order_does_not_add_up_so_one_trade_must_be_able_to_meet_its_minimum():
    story = Story(overlay(CONDITIONAL))
    assert story.buy("b", 400_000, indicator=8, min_qty=400_000) == ["rejected b bad_quantity"]
    assert story.buy("firm", 400_000, min_qty=400_000) == ["accepted firm"]
