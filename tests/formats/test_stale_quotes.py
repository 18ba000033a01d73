"""Every kind of replay says which crosses rest on a stale quote."""

import random
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from crossrule.dsl import load_policy
from crossrule.engine import Venue
from crossrule.engine.events import Client, Instrument, NewOrder, Quote, Range
from crossrule.engine.outputs import Cross
from crossrule.formats.event_stream import Sources
from crossrule.formats.stale_quotes import STALE_AFTER, StaleQuotes
from crossrule.tui.sources import local
from crossrule.tui.sources.frame import open_policy
from tests.formats.samples import CROSSES, MARKET, ORDERS, REFERENCE, jsonl, table

LATE = [order | {"time": order["time"].replace("T10", "T15")} for order in ORDERS]
SAID = "cross 1 in 0700 rests on a stale quote: it is from 2026-03-02 10:00:00, and was 5 h 0 min old"


@pytest.mark.parametrize(
    "command",
    [
        "run --policy hk day.jsonl",
        "explain --policy hk day.jsonl 1",
        "report trades --policy hk day.jsonl",
        "impact hk hk_controls day.jsonl",
    ],
)
def test_each_command_names_the_cross(crossrule, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    for orders, times in ((LATE, 1), (ORDERS, 0)):
        Path("day.jsonl").write_text(jsonl(REFERENCE + MARKET + orders))
        status, out, err = crossrule(*command.split())
        assert status == 0 and (out + err).count(SAID) == (out + err).count("stale") == times


def test_the_console_raises_an_alert(tmp_path):
    (tmp_path / "day.jsonl").write_text(jsonl(REFERENCE + MARKET + LATE))
    source = local.replay(Sources(str(tmp_path / "day.jsonl")), open_policy("hk"))
    source.player.jump(datetime.fromisoformat("2026-03-02T15:30+08:00"))
    source.player.advance()
    (alert,) = source.status().alerts
    assert alert.reason.startswith(SAID)


def test_a_repeated_quote_is_fresh_in_any_time_zone(run, crosses):
    result = run("day.jsonl", jsonl([*REFERENCE, *MARKET, MARKET[0] | {"time": "2026-03-02T06:59:00Z"}, *LATE]))
    assert crosses(result) == CROSSES and not result.err


@pytest.mark.parametrize(("bid", "is_stale"), [("59.90", True), ("60.00", False)])
def test_one_markets_fresh_quote_does_not_vouch_for_anothers_price(run, crosses, bid, is_stale):
    fresh = MARKET[0] | {"time": "2026-03-02T14:59:00", "source": "CXA", "bid": bid}
    orders = [order | {"price": None, "indicator": 4} for order in LATE]
    result = run("day.jsonl", jsonl([*REFERENCE, *MARKET, fresh, *orders]), policy="au")
    assert crosses(result) and ("stale quote" in result.err) == is_stale


@pytest.mark.parametrize("batch", [1, 7, 500])
def test_batches_of_any_size_find_what_the_engines_own_quote_times_give(batch):
    chance, time = random.Random(batch), datetime(2026, 3, 2, 9, 31)
    day = [*(Client(id, "I", True) for id in "AB"), *(Instrument(symbol, 1) for symbol in "XYZ")]
    day += [Range(time, symbol, Decimal(9), Decimal(11)) for symbol in "XYZ"]
    for number in range(300):
        time, symbol = time + timedelta(seconds=chance.randrange(150)), chance.choice("XYZ")
        if number < 12 or chance.random() < 0.04:
            day.append(Quote(time, symbol, Decimal(10), Decimal("10.04")))
        day += [
            NewOrder(time, f"{id}{number}", id, symbol, side, 1, indicator=4)
            for id, side in (("A", "buy"), ("B", "sell"))
        ]
    venue, expected = Venue(load_policy("hk")), []
    stale = StaleQuotes(venue.view)

    def apply(event):
        books = {symbol: book.quote_time for symbol, book in venue.view.books.items()}
        outputs = venue.apply(event)
        for cross in (each for each in outputs if type(each) is Cross):
            is_own = type(event) is Quote and event.symbol == cross.symbol and cross.time == venue.view.now
            expected.extend([cross.cross] if not is_own and cross.time - books[cross.symbol] >= STALE_AFTER else [])
        return outputs

    for start in range(0, len(day), batch):
        stale.follow(events := day[start : start + batch], list(map(apply, events)))
    assert sorted(number for each in stale.found.values() for number in each.crosses) == expected
    assert 0 < len(expected) < venue.view.cross_count


def test_a_cross_at_the_closing_price_rests_on_no_quote(run, crosses):
    day = [
        *({"type": "client", "id": id, "tier": "C"} for id in "AB"),
        {"type": "instrument", "symbol": "X", "lot": 100},
        {"type": "quote", "time": "2026-03-02T15:00:00", "symbol": "X", "bid": "10", "ask": "10.02"},
        {"type": "range", "time": "2026-03-02T16:10:00", "symbol": "X", "close": "10.01"},
        *(
            {
                "type": "order",
                "time": "2026-03-02T16:30:00",
                "id": id,
                "client": id,
                "symbol": "X",
                "side": side,
                "qty": 100,
            }
            for id, side in (("A", "buy"), ("B", "sell"))
        ),
    ]
    result = run("day.csv", table(day), policy="ca_dark")
    assert crosses(result) == [("A", "B", 100, "10.01")] and "stale" not in result.err
