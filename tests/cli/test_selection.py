"""What a regulator asks for: one client, symbol or order, and the rules of a past day."""

import json
from datetime import datetime, timedelta, timezone

import pytest

from crossrule.dsl.loader import compile_text
from crossrule.engine import events
from crossrule.journal import records
from tests.cli.days import market, order, saved
from tests.journal.making import write_journal

DAY = [
    *market("10:00:00"),
    order("10:00:01", "A1", "buy", 3000, "60.04"),
    order("10:00:02", "B1", "sell", 1000, "60.00"),
    order("10:00:03", "H1", "sell", 1000, "60.00"),
    {"type": "amend", "time": "2026-03-02T10:00:04", "id": "A1", "qty": 4000, "cl_ord_id": "again"},
]


@pytest.fixture
def report(crossrule, tmp_path):
    day = saved(tmp_path / "day.jsonl", DAY)
    return lambda *args: crossrule("report", *args, "--policy", "hk", day, "--format", "json")


@pytest.mark.parametrize(
    ("kind", "column", "wanted"),
    [
        ("trades", "sell", ["B1"]),
        ("orders", "order", ["B1"]),
        ("clients", "share", ["25.0"]),
        ("daily", "orders", [1]),
        ("activity", "qty", [1000]),
        ("routing", "order", ["B1"]),
    ],
)
def test_a_report_is_narrowed_by_client_or_by_order(report, kind, column, wanted):
    for only in ("--client", "B"), ("--order", "B1", "--symbol", DAY[-2]["symbol"].lstrip("0")):
        rows = list(json.loads(report(kind, *only).out).values())[-1]
        assert list(dict.fromkeys(row[column] for row in rows)) == wanted


def test_options_combine_and_an_order_goes_by_a_later_id(report):
    assert not json.loads(report("trades", "--client", "B", "--order", "H1").out)["trades"]
    assert len(json.loads(report("trades", "--order", "again").out)["trades"]) == 2
    outage = report("outage", "--from", "10:00", "--to", "10:01", "--client", "B", "--client", "H")
    assert [row["client"] for row in json.loads(outage.out)["clients"]] == ["B", "H"]


@pytest.mark.parametrize(("kind", "option"), [("trades", "--client"), ("audit", "--symbol"), ("access", "--order")])
def test_a_name_that_the_record_lacks_is_an_error_and_not_an_empty_report(report, kind, option):
    done = report(kind, option, "NOPE")
    assert (done.status, done.out) == (2, "") and "NOPE" in done.err


def at(day, hour, minute=0):
    return datetime(2026, 3, day, hour, minute, tzinfo=timezone(timedelta(hours=8)))


def test_the_outage_timeline_is_in_order(crossrule, tmp_path):
    restart = [records.Started(at(2, 10, 30), 2, ""), events.Destination(at(2, 10, 5), "SEHK", False)]
    journal = write_journal(
        tmp_path / "v", ["hk", records.Started(at(2, 10), 1, ""), events.Clock(at(2, 10, 5)), *restart]
    )
    done = crossrule("report", "outage", journal, "--from", "10:00", "--to", "11:00", "--format", "json")
    times = [each["time"][11:16] for each in json.loads(done.out)["timeline"]]
    assert times == ["10:05", "10:05", "10:30"]


def test_a_journal_gives_the_policy_of_a_day(crossrule, tmp_path):
    first, second = (compile_text(f'policy p "P" extends hk\nlimit max_trade_size = {lots} lots') for lots in (71, 72))
    journal = write_journal(tmp_path / "v", [first, events.Clock(at(2, 10)), events.Clock(at(3, 12)), second])
    assert "71 lots" in crossrule("rulebook", journal, "--on", "2026-03-02").out
    changed = crossrule("rulebook", journal, "--on", "2026-03-03")
    assert "72 lots" in changed.out and "changed at 12:00:00" in changed.err
    assert "71 lots" in crossrule("rulebook", journal, "--on", "2026-03-03", "--at", "9:30").out
    assert "came into force at 2026-03-02" in crossrule("rulebook", journal, "--on", "2026-03-01").err
    assert "71 lots → 72 lots" in crossrule("diff", journal, "--on", "2026-03-02", "--on", "2026-03-04").out
