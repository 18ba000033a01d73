"""The examples and the rows of docs/allocation.md."""

from decimal import Decimal

import pytest

from crossrule.engine import events as e
from tests.engine.matching.features import SAME_BROKER, WITHOUT_MIN_SIZE
from tests.engine.matching.policies import overlay
from tests.engine.matching.story import Story, crosses

BROKERS = f"""attributes {{\nclient broker text default "x"\n}}\npriority {{\nby price\n{SAME_BROKER}\nby time\n}}"""
PRO_RATA = "priority {\nby price\npro rata\nby time\n}"
MINIMUMS = f"""{WITHOUT_MIN_SIZE[1]}
minimums {{
  add up
  remainder cancels when order.client.id == "C"
  remainder trades when order.client.id == "D"
}}"""
PRICES = """
attributes {
  order offset ticks default 0
}
indicators {
  2 "Dark" cross
  4 "Midpoint" cross at midpoint
  6 "Pegged" cross at near_touch + order.offset
  default 2
}
pricing {
  decimals 3
  permit any within quote, locked quote
  permit day.close in afternoon
  execute at halfway
}
validate cross {
  rule within_quote "Not far above the ask" when quote.is_known require cross.price <= quote.ask + 1
}
remove pools
"""


def story_under(text, exchange="auto", **options):
    return Story(overlay(text), exchange, **options)


@pytest.mark.parametrize(
    ("price", "expected"),
    [("30.05", ["b same 300 30.05", "b other 100 30.05"]), ("30.04", ["b other 300 30.04", "b same 100 30.05"])],
)
def test_the_same_broker_goes_first_but_not_before_a_better_price(price, expected):
    story = story_under(BROKERS)
    for id in "AC":
        story.client(id, attributes={"broker": "y"})
    story.sell("other", 300, price)
    story.sell("same", 300, "30.05", client="C")
    assert crosses(story.buy("b", 400)) == expected


@pytest.mark.parametrize(
    ("first", "second", "sold", "shares"),
    [
        ({"qty": 40_000}, {"qty": 50_000}, 75_000, ["a s 33300", "b s 41700"]),
        ({"qty": 200}, {"qty": 200}, 300, ["a s 200", "b s 100"]),
        ({"qty": 500, "min_qty": 300}, {"qty": 500}, 400, ["b s 400"]),
        ({"qty": 500, "min_qty": 300}, {"qty": 500, "min_qty": 300}, 400, ["a s 400"]),
    ],
    ids=["the largest fraction", "a tie goes by time", "a share under a minimum", "no share can be traded"],
)
def test_pro_rata(first, second, sold, shares):
    story = story_under(PRO_RATA)
    story.buy("a", indicator=4, **first)
    story.buy("b", indicator=4, client="C", **second)
    assert crosses(story.sell("s", sold)) == [f"{share} 30.05" for share in shares]


class TestAddingUp:
    def two_sells(self, exchange="auto"):
        story = story_under(MINIMUMS, exchange)
        story.sell("s", 200, "30.05")
        story.sell("t", 200, "30.05", indicator=1)
        return story

    @pytest.mark.parametrize(("minimum", "count"), [(400, 2), (500, 0)])
    def test_takes_all_or_nothing(self, minimum, count):
        assert len(crosses(self.two_sells().buy("b", 500, min_qty=minimum))) == count

    def test_is_only_for_an_order_that_arrives_or_has_a_new_price(self):
        story = self.two_sells()
        story.buy("b", 600, "30.05", min_qty=600)
        assert not crosses(story.sell("u", 200, "30.05") + story.wait(minutes=1))
        assert len(crosses(story.amend("b", "30.06"))) == 3

    @pytest.mark.parametrize(
        ("given_back", "outputs"),
        [
            (200, ["report 1 SEHK 200 30.05", "report 2 SEHK 200 30.05"]),
            (100, ["cross_abandoned 2 recall_failed", "cross_abandoned 1 minimum_not_met"]),
        ],
    )
    def test_makes_crosses_that_stand_or_fall_together(self, given_back, outputs):
        story = self.two_sells("manual")
        assert story.buy("b", 500, min_qty=400) == ["accepted b", "recall t 200 0 2"]
        assert story.send(e.Recalled, "t", given_back)[:2] == outputs


@pytest.mark.parametrize(
    ("client", "after_the_fill", "later"),
    [
        ("A", [], []),
        ("C", ["cancelled b below_minimum", "exchange_cancel b 0 30.05"], []),
        ("D", [], ["b t 100 30.05"]),
    ],
    ids=["rests", "cancels", "trades"],
)
def test_a_remainder_below_the_minimum(client, after_the_fill, later):
    story = story_under(MINIMUMS)
    story.buy("b", 500, "30.05", indicator=1, client=client, min_qty=300)
    assert story.sell("s", 400)[6:] == after_the_fill
    assert crosses(story.sell("t", 200)) == later


def test_halfway_between_the_working_prices_and_a_tie_favours_the_older_order():
    story = story_under(PRICES)
    story.buy("b", 200, indicator=4)
    assert crosses(story.sell("s", 100) + story.sell("t", 100, "30.001")) == ["b s 100 30.025", "b t 100 30.025"]


@pytest.mark.parametrize(("ask", "expected"), [("30.05", ["b s 100 30.05"]), ("30.04", [])])
def test_a_locked_quote_trades_and_a_crossed_one_does_not(ask, expected):
    story = story_under(PRICES)
    story.quote("30.05", ask)
    assert crosses(story.buy("b", 100) + story.sell("s", 100)) == expected


def test_an_offset_is_more_eager_on_either_side_and_needs_an_indicator_that_takes_it():
    story, one = story_under(PRICES), {"attributes": {"offset": 1}}
    assert story.buy("plain", 100, **one) == ["rejected plain client_offset"]
    story.buy("b", 100, indicator=6, **one)
    assert not crosses(story.sell("shy", 100, indicator=6))
    assert crosses(story.sell("s", 100, indicator=6, **one)) == ["b s 100 30.05"]


@pytest.mark.parametrize(
    ("close", "indicator", "expected"), [("30.5", 2, ["b s 100 30.5"]), ("30.5001", 2, []), ("30.5", 4, [])]
)
def test_a_session_with_its_own_price_needs_no_quote_but_a_peg_does(close, indicator, expected):
    story = story_under(PRICES, at="2024-03-04T14:00:00")
    story.send(e.Quote, "X", None, None)
    assert not crosses(story.buy("b", 100, indicator=indicator) + story.sell("s", 100))
    assert crosses(story.send(e.Range, "X", close=Decimal(close))) == expected
