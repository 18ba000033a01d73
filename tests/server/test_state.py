import pytest

from crossrule.engine import RULES_VERSION
from crossrule.engine.matching.events import Reported
from crossrule.journal import records
from crossrule.journal.replay import Diverged
from tests.journal.databases import run_sql
from tests.journal.days import order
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
        sequencer.commit()
        before = sequencer.venue.snapshot(), sequencer.control.tokens, sequencer.control.tally
    if snapshots == "lost":
        run_sql(tmp_path, "DELETE FROM journal_snapshots")
    with leading(tmp_path) as sequencer:
        assert (sequencer.venue.snapshot(), sequencer.control.tokens, sequencer.control.tally) == before
        assert kinds(sequencer.submit(Reported(sequencer.now(), 2))) == ["cross", "fill", "fill"]


@pytest.mark.parametrize("stopped_cleanly", [True, False])
@in_loop
def test_corrected_rules_go_on_from_the_earlier_releases_snapshot(tmp_path, stopped_cleanly):
    with leading(tmp_path, rules=RULES_VERSION - 1) as sequencer:
        send(sequencer, "A1", "buy")
        sequencer.record(records.Applied(sequencer.now(), order(3600, "lost", "A", "buy"), []))
        if stopped_cleanly:
            sequencer.snapshot()
        sequencer.commit()
    if stopped_cleanly:
        with leading(tmp_path) as sequencer:
            assert list(sequencer.venue.view.orders) == ["A1"]
            assert (
                sequencer.state.snapshot_at
                == sequencer.writer.store.snapshot_numbers()[-1]
                > sequencer.state.head.number
            )
    else:
        with pytest.raises(Diverged, match="start the earlier release and stop it with SIGTERM"), leading(tmp_path):
            pass
