"""Doubts about the market, the operator's controls, busts, and the bound on one event's work."""

from decimal import Decimal

import pytest

from crossrule.engine import InputError, Venue
from crossrule.engine import events as e
from crossrule.engine import outputs as o
from crossrule.engine.view import MAX_OUTPUTS
from tests.engine.matching.policies import overlay
from tests.engine.matching.story import Story


def restart(story):
    story.venue = Venue.restore(story.venue.policy, story.venue.snapshot())


@pytest.mark.parametrize("symbol", ["X", None])
def test_a_doubt_stops_crossing_until_it_is_cleared(symbol):
    story = Story("au")
    assert story.send(e.Doubt, "CXA", "gap", symbol) + story.send(e.Doubt, "CXA", "gap", symbol) == ["alert"]
    story.send(e.Doubt, "CXA", "halt", symbol)
    story.buy("b", 100, "30.05")
    story.sell("s", 100)
    restart(story)
    assert story.send(e.Doubt, "CXA", "gap", symbol, cleared=True) + story.wait(minutes=1) == []
    assert story.venue.view.stop_reason("X")[0] == "market_in_doubt"
    story.send(e.Doubt, "CXA", cleared=True)
    assert story.wait(minutes=1)[1] == "cross 1 b s 100 30.05"


def test_a_closed_feed_and_its_doubts_are_set_aside_for_the_day_only():
    story = Story("au", "live")
    story.send(e.Doubt, "CXA", "gap", "X")
    story.send(e.Feed, "CXA", "closed")
    assert story.venue.view.stop_reason("X") is None
    story.wait(days=1)
    assert story.venue.view.stopped[0] == "feed_silent"
    story.send(e.Feed, "CXA", "up")
    assert story.venue.view.stop_reason("X")[0] == "market_in_doubt"


def test_an_outage_is_not_blamed_on_an_operator():
    story = Story("au")
    story.send(e.CrossingSwitch, False, cause="restart")
    restart(story)
    assert story.venue.view.stopped == ("crossing_disabled", "the venue was not running")


def test_an_outage_makes_no_answer_late_and_leaves_no_id_taken():
    story = Story("au", "live")
    story.buy("b", 100, "30", indicator=0)
    story.send(e.CrossingSwitch, False, cause="restart")
    assert story.wait(days=1) + story.send(e.CrossingSwitch, True, cause="restart") == ["recall b 100 0"]
    assert story.wait(seconds=9) == []
    assert story.wait(seconds=1) == ["alert"]
    assert story.send(e.Recalled, "b", 100) + story.buy("b", 100) == ["expired b", "accepted b"]


@pytest.mark.parametrize(
    ("control", "rule"),
    [(lambda on: (e.Block, "A", on), "client_blocked"), (lambda on: (e.KillSwitch, on), "kill_switch")],
)
def test_a_block_ends_orders_everywhere_and_refuses_more(control, rule):
    story = Story("hk", "live")
    story.buy("dark", 100, "30")
    story.buy("lit", 100, "30", indicator=0)
    assert story.send(*control(True)) == [f"cancelled dark {rule}", "recall lit 100 0"]
    restart(story)
    assert story.send(e.Recalled, "lit", 100) == [f"cancelled lit {rule}"]
    story.send(e.PassThrough, True)
    assert story.buy("more", 100, indicator=0) == [f"rejected more {rule}"]
    story.send(*control(False))
    assert story.buy("again", 100, indicator=0)[0] == "accepted again"


@pytest.mark.parametrize("cancelled_first", [False, True])
def test_what_an_exchange_gives_back_of_a_blocked_order_is_never_sent_again(cancelled_first):
    story = Story("hk", "live")
    story.buy("lit", 500, "30", indicator=0)
    if cancelled_first:
        story.send(e.Cancel, "lit")
    story.send(e.Block, "A")
    if cancelled_first:
        assert story.send(e.Recalled, "lit", 300) == ["cancel_rejected lit exchange_refused", "recall lit 200 0"]
    assert story.send(e.Recalled, "lit", 0 if cancelled_first else 300) == ["alert"]
    restart(story)
    assert story.fill("lit", 200) == ["fill lit 200 30 SEHK 300", "cancelled lit client_blocked"]


def test_an_order_does_not_expire_while_the_exchange_still_works_it():
    story = Story("hk", "live", at="2024-03-04T15:59:59")
    story.buy("lit", 500, "30", indicator=1)
    story.wait(hours=1)
    assert story.wait(seconds=1) + story.send(e.Recalled, "lit", 0) == ["recall lit 500 0", "alert"]
    restart(story)
    assert story.fill("lit", 100) == ["fill lit 100 30 SEHK 400"]
    assert story.wait(seconds=5) + story.send(e.Recalled, "lit", 0) + story.wait(seconds=14) == ["recall lit 400 0"]
    assert story.wait(seconds=1) + story.send(e.Recalled, "lit", 400) == ["recall lit 400 0", "expired lit"]


def test_a_block_waits_out_a_no_cancel_period_and_the_order_cannot_grow_meanwhile():
    story = Story("hk", at="2024-03-04T11:30:00")
    story.buy("lit", 100, "30", indicator=1)
    story.wait(hours=1)
    assert story.send(e.Block, "A") == []
    assert story.amend("lit", qty=200) == ["amend_rejected lit request_pending"]
    assert story.wait(minutes=30)[0] == "cancelled lit client_blocked"


def test_a_held_cancel_completes_once_an_earlier_recall_has_emptied_the_exchange():
    story = Story("hk", "live", at="2024-03-04T11:59:59")
    story.buy("lit", 100, "30", indicator=1)
    story.amend("lit", price="29.95")
    story.wait(seconds=2)
    assert story.send(e.Cancel, "lit")[-1] == "cancel_pending lit"
    assert story.send(e.Recalled, "lit", 100) == ["cancelled lit"]


class TestBusts:
    @pytest.fixture
    def story(self):
        story = Story("hk", "live")
        story.buy("b", 500, "30.05")
        story.sell("s", 200)
        story.send(e.Reported, 1)
        return story

    def test_clients_are_told_once_the_report_is_withdrawn(self, story):
        assert story.send(e.Bust, 1) == ["withdraw_report 1 SEHK 200 30.05"]
        restart(story)
        assert story.send(e.ReportWithdrawn, 1) == [f"fill_busted {id} 200 30.05 HKCE 1 0" for id in "bs"]
        order = story.venue.view.orders["b"]
        assert (order.qty, order.leaves) == (300, 300)
        with pytest.raises(InputError, match="no standing trade"):
            story.send(e.Bust, 1)

    def test_a_destination_may_bust_on_the_next_trading_day(self, story):
        story.wait(days=1)
        assert story.send(e.ReportWithdrawn, 1)[:2] == ["alert", "fill_busted b 200 30.05 HKCE 1 0"]

    def test_a_cross_is_forgotten_after_that(self, story):
        story.wait(days=2)
        assert story.send(e.ReportWithdrawn, 1) == ["alert"]

    def test_a_refusal_leaves_the_trade_standing(self, story):
        story.send(e.Bust, 1)
        with pytest.raises(InputError, match="already being withdrawn"):
            story.send(e.Bust, 1)
        assert story.send(e.WithdrawalRefused, 1) + story.wait(minutes=1) == ["alert"]
        assert story.send(e.Bust, 1) + story.wait(minutes=1) == ["withdraw_report 1 SEHK 200 30.05", "alert"]

    def test_an_exchange_corrects_its_own_fill(self, story):
        story.buy("lit", 500, "30", indicator=0)
        story.fill("lit", 300)
        outputs = story.send(e.ExchangeBust, "lit", 300, Decimal(30), new_qty=100)
        assert outputs == ["fill_busted lit 300 30 SEHK 100 30"]
        assert story.send(e.ExchangeBust, "lit", 300, Decimal(30)) == ["alert"]
        assert story.fill("lit", 200) == ["fill lit 200 30 SEHK 0"]


def test_a_replace_down_to_what_is_filled_takes_the_rest_back():
    story = Story("hk", "live")
    story.buy("b", 500, "30", indicator=1)
    story.fill("b", 300)
    assert story.amend("b", qty=100) == ["amend_pending b", "recall b 200 0"]
    assert story.send(e.Recalled, "b", 200) == ["amended b 300 30"]
    assert not story.venue.view.orders


class TestBoundedWork:
    def drain(self, story):
        """Every output of the last event and of its backlog, with a restart between slices."""
        outputs = []
        while True:
            assert len(story.outputs) <= MAX_OUTPUTS + 2
            outputs += story.outputs
            if not story.venue.view.backlog:
                return outputs
            restart(story)
            assert story.venue.due <= story.venue.now
            story.send(e.Clock)

    def test_a_pair_of_too_many_trades_does_not_cross(self):
        story = Story("hk", trace=True)
        story.venue.replace_policy(overlay("limit max_trade_size = 1 lots"))
        story.buy("b", 1_000_100)
        assert story.sell("s", 1_000_100) == ["accepted s", "blocked b s 30.1 too_many_trades"]

    def test_a_long_sweep_is_made_in_slices(self):
        story = Story("hk", "live")
        story.venue.replace_policy(overlay("limit max_trade_size = 1 lots"))
        story.buy("b", 250_000)
        story.sell("s", 250_000)
        assert sum(output.qty for output in self.drain(story) if type(output) is o.Report) == 250_000

    @pytest.mark.parametrize("end", [lambda story: story.wait(hours=7), lambda story: story.send(e.Block, "A")])
    def test_a_large_book_is_ended_in_slices_and_crosses_nothing_meanwhile(self, end):
        story = Story("hk", "live")
        ids = [f"b{n}" for n in range(2500)]
        for id in ids:
            story.buy(id, 100)
        end(story)
        assert story.venue.view.stopped
        assert [output.id for output in self.drain(story)] == ids


def test_a_large_book_meets_a_new_policy_in_slices_and_nothing_crosses_meanwhile():
    story, count = Story("hk", "live"), 2 * MAX_OUTPUTS + 1
    for n in range(count):
        story.buy(f"b{n}", 200 if n % 2 == 0 else 100, "30.05")
    small = overlay("validate order {\nrule small require order.qty < 200 shares otherwise reject\n}")
    assert story.venue.replace_policy(small) + story.sell("s", 100)[1:] == []
    told = story.wait(seconds=0)
    restart(story)
    assert story.venue.view.stopped[0] == "ending_orders"
    told += story.wait(seconds=0) + story.wait(seconds=0)
    assert told == [f"cancelled b{n} small" for n in range(0, count, 2)]
    assert story.wait(seconds=20) == ["report 1 SEHK 100 30.05"]
