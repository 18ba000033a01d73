"""Who ordered: in the record, at the markets and in the reports, and every id by which an order is found."""

import json
from itertools import pairwise

import pytest
from pydantic import ValidationError

from crossrule.dsl import load_policy
from crossrule.engine import InputError
from crossrule.fix.own_ids import own_id
from crossrule.server.fix_settings import MarketSettings
from crossrule.server.gateways.market_tags import check_sources
from tests.server.gateways.scripted import order, values

LEI = "529900T8BM49AURSDO55"


def rows(crossrule, tmp_path, *arguments):
    done = crossrule("report", *arguments, "--data", tmp_path / "venue-1", "--format", "json")
    assert done.status == 0, done.err
    return list(json.loads(done.out).values())[-1]


def cross(venue):
    buyer = venue.client("A").send("D", order("b", 1, 100, "40=1|1=BUYER-1|453=1|448=T9|447=D|452=11", 4))
    seller = venue.client("B").send("D", order("s", 5, 100, "40=1|1=SELLER-2", 4))
    (report,) = venue.asx.trade_reports()
    return buyer, seller, report


def test_an_account_goes_to_the_market_and_its_own_side_and_never_to_the_other_client(either):
    client, child = either.routed(terms="40=2|44=4.90|1=ACC-1")
    client.send("G", "41=X|" + order("Y", 1, 500, "40=2|44=4.90|1=ACC-1"))
    assert values([child, either.asx.one("G")], 1) == [("ACC-1",)] * 2
    buyer, seller, report = cross(either)
    either.asx.acknowledge(report)
    either.post("/bust", cross=1)
    for each in report, *either.asx.trade_reports():
        if either.version == "FIX.4.2":
            assert values([each], 1, 58) == [(None, "buyer BUYER-1; seller SELLER-2")]
        else:
            assert [value for tag, value in each.pairs if tag in ("54", "1")] == ["1", "BUYER-1", "5", "SELLER-2"]
    bought, sold = (" ".join(map(str, each.read())) for each in (buyer, seller))
    assert "32=100" in bought and "32=100" in sold and "SELLER" not in bought and "BUYER" not in sold


@pytest.mark.parametrize("version", ["FIX.4.4", "FIXT.1.1"])
def test_a_markets_own_tags_come_from_the_order_the_client_or_a_constant(scripted, version):
    market = {
        "order_tags": {"50": "order.trader", "party 3": "client.lei", "581": {"constant": 1}, "1": None},
        "side_tags": {"party 3": "client.lei", "58": "order.id"},
        "report_tags": {"818": "sell.account", "57": {"constant": "TR"}},
    }
    venue = scripted(version, market=market)
    venue.api.ask("/clients", {"clients": [{"id": "A", "lei": LEI}]}, "compliance")
    venue.client("A").send("D", "50=T1|" + order("X", 1, 100, "40=2|44=4.90|1=ACC-1"))
    venue.client("B").send("D", order("X", 1, 100, "40=2|44=4.90"))
    named, bare = venue.asx.read("D")
    assert values([named, bare], 50, 581, 1) == [("T1", "1", None), (None, "1", None)]
    assert named.all("448")[-1] == LEI and "3" not in bare.all("452")
    report = cross(venue)[2]
    assert (report.all("58"), report["818"], report["57"]) == (["A:b", "B:s"], "SELLER-2", "TR")
    assert report.all("448").count(LEI) == 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"order_tags": {38: {"constant": "1"}}}, "writes tag 38 itself"),
        ({"order_tags": {9001: "BROKER"}}, "constant: TEXT"),
        ({"order_tags": {9001: "sell.account"}}, "must be like order.trader"),
        ({"order_tags": {9001: {"constant": "a\x0138=1"}}}, "pattern"),
        ({"order_tags": {"x": "order.id"}}, "neither a tag"),
        ({"report_tags": {1: "buy.account"}}, "belongs to a side"),
        ({"version": "FIX.4.2", "side_tags": {9001: "order.id"}}, "no sides"),
        ({"side_tags": {9001: "order.acount"}}, "did you mean"),
    ],
)
def test_tags_that_cannot_be_sent_are_refused_in_the_settings(settings, cause):
    with pytest.raises((ValidationError, InputError), match=cause):
        check_sources(load_policy("au"), "ASX", MarketSettings(port=1, **settings))


def test_ids_are_unique_and_do_not_count(venue):
    ids = [own_id("P", b"key", number) for number in (*range(20_000), 2**36, 2**36 + 1)]
    assert len(set(ids)) == len(ids) and len({int(b[2:], 16) - int(a[2:], 16) for a, b in pairwise(ids)}) > 19_000
    # A restart must still tell which of two reports of a cross is the later.
    first = cross(venue)[2]
    venue.asx.acknowledge(first, accepted=False)
    (second,) = venue.cxa.trade_reports()
    venue.restart()
    assert venue.get("/in-flight")["crosses"][0]["trade_id"] == second["571"] != first["571"]


def test_any_id_finds_its_order(venue, crossrule, tmp_path):
    client, child = venue.routed()
    venue.asx.report(child, "F", 1, 100, more="32=100|31=5|880=MATCH-77")
    client.send("G", "41=X|" + order("second", 1, 500))
    replace = venue.asx.one("G")
    assert venue.get("/orders/A:X")["order"]["known_as"] == [child["11"], "X1", "X", "second"]
    venue.asx.report(replace, 5, 1, 100)
    fill = client.read("8")[0]
    venue.asx.acknowledge(report := venue.try_cross("RIO")[0])
    names = ["second", "A:second", child["11"], replace["11"], "X1", "MATCH-77", fill["17"]]
    for name, ids in [*((name, ["A:X"]) for name in names), (report["571"], ["B:try1", "C:try1"])]:
        assert [each["id"] for each in venue.get(f"/find?text={name}")["orders"]] == ids
        assert list(dict.fromkeys(row["order"] for row in rows(crossrule, tmp_path, "orders", "--order", name))) == ids
    for name, ids in [("X", ["A:X"]), (fill["17"], ["A:X"]), (report["571"], ["B:try1", "C:try1"])]:
        told = json.loads(crossrule("explain", tmp_path / "venue-1", name, "--format", "json").out)
        assert [story["id"] for story in told["stories"]] == ids


def test_the_trades_report_says_who_traded_under_which_trade_id(venue, crossrule, tmp_path):
    venue.api.ask("/clients", {"clients": [{"id": "A", "lei": LEI, "name": "Acacia Fund"}]}, "compliance")
    buyer, _, refused = cross(venue)
    venue.asx.acknowledge(refused, accepted=False)
    venue.cxa.acknowledge(venue.cxa.trade_reports()[0])
    (row,) = rows(crossrule, tmp_path, "trades", "--client", LEI, "--symbol", "BHP.AX")
    wanted = {
        "trade_id": buyer.read("8")[-1]["527"], "short_sale": True, "buy_account": "BUYER-1", "buy_trader": "T9",
        "buy_name": "Acacia Fund", "buy_lei": LEI, "sell_account": "SELLER-2", "sell_lei": None,
    }  # fmt: skip
    assert wanted.items() <= row.items()


def test_whatever_the_gateway_refuses_is_recorded_counted_and_explained(venue, crossrule, tmp_path):
    client, _ = venue.routed(terms="40=2|44=4.90|1=ACC-1")
    client.send("G", "41=X|" + order("moved", 1, 7001, "40=2|44=4.90|1=ACC-2"))
    client.send("G", "41=X|" + order("less", 1, 900, "40=2|44=4.90"))
    client.send("G", "41=X|" + order("early", 1, 7002, "40=2|44=4.90"))
    client.send("G", "41=none|" + order("lost", 1, 7003))
    client.send("D", order("odd", 1, 7004, "40=2|44=5|12=5|1=ACC-3")).send("D", order("X", 1, 7005))
    client.send("D", order("bad", 1, 7006, "40=2|44=five")).send("D", "115=B|" + order("hub", 1, 7007))
    client.send("D", order("L" * 250, 1, 7008))
    client.read()
    # The replace that was pending is untouched by the refusal of a later one.
    venue.asx.report(venue.asx.one("G"), 5, 0)
    assert values(client.read(), 150, 11, 1) == [("5", "less", "ACC-1")]
    counts = {(each["outcome"], each["rule"]): each["count"] for each in venue.get("/activity")["refusals"]}
    assert counts == {
        ("rejected", "invalid_message"): 4, ("rejected", "duplicate_id"): 1, ("amend_rejected", "invalid_message"): 1,
        ("amend_rejected", "request_pending"): 1, ("amend_rejected", "unknown_order"): 1,
    }  # fmt: skip
    steps = rows(crossrule, tmp_path, "orders")
    assert [step["qty"] for step in steps if step["event"] == "invalid"] == list(range(7001, 7009))
    assert rows(crossrule, tmp_path, "clients")[0]["orders"] == 6 and not rows(crossrule, tmp_path, "audit")
    for name, words in ("moved", "not the Account"), ("odd", "buy 7,004 BHP at 5, for A"), ("lost", "no such order"):
        assert words in crossrule("explain", tmp_path / "venue-1", name).out
        assert len(venue.get(f"/find?text={name}")["orders"]) == 1


def test_access_lists_each_change_once(venue, crossrule, tmp_path):
    venue.routed()
    venue.post("/halt", symbol="RIO")
    venue.post("/sessions/disconnect", name="A")
    for dry_run in True, False, False:
        venue.api.ask("/clients", {"clients": [{"id": "B", "qualified": False}], "dry_run": dry_run}, "compliance")
    venue.get("/orders/A:X")
    changes = [row for row in rows(crossrule, tmp_path, "access", "--changes") if row["role"]]
    assert [row["subject"] for row in changes] == ["A", "RIO", "A", "B"]
    assert changes[-1]["detail"] == "qualified: true -> false" and changes[1]["reason"] == "a test"
    assert {row["subject"] for row in rows(crossrule, tmp_path, "access", "--client", "A")} == {"", "A", "A:X"}
