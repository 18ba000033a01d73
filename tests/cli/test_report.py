import csv
import io
import json
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import msgspec
import openpyxl
import pytest

from crossrule.engine import events
from crossrule.journal import records
from tests.cli.days import OPENING, event, market, order, overlay, saved
from tests.journal.making import write_journal
from tests.server.harness import Served, wait_until

DAY = [
    *market("10:00:00"),
    order("10:00:01", "A1", "buy", 3000, "60.04"),
    order("10:00:02", "B1", "sell", 1000, "60.00"),
    order("10:00:03", "H1", "sell", 1000, "60.00"),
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
    assert {"leg", "buy_invitation"}.isdisjoint(second)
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


def rows_of(result):
    assert result.status == 0, result
    return list(csv.DictReader(io.StringIO(result.out)))


def picked(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


@pytest.fixture
def eventful(crossrule, tmp_path):
    day = [
        *market("10:00:00"),
        order("10:00:01", "A1", "buy", 3000, indicator=1),
        event("quote", "10:00:02", symbol="X", bid="60.05", ask="60.20"),
        order("10:00:03", "B1", "sell"),
        order("10:00:04", "H1", "sell", 500),
        event("exchange_fill", "10:00:05", id="A1", qty=300, price="60.05"),
        event("exchange_bust", "10:00:06", id="A1", qty=300, price="60.05", new_qty=200),
        event("bust", "10:00:07", cross=1, reason="in error"),
        event("amend", "10:00:08", id="A1", qty=700),
        order("10:00:09", "A2", "buy", 50),
        order("10:00:10", "C1", "buy", price="50"),
        event("block", "10:00:11", client="C"),
    ]
    path = saved(tmp_path / "eventful.jsonl", day)
    return lambda *args: crossrule("report", *args, "--policy", "hk", path)


def test_a_busted_cross_is_in_no_total_and_is_listed_apart(eventful):
    assert picked(rows_of(eventful("trades", "-f", "csv")), "cross", "sell") == [("2", "H1")]
    assert "1 cross, 500 shares, HKD 30,025.00, not counting 1 busted" in eventful("activity").out
    assert picked(json.loads(eventful("trades", "-f", "json").out)["undone"], "cross", "why") == [(1, "busted")]
    assert picked(rows_of(eventful("access", "-f", "csv")), "action", "subject")[-2:] == [
        ("bust asked for", "cross 1"),
        ("client blocked", "C"),
    ]
    assert eventful("audit").status == 0


def test_a_corrected_cross_counts_as_the_market_corrected_it(crossrule, tmp_path):
    day = saved(tmp_path / "day.jsonl", [*DAY[:4], event("report_corrected", "10:00:09", cross=1, qty=600, price="60")])

    def report(*args):
        return crossrule("report", *args, "--policy", "hk", day)

    assert picked(rows_of(report("trades", "-f", "csv")), "qty", "price", "value") == [("600", "60", "36000")]
    assert picked(json.loads(report("trades", "-f", "json").out)["corrected"], "old_qty", "qty") == [(1000, 600)]
    assert "1 cross, 600 shares, HKD 36,000.00; 1 corrected" in report("daily").out
    assert "is corrected to 600 at 60" in report("orders").out and "600 filled" in report("orders").out


def test_each_orders_history(eventful):
    rows = rows_of(eventful("orders", "-f", "csv"))
    own = [row for row in rows if row["order"] == "A1"]
    assert " ".join(row["event"] for row in own) == (
        "order accepted routed recall fill recall fill fill fill_busted fill_busted amend amended exchange_cancel"
    )
    assert picked(own[:1] + own[4:5], "bid", "ask", "cross") == [("60.00", "60.10", ""), ("60.05", "60.20", "1")]
    assert {row["order"]: row["status"] for row in rows} == {
        "A1": "filled", "B1": "cancelled", "H1": "filled", "A2": "rejected", "C1": "cancelled",
    }  # fmt: skip
    assert picked(rows[-1:], "event", "rule") == [("cancelled", "client_blocked")]
    assert "Order A1, for A: filled, 700 filled" in eventful("orders").out
    assert {row["order"] for row in rows_of(eventful("orders", "-f", "csv", "--from", "10:00:10"))} == {"C1"}


def test_totals_by_client_and_by_day(eventful):
    names = "client", "orders", "rejected", "exchange_qty", "bought", "sold", "value", "share", "principal_value"
    assert picked(rows_of(eventful("clients", "-f", "csv")), *names) == [
        ("A", "2", "1", "200", "500", "0", "30025", "50.0", "0"),
        ("H", "1", "0", "0", "0", "500", "30025", "50.0", "30025"),
        ("B", "1", "0", "0", "0", "0", "0", "0.0", "0"),
        ("C", "1", "0", "0", "0", "0", "0", "0.0", "0"),
    ]
    names = "day", "symbol", "orders", "order_qty", "crosses", "principal_value"
    assert picked(rows_of(eventful("daily", "-f", "csv")), *names) == [("2026-03-02", "X", "5", "5550", "1", "30025")]


def test_the_prices_at_the_time_of_routing(eventful):
    names = "order", "routed_quotes", "improvement_on_routing", "improvement"
    assert picked(rows_of(eventful("routing", "-f", "csv")), *names) == [
        ("A1", "SEHK 60.00 / 60.10", "25", "75"),
        ("H1", "SEHK 60.05 / 60.20", "0", "0"),
    ]


def test_another_currency_is_valued_at_the_policys_rate(crossrule, tmp_path):
    dollars = [*OPENING[:-1], OPENING[-1] | {"currency": "USD"}]
    policy, day = overlay(tmp_path / "p.policy", "rate USD = HKD 7.8"), saved(tmp_path / "d.jsonl", DAY[:4], dollars)
    rows = rows_of(crossrule("report", "trades", "-p", policy, day, "-f", "csv"))
    assert picked(rows, "price", "currency", "value", "buy_improvement") == [("60.04", "USD", "468312", "468")]


def test_a_workbook_keeps_text_as_text(crossrule, tmp_path):
    day = [
        *OPENING,
        *market("10:00:00"),
        order("10:00:01", "A1", "buy") | {"id": "=1+1"},
        order("10:00:02", "B1", "sell"),
    ]
    path = saved(tmp_path / "day.jsonl", [each | {"symbol": "0700"} if "symbol" in each else each for each in day], [])
    assert crossrule("report", "trades", "-p", "hk", path, "-o", tmp_path / "out.xlsx")[:2] == (0, "")
    workbook = openpyxl.load_workbook(tmp_path / "out.xlsx")
    cells = {name.value: cell for name, cell in zip(*workbook["trades"].iter_rows(), strict=True)}
    assert [(cells[name].value, cells[name].data_type) for name in ("symbol", "buy", "price", "qty")] == [
        ("0700", "s"), ("=1+1", "s"), (60.05, "n"), (1000, "n"),
    ]  # fmt: skip
    assert cells["time"].value == datetime(2026, 3, 2, 10, 0, 2) and ("total value", 60050) in workbook["about"].values
    status, _, err = crossrule("report", "trades", "-p", "hk", path, "-o", path)
    assert status == 2 and "name another file" in err


@pytest.mark.parametrize(
    ("stop", "switch", "said"),
    [
        (True, {"cause": "restart"}, "the crossing system was stopped."),
        (False, {"cause": "restart"}, "the crossing system stopped responding."),
        (True, {"reason": "the venue was not running"}, "the crossing system was stopped."),
    ],
    ids=["a stop", "a crash", "as the release recorded it"],
)
def test_a_restart_is_not_laid_on_an_operator(crossrule, tmp_path, stop, switch, said):
    before = datetime(2026, 3, 2, 10, tzinfo=timezone(timedelta(hours=8)))
    after = before + timedelta(minutes=10)
    again = {"reason": "the venue is running again"} if "reason" in switch else switch
    steps = [
        "hk",
        records.Started(before, 1, "1"),
        *msgspec.convert([*OPENING, *market("10:00:00")], list[events.Input]),
    ]
    steps += [events.NewOrder(before, "A1", "A", "X", "buy", 100, Decimal(60), 2)]
    steps += [records.Stopped(before, "signal")] * stop + [records.Started(after, 2, "1")]
    steps += [events.CrossingSwitch(before, False, **switch), events.CrossingSwitch(after, True, **again)]
    journal = write_journal(tmp_path / "venue", steps)
    notice = json.loads(crossrule("report", "outage", journal, "--from", "10:00", "--to", "10:11", "-f", "json").out)[
        "notice"
    ]
    assert f"Our records show that {said}" in notice["effect"] and "10:10:00" in notice["time_of_resolution"]
    story = crossrule("explain", journal, "A1").out
    assert "the venue was not running" in story and "operator" not in story


def test_a_doubt_in_many_symbols_lasts_until_the_last_is_cleared(crossrule, tmp_path):
    day = [
        *market("10:00:00"),
        event("doubt", "10:01:00", source="SEHK", about="gap", symbols=["X", "Y"]),
        event("doubt", "10:02:00", source="SEHK", about="gap", symbols=["Y"], cleared=True),
        event("doubt", "10:03:00", source="SEHK", symbol="X", cleared=True),
    ]
    period = "--from", "10:00", "--to", "10:30"
    found = crossrule("report", "outage", "--policy", "hk", saved(tmp_path / "day.jsonl", day), *period, "-f", "json")
    notice = json.loads(found.out)["notice"]
    assert "from SEHK for X, Y was in doubt" in notice["effect"] and "10:03:00" in notice["time_of_resolution"]


def test_doubt_and_the_kill_switch_in_a_notice(crossrule, tmp_path):
    day = [
        *DAY[:3],
        event("doubt", "10:01:00", source="SEHK", about="gap", reason="private words"),
        event("kill_switch", "10:02:00", enabled=True),
        event("kill_switch", "10:03:00", enabled=False),
        event("doubt", "10:04:00", source="SEHK", cleared=True),
    ]
    period = "--from", "10:01", "--to", "10:05"
    found = crossrule("report", "outage", "-p", "hk", saved(tmp_path / "day.jsonl", day), *period, "-f", "json")
    notice = json.loads(found.out)["notice"]
    assert "market data from SEHK was in doubt" in notice["effect"] and "private words" not in found.out
    assert "Every order was cancelled" in notice["handling"] and "10:04:00" in notice["time_of_resolution"]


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


def test_the_access_report_says_which_fields_of_a_record_changed(crossrule, tmp_path):
    changes = [
        event("client", "10:00:01", id="A", tier="L", qualified=True, owner="PARENT"),
        event("instrument", "10:00:02", symbol="X", lot=500),
    ]
    day = saved(tmp_path / "day.jsonl", [*market("10:00:00"), *changes])
    rows = rows_of(crossrule("report", "access", "--policy", "hk", day, "-f", "csv"))
    assert [(row["subject"], row["detail"]) for row in rows] == [
        ("A", "tier: I -> L; owner: not set -> PARENT"),
        ("X", "lot: 100 -> 500"),
    ]
