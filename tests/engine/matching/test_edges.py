"""Something pending, a halt, a new day or a changed policy."""

from datetime import date, datetime
from decimal import Decimal

import pytest

from crossrule.engine import InputError, Venue
from crossrule.engine import events as e
from tests.engine.matching.policies import overlay, policy
from tests.engine.matching.story import Story, told


def house_story(**client):
    story = Story("hk", "manual")
    story.client("H", "P")
    story.client("A", **client)
    story.buy("client", 1000, "30.05", indicator=1)
    return story


def crossing_elsewhere():
    story = house_story()
    story.sell("first", 1000, "30.05", client="C")
    return story


def refused():
    story = house_story()
    story.sell("s", 500, "30.05")
    story.send(e.Recalled, "client", 500)
    story.send(e.ReportFailed, 1)
    return story


class TestTheHouseWaits:
    @pytest.mark.parametrize("busy", [crossing_elsewhere, refused])
    def test_for_a_client_that_may_yet_get_quantity_back(self, busy):
        story = busy()
        story.buy("house", 1000, "30.05", client="H")
        story.sell("s", 500, "30.05")
        assert [(hold.buy.id, hold.sell.id) for hold in story.venue.view.holds.values()] == [("house", "s")]

    def test_until_the_client_is_filled_elsewhere(self):
        story = house_story(pools=("POSIT",))
        story.buy("house", 1000, "30.05", client="H")
        assert story.sell("s", 500, "30.05") == ["accepted s"]
        assert story.fill("client", 1000)[1:] == ["cross_abandoned 1 recall_failed", "report 2 SEHK 500 30.05"]

    def test_not_for_a_client_that_could_not_take_the_counterparty(self):
        story = house_story(pools=("POSIT",), exclude=("B",))
        story.buy("house", 1000, "30.05", client="H")
        assert story.sell("s", 500, "30.05")[1] == "report 1 SEHK 500 30.05"

    def test_not_for_what_is_left_once_the_client_has_had_all_it_wants(self):
        story = house_story()
        story.buy("house", 1000, "30.05", client="H")
        outputs = story.sell("s", 1500, "30.05", tif="ioc")
        assert outputs[1:] == ["recall client 1000 0 1", "report 2 SEHK 500 30.05"]


@pytest.mark.parametrize("status", ["suspended", "auction", "unopened"])
def test_a_quote_from_before_a_halt_prices_nothing_and_a_later_one_counts(status):
    story = Story("hk")
    story.send(e.Status, "X", status)
    story.buy("b", 100, indicator=4)
    story.sell("s", 100, indicator=4)
    assert story.send(e.Status, "X", "trading") + story.wait(minutes=1) == []
    assert story.quote("29.50", "29.60")[1] == "cross 1 b s 100 29.55"


class TestDays:
    def evening(self, rules="", at="2026-03-06T18:00:00"):
        story = Story("hk", at=at)
        story.venue.replace_policy(overlay(rules))
        return story

    def test_no_price_outlives_its_day(self):
        story = self.evening()
        story.wait(hours=6)
        book = story.venue.view.books["X"]
        assert (book.bid, book.ask, book.low, book.high) == (None,) * 4

    @pytest.mark.parametrize("at", ["2026-03-06T17:00:00", "2026-03-07T10:00:00"])
    def test_an_order_after_hours_belongs_to_the_next_trading_day(self, at):
        story = self.evening(at=at)
        assert story.buy("b", 100) == ["accepted b 2026-03-09"]
        assert story.wait(days=4) == ["expired b"]
        assert story.outputs[0].time.isoformat() == "2026-03-09T17:00:00+08:00"

    def test_it_meets_that_days_rules_when_the_day_begins(self):
        story = self.evening(RESTRICTED.format("from 2026-03-09"))
        story.buy("dark", 100)
        story.buy("lit", 100, indicator=1)
        assert story.wait(days=2) == []
        assert story.wait(days=1)[:2] == ["cancelled dark restricted", "cancelled lit restricted"]

    @pytest.mark.parametrize("dates", ["until 2026-03-06", "from 2026-03-07 until 2026-03-08"])
    def test_a_rule_that_ends_before_that_day_does_not_touch_it(self, dates):
        story = self.evening(RESTRICTED.format(dates))
        assert story.buy("b", 100) == ["accepted b 2026-03-09"]
        assert story.wait(days=1) + story.client("A") + story.wait(days=1, hours=15) == []

    @pytest.mark.parametrize("pinned", [False, True])
    @pytest.mark.parametrize("change", ["closed", "half_day"])
    def test_orders_expire_when_a_new_policy_ends_today(self, change, pinned):
        story = Story("hk", at="2026-03-01T14:00:00")
        if pinned:
            story.venue.apply(e.Day(date(2026, 3, 2), "full", 8 * 3600))
        story.wait(days=1)
        story.buy("b", 100)
        days = {"closed": "closed_days", "half_day": "half_days"}[change]
        venue = policy("hk").venue.model_copy(update={days: (date(2026, 3, 2),)})
        assert told(story.venue.replace_policy(policy("hk").model_copy(update={"venue": venue}))) == ["expired b"]

    def test_an_order_for_tomorrow_outlives_an_expiry_that_a_new_policy_puts_off(self):
        story = self.evening(at="2026-03-02T17:30:00")
        story.buy("b", 100)
        story.venue.replace_policy(overlay("sessions {\n day 09:30 to 16:00 crossing\n expire orders at 18:00\n}"))
        assert story.wait(hours=12) == []
        assert story.wait(days=1) == ["expired b"]


RESTRICTED = (
    'validate order {{\n rule restricted "Restricted" {}\n require instrument.symbol != "X"\n otherwise reject\n}}'
)


class TestRechecking:
    def test_in_pass_through_only_the_rules_cancel(self):
        story = Story("hk")
        story.buy("small", 100, "30")
        story.buy("large", 1000, "30")
        story.send(e.PassThrough, True)
        assert story.client("A") + told(story.venue.apply(e.Instrument("X", 100))) == []
        outputs = story.venue.replace_policy(overlay("limit max_order_value = HKD 10_000"))
        assert told(outputs) == ["cancelled large order_value"]

    def test_a_rule_on_the_time_of_arrival_is_not_failed_later(self):
        story = Story("hk")
        rule = 'validate order {\n rule early "Sent early"\n require clock.time < 11:00\n otherwise reject\n}'
        story.venue.replace_policy(overlay(rule))
        story.buy("b", 100)
        assert story.wait(hours=1) + story.client("A") == []


class TestUnits:
    def dollars(self, rules=""):
        story = Story("hk")
        story.venue.replace_policy(overlay(rules))
        story.venue.apply(e.Instrument("X", 100, currency="USD"))
        return story

    def test_an_instrument_with_no_rate_does_not_cross(self):
        story = self.dollars()
        assert story.buy("dark", 100) == ["rejected dark no_rate"]
        assert story.buy("lit", 100, indicator=1)[1] == "bypassed lit no_rate"

    def test_a_rate_values_it_in_the_venues_money(self):
        story = self.dollars("rate USD = HKD 8")
        assert story.buy("over", 208_400, "30") == ["rejected over order_value"]
        assert story.buy("under", 208_300, "30") == ["accepted under"]
        assert told(story.venue.replace_policy(policy("hk"))) == ["cancelled under no_rate"]

    @pytest.mark.parametrize(
        ("qty", "minimum", "indicator"), [(100, 200, 2), (100, 200, 0), (250, 210, 2), (400_000, 300_100, 2)]
    )
    def test_a_minimum_that_can_never_be_met_is_refused(self, qty, minimum, indicator):
        assert Story("hk").buy("b", qty, "30", indicator, min_qty=minimum) == ["rejected b bad_quantity"]

    @pytest.mark.parametrize("whole", [False, True])
    def test_so_is_an_amendment_to_below_the_minimum(self, whole):
        story = Story("hk")
        story.buy("b", 500, min_qty=300, all_or_none=whole)
        assert story.amend("b", qty=200) + story.amend("b", qty=300) == [
            "amend_rejected b bad_quantity",
            "amended b 300",
        ]


class TestNoCancel:
    SESSIONS = """sessions {
      first 10:00 to 11:00 no_cancel at Japannext
      second 11:00 to 12:00 no_cancel at TSE, Japannext
      third 12:00 to 13:00 no_cancel
      rest 13:00 to 15:00 crossing
    }"""

    def test_a_cancel_waits_for_as_long_as_its_own_exchange_takes_none(self):
        story = Story("jp")
        story.venue.replace_policy(overlay(self.SESSIONS, "jp"))
        story.buy("tse", 100, "30", indicator=0)
        story.buy("jnx", 100, "30", indicator=0, exchange="Japannext")
        assert story.send(e.Cancel, "tse")[0] == "cancelled tse"
        assert story.send(e.Cancel, "jnx") == ["cancel_pending jnx"]
        assert story.wait(hours=1) == []
        assert story.wait(hours=1)[0] == "cancelled jnx"


LATER = datetime(2024, 3, 4, 11)


class TestEventsBuiltInPython:
    @pytest.mark.parametrize(
        ("event", "field"),
        [
            (e.NewOrder(LATER, "o", "A", "X", "BUY", 100), "side"),
            (e.NewOrder(LATER, "o", "A", "X", "buy", 100, "sixty"), "price"),
            (e.NewOrder(LATER, "o", "A", "X", "buy", 100.5), "qty"),
            (e.NewOrder(LATER, "o", "A", "X", "buy", True), "qty"),
            (e.NewOrder(LATER, "o", "A", "X", "buy", 10**18), "qty"),
            (e.NewOrder(LATER, "o", "A", "X", "buy", 100, tif="gtc"), "tif"),
            (e.NewOrder(LATER, "o", "A", "X", "buy", 100, attributes={"shy": True}), "shy"),
            (e.NewOrder(LATER, "\ud800", "A", "X", "buy", 100), "id"),
            (e.Amend(LATER, "o", price=[1]), "price"),
            (e.Cancel(LATER, None), "id"),
            (e.Cancel(date(2024, 3, 5), "o"), "time"),
            (e.Status(LATER, "X", "halted"), "status"),
            (e.Client("A", "I", exclude="BC"), "exclude"),
            (e.Client("A", "I", opt_out=("voice",)), "opt_out"),
            (e.Instrument("X", currency="usd"), "currency"),
            (e.SpecialCross(LATER, "1", "P", (e.Leg("X", Decimal(1), {"A": "many"}, {}),)), "legs"),
            ({"type": "clock"}, None),
        ],
    )
    def test_a_wrong_one_changes_nothing(self, event, field):
        venue = Story("hk").venue
        before = venue.snapshot()
        with pytest.raises(InputError) as raised:
            venue.apply(event)
        assert (raised.value.field, venue.snapshot()) == (field, before)

    @pytest.mark.parametrize("price", ["30.05", 30.05])
    def test_a_value_that_a_reader_would_take_is_taken(self, price):
        story = Story("hk")
        story.venue.apply(e.Client("注文", "I", qualified=1, exclude=["C"]))
        story.send(e.NewOrder, "b", "注文", "X", "buy", 100, price, 2)
        assert story.sell("s", 100)[2] == "cross 1 b s 100 30.05"


class TestSymbols:
    def test_any_spelling_reaches_the_listed_one(self):
        story = Story("hk")
        story.send(e.Quote, "700.HK", Decimal(30), Decimal(31))
        assert "700.HK" not in story.venue.view.books
        story.venue.apply(e.Instrument("0700", 100, isin="KYG875721634"))
        story.send(e.Range, "00700", Decimal(29), Decimal(32))
        story.send(e.NewOrder, "b", "A", "700", "buy", 100, None, 4)
        story.send(e.NewOrder, "s", "B", "700 HK", "sell", 100, None, 4)
        assert (story.outputs[2].symbol, story.outputs[2].price) == ("0700", Decimal("30.5"))
        assert story.venue.view.symbol_for("KYG875721634") == "0700"

    def test_two_instruments_may_not_share_a_code(self):
        venue = Venue(policy("hk"))
        venue.apply(e.Instrument("0700"))
        with pytest.raises(InputError, match="700 is another spelling of 0700"):
            venue.apply(e.Instrument("700"))
