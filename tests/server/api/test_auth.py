import socket

import pytest

from crossrule.control.client import ControlClient
from crossrule.server.api.routes import ROUTES
from tests.server.api.calls import STEADY, access_log, refusal
from tests.server.harness import Served

EVERYONE = "support compliance trader feed"
# Written out, so that a role added to a route by mistake fails here.
MAY = {
    EVERYONE: "GET /metrics, GET /whoami",
    "support compliance": "GET /stream, GET /state, GET /symbols, GET /book/XYZ, GET /orders/XYZ, GET /in-flight,"
    " GET /activity, GET /policy, GET /clients, GET /instruments, GET /tokens,"
    " GET /find, GET /sessions, GET /preflight, POST /password, POST /tokens, POST /tokens/revoke,"
    " GET /rates, GET /held, POST /password/revoke",
    "support compliance trader": "GET /orders, GET /crosses",
    "feed": "POST /events",
    "support": "POST /crossing, POST /pass-through, POST /halt, POST /report-to, POST /feed, POST /cancel,"
    " POST /settle, POST /alerts/clear, POST /block, POST /kill-switch, POST /bust, POST /settle-bust,"
    " POST /settle-order, POST /doubt/clear, POST /sessions/disconnect, POST /sessions/reset, POST /reload",
    "compliance": "POST /policy/stage, POST /policy/activate, POST /clients, POST /instruments, POST /rates,"
    " POST /policy/cancel-activation",
}
ROLES_OF = {request: roles.split() for roles, requests in MAY.items() for request in requests.split(", ")}


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("gate"), config=STEADY) as venue:
        yield venue


def raw(venue, data):
    with socket.create_connection(("127.0.0.1", venue.api_port), 60) as connection:
        connection.sendall(data)
        return int(connection.makefile("rb").readline().split()[1])


def status(venue, request, token=None):
    authorization = f"Authorization: Bearer {token}\r\n" if token else ""
    return raw(venue, f"{request} HTTP/1.1\r\nHost: venue\r\n{authorization}Content-Length: 0\r\n\r\n".encode())


def test_each_route_refuses_a_missing_token_and_a_wrong_role(venue):
    assert set(ROLES_OF) == {f"{route.method} {route.path.replace('{subject:.+}', 'XYZ')}" for route in ROUTES}
    for request, roles in ROLES_OF.items():
        assert (status(venue, request), status(venue, request, "0" * 64)) == (401, 401), request
        for role in EVERYONE.split():
            expected = (200, 400, 404, 409) if role in roles else (403,)
            assert status(venue, request, venue.token(role)) in expected, (request, role)


def test_health_needs_no_token(venue):
    assert venue.health() == {"role": "primary", "ready": True}


def test_a_look_at_the_book_and_a_refusal_are_journaled_before_the_answer(venue):
    secret = venue.api().post("/tokens", {"name": "desk", "role": "support"})["token"]
    for _ in range(3):
        ControlClient(venue.url, secret).get("/book/XYZ")
    refusal(ControlClient(venue.url, secret).post, "/clients", {})
    assert [line for line in access_log(venue) if line[0] == "desk"] == [
        ("desk", "view book", "ok", "XYZ"),
        ("desk", "change clients", "refused", ""),
    ]


def test_a_trader_sees_only_its_own_clients_orders(venue):
    for name in "AB":
        session = venue.trader(name)
        session.order("1", "XYZ", "buy", 100, "9.00", indicator=2)
        session.expect("8")
    secret = venue.api("compliance").post("/tokens", {"name": "a", "role": "trader", "clients": ["A"]})["token"]
    trader = ControlClient(venue.url, secret)
    assert [order["id"] for order in trader.get("/orders")["orders"]] == ["A:1"]
    assert refusal(trader.get, "/orders", client="B") == (403, "this token is not for client B")
    assert (venue.api("trader").get("/orders")["total"], venue.api().get("/orders")["total"]) == (0, 2)
    assert {line.split()[0] for line in trader.text("/metrics").splitlines() if line[0] != "#"} == {
        f"crossrule_{name}"
        for name in (
            "primary",
            "crossing_open",
            "pass_through",
            "silent_feeds",
            "feeds_behind",
            "feed_lag_milliseconds",
        )
    }
    metrics = venue.api().text("/metrics")
    assert 'crossrule_inputs_total{type="order"} 2.0' in metrics and "XYZ" not in metrics and '"A"' not in metrics


def test_a_token_ends_when_revoked_and_no_role_issues_anothers(venue):
    support = venue.api()
    feed = ControlClient(venue.url, support.post("/tokens", {"name": "quotes", "role": "feed"})["token"])
    assert feed.get("/whoami")["name"] == "quotes"
    support.post("/tokens/revoke", {"name": "quotes"})
    assert refusal(feed.get, "/whoami")[0] == 401
    assert refusal(support.post, "/tokens", {"name": "mine", "role": "compliance"})[0] == 403
    assert refusal(support.post, "/tokens/revoke", {"name": "compliance"})[0] == 403
    assert refusal(support.post, "/tokens/revoke", {"name": "support"})[0] == 409


def test_bad_requests_get_an_answer_and_cannot_write_a_log_line(venue):
    support = venue.api()
    assert raw(venue, b"\x00\xffgarbage\r\n\r\n") == 400
    assert refusal(support.get, "/nowhere")[0] == 404
    assert refusal(support.get, "/orders", limit="many") == (400, "limit: it must be a whole number")
    assert refusal(support.post, "/crossing", b"[" * 100_000)[0] == 400
    assert refusal(support.post, "/crossing", b" " * (1 << 20) + b"{}")[0] == 413
    assert "unknown field `enable`" in refusal(support.post, "/crossing", {"enable": False, "reason": "typo"})[1]
    assert refusal(support.get, "/book/X%0Aforged%1B")[0] == 404
    assert all(subject.isprintable() for *_, subject in access_log(venue))
    assert "Traceback" not in venue.log() and "\nforged" not in venue.log()


def test_a_trader_token_gives_its_issuer_nothing_new(tmp_path):
    with Served(tmp_path, policy="hk") as venue:
        desk = {"name": "desk", "role": "trader", "clients": ["A"]}
        assert refusal(venue.api("compliance").post, "/tokens", desk)[0] == 403
        assert refusal(venue.api().post, "/tokens", {**desk, "participants": ["*"]})[0] == 403
        assert venue.api().post("/tokens", desk)["role"] == "trader"
