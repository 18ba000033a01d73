"""What a stranger, or another client, can learn from a Logon."""

import pytest

from tests.server.gateways.scripted import ScriptedClient

FAULTS = ["", "789=99", "789=x", "1137=7", "141=Y", "553=A", "98=1", "115=B"]


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4", "FIXT.1.1"])
def test_a_logon_with_a_wrong_password_gets_no_answer_whoever_it_names(scripted, version):
    venue = scripted(connections={"HUB": {"on_behalf_of": ["B"]}, "A-CASH": {"client": "A"}})
    own = venue.client("C").password
    venue.client("A")
    venue.client("B").log_out()
    for name in ("A", "B", "HUB", "A-CASH", "NOBODY"):
        for fault in FAULTS:
            caller = ScriptedClient(venue.world, name, version)
            caller.password = own
            caller.log_on(venue.port, more=fault)
            assert (caller.read(), caller.connected) == ([], False), (name, fault)
    assert venue.client("A").connected
