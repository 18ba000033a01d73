"""Conditional orders over FIX."""

import pytest

from tests.server.gateways.scripted import order, values

POLICY = """policy blocks extends au
indicators {
  4 "Midpoint" cross at midpoint
  8 "Conditional" conditional at midpoint
  default 4
}
conditionals {
  firm up within 30s
  meet firm orders
  fix invitation tag 376
}
"""
MAPPED = {"indicator_tags": {7739: {"00": 8, "01": 4}}}
INVITATION = (150, 376, 192, 126)


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4", "FIXT.1.1"])
def test_an_invitation_reaches_its_client_alone_and_outlives_a_restart(scripted, tmp_path, version):
    (policy := tmp_path / "blocks.policy").write_text(POLICY)
    connections = {"HUB": {"on_behalf_of": ["A"]} | MAPPED, "RISK": {"drop_copy": ["A", "B"]}}
    venue = scripted(version, policy, connections=connections)
    hub, firm, risk = map(venue.client, ("HUB", "B", "RISK"))
    firm.send("D", order("flagged", 2, 3000, "40=1|7739=00", None)).send("D", order("firm", 2, 3000, "40=1", 4))
    hub.send("D", "115=A|" + order("block", 1, 5000, "40=1|7739=00", None))
    assert values(firm.read("8"), 11, 150) == [("flagged", "8"), ("firm", "0")]
    invited = hub.read("8")[-1]
    assert values([invited], 128, *INVITATION[:3]) == [("A", "4", "INV-A:block", "3000")]
    assert values(risk.read("8")[-1:], *INVITATION) == values([invited], *INVITATION)
    (waiting,) = venue.get("/in-flight")["invitations"]
    assert (waiting["client"], waiting["qty"], waiting["deadline"][17:19]) == ("A", 3000, invited["126"][15:17])

    venue.restart()
    hub.log_on(venue.port).read()
    hub.send("2", f"7={invited.number}|16={invited.number}").send("H", "115=A|11=block|54=1|55=BHP")
    assert values(hub.read("8"), *INVITATION[1:]) == values([invited] * 2, *INVITATION[1:])
    for id in ("up", "again"):
        hub.send("D", "115=A|" + order(id, 1, 5000, "40=1|7739=01|376=INV-A:block", None))
    hub.send("G", "115=A|41=up|" + order("less", 1, 4000, "40=1|7739=01|376=INV-A:block", None))
    venue.world.run(30)
    reports = hub.read("8")
    assert values(reports, 11, 150) == [("up", "0"), ("again", "8"), ("less", "5"), ("less", "4")]
    assert reports[1]["58"].startswith("unknown_invitation")
