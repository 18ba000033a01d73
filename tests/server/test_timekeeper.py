from datetime import date, datetime

from crossrule.engine.events import Day, Status
from crossrule.journal import records
from tests.server.leading import in_loop, kinds, leading, open_market, recorded, send, wait


def two_orders_waiting_for_the_timer(sequencer):
    open_market(sequencer, status="auction")
    send(sequencer, "A1", "buy")
    send(sequencer, "B1", "sell")
    sequencer.submit(Status(sequencer.now(), "XYZ", "trading"))


@in_loop
def test_the_timer_crosses_with_no_other_event(tmp_path):
    with leading(tmp_path) as sequencer:
        two_orders_waiting_for_the_timer(sequencer)
        sequencer.clock.move_to(sequencer.venue.due)
        wait(sequencer, seconds=0)
        assert len(sequencer.venue.view.crosses) == 1


@in_loop
def test_a_timer_missed_in_an_outage_makes_no_cross_in_the_past(tmp_path):
    with leading(tmp_path, feed_timeout=3600) as sequencer:
        two_orders_waiting_for_the_timer(sequencer)
        wait(sequencer, minutes=10)
        assert not sequencer.venue.view.crosses and sequencer.venue.view.stopped is None


@in_loop
def test_orders_expire_though_the_venue_was_down_at_the_time(tmp_path):
    with leading(tmp_path) as sequencer:
        send(sequencer, "A1", "buy")
        wait(sequencer, days=1)
        sequencer.commit()
    assert [kind for record in recorded(tmp_path, records.Applied) for kind in kinds(record.outputs)] == [
        "accepted",
        "expired",
    ]


@in_loop
def test_each_days_calendar_and_offset_are_journaled(tmp_path):
    with leading(tmp_path, clock=datetime(2026, 4, 2, 11)) as sequencer:
        wait(sequencer, days=5)
        sequencer.commit()
    assert [record.event for record in recorded(tmp_path, records.Applied) if isinstance(record.event, Day)] == [
        Day(date(2026, 4, 2), "full", 11 * 3600),
        Day(date(2026, 4, 3), "closed", 11 * 3600),
        Day(date(2026, 4, 4), "closed", 11 * 3600),
        Day(date(2026, 4, 5), "closed", 10 * 3600),
        Day(date(2026, 4, 6), "closed", 10 * 3600),
        Day(date(2026, 4, 7), "full", 10 * 3600),
    ]
