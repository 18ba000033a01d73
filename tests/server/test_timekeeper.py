from datetime import date, datetime

from crossrule.engine.matching.events import Day, Status
from crossrule.journal import records
from tests.server.leading import in_loop, kinds, leading, open_market, recorded, send, wait


def two_orders_waiting_for_the_timer(venue):
    open_market(venue, status="auction")
    send(venue, "A1", "buy")
    send(venue, "B1", "sell")
    venue.submit(Status(venue.now(), "XYZ", "trading"))


@in_loop
def test_the_timer_crosses_with_no_other_event(tmp_path):
    with leading(tmp_path) as venue:
        two_orders_waiting_for_the_timer(venue)
        venue.clock.move_to(venue.venue.due)
        wait(venue, seconds=0)
        assert len(venue.venue.state.crosses) == 1


@in_loop
def test_a_timer_missed_in_an_outage_makes_no_cross_in_the_past(tmp_path):
    with leading(tmp_path, feed_timeout=3600) as venue:
        two_orders_waiting_for_the_timer(venue)
        wait(venue, minutes=10)
        assert not venue.venue.state.crosses and venue.venue.state.stopped is None


@in_loop
def test_orders_expire_though_the_venue_was_down_at_the_time(tmp_path):
    with leading(tmp_path) as venue:
        send(venue, "A1", "buy")
        wait(venue, days=1)
        venue.commit()
    assert [kind for record in recorded(tmp_path, records.Applied) for kind in kinds(record.outputs)] == [
        "accepted",
        "expired",
    ]


@in_loop
def test_each_days_calendar_and_offset_are_journaled(tmp_path):
    with leading(tmp_path, clock=datetime(2026, 4, 2, 11)) as venue:
        wait(venue, days=5)
        venue.commit()
    assert [record.event for record in recorded(tmp_path, records.Applied) if isinstance(record.event, Day)] == [
        Day(date(2026, 4, 2), "full", 11 * 3600),
        Day(date(2026, 4, 3), "closed", 11 * 3600),
        Day(date(2026, 4, 4), "closed", 11 * 3600),
        Day(date(2026, 4, 5), "closed", 10 * 3600),
        Day(date(2026, 4, 6), "closed", 10 * 3600),
        Day(date(2026, 4, 7), "full", 10 * 3600),
    ]
