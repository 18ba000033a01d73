"""Orders acknowledged over FIX by a real `serve` process with durable commits: `python benchmarks/fix.py [DIR]`.

DIR is where to put the journal, and should be on the disk that a venue would use.
"""

import re
import select
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from random import Random
from statistics import quantiles

from crossrule.fix.framing import frame
from crossrule.fix.message import write_time
from crossrule.server.client import ControlClient

CLIENTS = ("B0", "B1", "S0", "S1")
ORDERS, IN_FLIGHT, PACED_SECONDS = 60_000, 400, 15
NEW = re.compile(rb"\x0111=(\d+)\x0117=[^\x01]+\x01150=0\x01")


class Client:
    def __init__(self, name: str, port: int, password: str) -> None:
        self.name, self.number, self.unread, self.fills = name, 0, b"", 0
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.sendall(self.message("A", f"98=0|108=600|554={password}|"))
        assert b"\x0135=A\x01" in self.socket.recv(4096)

    def fileno(self) -> int:
        return self.socket.fileno()

    def message(self, kind: str, body: str) -> bytes:
        self.number += 1
        head = f"35={kind}|34={self.number}|49={self.name}|52={write_time(time.time())}|56=CROSSRULE|"
        return frame("FIX.4.4", (head + body).replace("|", "\x01"))

    def order(self, id: int, random: Random) -> None:
        """One in ten is at the midpoint, where it can cross. One in five is also posted on the stand-in exchange."""
        side, sign = (1, -1) if self.name[0] == "B" else (2, 1)
        cents = 6000 + sign * 5 * (0 if random.random() < 0.1 else random.randint(1, 20))
        indicator = 1 if random.random() < 0.2 else 2
        terms = f"54={side}|38={random.randint(1, 10) * 100}|40=2|44={cents // 100}.{cents % 100:02}|7000={indicator}|"
        self.socket.sendall(self.message("D", f"11={id}|21=1|55=X|{terms}"))

    def acknowledged(self) -> list[int]:
        data = self.socket.recv(1 << 20)
        assert data and b"\x01150=8\x01" not in data, data[-300:]
        whole, last, rest = (self.unread + data).rpartition(b"\x0110=")
        self.unread = last + rest
        self.fills += whole.count(b"\x01150=F\x01")
        return [int(id) for id in NEW.findall(whole)]


@contextmanager
def venue(parent: str | None):
    with tempfile.TemporaryDirectory(dir=parent) as name:
        folder = Path(name)
        (folder / "clients.csv").write_text("id,tier,qualified\n" + "".join(f"{id},I,yes\n" for id in CLIENTS))
        (folder / "instruments.csv").write_text("symbol,lot\nX,100\n")
        (folder / "venue.yaml").write_text("feed_timeout: 600\n")
        options = "--policy hk --data data --clients clients.csv --instruments instruments.csv --config venue.yaml"
        options += " --clock 2026-03-02T10:00:00 --simulate-exchange --fix-port 0 --api-port 0"
        command = [Path(sys.executable).with_name("crossrule"), "serve", *options.split()]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                port = int(re.search(rb"fix \S+:(\d+)", process.stdout.readline())[1])
                market = (
                    b'{"type": "status", "symbol": "X", "status": "trading"}\n'
                    b'{"type": "range", "symbol": "X", "low": "50", "high": "70"}\n'
                    b'{"type": "quote", "symbol": "X", "bid": "58", "ask": "62"}\n'
                )
                ControlClient.local(folder / "data", "feed").post("/events", market)
                staff = ControlClient.local(folder / "data", "support")
                yield [Client(id, port, staff.post("/password", {"client": id})["password"]) for id in CLIENTS]
            finally:
                process.kill()


def run(clients: list[Client], orders: int, rate: float | None) -> tuple[float, list[float]]:
    """With a rate, each latency runs from when the order was due, so that a stall counts against every order in it."""
    random, due, latencies, start = Random(1), [], [], time.perf_counter()
    while len(latencies) < orders:
        now = time.perf_counter()
        allowed = int((now - start) * rate) + 1 if rate else len(latencies) + IN_FLIGHT
        for id in range(len(due), min(allowed, orders)):
            due.append(start + id / rate if rate else now)
            random.choice(clients).order(id, random)
        wait = max(start + len(due) / rate - time.perf_counter(), 0) if rate and len(due) < orders else 1
        for client in select.select(clients, [], [], wait)[0]:
            latencies += [time.perf_counter() - due[id] for id in client.acknowledged()]
    return orders / (time.perf_counter() - start), latencies


def main(parent: str | None = None) -> None:
    with venue(parent) as clients:
        rate, _ = run(clients, ORDERS, None)
        fills = sum(client.fills for client in clients)
    assert fills
    print(f"FIX, {ORDERS:,} orders from {len(CLIENTS)} clients, {fills:,} fills: {rate:,.0f} orders/s acknowledged")
    for paced in (rate / 2, 1500):
        with venue(parent) as clients:
            _, latencies = run(clients, int(paced * PACED_SECONDS), paced)
        cuts = [1000 * cut for cut in quantiles(latencies, n=1000)]
        shown = f"p50 {cuts[499]:.1f}, p90 {cuts[899]:.1f}, p99 {cuts[989]:.1f}, p99.9 {cuts[998]:.1f}"
        print(f"  at {paced:,.0f} orders/s, in ms: {shown}, longest {1000 * max(latencies):.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
