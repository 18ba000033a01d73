from datetime import datetime, timedelta
from decimal import Decimal
from random import Random

import pytest

from crossrule.analysis.explain.status import order_status
from crossrule.analysis.views.activity import TAPE_LENGTH, DayTotals, activity, tape
from crossrule.analysis.views.book import book_view
from crossrule.analysis.views.in_flight import in_flight
from crossrule.analysis.views.state import venue_state
from crossrule.analysis.views.symbols import symbol_list
from crossrule.engine import Venue
from crossrule.engine.events import Clock, Doubt, Reported
from crossrule.engine.outputs import Cross, FillBusted
from tests.engine.matching.days import RandomDay
from tests.engine.matching.policies import ALL, policy
from tests.engine.matching.story import Story


@pytest.mark.parametrize("name", ALL)
def test_the_book_shows_the_matchers_own_queue_and_every_window_on_it_agrees(name):
    assert any(longest_queue_checked(name, seed) > 5 for seed in range(20))


def longest_queue_checked(name, seed):
    day, venue, longest = RandomDay(policy(name), Random(seed)), Venue(policy(name)), 0
    for event in day.opening():
        venue.apply(event)
    for _ in range(200):
        venue.apply(day.next())
        book, view = venue.view.books["X"], book_view(venue, "X", limit=200)
        for is_buy, side in ((True, view.buys), (False, view.sells)):
            assert [row.id for row in side.orders if row.working] == [order.id for _, order in book.queue(is_buy)]
            assert {row.id for row in side.orders} == {order.id for order in book.orders(is_buy)}
            assert sum(rung.qty for rung in side.ladder) == sum(row.leaves for row in side.orders)
        if view.buys.total > 2:
            assert book_view(venue, "X", 2, 0, 3).buys.orders == view.buys.orders[2:5]
        longest = max(longest, view.buys.total)
    return longest


@pytest.mark.parametrize("later_crosses", [0, TAPE_LENGTH])
def test_a_corrected_cross_counts_on_its_new_terms_until_it_is_busted(later_crosses):
    now, totals, old, new = datetime(2026, 3, 2, 10), DayTotals(), Decimal(10), Decimal(9)
    totals.record([Cross(now, number + 1, "X", "b", "s", 100, old, old, old) for number in range(later_crosses + 1)])
    for terms, crosses, qty in (((100, old, "M", 1, 60, new), 1, 60), ((60, new, "M", 1), 0, 0)):
        totals.record([FillBusted(now, id, *terms) for id in "bs"])
        day, others = activity(totals), later_crosses * 100
        assert (day.crosses, day.qty, day.value) == (later_crosses + crosses, others + qty, others * old + qty * new)
        assert totals.busted == [1][crosses:]


def test_order_counts_are_kept_from_a_reader_who_may_not_see_the_book():
    story = Story()
    story.buy("b", 100, "30.05")
    assert [symbol_list(story.venue, sees_book=sees).rows[0].buys for sees in (True, False)] == [1, None]


def test_the_next_window_is_found_past_a_half_day_and_the_holidays():
    crossing = venue_state(Story(at="2026-12-24T13:30:00").venue).crossing
    assert (crossing.open, crossing.opens.isoformat()) == (False, "2026-12-28T09:30:15+08:00")


@pytest.mark.parametrize("later_crosses", [0, TAPE_LENGTH])
def test_a_busted_cross_leaves_the_days_totals(later_crosses):
    def cross(number):
        return Cross(at, number, "X", "b", "s", 100, Decimal("2.5"), Decimal(2), Decimal(3))

    at, totals = datetime(2026, 3, 2, 10), DayTotals()
    totals.record(cross(number) for number in range(1, later_crosses + 3))
    totals.record(FillBusted(at, id, 100, Decimal("2.5"), "M", cross=1) for id in "bs")
    day, standing = activity(totals), later_crosses + 1
    assert (day.crosses, day.qty, day.value) == (standing, 100 * standing, 250 * standing)
    assert tape(totals).busted == [1]


def test_a_standing_doubt_is_listed_with_the_time_it_began():
    venue = Story().venue
    began = venue.view.now
    venue.apply(Doubt(began.replace(tzinfo=None), venue.policy.venue.quote_sources[0], "gap"))
    venue.apply(Clock(began + timedelta(seconds=5)))
    state = venue_state(venue)
    assert [(doubt.reason, doubt.since) for doubt in state.doubts] == [("gap", began)] and not state.crossing.open


def waiting(story):
    found = in_flight(story.venue)
    return [(each.buy, each.sell, each.waiting_for) for each in (*found.crosses, *found.holds)]


def test_a_pending_amendment_is_shown_as_confirmed_and_matched_as_asked():
    story = Story(exchange="live")
    story.buy("b", 1000, "30.02", indicator=1)
    story.amend("b", "30.06", 500)
    (row,) = book_view(story.venue, "X").buys.orders
    assert (row.qty, row.leaves, row.limit, row.pending) == (1000, 1000, Decimal("30.02"), "amend")
    status = order_status(story.venue, "b")
    assert status.summary.endswith("pending amendment: 500 at 30.06.") and status.place == 1
    assert [reason.code for reason in status.reasons] == ["nobody_opposite"]

    assert story.sell("s", 500, "30.06") == ["accepted s"]
    assert waiting(story) == [("b", "s", "amendment of b")]
    assert order_status(story.venue, "s").lines()[1:] == [
        "Matched with b: cross 1, for 500 at 30.06, waits for the amendment of b."
    ]


def test_a_cross_that_waits_for_an_offer_names_the_pool():
    story = Story(exchange="live")
    story.client("A", pools=("POSIT",))
    story.buy("b", 100, "30.06", indicator=1)
    assert [reason.code for reason in order_status(story.venue, "b").reasons] == ["nobody_opposite"]
    story.sell("s", 100)
    assert waiting(story) == [("b", "s", "offer of b to POSIT")]
    story.sell("late", 100)
    assert [reason.code for reason in order_status(story.venue, "late").reasons] == ["nobody_free"]


def test_a_hold_is_listed_with_what_it_waits_for_until_it_starts():
    story = Story(exchange="live")
    story.client("D", "P")
    story.buy("agency", 100, "30.05")
    story.buy("house", 100, "30.05", client="D")
    story.sell("s1", 100)
    story.sell("s2", 100, client="C")
    assert waiting(story) == [("agency", "s1", "report to SEHK"), ("house", "s2", "cross 1")]
    (reason,) = order_status(story.venue, "house").reasons
    assert reason.code == "held" and "waits for cross 1, because the policy's priority prefers agency" in reason.text
    story.send(Reported, 1)
    assert waiting(story) == [("house", "s2", "report to SEHK")]
