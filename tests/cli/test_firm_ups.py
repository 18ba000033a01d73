"""Conditional orders, and crosses with no quote, in the reports."""

import csv
import json

import msgspec
import pytest

from crossrule.engine import events
from tests.cli.days import OPENING, event, market, order, overlay, saved
from tests.cli.test_report import picked, rows_of
from tests.journal.making import write_journal

CONDITIONALS = """
indicators {
  2 "Dark" cross
  8 "Conditional" conditional
  default 2
}
conditionals {
  firm up within 1s
}
"""
DAY = [
    *market("10:00:00"),
    order("10:00:01", "A1", "buy", 5000, indicator=8),
    order("10:00:01", "B1", "sell", 3000, indicator=8),
    order("10:00:01.2", "C1", "buy", invitation="INV-A1"),
    order("10:00:01.3", "A2", "buy", 4000, invitation="INV-A1"),
    order("10:00:01.4", "B2", "sell", 3000, invitation="INV-B1"),
    event("report_corrected", "10:00:01.5", cross=1, qty=2500, price="60.05"),
    order("10:00:10", "A3", "buy", indicator=8),
    order("10:00:10", "C2", "sell", indicator=8),
    order("10:00:11", "A4", "buy", invitation="INV-A3"),
    order("10:00:20", "A5", "buy", indicator=8),
    order("10:00:20", "H1", "sell", indicator=8),
]


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blocks")
    policy = overlay(folder / "blocks.policy", CONDITIONALS)
    journal = write_journal(folder / "venue", [policy, *msgspec.convert([*OPENING, *DAY], list[events.Input])])
    return [journal], ["--policy", policy, saved(folder / "day.jsonl", DAY)]


def test_each_clients_rate_is_the_same_from_a_journal_and_from_events(crossrule, sources):
    journal, file = (rows_of(crossrule("report", "firm-ups", *source, "-f", "csv")) for source in sources)
    assert journal == file
    assert [",".join(row.values()) for row in journal] == [
        "A,I,50.0,3,1,1,1,1,5000,4000,2500",
        "B,B,100.0,1,1,0,0,0,3000,3000,2500",
        "C,L,0.0,1,0,1,0,0,1000,0,0",
        "H,P,,1,0,0,1,0,1000,0,0",
    ]


@pytest.mark.parametrize(
    ("option", "rows"),
    [
        (("--to", "10:00:01.1"), [("A", "1", "1"), ("B", "1", "1")]),
        (("--client", "C"), [("C", "1", "0")]),
        (("--order", "INV-B1"), [("B", "1", "1")]),
    ],
)
def test_a_firm_up_counts_with_its_invitation(crossrule, sources, option, rows):
    found = rows_of(crossrule("report", "firm-ups", *sources[0], *option, "-f", "csv"))
    assert picked(found, "client", "invitations", "firm_ups") == rows


def test_the_end_of_the_day_has_the_rates_and_the_invitations(crossrule, sources, tmp_path):
    assert "breach" not in crossrule("eod", *sources[0], "--to", tmp_path).out

    def rows(name):
        return list(csv.DictReader((tmp_path / f"2026-03-02/{name}.csv").read_text().splitlines()))

    assert len(rows("firm-ups")) == 4
    assert picked(rows("trades"), "buy_invitation", "sell_invitation") == [("INV-A1", "INV-B1")]
    steps = picked([row for row in rows("orders") if row["other_id"] == "INV-B1"], "order", "event", "qty")
    assert steps == [("B1", "invited", "3000"), ("B2", "order", "3000")]


def test_a_venue_gets_only_the_reports_that_apply_to_it(crossrule, tmp_path):
    journal = write_journal(tmp_path / "venue", ["au_eto", msgspec.convert(event("clock", "20:00:00"), events.Input)])
    assert crossrule("eod", journal, "--to", tmp_path).status == 0
    assert {"trades", "firm-ups", "routing"} & {path.stem for path in (tmp_path / "2026-03-02").iterdir()} == {"trades"}
    assert "has no conditional orders" in crossrule("report", "firm-ups", journal).err


def test_a_cross_with_no_quote_has_no_price_improvement(crossrule, tmp_path):
    at_close = "pricing {\npermit day.close in afternoon\n}\nvalidate cross {\nremove rule within_quote\n}"
    close = event("range", "14:00:00", symbol="X", low="59", high="61", close="60.05")
    day = saved(tmp_path / "day.jsonl", [close, order("14:00:01", "A1", "buy"), order("14:00:02", "B1", "sell")])
    source = "--policy", overlay(tmp_path / "close.policy", at_close), day
    (trade,) = json.loads(crossrule("report", "trades", *source, "-f", "json").out)["trades"]
    assert (trade["price"], trade["bid"], trade["price_improvement"]) == ("60.05", None, None)
    assert picked(rows_of(crossrule("report", "routing", *source, "-f", "csv")), "improvement") == [("",), ("",)]
