"""Recovery decides nothing, so a journal opens, and is told, as it was recorded whatever the matcher has become."""

import json
from contextlib import closing, nullcontext

import pytest

from crossrule.engine import InputError, events, outputs
from crossrule.engine.execution import sweep
from crossrule.engine.handlers import HANDLERS
from crossrule.formats.event_stream import Sources
from crossrule.journal import Journal, open_journal, records
from crossrule.journal.errors import Unavailable
from crossrule.journal.importer import snapshots
from crossrule.journal.location import open_store
from crossrule.journal.store import JournalStore
from crossrule.server.state import ServerState
from crossrule.tui.sources import local
from tests.dsl.editing import overlay
from tests.engine.self_check import check_state, whole
from tests.journal import releases
from tests.journal.databases import run_sql
from tests.server.leading import in_loop, kinds, leading, open_market, recorded, send

ON_FILES = [name for name in releases.NAMES if not releases.on_postgres(name)]


def change_the_matcher(monkeypatch):
    """It now rejects every order, and fails if it is asked to match."""

    def reject(state, event):
        state.out.append(outputs.Rejected(state.now, event.id, "corrected", "the rules have been corrected"))

    monkeypatch.setitem(HANDLERS, events.NewOrder, (None, reject))
    monkeypatch.setattr(sweep, "matches", None)


def recovered(location):
    with open_journal(location) as journal:
        return ServerState.recover(journal).replay.venue


@pytest.fixture
def crashed(tmp_path):
    """A1 has crossed 100 with B1, its cross with B2 awaits the report's answer, and A2 is A's own."""

    @in_loop
    def run():
        with leading(tmp_path) as sequencer:
            open_market(sequencer)
            send(sequencer, "A1", "buy", qty=500)
            send(sequencer, "B1", "sell")
            sequencer.submit(events.Reported(sequencer.now(), 1))
            send(sequencer, "B2", "sell")
            send(sequencer, "A2", "sell")
            sequencer.commit()
            live.update(whole(sequencer.venue))

    live = {}
    run()
    return tmp_path, live


@in_loop
def goes_on(folder):
    with leading(folder) as sequencer:
        assert kinds(sequencer.submit(events.Reported(sequencer.now(), 2))) == ["cross", "fill", "fill"]
        assert send(sequencer, "B3", "sell") == ["rejected"]


def test_a_changed_matcher_opens_a_crashed_journal(crashed, crossrule, monkeypatch):
    folder, live = crashed
    assert crossrule("journal", "verify", folder).status == 0
    change_the_matcher(monkeypatch)
    assert whole(recovered(folder)) == live
    assert "replays as" in crossrule("journal", "verify", folder).out
    goes_on(folder)


@pytest.mark.parametrize("changed", [False, True])
def test_explain_and_the_console_tell_what_was_recorded(crashed, crossrule, monkeypatch, changed):
    folder, live = crashed
    if changed:
        change_the_matcher(monkeypatch)
    status, out, err = crossrule("explain", folder, "A1")
    assert status == 0 and "Outcome: crossed 100; 400 still open" in out and "corrected" not in out
    assert "Cannot cross with A2" in out and ("other matching rules" in err) == changed

    player = local.replay(Sources(str(folder)), None).player
    while not player.finished:
        player.step()
    assert whole(player.run.venue) == live and (player.totals.orders, player.totals.crosses) == (4, 1)


def test_verify_finds_rows_that_the_input_does_not_give(crashed, crossrule):
    folder, _ = crashed

    @in_loop
    def doctor():
        with leading(folder) as sequencer:
            open_market(sequencer)
            sequencer.venue.view.orders["A1"].posted = 100
            send(sequencer, "B9", "sell")
            sequencer.commit()

    doctor()
    status, out, _ = crossrule("journal", "verify", folder)
    assert status == 1 and "replays as" in out


@pytest.mark.parametrize("name", ON_FILES)
def test_an_old_journal_opens_without_the_matcher_and_from_any_snapshot(tmp_path, monkeypatch, name):
    releases.unpack(name, tmp_path)
    data = next(tmp_path.rglob("journal.db")).parent
    from_the_last = recovered(data)
    check_state(from_the_last)
    change_the_matcher(monkeypatch)
    run_sql(data, "DELETE FROM journal_snapshots")
    from_nothing = recovered(data)

    def comparable(venue):
        rows = venue.rows()
        orders = [(o.id, o.qty, o.leaves, o.reserved, o.posted, o.status, o.in_pool, o.pending) for o in rows.orders]
        awaited = sorted((str(asked), getattr(asked, "qty", 0)) for _, asked in rows.awaited)
        # The releases' snapshots do not have the id of a crossing's quote request.
        crossings = [each.attempt for _, standing in rows.standings for each in standing.values() if each.attempt]
        for each in (*crossings, *dict(rows.in_market).values()):
            each.request = None
        return orders, dict(rows.crosses), awaited, rows.totals, rows.standings, rows.in_market, whole(venue)["queues"]

    assert comparable(from_nothing) == comparable(from_the_last)


@pytest.mark.parametrize("name", ON_FILES)
def test_every_order_of_an_old_journal_is_explained_as_it_was_recorded(tmp_path, crossrule, name):
    releases.unpack(name, tmp_path)
    data = next(tmp_path.rglob("journal.db")).parent
    told = [output for record in recorded(data, records.Applied) for output in record.outputs]
    ids = [each.id for each in told if type(each) is outputs.Accepted]
    for id in ids[:: len(ids) // 3]:
        stories = json.loads(crossrule("explain", data, id, "--format", "json").out)["stories"]
        steps = [step for story in stories for step in story["steps"]]
        crosses = [each for each in told if type(each) is outputs.Cross and id in (each.buy, each.sell)]
        assert [step["kind"] for step in steps].count("cross") == len(crosses)
        assert any(step["kind"] == "accepted" for step in steps) and any(step["checks"] for step in steps)


@pytest.mark.parametrize("name", ["0.1.0-killed", "0.2.0-killed"])
@in_loop
def test_a_crash_during_the_import_loses_nothing(tmp_path, monkeypatch, name):
    releases.unpack(name, tmp_path)
    data = next(tmp_path.rglob("journal.db")).parent
    tables = ("head", "records", "snapshots", "state", "messages")

    def stored():
        rows = {table: run_sql(data, f"SELECT * FROM journal_{table}") for table in tables}
        return rows | {"head": rows["head"][0][:3]}

    def start():
        with closing(open_store(data, write=True)) as store:
            version = ServerState.recover(Journal(store)).replay.version
        with leading(data, version, listed=(), clock=None):
            pass

    def crash(store, batch):
        raise Unavailable("the power failed", store.name)

    before, orders = stored(), list(recovered(data).view.orders)
    with monkeypatch.context() as failing, pytest.raises(Unavailable):
        # The last step of the commit that holds the import.
        failing.setattr(JournalStore, "_write_messages", crash)
        start()
    assert stored() == before
    start()
    start()
    (imported,) = recorded(data, records.Imported)
    assert [row.id for row in imported.state.orders if row.leaves] == orders


@pytest.mark.parametrize("has_order", [True, False])
def test_an_old_snapshot_of_a_day_with_no_orders_lets_a_total_be_added(tmp_path, has_order):
    releases.unpack("0.2.0-expired", tmp_path)
    with open_journal(next(tmp_path.rglob("journal.db")).parent) as journal:
        _, stored = journal.snapshot(journal.store.snapshot_numbers()[-1])
    saved = json.loads(stored.venue)
    assert saved["matching"]["sequence"] and len(saved["matching"]["orders"]) == 1
    saved["matching"]["orders"] *= has_order
    venue = snapshots.restore(stored.version.policy(), json.dumps(saved).encode())
    counting = overlay(
        "au", "total sent = count(orders) over day\nvalidate every order {\nrule few\nrequire sent < 9\n}"
    )
    with pytest.raises(InputError, match="the total sent is new") if has_order else nullcontext():
        venue.replace_policy(counting)
    assert (venue.policy is counting) != has_order
