"""Tables that come with no set-up: no type column, dates as people write them, and attributes."""

import json
from datetime import date, datetime, time
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crossrule.engine import InputError
from crossrule.formats.values import moment
from tests.formats.samples import CLIENTS, CROSSES, MARKET, ORDERS, REFERENCE, jsonl, table, workbook
from tests.formats.test_table_maps import events

LISTS = {"clients": ("c.csv", table(CLIENTS)), "instruments": ("i.csv", "symbol,lot\n0700,1000\n")}
UNTYPED = table([{name: value for name, value in order.items() if name != "type"} for order in ORDERS])
QUOTES = "time,symbol,bid,ask,low,high\n2026-03-02T10:00:00,0700,60,60.1,59,61\n"


@pytest.mark.parametrize(
    "market",
    [
        QUOTES,
        QUOTES.replace("time,symbol,bid,ask", "Timestamp,Ticker,Bid Price,Offer"),
        QUOTES.replace("time", "Trade Date,time").replace("T10", ",10"),
        QUOTES.replace("time", "date,time").replace("T", ","),
        QUOTES.replace("time", "date,time").replace("2026-03-02T", "20260302,"),
        QUOTES.replace("2026-03-02T", "02-Mar-26 "),
        QUOTES.replace("2026-03-02T", "02/03/2026 ") + "30/03/2026 10:00,0700,1,2,,\n",
        QUOTES.replace("2026-03-02T", "3/2/2026 ") + "3/30/2026 10:00 AM,0700,1,2,,\n",
        QUOTES.replace("59,61", "-,-") + "2026-03-02T10:00:00,0700,@60,@ 60.1,59,61\n",
        workbook(
            [
                ["Date", "Time", "Symbol", "Bid", "Ask", "Low", "High"],
                [date(2026, 3, 2), time(10), 700, 60, 60.1, 59, 61],
            ]
        ),
    ],
    ids=range(10),
)
def test_the_type_follows_from_the_columns(run, crosses, market):
    result = run("orders.csv", UNTYPED, market=("quotes", market), **LISTS)
    assert crosses(result) == CROSSES and not result.err


def test_trades_give_each_days_range(run, crosses):
    trades = "time,symbol,price,size\n2026-03-01T10:00,0700,70,1\n"
    trades += "2026-03-02T09:59,0700,60.02,1\n2026-03-02T10:00,0700,60,1\n"
    market = ("q.csv", QUOTES.replace("59,61", ","))
    with open("t.csv", "w") as file:
        file.write(trades)
    assert crosses(run("o.csv", UNTYPED.replace("60.05", ""), "--market", "t.csv", market=market, **LISTS)) == [
        ("1", "3", 2000, "60.02")
    ]
    assert "layout is not known" in run("t.csv", trades).err


def test_a_blotters_type_column_may_hold_the_order_type(run, crosses):
    market = "q.csv", QUOTES
    assert crosses(run("o.csv", table(ORDERS).replace("order", "Limit"), market=market, **LISTS)) == CROSSES
    assert "o.csv:2: price: a market order cannot have one" in run("o.csv", table(ORDERS).replace("order", "MKT")).err


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (
            "Time,Stock,Direction,Size,Price\n10:00,A,B,1,1\n",
            ["(missing: id, client, symbol, side, qty)", '"Size"', "--map"],
        ),
        (UNTYPED.replace("client", "fund").replace("qty", "Size"), ["(missing: client, qty)", '"fund"']),
        (table(ORDERS).replace("qty", "Size"), ["o.csv:2: order rows need the columns", "(missing: qty)"]),
        (QUOTES.replace("2026-03-02T", ""), ["o.csv:2: time:", "has no date"]),
        (QUOTES.replace("2026-03-02T", "02/03/2026 "), ["o.csv:2: time:", "no row shows which"]),
        (QUOTES.replace("2026-03-02T", "30/03/26 "), ["the day, the month or the year may come first"]),
    ],
    ids=range(6),
)
def test_an_unknown_layout_gets_one_message_and_no_guess(run, text, parts):
    status, out, err = run("o.csv", text)
    assert (status, out, err.count("error: ")) == (2, "", 1) and "did you mean" not in err
    assert [part for part in parts if part not in err] == []


@given(
    st.lists(st.dates(date(2026, 1, 1), date(2026, 12, 14)), max_size=6),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"]),
)
def test_a_date_is_read_rightly_or_the_file_is_refused(tmp_path, days, form):
    (path := tmp_path / "x.csv").write_text("type,date,time\n" + "".join(f"clock,{day:{form}},9:30\n" for day in days))
    if any(day.day > 12 for day in days) or all(day.day == day.month for day in days):
        assert [each.time.date() for each in events(str(path))] == sorted(days)
    else:
        with pytest.raises(InputError, match="ambiguous"):
            events(str(path))


def test_a_file_may_not_change_which_comes_first(run):
    err = run("x.csv", "type,time\nclock,30/03/2026 9:30\nclock,03/31/2026 9:30\n").err
    assert "x.csv:3: time: " in err and "other way round from line 2" in err


@pytest.mark.parametrize(
    "text",
    [
        "2 Mar 2026 14:05",
        "Mon, 2nd March 2026 2:05 pm",
        "Mar 2, 2026 14:05",
        "02MAR2026:14:05:00",
        "2026年3月2日 14:05",
    ],
)
def test_a_month_by_name(text):
    assert moment(text) == datetime(2026, 3, 2, 14, 5)


@given(
    st.datetimes(datetime(1970, 1, 1), datetime(2199, 1, 1)),
    st.text("0459", max_size=3),
    st.sampled_from(["", "Z", "-05:00"]),
)
def test_each_way_of_writing_a_date_gives_the_same_time(at, digits, offset):
    forms = "%Y-%m-%dT", "%Y%m%d-", "%Y/%m/%d ", "%d %b %Y ", "%B %d, %Y "
    assert len({moment(f"{at:{form}%H:%M:%S.%f}{digits}{offset}").isoformat() for form in forms}) == 1


ATTRIBUTES = """policy p "With attributes" extends hk
attributes {
  instrument adv "average daily volume" shares
  client only_with "chosen counterparties" clients
  order cap "a price cap" price
}
validate order {
  rule adv "A part of the day's volume"
    when instrument.adv is known
    require order.qty <= instrument.adv
    otherwise reject
}
validate cross {
  rule chosen "Only chosen counterparties"
    for each side
    when order.client.only_with is known
    require contra.client.id in order.client.only_with
  rule cap "Within the cap"
    when buy.cap is known
    require cross.price <= buy.cap
}
"""


@pytest.mark.parametrize(
    ("adv", "only_with", "cap", "crossed"),
    [
        ("12,000", "BANK, RIVAL", "60,05", True),
        ("", "", "", True),
        ("11,999", "", "", False),
        ("", "RIVAL", "", False),
        ("", "", "60,04", False),
    ],
)
def test_an_attribute_is_a_column_and_an_empty_cell_is_unknown(run, crosses, tmp_path, adv, only_with, cap, crossed):
    (tmp_path / "p.policy").write_text(ATTRIBUTES)
    lists = {
        "instruments": ("i.csv", table([{"symbol": "0700", "lot": 1000, "ADV": adv}])),
        "clients": ("c.yaml", json.dumps([CLIENTS[0] | {"attributes": {"only_with": only_with}}, *CLIENTS[1:]])),
    }
    orders = table([*MARKET, ORDERS[0] | {"cap": cap}, *ORDERS[1:]], ";").replace("60.", "60,")
    assert crosses(run("o.csv", orders, policy="p.policy", **lists)) == CROSSES * crossed


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (("c.csv", "id,tier,only with\nFUND,I,BANK\nBANK,I,\n"), ""),
        (("c.csv", "id,tier,onlywiht\nFUND,I,BANK\n"), "did you mean only_with?"),
        (("c.yaml", "FUND: {tier: I, attributes: {adv: 5}}\n"), "c.yaml:1: "),
    ],
)
def test_a_mistaken_attribute_in_a_list_is_named(run, tmp_path, file, message):
    (tmp_path / "p.policy").write_text(ATTRIBUTES)
    status, _, err = run("o.jsonl", jsonl(MARKET), policy="p.policy", clients=file)
    assert status == (2 if message else 0) and message in err


@pytest.mark.parametrize(
    ("events", "policy", "said"),
    [
        (MARKET, "hk", []),
        (MARKET[:1], "hk", ["1 symbol had orders but never a range, which the policy needs to cross: 0700"]),
        (MARKET[:1], str(Path(__file__).parents[1] / "tui/pool.policy"), []),
        ([MARKET[0] | {"ask": None}, MARKET[1]], "hk", ["1 symbol had orders but never a quote with both sides: 0700"]),
        ([MARKET[0] | {"symbol": "X"}, *MARKET], "hk", ["1 symbol had quotes but no instrument: X"]),
    ],
)
def test_a_run_ends_by_naming_what_the_market_data_lacks(run, events, policy, said):
    clients = [each | {"tier": "I"} if "tier" in each else each for each in REFERENCE]
    status, _, err = run("day.jsonl", jsonl(clients + events + ORDERS), policy=policy)
    assert status == 0 and err.splitlines() == [f"warning: {line}" for line in said]


def test_a_run_names_the_symbols_that_lack_an_attribute_without_which_nothing_crosses(run, tmp_path):
    (tmp_path / "p.policy").write_text(ATTRIBUTES.replace("adv is known", "adv is known otherwise fail"))
    for adv, said in (("", "warning: 1 symbol had orders but no adv, which the policy needs: 0700\n"), ("5", "")):
        lists = LISTS | {"instruments": ("i.csv", f"symbol,lot,adv\n0700,1000,{adv}\n")}
        assert run("o.jsonl", jsonl(MARKET + ORDERS), policy="p.policy", **lists).err == said


def test_market_data_that_comes_before_its_instrument_counts(run, crosses):
    result = run("day.jsonl", jsonl([each | {"symbol": "700.HK"} for each in MARKET] + REFERENCE + ORDERS))
    assert crosses(result) == CROSSES and not result.err


def read(tmp_path, text, map=None):
    (tmp_path / "t.csv").write_text(text)
    (tmp_path / "m.yaml").write_text(map or "")
    return events(str(tmp_path / "t.csv"), maps=[str(tmp_path / "m.yaml")] if map else [])


@given(st.lists(st.tuples(st.integers(0, 9), st.sampled_from("ABC")), min_size=2, max_size=12).map(sorted))
def test_a_table_reads_the_same_grouped_by_symbol_or_with_its_newest_row_first(tmp_path, trades):
    rows = [f"trade,2026-03-02 9:30:0{second},{symbol},{price}\n" for price, (second, symbol) in enumerate(trades, 1)]
    grouped = sorted(rows, key=lambda row: row.split(",")[2])
    expected, *others = (
        read(tmp_path, "type,time,symbol,price\n" + "".join(each)) for each in (rows, rows[::-1], grouped)
    )
    assert others[0] == expected or trades[0][0] == trades[-1][0]
    assert [each.time for each in others[1]] == [each.time for each in expected]
    assert sorted(others[1], key=lambda each: each.last) == expected or len({second for second, _ in trades}) < len(
        trades
    )


def test_a_row_with_no_time_is_not_moved(run):
    rows = ["clock,2026-03-02T10:05,,\n", "clock,2026-03-02T10:00,,\n"]
    header, client = "type,time,id,tier\n", "client,,A,I\n"
    status, _, err = run("t.csv", header + client + "".join(rows))
    assert status == 0 and "t.csv:4: the time goes back here, so the rows are sorted" in err
    assert run("t.csv", header + client.join(rows)).status == 2


@pytest.mark.parametrize(
    ("delimiter", "qty", "price", "expected"),
    [
        (";", "200,000", "5,1", 200),
        ("\t", "200,000", "5,1", 200),
        (";", "200.000", "5,1", 200_000),
        (";", "200,000", "5.1", 200_000),
        ("\t", "200,000", "5", 200_000),
        (";", "200,000", "5", None),
        (";", "1,500", "5,1", None),
    ],
)
def test_any_row_shows_the_decimal_mark_of_all(tmp_path, delimiter, qty, price, expected):
    text = f"type;time;id;qty;price\namend;2026-03-02T10:00;1;{qty};\namend;2026-03-02T10:00;1;1;{price}\n"
    if expected:
        assert read(tmp_path, text.replace(";", delimiter))[0].qty == expected
    else:
        with pytest.raises(InputError, match=r"t\.csv:2: qty"):
            read(tmp_path, text.replace(";", delimiter))


@pytest.mark.parametrize("absent", ["", "NaN", "-", "0"])
@pytest.mark.parametrize(("columns", "cells"), [("low,high", "59,61"), ("low,high,last", "59,61,60")])
def test_a_row_with_neither_side_takes_the_quote_away(run, crosses, absent, columns, cells):
    market = f"time,symbol,bid,ask,{columns}\n2026-03-02T10:00,0700,60,60.1,{cells}\n"
    assert crosses(run("o.csv", UNTYPED, market=("q.csv", market), **LISTS)) == CROSSES
    market += f"2026-03-02T10:00,0700,{absent},{absent},{cells}\n"
    assert not crosses(run("o.csv", UNTYPED, market=("q.csv", market), **LISTS))


def test_a_map_says_what_an_empty_side_means(tmp_path, run):
    rows = ["02T10:00,X,1,4", "02T10:01,X,2,", "02T10:02,X,,3", "02T10:03,X,NaN,", "03T10:00,X,1,"]
    text = "time,symbol,bid,ask\n" + "".join(f"2026-03-{row}\n" for row in rows)
    changes, whole = (
        [(each.bid, each.ask) for each in read(tmp_path, text, f"quotes: {how}")] for how in ("changes", "whole")
    )
    assert changes == [(1, 4), (2, 4), (2, 3), (None, 3), (1, None)]
    assert whole == [(1, 4), (2, None), (None, 3), (None, None), (1, None)]
    assert "t.csv:3: an empty bid or ask withdraws" in run("t.csv", text).err
    assert "withdraws" not in run("t.csv", text, map=("m.yaml", "quotes: whole")).err


@pytest.mark.parametrize(
    ("cell", "map", "expected"),
    [
        ("2026-03-02 10:30:00 EST", None, "2026-03-02T15:30Z"),
        ("2026-07-01 10:30 AM EDT", None, "2026-07-01T14:30Z"),
        ("2026-11-01 01:30:00 EST", None, "2026-11-01T06:30Z"),
        ("2026-03-02 10:30:00 HKT", None, "2026-03-02T02:30Z"),
        ("2026-03-02 10:30:00 JST", "timezone: Asia/Tokyo", "2026-03-02T01:30Z"),
        ("Thu OCT 01 10:30:00 EDT 2026", 'date_format: "%a %b %d %H:%M:%S %Z %Y"', "2026-10-01T14:30Z"),
        ("02/03/26 10:30 UTC", 'date_format: "%d/%m/%y %H:%M %Z"', "2026-03-02T10:30Z"),
        ("2016-12-31T23:59:60Z", None, "2016-12-31T23:59:59.999999Z"),
        ("2026-07-01 10:30:00 EST", None, None),
        ("2026-03-02 10:30:00 CST", None, None),
        ("2 March 10:30", None, None),
        ("March 2026 10:30", None, None),
        ("2 3 2026 10:30", None, None),
        ("2026-13-02 10:30", None, None),
    ],
)
def test_a_time_has_one_reading_or_is_refused(tmp_path, cell, map, expected):
    if expected:
        assert read(tmp_path, f"type,time\nclock,{cell}\n", map)[0].time.timestamp() == moment(expected).timestamp()
    else:
        with pytest.raises(InputError, match=r"t\.csv:2: time"):
            read(tmp_path, f"type,time\nclock,{cell}\n", map)


def test_an_accent_is_the_same_however_it_is_stored(run, crosses):
    lists = LISTS | {"clients": ("c.csv", table(CLIENTS).replace("BANK", "Caf\u00e9"))}
    assert crosses(run("o.csv", UNTYPED.replace("BANK", "Cafe\u0301"), market=("q.csv", QUOTES), **lists)) == CROSSES


def test_a_spreadsheets_error_matters_only_where_it_is_read(tmp_path):
    text = "time,symbol,bid,ask,Name,Slippage\n2026-03-02T10:00,X,1,2,#N/A,#REF!\n"
    assert read(tmp_path, text)[0].bid == read(tmp_path, text, "ignore: [Slippage]")[0].bid == 1
