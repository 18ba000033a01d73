from datetime import datetime

import pytest

from tests.server.gateways.scripted import ZONE, order, values


@pytest.mark.parametrize("version", ["FIX.4.4", "FIXT.1.1"])
def test_a_mass_status_gives_the_clients_own_open_orders(scripted, version):
    venue = scripted(version)
    a, b = venue.client("A"), venue.client("B").send("D", order("theirs", 1, 100, "40=1|1=ONE", 4))
    a.send("D", order("1", 1, 100, "40=1|1=ONE", 4)).send("D", order("2", 2, 100, "40=1", 4, "55=RIO"))
    a.send("D", order("3", 1, 100, "40=1|453=1|448=T|447=D|452=11", 4)).send("D", order("gone", 1, 0, "40=1", 4))
    a.read(), b.read()
    for scope, ids in {
        "7": "123",
        "1|55=BHP": "13",
        "7|54=2": "2",
        "7|1=ONE": "1",
        "8|453=1|448=T|452=11": "3",
    }.items():
        wanted = [(id, "I", "q", str(len(ids)), "Y" if id == ids[-1] else "N") for id in ids]
        assert values(a.send("AF", f"584=q|585={scope}").read(), 11, 150, 584, 911, 912) == wanted
    for scope in "8|453=1|448=B|447=D|452=3", "7|1=OTHER":
        assert values(a.send("AF", f"584=q|585={scope}").read(), 37, 39, 911, 912) == [("NONE", "8", "0", "Y")]
    for scope in "2", "1|55=NOPE", "7|336=3", "8", "1|55=BHP|65=WI":
        assert values(a.send("AF", f"584=q|585={scope}").read(), 35, 379) == [("j", "q")]
    assert values(a.send("AF", "585=7").read(), 35, 371) == [("3", "584")] and not b.read()


def test_mass_status_reports_are_held_to_a_rate(venue, monkeypatch):
    monkeypatch.setattr("crossrule.server.gateways.status_requests._REPORTS_PER_SECOND", 0.2)
    client, _ = venue.routed()
    assert values(client.send("AF", "584=1|585=7").send("AF", "584=2|585=7").read(), 35) == [("8",), ("j",)]
    venue.world.run(5)
    assert client.send("AF", "584=3|585=7").read("8")


def test_the_session_status_says_whether_the_venue_is_crossing_and_not_why(either):
    client = either.client("A")
    assert values(client.send("g", "335=once|263=0").read(), 35, 335, 336, 340) == [("h", "once", "1", "2")]
    assert values(client.send("g", "335=x|336=6|263=0").send("g", "335=y|263=9").read(), 35) == [("j",)] * 2
    client.send("g", "335=all|263=1").read()
    either.post("/crossing", enabled=False)
    halted = client.one("h")
    assert values([halted], 335, 340, 325) == [("all", "1", "Y")] and "a test" not in str(halted)
    assert halted.time("342") < datetime(2026, 3, 2, 11, tzinfo=ZONE) < halted.time("344")
    client.send("g", "335=all|263=2")
    either.post("/crossing", enabled=True)
    assert not client.read()
    for at, status in ("2026-03-02T19:30", "3"), ("2026-03-03T08:00", "4"):
        either.restart(at)
        assert client.log_on(either.port, reset=True).send("g", "335=z|263=0").one("h")["340"] == status
