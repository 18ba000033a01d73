"""Every kind of replay says which crosses rest on a stale quote."""

from datetime import datetime
from pathlib import Path

import pytest

from crossrule.formats.event_stream import Sources
from crossrule.tui.sources import local
from crossrule.tui.sources.frame import open_policy
from tests.formats.samples import CROSSES, MARKET, ORDERS, REFERENCE, jsonl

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
