"""A session that crosses at the close trades on today's closing price alone, after the exchange has closed."""

from datetime import datetime, timedelta

import pytest

from crossrule.fix.market_close import AfterClose
from tests.fix.feeds import NOW, Feed
from tests.server.gateways.scripted import INSTRUMENTS, ZONE

POLICY = """policy late "Crosses at the close"
venue {
  exchange ASX, CXA
  calendar XASX
  timezone "Australia/Sydney"
  currency AUD
  quotes from ASX, CXA
  mark crosses as LATE
}
sessions {
  day    10:00 to 16:00  crossing
  after  16:12 to 16:30  crossing
  expire orders at 17:00
}
crossing {
  on order, quote
}
ticks standard {
  above  step 0.01
}
indicators {
  4 "Dark"  cross
  default 4
}
tiers {
  I "Institutional"
}
pricing {
  decimals 4
  permit midpoint, locked quote
  permit day.close in after
  execute at resting
}
validate cross {
  rule status "The stock is trading, or has closed"
    require instrument.status == trading or (instrument.status == unopened and day.close is known)
}
"""
TODAY, YESTERDAY = "272=20260302", "272=20260301"


def closes(morning, evening, stored=None):
    """The previous close and the close, after some entries in the morning and some a quarter of an hour after four."""
    ended, found = [None], {}
    feed = Feed(after_close=lambda symbol: ended[0])
    for entries, time in ((morning, NOW), (evening, NOW.replace(hour=16, minute=15))):
        for entry in entries:
            for event in feed.send("X", f"279=0|55=BHP|269={entry}", time).events:
                found |= {name: int(price) for name in ("previous_close", "close") if (price := getattr(event, name))}
        ended[0] = AfterClose(timedelta(minutes=15), stored)
    return found.get("previous_close"), found.get("close")


@pytest.mark.parametrize(
    ("morning", "evening", "expected"),
    [
        (["5|270=4"], ["5|270=5"], (4, 5)),
        (["5|270=4|286=4"], ["5|270=5|286=0"], (4, 5)),
        (["e|270=4"], ["5|270=5", "e|270=4"], (4, 5)),
        ([], [f"5|270=5|{TODAY}"], (None, 5)),
        ([], [f"5|270=5|{TODAY}|273=05:10:00"], (None, 5)),
        # The price has not moved.
        (["5|270=4|286=4"], [f"5|270=4|{TODAY}"], (4, 4)),
        # Yesterday's, repeated.
        (["5|270=4"], ["5|270=4|286=0"], (4, None)),
        ([f"5|270=4|{TODAY}"], [f"5|270=4|{TODAY}"], (4, None)),
        (["5|270=4", "e|270=3"], ["5|270=4"], (3, None)),
        ([], ["5|270=4"], (None, None)),
        ([], ["5|270=4|286=4"], (4, None)),
        ([], ["5|270=4|277=BD"], (4, None)),
        # In UTC, yesterday's date lasts until 11:00 today.
        (["5|270=3"], [f"5|270=4|{YESTERDAY}"], (3, None)),
        # Expected, theoretical, indicative, in the auction, and the morning's.
        *((["5|270=4"], [f"5|270=5|{mark}"], (4, None)) for mark in ("286=3", "286=5", "276=I", "625=4", "286=1")),
        (["5|270=4"], ["5|270=5|625=4|277=AJ"], (4, 5)),
        (["5|270=4"], [f"5|270=5|{TODAY}|273=01:30:00"], (4, None)),
        (["5|270=4", "5|270=5|286=1"], ["5|270=5"], (4, None)),
        ([f"5|270=5|286=0|{TODAY}"], [], (5, None)),
    ],
)
def test_a_close_is_todays_only_if_it_cannot_be_another(morning, evening, expected):
    assert closes(morning, evening) == expected


def test_after_a_restart_yesterdays_close_under_todays_date_is_not_todays():
    assert [closes([], [f"5|270={price}|{TODAY}"], stored=4)[1] for price in (4, 5)] == [None, 5]


def go_to(venue, hour, minute):
    venue.world.skip_to(datetime(2026, 3, 2, hour, minute, tzinfo=ZONE))
    for exchange in (venue.asx, venue.cxa):
        exchange.quote()


def send_close(venue, price, more=""):
    venue.asx.send("X", f"268=1|279=0|269=5|55=BHP|270={price}{more}")


@pytest.fixture
def late(scripted, tmp_path, monkeypatch):
    monkeypatch.setitem(INSTRUMENTS[0], "lot", 1)
    (policy := tmp_path / "late.policy").write_text(POLICY)
    venue = scripted(policy=policy, limits={"clock_skew_seconds": 10**6})
    send_close(venue, "4.90")
    return venue


def close_markets(venue):
    go_to(venue, 16, 12)
    venue.asx.send("f", "55=BHP|326=18")
    for exchange in (venue.asx, venue.cxa):
        exchange.send("h", "336=1|340=3")


def test_orders_cross_at_the_close_once_the_exchange_has_closed_and_stated_it(late):
    close_markets(late)
    send_close(late, "4.90")
    assert late.crosses_at() is None
    send_close(late, "5.30")
    assert late.crosses_at() == "5.3"
    late.asx.send("X", "268=1|279=2|269=5|55=BHP")
    assert late.crosses_at() is None
    send_close(late, "5.31")
    assert late.crosses_at() == "5.31"


def test_the_close_of_the_market_does_not_end_a_suspension(late):
    late.asx.send("f", "55=BHP|326=2")
    close_markets(late)
    send_close(late, "5.30")
    assert late.crosses_at() is None
    late.asx.send("f", "55=BHP|326=3")
    assert late.crosses_at() == "5.3"


def test_a_market_that_closes_early_stops_the_session_at_the_close_too(late):
    late.asx.send("h", "336=1|340=3")
    go_to(late, 16, 12)
    send_close(late, "5.30")
    assert late.crosses_at() is None
    late.post("/doubt/clear", source="ASX")
    assert late.crosses_at() == "5.3"


def test_nothing_crosses_at_the_close_while_a_correction_of_it_could_be_missed(late):
    close_markets(late)
    send_close(late, "5.30")
    late.asx.hang_up()
    assert not late.get("/state")["crossing"]["open"]
    late.restart()
    late.asx.accept(reset=True), late.cxa.accept()
    late.asx.send("h", "336=1|340=3").send("f", "55=BHP|326=18"), late.cxa.send("h", "336=1|340=3")
    late.asx.send("X", "268=1|279=0|269=2|55=BHP|270=5.30")
    assert late.crosses_at() is None
    send_close(late, "5.30")
    assert late.crosses_at() == "5.3"


def test_a_locked_quote_is_not_in_doubt(late):
    late.asx.quote("5.01", "5.02")
    assert late.crosses_at() == "5.01"
