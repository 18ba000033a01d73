"""The venue against markets that answer late, wrongly or not at all."""

from contextlib import ExitStack, contextmanager

import pytest

from tests.server.gateways.market import Market
from tests.server.gateways.scripted import order, values
from tests.server.harness import CLIENTS, Served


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


def test_a_fill_during_a_pending_cancel_or_replace(venue):
    (a, child), asx = venue.routed(300), venue.asx
    a.send("G", "11=2|41=X|38=200")
    replace = asx.one("G")
    asx.report(child, "F", 1, 50, more="32=50|31=5.00")
    asx.report(replace, 5, 1, 50)
    a.send("F", "11=3|41=2")
    cancel = asx.one("F")
    asx.report(replace, "F", 1, 150, more="32=100|31=4.985")
    asx.report(cancel, 4, 4, 150, 0)
    assert values(a.read(), 150, 39, 11, 41, 38, 14, 151, 6, 30) == [
        ("E", "E", "2", "X", "300", "0", "300", "0", None),
        ("F", "E", "X", None, "300", "50", "250", "5", "AU"),
        ("5", "1", "2", "X", "200", "50", "150", "5", None),
        ("6", "6", "3", "2", "200", "50", "150", "5", None),
        ("F", "6", "2", None, "200", "150", "50", "4.99", "AU"),
        ("4", "4", "3", "2", "200", "150", "0", "4.99", None),
    ]


def test_a_fill_that_completes_the_order_makes_the_cancel_too_late(venue):
    (a, child), asx = venue.routed(300), venue.asx
    a.send("F", "11=2|41=X")
    cancel, fill = asx.one("F"), f"11={child['11']}|150=F|39=2|32=300|31=5.00|17="
    asx.send("8", fill + "same").send("8", fill + "same").send("9", f"11={cancel['11']}|39=2|102=0")
    assert values(a.read(), 35, 39, 11, 102) == [("8", "6", "2", None), ("8", "2", "X", None), ("9", "2", "2", "0")]
    assert not venue.alerts()
    asx.send("8", fill + "another")
    assert "a fill came for an order that is not open there" in venue.alerts()


def test_a_cross_shrinks_to_what_came_back_and_is_reported_to_the_fallback(venue):
    a, b, asx = venue.client("A"), venue.client("B"), venue.asx
    a.send("D", order("1", 1, 300, "40=2|44=5.005", indicator=1))
    child = asx.one("D")
    b.send("D", order("1", 2, 300, "40=2|44=5.005", indicator=2))
    cancel = asx.one("F")
    asx.report(child, "F", 1, 100, more="32=100|31=5.00")
    asx.report(cancel, 4, 4, 100, 0)
    asx.acknowledge(refused := asx.one("AE"), accepted=False)
    report = venue.cxa.one("AE")
    assert values(b.read(), 150) == [("0",)]

    venue.cxa.acknowledge(report)
    assert values([a.read()[-1], b.one("8")], 32, 30) == [("200", "AUCE")] * 2
    assert not {"A", "B", "A:1", "B:1"} & {
        value for sent in (child, cancel, refused, report) for tag, value in sent.pairs if tag != "528"
    }


@pytest.mark.parametrize(
    "refusal", ["8|11={11}|150=8|39=8", "j|45={34}|372=D|380=4", "j|379={11}|372=D|380=4", "3|45={34}"]
)
def test_an_order_that_the_market_rejects_ends_with_its_reason(venue, refusal):
    a = venue.client("A").send("D", order("1"))
    child = venue.asx.one("D")
    venue.asx.send(*f"{refusal}|58=price band".replace("{11}", child["11"]).replace("{34}", child["34"]).split("|", 1))
    assert values(a.read(), 39, 58)[-1] == ("4", "rejected by ASX: price band")


def test_a_lost_connection_clears_its_quotes_and_only_the_listing_exchange_gives_statuses(venue):
    venue.cxa.send("f", "55=BHP|326=2").hang_up()
    assert venue.get("/state")["destinations"] == {"ASX": True, "CXA": False} and venue.crosses_at() is None
    venue.cxa.accept().send("f", "55=BHP|326=17").send("W", "55=BHP|268=0")
    venue.asx.quote("5.20", "5.21")
    assert venue.crosses_at() == "5.205" and "the connection to CXA was lost" in venue.alerts()


def test_a_restart_asks_for_the_fill_that_it_missed_and_sends_no_order_twice(venue):
    (a, child), asx = venue.routed(), venue.asx
    venue.restart()
    missed = asx.number = asx.number + 1
    a.log_on(venue.port)
    assert values(asx.accept().read(), 35, 7) == [("2", str(missed))]
    asx.send("8", f"43=Y|122=NOW|11={child['11']}|17=E9|150=F|39=2|32=1000|31=5.00", missed)
    assert a.one("8")["32"] == "1000"


def test_another_pool_is_offered_the_order_first_and_only_for_a_client_that_names_it(tmp_path):
    sehk, posit = Market("SEHK", version="FIX.4.2"), Market("POSIT")
    clients = [CLIENTS[0] | {"pools": ["POSIT"]}, CLIENTS[1]]
    with connected(
        tmp_path, [sehk, posit], policy="hk", clients=clients, instruments=[{"symbol": "XYZ", "lot": 100}]
    ) as venue:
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
