"""Walks every route for every role, so that a new route cannot tell of trading unnoticed.

Under `hk` only support sees the book. Whatever any other token is told must be the same before and after other
clients' orders have rested and crossed.
"""

import json
import re

import pytest

from crossrule.control.client import ControlClient
from crossrule.control.credentials import ROLES
from crossrule.control.messages import HttpError
from crossrule.server.api.routes import METRICS, ROUTES, STREAM
from tests.server.api.calls import STEADY, refusal
from tests.server.harness import CLIENTS, Served

BODIES = {
    "/events": [b'{"type": "heartbeat"}'],
    "/policy/stage": [{"sources": {}}],
    "/policy/activate": [{"fingerprint": "0" * 8}],
    "/clients": [{"clients": [{"id": "A", "tier": "L"}], "dry_run": True}],
    "/instruments": [{"instruments": [{"symbol": "XYZ", "lot": 500}], "dry_run": True}],
    "/policy/cancel-activation": [{}],
    "/rates": [{"rates": {"USD": "7.8"}}],
    "/password/revoke": [{"client": "nobody"}],
    "/password": [{"client": "A"}],
    "/tokens": [{"name": "mine", "role": "trader", "clients": ["A"]}, {"name": "mine", "role": "support"}],
    "/tokens/revoke": [{"name": "nobody"}],
}
"""For each route that a role other than support may post to."""
_CLOCK_OR_PROCESS = re.compile(r'"time": "[^"]*"|^(process_|crossrule_(refusals|alerts)).*', re.MULTILINE)


def answers(client, role):
    found = {}
    for route in ROUTES:
        if route.method == "GET":
            asked = [route.path.replace("{subject:.+}", name) for name in ("XYZ", "A:rests")]
            asked += [f"{asked[0]}?{query}" for query in ("text=XYZ&match=XYZ&symbol=XYZ", "client=A")]
        else:
            asked = BODIES[route.path] if role in route.roles else [{}]
        for each in asked:
            try:
                if route is STREAM:
                    said = str(next(client.stream()))
                elif route is METRICS:
                    said = client.text(route.path)
                else:
                    said = json.dumps(client.get(each) if route.method == "GET" else client.post(route.path, each))
            except HttpError as error:
                said = f"{error.status} {error.cause}"
            found[route.method, route.path, str(each)] = _CLOCK_OR_PROCESS.sub("", said)
    return found


def trader_for(venue, client):
    body = {"name": f"for-{client}", "role": "trader", "clients": [client]}
    return ControlClient(venue.url, venue.api().post("/tokens", body)["token"], timeout=60)


@pytest.fixture
def venue(tmp_path):
    with Served(tmp_path, "hk", CLIENTS, [{"symbol": "XYZ", "lot": 100}], STEADY) as venue:
        venue.open_market()
        yield venue


def cross(buyer, seller, id, qty):
    buyer.order(id, "XYZ", "buy", qty, indicator=4)
    seller.order(id, "XYZ", "sell", qty, indicator=4)
    buyer.expect("8", {150: "F", 11: id})


def test_no_route_tells_a_role_without_the_book_of_others_trading(venue):
    a, b = venue.trader("A"), venue.trader("B")
    callers = [(venue.api(role), role) for role in ROLES if role != "support"] + [(trader_for(venue, "C"), "trader")]
    before = [answers(*caller) for caller in callers]
    for id in ("1", "2"):
        cross(a, b, id, 700)
    a.order("rests", "XYZ", "buy", 300, "9.00", indicator=2)
    a.order("refused", "XYZ", "buy", 37, "9.00", indicator=2)
    a.sync()
    assert venue.api().get("/activity")["crosses"] == 2 and venue.api().get("/orders")["total"] == 1
    assert [answers(*caller) for caller in callers] == before

    venue.api().post("/bust", {"cross": 1, "reason": "a test"})
    a.expect("8", {150: "H"})
    a.send("3", {45: 1, 58: "700 XYZ"})
    a.sync()
    assert "700 XYZ" in str(venue.state()["alerts"])
    assert {alert["reason"] for alert in venue.api("compliance").get("/state")["alerts"]} == {
        "an alert for a role that may see the book"
    }


def test_a_trader_sees_what_was_crossed_for_its_clients_and_nothing_of_the_other_side(venue, crossrule, tmp_path):
    a, b, c = map(venue.trader, "ABC")
    cross(b, c, "others", 900)
    cross(a, b, "kept", 700)
    cross(c, a, "busted", 200)
    venue.api().post("/bust", {"cross": 3, "reason": "a test"})
    c.expect("8", {150: "H"})
    trader = trader_for(venue, "A")
    (row,) = trader.get("/crosses")["crosses"]
    terms = {"order": "A:kept", "client": "A", "symbol": "XYZ", "side": "buy", "qty": 700, "price": "10.01"}
    assert row == terms | {"time": row["time"]} and trader.get("/orders")["crossed"] == [row]
    assert refusal(trader.get, "/crosses", client="B") == (403, "this token is not for client B")
    assert venue.api().get("/crosses", client="A")["crosses"] == [row]

    token = venue.api().post("/tokens", {"name": "desk", "role": "trader", "clients": ["B"]})["token"]
    (tmp_path / "token").write_text(token)
    shown = crossrule("ctl", "--data", venue.data, "--token-file", tmp_path / "token", "crosses").out
    assert re.findall(r"\w:[a-z]+", shown) == ["B:kept", "B:others"]
    compliance = "--token-file", venue.data / "tokens" / "compliance"
    assert "does not let the compliance role" in crossrule("ctl", "--data", venue.data, *compliance, "crosses").err
