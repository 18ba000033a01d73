"""What the matcher does where a policy, or an instrument's record, says nothing."""

from datetime import date
from decimal import Decimal

import pytest

from crossrule.engine import InputError
from crossrule.engine import events as e
from tests.engine.matching.policies import overlay
from tests.engine.matching.story import Story, told
from tests.engine.self_check import restored

SILENT = "validate cross {\nremove rule trading\nremove rule self_cross\nremove rule tiers\n%s\n}"
HOURS = "sessions {\nday 09:30 to 16:00 crossing\n}\n"


def story_under(text, exchange="auto", **more):
    story = Story("hk", exchange, trace=True, **more)
    story.venue.replace_policy(overlay(text))
    return story


def outcome(story, seller="B"):
    """`cross`, or the rule that keeps a buy from A and a sell apart."""
    story.buy("b", 100)
    said = [line.split() for line in story.sell("s", 100, client=seller)]
    return next(words[-1] if words[0] == "blocked" else "cross" for words in said if words[0] in ("blocked", "report"))


@pytest.mark.parametrize(
    "rule, allowed",
    [
        ("", []),
        ("rule r require instrument.status != suspended", []),
        ("rule r require not (instrument.status == suspended and cross.qty > 5_000 shares)", []),
        ("rule r require (instrument.status == suspended) == (cross.qty < 5_000 shares) or cross.qty < 200 shares", []),
        ("rule r when buy.is_short require instrument.status == trading", []),
        ("rule r when instrument.status == auction require cross.qty >= 100 shares", []),
        ("rule r until 2020-01-01 require instrument.status in [trading, auction]", []),
        ("rule r require instrument.status in [trading, auction]", ["auction"]),
        ("rule r require instrument.status == trading or instrument.status == unopened", ["unopened"]),
        ("rule r require cross.qty > 0 shares and instrument.status in open\n}\nlimit open = [trading, auction]\n"
         "validate order {", ["auction"]),
        ("rule r require instrument.status == trading otherwise alert", ["unopened", "auction", "suspended"]),
    ],
)  # fmt: skip
def test_a_stock_that_is_not_trading_crosses_only_in_a_status_that_a_rule_allows(rule, allowed):
    def crosses(status):
        story = story_under(SILENT % rule)
        story.send(e.Status, "X", status)
        story.quote("30.00", "30.10")
        return outcome(story) == "cross"

    assert list(filter(crosses, ["trading", "unopened", "auction", "suspended"])) == ["trading", *allowed]


@pytest.mark.parametrize(
    "rule, itself, sister",
    [
        ("", "safeguard_self_cross", "safeguard_self_cross"),
        ("rule r when buy.is_limit require buy.client.id != sell.client.id", *["safeguard_self_cross"] * 2),
        ("rule r require buy.client.id != buy.client.owner or true", *["safeguard_self_cross"] * 2),
        ("rule r require buy.client.id != sell.client.id", "r", "cross"),
        ("rule r require buy.client.owner != sell.client.owner or buy.client.tier == I", "cross", "cross"),
    ],
)
def test_an_owner_meets_itself_only_if_a_rule_allows_it(rule, itself, sister):
    stories = story_under(SILENT % rule), story_under(SILENT % rule)
    stories[1].client("B", owner="A")
    assert (outcome(stories[0], "A"), outcome(stories[1])) == (itself, sister)


@pytest.mark.parametrize(
    "rule, expected",
    [
        ("", "safeguard_matrix"),
        ("rule r when buy.is_limit require matrix(buy.client.tier, sell.client.tier)", "safeguard_matrix"),
        ("rule r require matrix(buy.client.tier, sell.client.tier) or buy.is_market", "cross"),
        ("}\nremove matrix\nvalidate order {", "cross"),
    ],
)
def test_the_matrix_holds_unless_a_rule_says_how_it_applies(rule, expected):
    story = story_under(SILENT % rule)
    story.client("A", "P"), story.client("B", "P")
    assert outcome(story) == expected


def test_nothing_crosses_on_a_half_day_that_has_no_hours():
    story = Story("hk", at="2024-12-24T10:15:00")
    tables = tuple(table for table in story.venue.policy.timetables if not table.half_day)
    story.venue.replace_policy(story.venue.policy.model_copy(update={"timetables": tables}))
    story.buy("b", 100)
    assert story.sell("s", 100, "30", indicator=1) + story.wait(hours=4) == ["accepted s", "routed s SEHK 100 30"]


@pytest.mark.parametrize("exchange", ["auto", "live"])
def test_with_no_expiry_time_the_day_ends_at_midnight(exchange):
    story = story_under(HOURS + HOURS.replace("sessions", "sessions on half_day"), exchange)
    story.buy("b", 100)
    assert (story.wait(hours=13, minutes=44), story.wait(minutes=1)) == ([], ["expired b"])
    assert story.venue.view.books["X"].status == {"auto": "trading", "live": "unopened"}[exchange]


def test_a_stock_with_no_board_lot_stays_out_of_the_pool_until_the_policy_gives_one():
    story = Story()
    story.buy("resting", 100)
    assert [each.rule for each in story.venue.apply(e.Instrument("X"))] == ["no_lot"]
    assert story.buy("dark", 37) == ["rejected dark no_lot"]
    assert story.buy("lit", 37, "30", indicator=1) == ["accepted lit", "bypassed lit no_lot", "routed lit SEHK 37 30"]
    story.venue.replace_policy(overlay("symbols {\ndefault lot 50\n}"))
    story.buy("b", 70)
    assert "cross 1 b s 50 30.1" in story.sell("s", 70)


@pytest.mark.parametrize(
    "tier, capacity",
    [('"Our book" capacity principal', "principal"), ('"House flow"', "principal"), ('"Pension funds"', "agency")],
)
def test_every_order_of_the_houses_tier_is_principal(tier, capacity):
    story = story_under(f"tiers {{\nI\nL\nB\nA\nP {tier}\n}}")
    story.client("H", "P")
    story.buy("h", 100, "30", indicator=0, client="H")
    assert story.venue.view.orders["h"].capacity == capacity


def test_an_order_for_another_trading_day_is_rejected():
    story = Story()
    assert story.buy("later", 100, trade_date=date(2024, 3, 5)) == ["rejected later trade_date"]
    assert story.buy("today", 100, trade_date=date(2024, 3, 4)) == ["accepted today"]
    story.wait(hours=8)
    assert story.buy("past", 100, trade_date=date(2024, 3, 4)) == ["rejected past trade_date"]


class TestAttributesFromAFeed:
    POLICY = """attributes {
        instrument band "the upper band" price market data
        instrument banned "banned" yes/no default no
    }
    validate cross {
        rule band when instrument.band is known otherwise fail require cross.price <= instrument.band
        rule banned require not instrument.banned
    }"""

    def test_prevail_over_the_list_until_the_day_ends(self):
        story = story_under(self.POLICY)
        story.send(e.MarketAttributes, "X", {"band": "29"})
        story.venue.apply(e.Instrument("X", 100, attributes={"band": "31"}))
        assert outcome(story) == "band"
        story.wait(hours=8)
        assert story.venue.view.books["X"].attributes == {"band": "31"}

    def test_are_only_those_that_the_policy_marks(self):
        story = story_under(self.POLICY)
        with pytest.raises(InputError, match="market data"):
            story.send(e.MarketAttributes, "X", {"band": "31", "banned": False})
        story.send(e.MarketAttributes, "X", {"band": "31"})
        story.venue.replace_policy(overlay(self.POLICY.replace(" market data", "")))
        assert outcome(story) == "band"


def test_a_correction_reaches_both_clients_and_frees_nothing():
    story = Story()
    story.buy("b", 500)
    story.sell("s", 200)
    assert story.send(e.ReportCorrected, 1, 300, Decimal(30)) == ["alert"]
    told = story.send(e.ReportCorrected, 1, 100, Decimal("30.05"))
    assert told == ["alert", *(f"fill_busted {id} 200 30.1 HKCE 1 100 30.05" for id in "bs")]
    assert (story.venue.view.orders["b"].qty, story.venue.view.orders["b"].leaves) == (400, 300)
    assert story.send(e.Bust, 1)[1:] == [f"fill_busted {id} 100 30.05 HKCE 1 0" for id in "bs"]


@pytest.mark.parametrize("block", ["every order", "order"])
@pytest.mark.parametrize("also", ["clock.time < 10:16", "sent < 100 shares", "(not quote.is_known or quote.age < 5s)"])
def test_a_resting_order_escapes_no_rule_on_a_list_and_is_not_held_to_a_later_moment(block, also):
    otherwise = "otherwise reject" * (block == "order")
    story = story_under(f"""
        attributes {{\ninstrument banned "banned" yes/no default no\n}}
        total sent = sum(order.qty) for each client over day
        validate {block} {{\nrule r require not instrument.banned and {also} {otherwise}\n}}
    """)
    story.buy("b", 100, "29")
    story.buy("later", 100, "29", client="B")
    story.amend("later", qty=500)
    story.wait(minutes=5)
    story.venue = restored(story.venue)
    assert story.venue.apply(e.Instrument("X", 100)) == []
    ended = told(story.venue.apply(e.Instrument("X", 100, attributes={"banned": True})))
    assert ended == ["cancelled b r", "cancelled later r"]
