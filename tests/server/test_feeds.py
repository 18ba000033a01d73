from decimal import Decimal

from crossrule.engine.events import Feed, Quote, Status
from tests.server.leading import in_loop, leading, open_market, send, wait


def why_not(sequencer):
    return sequencer.venue.view.stopped and sequencer.venue.view.stopped[1]


@in_loop
def test_one_exchanges_quote_never_passes_for_the_national_one(tmp_path):
    with leading(tmp_path) as sequencer:
        sequencer.submit(Quote(sequencer.now(), "XYZ", Decimal("10.00"), Decimal("10.02")))
        assert why_not(sequencer) == "nothing has been heard from CXA"
        sequencer.heard("CXA")
        assert why_not(sequencer) is None


@in_loop
def test_a_silent_source_loses_its_quotes_and_stops_crossing(tmp_path):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        wait(sequencer, seconds=20)
        sequencer.heard("CXA")
        send(sequencer, "A1", "buy")
        wait(sequencer, seconds=11)
        assert why_not(sequencer) == "nothing has been heard from ASX"
        assert [alert.reason for alert in sequencer.control.alerts] == ["nothing has been heard from ASX for 30 s"]
        assert send(sequencer, "B1", "sell") == ["accepted"]
        sequencer.heard("ASX")
        assert why_not(sequencer) is None and send(sequencer, "B2", "sell") == ["accepted"]


@in_loop
def test_a_closed_source_is_not_waited_for_until_it_quotes_again(tmp_path):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        sequencer.submit(Feed(sequencer.now(), "CXA", "closed"))
        sequencer.heard("CXA")
        wait(sequencer, seconds=20)
        sequencer.heard("ASX")
        wait(sequencer, seconds=20)
        assert why_not(sequencer) is None
        sequencer.submit(Quote(sequencer.now(), "XYZ", Decimal("10.00"), Decimal("10.02"), "CXA"))
        assert sequencer.venue.view.feed("CXA") == "up"


@in_loop
def test_nothing_crosses_in_a_symbol_until_it_is_said_to_be_trading(tmp_path):
    with leading(tmp_path) as sequencer:
        assert sequencer.venue.view.books["XYZ"].status == "unopened"
        open_market(sequencer, status="unopened")
        send(sequencer, "A1", "buy")
        assert send(sequencer, "B1", "sell") == ["accepted"]
        sequencer.submit(Status(sequencer.now(), "XYZ", "trading"))
        assert "report" in send(sequencer, "B2", "sell")


@in_loop
def test_a_restart_does_not_make_a_source_fresh(tmp_path):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        sequencer.commit()
    with leading(tmp_path) as sequencer:
        assert why_not(sequencer) is None
        wait(sequencer, seconds=30)
        assert why_not(sequencer) == "nothing has been heard from ASX, CXA"
