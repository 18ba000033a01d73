"""Whatever a market says of a reported trade is acted on, or refused with an alert."""

import re

import pytest

from tests.server.gateways.scripted import order, values
from tests.server.gateways.test_reporting import crossed, event

TRADE = "55=BHP|32=100|31=5.005|75=20260302|552=1|54=1|37=1"


def say(venue, report, message, **trade):
    """Has ASX send a message about a report. Returns what both clients are told, and whether it was acknowledged."""
    kind, fields = message.replace("ID", report["571"]).split("|", 1)
    terms = dict(field.split("=") for field in f"{TRADE}|{fields}".split("|"))
    venue.asx.send(kind, "|".join(f"{tag}={value}" for tag, value in terms.items() if value))
    buyer, seller = (values(venue.client(name).read("8"), 150, 32, 31) for name in "BC")
    fills = [told for told in buyer if told[0] in "FGH"]
    assert fills == [told for told in seller if told[0] in "FGH"]
    return fills, [ack["939"] == "0" for ack in venue.asx.read("AR")]


def test_each_answer_to_an_open_report(venue):
    filled, waits, fails = "filled", "waits", "fails"
    for n, (message, expected) in enumerate(
        [
            ("AE|572=ID|856=2|150=F|573=0", filled),
            ("AE|572=ID|487=2|856=0|573=0", filled),
            ("AE|880=ID", filled),
            ("AE|37=ID-1", filled),
            ("AR|571=|1041=ID|1523=0", filled),
            ("AR|571=ID|939=0|573=1", filled),
            ("AE|572=ID|856=3", fails),
            ("AE|572=ID|856=3|487=1", fails),
            ("AE|572=ID|150=8", fails),
            ("AR|571=ID|150=4", fails),
            ("AR|571=ID|150=F|751=2", fails),
            ("AR|571=ID|939=2", fails),
            ("AE|572=ID|856=1", waits),
            ("AE|572=ID|573=1", waits),
            ("AE|572=ID|856=10", waits),
            ("AR|571=ID|939=4|150=0", waits),
            ("AR|571=ID|1523=2", waits),
            ("AE|572=ID|856=17", waits),
            ("AE|572=ID|856=2|55=RIO", waits),
        ]
    ):
        (report,) = venue.try_cross()
        fills, _ = say(venue, report, message.replace("|", f"|571=M{n}|", 1))
        elsewhere = venue.cxa.read("AE")
        assert (filled if fills else fails if elsewhere else waits) == expected, message
        for other in elsewhere:
            venue.cxa.acknowledge(other)
            assert [venue.client(name).one("8")["150"] for name in "BC"] == ["F", "F"]
        if expected == waits:
            assert say(venue, report, "AR|571=ID|939=0")[0] == [("F", "100", "5.005")]


def test_each_way_of_undoing_a_trade_busts_it_once(venue):
    ways = "487=1", "856=6", "856=7", "487=4", "487=5", "150=H", "150=4", "939=2", "939=7", "856=3", "487=2|856=6"
    for n, how in enumerate(ways):
        report, _ = crossed(venue)
        message = f"AE|571=M{n}|572=ID|{how}"
        assert say(venue, report, message) == ([("H", "100", "5.005")], [True]), how
        assert say(venue, report, message) == ([], [True])


def test_what_cannot_be_applied_is_refused_with_an_alert_and_the_cross_stands(venue):
    report, _ = crossed(venue)
    doubts = "856=14", "856=17", "939=11", "487=9", "573=3", "487=1|856=3", "487=1|32=40", "572=unknown|487=1", "572="
    corrections = "32=101", "32=0", "32=1.5", "31=0", "31=-5", "55=RIO", "65=WI"
    for n, how in enumerate([*doubts, *(f"150=G|{terms}" for terms in corrections)]):
        assert say(venue, report, f"AE|571=M{n}|572=ID|{how}") == ([], [False]), how
        assert re.search(rf"571=M{n}\b", venue.alerts())


def test_corrections_and_then_a_bust_reach_both_clients_in_a_chain(either):
    report, fills = crossed(either)
    id, told = report.get("571", report.get("17")), [fills]
    for n, (transaction, terms) in enumerate([(2, "32=60|31=5.005"), (2, "32=60|31=5.00"), (1, "32=60|31=5.00")]):
        if either.version == "FIX.4.2":
            either.asx.send("8", f"37=M|11={id}|17=C{n}|20={transaction}|19={id}|150=2|39=2|55=BHP|54=8|{terms}")
        else:
            either.asx.send("AE", f"571=C{n}|487={transaction}|572={id}|55=BHP|{terms}")
        told.append([either.client(name).one("8") for name in "BC"])
        assert values(told[-1], 19) == values(told[-2], 17)
    assert [(event(seller), *values([seller], 14, 6)[0]) for _, seller in told[1:]] == [
        ("G", "60", "5.005"),
        ("G", "60", "5"),
        ("H", "0", "0"),
    ]
    assert len({report["17"] for pair in told for report in pair}) == 8


def test_a_confirmation_on_other_terms_is_a_correction_that_no_late_copy_undoes(venue):
    (report,) = venue.try_cross()
    assert say(venue, report, "AE|571=M1|572=ID|31=5.01")[0] == [("F", "100", "5.005"), ("G", "100", "5.01")]
    assert say(venue, report, "AE|571=M2|572=M1|487=2|32=60|31=5.01")[0] == [("G", "60", "5.01")]
    assert say(venue, report, "AE|571=M1|572=ID|31=5.01") == ([], [True])
    venue.post("/bust", cross=1)
    assert values([venue.asx.one("AE")], 487, 32, 31) == [("1", "60", "5.01")]


@pytest.mark.parametrize(("given", "named"), [("1003=T1", "1126=T1"), ("880=T1", "880=T1"), ("17=T1", "19=T1")])
def test_a_market_may_name_a_trade_by_its_own_id_after_a_restart(venue, given, named):
    (report,) = venue.try_cross()
    say(venue, report, f"AR|571=ID|939=0|{given}")
    venue.restart()
    for name in "BC":
        venue.client(name).log_on(venue.port)
    venue.asx.accept()
    for n, other in enumerate(["55=RIO", "75=20260227"]):
        assert say(venue, report, f"AE|571=M{n}|487=1|{named}|{other}") == ([], [False])
    assert say(venue, report, f"AE|571=M|487=1|{named}") == ([("H", "100", "5.005")], [True])


@pytest.mark.parametrize(("answer", "told"), [("856=6", ["H"]), ("856=3", [])])
@pytest.mark.parametrize("naming", ["report", "withdrawal"])
def test_a_market_may_answer_a_withdrawal_with_a_report_of_its_own(venue, naming, answer, told):
    report, _ = crossed(venue)
    venue.post("/bust", cross=1)
    withdrawal = venue.asx.one("AE")
    fills, _ = say(venue, report if naming == "report" else withdrawal, f"AE|571=M|487=1|572=ID|{answer}")
    venue.asx.hang_up()
    assert [fill[0] for fill in fills] == told and not venue.asx.accept(reset=True).read("AE")


def test_a_report_that_is_confirmed_after_it_was_refused_is_withdrawn(venue):
    (report,) = venue.try_cross()
    venue.asx.acknowledge(report, accepted=False)
    venue.cxa.acknowledge(venue.cxa.one("AE"))
    venue.asx.send("AE", f"571=M|572={report['571']}|{TRADE}")
    assert values(venue.asx.read("AE"), 487, 572) == [("1", report["571"])] and "being withdrawn" in venue.alerts()


def test_a_markets_copy_of_a_routed_fill_is_acknowledged_and_changes_nothing(venue):
    client, child = venue.routed()
    venue.asx.send("AE", f"571=M|{TRADE}|11={child['11']}")
    assert venue.asx.one("AR")["939"] == "0" and not client.read() and not venue.alerts()


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4", "FIXT.1.1"])
def test_a_report_and_its_withdrawal_say_who_sold_short_and_who_was_the_house(scripted, tmp_path, version):
    policy = tmp_path / "house.policy"
    tiers = 'tiers {\nI "Fund"\nB "Broker"\nA "Aggregator"\nL "Our book" capacity principal\n}'
    policy.write_text(f'policy house "House" extends au\n{tiers}\nvalidate order {{\n  remove rule capacity\n}}\n')
    venue = scripted(version, policy)
    venue.api.ask("/clients", {"clients": [{"id": "B", "tier": "L", "qualified": True}]}, "compliance")
    capacity = "47" if version == "FIX.4.2" else "528"
    venue.client("B").send("D", order("lit", terms=f"40=2|44=5|{capacity}=A"))
    venue.client("B").send("G", f"11=less|41=lit|38=500|{capacity}=A")
    assert values(venue.asx.read("D", "G"), capacity) == [("P",)] * 2
    venue.client("B").send("D", order("b", 1, 100, "40=1", 4))
    venue.client("C").send("D", order("s", 5, 100, "40=1", 4))
    (report,) = venue.asx.trade_reports()
    venue.asx.acknowledge(report)
    venue.post("/bust", cross=1)
    sides = [
        ["=".join(field) for field in each.pairs if field[0] in ("54", "528", "47", "29")]
        for each in (report, *venue.asx.trade_reports())
    ]
    assert sides == [["54=9", "47=P", "29=3"] if version == "FIX.4.2" else ["54=1", "528=P", "54=5", "528=A"]] * 2
