"""A step of the machine's clock changes no duration, and never passes in silence."""

import time
from datetime import timedelta

import pytest

from crossrule.server import venue_clock
from tests.journal.days import START
from tests.server.leading import in_loop, leading, open_market, send


class Machine:
    def __init__(self):
        self.elapsed = self.step = 0

    def take_over(self, sequencer):
        self.sequencer, wall = sequencer, time.time()
        sequencer.clock._wall_time = lambda: wall + self.elapsed + self.step
        sequencer.clock.move_to(sequencer.now())
        open_market(sequencer)

    def run(self, seconds):
        for _ in range(seconds):
            self.elapsed += 1
            self.sequencer.keep_time()
        return self.sequencer.venue.view.stopped and self.sequencer.venue.view.stopped[1]


@pytest.fixture
def machine(monkeypatch):
    machine = Machine()
    monkeypatch.setattr(venue_clock, "steady", lambda: machine.elapsed)
    return machine


@pytest.mark.parametrize("step", [-100, 100])
@in_loop
def test_a_dead_feed_lasts_its_timeout_whatever_the_clock_does(tmp_path, machine, step):
    with leading(tmp_path) as sequencer:
        machine.take_over(sequencer)
        machine.step, before = step, sequencer.now()
        assert machine.run(29) is None and "nothing has been heard" in machine.run(1)
        assert 28 <= (sequencer.now() - before).total_seconds() <= 32
        assert sum("the machine's clock is" in alert.reason for alert in sequencer.control.alerts) == 1


@pytest.mark.parametrize("step", [-5, 5])
@in_loop
def test_a_small_step_is_made_up_gradually(tmp_path, machine, step):
    with leading(tmp_path, feed_timeout=600) as sequencer:
        machine.take_over(sequencer)
        machine.step, before = step, sequencer.now()
        assert machine.run(200) is None and sequencer.feed_gauges()["clock_gap_milliseconds"] == 0
        assert (sequencer.now() - before).total_seconds() == pytest.approx(200 + step, abs=0.1)


@pytest.mark.parametrize("step", [-3600, 3600, 400 * 86_400])
@in_loop
def test_a_large_step_stops_crossing_and_once_put_right_has_cost_nothing(tmp_path, machine, step):
    with leading(tmp_path) as sequencer:
        machine.take_over(sequencer)
        send(sequencer, "A1", "buy")
        machine.step, before = step, sequencer.now()
        assert "the machine's clock is" in machine.run(5) and sequencer.control.alerts
        machine.step = 0
        assert machine.run(1) is None and sequencer.now() - before == timedelta(seconds=6)
        assert "report" in send(sequencer, "B1", "sell")


@in_loop
def test_nothing_crosses_when_either_time_is_outside_the_window(tmp_path, machine):
    with leading(tmp_path, feed_timeout=600) as sequencer:
        sequencer.clock.move_to(sequencer.venue.view.window.end - timedelta(seconds=110))
        sequencer.timekeeper.catch_up(sequencer.now())
        machine.take_over(sequencer)
        machine.step = 100
        assert machine.run(5) is None and "outside the crossing windows" in machine.run(6)
        assert sequencer.venue.view.window


@in_loop
def test_a_venue_whose_journal_is_in_the_future_says_so_and_waits(tmp_path):
    with leading(tmp_path) as sequencer:
        sequencer.clock.move_to(START + timedelta(hours=1))
        open_market(sequencer)
        sequencer.commit()
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        sequencer.keep_time()
        assert "behind the venue's time" in sequencer.venue.view.stopped[1]
