import json

import pytest

from crossrule.fix.framing import frame
from tests.formats.samples import CROSSES, MARKET, REFERENCE, jsonl

QUOTES = "market.jsonl", jsonl(REFERENCE + MARKET)


def logged(client, second, kind, fields):
    """FIX times are UTC, eight hours behind the venue."""
    body = f"35={kind}|49={client}|56=POOL|52=20260302-02:00:0{second}.000|{fields}"
    return f"2026-03-02 02:00:0{second} INFO in: {frame('FIX.4.4', body.replace('|', chr(1))).decode()}\n"


def order(client, second, id, side, qty, more=""):
    return logged(client, second, "D", f"11={id}|55=0700|54={side}|38={qty}|40=2|44=60.05|7000=2|{more}")


LOG = [
    "session opened\n",
    logged("FUND", 0, "A", "98=0|108=30|"),
    order("FUND", 1, "1", 1, 12000),
    logged("POOL", 1, "8", "11=1|150=0|"),
    order("RIVAL", 2, "2", 2, 5000),
    order("BANK", 3, "3", 2, 2000),
]


def outputs(result):
    assert result.status == 0, result.err
    return [(out["type"], out.get("id"), out.get("rule")) for out in map(json.loads, result.out.splitlines())]


@pytest.mark.parametrize("separator", ["\x01", "|", "^A"])
def test_a_log_is_merged_with_market_data_by_time(run, crosses, separator):
    result = run("orders.log", "".join(LOG).replace("\x01", separator), market=QUOTES)
    assert crosses(result) == CROSSES and not result.err


def test_replaces_and_cancels_follow_the_chain_of_their_own_client(run):
    more = [
        logged("FUND", 4, "G", "11=1a|41=1|38=9000|40=2|44=60.00|"),
        logged("BANK", 5, "F", "11=x|41=1|"),
        order("FUND", 6, "1", 1, 12000, "43=Y|"),
        order("BANK", 7, "1", 1, 1000, "528=P|"),
        logged("FUND", 8, "F", "11=1b|41=1a|"),
    ]
    assert outputs(run("orders.log", "".join(LOG + more), market=QUOTES))[-4:] == [
        ("amended", "1", None),
        ("cancel_rejected", "BANK:1", "unknown_order"),
        ("rejected", "BANK:1", "capacity"),
        ("cancelled", "1", None),
    ]


def test_an_order_that_the_venue_would_not_take_is_counted_and_left_out(run, crosses):
    result = run("orders.log", "".join([*LOG, order("BANK", 4, "4", 2, 1000, "59=1|")]), market=QUOTES)
    assert crosses(result) == CROSSES and "orders.log:7: a message is left out" in result.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (order("BANK", 4, "4", 2, "lots"), "(38)"),
        (order("BANK", 4, "4", 2, 1000, "38=1|"), "more than once"),
        (order("BANK", 4, "4", 2, 1000)[:-20], "cut short"),
    ],
    ids=["quantity", "twice", "torn"],
)
def test_a_bad_message_is_named(run, line, message):
    status, _, err = run("orders.log", "".join([*LOG, line]), market=QUOTES)
    assert status == 2 and "orders.log:7: " in err and message in err
