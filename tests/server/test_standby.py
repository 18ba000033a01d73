import signal
import socket
from contextlib import contextmanager

import pytest

from crossrule.control.client import ControlClient
from crossrule.journal import records
from tests.journal.databases import Cluster
from tests.server.accounts import check_accounts
from tests.server.api.calls import STEADY, refusal
from tests.server.harness import Served, wait_until
from tests.server.leading import recorded

TAKEOVER_SECONDS = 10


@contextmanager
def pair(folder, database, config=STEADY):
    primary, standby = (Served(folder, journal=database, config=config, name=name) for name in ("first", "second"))
    with primary, standby:
        primary.open_market()
        yield primary, standby


def takes_over(standby):
    wait_until(lambda: standby.health()["role"] == "primary", TAKEOVER_SECONDS)
    wait_until(lambda: standby.role() == "primary")


def test_a_standby_only_follows_and_then_takes_over_a_cross_in_flight(tmp_path, database):
    with pair(tmp_path, database, STEADY | {"fix": {"stand_in": {"delay": 3600}}}) as (primary, standby):
        a, b = primary.trader("A"), primary.trader("B")
        a.order("1", "XYZ", "buy", 300, "10.01", indicator=2)
        b.order("1", "XYZ", "sell", 100, "10.01", indicator=2)
        wait_until(lambda: primary.api().get("/in-flight")["crosses"])
        support = ControlClient(standby.url, primary.token("support"))
        assert standby.health() == {
            "role": "standby",
            "ready": False,
            "following": True,
            "reason": "another process leads",
        }
        assert refusal(support.get, "/state")[0] == 503 and "crossrule_primary 0.0" in support.text("/metrics")

        assert primary.stop() == 0
        a.expect("5")
        takes_over(standby)
        a.logon(standby.fix_port)
        support.post("/settle", {"cross": 1, "reported": True, "reason": "the exchange has it"})
        assert a.expect("8", {150: "F"})[151] == "200"
        assert standby.api().get("/whoami")["name"] == "support-2"


def test_a_standby_accepts_no_fix_connection_and_stops_when_told(tmp_path, database):
    standby = Served(tmp_path, journal=database, name="second")
    with Served(tmp_path, journal=database, name="first"), socket.socket() as reserved:
        # Held without listening, so that nothing else can answer on it.
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(("127.0.0.1", 0))
        standby.fix_port = reserved.getsockname()[1]
        with standby:
            with pytest.raises(ConnectionRefusedError):
                socket.create_connection(("127.0.0.1", standby.fix_port))
            assert standby.stop() == 0


def test_a_frozen_primary_that_wakes_after_the_takeover_commits_and_sends_nothing(tmp_path, database):
    with pair(tmp_path, database) as (primary, standby):
        a = primary.trader("A")
        a.order("1", "XYZ", "buy", 100, "10.01", indicator=2)
        a.expect("8")
        a.sync()
        primary.process.send_signal(signal.SIGSTOP)
        a.order("2", "XYZ", "buy", 100, "10.01", indicator=2)
        takes_over(standby)

        heard = len(a.wire)
        primary.process.send_signal(signal.SIGCONT)
        assert primary.health()["role"] == "standby"
        a.wait_for_disconnect()
        assert a.wire[heard:] == []
        wait_until(lambda: primary.health()["following"])
        assert [order["id"] for order in standby.api().get("/orders")["orders"]] == ["A:1"]

        a.logon(standby.fix_port)
        a.expect("8", {11: "2", 150: "0"})
        standby.kill()
        takes_over(primary)
        assert [order["id"] for order in primary.api().get("/orders")["orders"]] == ["A:1", "A:2"]
    assert [started.epoch for started in recorded(database, records.Started)] == [1, 2, 3]


def test_a_database_restart_stops_crossing_and_then_resumes_it(tmp_path, crossrule):
    cluster = Cluster()
    try:
        with Served(tmp_path, journal=cluster.url.replace("postgres@", "postgres:hunter2@"), config=STEADY) as venue:
            venue.open_market()
            a, b = venue.trader("A"), venue.trader("B")
            a.order("1", "XYZ", "buy", 100, "10.01", indicator=1)
            a.expect("8")

            cluster.stop()
            b.order("1", "XYZ", "sell", 100, "10.01", indicator=2)
            a.wait_for_disconnect()
            b.wait_for_disconnect()
            assert not b.reports and not venue.health()["ready"]
            assert refusal(venue.state)[0] == 503

            cluster.start()
            wait_until(lambda: venue.health()["ready"])
            venue.open_market()
            for session in (a, b):
                session.logon(venue.fix_port)
            assert b.expect("8", {39: "2"})[30] == a.expect("8", {39: "2"})[30] == "AUCE"
            check_accounts(venue, ["A:1", "B:1"], a.reports + b.reports)
            assert crossrule("journal", "verify", venue.journal).status == 0
            assert "hunter2" not in venue.log() + (tmp_path / "venue.out").read_text()
    finally:
        cluster.remove()
