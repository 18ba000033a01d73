import socket
from contextlib import suppress

import pytest

from crossrule.journal import records
from tests.fix.client import Disconnected, FixClient
from tests.server.harness import Served, wait_until
from tests.server.leading import recorded

LIMITS = {"message_bytes": 2048, "messages_per_second": 2000, "send_buffer_bytes": 65_536, "send_seconds": 1}
CONFIG = {"feed_timeout": 3600, "fix": {"limits": LIMITS, "connections": {"A-CASH": {"client": "A", "desk": "cash"}}}}


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("venue"), config=CONFIG) as venue:
        venue.open_market()
        yield venue


@pytest.fixture
def trader(venue):
    sessions = []

    def log_on(client, name=None, version="FIX.4.4"):
        sessions.append(FixClient(name or client, venue.password(client), version))
        sessions[-1].logon(venue.fix_port, reset=True)
        return sessions[-1]

    yield log_on
    for client in "ABC":
        venue.api().post("/cancel", {"client": client, "reason": "tidying"})
    wait_until(lambda: not venue.api().get("/orders")["orders"])
    for session in sessions:
        with suppress(Disconnected):
            session.logout()
    wait_until(
        lambda: all(
            each["state"] == "disconnected" for each in venue.state()["connections"] if each["kind"] == "client"
        )
    )


def test_a_cancel_for_another_clients_order_reads_as_one_for_no_order(trader):
    a, b = trader("A"), trader("B")
    a.order("mine", "XYZ", "buy", 100, "10.00", indicator=2)
    a.expect("8", {11: "mine"})
    answers = []
    for number, name in enumerate(["mine", "A:mine", "nobody's"]):
        b.cancel(f"c{number}", name)
        answers.append({tag: value for tag, value in b.expect("9").items() if tag not in (9, 10, 11, 34, 41, 52)})
    assert answers[0] == answers[1] == answers[2] and answers[0][102] == "1"
    b.status("mine")
    assert b.expect("8", {150: "I"})[39] == "8"
    a.status("mine")
    assert a.expect("8", {150: "I"})[39] == "0"


def test_a_cl_ord_id_is_each_clients_own_and_is_used_once(trader):
    a, b = trader("A"), trader("B")
    for session in (a, b):
        session.order("same", "XYZ", "buy", 100, "10.00", indicator=2)
        session.expect("8", {11: "same", 150: "0"})
    a.send("D", {97: "Y", 11: "same", 55: "XYZ", 54: 1, 38: 100, 40: 1})
    a.order("same", "XYZ", "buy", 100, "10.00", indicator=2)
    a.sync()
    assert [(report[150], report.get(103)) for report in a.reports if report[11] == "same"] == [
        ("0", None),
        ("I", None),
        ("8", "6"),
    ]


def test_reports_wait_for_a_client_that_is_logged_out_and_name_no_counterparty(venue, trader):
    a, b = trader("A", version="FIX.4.2"), trader("B")
    a.order("away", "XYZ", "buy", 100, "10.01", indicator=2)
    a.expect("8", {11: "away"})
    a.logout()
    b.order("secret", "XYZ", "sell", 40, "10.01", indicator=2)
    b.expect("8", {39: "2"})

    impostor = FixClient("A", "wrong", "FIX.4.2")
    with pytest.raises(Disconnected):
        impostor.logon(venue.fix_port, reset=True)
    a.logon(venue.fix_port)
    fill = a.expect("8", {32: 40})
    assert [fill[tag] for tag in (43, 20, 150, 39, 30, 151)] == ["Y", "0", "1", "1", "AUCE", "60"]
    assert not [value for value in fill.values() if "secret" in value or value == "B"]


def test_the_tags_become_the_orders_terms(venue, trader):
    cash = trader("A", "A-CASH")
    cash.order("terms", "XYZ", "short", 300, "10.02", indicator=1, extra={110: 200, 100: "CXA", 528: "A"})
    cash.expect("8", {11: "terms", 150: "0"})
    (order,) = [record.event for record in recorded(venue.data, records.Applied) if record.by == "A-CASH"]
    assert (order.client, order.side, order.min_qty, order.desk, order.exchange) == ("A", "short", 200, "cash", "CXA")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({528: "P"}, "capacity: "),
        ({55: "NOPE"}, "unknown_symbol: "),
        ({7000: 9}, "unknown_indicator: "),
        ({7000: "two"}, "must be one whole number"),
        ({38: "1.5"}, "whole number"),
        ({38: -5}, "bad_quantity: "),
        ({44: "1" * 25}, "bad_price: "),
        ({44: None}, "needs a Price"),
        ({59: 1}, "TimeInForce"),
        ({18: "A"}, "ExecInst"),
    ],
)
def test_an_order_that_cannot_be_taken_is_rejected_with_the_cause(trader, fields, cause):
    a = trader("A")
    a.order(f"bad-{fields}", "XYZ", "buy", 100, "10.01", indicator=2, extra=fields)
    assert cause in a.expect("8", {150: "8"})[58]


def test_a_message_that_the_venue_does_not_take_gets_a_business_reject(trader):
    a = trader("A")
    a.send("R", {131: "q"})
    assert a.expect("j")[372] == "R"


def garbage(session):
    session.write(b"GET / HTTP/1.1\r\n" * 200)


def oversized(session):
    session.order("long", "XYZ", "buy", 100, extra={58: "x" * 3000})


def flood(session):
    for _ in range(100):
        session.send("2", {7: 1, 16: 0})


@pytest.mark.parametrize("abuse", [garbage, oversized, flood])
def test_abuse_ends_that_connection_only(trader, abuse):
    a, c = trader("A"), trader("C")
    abuse(c)
    c.wait_for_disconnect()
    a.order(abuse.__name__, "XYZ", "buy", 100, "10.00", indicator=2)
    assert a.expect("8", {11: abuse.__name__})[150] == "0"


def test_a_client_that_stops_reading_loses_its_connection_only(venue, trader):
    a, c = trader("A"), trader("C")
    c.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    for _ in range(4500):
        c.send("1", {112: "x" * 1800})
    wait_until(lambda: "FIX client C has gone: the client has stopped reading" in venue.log())
    assert a.sync()


def test_a_clients_text_adds_no_field_and_no_log_line(venue, trader):
    a, name = trader("A"), "x\nerror: forged\x1b[2J"
    a.order(name, name, "buy", 100, "10.00", indicator=2)
    assert a.expect("8", {150: "8"})[11] == name
    a.send("5", {58: name})
    a.wait_for_disconnect()
    wait_until(lambda: "forged" in venue.log())
    assert "\nerror: forged" not in venue.log() and "\x1b" not in venue.log()
