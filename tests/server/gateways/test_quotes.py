"""Doubt about the market stops crossing, with an alert, until it is lifted."""

import json
from contextlib import ExitStack
from datetime import datetime

import pytest

from crossrule.engine.events import Quote
from crossrule.journal.records import Applied
from tests.fix.feeds import VENDED
from tests.server.gateways.scripted import INSTRUMENTS, ZONE, ScriptedExchange, ScriptedVenue, order, values
from tests.server.leading import recorded

MOVE = "268=2|279=1|269=0|55=BHP|270=5.20|279=1|269=1|55=BHP|270=5.21"


def lose_messages(exchange, how):
    if how == "reset at logon":
        exchange.hang_up()
        exchange.accept(reset=True)
        exchange.number = 1
    elif how == "gap at logon":
        exchange.hang_up()
        lost = exchange.number = exchange.number + 1
        exchange.accept().send("4", f"43=Y|123=Y|36={lost + 2}", lost)
    else:
        lost = exchange.number = exchange.number + 1
        exchange.send("0").send("4", f"{'43=Y|123=Y|' * (how == 'gap fill')}36={lost + 2}", lost)


def test_incremental_quotes_move_the_price(venue):
    for exchange in (venue.asx, venue.cxa):
        exchange.send("X", MOVE)
    assert venue.crosses_at() == "5.205" and not venue.alerts()


def test_a_gap_stops_crossing_until_the_resend_has_been_applied(venue):
    asx = venue.asx
    missing = asx.number = asx.number + 1
    venue.cxa.send("X", MOVE)
    asx.send("0")
    assert asx.one("2")["7"] == str(missing)
    assert venue.crosses_at("RIO") is None and "messages from ASX are missing" in venue.alerts()
    asx.send("X", f"43=Y|122=NOW|{MOVE}", missing)
    assert venue.crosses_at() == "5.205"


def test_a_halt_behind_a_gap_counts_though_the_gap_fill_passes_over_it(scripted):
    venue = scripted(market={"subscribe": True})
    asx = venue.asx
    missing = asx.number = asx.number + 1
    asx.send("f", "55=BHP|326=2").read()
    asx.send("4", f"43=Y|123=Y|36={asx.number + 1}", missing)
    assert values(asx.read("V"), 55, 263) == [("BHP", "0"), ("RIO", "0")]
    assert venue.crosses_at("RIO") is None
    for symbol in ("BHP", "RIO"):
        for exchange in (asx, venue.cxa):
            exchange.quote(symbol=symbol)
    asx.send("f", "55=RIO|326=17")
    assert (venue.crosses_at(), venue.crosses_at("RIO")) == (None, "5.005")


@pytest.mark.parametrize(
    ("kind", "bad", "cure"),
    [
        ("W", "55=BHP|268=1|269=0|270=five", "W"),
        ("W", "55=BHP|268=3|269=0|270=5.00", "W"),
        ("W", "55=BHP|268=1|269=0|270=-5", "W"),
        ("X", "268=1|279=7|269=0|55=BHP|270=5.00", "W"),
        ("f", "55=BHP|326=20", "f"),
        ("f", "55=BHP|326=", "f"),
    ],
)
def test_what_cannot_be_read_stops_its_symbol_until_the_next_that_can(venue, kind, bad, cure):
    venue.asx.send(kind, bad)
    assert (venue.crosses_at(), venue.crosses_at("RIO")) == (None, "5.005") and "cannot be read" in venue.alerts()
    venue.asx.quote() if cure == "W" else venue.asx.send("f", "55=BHP|326=17")
    assert venue.crosses_at() == "5.005"


def test_a_status_for_no_symbol_stops_each_until_an_operator_clears_it(venue):
    venue.asx.send("f", "326=2").quote()
    venue.restart()
    for exchange in (venue.asx, venue.cxa):
        exchange.accept().quote()
    for name in "BC":
        venue.client(name)
    assert venue.crosses_at() is None
    venue.post("/doubt/clear", source="ASX")
    assert venue.crosses_at() == "5.005"


@pytest.mark.parametrize("refusal", ["Y|262={262}|58=no", "j|45={34}|372=V|380=0|58=no", "3|45={34}|58=no"])
def test_a_refused_subscription_stops_its_symbol(scripted, refusal):
    venue = scripted(market={"subscribe": True, "incremental": True})
    request = venue.cxa.read("V")[0]
    assert (request["55"], request["265"]) == ("BHP", "1")
    venue.cxa.send(*refusal.replace("{262}", request["262"]).replace("{34}", request["34"]).split("|", 1))
    assert (venue.crosses_at(), venue.crosses_at("RIO")) == (None, "5.005")
    assert "CXA has refused the subscription to BHP: no" in venue.alerts()


@pytest.mark.parametrize(("market", "status"), [("asx", 1), ("asx", 3), ("asx", 0), ("cxa", 1)])
def test_a_market_that_is_not_open_stops_every_symbol(venue, market, status):
    exchange = getattr(venue, market).send("h", f"336=1|340={status}").quote()
    assert venue.crosses_at() is None and exchange.name in venue.alerts()
    exchange.send("h", "336=1|340=2")
    assert venue.crosses_at() == "5.005"


def test_another_source_that_closes_leaves_the_listing_exchange_to_quote(venue):
    venue.cxa.send("h", "336=1|340=3")
    venue.asx.quote("5.20", "5.21")
    assert venue.crosses_at() == "5.205"


def test_a_quote_resent_after_an_outage_is_not_believed(venue):
    asx = venue.asx
    asx.hang_up()
    missed = asx.number = asx.number + 1
    asx.accept().send("W", "43=Y|122=NOW|55=BHP|268=2|269=0|270=5.004|269=1|270=5.01", missed)
    assert venue.get("/book/BHP")["market"]["bid"] == "5"


def test_a_quote_is_read_in_every_version(scripted):
    venue = scripted("FIXT.1.1", market={"subscribe": True, "incremental": True})
    venue.asx.send("h", "336=1|340=2")
    for exchange in (venue.asx, venue.cxa):
        exchange.send("W", "48=AU000000BHP4|22=4|264=2|268=2|269=0|278=b|270=5.1|1023=1|269=1|278=o|270=5.3|1023=1")
        exchange.send("X", "268=1|279=1|278=b|270=5.2")
    assert venue.crosses_at() == "5.25" and not venue.alerts()
    venue.asx.read()
    venue.asx.send("X", "268=1|279=1|278=b|270=5.2|814=1")
    assert {message.kind for message in venue.asx.read()} >= {"V", "e", "g"} and venue.crosses_at() is None


@pytest.mark.parametrize("how", ["gap fill", "sequence reset", "reset at logon"])
@pytest.mark.parametrize("cure", ["status", "operator"])
def test_a_status_that_may_have_been_lost_is_in_doubt_until_it_is_given_again(venue, how, cure):
    asx = venue.asx
    lose_messages(asx, how)
    asx.quote().quote(symbol="RIO")
    assert venue.crosses_at() is None and "may have changed the status" in venue.alerts()
    asx.send("f", "55=BHP|326=17") if cure == "status" else venue.post("/doubt/clear", source="ASX")
    assert (venue.crosses_at(), venue.crosses_at("RIO")) == ("5.005", None if cure == "status" else "5.005")


def test_a_source_that_is_back_must_quote_each_symbol_again(venue):
    venue.cxa.hang_up()
    venue.cxa.accept().send("0").quote(symbol="RIO")
    assert (venue.crosses_at(), venue.crosses_at("RIO")) == (None, "5.005")


def test_after_a_halt_another_exchanges_standing_quote_still_counts(venue):
    venue.asx.send("f", "55=BHP|326=2").send("f", "55=BHP|326=17")
    assert venue.crosses_at() is None
    venue.asx.quote("4.60", "5.20")
    assert venue.crosses_at() == "5.005"


def test_the_quote_that_comes_back_after_a_halt_is_the_last_one_before_it(venue):
    process = venue.cluster.primary
    process.frozen = True
    venue.asx.quote("5.10", "5.12")
    venue.asx.send("f", "55=BHP|326=2").send("f", "55=BHP|326=17")
    process.thaw()
    venue.cxa.quote("4.00", "6.00")
    assert venue.crosses_at() == "5.11"


def test_a_quote_that_was_in_doubt_does_not_come_back_after_a_halt(venue):
    venue.asx.send("f", "55=BHP|326=2").send("f", "55=BHP|326=17")
    venue.cxa.send("W", "55=BHP|268=2|269=0|270=-1|269=1|270=1")
    venue.post("/doubt/clear", source="CXA")
    venue.asx.quote("4.60", "5.20")
    assert venue.crosses_at() == "4.9"


def test_a_message_that_has_waited_is_late_though_the_markets_clock_has_stepped_ahead(venue):
    world, process = venue.world, venue.cluster.primary
    process.frozen, venue.asx.skew = True, 30
    venue.asx.quote()
    world.run(3)
    process.thaw()
    venue.asx.quote()
    assert "more than 1 s behind ASX" in venue.alerts() and venue.crosses_at() == "5.005"


def test_data_on_a_connection_that_is_made_after_a_stall_is_not_late(venue):
    def answer(link):
        venue.asx.attach(link)
        link.latency = 0.005
        venue.asx.write("A", "98=0|108=3000")
        venue.asx.write("W", "55=BHP|268=2|269=0|270=5.00|269=1|270=5.01")

    venue.asx.hang_up()
    venue.cluster.primary.frozen = True
    venue.world.run(6)
    venue.world.listeners[venue.asx.port] = answer
    venue.cluster.primary.thaw()
    venue.world.run(0.5)
    assert venue.crosses_at() == "5.005" and "behind ASX" not in venue.alerts()


def queue(venue, bids):
    """Sends two orders that cross, and then quotes, all while the venue is frozen."""
    buyer, seller, process = venue.client("B"), venue.client("C"), venue.cluster.primary
    venue.cxa.quote("4.00", "6.00")
    process.frozen = True
    buyer.write("D", order("b", 1, 100, "40=1", 4)), seller.write("D", order("s", 2, 100, "40=1", 4))
    venue.world.run(0.1)
    for bid in bids:
        venue.asx.write("W", f"55=BHP|268=2|269=0|270={bid}|269=1|270=5.50")
    return process


@pytest.mark.parametrize("seconds", [0.1, 3])
def test_waiting_quotes_are_conflated_and_come_before_waiting_orders(venue, seconds):
    process = queue(venue, ["5.10", "5.20"] * 200 + ["5.40"])
    venue.world.run(seconds)
    process.thaw()
    venue.world.run(0.5)
    assert values(venue.asx.trade_reports(), 31) == [("5.45",)]
    assert ("more than 1 s behind ASX" in venue.alerts()) == (seconds > 1)
    assert len([each for each in recorded(venue.cluster.database.location, Applied) if type(each.event) is Quote]) < 30


@pytest.mark.parametrize("cure", ["a prompt message", "an operator"])
def test_nothing_crosses_while_the_feed_comes_late(venue, cure):
    link = venue.asx.link
    prompt, link.latency = link.latency, 4
    venue.asx.quote()
    venue.world.run(5)
    link.latency = prompt
    assert venue.crosses_at() is None and "behind ASX" in venue.alerts()
    venue.asx.send("0") if cure == "a prompt message" else venue.post("/doubt/clear", source="ASX")
    assert venue.crosses_at() == "5.005"


def test_a_symbol_that_another_exchange_lists_has_that_exchanges_status_and_range(scripted, monkeypatch):
    monkeypatch.setitem(INSTRUMENTS[1], "listing_exchange", "CXA")
    venue = scripted()
    assert venue.crosses_at("RIO") is None
    venue.cxa.send("f", "55=RIO|326=17")
    venue.asx.send("f", "55=RIO|326=17").send("X", "268=1|279=0|269=7|55=RIO|270=2")
    assert venue.crosses_at("RIO") == "5.005"
    venue.cxa.send("h", "336=1|340=3")
    assert (venue.crosses_at("RIO"), venue.crosses_at("BHP")) == (None, "5.005")
    venue.cxa.send("h", "336=1|340=2")
    assert venue.crosses_at("RIO") == "5.005"


def test_a_vendor_gives_statuses_and_bands_and_nothing_crosses_without_it(tmp_path):
    (policy := tmp_path / "vended.policy").write_text(VENDED)
    venue = ScriptedVenue(tmp_path, policy=policy)
    vendor = ScriptedExchange(venue.world, "Vendor", venue.version, 7003)
    config = json.loads((file := tmp_path / "config.json").read_text())
    config["fix"]["markets"]["Vendor"] = {"port": vendor.port, "heartbeat": 3000, "subscribe": True}
    file.write_text(json.dumps(config))
    with venue.installed(), ExitStack() as stack:
        stack.callback(venue.cluster.stop, gently=False)
        venue.open()
        assert {message.kind for message in vendor.accept().read("V", "e")} == {"e"} and venue.crosses_at() is None
        vendor.send("f", "55=BHP|326=17|1149=5.00")
        assert venue.crosses_at() is None
        vendor.send("f", "55=BHP|1149=5.50")
        assert venue.crosses_at() == "5.005"
        vendor.hang_up()
        assert venue.crosses_at() is None
        vendor.accept()
        assert venue.crosses_at() == "5.005" and not venue.world.failures


def test_statuses_that_are_read_before_the_last_day_has_been_ended_count_for_the_new_one(venue):
    venue.world.skip_to(datetime(2026, 3, 3, 11, tzinfo=ZONE))
    venue.asx.link.latency = 0
    for symbol in ("BHP", "RIO"):
        venue.asx.write("f", f"55={symbol}|326=17")
    venue.world.run(1)
    assert [row["status"] for row in venue.get("/symbols")["rows"]] == ["trading", "trading"]


@pytest.mark.parametrize("how", ["gap fill", "sequence reset", "gap at logon"])
def test_a_loss_before_the_days_first_message_leaves_half_a_quote_in_doubt(venue, how):
    venue.world.skip_to(datetime(2026, 3, 3, 11, tzinfo=ZONE))
    venue.asx.send("f", "55=BHP|326=17").quote()
    lose_messages(venue.cxa, how)
    venue.cxa.quote(symbol="RIO").send("X", "268=1|279=0|269=1|55=BHP|270=5.01")
    assert venue.crosses_at() is None and "only a part of its quote" in venue.alerts()
    venue.cxa.send("X", "268=1|279=0|269=0|55=BHP|270=5.00")
    assert venue.crosses_at() == "5.005"


@pytest.mark.parametrize("how", ["gap fill", "sequence reset", "reset at logon"])
def test_a_halt_of_the_market_may_be_lost_before_any_symbol_trades(venue, how):
    asx = venue.asx.send("h", "336=MAIN|340=2")
    venue.world.skip_to(datetime(2026, 3, 3, 11, tzinfo=ZONE))
    venue.world.run(1)
    lose_messages(asx, how)
    asx.send("f", "55=BHP|326=17").quote()
    venue.cxa.quote()
    assert venue.crosses_at() is None and "status of its session" in venue.alerts()
    asx.send("h", "336=MAIN|340=2")
    assert venue.crosses_at() == "5.005"
