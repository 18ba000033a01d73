"""The venue against markets that answer late, wrongly or not at all."""

from contextlib import ExitStack, contextmanager

import pytest

from tests.server.gateways.market import Market
from tests.server.harness import CLIENTS, Served, wait_until


@contextmanager
def connected(folder, markets, **options):
    config = {"feed_timeout": 3600, "fix": {"markets": {market.name: market.settings for market in markets}}}
    with ExitStack() as stack:
        for market in markets:
            stack.enter_context(market)
        venue = stack.enter_context(Served(folder, config=config, args=(), **options))
        for market in markets:
            market.accept()
        yield venue


@pytest.fixture
def au(tmp_path):
    asx, cxa = Market("ASX", subscribe=True), Market("CXA")
    with connected(tmp_path, [asx, cxa]) as venue:
        asx.send("f", {55: "XYZ", 326: 17})
        asx.quote("XYZ", "10.00", "10.02")
        cxa.send("0")
        for market in (asx, cxa):
            market.sync()
        yield venue, asx, cxa


def posted(client, market, id="1", qty=300):
    client.order(id, "XYZ", "buy", qty, "10.01", indicator=1)
    order = market.expect("D")
    market.answer(order, "0")
    return order


def told(client, *tags):
    client.sync()
    return [tuple(message.get(tag) for tag in tags) for message in client.received if message[35] in "89"]


def alerts(venue):
    return " ".join(alert["reason"] for alert in venue.state()["alerts"])


def test_a_fill_during_a_pending_cancel_or_replace(au):
    venue, asx, _ = au
    a = venue.trader("A")
    order = posted(a, asx)
    a.replace("2", "1", qty=200)
    replace = asx.expect("G", {38: 200})
    asx.fill(order, 50, "10.00")
    asx.answer(replace, "5", {38: 200, 14: 50})
    a.expect("8", {150: "5"})

    a.cancel("3", "2")
    cancel = asx.expect("F")
    asx.fill(replace, 100, "10.015")
    asx.answer(cancel, "4", {14: 150})
    a.expect("8", {150: "4"})
    assert told(a, 150, 39, 11, 41, 38, 14, 151, 6, 30) == [
        ("0", "0", "1", None, "300", "0", "300", "0", None),
        ("E", "E", "2", "1", "300", "0", "300", "0", None),
        ("F", "E", "1", None, "300", "50", "250", "10", "AU"),
        ("5", "1", "2", "1", "200", "50", "150", "10", None),
        ("6", "6", "3", "2", "200", "50", "150", "10", None),
        ("F", "6", "2", None, "200", "150", "50", "10.01", "AU"),
        ("4", "4", "3", "2", "200", "150", "0", "10.01", None),
    ]


def test_a_fill_that_completes_the_order_makes_the_cancel_too_late(au):
    venue, asx, _ = au
    a = venue.trader("A")
    order = posted(a, asx)
    a.cancel("2", "1")
    cancel = asx.expect("F")
    for _ in range(2):
        asx.fill(order, 300, "10.01", {17: "same"})
    asx.refuse(cancel)
    asx.sync()
    assert told(a, 35, 39, 11, 102) == [
        ("8", "0", "1", None),
        ("8", "6", "2", None),
        ("8", "2", "1", None),
        ("9", "2", "2", "0"),
    ]
    assert not alerts(venue)
    asx.fill(order, 300, "10.01")
    asx.sync()
    assert "a fill came for an order that is not open there" in alerts(venue)


def test_a_cross_shrinks_to_what_came_back_and_is_reported_to_the_fallback(au):
    venue, asx, cxa = au
    a, b = venue.trader("A"), venue.trader("B")
    order = posted(a, asx)
    b.order("1", "XYZ", "sell", 300, "10.01", indicator=2)
    cancel = asx.expect("F")
    asx.fill(order, 100, "10.01")
    asx.answer(cancel, "4", {14: 100})
    asx.acknowledge(asx.expect("AE", {32: 200, 31: "10.01"}), accepted=False)
    report = cxa.expect("AE", {32: 200})
    assert told(b, 150) == [("0",)]

    cxa.acknowledge(report)
    assert a.expect("8", {39: "2"})[32] == b.expect("8", {30: "AUCE"})[32] == "200"
    assert not {"A", "B", "A:1", "B:1"} & {
        value for message in asx.wire + cxa.wire if message[35] in ("F", "AE") for value in message.values()
    }


def test_an_order_that_the_market_rejects_ends_with_its_reason(au):
    venue, asx, _ = au
    a = venue.trader("A")
    a.order("1", "XYZ", "buy", 100, "10.01", indicator=0)
    asx.answer(asx.expect("D"), "8", {58: "price band"})
    assert "price band" in a.expect("8", {39: "4"})[58]
    a.order("2", "XYZ", "buy", 100, "10.01", indicator=1)
    asx.send("j", {45: asx.expect("D")[34], 372: "D", 380: 4, 58: "closed"})
    assert "closed" in a.expect("8", {39: "4", 11: "2"})[58]


def test_a_lost_connection_clears_its_quotes_and_orders_wait_for_it(au):
    venue, asx, cxa = au
    assert asx.expect("V")[55] == asx.expect("e")[55] == "XYZ"
    assert venue.state()["crossing"]["open"]
    # Only the listing exchange says whether a symbol trades.
    cxa.send("f", {55: "XYZ", 326: 2})
    cxa.sync()
    assert venue.state()["symbols_ready"] == 1

    asx.close()
    wait_until(lambda: venue.state()["feeds"]["ASX"] == "silent")
    state = venue.state()
    assert not state["crossing"]["open"] and state["destinations"] == {"ASX": False, "CXA": True}
    a = venue.trader("A")
    a.order("1", "XYZ", "buy", 100, "10.01", indicator=1)
    a.expect("8")

    asx.accept()
    asx.expect("D", {38: 100})
    assert venue.api().get("/book/XYZ")["market"]["bid"] is None and "the connection to ASX was lost" in alerts(venue)


def test_a_restart_asks_for_the_fill_that_it_missed_and_sends_no_order_twice(au):
    venue, asx, _ = au
    a = venue.trader("A")
    order = posted(a, asx)
    asx.sync()
    venue.kill()
    asx.fill(order, 300, "10.01")
    venue.start()
    asx.accept()
    a.logon(venue.fix_port)
    assert a.expect("8", {39: "2"})[32] == "300"
    assert [message[35] for message in asx.received].count("D") == 1


def test_another_pool_is_offered_the_order_first_and_only_for_a_client_that_names_it(tmp_path):
    sehk, posit = Market("SEHK", version="FIX.4.2"), Market("POSIT")
    clients = [CLIENTS[0] | {"pools": ["POSIT"]}, CLIENTS[1]]
    with connected(tmp_path, [sehk, posit], policy="hk", clients=clients) as venue:
        a, b = venue.trader("A"), venue.trader("B")
        b.order("1", "XYZ", "buy", 700, "10.00", indicator=1)
        sehk.expect("D", {38: 700})
        a.order("1", "XYZ", "buy", 300, "10.00", indicator=1)
        offer = posit.expect("D", {38: 300, 59: 3})
        posit.fill(offer, 100, "10.00")
        assert a.expect("8", {150: "F"})[30] == "POSIT"
        sehk.sync()
        assert [message[35] for message in sehk.received].count("D") == 1

        posit.answer(offer, "4", {14: 100})
        sehk.expect("D", {38: 200, 59: 0})


def test_with_no_gateway_nothing_crosses_and_a_routed_order_comes_back(tmp_path):
    with Served(tmp_path, args=()) as venue:
        venue.open_market()
        assert "every reporting destination is down" in venue.state()["crossing"]["reason"]
        a = venue.trader("A")
        a.order("1", "XYZ", "buy", 100, "10.01", indicator=0)
        assert a.expect("8", {39: "4"})[58] == "the venue has no gateway to ASX"


@pytest.mark.parametrize(
    ("markets", "cause"),
    [
        ({"ASXX": {"port": 1}}, "the policy has no market ASXX; it has ASX, CXA"),
        ({"ASX": {"port": 1, "password_file": "missing"}}, "the password cannot be read"),
    ],
)
def test_a_mistake_in_a_gateway_is_named(tmp_path, markets, cause):
    venue = Served(tmp_path, config={"fix": {"markets": markets}})
    assert venue.launch().wait(60) == 2 and cause in venue.log()
