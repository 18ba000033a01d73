"""A journal that a venue left when it was killed. Every release must open it, so it is never made again."""

import json
import shutil
from pathlib import Path

import pytest

from crossrule.journal import open_journal
from crossrule.server.state import ServerState
from tests.fix.client import FixClient
from tests.server.harness import Served

PASSWORD_OF_A = "cb4aeeb58c536e5189ac41f779d94e69"


@pytest.fixture
def data(tmp_path):
    (tmp_path / "venue").mkdir()
    shutil.copyfile(Path(__file__).with_name("format-1.db"), tmp_path / "venue/journal.db")
    return tmp_path / "venue"


def test_it_verifies_and_reports(crossrule, data):
    status, out, _ = crossrule("journal", "verify", data)
    assert status == 0 and "61 records chain, and 0 inputs replay" in out
    trades = json.loads(crossrule("report", "trades", data, "--format", "json").out)["trades"]
    assert [(trade["buy"], trade["sell"], trade["qty"]) for trade in trades] == [
        ("A:1", "B:1", 100),
        ("A:1", "B:3", 100),
    ]
    assert "a drill" in crossrule("report", "access", data).out and crossrule("report", "audit", data).status == 0


def test_its_snapshot_and_the_records_after_it_give_the_book(data):
    with open_journal(data) as journal:
        state = ServerState.recover(journal)
    view = state.replay.venue.view
    assert 0 < state.snapshot_at < state.head.number and view.books["XYZ"].halted
    assert [(order.id, order.leaves, order.posted) for order in view.orders.values()] == [
        ("A:1", 200, 200),
        ("B:4", 100, 0),
    ]


def test_a_client_logs_on_where_it_left_off_and_gets_the_fill_that_it_missed(data):
    with Served(data.parent, policy=None, clients=None, instruments=None, clock=None) as venue:
        a = FixClient("A", PASSWORD_OF_A)
        a.next_in, a.next_out = 9, 7
        a.logon(venue.fix_port)
        fill = a.expect("8", {150: "F"})
        assert [fill[tag] for tag in (11, 14, 151, 30)] == ["2", "200", "200", "POOL"]
        a.close()
