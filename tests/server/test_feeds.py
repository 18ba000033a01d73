"""Market data counts only while the route that it came by is heard from, and only if it is of the present."""

import json
import time
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from crossrule.dsl.loader import compile_text
from crossrule.engine import InputError
from crossrule.engine.events import Feed, Quote, Status
from crossrule.engine.rulebook.units import to_decimal
from crossrule.server import venue_clock
from crossrule.server.api.routes import EVENTS
from crossrule.server.request import RequestContext
from tests.journal.making import version_of
from tests.server.leading import in_loop, leading, open_market, send


@pytest.fixture
def wait(monkeypatch):
    """Lets real time pass."""
    skipped = []
    monkeypatch.setattr(venue_clock, "steady", lambda: time.monotonic() + sum(skipped))

    def wait(sequencer, seconds):
        skipped.append(seconds)
        sequencer.timekeeper.catch_up(sequencer.now())

    return wait


def why_not(sequencer):
    reason = sequencer.venue.view.stop_reason("XYZ")
    return reason and reason[1]


def quote(sequencer, source="ASX", by=""):
    sequencer.submit(Quote(sequencer.now(), "XYZ", Decimal("10.00"), Decimal("10.02"), source), by)


def posting(sequencer, *events):
    token = next(token for token in sequencer.control.tokens.values() if token.role == "feed")
    body = "\n".join(json.dumps({"type": "quote", "symbol": "XYZ"} | event) for event in events)
    return EVENTS.perform(RequestContext(sequencer, token, {}, body.encode(), ""))


def post(sequencer, *events):
    list(posting(sequencer, *events))


@in_loop
def test_one_exchanges_quote_never_passes_for_the_national_one(tmp_path):
    with leading(tmp_path) as sequencer:
        quote(sequencer)
        sequencer.heard("CXA", "gateway CXA")
        assert why_not(sequencer) == "nothing has been heard from CXA"
        sequencer.heard("CXA")
        assert why_not(sequencer) is None


@in_loop
def test_a_silent_source_stops_crossing_until_it_has_quoted_again(tmp_path, wait):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        wait(sequencer, 20)
        sequencer.heard("CXA")
        wait(sequencer, 11)
        assert why_not(sequencer) == "nothing has been heard from ASX"
        assert sequencer.control.alerts[-1].reason == "nothing has been heard from ASX for 30 s"
        sequencer.heard("ASX")
        quote(sequencer, "CXA")
        assert "ASX has not quoted since" in why_not(sequencer)
        quote(sequencer)
        assert why_not(sequencer) is None


@pytest.mark.parametrize("other", ["gateway ASX", "second"])
@in_loop
def test_a_heartbeat_does_not_vouch_for_another_routes_quote(tmp_path, wait, other):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        for _ in range(4):
            wait(sequencer, 10)
            sequencer.heard("ASX", other)
            sequencer.heard("CXA")
        assert why_not(sequencer) == "nothing has been heard from ASX"


@in_loop
def test_a_route_whose_quotes_have_all_been_replaced_may_go_silent(tmp_path, wait):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        for _ in range(4):
            wait(sequencer, 10)
            quote(sequencer, by="second")
            sequencer.heard("CXA")
        assert why_not(sequencer) is None and not sequencer.control.alerts


@in_loop
def test_a_status_is_in_doubt_while_its_route_is_silent_and_a_restart_does_not_hide_that(tmp_path, wait):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        sequencer.submit(Status(sequencer.now(), "XYZ", "trading"), "halts")
        for _ in range(4):
            wait(sequencer, 10)
            quote(sequencer), sequencer.heard("CXA")
        assert "nothing has been heard from halts" in why_not(sequencer)
        sequencer.heard("ASX", "halts")
        assert why_not(sequencer) is None
        sequencer.commit()
    with leading(tmp_path) as sequencer:
        quote(sequencer), sequencer.heard("CXA")
        assert "nothing has been heard from halts" in why_not(sequencer)
        sequencer.submit(Status(sequencer.now(), "XYZ", "trading"))
        assert why_not(sequencer) is None


@in_loop
def test_a_closed_source_is_not_waited_for_until_it_quotes_again(tmp_path, wait):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        sequencer.submit(Feed(sequencer.now(), "CXA", "closed"))
        sequencer.heard("CXA")
        wait(sequencer, 20)
        sequencer.heard("ASX")
        wait(sequencer, 20)
        assert why_not(sequencer) is None
        quote(sequencer, "CXA")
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
def test_no_quote_outlives_its_process_and_no_doubt_about_one_its_day(tmp_path, wait):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        quote(sequencer, "CXA")
        sequencer.commit()
    with leading(tmp_path) as sequencer:
        assert (
            why_not(sequencer) == "nothing has been heard from ASX, CXA"
            and not sequencer.venue.view.books["XYZ"].sources
        )
        quote(sequencer), sequencer.heard("CXA")
        assert "CXA has not quoted since" in why_not(sequencer)
        wait(sequencer, 86_400)
        assert not sequencer.venue.view.doubts


@pytest.mark.parametrize("seconds", [-7 * 86_400, -10, 10])
@pytest.mark.parametrize("event", [{"bid": "11", "ask": "12"}, {"type": "range", "low": "1", "high": "20"}])
@in_loop
def test_posted_data_of_another_time_is_refused_and_what_it_replaces_is_in_doubt(tmp_path, event, seconds):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        book, now = sequencer.venue.view.books["XYZ"], sequencer.now()
        before = book.bid, book.low
        with pytest.raises(InputError, match=r"line 1: time: it is [\d,]+ s (old|in the future)"):
            post(sequencer, event | {"time": (now + timedelta(seconds=seconds)).isoformat()})
        assert (book.bid, book.low) == before and "not the present" in why_not(sequencer)
        post(sequencer, event | {"time": sequencer.now().replace(tzinfo=None).isoformat()})
        assert (book.bid, book.low) != before and why_not(sequencer) is None


@in_loop
def test_after_a_halt_one_sources_quote_does_not_pass_for_the_best(tmp_path):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        post(sequencer, {"bid": "10.00", "ask": "10.01", "source": "CXA"})
        post(sequencer, *({"type": "status", "status": each} for each in ("suspended", "trading")))
        assert sequencer.venue.view.books["XYZ"].quote is None
        post(sequencer, {"bid": "9.50", "ask": "10.90"})
        assert set(sequencer.venue.view.books["XYZ"].sources) == {"ASX", "CXA"}


@in_loop
def test_the_quote_that_comes_back_after_a_halt_is_the_last_one_posted_before_it(tmp_path):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        post(sequencer, {"bid": "10.20", "ask": "10.22"})
        send(sequencer, "A1", "buy"), send(sequencer, "B1", "sell")
        halt = [{"type": "status", "status": each} for each in ("suspended", "trading")]
        post(sequencer, {"bid": "10.30", "ask": "10.32"}, *halt)
        post(sequencer, {"bid": "9.50", "ask": "10.90", "source": "CXA"})
        assert to_decimal(sequencer.venue.view.books["XYZ"].bid) == Decimal("10.30")


@in_loop
def test_no_order_crosses_after_a_stall_until_the_sockets_have_been_read(tmp_path, monkeypatch):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        sequencer.keep_time()
        send(sequencer, "A1", "buy")
        late = [2]
        monkeypatch.setattr(time, "monotonic", lambda now=time.monotonic: now() + sum(late))
        assert send(sequencer, "B1", "sell") == ["accepted"] and "has not read its feeds" in why_not(sequencer)
        for _ in range(2):
            sequencer.keep_time()
            late.append(0.1)
        assert why_not(sequencer) is None


@pytest.mark.parametrize("stall", [0, 1.5])
@in_loop
def test_an_auction_that_falls_due_in_a_stall_does_not_cross_on_the_quote_from_before(tmp_path, monkeypatch, stall):
    now = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    version = version_of(compile_text("policy p extends au\ncrossing {\n  auction every 10s\n}\n"))
    with leading(tmp_path, version, clock=datetime(2026, 3, 2, 11, 0, 8, 900_000)) as sequencer:
        open_market(sequencer)
        send(sequencer, "A1", "buy"), send(sequencer, "B1", "sell")
        for seconds in (0, 0.4, 0.4):
            now[0] += seconds
            sequencer.keep_time()
        now[0] += 0.4 + stall
        quote(sequencer)
        assert bool(sequencer.venue.view.crosses) == (not stall)


@in_loop
def test_an_old_status_can_stop_a_symbol_and_cannot_start_it(tmp_path):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        for status in ("suspended", "trading"):
            with pytest.raises(InputError, match="old"):
                post(sequencer, {"type": "status", "status": status, "time": "2026-03-02T09:00:00"})
            assert sequencer.venue.view.books["XYZ"].status == "suspended"


@pytest.mark.parametrize("then", [{"bid": "10.10", "ask": "10.12"}, {"type": "status", "status": "suspended"}])
@in_loop
def test_resting_orders_do_not_cross_at_a_quote_that_the_same_request_replaces(tmp_path, then):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        post(sequencer, {"bid": "10.20", "ask": "10.22"})
        send(sequencer, "A1", "buy"), send(sequencer, "B1", "sell")
        before = sequencer.metrics.events[Quote]
        post(sequencer, {"bid": "10.00", "ask": "10.02"}, then)
        assert sequencer.metrics.events[Quote] - before == ("bid" in then) and not sequencer.venue.view.crosses


@in_loop
def test_nothing_crosses_while_a_request_outlasts_the_lag(tmp_path, monkeypatch):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        steps = posting(sequencer, *[{"bid": "10.00", "ask": "10.02"}] * 1001)
        next(steps)
        monkeypatch.setattr(time, "monotonic", lambda now=time.monotonic: now() + 2)
        next(steps)
        assert "behind" in why_not(sequencer) and sequencer.feed_gauges()["feeds_behind"] == 1
        list(steps)
        assert why_not(sequencer) is None
