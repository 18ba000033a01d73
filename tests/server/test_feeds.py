from decimal import Decimal

from crossrule.engine.matching.events import Feed, Quote, Status
from tests.server.leading import in_loop, leading, open_market, send, wait


def why_not(venue):
    return venue.venue.state.stopped and venue.venue.state.stopped[1]


@in_loop
def test_one_exchanges_quote_never_passes_for_the_national_one(tmp_path):
    with leading(tmp_path) as venue:
        venue.submit(Quote(venue.now(), "XYZ", Decimal("10.00"), Decimal("10.02")))
        assert why_not(venue) == "nothing has been heard from CXA"
        venue.heard("CXA")
        assert why_not(venue) is None


@in_loop
def test_a_silent_source_loses_its_quotes_and_stops_crossing(tmp_path):
    with leading(tmp_path) as venue:
        open_market(venue)
        wait(venue, seconds=20)
        venue.heard("CXA")
        send(venue, "A1", "buy")
        wait(venue, seconds=11)
        assert why_not(venue) == "nothing has been heard from ASX"
        assert [alert.reason for alert in venue.ledger.alerts] == ["nothing has been heard from ASX for 30 s"]
        assert send(venue, "B1", "sell") == ["accepted"]
        venue.heard("ASX")
        assert why_not(venue) is None and send(venue, "B2", "sell") == ["accepted"]


@in_loop
def test_a_closed_source_is_not_waited_for_until_it_quotes_again(tmp_path):
    with leading(tmp_path) as venue:
        open_market(venue)
        venue.submit(Feed(venue.now(), "CXA", "closed"))
        venue.heard("CXA")
        wait(venue, seconds=20)
        venue.heard("ASX")
        wait(venue, seconds=20)
        assert why_not(venue) is None
        venue.submit(Quote(venue.now(), "XYZ", Decimal("10.00"), Decimal("10.02"), "CXA"))
        assert venue.venue.state.feed("CXA") == "up"


@in_loop
def test_nothing_crosses_in_a_symbol_until_it_is_said_to_be_trading(tmp_path):
    with leading(tmp_path) as venue:
        assert venue.venue.state.books["XYZ"].status == "unopened"
        open_market(venue, status="unopened")
        send(venue, "A1", "buy")
        assert send(venue, "B1", "sell") == ["accepted"]
        venue.submit(Status(venue.now(), "XYZ", "trading"))
        assert "report" in send(venue, "B2", "sell")


@in_loop
def test_a_restart_does_not_make_a_source_fresh(tmp_path):
    with leading(tmp_path) as venue:
        open_market(venue)
        venue.commit()
    with leading(tmp_path) as venue:
        assert why_not(venue) is None
        wait(venue, seconds=30)
        assert why_not(venue) == "nothing has been heard from ASX, CXA"
