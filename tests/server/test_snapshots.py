import asyncio
import os

import pytest

from crossrule.journal import open_journal, records
from crossrule.journal.verification import verify
from crossrule.server import snapshots
from crossrule.server.snapshots import Snapshotter
from crossrule.server.state import ServerState
from tests.server.leading import leading, recorded, send


@pytest.fixture(autouse=True)
def always_fork(monkeypatch):
    monkeypatch.setattr(snapshots, "FORK_ABOVE", 0)


def snapshot_between_two_orders(folder):
    """Returns the record after which the snapshot was started."""

    async def run():
        with leading(folder) as sequencer:
            snapshotter = Snapshotter(sequencer, every=1)
            send(sequencer, "A1", "buy")
            started = sequencer.writer.number
            snapshotter.tick()
            send(sequencer, "A2", "buy")
            while snapshotter._child:
                await asyncio.sleep(0.01)
            sequencer.commit()
            return started

    return asyncio.run(run())


def restored(folder):
    with open_journal(folder) as journal:
        verify(journal)
        state = ServerState.recover(journal)
    return state.snapshot_at, list(state.replay.venue.view.orders)


def test_a_forked_snapshot_holds_the_state_of_its_start_and_what_came_meanwhile_is_replayed(tmp_path):
    started = snapshot_between_two_orders(tmp_path)
    assert recorded(tmp_path, records.SnapshotTaken)[-1].at == started
    assert restored(tmp_path) == (started, ["A1", "A2"])


def test_a_child_that_fails_leaves_the_earlier_snapshot(tmp_path, monkeypatch, caplog):
    snapshot, parent = ServerState.snapshot, os.getpid()
    monkeypatch.setattr(ServerState, "snapshot", lambda state: snapshot(state) if os.getpid() == parent else 1 / 0)
    started = snapshot_between_two_orders(tmp_path)
    at, orders = restored(tmp_path)
    assert at < started and orders == ["A1", "A2"] and "a snapshot failed" in caplog.text


def test_with_no_process_to_be_had_the_snapshot_is_taken_in_place(tmp_path, monkeypatch):
    def refuse():
        raise BlockingIOError(11, "no more processes")

    monkeypatch.setattr(os, "fork", refuse)
    assert snapshot_between_two_orders(tmp_path) + 1 == restored(tmp_path)[0]
