import csv
import io
import json

import pytest

from tests.cli.days import event, market, order, saved
from tests.server.harness import Served, wait_until

DAY = [
    *market("10:00:00"),
    order("10:00:01", "A1", "buy", 3000, "60.04"),
    order("10:00:02", "B1", "sell", 1000, "60.00"),
    order("10:00:03", "H1", "sell", 1000, "60.00", capacity="principal"),
    order("10:10:00", "C1", "sell", price="60.10", indicator=1),
    event("crossing", "10:20:00", enabled=False, reason="private words"),
    event("crossing", "10:25:00", enabled=True),
    order("10:40:00", "B2", "sell", price="60.10"),
]


@pytest.fixture
def report(crossrule, tmp_path):
    day = saved(tmp_path / "day.jsonl", DAY)
    return lambda *args: crossrule("report", *args, "--policy", "hk", day)


def test_trades_name_both_clients_the_quote_and_the_improvement(report):
    _, second = csv.DictReader(io.StringIO(report("trades", "--format", "csv").out))
    wanted = (
        "buy_client",
        "sell_client",
        "sell_capacity",
        "price",
        "bid",
        "ask",
        "buy_improvement",
        "sell_improvement",
    )
    assert [second[name] for name in wanted] == ["A", "H", "principal", "60.04", "60", "60.1", "60", "40"]
    assert "1 cross, 1,000 shares, HKD 60,040.00" in report("trades", "--from", "10:00:03").out


def test_activity_by_day_symbol_and_tier(report):
    rows = json.loads(report("activity", "--format", "json").out)["activity"]
    assert [(row["by"], row["key"], row["qty"], row["principal_share"]) for row in rows] == [
        ("day", "2026-03-02", 2000, "50.0"),
        ("symbol", "X", 2000, "50.0"),
        ("tier", "B", 1000, "0.0"),
        ("tier", "I", 2000, "50.0"),
        ("tier", "P", 1000, "100.0"),
        ("total", "", 2000, "50.0"),
    ]


def test_an_outage_lists_who_had_orders_in_the_pool_and_drafts_the_notice(report):
    found = json.loads(report("outage", "--from", "10:20", "--to", "10:30", "--format", "json").out)
    assert [(row["client"], row["dark"], row["pass_through"]) for row in found["clients"]] == [("A", 1, 0), ("C", 0, 1)]
    notice = found["notice"]
    assert list(notice) == ["effect", "handling", "alternative_arrangements", "time_of_resolution"]
    assert "an operator disabled crossing" in notice["effect"] and "private words" not in str(notice)
    assert notice["time_of_resolution"] == "The problem was resolved at 2026-03-02 10:25:00."


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["outage"], "needs --from and --to"),
        (["outage", "--from", "11:00", "--to", "10:00"], "must come after --from"),
        (["outage", "--from", "2026-04-01", "--to", "2026-04-01"], "outside that period"),
        (["trades", "--from", "noon"], "--from: expected a date"),
    ],
)
def test_a_mistake_is_named(report, args, message):
    status, _, err = report(*args)
    assert status == 2 and message in err


def test_every_report_from_a_live_venues_journal(crossrule, tmp_path):
    with Served(tmp_path, policy="hk", demo=True) as venue:
        wait_until(lambda: venue.api().get("/activity")["crosses"] >= 5)
        venue.api().get("/book/0700")
        with pytest.raises(Exception, match="book"):
            venue.api("compliance").get("/book/0700")
        venue.api().post("/halt", {"symbol": "0700", "reason": "a drill"})
        now = venue.state()["time"]
        assert venue.stop() == 0

    def rows(kind, *args):
        result = crossrule("report", kind, venue.data, "--format", "csv", *args)
        assert result.status == 0, result
        return list(csv.DictReader(io.StringIO(result.out)))

    entries = {(row["name"], row["subject"], row["outcome"]) for row in rows("access")}
    assert {("support", "0700", "ok"), ("compliance", "0700", "refused"), ("support", "0700", "done")} <= entries
    assert len(rows("trades")) == int(rows("activity")[-1]["crosses"]) >= 5
    assert rows("audit") == [] and rows("outage", "--from", now, "--to", now[:10])
