"""Auctions, pro rata and the other ways to match: `python benchmarks/mechanisms.py [PATTERN]`.

Each is timed on a book and on one ten times as large. Every rule of `hk` is on. Times are processor time, the best of
three runs.
"""

import gc
import re
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from functools import partial
from random import Random

from workloads import BUYERS, CROSS_ONLY, LOT, MID, OPEN, SELLERS, TICK, market, overlay

from crossrule.engine import Venue, outputs
from crossrule.engine import events as e

AUCTION = "crossing {\nauction every 10s\n}\n"
PRO_RATA = "priority {\nby price\npro rata\nby time\n}\n"
BROKERS = 'attributes {\nclient broker text default "none"\n}\n'
SAME_BROKER = BROKERS + "priority {\nby price\nfirst when order.client.broker == contra.client.broker\nby time\n}\n"
ADD_UP = "validate cross {\nremove rule min_size\n}\nminimums {\nadd up\n}\n"
CONDITIONAL = (
    'indicators {\n2 "Dark" cross\n8 "Conditional" conditional\ndefault 2\n}\nremove pools\n'
    "conditionals {\nfirm up within 1s\nmeet firm orders\n}\n"
)
START = OPEN + timedelta(seconds=1)
Workload = tuple[list[e.Input], list[e.Input]]
"""The events that fill the book, and those that are timed."""


def opening(text: str) -> list[e.Input]:
    attributes = (lambda n: {"broker": f"b{n % 4}"}) if BROKERS in text else lambda n: None
    ids = enumerate(BUYERS + SELLERS)
    return [*(e.Client(id, "I", qualified=True, attributes=attributes(n)) for n, id in ids), *market(ticks=10)]


def order(random: Random, n: int, is_buy: bool, price: Decimal, lots: int = 10, **terms: object) -> e.NewOrder:
    side, qty = "buy" if is_buy else "sell", random.randint(1, lots) * LOT
    terms = {"qty": qty, "indicator": CROSS_ONLY} | terms
    return e.NewOrder(START, f"o{n}", random.choice(BUYERS if is_buy else SELLERS), "X", side, price=price, **terms)


def auction(count: int, awkward: bool = False) -> Workload:
    """Limits are spread over the quote, so about half trade. `awkward` gives one order in ten a minimum of its size."""
    random = Random(1)
    orders = [order(random, n, n % 2 == 0, MID + random.randint(-9, 9) * TICK) for n in range(count)]
    for each in orders if awkward else ():
        each.min_qty = each.qty if random.random() < 0.1 else 0
    return orders, [e.Clock(START + timedelta(seconds=10))]


def arrivals(count: int, lots: int = 5, **terms: object) -> Workload:
    """Buys rest at one price, and a tenth as many small sells arrive."""
    random = Random(1)
    resting = [order(random, n, True, MID, qty=2 * random.randint(1, 25) * LOT) for n in range(count)]
    return resting, [order(random, count + n, False, MID, lots, **terms) for n in range(count // 10)]


def one_large(count: int) -> Workload:
    """One sell is shared among all the buys."""
    random = Random(1)
    resting = [order(random, n, True, MID, qty=2 * LOT) for n in range(count)]
    return resting, [order(random, count, False, MID, qty=count * LOT)]


def blocks(count: int) -> Workload:
    """Conditional buys whose minimums no sell meets, and then small firm sells."""
    random = Random(1)
    resting = [order(random, n, True, MID, qty=90 * LOT, min_qty=80 * LOT, indicator=8) for n in range(count // 10)]
    return resting, [order(random, count + n, False, MID) for n in range(count)]


CASES: dict[str, tuple[str, int, Callable[[int], Workload]]] = {
    "An auction": (AUCTION, 1000, auction),
    "An auction with minimums": (AUCTION, 1000, partial(auction, awkward=True)),
    "An auction, pro rata": (AUCTION + PRO_RATA, 1000, auction),
    "An auction, the same broker first": (AUCTION + SAME_BROKER, 1000, auction),
    "Pro rata: small sells": (PRO_RATA, 2000, arrivals),
    "Pro rata: small sells with minimums": (PRO_RATA, 2000, partial(arrivals, qty=2 * LOT, min_qty=2 * LOT)),
    "Pro rata: one large sell": (PRO_RATA, 800, one_large),
    "The same broker first": (SAME_BROKER, 2000, arrivals),
    "Adding up": (ADD_UP, 2000, partial(arrivals, qty=90 * LOT, min_qty=80 * LOT)),
    "Conditional orders that find no match": (CONDITIONAL, 2000, blocks),
}


def timed(text: str, workload: Workload) -> tuple[float, int]:
    """The seconds, and the crosses that are made."""
    policy, times = overlay(text), []
    for _ in range(3):
        venue = Venue(policy)
        for event in (*opening(text), *workload[0]):
            assert not any(type(each) is outputs.Rejected for each in venue.apply(event))
        gc.collect()
        start = time.process_time()
        made = [venue.apply(event) for event in workload[1]]
        times.append(time.process_time() - start)
    return min(times), sum(type(each) is outputs.Cross for out in made for each in out)


if __name__ == "__main__":
    print(f"{'':40}{'Orders':>8}{'ms':>8}{'Ten times: ms':>15}{'Crosses':>9}{'Ratio':>7}")
    for name, (text, size, make) in CASES.items():
        if re.search("|".join(sys.argv[1:]), name):
            (small, _), (large, crosses) = timed(text, make(size)), timed(text, make(10 * size))
            print(f"{name:40}{size:>8,}{small * 1000:>8.1f}{large * 1000:>15.1f}{crosses:>9,}{large / small:>7.1f}")
