"""What a client has asked for holds whatever the policy says, and a total cannot be escaped."""

from decimal import Decimal
from random import Random

import pytest

from crossrule.engine import InputError
from crossrule.engine import events as e
from crossrule.engine.outputs import Fill
from tests.engine.matching.policies import overlay
from tests.engine.matching.test_slow_exchange import story_under

SILENT = """
validate order {
  remove rule opted_in
}
validate cross {
  remove rule tiers
  remove rule exclusions
  remove rule min_size
  %s
}
guarantee cross {
  remove rule minimums_met
}"""
HALF_READ = [
    "",
    'rule watched "Watched" for each side require cross.qty >= order.min_qty otherwise alert',
    'rule buys "Buys" require cross.qty >= sell.min_qty and buy.client.id not in sell.client.exclude',
    'rule cash "Cash" for each side when order.desk == cash require contra.client.tier in order.client.cross_with',
]


@pytest.mark.parametrize("rule", HALF_READ)
@pytest.mark.parametrize(
    ("client", "order"),
    [({}, {}), ({}, {"min_qty": 500}), ({"exclude": ("B",)}, {}), ({"cross_with": ("L",)}, {}),
     ({"opt_out": ("electronic",)}, {})],
)  # fmt: skip
def test_an_instruction_that_no_rule_enforces_is_honoured(rule, client, order):
    story = story_under(SILENT % rule, "auto")
    story.client("A", **client)
    assert story.buy("b", 1000, "30.05", indicator=1, **order)[0] == "accepted b"
    assert ("cross 1 b s 100 30.05" in story.sell("s", 100, "30.05")) == (not client and not order)


def test_a_pass_through_order_goes_out_with_a_minimum_that_only_the_pool_cannot_meet():
    story = story_under("", "auto")
    assert story.buy("b", 250, "30", 1, min_qty=250) == [
        "accepted b",
        "bypassed b bad_quantity",
        "routed b SEHK 250 30",
    ]
    assert story.buy("dark", 250, "30", min_qty=250) == ["rejected dark bad_quantity"]


class TestAKeepBound:
    TEXT = """
    pools {
      POSIT "Another pool" for 2
    }
    pricing {
      decimals 3
      permit any within quote
      execute at resting
      keep sell at least day.last when day.last is known and day.is_known and day.low < 28
    }"""

    def test_brings_an_order_back_from_another_pool_when_it_starts_to_apply(self):
        story = story_under(self.TEXT, "auto")
        story.client("B", pools=("POSIT",))
        story.send(e.Range, "X", last=Decimal(30))
        assert story.sell("s", 100, "29") == ["accepted s", "routed s POSIT 100 29"]
        assert story.send(e.Range, "X", Decimal(27), Decimal(31)) == ["recall s 100 0"]
        assert story.sell("later", 100, "29") == ["accepted later"]


def limited(amount, over, most):
    return f"""total used = sum({amount} where order.is_limit and quote.is_known) for each client over {over}
    validate every order {{
      rule credit "Within credit" when order.is_limit otherwise fail require used + {amount} <= {most}
    }}"""


@pytest.mark.parametrize("exchange", ["auto", "live"])
@pytest.mark.parametrize("seed", range(15))
def test_no_run_of_amendments_buys_more_than_the_credit(seed, exchange):
    story, random, spent = (
        story_under(limited("order.qty * order.price", "day", "HKD 60_000"), exchange),
        Random(seed),
        0,
    )
    for n in range(80):
        orders, story.outputs = list(story.venue.view.orders.values()), []
        order, chance = random.choice(orders) if orders else None, random.random()
        if not order or chance < 0.2:
            story.buy(f"b{n}", random.choice([200, 500, 900]), "30", indicator=1)
        elif chance < 0.6:
            story.amend(order.id, random.choice([None, "0.01", "15", "30"]), random.choice([None, 100, 600, 1800]))
        elif chance < 0.8 and (asked := story.venue.view.recalls.get(order.id)):
            story.send(e.Recalled, order.id, random.choice([0, asked[0].qty]))
        elif order.posted > 1:
            price = Decimal(order.as_confirmed().limit) / 10**18
            story.send(e.ExchangeFill, order.id, order.posted - 1, price)
        spent += sum(each.qty * each.price for each in story.outputs if isinstance(each, Fill))
        confirmed = [order.as_confirmed() for order in story.venue.view.orders.values()]
        assert spent + sum(order.leaves * Decimal(order.limit) / 10**18 for order in confirmed) <= 60_000


def test_an_increase_counts_in_a_window_from_its_own_time():
    story = story_under(limited("order.qty", "1min", "1_000 shares"), "auto")
    story.buy("a", 300, "30")
    story.wait(seconds=40)
    story.amend("a", qty=900)
    story.wait(seconds=30)
    assert story.buy("b", 500, "30") + story.buy("c", 400, "30") == ["rejected b credit", "accepted c"]
    story.wait(seconds=30)
    assert story.buy("d", 600, "30") == ["accepted d"]


@pytest.mark.parametrize("change", [{"qty": 800}, {"qty": 800, "price": "29"}])
def test_an_amendment_in_a_locked_market_leaves_the_order_in_its_total(change):
    story = story_under(limited("order.qty", "day", "1_000 shares"), "auto")
    story.buy("a", 900, "30")
    story.quote("30.00", "30.00")
    story.amend("a", **change)
    story.quote("30.00", "30.10")
    assert story.buy("b", 300, "30") + story.buy("c", 200, "30") == ["rejected b credit", "accepted c"]


@pytest.mark.parametrize(("over", "quiet"), [("day", {"hours": 7}), ("1min", {"minutes": 1})])
def test_a_new_total_is_refused_while_it_would_leave_out_an_order(over, quiet):
    story, new = story_under("", "auto"), overlay(limited("order.qty", over, "1_000 shares"))
    story.buy("a", 900, "30")
    story.send(e.Cancel, "a")
    with pytest.raises(InputError, match="the total used is new or changed"):
        story.venue.replace_policy(new)
    story.wait(**quiet)
    story.quote("30.00", "30.10")
    story.venue.replace_policy(new)
    story.buy("b", 900, "30")
    story.venue.replace_policy(overlay(limited("order.qty", over, "900 shares")))
    assert story.buy("c", 100, "30") == ["rejected c credit"]
