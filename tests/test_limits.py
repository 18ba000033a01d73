"""Names and times beyond their limits are refused, by every way in."""

import json
from datetime import datetime

import pytest
from msgspec.structs import replace

from crossrule.dsl import load_policy
from crossrule.engine import InputError, Venue, events
from crossrule.engine.vetting import MAX_NAME
from tests.server.api.calls import STEADY, refusal
from tests.server.harness import Served

NOW, LONG = "2026-03-02T10:00:00", "x" * (MAX_NAME + 1)
ORDER = {"type": "order", "time": NOW, "id": "1", "client": "A", "symbol": "X", "side": "buy", "qty": 100}
QUOTE = {"type": "quote", "time": NOW, "symbol": "X", "bid": "1", "ask": "2"}
START = [{"type": "client", "id": "A", "tier": "I"}, {"type": "instrument", "symbol": "X", "lot": 100}, QUOTE, ORDER]
FAR = ["9999-12-31T23:59:59-05:00", "0001-01-01T00:00:00+14:00"]


def saved(path, lines):
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path


@pytest.mark.parametrize(
    ("event", "field"),
    [
        *((ORDER, field) for field in ("id", "client", "symbol")),
        (QUOTE, "symbol"),
        (START[0], "owner"),
        (START[1], "isin"),
        ({"type": "cancel", "time": NOW}, "id"),
    ],
)
def test_a_long_name_in_a_file_is_refused_with_its_line(crossrule, tmp_path, event, field):
    status, _, err = crossrule("run", "-p", "hk", saved(tmp_path / "a.jsonl", [*START, event | {field: LONG}]))
    assert status == 2 and f"a.jsonl:5: {field}: " in err and f"at most {MAX_NAME}" in err
    assert crossrule("run", "-p", "hk", saved(tmp_path / "a.jsonl", [*START, event | {field: LONG[1:]}]))[0] == 0


def test_a_long_name_in_a_list_is_refused(crossrule, tmp_path):
    (listed := tmp_path / "i.csv").write_text(f"symbol,lot\n{LONG},100\n")
    status, _, err = crossrule("check", "hk", "--instruments", listed)
    assert status == 2 and "i.csv:2: symbol: " in err


def test_a_long_name_from_python_is_refused_but_a_long_reason_or_an_exchanges_word_is_not():
    venue, now = Venue(load_policy("hk")), datetime.fromisoformat(NOW)
    order = events.NewOrder(now, "1", "A", "X", "buy", 100)
    venue.apply(order)
    for event in (
        replace(order, id=LONG),
        events.Client("A", "I", exclude=("B", LONG)),
        events.SpecialCross(now, "1", "P", (events.Leg("X", 1, {LONG: 1}, {"B": 1}),)),
    ):
        with pytest.raises(InputError, match="at most 200"):
            venue.apply(event)
    assert venue.apply(events.Cancel(now, "1", reason=LONG))
    assert venue.apply(events.ExchangeFill(now, "1", 100, 1, market=LONG))


@pytest.mark.parametrize("time", FAR)
@pytest.mark.parametrize("before", [START[:2], START])
def test_a_time_at_either_end_of_the_calendar_is_refused(crossrule, tmp_path, time, before):
    file = saved(tmp_path / "a.jsonl", [*before, QUOTE | {"time": time}])
    for command in (("run", "-p", "hk"), ("report", "audit", "-p", "hk"), ("impact", "hk", "hk")):
        status, _, err = crossrule(*command, file)
        assert status == 2 and "between the years 1970 and 2199" in err


def test_a_live_venue_refuses_a_long_name_over_fix_and_http(tmp_path):
    with Served(tmp_path, config=STEADY) as venue:
        trader, compliance = venue.trader("A"), venue.api("compliance")
        for id, symbol in ((LONG, "XYZ"), ("1", LONG)):
            trader.order(id, symbol, "buy", 100, "10.01", indicator=2)
            assert "at most 200" in trader.expect("8", {39: "8"})[58]
        for status, cause in (
            refusal(venue.feed, {"type": "quote", "symbol": LONG, "bid": "1", "ask": "2"}),
            refusal(compliance.post, "/clients", {"clients": [{"id": LONG, "tier": "I"}]}),
            refusal(compliance.post, "/instruments", {"instruments": [{"symbol": LONG}]}),
        ):
            assert status == 400 and "at most 200" in cause
