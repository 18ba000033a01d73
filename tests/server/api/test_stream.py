import socket
from contextlib import suppress

from crossrule.control.policies import read_version
from crossrule.engine import InputError
from tests.server.api.calls import STEADY
from tests.server.harness import Served

SMALL_BACKLOG = "import crossrule.server.api.stream as stream; stream.MAX_BACKLOG = 1000"


def test_a_stream_ends_when_a_new_policy_keeps_its_role_from_the_book(tmp_path):
    sources = read_version("au").sources
    sources["files"] = {
        name: text.replace("to support, compliance", "to support") for name, text in sources["files"].items()
    }
    with Served(tmp_path, config=STEADY) as venue:
        venue.open_market()
        compliance = venue.api("compliance")
        kept, lost = venue.api().stream(), compliance.stream()
        assert next(kept)["type"] == next(lost)["type"] == "heartbeat"
        staged = compliance.post("/policy/stage?prove=0", {"sources": sources})
        compliance.post("/policy/activate", {"fingerprint": staged["fingerprint"]})
        venue.trader("A").order("1", "XYZ", "buy", 100, "10.01", indicator=2)
        assert "accepted" in (line["type"] for line in kept)
        with suppress(InputError):
            assert all(line["type"] == "heartbeat" for line in lost)


def test_a_reader_that_stops_reading_is_dropped_and_the_venue_goes_on(tmp_path):
    with Served(tmp_path, prelude=SMALL_BACKLOG) as venue, socket.socket() as reader:
        reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        reader.settimeout(60)
        reader.connect(("127.0.0.1", venue.api_port))
        reader.sendall(
            f"GET /stream HTTP/1.1\r\nHost: venue\r\nAuthorization: Bearer {venue.token('support')}\r\n\r\n".encode()
        )
        assert reader.recv(12) == b"HTTP/1.1 200"
        # Each of these raises many long alerts, which soon fill every buffer on the way to the reader.
        compliance = venue.api("compliance")
        for number in range(200):
            client = {"id": f"{number:0200}", "tier": "I", "cross_with": [f"{tier:0200}" for tier in range(200)]}
            assert compliance.post("/clients", {"clients": [client]}) == {"changed": 1}
            if "crossrule_stream_readers 0.0" in compliance.text("/metrics"):
                break
        assert 0 < number < 199
