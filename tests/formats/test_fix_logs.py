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


@pytest.mark.parametrize("separator", ["\x01", "|", "^A", ";", " | ", "\\x01", "\\001", "<SOH>", " ", "\t", "~"])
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


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (order("BANK", 2, "4", 2, "lots"), "(38)"),
        (order("BANK", 2, "4", 9, 1000), "Side"),
        (order("BANK", 2, "4", 2, 1000, "38=1|"), "more than once"),
        (order("BANK", 2, "4", 2, 1000, "59=6|"), "ExpireDate"),
        (order("BANK", 2, "4", 2, 1000, "60=yesterday|"), "(60)"),
        (logged("BANK", 2, "D", "11=4|55=0700|54=2|38=1000|40=2|"), "Price"),
        (logged("BANK", 2, "D", f"11=4|55=0700|54=2|38=1000|40=2|44={'9' * 30}|"), "digits"),
    ],
    ids=lambda value: value[:14],
)
def test_a_bad_order_is_a_rejection_and_its_cancel_is_left_out(run, crosses, line, reason):
    result = run("orders.log", "".join([*LOG[:-1], line, logged("BANK", 2, "F", "11=5|41=4|"), LOG[-1]]), market=QUOTES)
    assert crosses(result) == CROSSES and [out for out in outputs(result) if out[1] == "4"] == [
        ("rejected", "4", "invalid_message")
    ]
    assert reason in next(line for line in result.out.splitlines() if "invalid_message" in line)
    assert "orders.log:7: a cancel or replace is left out" in result.err


def test_a_torn_message_stops_the_run(run):
    status, _, err = run("orders.log", "".join([*LOG, order("BANK", 4, "4", 2, 1000)[:-20]]), market=QUOTES)
    assert status == 2 and "orders.log:7: the message is cut short" in err


def test_a_log_is_read_as_the_live_gateway_would_read_it(run, crosses):
    hub = order("HUB", 3, "3", 2, 2000).replace("56=POOL", "56=POOL\x01115=BANK")
    assert crosses(run("o.log", "".join([*LOG[:-1], hub]), market=QUOTES)) == CROSSES
    assert not crosses(run("o.log", order("FUND", 1, "1", 1, 12000, "18=G|") + LOG[-1], market=QUOTES))
    to_market = logged("FUND", 2, "G", "11=1a|41=1|38=12000|40=1|")
    assert outputs(run("o.log", LOG[2] + to_market, market=QUOTES))[-1] == ("amend_rejected", "1", "invalid_message")


def test_market_data_in_a_log(run, crosses):
    lists = "lists.jsonl", jsonl(REFERENCE)
    snapshot = logged("FEED", 0, "W", "55=700|268=4|269=0|270=59|269=1|270=59.5|269=7|270=61|269=8|270=59|")
    update = logged("FEED", 0, "X", "268=2|279=1|269=0|55=700|270=60|279=1|269=1|55=700|270=60.1|")
    assert crosses(run("o.log", "".join([snapshot, update, *LOG]), market=lists)) == CROSSES
    for spoiler in (logged("FEED", 0, "f", "55=700|326=2|"), logged("FEED", 0, "W", "55=700|268=1|269=0|270=x|")):
        assert not crosses(run("o.log", "".join([snapshot, update, spoiler, *LOG]), market=lists))


def test_a_status_that_cannot_be_read_stops_crossing_until_the_next(run, crosses):
    unreadable, trading = (logged("SEHK", 0, "f", f"55=700|326={code}|") for code in ("x", 17))
    assert not crosses(run("o.log", "".join([unreadable, *LOG]), market=QUOTES))
    assert crosses(run("o.log", "".join([unreadable, trading, *LOG]), market=QUOTES)) == CROSSES


def sent(sender, target, kind, fields):
    return logged(sender, 2, kind, fields).replace("56=POOL", f"56={target}")


FROM_EXCHANGE = sent("SEHK", "POOL", "8", "11=1|17=e1|150=F|39=1|32=1000|31=60.05|")
TO_CLIENT = sent("POOL", "FUND", "8", "11=1|17=p1|150=F|39=1|32=1000|31=60.05|30=SEHK|")
CHILD = sent("POOL", "SEHK", "D", "11=c1|55=0700|54=1|38=12000|40=2|44=60.05|")


@pytest.mark.parametrize(
    ("lines", "fills"),
    [
        ([FROM_EXCHANGE], 1),
        ([TO_CLIENT], 1),
        ([FROM_EXCHANGE, TO_CLIENT, FROM_EXCHANGE], 1),
        ([CHILD, FROM_EXCHANGE.replace("11=1", "11=c1"), TO_CLIENT], 1),
        ([TO_CLIENT, TO_CLIENT.replace("p1", "p2")], 2),
        ([TO_CLIENT.replace("30=SEHK", "30=HKCE")], 0),
    ],
    ids=["from the exchange", "to the client", "both", "through a child", "two", "the pool's own cross"],
)
def test_each_exchange_fill_is_read_once(run, lines, fills):
    result = run("o.log", "".join([LOG[2].replace("7000=2", "7000=1"), *lines]), market=QUOTES)
    assert [kind for kind, _, _ in outputs(result)] == ["accepted", "routed", *["fill"] * fills]


def test_an_order_may_name_its_instrument_by_isin_and_be_cancelled_by_another_spelling(run):
    listed = "m.jsonl", jsonl([*REFERENCE[:-1], REFERENCE[-1] | {"isin": "KYG875721634"}, *MARKET])
    by_isin = logged("FUND", 1, "D", "11=1|48=KYG875721634|22=4|54=1|38=1000|40=2|44=60|7000=2|")
    cancel = logged("FUND", 2, "F", "11=2|41=1|55=700.HK|54=1|")
    assert outputs(run("o.log", by_isin + cancel, market=listed)) == [("accepted", "1", None), ("cancelled", "1", None)]


@pytest.mark.parametrize(
    ("fields", "cancelled"),
    [
        ("530=7|", ["1", "2"]),
        ("530=7|54=2|", ["2"]),
        ("530=1|55=700|54=1|", ["1"]),
        ("530=1|55=5|", []),
        ("530=3|", []),
    ],
)
def test_a_mass_cancel_ends_its_own_clients_orders(run, fields, cancelled):
    orders = [
        order("FUND", 1, "1", 1, 1000),
        order("FUND", 1, "2", 2, 1000),
        order("RIVAL", 1, "3", 1, 1000).replace("60.05", "60.00"),
    ]
    result = outputs(run("o.log", "".join([*orders, logged("FUND", 2, "q", f"11=m|{fields}")]), market=QUOTES))
    assert [id for _, id, _ in result[3:]] == cancelled


def test_a_market_wide_halt_stops_crossing_until_the_market_opens(run, crosses):
    halt, opening = (logged("SEHK", second, "h", f"336=1|340={status}|") for second, status in ((0, 1), (4, 2)))
    later = logged("SEHK", 5, "W", "55=700|268=2|269=0|270=60.05|269=1|270=60.1|")
    assert not crosses(run("o.log", "".join([halt, *LOG, later]), market=QUOTES))
    assert crosses(run("o.log", "".join([halt, *LOG, opening, later]), market=QUOTES)) == CROSSES


def test_an_isin_that_two_counters_share_names_neither(run):
    both = [
        {"type": "instrument", "symbol": symbol, "lot": 100, "isin": "KYG875721634"} for symbol in ("0700", "80700")
    ]
    by_isin = logged("FUND", 1, "D", "11=1|48=KYG875721634|22=4|54=1|38=1000|40=2|44=60|7000=2|")
    assert outputs(run("o.log", by_isin, market=("m.jsonl", jsonl(REFERENCE + both)))) == [
        ("rejected", "1", "invalid_message")
    ]


@pytest.mark.parametrize(
    "first",
    [
        order("FUND", 1, "1", 1, 12000, "60=20260302-10:00:01|"),
        order("FUND", 1, "1", 1, 12000, "60=20260301-21:00:01|"),
        order("FUND", 1, "1", 1, 12000, "60=20260302-01:59:60|"),
        order("FUND", 1, "1", 1, 12000).replace("-02:00:01", "-02:05:01"),
    ],
    ids=["local time", "local time in the west", "a leap second", "a fast clock"],
)
def test_one_clients_clock_does_not_stop_a_replay(run, crosses, first):
    result = run("o.log", "".join([first, *LOG[4:]]), market=QUOTES)
    assert crosses(result) == CROSSES and "2026-03-02T10:0" in result.out.splitlines()[-1]


@pytest.mark.parametrize("separator", [b"\x01", b"|"])
@pytest.mark.parametrize("options", [[], ["--encoding", "shift-jis"]])
def test_the_checksum_is_of_the_bytes_that_were_sent(run, separator, options):
    # The second byte of this first character is a bar.
    text = "ポート本日ポ".encode("cp932").decode("latin-1")
    body = "35=D|49=FUND|56=POOL|52=20260302-02:00:01|11=1|55=0700|54=1|38=1000|40=1|7000=2|58=@|".replace("|", "\x01")
    line = frame("FIX.4.4", body.replace("@", text)).replace(b"\x01", separator)
    result = run("o.log", line, *options, market=QUOTES)
    assert outputs(result) == [("accepted", "1", None)] and not result.err
    assert "CheckSum" in run("o.log", line.replace(b"38=1000", b"38=2000"), *options, market=QUOTES).err


def test_a_firm_up_is_tied_to_its_order_by_the_venues_id_or_by_the_logged_invitation(run, crosses, tmp_path):
    indicators = '2 "Dark" cross\n8 "Conditional" conditional at midpoint\ndefault 2'
    text = f"policy p extends au\nindicators {{\n{indicators}\n}}\nconditionals {{\nfirm up within 5s\n}}\n"
    (tmp_path / "p.policy").write_text(text)
    blocks = [order("FUND", 1, "C", 1, 5000), order("BANK", 1, "C", 2, 2000)]
    log = [
        *(line.replace("7000=2", "7000=8") for line in blocks),
        logged("POOL", 1, "8", "128=BANK|11=C|150=4|23=Q7|"),
        order("FUND", 2, "1", 1, 5000, "23=INV-FUND:C|"),
        order("RIVAL", 2, "2", 2, 1000, "7739=00|"),
        order("BANK", 3, "3", 2, 2000, "23=Q7|"),
    ]
    clients = [each | {"tier": "I"} if "tier" in each else each for each in REFERENCE]
    market = [each | {"time": "2026-03-02T13:00:00"} for each in MARKET]
    assert (
        crosses(run("o.log", "".join(log), policy="p.policy", market=("m.jsonl", jsonl(clients + market)))) == CROSSES
    )
