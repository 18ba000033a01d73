"""`report audit` beside `run` on the same files, in processor seconds: `python benchmarks/audit.py [EVENTS]`."""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from random import Random

from workloads import BUYERS, CROSS_ONLY, LOT, MID, OPEN, POLICY, SELLERS, TICK, mixed, plain, stuck

from crossrule.engine import events as e
from crossrule.formats.json_lines import encode_lines

COMMAND = Path(sys.executable).with_name("crossrule")
MIDPOINT = 4


def minimums(count: int) -> list[e.Input]:
    """Large buys with minimums and small sells, nearly all of different sizes, and a quote after each pair."""
    random, stream = Random(1), plain(1)[:-1]
    for n in range(count // 3):
        time = OPEN + timedelta(milliseconds=n)
        large, least, small = (random.randint(*lots) * LOT for lots in ((500, 5000), (100, 500), (1, 99)))
        stream += [
            e.NewOrder(time, f"b{n}", random.choice(BUYERS), "X", "buy", large, None, MIDPOINT, min_qty=least),
            e.NewOrder(time, f"s{n}", random.choice(SELLERS), "X", "sell", small, None, MIDPOINT),
            e.Quote(time, "X", MID - TICK, MID + (1 + n % 2) * TICK),
        ]
    return stream


def deep(count: int) -> list[e.Input]:
    """A queue of a third of the orders at one price, which the rest eat from the front as it is refilled."""
    random, stream = Random(1), plain(1)[:-1]
    for n in range(count):
        client, side = (BUYERS, "buy") if n < count // 3 or n % 2 else (SELLERS, "sell")
        time = OPEN + timedelta(milliseconds=n)
        stream.append(e.NewOrder(time, f"o{n}", random.choice(client), "X", side, LOT, MID, CROSS_ONLY))
    return stream


def lobster(count: int) -> Iterator[tuple[str, str]]:
    """The rows of LOBSTER's two files for a made-up lit book: orders near a wandering price, mostly cancelled."""
    random, middle, tick = Random(1), 600_000, 500
    book: dict[int, tuple[int, int, int]] = {}
    for n in range(1, count + 1):
        seconds, roll = f"{34_260 + n * 8_500 // count}.{n * 8_500 % count * 10**6 // count:06}", random.random()
        middle += random.choice((-tick, tick)) * (roll < 0.01)
        stale = next((id for id, (side, _, price) in book.items() if side * (price - middle) >= 0), None)
        if stale or (roll < 0.45 and len(book) > 300):
            id = stale or random.choice(list(book))
            side, size, price = book.pop(id)
            message = 4 if stale else 3, id, size, price, side
        else:
            side, size = random.choice((1, -1)), random.randint(1, 10) * LOT
            book[n] = side, size, price = side, size, middle - side * random.randint(1, 12) * tick
            message = 1, n, size, price, side
        ask = min((price for side, _, price in book.values() if side < 0), default=9_999_999_999)
        bid = max((price for side, _, price in book.values() if side > 0), default=-9_999_999_999)
        yield f"{seconds},{','.join(map(str, message))}\n", f"{ask},100,{bid},100\n"


def seconds(*arguments: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    if done.returncode:
        raise SystemExit(f"crossrule {arguments[0]} exited with {done.returncode}: {done.stderr}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def write_days(folder: Path, count: int) -> dict[str, list[object]]:
    streams = {
        "mixed": mixed(count),
        "one symbol": plain(count),
        "a deep queue": deep(count),
        "minimum quantities": minimums(count // 4),
        "one client on both sides": stuck("one client on both sides", count // 8),
        "outside the day range": stuck("outside the day range", count // 8),
    }
    days: dict[str, list[object]] = {}
    for number, (name, stream) in enumerate(streams.items()):
        (path := folder / f"{number}.jsonl").write_bytes(encode_lines(stream))
        days[name] = [path]
    messages, levels = (folder / f"X_2026-03-02_34200000_57600000_{kind}_1.csv" for kind in ("message", "orderbook"))
    for path, rows in zip((messages, levels), zip(*lobster(count), strict=True), strict=True):
        path.write_text("".join(rows))
    (instruments := folder / "instruments.csv").write_text(f"symbol,lot\nX,{LOT}\n")
    return days | {"LOBSTER-shaped": [messages, "--market", levels, "--map", "lobster", "--instruments", instruments]}


def main(count: int = 70_000) -> None:
    print(f"{'Day':<26}{'run':>8}{'audit':>8}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for name, day in write_days(Path(folder), count).items():
            run, audit = seconds("run", "-p", POLICY, *day), seconds("report", "audit", "-p", POLICY, *day)
            print(f"{name:<26}{run:>8.2f}{audit:>8.2f}{audit / run:>8.1f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
