"""Crosses in flight, and requests that have to wait for the exchange."""

import pytest

from crossrule.engine import events as e
from tests.engine.matching.story import Story


def recalling(name="au", exchange="manual"):
    story = Story(name, exchange)
    story.buy("b", 500, "30.05", indicator=1)
    assert story.sell("s", 300) == ["accepted s", "recall b 300 200 1"]
    return story


def reporting():
    story = recalling()
    assert story.send(e.Recalled, "b", 300) == ["report 1 ASX 300 30.05"]
    return story


def test_fills_come_only_after_the_report_is_acknowledged():
    assert reporting().send(e.Reported, 1) == [
        "cross 1 b s 300 30.05",
        "fill b 300 30.05 AUCE 200 1",
        "fill s 300 30.05 AUCE 0 1",
    ]


def test_a_cross_shrinks_to_whole_lots_and_the_odd_shares_go_back():
    story = recalling()
    assert story.fill("b", 350) == ["fill b 350 30 AU 150"]
    assert story.send(e.Recalled, "b", 150) == ["report 1 ASX 100 30.05", "routed b ASX 50 30.05"]


def test_a_fill_reported_after_a_short_recall_still_counts():
    story = recalling()
    assert story.send(e.Recalled, "b", 0) == ["cross_abandoned 1 recall_failed"]
    assert story.fill("b", 500) == ["fill b 500 30 AU 0"]


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        (lambda story: story.send(e.CrossingSwitch, False), "crossing_disabled"),
        (lambda story: story.send(e.Halt, "X"), "halted"),
        (lambda story: story.send(e.Feed, "CXA", "silent"), "feed_silent"),
        (lambda story: story.quote("30.10", "30.10"), "no_quote"),
        (lambda story: story.quote("30.05", "30.10"), "price_improvement"),
        (lambda story: story.client("B", exclude=("A",)), "exclusions"),
        (lambda story: story.wait(hours=5, minutes=45), "outside_window"),
    ],
)
def test_everything_is_checked_again_before_a_fallback(change, rule):
    story = reporting()
    change(story)
    assert story.send(e.ReportFailed, 1) == [f"cross_abandoned 1 {rule}", "routed b ASX 300 30.05"]


def test_a_pegged_order_is_not_crossed_at_a_midpoint_that_has_moved():
    story = Story("hk", "manual")
    story.buy("b", 100, indicator=3)
    story.sell("s", 100)
    story.quote("30.00", "30.08")
    assert story.send(e.Recalled, "b", 100) == ["cross_abandoned 1 price_moved", "report 2 SEHK 100 30.04"]


def test_an_abandoned_pair_waits_for_the_next_timer_tick():
    story = reporting()
    assert story.send(e.ReportFailed, 1) == ["report 1 CXA 300 30.05"]
    assert story.send(e.ReportFailed, 1) == ["cross_abandoned 1 report_failed", "routed b ASX 300 30.05"]
    assert story.buy("other", 100, "29.50") == ["accepted other"]
    assert story.wait(seconds=14) == []
    assert story.wait(seconds=1) == ["recall b 300 200 2"]


def test_silence_raises_one_alert_and_keeps_the_reservation():
    story = reporting()
    assert story.wait(seconds=9) == []
    assert story.wait(minutes=5) == ["alert"]
    assert story.buy("late", 300, client="C") == ["accepted late"]
    assert story.send(e.Reported, 1)[0] == "cross 1 b s 300 30.05"


def test_a_late_answer_from_the_first_destination_settles_nothing():
    story = reporting()
    story.send(e.ReportFailed, 1, "ASX")
    assert story.send(e.Reported, 1, "ASX") == ["alert"]


def test_a_cancel_abandons_a_cross_that_is_not_reported():
    story = recalling()
    assert story.send(e.Cancel, "s") == ["cross_abandoned 1 withdrawn", "cancelled s"]
    assert story.send(e.Recalled, "b", 300) == ["routed b ASX 300 30.05"]


def test_a_cancel_waits_for_a_report_that_is_out():
    story = reporting()
    assert story.send(e.Cancel, "b") + story.send(e.Cancel, "s") == ["cancel_pending b", "cancel_pending s"]
    assert story.send(e.Reported, 1)[3:] == ["cancelled b", "exchange_cancel b 0 30.05", "cancel_rejected s too_late"]


def test_an_amendment_and_an_expiry_wait_too():
    story = recalling()
    assert story.amend("b", qty=400) == ["amend_pending b"]
    story.send(e.Recalled, "b", 300)
    assert story.send(e.Reported, 1)[3:] == ["amended b 400 30.05", "exchange_amend b 100 30.05"]

    story = reporting()
    assert story.wait(hours=7) == ["alert"]
    assert story.send(e.Reported, 1)[3:] == ["expired b", "exchange_cancel b 0 30.05"]


def test_a_cross_that_is_not_reported_by_the_expiry_is_abandoned():
    story = recalling()
    assert story.wait(hours=7) == ["alert", "cross_abandoned 1 withdrawn", "expired s"]


def test_a_cancel_abandons_a_cross_of_which_it_holds_nothing():
    story = Story("au", "manual")
    story.buy("b", 100, "30.05", indicator=1)
    story.sell("t", 100, "30.06", indicator=1)
    story.amend("t", price="30.05")
    story.send(e.Recalled, "b", 0)
    assert story.send(e.Cancel, "b")[:2] == ["cross_abandoned 1 withdrawn", "cancelled b"]


def test_an_ioc_order_is_bypassed_only_once():
    story = Story("hk", "live")
    story.client("A", qualified=False)
    story.buy("b", 500, "30", indicator=1, tif="ioc")
    story.amend("b", qty=200)
    assert story.client("A", qualified=False) == []


def test_a_dark_ioc_is_cancelled_once_after_its_cross_is_decided():
    story = Story("au", "manual")
    story.buy("b", 100, "30.05")
    assert story.sell("s", 300, tif="ioc") == ["accepted s", "report 1 ASX 100 30.05"]
    assert story.send(e.Reported, 1)[2:] == ["fill s 100 30.05 AUCE 200 1", "cancelled s"]


def test_nothing_is_recalled_while_every_destination_is_down():
    story = Story("hk")
    story.send(e.Destination, "SEHK", False)
    story.buy("b", 100, "30.05", indicator=1)
    assert story.sell("s", 100) == ["accepted s"]
    story.send(e.Destination, "SEHK", True)
    assert story.wait(seconds=15)[0] == "recall b 100 0 1"


def test_an_operator_can_put_the_fallback_first():
    story = Story("au")
    story.send(e.ReportTo, "CXA")
    story.buy("b", 100, "30.05")
    assert story.sell("s", 100)[1] == "report 1 CXA 100 30.05"


class TestLive:
    @pytest.fixture
    def story(self):
        story = Story("au", "live")
        story.buy("b", 500, "30.00", indicator=1)
        return story

    def test_a_fill_during_a_pending_cancel_is_kept(self, story):
        assert story.send(e.Cancel, "b") == ["cancel_pending b", "recall b 500 0"]
        assert story.fill("b", 200) == ["fill b 200 30 AU 300"]
        assert story.send(e.Recalled, "b", 300) == ["cancelled b"]

    def test_a_cancel_that_the_exchange_refuses_puts_the_order_back_in_the_book(self, story):
        story.send(e.Cancel, "b")
        assert story.send(e.Recalled, "b", 0) == ["cancel_rejected b exchange_refused"]
        assert story.venue.view.orders["b"].slot
        assert story.fill("b", 500) == ["fill b 500 30 AU 0"]

    def test_a_decrease_that_fills_overtake_ends_the_order(self, story):
        assert story.amend("b", qty=200) == ["amend_pending b", "recall b 300 200"]
        story.fill("b", 400)
        assert story.send(e.Recalled, "b", 100) == ["amended b 400 30"]
        assert not story.venue.view.orders

    def test_a_new_price_is_swept_before_the_exchange_sees_it(self, story):
        story.sell("s", 100, "30.05")
        assert story.amend("b", price="30.06") == ["amend_pending b", "recall b 500 0"]
        assert story.send(e.Recalled, "b", 500) == [
            "amended b 500 30.06",
            "report 1 ASX 100 30.05",
            "routed b ASX 400 30.06",
        ]

    def test_a_symbol_is_unopened_again_each_day(self, story):
        assert story.wait(days=1) == ["recall b 500 0", "alert"]
        assert story.send(e.Recalled, "b", 500) == ["expired b"]
        assert story.venue.view.books["X"].status == "unopened"


class TestOtherPools:
    @pytest.fixture
    def story(self):
        story = Story("jp", "manual")
        self.pool = story.venue.policy.pools.rows[0].name
        story.client("A", pools=(self.pool,))
        return story

    def test_a_quantity_is_never_at_two_places(self, story):
        assert story.buy("b", 500, "30", indicator=1) == ["accepted b", f"routed b {self.pool} 500 30 ioc"]
        assert story.sell("s", 100) == ["accepted s"]
        assert story.fill("b", 200) == [f"fill b 200 30 {self.pool} 300"]
        assert story.send(e.ExchangeDone, "b") == ["report 1 ToSTNeT 100 30", "routed b TSE 200 30"]

    def test_a_dark_order_is_taken_back_when_its_client_leaves_the_pool(self, story):
        assert story.buy("b", 500, "30") == ["accepted b", f"routed b {self.pool} 500 30"]
        assert story.client("A") == ["recall b 500 0"]
        assert story.send(e.Recalled, "b", 500) == []
        assert story.sell("s", 100) == ["accepted s", "report 1 ToSTNeT 100 30"]
