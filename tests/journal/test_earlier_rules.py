"""A journal that version 1 of the matching rules made, left by SIGKILL. It is never made again.

After its only snapshot it has what later rules refuse: an order with a minimum above its size, and a cross
on a quote from before a suspension. A second cross awaits its report's answer, and a cancel awaits its recall.
"""

import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from crossrule.journal import open_journal
from crossrule.server.state import ServerState
from tests.fix.client import FixClient
from tests.journal.databases import run_sql
from tests.server.harness import Served

PASSWORDS = {"A": "f1e9acebd00bcb99d3bbfbee296b5480", "B": "b857201b236f246f206b7b617f90dcb1"}


@pytest.fixture
def data(tmp_path):
    (tmp_path / "venue").mkdir()
    shutil.copyfile(Path(__file__).with_name("killed-rules-1.db"), tmp_path / "venue/journal.db")
    return tmp_path / "venue"


def test_it_opens_as_it_ran_and_reading_does_not_change_it(crossrule, data):
    with open_journal(data) as journal:
        state = ServerState.recover(journal)
    view = state.replay.venue.view
    assert state.snapshot_at == 5
    assert {id: order.leaves for id, order in view.orders.items()} == {
        "A:posted": 300,
        "A:minimum": 100,
        "A:big": 400,
        "B:flying": 200,
    }
    assert (list(view.crosses), list(view.recalls)) == ([2], ["A:posted"])
    status, out, _ = crossrule("journal", "verify", data)
    assert status == 0 and "made by version 1 of the matching rules" in out
    assert "upgrades the journal" in crossrule("journal", "archive", data).err
    assert run_sql(data, "SELECT format FROM journal_head") == [(1,)]


def test_a_venue_goes_on_from_it_and_what_was_pending_completes(crossrule, data):
    with open_journal(data) as journal:
        control = ServerState.recover(journal).control
    # Ten seconds after the crash, whenever the test runs.
    restart = (control.time + timedelta(seconds=10, microseconds=-control.clock_shift)).timestamp()
    prelude = f"""
import functools, time, crossrule.cli.serve as serve
serve.Launch = functools.partial(serve.Launch, wall_time=lambda shift={restart} - time.time(): time.time() + shift)
"""
    config = {"fix": {"limits": {"clock_skew_seconds": 1e10}}}
    with Served(data.parent, None, None, None, config, clock=None, prelude=prelude) as venue:
        a, b = (FixClient(name, password) for name, password in PASSWORDS.items())
        (a.next_in, a.next_out), (b.next_in, b.next_out) = (7, 6), (5, 4)
        for client in (a, b):
            client.logon(venue.fix_port)
        assert a.expect("8", {150: "F", 11: "big"})[14] == "300" and b.expect("8", {150: "F", 11: "flying"})[39] == "2"
        assert a.expect("8", {150: "4"})[41] == "posted"
        a.close(), b.close()
        venue.kill()
        venue.start()
        assert [order["id"] for order in venue.api().get("/orders")["orders"]] == ["A:minimum", "A:big"]
    assert run_sql(data, "SELECT format FROM journal_head") == [(3,)]
    status, out, _ = crossrule("journal", "verify", data)
    assert status == 0 and "made by version 1 of the matching rules" in out
