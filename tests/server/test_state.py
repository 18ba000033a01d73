import pytest

from crossrule.engine.events import Reported
from tests.journal.databases import run_sql
from tests.server.leading import in_loop, kinds, leading, open_market, send


@pytest.mark.parametrize("snapshots", ["kept", "lost"])
@in_loop
def test_a_restart_has_the_book_the_crosses_in_flight_and_the_tape(tmp_path, snapshots):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        send(sequencer, "A1", "buy", qty=500)
        send(sequencer, "B1", "sell")
        sequencer.submit(Reported(sequencer.now(), 1))
        sequencer.snapshot()
        send(sequencer, "B2", "sell")
        # A restart would clear the quotes.
        sequencer.lost("")
        sequencer.timekeeper.catch_up(sequencer.now())
        sequencer.commit()
        before = sequencer.venue.snapshot(), sequencer.control.tokens, sequencer.control.tally
    if snapshots == "lost":
        run_sql(tmp_path, "DELETE FROM journal_snapshots")
    with leading(tmp_path) as sequencer:
        assert (sequencer.venue.snapshot(), sequencer.control.tokens, sequencer.control.tally) == before
        assert kinds(sequencer.submit(Reported(sequencer.now(), 2))) == ["cross", "fill", "fill"]
