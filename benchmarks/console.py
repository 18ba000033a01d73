"""The console on 2,000 symbols and 100,000 resting orders: `python benchmarks/console.py [OTHER_CROSSRULE]`.

It runs on a pseudo-terminal of 160x48. A key's time runs from its byte going in to the last byte of the redraw.
Given another release's command, it times that too.
"""

import os
import pty
import select
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from random import Random
from statistics import median

import msgspec
from workloads import BUYERS, CROSS_ONLY, LOT, MID, OPEN, POLICY, SELLERS, TICK

from crossrule.analysis.views.book import book_view
from crossrule.analysis.views.state import venue_state
from crossrule.analysis.views.symbols import symbol_list
from crossrule.dsl import load_policy
from crossrule.engine import Venue
from crossrule.engine import events as e

SYMBOLS, ORDERS, IN_THE_FIRST = 2_000, 100_000, 20_000
QUIET_SECONDS = 0.25
# Escape is sent as a modern terminal sends it. A bare one has to wait, in case a sequence follows.
CODES = {
    "down": "\x1b[B",
    "pagedown": "\x1b[6~",
    "end": "\x1b[F",
    "home": "\x1b[H",
    "enter": "\r",
    "escape": "\x1b[27u",
}
ROUND = "down pagedown end home / 1 9 escape home b down pagedown end enter escape s escape"
ROUND += " 2 3 4 pagedown ? escape t escape 1"


def stream(orders: int = ORDERS) -> list[e.Input]:
    random, symbols = Random(1), [f"{number:04}" for number in range(SYMBOLS)]
    events: list[e.Input] = [e.Client(id, "I", qualified=True) for id in BUYERS + SELLERS]
    for symbol in symbols:
        events += [e.Instrument(symbol, LOT), e.Quote(OPEN, symbol, MID - 40 * TICK, MID + 40 * TICK)]
    for number in range(orders):
        clients, side, away = (BUYERS, "buy", -1) if number % 2 else (SELLERS, "sell", 1)
        symbol = symbols[0] if number * ORDERS < IN_THE_FIRST * orders else random.choice(symbols)
        price = MID + away * random.randint(1, 60) * TICK
        events.append(e.NewOrder(OPEN, f"o{number}", random.choice(clients), symbol, side, LOT, price, CROSS_ONLY))
    return events


def redraw(terminal: int, patience: float = 5) -> tuple[bytes, float]:
    """What is drawn until the screen is still, and when the last of it came."""
    drawn, last = b"", 0.0
    while select.select([terminal], [], [], QUIET_SECONDS if drawn else patience)[0]:
        drawn, last = drawn + os.read(terminal, 1 << 16), time.perf_counter()
    assert drawn, "the screen did not change"
    return drawn, last


def press_keys(crossrule: Path, events: Path, rounds: int = 2) -> dict[str, list[float]]:
    terminal, theirs = pty.openpty()
    command = [crossrule, "tui", "--policy", POLICY, events]
    environment, times = os.environ | {"COLUMNS": "160", "LINES": "48"}, defaultdict(list)
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process:
        try:
            while b"end of events" not in redraw(terminal, 60)[0]:
                pass
            for key in ROUND.split() * rounds:
                start = time.perf_counter()
                os.write(terminal, CODES.get(key, key).encode())
                times[key].append(1000 * (redraw(terminal)[1] - start))
        finally:
            process.kill()
    return times


def cost_of_a_look(events: list[e.Input]) -> float:
    venue, times = Venue(load_policy(POLICY)), []
    for event in events:
        venue.apply(event)
    assert len(venue.view.orders) == ORDERS
    for _ in range(20):
        start = time.process_time()
        view = venue_state(venue), symbol_list(venue, limit=88, sees_book=True), book_view(venue, "0000", limit=88)
        msgspec.json.encode(view)
        times.append(1000 * (time.process_time() - start))
    return median(times)


def main() -> None:
    events = stream()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.jsonl")
        path.write_bytes(msgspec.json.Encoder().encode_lines(events))
        times = press_keys(Path(sys.executable).with_name("crossrule"), path)
        others = [press_keys(Path(other), path) for other in sys.argv[1:]]
    every = sorted(each for key in times.values() for each in key)
    print(f"Console, {SYMBOLS:,} symbols and {ORDERS:,} resting orders, {len(every)} keys, in ms:")
    print(f"  median {median(every):.0f}, p95 {every[len(every) * 95 // 100]:.0f}, longest {every[-1]:.0f}")
    print(
        "  "
        + ", ".join(f"{key} {median(each):.0f}/{max(each):.0f}" for key, each in times.items())
        + " (median/longest)"
    )
    for other in others:
        theirs = median(each for key in other.values() for each in key)
        print(f"  the other command's median is {theirs:.0f}, so this takes {median(every) / theirs:.2f} times as long")
    print(f"  a look at the symbol with {IN_THE_FIRST:,} orders costs a venue {cost_of_a_look(events):.1f} ms")


if __name__ == "__main__":
    main()
