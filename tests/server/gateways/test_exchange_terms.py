"""A term that only an exchange can honour goes there with the order, and the pool never trades against it."""

import pytest

from tests.server.gateways.scripted import order, values

LIMIT = "40=2|44=5.01"
IN_EVERY_VERSION = [
    f"{LIMIT}|111=100",
    f"{LIMIT}|210=0",
    f"{LIMIT}|18=6",
    f"{LIMIT}|18=A",
    f"{LIMIT}|59=1",
    f"{LIMIT}|59=2",
    f"{LIMIT}|59=6|126=20260302-04:00:00",
    f"{LIMIT}|168=20260302-03:00:00",
    f"{LIMIT}|386=1|336=1",
    "40=3|99=5.5",
    "40=4|44=5.01|99=5.5",
    "40=I|44=5.01",
]
ONLY_IN = {
    "FIX.4.2": ["40=5", "40=B|44=5.01", "40=P|18=R|211=-0.01"],
    "FIX.4.4": ["40=K", "40=1|59=7", "40=P|18=R|211=-1|836=2", f"{LIMIT}|544=2"],
    "FIXT.1.1": ["40=K", f"{LIMIT}|59=B", "40=P|1094=5", f"{LIMIT}|1138=100|1084=1", f"{LIMIT}|2362=G1|2964=1"],
}


def fields(terms):
    return dict(field.split("=") for field in terms.split("|"))


def test_each_term_goes_to_the_exchange_unchanged_and_never_crosses(either):
    a = either.client("A")
    either.client("B").send("D", order("contra", 2, 1000, "40=1", 2))
    for n, terms in enumerate(IN_EVERY_VERSION + ONLY_IN[either.version]):
        for indicator in (0, 1):
            accepted = a.send("D", order(f"{n}-{indicator}", 1, 1000, terms, indicator)).one("8")
            (child,) = either.asx.read("D", "AE", "8")
            assert {tag: child.get(tag) for tag in fields(terms)} == fields(terms)
            assert (accepted["150"], accepted["40"]) == ("0", child["40"])
            assert ("not in the pool: exchange_terms" in accepted.get("58", "")) == bool(indicator)
        if not fields(terms).keys() & {"111", "210", "1138"}:
            assert "exchange_terms: " in a.send("D", order(f"{n}-dark", 1, 1000, terms, 2)).one("8")["58"]


def test_a_self_match_instruction_is_not_dropped(venue, monkeypatch):
    monkeypatch.setattr("tests.fix.dictionaries.INSTALLED", False)  # QuickFIX knows no user-defined tag.
    a = venue.client("A").send("D", order("lit", terms=f"{LIMIT}|7928=G1|8000=N", indicator=1))
    a.send("D", order("dark", terms="40=1|7928=G1", indicator=4))
    assert values(venue.asx.read("D"), 7928, 8000) == [("G1", "N")] and values(a.read(), 150) == [("0",), ("8",)]


@pytest.mark.parametrize(
    ("market", "client", "spellings"),
    [
        ("FIX.4.2", "FIXT.1.1", {"40=1|59=7": "40=5|59=0", "40=P|1094=2": "40=P|18=M", f"{LIMIT}|1138=5": "111=5"}),
        ("FIXT.1.1", "FIX.4.2", {"40=B|44=5": "40=2|59=7|44=5", "40=P|18=M G": "40=P|18=G|1094=2"}),
    ],
)
def test_a_term_is_written_in_the_markets_version(scripted, market, client, spellings):
    venue = scripted(market)
    venue.version = client
    for n, (sent, routed) in enumerate(spellings.items()):
        venue.client("A").send("D", order(n, terms=sent))
        child = venue.asx.one("D")
        assert {tag: child.get(tag) for tag in fields(routed)} == fields(routed)


def test_an_order_with_a_term_that_its_market_cannot_read_is_cancelled(venue):
    a = venue.client("A").send("D", order("X", terms=f"{LIMIT}|2362=G1"))
    assert "has no SelfMatchPreventionID" in a.read("8")[-1]["58"]
    a.send("D", order("Y", terms=f"{LIMIT}|18=h"))
    assert "has no ExecInst (18) h" in a.read("8")[-1]["58"] and not venue.asx.read("D")


@pytest.mark.parametrize("limit", ["", "|44=5.02"])
def test_a_pegged_order_crosses_and_stays_pegged_at_its_exchange(venue, limit):
    a = venue.client("A").send("D", order("X", 1, 1000, f"40=P|18=M{limit}", 3))
    child = venue.asx.one("D")
    venue.asx.report(child, 0, 0)
    venue.asx.report(child, "D", 0, more="378=3|44=5.005")
    venue.client("B").send("D", order("s", 2, 400, "40=1", 4))
    recall = venue.asx.one("G")
    assert values([child, recall], 40, 18, 38) == [("P", "M", "1000"), ("P", "M", "600")] and not venue.alerts()
    venue.asx.report(recall, 5, 0)
    venue.asx.acknowledge(venue.asx.one("AE"))
    assert values(a.read("8"), 40, 31)[-1] == ("P", "5.005")


def test_an_iceberg_stays_one_iceberg_through_its_replaces_and_a_restart(venue):
    a, child = venue.routed(terms="40=2|44=5.00|111=500")
    venue.restart()
    a.log_on(venue.port)
    venue.asx.accept()
    for n, (change, sent) in enumerate([("38=3000", ("3000", "5", "500")), ("44=4.99", ("3000", "4.99", "500"))]):
        a.send("G", f"11=r{n}|41=X|{change}")
        venue.asx.report(venue.asx.one("F"), 4, 4, 0, 0)
        venue.asx.report(child := venue.asx.one("D"), 0, 0)
        assert values([child], 38, 44, 111) == [sent] and values(a.read("8"), 150, 111)[-1] == ("5", "500")
    a.send("G", "11=less|41=X|38=300|111=500")
    assert values([venue.asx.one("G")], 38, 111) == [("300", "300")]


def test_an_order_that_its_exchange_would_keep_overnight_is_cancelled_there_when_the_day_ends(venue):
    a = venue.client("A").send("D", order("X", terms="40=2|44=5.00|59=1"))
    assert "expires with its trading day" in a.one("8")["58"]
    venue.asx.report(venue.asx.one("D"), 3, 3, 0, 0)
    assert not a.read("8")
    venue.restart("2026-03-02T19:30")
    missed = venue.asx.last_in + 1
    venue.asx.accept().send("2", f"7={missed}|16=0")
    venue.asx.report(venue.asx.one("F"), 4, 4, 0, 0)
    assert not venue.get("/orders")["orders"]
