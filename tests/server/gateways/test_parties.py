"""In FIX 5.0 SP2 the parties take the place of the old fields."""

import pytest

from tests.server.gateways.scripted import order, values

DARK = {"terms": "40=1", "indicator": 4}


def parties(message):
    named = [value for tag, value in message.pairs if tag in ("448", "452")]
    return list(zip(named[::2], named[1::2], strict=True))


def test_a_client_gets_its_own_parties_back_and_a_market_learns_of_none(scripted):
    venue = scripted("FIXT.1.1")
    given = "453=2|448=TRADER7|447=D|452=11|802=1|523=HK|803=9|448=ODD|447=D|452=4000"
    a = venue.client("A").send("D", order("X", terms=f"40=2|44=5|{given}"))
    assert parties(a.one("8")) == [("TRADER7", "11"), ("A", "3")]
    venue.asx.report(child := venue.asx.one("D"), "F", 1, 100, more="32=100|31=5|1003=T1|1057=Y|453=1|448=THEM|452=17")
    fill = a.one("8")
    assert values([fill], 527, 851) == [("T1", "2")] and parties(fill) == [("TRADER7", "11"), ("A", "3")]
    a.send("G", "11=Y|41=X|38=500")
    venue.asx.report(replace := venue.asx.one("G"), 5, 1, 100)
    assert a.send("q", "11=q|530=7").one("r")["1369"]
    assert [parties(each) for each in (child, replace, venue.asx.one("F"))] == [[("CROSSRULE", "1")]] * 3
    assert parties(*venue.try_cross()) == [("CROSSRULE", "1")] * 2


@pytest.mark.parametrize(("own", "copy"), [("FIX.4.2", "FIXT.1.1"), ("FIXT.1.1", "FIX.4.2")])
def test_a_drop_copy_gets_valid_reports_in_its_own_version(scripted, own, copy):
    venue = scripted(copy, connections={"RISK": {"drop_copy": ["A"]}})
    risk, venue.version = venue.client("RISK"), own
    odd = [(1, "40=5"), (9, "40=1")] if own == "FIX.4.2" else [(1, "40=K|59=B"), ("H", "40=1")]
    for n, (side, terms) in enumerate(odd):
        venue.client("A").send("D", order(n, side, terms=f"{terms}|109=FUND7"))
    copies = risk.read("8")
    assert values(copies, 17) == values(venue.client("A").read("8"), 17)
    assert parties(copies[0]) == ([("FUND7", "3")] if copy == "FIXT.1.1" else [])


@pytest.mark.parametrize(("old", "new"), [("FIXT.1.1", "FIX.4.2"), ("FIXT.1.1", "FIX.4.4"), ("FIX.4.4", "FIXT.1.1")])
def test_reports_come_again_valid_after_a_change_of_version(scripted, old, new):
    venue = scripted(old)
    b = venue.client("B").send("D", order("K", terms="40=K|59=7", symbol="55=RIO"))
    venue.crosses_at()
    b.send("q", "11=q|530=1|55=BHP").hang_up()
    sent, b.version = b.read("8", "r"), new
    again = b.log_on(venue.port, reset=True).read("8", "r")
    assert values(again, 11, 17) == values(sent[:-1] if new == "FIX.4.2" else sent, 11, 17)
