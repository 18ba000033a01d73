import pytest

from crossrule.engine.matching.events import Reported
from crossrule.engine.matching.matcher import RULES_VERSION
from crossrule.journal import records
from crossrule.journal.replay import Diverged
from tests.journal.databases import run_sql
from tests.journal.days import order
from tests.server.leading import in_loop, kinds, leading, open_market, send


@pytest.mark.parametrize("snapshots", ["kept", "lost"])
@in_loop
def test_a_restart_has_the_book_the_crosses_in_flight_and_the_tape(tmp_path, snapshots):
    with leading(tmp_path) as venue:
        open_market(venue)
        send(venue, "A1", "buy", qty=500)
        send(venue, "B1", "sell")
        venue.submit(Reported(venue.now(), 1))
        venue.snapshot()
        send(venue, "B2", "sell")
        venue.commit()
        before = venue.venue.snapshot(), venue.ledger.tokens, venue.ledger.tally
    if snapshots == "lost":
        run_sql(tmp_path, "DELETE FROM journal_snapshots")
    with leading(tmp_path) as venue:
        assert (venue.venue.snapshot(), venue.ledger.tokens, venue.ledger.tally) == before
        assert kinds(venue.submit(Reported(venue.now(), 2))) == ["cross", "fill", "fill"]


@pytest.mark.parametrize("stopped_cleanly", [True, False])
@in_loop
def test_corrected_rules_go_on_from_the_earlier_releases_snapshot(tmp_path, stopped_cleanly):
    with leading(tmp_path, rules=RULES_VERSION - 1) as venue:
        send(venue, "A1", "buy")
        venue.record(records.Applied(venue.now(), order(3600, "lost", "A", "buy"), []))
        if stopped_cleanly:
            venue.snapshot()
        venue.commit()
    if stopped_cleanly:
        with leading(tmp_path) as venue:
            assert list(venue.venue.state.orders) == ["A1"]
            assert venue.state.snapshot_at == venue.writer.store.snapshot_numbers()[-1] > venue.state.head.number
    else:
        with pytest.raises(Diverged, match="start the earlier release and stop it with SIGTERM"), leading(tmp_path):
            pass
