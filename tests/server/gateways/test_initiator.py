"""The venue's logon to a market."""

import pytest
from pydantic import ValidationError

from crossrule.server.fix_settings import MarketSettings
from crossrule.server.gateways import initiator
from crossrule.server.gateways.storage import local_date
from tests.server.gateways.scripted import values


@pytest.mark.parametrize(
    ("version", "market", "said"),
    [
        ("FIXT.1.1", {}, ("9", "1")),
        ("FIXT.1.1", {"version": "FIX.5.0SP2", "next_expected": False}, ("9", None)),
        ("FIX.4.4", {}, (None, None)),
        ("FIX.4.4", {"next_expected": True}, (None, "1")),
    ],
)
def test_the_logon_follows_the_settings(scripted, version, market, said):
    assert values([scripted(version, market=market).asx.logon], 1137, 789) == [said]


def test_fix_42_cannot_say_what_it_expects():
    with pytest.raises(ValidationError, match="has no NextExpectedMsgSeqNum"):
        MarketSettings(port=1, version="FIX.4.2", next_expected=True)


def test_after_a_restart_each_side_resends_unasked(scripted):
    venue = scripted(market={"next_expected": True})
    client, child = venue.routed()
    client.send("F", "11=c|41=X")
    cancel, missed = venue.asx.one("F"), venue.asx.number + 1
    venue.restart()
    venue.asx.number += 1
    venue.asx.accept(more=f"789={cancel.number}")
    assert venue.asx.logon["789"] == str(missed)
    assert values(venue.asx.read("F", "2"), 35, 34, 43) == [("F", str(cancel.number), "Y")]

    fill = f"43=Y|122=NOW|37=X1|11={child['11']}|17=F1|150=F|39=1|55=BHP|151=900|14=100|32=100|31=5.00"
    venue.asx.send("8", fill, missed)
    client.log_on(venue.port, more=f"789={client.last_in + 1}")
    assert ("100",) in values(client.read("8"), 32) and not venue.asx.read("2")


def test_a_market_that_expects_what_was_never_sent_is_logged_out_and_operators_see_why(scripted):
    venue = scripted(market={"next_expected": True})
    venue.asx.hang_up()
    venue.asx.accept(more="789=500")
    assert "NextExpectedMsgSeqNum too high" in venue.asx.one("5")["58"]
    (state,) = [each["state"] for each in venue.get("/state")["connections"] if each["name"] == "ASX"]
    assert "NextExpectedMsgSeqNum too high" in state


def test_a_fill_outlives_a_fault_in_either_clock(venue):
    client, child = venue.routed()
    fill = f"37=X1|11={child['11']}|17=F1|150=F|39=1|55=BHP|151=900|14=100|32=100|31=5.00"
    venue.asx.skew = -300
    number = venue.asx.send("8", fill).number
    assert values(venue.asx.read("3", "5"), 35) == [("5",)]
    venue.asx.skew = 0
    venue.asx.hang_up()
    assert "SendingTime" in venue.alerts() and venue.asx.accept().one("2")["7"] == str(number)
    venue.asx.send("8", f"43=Y|122=20260302-00:30:00|{fill}", number)
    assert values(client.read("8"), 32) == [("100",)]


def test_a_step_of_the_machines_clock_brings_no_second_reset_in_a_day(scripted, monkeypatch):
    venue = scripted(market={"reset_daily": True})
    assert venue.asx.logon["141"] == "Y"
    # As the venue's process sees it, the logon was a day ago.
    monkeypatch.setattr(initiator, "local_date", lambda host, time: local_date(host, time - 86_400))
    venue.asx.hang_up()
    assert "141" not in venue.asx.accept().logon
    venue.restart("2026-03-03T09:00:00")
    assert venue.asx.accept(reset=True).logon["141"] == "Y"
