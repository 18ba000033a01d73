"""Connections that never show who they are, on both ports."""

import asyncio
import shutil
import socket
import ssl
import subprocess
from contextlib import ExitStack

import pytest

from crossrule.server import listening
from crossrule.server.lobby import Lobby
from tests.fix.client import FixClient
from tests.server.harness import Served, wait_until

MOST = 8
SMALL = f"""
from crossrule.server.api import server
from crossrule.server.gateways import acceptor, link
server.MAX_SILENT_CONNECTIONS = server.MAX_IDLE_CONNECTIONS = acceptor.MOST_AWAITING_LOGON = {MOST}
server.FIRST_REQUEST_SECONDS = link._LAST_CHANCE_SECONDS = 600
"""
STALLS = {
    "nothing": (False, b""),
    "half a handshake": (False, b"\x16\x03\x01\x02\x00\x01"),
    "a handshake": (True, b""),
    "half a message": (True, b"8=FIX.4.4\x019=70\x0135=A\x01"),
    "a refused logon": (True, FixClient("A", "").encode("A", 1, {98: 0, 108: 30, 554: "wrong"})),
    "a health check": (True, b"GET /health HTTP/1.1\r\nHost: x\r\n\r\n"),
    "a request with a token": (True, b"GET /state HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer TOKEN\r\n\r\n"),
    "half a body": (True, b"POST /events HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n{"),
}


def is_open(connection):
    """Whether the far end still holds the socket. It reads beneath TLS, and so answers no close_notify."""
    connection.setblocking(False)
    try:
        while socket.socket.recv(connection, 65536):
            pass
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl makes the certificate")
    folder = tmp_path_factory.mktemp("secured")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out venue.pem"
    names = "-subj /CN=localhost -addext subjectAltName=DNS:localhost,IP:127.0.0.1"
    subprocess.run(f"{make} {names}".split(), cwd=folder, check=True, capture_output=True)
    config = {"tls": {"certificate": "venue.pem", "key": "key.pem"}, "fix": {"limits": {"logon_seconds": 600}}}
    with Served(folder, config=config, prelude=SMALL) as venue:
        venue.tls, venue.a = (
            ssl.create_default_context(cafile=folder / "venue.pem"),
            FixClient("A", venue.password("A")),
        )
        venue.a.logon(venue.fix_port, tls=venue.tls)
        yield venue
        venue.a.close()


@pytest.mark.parametrize("port", ["fix_port", "api_port"])
@pytest.mark.parametrize("stall", STALLS)
def test_with_tls_a_connection_counts_wherever_it_stalls(secured, port, stall):
    shakes_hands, says = STALLS[stall]
    with ExitStack() as stack:
        held = []
        for _ in range(3 * MOST):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", getattr(secured, port)), 30))
            if shakes_hands:
                connection = stack.enter_context(secured.tls.wrap_socket(connection, server_hostname="localhost"))
            connection.sendall(says.replace(b"TOKEN", secured.token("support").encode()))
            held.append(connection)
        wait_until(lambda: sum(map(is_open, held)) <= MOST, 9)
        assert secured.a.sync() and secured.state()


async def survivors(lobby, sources, wait):
    """Connects from each address in turn, and returns which connections are left when `wait` of them have ended."""
    listener = listening.bind("127.0.0.1", 0)
    accepted = []

    class Protocol(asyncio.Protocol):
        def connection_made(self, transport):
            accepted.append(transport)

    async with await lobby.serve(Protocol, listener, None):
        ends = [await asyncio.open_connection(*listener.getsockname(), local_addr=(each, 0)) for each in sources]
        async with asyncio.timeout(30):
            while sum(reader.at_eof() for reader, _ in ends) < wait:
                await asyncio.sleep(0.01)
        left = [not reader.at_eof() for reader, _ in ends]
        for each in (*accepted, *(writer for _, writer in ends)):
            each.close()
    return left


def test_a_flood_from_one_address_does_not_end_an_older_connection_from_another():
    try:
        socket.create_server(("127.0.0.2", 0)).close()
    except OSError:
        pytest.skip("this machine has one loopback address")
    left = asyncio.run(survivors(Lobby(3, 600), ["127.0.0.2", *["127.0.0.1"] * 5], 3))
    assert left == [True, False, False, False, True, True]


def test_a_connection_is_ended_when_its_time_is_up():
    assert asyncio.run(survivors(Lobby(3, 0.01), ["127.0.0.1"], 1)) == [False]
