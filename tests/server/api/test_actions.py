import pytest

from tests.server.api.calls import STEADY, access_log, refusal
from tests.server.harness import Served, wait_until


def act(venue, path, **body):
    return venue.api().post(path, {"reason": "a test"} | body)


def rest(session, id, side, indicator=2):
    session.order(id, "XYZ", side, 100, "10.01", indicator)
    session.expect("8", {11: id, 150: "0"})


@pytest.fixture
def unanswered(tmp_path):
    """A venue whose exchange takes an hour over everything."""
    with Served(tmp_path, config=STEADY | {"fix": {"stand_in": {"delay": 3600}}}) as venue:
        venue.open_market()
        yield venue


def test_each_switch_stops_crossing_until_it_is_put_back(unanswered):
    venue = unanswered
    a, b = venue.trader("A"), venue.trader("B")
    assert refusal(act, venue, "/crossing", enabled=False, reason=" ") == (400, "reason: say why, for the journal")
    assert act(venue, "/crossing", enabled=False)["crossing"]["code"] == "crossing_disabled"
    rest(a, "1", "buy")
    rest(b, "1", "sell")
    assert refusal(act, venue, "/halt", symbol="XZY") == (404, "there is no symbol XZY")
    act(venue, "/halt", symbol="XYZ")
    assert act(venue, "/crossing", enabled=True)["crossing"]["open"]
    venue.feed({"type": "status", "symbol": "XYZ", "status": "trading"})
    rest(b, "2", "sell")
    assert venue.api().get("/in-flight")["crosses"] == []

    act(venue, "/report-to", name="CXA")
    act(venue, "/halt", symbol="XYZ", halted=False)
    rest(b, "3", "sell")
    (cross,) = venue.api().get("/in-flight")["crosses"]
    assert (cross["sell"], cross["waiting_for"]) == ("B:1", "report to CXA")
    assert ("support", "halt symbol", "ok", "XYZ lifted") in access_log(venue)

    assert act(venue, "/cancel", client="B")["orders"] == 3
    assert b.expect("8", {150: "4", 37: "B:2"})[58] == "cancelled by the venue"


def test_a_cross_in_doubt_is_settled_as_the_exchange_says(unanswered):
    venue = unanswered
    a, b = venue.trader("A"), venue.trader("B")
    rest(a, "1", "buy")
    rest(b, "1", "sell")
    act(venue, "/settle", cross=1, reported=False)
    assert venue.api().get("/in-flight")["crosses"][0]["waiting_for"] == "report to CXA"
    act(venue, "/settle", cross=1, reported=True)
    assert a.expect("8", {39: "2"})[30] == b.expect("8", {39: "2"})[30] == "AUCE"
    assert refusal(act, venue, "/settle", cross=1, reported=True) == (404, "cross 1 is not in flight")

    rest(a, "2", "buy", indicator=1)
    rest(b, "2", "sell")
    assert refusal(act, venue, "/settle", cross=2, reported=True)[0] == 409
    act(venue, "/settle", cross=2, reported=False)
    assert venue.api().get("/in-flight")["crosses"] == []
    assert [cross["cross"] for cross in venue.api().get("/crosses")["crosses"]] == [1]


def test_a_silent_source_stops_crossing_until_it_is_marked_closed(tmp_path):
    with Served(tmp_path, config={"feed_timeout": 1}) as venue:

        def feeds_while_one_speaks():
            venue.feed({"type": "heartbeat", "source": "ASX"})
            return venue.state()["feeds"]

        venue.open_market()
        wait_until(lambda: feeds_while_one_speaks() == {"ASX": "up", "CXA": "silent"}, step=0.1)
        state = venue.state()
        assert state["crossing"]["code"] == "feed_silent"
        assert "nothing has been heard from CXA for 1 s" in [alert["reason"] for alert in state["alerts"]]
        act(venue, "/feed", source="CXA")
        wait_until(lambda: feeds_while_one_speaks() and venue.state()["crossing"]["open"])
        act(venue, "/alerts/clear")
        assert not any("CXA" in alert["reason"] for alert in venue.state()["alerts"])


def test_a_client_hears_of_an_order_that_was_settled_while_its_market_kept_silent(unanswered):
    a = unanswered.trader("A")
    rest(a, "1", "buy", indicator=1)
    act(unanswered, "/cancel", order="A:1")
    act(unanswered, "/settle-order", order="A:1")
    assert a.expect("8", {150: "4"})[151] == "0"
    assert unanswered.api().get("/in-flight")["cancel_count"] == 0 and unanswered.state()["alerts"] == []
