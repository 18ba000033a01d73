"""Each cross stands at exactly one exchange, or at none."""

import re
from importlib.resources import files

import pytest

from tests.server.gateways.scripted import values


def event(report):
    return {"1": "H", "2": "G"}.get(report.get("20"), report["150"])


def crossed(venue):
    (report,) = venue.try_cross()
    venue.asx.acknowledge(report)
    return report, [venue.client(name).read("8")[-1] for name in "BC"]


def test_the_fills_and_the_report_share_a_trade_id(either):
    report, fills = crossed(either)
    if either.version == "FIX.4.2":
        assert values(fills, 198, 851) == [(report["17"], None)] * 2 and report["54"] == "8"
    else:
        assert values(fills, 527, 851) == [(report["571"], "1"), (report["880"], "2")]


@pytest.mark.parametrize("reset", [False, True])
def test_a_report_settled_as_failed_is_never_sent_again(either, reset):
    (lost,) = either.try_cross()
    either.asx.hang_up()
    either.post("/settle", cross=1, reported=False)
    either.asx.accept(reset)
    either.asx.send("2", f"7={1 if reset else lost['34']}|16=0")
    assert not either.asx.trade_reports()


def test_a_report_with_no_answer_is_sent_again_after_a_restart_and_a_reset(venue):
    (lost,) = venue.try_cross()
    venue.restart()
    again = venue.asx.accept(reset=True).one("AE")
    assert (again["571"], again["97"]) == (lost["571"], "Y")


def test_a_report_accepted_after_it_was_settled_as_failed_is_withdrawn(venue):
    (late,) = venue.try_cross()
    venue.post("/settle", cross=1, reported=False)
    venue.cxa.acknowledge(venue.cxa.one("AE"))
    withdrawal = venue.asx.acknowledge(late).one("AE")
    assert (withdrawal["487"], withdrawal["572"]) == ("1", late["571"]) and "being withdrawn" in venue.alerts()
    venue.asx.acknowledge(withdrawal)
    assert values(venue.client("B").read("8"), 150) == [("0",), ("F",)]


def test_a_bust_withdraws_the_report_and_only_then_tells_both_clients(either):
    report, fills = crossed(either)
    either.restart()
    clients = [either.client(name).log_on(either.port) for name in "BC"]
    either.asx.accept()
    either.post("/bust", cross=1)
    (withdrawal,) = either.asx.trade_reports()
    assert withdrawal.get("572", withdrawal.get("19")) == report.get("571", report.get("17"))
    assert not any(client.read("8") for client in clients)
    either.asx.acknowledge(withdrawal)
    for client, fill in zip(clients, fills, strict=True):
        bust = client.one("8")
        assert (event(bust), bust["19"], bust["14"], bust["151"], bust["39"]) == ("H", fill["17"], "0", "0", "4")


def test_a_refused_withdrawal_leaves_the_cross_standing(venue):
    crossed(venue)
    venue.post("/bust", cross=1)
    venue.asx.acknowledge(venue.asx.one("AE"), accepted=False)
    assert not venue.client("B").read("8") and "cross 1" in venue.alerts()


@pytest.mark.parametrize("message", ["AE|571=theirs|487=1|572=ID|55=BHP", "AR|571=ID|150=H"])
def test_an_exchanges_own_bust_of_a_cross_reaches_both_clients_once(venue, message):
    report, _ = crossed(venue)
    for _ in range(2):
        venue.asx.send(*message.replace("ID", report["571"]).split("|", 1))
    assert [values(venue.client(name).read("8"), 150) for name in "BC"] == [[("H",)]] * 2


def test_a_policys_mark_is_on_the_report_and_the_fills(scripted, tmp_path):
    policy = tmp_path / "marked.policy"
    venue = re.search(r"^venue {.*?^}", (files("crossrule.policies") / "au/au.policy").read_text(), re.S | re.M)[0]
    policy.write_text(
        f'policy marked "Marked" extends au\n{venue[:-1]} mark crosses as SMALL when cross.qty < 500 shares\n}}\n'
    )
    report, fills = crossed(scripted(policy=policy))
    assert values([report, *fills], 30) == [("SMALL",)] * 3


def test_a_block_of_shares_is_reported_with_its_own_mark_and_no_legs(scripted, tmp_path):
    rule = "validate special_cross {\n rule size require all(leg.value >= AUD 1_000_000 and leg.price >= quote.bid)\n}"
    (policy := tmp_path / "p.policy").write_text(
        f"policy p extends au\nvenue {{\n mark special crosses as BLOCK\n}}\n{rule}\n"
    )
    venue, leg = (
        scripted(policy=policy),
        {"symbol": "BHP", "price": "5", "buyers": {"A": 200_000}, "sellers": {"B": 200_000}},
    )
    venue.api.ask("/events", {"type": "special_cross", "id": "S", "participant": "DESK", "legs": [leg]}, "trader")
    report = venue.asx.one("AE")
    assert values([report], 55, 32, 31, 30, 555) == [("BHP", "200000", "5", "BLOCK", None)]
    venue.asx.acknowledge(report)
    venue.post("/bust", cross=1)
    assert values([venue.asx.one("AE")], 487, 30, 555) == [("1", "BLOCK", None)]
