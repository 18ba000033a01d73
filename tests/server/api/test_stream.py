import socket

from tests.server.api.calls import STEADY
from tests.server.harness import Served

SMALL_BACKLOG = "import crossrule.server.api.stream as stream; stream.MAX_BACKLOG = 1000"


def outputs(stream):
    return (line["type"] for line in stream if line["type"] != "heartbeat")


def test_a_role_that_may_not_see_the_book_is_sent_only_crosses(tmp_path):
    with Served(tmp_path, policy="hk", config=STEADY) as venue:
        venue.open_market()
        support, compliance = venue.api().stream(), venue.api("compliance").stream()
        assert next(support)["type"] == next(compliance)["type"] == "heartbeat"
        for name, side in (("A", "buy"), ("B", "sell")):
            venue.trader(name).order("1", "XYZ", side, 100, "10.01", indicator=2)
        assert [next(outputs(support)) for _ in range(6)] == ["accepted", "accepted", "report", "cross", "fill", "fill"]
        assert next(outputs(compliance)) == "cross"


def test_a_reader_that_stops_reading_is_dropped_and_the_venue_goes_on(tmp_path):
    with Served(tmp_path, prelude=SMALL_BACKLOG) as venue, socket.socket() as reader:
        reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        reader.settimeout(60)
        reader.connect(("127.0.0.1", venue.api_port))
        reader.sendall(
            f"GET /stream HTTP/1.1\r\nHost: venue\r\nAuthorization: Bearer {venue.token('support')}\r\n\r\n".encode()
        )
        assert reader.recv(12) == b"HTTP/1.1 200"
        # Each of these raises an alert as long as its id, which soon fills every buffer on the way to the reader.
        compliance = venue.api("compliance")
        for number in range(200):
            client = {"id": f"{number:0100000}", "tier": "I", "cross_with": ["nonesuch"]}
            assert compliance.post("/clients", {"clients": [client]}) == {"changed": 1}
            if "crossrule_stream_readers 0.0" in compliance.text("/metrics"):
                break
        assert 0 < number < 199
