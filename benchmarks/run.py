"""The engine against plain order books: `python benchmarks/run.py [SECTION...]`.

`--beside CROSSRULE` instead compares `run` on the mixed stream with another release's command.

Every figure is the best of several runs, in processor time, with the contestants taking turns.
"""

import argparse
import contextlib
import gc
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

import msgspec
import peers
import workloads

from crossrule.cli.main import main
from crossrule.dsl import load_policy
from crossrule.engine import Venue, events, outputs
from crossrule.engine.rulebook.units import to_units

POLICY = load_policy(workloads.POLICY)
COMMAND = Path(sys.executable).with_name("crossrule")


def best(contestants: dict[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    times = dict.fromkeys(contestants, float("inf"))
    for _ in range(rounds):
        for name, run in contestants.items():
            gc.collect()
            start = time.process_time()
            kept = run()
            times[name] = min(times[name], time.process_time() - start)
            del kept
    return times


def play(book, stream):
    apply = book.apply
    for event in stream:
        apply(event)
    return book


def crossed(stream, policy=POLICY) -> int:
    venue = Venue(policy)
    return sum(out.qty for event in stream for out in venue.apply(event) if type(out) is outputs.Cross)


def engine() -> None:
    # liquibook slows as the book deepens, so one length would not be fair to it.
    for count in (20_000, 400_000):
        race(workloads.plain(count))


def race(stream) -> None:
    others = {"pyorderbook": peers.PyOrderBook, "liquibook": peers.Liquibook, "bare book": peers.BareBook}
    counting = others | {"liquibook": lambda: peers.Liquibook(answer=True)}
    traded = {"crossrule": crossed(stream)} | {name: play(make(), stream).traded for name, make in counting.items()}
    assert len(set(traded.values())) == 1 and traded["crossrule"], traded
    makers = {"crossrule": lambda: Venue(POLICY), **others}
    times = best({name: lambda make=make: play(make(), stream) for name, make in makers.items()})
    print(f"Engine, {len(stream):,} events; each trades {traded['crossrule']:,} shares")
    for name, seconds in times.items():
        print(
            f"  {name:12} {len(stream) / seconds:>10,.0f} events/s   crossrule is {seconds / times['crossrule']:.2f}x"
        )


def mixed() -> None:
    stream = workloads.mixed(200_000)
    seconds = best({"mixed": lambda: play(Venue(POLICY), stream)}, rounds=3)["mixed"]
    print(f"Many symbols, every indicator, moving quotes: {len(stream) / seconds:,.0f} events/s")
    print(f"  {crossed(stream):,} shares crossed")


def files() -> None:
    def ours() -> None:
        with target.open("w") as out, contextlib.redirect_stdout(out), contextlib.suppress(SystemExit):
            main(["run", "--policy", workloads.POLICY, "--format", "jsonl", str(source)])

    def theirs() -> None:
        decode, apply = msgspec.json.Decoder(events.Input).decode, peers.PyOrderBook(answer=True).apply
        with source.open("rb") as lines, target.open("wb") as out:
            while batch := list(islice(lines, 2000)):
                out.write(encoder.encode_lines([output for line in batch for output in apply(decode(line))]))

    with tempfile.TemporaryDirectory() as folder:
        source, target, encoder = Path(folder, "in.jsonl"), Path(folder, "out.jsonl"), msgspec.json.Encoder()
        source.write_bytes(encoder.encode_lines(workloads.plain(400_000)))
        times = best({"theirs": theirs, "ours": ours})
        assert target.read_bytes().count(b"\n") > 400_000
    print(f"File to file, 400,000 events: {times['ours']:.2f} s against pyorderbook's {times['theirs']:.2f} s")
    print(f"  {times['theirs'] / times['ours']:.2f} of its speed")


def rules() -> None:
    venue = play(Venue(POLICY), workloads.resting(2))
    (sell, buy), book, now = venue.view.orders.values(), venue.view.books["X"], venue.now
    meets, most = book.rules.meets, to_units(workloads.Decimal(50_000_000))

    def by_hand(buy, sell, book, price, qty, now):
        buyer, seller, quote = buy.client, sell.client, book.quote
        if book.status != "trading":
            return "trading"
        if buyer.owner == seller.owner:
            return "self_cross"
        if not (seller.tier in meets[buyer.tier] and seller.tier in buyer.cross_with):
            return "tiers"
        if not (buyer.tier in meets[seller.tier] and buyer.tier in seller.cross_with):
            return "tiers"
        if seller.id in buyer.exclude or buyer.id in seller.exclude:
            return "exclusions"
        if not quote.bid <= price <= quote.ask:
            return "within_quote"
        if book.low is None or not book.low <= price <= book.high:
            return "day_range"
        if qty < book.lot or qty < buy.min_qty or qty < sell.min_qty:
            return "min_size"
        if buy.qty * price > most or sell.qty * price > most:
            return "value_at_cross"
        return None

    def repeat(check) -> None:
        price = book.quote.mid
        assert check(buy, sell, book, price, 100, now) is None
        for _ in range(500_000):
            check(buy, sell, book, price, 100, now)

    times = best({"compiled": lambda: repeat(book.rules.check_cross), "by hand": lambda: repeat(by_hand)}, rounds=7)
    print(f"Cross rules: {times['compiled'] * 2000:.0f} ns, {times['compiled'] / times['by hand']:.2f}x hand-written")


def scaling() -> None:
    streams = {"events": (workloads.plain, 40_000), "resting orders": (workloads.resting, 20_000)}
    streams |= {why: (partial(workloads.stuck, why), 2_000) for why in (*workloads.STUCK, *workloads.KEPT_APART)}
    print("Ten times the size takes this many times as long")
    for name, (make, count) in streams.items():
        small, large, policy = make(count), make(10 * count), workloads.policy_for(name)
        assert name == "events" or not crossed(large, policy)
        runs = {"small": small, "large": large}
        times = best({size: lambda s=s, p=policy: play(Venue(p), s) for size, s in runs.items()}, rounds=3)
        print(f"  {name:28} {times['large'] / times['small']:5.1f}   ({len(large) / times['large']:,.0f} events/s)")


def memory() -> None:
    # Decoded inside the measurement, so that each order's id and quantity count.
    lines = [msgspec.json.encode(event) for event in workloads.resting(100_000)]
    decode, venue = msgspec.json.Decoder(events.Input).decode, play(Venue(POLICY), workloads.resting(1)[:-1])
    tracemalloc.start()
    play(venue, map(decode, lines))
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(f"Memory: {used / len(venue.view.orders):.0f} bytes for each of {len(venue.view.orders):,} resting orders")


def seconds(command: list[str]) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def beside(other: Path, count: int = 400_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "mixed.jsonl")
        source.write_bytes(msgspec.json.Encoder().encode_lines(workloads.mixed(count)))
        runs = [
            [str(each), "run", "--policy", workloads.POLICY, "-f", "jsonl", str(source)] for each in (COMMAND, other)
        ]
        made = [subprocess.run(run, check=True, capture_output=True).stdout.count(b'"type":"cross"') for run in runs]
        assert all(made)
        ours, theirs = map(min, zip(*([seconds(run) for run in runs] for _ in range(5)), strict=True))
    print(f"run on the mixed stream, {count:,} events: {count / ours:,.0f} events/s, and {made[0]:,} crosses")
    print(f"  {theirs / ours:.2f}x the other release's {count / theirs:,.0f}, with {made[1]:,} crosses")


def start() -> None:
    check = [str(COMMAND), "check", workloads.POLICY]
    bare = [sys.executable, "-c", "import lark, pydantic, typer"]
    ours, theirs = map(min, zip(*((seconds(check), seconds(bare)) for _ in range(10)), strict=True))
    print(f"Cold start of check: {ours:.3f} s, {ours / theirs:.2f}x the bare imports' {theirs:.3f} s")


SECTIONS = {section.__name__: section for section in (engine, mixed, files, rules, scaling, memory, start)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--beside", type=Path, metavar="CROSSRULE", help="another release's command")
    options = parser.parse_args()
    if options.beside:
        beside(options.beside)
    for name in options.sections or (() if options.beside else SECTIONS):
        SECTIONS[name]()
