from datetime import datetime, timedelta
from decimal import Decimal
from random import Random

import pytest

from crossrule.analysis.views.activity import TAPE_LENGTH, DayTotals, activity, tape
from crossrule.analysis.views.book import book_view
from crossrule.analysis.views.state import venue_state
from crossrule.analysis.views.symbols import symbol_list
from crossrule.engine import Venue
from crossrule.engine.events import Clock, Doubt
from crossrule.engine.outputs import Cross, FillBusted
from tests.engine.matching.days import RandomDay
from tests.engine.matching.policies import ALL, policy
from tests.engine.matching.story import Story


@pytest.mark.parametrize("name", ALL)
def test_the_book_shows_the_matchers_own_queue_and_every_window_on_it_agrees(name):
    day, venue, longest = RandomDay(policy(name), Random(3)), Venue(policy(name)), 0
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
    assert longest > 5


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
    day, standing = activity(totals, sees_book=True), later_crosses + 1
    assert (day.crosses, day.qty, day.value) == (standing, 100 * standing, 250 * standing)
    assert tape(totals).busted == [1]


def test_a_standing_doubt_is_listed_with_the_time_it_began():
    venue = Story().venue
    began = venue.view.now
    venue.apply(Doubt(began.replace(tzinfo=None), venue.policy.venue.quote_sources[0], "gap"))
    venue.apply(Clock(began + timedelta(seconds=5)))
    state = venue_state(venue)
    assert [(doubt.reason, doubt.since) for doubt in state.doubts] == [("gap", began)] and not state.crossing.open
