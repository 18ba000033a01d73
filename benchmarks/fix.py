"""Orders acknowledged over FIX by a real `serve` process with durable commits, among moving quotes and snapshots."""

import argparse
import json
import os
import re
import select
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from random import Random
from statistics import median, quantiles
from typing import NamedTuple

from crossrule.control.client import ControlClient
from crossrule.fix.framing import frame
from crossrule.fix.message import write_time
from crossrule.journal import open_journal, records

CLIENTS = ("B0", "B1", "S0", "S1")
SYMBOLS = [f"S{number}" for number in range(200)]
IN_FLIGHT, PACED_SECONDS, PATIENCE = 400, 8, 30
ORDERS_A_QUOTE, QUOTES_A_POST = 4, 100
SNAPSHOT_EVERY = 10_000
NEW = re.compile(rb"\x0111=(\d+)\x01(?:(?!10=|150=)\d+=[^\x01]+\x01)*150=0\x01")
OTHER = "SQLite, the other release"
OURS = Path(sys.executable).with_name("crossrule")


class Client:
    def __init__(self, name: str, connected: socket.socket) -> None:
        self.name, self.socket, self.number, self.unread, self.fills = name, connected, 0, b"", 0
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def fileno(self) -> int:
        return self.socket.fileno()

    def send(self, kind: str, body: str) -> None:
        self.number += 1
        head = f"35={kind}|34={self.number}|49={self.name}|52={write_time(time.time())}|56=CROSSRULE|"
        self.socket.sendall(frame("FIX.4.4", (head + body).replace("|", "\x01")))

    def order(self, id: int, random: Random) -> None:
        """One in ten is at the usual midpoint, where it can cross. One in five is also posted on the stand-in."""
        side, sign = (1, -1) if self.name[0] == "B" else (2, 1)
        cents = 6000 + sign * 5 * (0 if random.random() < 0.1 else random.randint(1, 20))
        indicator = 1 if random.random() < 0.2 else 2
        terms = f"54={side}|38={random.randint(1, 10) * 100}|40=2|44={cents // 100}.{cents % 100:02}|7000={indicator}|"
        self.send("D", f"11={id}|21=1|55={random.choice(SYMBOLS)}|60={write_time(time.time())}|{terms}")

    def acknowledged(self) -> list[int]:
        data = self.socket.recv(1 << 20)
        assert data and b"\x01150=8\x01" not in data, data[-300:]
        whole, last, rest = (self.unread + data).rpartition(b"\x0110=")
        self.unread = last + rest
        self.fills += whole.count(b"\x01150=F\x01")
        return [int(id) for id in NEW.findall(whole)]


class Target(NamedTuple):
    """What the clients are connected to."""

    pid: int
    clients: list[Client]
    feed: ControlClient | None = None
    journal: Path | str | None = None

    def processor_seconds(self) -> float:
        """Its own, and that of its children which have ended."""
        ticks = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()[11:15]
        return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def lines(events: list[dict[str, str]]) -> bytes:
    return "".join(json.dumps(event) + "\n" for event in events).encode()


def quote(symbol: str, move: int) -> dict[str, str]:
    bid, ask = (f"{cents // 100}.{cents % 100:02}" for cents in (5800 + move, 6200 + move))
    return {"type": "quote", "symbol": symbol, "bid": bid, "ask": ask}


@contextmanager
def running(command: list[str | Path], folder: Path):
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def venue(folder: Path, program: Path, journal: str | None = None, snapshot_every: int = SNAPSHOT_EVERY):
    (folder / "clients.csv").write_text("id,tier,qualified\n" + "".join(f"{id},I,yes\n" for id in CLIENTS))
    (folder / "instruments.csv").write_text("symbol,lot\n" + "".join(f"{symbol},100\n" for symbol in SYMBOLS))
    (folder / "venue.yaml").write_text(f"feed_timeout: 600\nsnapshot_every: {snapshot_every}\n")
    options = "--policy hk --data data --clients clients.csv --instruments instruments.csv --config venue.yaml"
    options += " --clock 2026-03-02T10:00:00 --simulate-exchange --fix-port 0 --api-port 0"
    with running([program, "serve", *options.split(), *(["--journal", journal] if journal else [])], folder) as process:
        port = int(re.search(rb"fix \S+:(\d+)", process.stdout.readline())[1])
        feed, staff = (ControlClient.local(folder / "data", role, timeout=60) for role in ("feed", "support"))
        for symbol in SYMBOLS:
            status = {"type": "status", "symbol": symbol, "status": "trading"}
            day_range = {"type": "range", "symbol": symbol, "low": "50", "high": "70"}
            feed.post("/events", lines([status, day_range, quote(symbol, 0)]))
        clients = [Client(id, socket.create_connection(("127.0.0.1", port))) for id in CLIENTS]
        for client in clients:
            client.send("A", f"98=0|108=600|554={staff.post('/password', {'client': client.name})['password']}|")
            assert b"\x0135=A\x01" in client.socket.recv(4096)
        yield Target(process.pid, clients, feed, journal or folder / "data")


@contextmanager
def quickfix(folder: Path):
    """QuickFIX cannot listen on loopback alone, so it dials the clients. It then plays the venue."""
    with ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in CLIENTS]
        ports = [f"{name}:{listener.getsockname()[1]}" for name, listener in zip(CLIENTS, listeners, strict=True)]
        script = Path(__file__).resolve().with_name("quickfix_venue.py")
        process = stack.enter_context(running([sys.executable, "-P", script, *ports], folder))
        for listener in listeners:
            listener.settimeout(PATIENCE)
        clients = [Client(name, listener.accept()[0]) for name, listener in zip(CLIENTS, listeners, strict=True)]
        for client in clients:
            assert b"\x0135=A\x01" in client.socket.recv(4096)
            client.send("A", "98=0|108=600|")
        yield Target(process.pid, clients)


@contextmanager
def postgres(folder: Path):
    """A venue on the tests' server: the one that CROSSRULE_TEST_POSTGRES names, or else a throwaway cluster."""
    sys.path.append(str(Path(__file__).resolve().parents[1]))
    from tests.journal.databases import empty_database

    with empty_database() as url, venue(folder, OURS, url) as target:
        yield target


def run(target: Target, orders: int, rate: float | None = None) -> tuple[float, list[float]]:
    """With a rate, each latency runs from when the order was due, so that a stall counts against every order in it."""
    random, market, due, latencies, posts = Random(1), Random(2), [], [], []
    with ThreadPoolExecutor(1) as poster:
        start = time.perf_counter()
        while len(latencies) < orders:
            now = time.perf_counter()
            assert len(due) == len(latencies) or now - due[-1] < PATIENCE, "orders have gone unanswered"
            allowed = int((now - start) * rate) + 1 if rate else len(latencies) + IN_FLIGHT
            for id in range(len(due), min(allowed, orders)):
                due.append(start + id / rate if rate else now)
                random.choice(target.clients).order(id, random)
                if target.feed and not id % (ORDERS_A_QUOTE * QUOTES_A_POST):
                    moves = [quote(market.choice(SYMBOLS), 5 * market.randint(-2, 2)) for _ in range(QUOTES_A_POST)]
                    posts.append(poster.submit(target.feed.post, "/events", lines(moves)))
            wait = max(start + len(due) / rate - time.perf_counter(), 0) if rate and len(due) < orders else 1
            for client in select.select(target.clients, [], [], wait)[0]:
                latencies += [time.perf_counter() - due[id] for id in client.acknowledged()]
        for post in posts:
            post.result()
    return orders / (time.perf_counter() - start), latencies


def what_happened(target: Target) -> str:
    if not target.journal:
        return "no matching, no quotes, no fsync"
    with open_journal(target.journal) as journal:
        # Every journal begins with one.
        snapshots = sum(isinstance(record, records.SnapshotTaken) for record in journal.records()) - 1
    return f"{sum(client.fills for client in target.clients):,} fills, {snapshots} snapshots"


def restart(program: Path, folder: Path, orders: int) -> tuple[float, float]:
    """The megabytes of a killed venue's journal, and the seconds that it then takes to listen again."""
    with venue(folder, program, snapshot_every=10**9) as target:
        run(target, orders)
    with closing(sqlite3.connect(folder / "data/journal.db")) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    size, start = (folder / "data/journal.db").stat().st_size / 1e6, time.perf_counter()
    options = "--data data --config venue.yaml --simulate-exchange --fix-port 0 --api-port 0"
    with running([program, "serve", *options.split()], folder) as process:
        assert process.stdout.readline().startswith(b"primary")
        return size, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="where to put the journal: on the disk that a venue would use")
    parser.add_argument("--beside", type=Path, metavar="CROSSRULE", help="another release's command, to measure too")
    parser.add_argument("--postgres", action="store_true", help="measure a PostgreSQL journal too")
    parser.add_argument("--orders", type=int, default=24_000)
    parser.add_argument("--rounds", type=int, default=2, help="the targets take turns, and each gives its median")
    parser.add_argument("--rates", type=int, nargs="*", default=[2000], help="orders a second, for latencies")
    options = parser.parse_args()
    targets = {"SQLite": lambda folder: venue(folder, OURS)}
    if options.beside:
        targets[OTHER] = lambda folder: venue(folder, options.beside.absolute())
    if options.postgres:
        targets["PostgreSQL"] = postgres
    targets["QuickFIX"] = quickfix

    @contextmanager
    def started(name: str):
        with tempfile.TemporaryDirectory(dir=options.folder) as folder, targets[name](Path(folder)) as target:
            yield target

    print(f"FIX: {options.orders:,} orders from {len(CLIENTS)} clients in {len(SYMBOLS)} symbols")
    results, remarks = {name: [] for name in targets}, {}
    for _ in range(options.rounds):
        for name in targets:
            with started(name) as target:
                before = target.processor_seconds()
                rate, _ = run(target, options.orders)
                results[name].append((rate, (target.processor_seconds() - before) / options.orders))
                remarks[name] = remarks.get(name) or what_happened(target)
    for name, found in results.items():
        rates, costs = zip(*found, strict=True)
        spread, cost = f"{min(rates):,.0f} to {max(rates):,.0f}", f"{1e6 * median(costs):.0f} µs of processor each"
        print(f"  {name}: {median(rates):,.0f} orders/s ({spread}), {cost}; {remarks[name]}", flush=True)
    for other in [name for name in targets if name in (OTHER, "QuickFIX")]:
        (rate, cost), (their_rate, their_cost) = (
            map(median, zip(*results[name], strict=True)) for name in ("SQLite", other)
        )
        print(f"  SQLite against {other}: {rate / their_rate:.2f} times; {their_cost / cost:.2f} times by processor")
    for name, program in {"SQLite": OURS, **({OTHER: options.beside.absolute()} if options.beside else {})}.items():
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            size, seconds = restart(program, Path(folder), options.orders)
        print(f"  {name}, killed with no snapshot since its start: {size:.1f} MB, and {seconds:.1f} s to start again")
    for name in [name for name in targets if name not in (OTHER, "QuickFIX")]:
        for paced in options.rates:
            with started(name) as target:
                _, latencies = run(target, paced * PACED_SECONDS, paced)
                remark = what_happened(target)
            cuts = [1000 * cut for cut in quantiles(latencies, n=1000)]
            shown = f"p50 {cuts[499]:.1f}, p90 {cuts[899]:.1f}, p99 {cuts[989]:.1f}, p99.9 {cuts[998]:.1f}"
            print(f"  {name} at {paced:,}/s, in ms: {shown}, longest {1000 * max(latencies):.1f}; {remark}", flush=True)


if __name__ == "__main__":
    main()
