from datetime import timedelta

import pytest

from crossrule.engine import InputError, Venue
from crossrule.engine.events import Cancel, NewOrder, PassThrough, Reported
from crossrule.engine.outputs import Report
from crossrule.journal import open_journal, records
from crossrule.journal.errors import JournalError
from crossrule.journal.verification import verify
from crossrule.server.host import Component
from tests.journal.databases import run_sql
from tests.server.leading import in_loop, kinds, leading, open_market, recorded, send


class Listener(Component):
    def __init__(self, hear):
        self.on_outputs = hear


def orders_in(folder):
    return [record.event.id for record in recorded(folder, records.Applied) if isinstance(record.event, NewOrder)]


@pytest.fixture
def crossing_raises(monkeypatch):
    """Matching fails once it has reserved a cross, and so is half way through a change."""
    apply = Venue.apply_decoded

    def faulty(venue, event):
        outputs = apply(venue, event)
        if venue.view.crosses:
            raise ZeroDivisionError
        return outputs

    monkeypatch.setattr(Venue, "apply_decoded", faulty)


@in_loop
def test_nothing_leaves_before_the_whole_group_is_in_the_journal(tmp_path):
    seen = []
    with leading(tmp_path) as sequencer:
        for id in ("A1", "A2"):
            send(sequencer, id, "buy")
            sequencer.after_commit(lambda: seen.append(orders_in(tmp_path)))
        assert (seen, orders_in(tmp_path)) == ([], [])
        sequencer.commit()
    assert seen == [["A1", "A2"], ["A1", "A2"]]


@in_loop
def test_after_a_failed_commit_nothing_is_sent_or_taken(tmp_path):
    sent = []
    with leading(tmp_path) as sequencer:
        send(sequencer, "A1", "buy")
        sequencer.after_commit(lambda: sent.append("A1"))
        run_sql(tmp_path, "UPDATE journal_head SET epoch = 99")
        for attempt in (sequencer.commit, sequencer.commit, lambda: send(sequencer, "A2", "buy")):
            with pytest.raises(JournalError):
                attempt()
    assert (sent, orders_in(tmp_path)) == ([], [])


@in_loop
def test_an_event_that_the_journal_could_not_give_back_changes_nothing(tmp_path):
    with leading(tmp_path) as sequencer:
        for order in (
            NewOrder(sequencer.now(), "A\udc80", "A", "XYZ", "buy", 1),
            NewOrder(sequencer.now(), "A1", "A", "XYZ", "hold", 1),
        ):
            with pytest.raises(InputError, match="not valid"):
                sequencer.submit(order)
        assert not sequencer.venue.view.orders


@in_loop
def test_an_overtaken_event_takes_the_time_of_the_last(tmp_path):
    with leading(tmp_path) as sequencer:
        stamped = sequencer.now() - timedelta(seconds=1)
        send(sequencer, "A1", "buy")
        last = sequencer.venue.now
        assert [output.time for output in sequencer.submit(Cancel(stamped, "A1"))] == [last]


@in_loop
def test_a_components_own_event_follows_its_cause(tmp_path):
    heard = []
    with leading(tmp_path) as sequencer:

        def confirm(event, outputs):
            for report in (output for output in outputs if isinstance(output, Report)):
                sequencer.submit_next(Reported(sequencer.now(), report.cross))

        open_market(sequencer)
        send(sequencer, "A1", "buy")
        sequencer.components = [Listener(confirm), Listener(lambda event, outputs: heard.extend(kinds(outputs)))]
        send(sequencer, "B1", "sell")
    assert heard == ["accepted", "report", "cross", "fill", "fill"]


@in_loop
def test_a_component_that_raises_disables_crossing(tmp_path):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        sequencer.components = [Listener(lambda event, outputs: 1 / 0)]
        send(sequencer, "A1", "buy")
        assert sequencer.venue.view.stopped[0] == "crossing_disabled"
        assert "Listener failed with ZeroDivisionError" in sequencer.control.alerts[0].reason


@in_loop
def test_after_a_fault_orders_pass_through_and_dark_ones_can_be_cancelled(tmp_path, crossing_raises):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        send(sequencer, "A1", "buy")
        assert send(sequencer, "B1", "sell", indicator=1)[-1] == "routed"
        assert sequencer.venue.view.stopped[0] == "pass_through" and not sequencer.venue.view.crosses
        assert "matching raised ZeroDivisionError" in sequencer.control.alerts[0].reason
        assert send(sequencer, "B2", "sell", indicator=1)[-1] == "routed"
        assert send(sequencer, "B3", "sell") == ["rejected"]
        assert kinds(sequencer.submit(Cancel(sequencer.now(), "A1"))) == ["cancelled"]


@in_loop
def test_a_restart_does_not_meet_the_fault_again(tmp_path, crossing_raises):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        send(sequencer, "A1", "buy")
        send(sequencer, "B1", "sell", indicator=1)
        sequencer.commit()
    run_sql(tmp_path, "DELETE FROM journal_snapshots")
    with leading(tmp_path) as sequencer:
        assert sequencer.venue.view.switches.pass_through and list(sequencer.venue.view.orders) == ["A1", "B1"]
    assert [fault.event.id for fault in recorded(tmp_path, records.Fault)] == ["B1"]
    with open_journal(tmp_path) as journal:
        assert not verify(journal).skipped


@in_loop
def test_an_event_that_fails_even_in_pass_through_is_refused_alone(tmp_path, monkeypatch):
    apply = Venue.apply_decoded
    monkeypatch.setattr(
        Venue, "apply_decoded", lambda self, event: apply(self, event) if getattr(event, "id", "") != "A2" else 1 / 0
    )
    with leading(tmp_path) as sequencer:
        send(sequencer, "A1", "buy")
        with pytest.raises(InputError, match="could not process it"):
            send(sequencer, "A2", "buy")
        open_market(sequencer)
        sequencer.submit(PassThrough(sequencer.now(), False))
        assert send(sequencer, "B1", "sell") == ["accepted", "report"]
