"""What keeps a venue running for months: `python benchmarks/operations.py [pause|policy|days] [DIR]`.

`pause` is the longest that the event loop is held while a snapshot of a large book is taken, and `policy` while
a policy of 2,000 rules is staged, is activated, and changes at midnight. `days` runs a hundred
trading days, archiving each, and follows the memory, the time to start and the size of the live journal. All run a
real primary in this process, on SQLite in DIR, with its FIX clients on the same loop.
"""

import asyncio
import gc
import logging
import sys
import tempfile
import time
from contextlib import asynccontextmanager, closing
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path
from random import Random

from large_inputs import large_policy

from crossrule.cli.main import shorten_gc_pauses
from crossrule.control.policies import read_version
from crossrule.engine.events import Client, Instrument, NewOrder, Quote, Range, Status
from crossrule.fix.framing import frame
from crossrule.fix.message import write_time
from crossrule.formats.list_changes import ListEntry, ReferenceList, values_of
from crossrule.journal import Journal
from crossrule.journal.archiving import archive_days
from crossrule.journal.location import open_store
from crossrule.journal.records import TokenIssued, encode
from crossrule.journal.verification import verify
from crossrule.server import listening, venue_clock
from crossrule.server.api.auth import in_turns
from crossrule.server.api.routes import ROUTES, call
from crossrule.server.log import log
from crossrule.server.primary import Primary
from crossrule.server.promotion import Launch, vet_launch
from crossrule.server.request import RequestContext
from crossrule.server.settings import Settings
from crossrule.server.state import ServerState

SYMBOLS = [f"S{number}" for number in range(20)]
LISTED = [Client("B", "I", True), Client("S", "I", True), *(Instrument(symbol, 100) for symbol in SYMBOLS)]
RESTING, DAYS, ORDERS_A_DAY = 100_000, 100, 400
CHECKED = 20_000


class WallClock:
    """The real time for the venue and its clients alike, with the quiet hours skipped."""

    skipped = 0.0

    def read(self) -> float:
        return time.time() + self.skipped

    def skip(self, length: timedelta) -> None:
        self.skipped += length.total_seconds()


CLOCK = WallClock()


class Trader:
    """A FIX client that answers test requests, reads everything, and never resets its sequence numbers."""

    def __init__(self, name: str, password: str) -> None:
        self.name, self.password, self.number, self.answered = name, password, 0, 0

    async def log_on(self, port: int) -> None:
        reader, self.writer = await asyncio.open_connection("127.0.0.1", port)
        self.send("A", f"98=0|108=30|554={self.password}|")
        await reader.readuntil(b"\x0135=A\x01")
        self.reading = asyncio.create_task(self.read(reader))

    async def log_out(self) -> None:
        self.send("5", "")
        await self.reading
        self.writer.close()

    async def read(self, reader: asyncio.StreamReader) -> None:
        unread = b""
        while data := await reader.read(1 << 20):
            whole, last, rest = (unread + data).rpartition(b"\x0110=")
            unread = last + rest
            assert b"\x01150=8\x01" not in whole, whole[-300:]
            self.answered += whole.count(b"\x01150=0\x01")
            for asked in whole.split(b"\x01112=")[1:]:
                self.send("0", f"112={asked.partition(bytes([1]))[0].decode()}|")

    def send(self, kind: str, body: str) -> None:
        self.number += 1
        head = f"35={kind}|34={self.number}|49={self.name}|52={write_time(CLOCK.read())}|56=CROSSRULE|"
        self.writer.write(frame("FIX.4.4", (head + body).replace("|", "\x01")))

    async def trade(self, orders: int, crossing: float, random: Random) -> None:
        side, sign = (1, -1) if self.name == "B" else (2, 1)
        for _ in range(orders // 100):
            wanted = self.answered + 100
            for _ in range(100):
                price = Decimal(6000 + sign * 5 * (0 if random.random() < crossing else random.randint(1, 20))) / 100
                terms = f"55={random.choice(SYMBOLS)}|54={side}|38=100|40=2|44={price}|7000=2|"
                self.send("D", f"11={self.number}|21=1|{terms}")
            while self.answered < wanted:
                assert not self.reading.done(), self.reading.exception()
                await asyncio.sleep(0.001)


@asynccontextmanager
async def venue(folder: Path):
    fix = {"limits": {"messages_per_second": 10**6}}
    settings = Settings(simulate_exchange=True, feed_timeout=3600, snapshot_every=10**9, fix=fix)
    venue_clock.steady = CLOCK.read
    lists = [
        ReferenceList(kind, [ListEntry(each, values_of(each)) for each in LISTED if type(each) is kind])
        for kind in (Instrument, Client)
    ]
    launch = Launch(folder, folder, settings, read_version("hk"), lambda _: lists, datetime(2026, 3, 2, 10), CLOCK.read)
    with closing(open_store(folder, write=True)) as store, listening.bind("127.0.0.1", 0) as listener:
        state = ServerState.recover(Journal(store))
        listed = vet_launch(launch, state)
        store.lead()
        primary, stopping = Primary(launch, store, state), asyncio.get_running_loop().create_future()
        await primary.start(listener, listed)
        running = asyncio.create_task(primary.run(stopping))
        traders = [Trader(id, call(primary.sequencer, "POST", "/password", {"client": id})["password"]) for id in "BS"]
        yield primary, traders, listener.getsockname()[1]
        stopping.set_result("done")
        await running
        await primary.stop("done")
        await primary.abort()


def open_market(sequencer) -> None:
    for symbol in SYMBOLS:
        sequencer.submit(Status(sequencer.now(), symbol, "trading"))
        sequencer.submit(Range(sequencer.now(), symbol, Decimal(50), Decimal(70)))
        sequencer.submit(Quote(sequencer.now(), symbol, Decimal(58), Decimal(62)))


async def longest_turn(until) -> tuple[float, float]:
    """The longest that the loop was held until something was true, in milliseconds of real and of processor time."""
    real = processor = 0.0
    while not until():
        start, used = time.perf_counter(), time.process_time()
        await asyncio.sleep(0.001)
        real, processor = max(real, time.perf_counter() - start), max(processor, time.process_time() - used)
    return 1000 * real, 1000 * processor


def show(what: str, turns: list[tuple[float, float]]) -> None:
    real, processor = map(max, zip(*turns, strict=True))
    print(f"  {what:34} {real:6.0f} {processor:10.0f}")


async def pause(folder: Path) -> None:
    async with venue(folder) as (primary, traders, port):
        sequencer = primary.sequencer
        open_market(sequencer)
        for trader in traders:
            await trader.log_on(port)
            await trader.trade(RESTING // 2, 0, Random(1))
        forked = []
        for _ in range(5):
            before = sequencer.state.snapshot_at
            # As at a day's end, which asks for a snapshot.
            sequencer.clear_alerts("benchmark")
            sequencer.state.day_ended_at = sequencer.writer.number
            forked.append(
                await longest_turn(lambda b=before: sequencer.state.snapshot_at > b and not sequencer.writer.batch)
            )
        print(f"With {len(sequencer.venue.view.orders):,} resting orders, the longest turn in ms: real, processor")
        show("a forked snapshot", forked)
        done = []
        asyncio.get_running_loop().call_soon(lambda: done.append(sequencer.snapshot()))
        show("a snapshot in place, as at a stop", [await longest_turn(lambda: done and not sequencer.writer.batch)])
        CLOCK.skip(timedelta(hours=7))
        show("their expiry", [await longest_turn(lambda: not sequencer.venue.view.orders)])
        later = []
        for _ in range(3):
            CLOCK.skip(timedelta(days=1))
            end = time.monotonic() + 8
            later.append(await longest_turn(lambda end=end: time.monotonic() > end))
        show("forgetting them on later days", later)
        for trader in traders:
            await trader.log_out()


async def policy(folder: Path) -> None:
    async def post(path: str, body: object) -> list[tuple[float, float]]:
        route = next(route for route in ROUTES if route.path == path)
        token = TokenIssued(sequencer.now(), "benchmark", "compliance", "")
        asked = asyncio.create_task(in_turns(route.perform(RequestContext(sequencer, token, {}, encode(body), ""))))
        start, turn = time.perf_counter(), await longest_turn(lambda: asked.done() and not sequencer.venue.view.backlog)
        asked.result()
        print(f"  {path} took {time.perf_counter() - start:.0f} s")
        return [turn]

    async def rest(count: int) -> None:
        for number in range(count):
            client, side, price = ("B", "buy", 59) if number % 2 else ("S", "sell", 61)
            id, symbol = f"{sequencer.now():%d%H}-{number}", SYMBOLS[number // 2 % len(SYMBOLS)]
            sequencer.submit(NewOrder(sequencer.now(), id, client, symbol, side, 100, Decimal(price), 2))
            if not number % 100:
                await asyncio.sleep(0)
        sequencer.commit()
        assert len(sequencer.venue.view.orders) == count

    dated = "limit max_order_value = HKD 40_000_000 from 2026-03-03\n"
    (file := folder / "large.policy").write_text(large_policy(2000) + dated)
    version = read_version(str(file))
    async with venue(folder) as (primary, _, _):
        sequencer = primary.sequencer
        open_market(sequencer)
        await rest(CHECKED)
        print(f"With 2,000 rules and {CHECKED:,} resting orders, the longest turn in ms: real, processor")
        show("staging", await post("/policy/stage", {"sources": version.sources}))
        show("activating", await post("/policy/activate", {"fingerprint": version.fingerprint}))
        CLOCK.skip(timedelta(hours=7))
        await longest_turn(lambda: not sequencer.venue.view.orders)
        await rest(CHECKED)
        CLOCK.skip(timedelta(hours=7))
        view = sequencer.venue.view
        show("a new version at midnight", [await longest_turn(lambda: view.now.day == 3 and not view.backlog)])


def resident_megabytes() -> float:
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


async def days(folder: Path) -> None:
    random = Random(1)
    print(f"{ORDERS_A_DAY:,} orders a day over FIX\nday  memory MB  start ms  journal MB  archives MB")
    async with venue(folder) as (primary, traders, port):
        sequencer = primary.sequencer
        for day in range(1, DAYS + 1):
            open_market(sequencer)
            for trader in traders:
                await trader.log_on(port)
                await trader.trade(ORDERS_A_DAY // 2, 0.2, random)
            while sequencer.venue.view.crosses:
                await asyncio.sleep(0.01)
            for hours in (7, 17):
                CLOCK.skip(timedelta(hours=hours))
                await asyncio.sleep(0.15)
                while hours == 17 and sequencer.venue.view.plan.kind != "full":
                    CLOCK.skip(timedelta(days=1))
                    await asyncio.sleep(0.1)
                if hours == 7:
                    for trader in traders:
                        await trader.log_out()
            sequencer.commit()
            await asyncio.to_thread(list, archive_days(folder))
            if day in (10, 25, 50, 75, 100):
                start = time.process_time()
                journal = Journal(sequencer.writer.store)
                ServerState.recover(journal)
                journal.check_recent()
                started = 1000 * (time.process_time() - start)
                live, old = (sum(f.stat().st_size for f in folder.glob(p)) / 1e6 for p in ("journal.db", "archive/*"))
                print(f"{day:3}  {resident_megabytes():9.0f}  {started:8.0f}  {live:10.1f}  {old:11.1f}", flush=True)
        print(f"{verify(Journal(sequencer.writer.store)).records:,} records verify")


def main(which: str = "", parent: str | None = None) -> None:
    shorten_gc_pauses()
    log.setLevel(logging.ERROR)
    for run in (pause, policy, days):
        if which in ("", run.__name__):
            with tempfile.TemporaryDirectory(dir=parent) as folder:
                asyncio.run(run(Path(folder)))


if __name__ == "__main__":
    main(*sys.argv[1:])
