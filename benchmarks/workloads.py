"""Seeded event streams for the benchmarks."""

from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from crossrule.dsl import load_policy
from crossrule.engine import events as e
from crossrule.engine.rulebook.model import Policy

POLICY = "hk"
OPEN = datetime(2026, 3, 2, 9, 31)
MORNING = timedelta(hours=2, minutes=25)
MID, TICK, LOT = Decimal(60), Decimal("0.05"), 100
CROSS_ONLY = 2
BUYERS = [f"B{n}" for n in range(10)]
SELLERS = [f"S{n}" for n in range(10)]


def _times(count: int) -> list[datetime]:
    step = MORNING // count
    return [OPEN + step * n for n in range(count)]


def market(symbol: str = "X", ticks: int = 100) -> list[e.Input]:
    return [
        e.Instrument(symbol, LOT),
        e.Quote(OPEN, symbol, MID - ticks * TICK, MID + ticks * TICK),
        e.Range(OPEN, symbol, MID / 2, MID * 2),
    ]


def _clients() -> list[e.Input]:
    return [e.Client(id, "ILB"[n % 3], qualified=True) for n, id in enumerate(BUYERS + SELLERS)]


def plain(count: int, seed: int = 1) -> list[e.Input]:
    """60% limit orders around a midpoint, 35% cancels, 5% marketable, under a quote too wide to matter.

    No client is on both sides, so every rule runs and none refuses, and a bare order book trades the same quantity.
    """
    random, stream, open_ids = Random(seed), [*_clients(), *market()], []
    for n, time in enumerate(_times(count)):
        roll = random.random()
        if roll < 0.35 and open_ids:
            place = random.randrange(len(open_ids))
            open_ids[place], open_ids[-1] = open_ids[-1], open_ids[place]
            stream.append(e.Cancel(time, open_ids.pop()))
            continue
        is_buy, marketable = random.random() < 0.5, roll >= 0.95
        away = -random.randint(1, 5) if marketable else random.randint(1, 20)
        price = MID - away * TICK if is_buy else MID + away * TICK
        client, side = (random.choice(BUYERS), "buy") if is_buy else (random.choice(SELLERS), "sell")
        stream.append(e.NewOrder(time, f"o{n}", client, "X", side, random.randint(1, 10) * LOT, price, CROSS_ONLY))
        open_ids.append(f"o{n}")
    return stream


def resting(count: int, seed: int = 1) -> list[e.Input]:
    """Orders that never meet."""
    random, stream = Random(seed), [*_clients(), *market()]
    for n, time in enumerate(_times(count)):
        client, side, away = (random.choice(BUYERS), "buy", -1) if n % 2 else (random.choice(SELLERS), "sell", 1)
        price = MID + away * random.randint(1, 90) * TICK
        stream.append(e.NewOrder(time, f"order-{n}", client, "X", side, random.randint(3, 99) * LOT, price, CROSS_ONLY))
    return stream


def mixed(count: int, seed: int = 1) -> list[e.Input]:
    """200 symbols, every indicator and tier, amendments, and a quote that moves in one event of every four."""
    random, symbols = Random(seed), [f"{n:04}" for n in range(1, 201)]
    clients = [e.Client(f"C{n}", "IIILLBBAP"[n % 9], qualified=True) for n in range(50)]
    stream: list[e.Input] = [*clients, *(event for symbol in symbols for event in market(symbol, ticks=1))]
    mids, recent = dict.fromkeys(symbols, MID), [("none", symbols[0])]
    for n, time in enumerate(_times(count)):
        roll, symbol = random.random(), random.choice(symbols)
        if roll < 0.25:
            mids[symbol] += random.choice((-TICK, TICK))
            stream.append(e.Quote(time, symbol, mids[symbol] - TICK, mids[symbol] + TICK))
        elif roll < 0.55 and len(recent) > 2000:
            stream.append(e.Cancel(time, recent.pop(random.randrange(len(recent)))[0]))
        elif roll < 0.6:
            id, symbol = random.choice(recent)
            stream.append(e.Amend(time, id, mids[symbol] + random.randint(-3, 3) * TICK))
        else:
            side = random.choice(("buy", "sell"))
            price = mids[symbol] + random.randint(-1, 6) * (-TICK if side == "buy" else TICK)
            client, indicator = random.choice(clients).id, random.choice((0, 1, 1, 2, 2, 3, 4, 6, 7))
            stream.append(
                e.NewOrder(time, f"o{n}", client, symbol, side, random.randint(1, 20) * LOT, price, indicator)
            )
            recent.append((f"o{n}", symbol))
    return stream


STUCK = ("halted", "outside the day range", "one client on both sides", "tiers that may not meet", "minimums")
KEPT_APART = {
    "a value limit": "for each side\nrequire order.qty * cross.price <= 1 HKD",
    "a volume cap": "require traded + cross.qty <= 1 shares",
    "a least cross size": "require cross.qty >= 1_000 shares",
    "a resting time": "for each side\nrequire order.age >= 3h",
    "a rule on two orders": "require buy.qty > sell.qty",
}
"""Cross rules, each of which refuses every pair of a `stuck` book."""


def policy_for(why: str) -> Policy:
    if why not in KEPT_APART:
        return load_policy(POLICY)
    total = 'total traded "crossed today" = sum(cross.qty) for each symbol over day\n' * ("traded" in KEPT_APART[why])
    return overlay(f"{total}validate cross {{\nrule apart\n{KEPT_APART[why]}\n}}")


def overlay(text: str) -> Policy:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "changed.policy")).write_text(f'policy changed "Changed" extends {POLICY}\n{text}')
        return load_policy(str(path))


def stuck(why: str, count: int, seed: int = 1) -> list[e.Input]:
    """A book of `count` orders that overlap and cannot cross, and then `count` quotes."""
    random, stream, times = Random(seed), [*_clients(), *market(ticks=2)], _times(2 * count)
    buyers, sellers = (BUYERS[:1], BUYERS[:1]) if why == "one client on both sides" else (BUYERS, SELLERS)
    if why == "halted":
        stream.append(e.Status(OPEN, "X", "suspended"))
    elif why == "outside the day range":
        stream.append(e.Range(OPEN, "X", MID * 2, MID * 3))
    elif why == "tiers that may not meet":
        stream += [e.Client(id, "P", qualified=True) for id in buyers + sellers]
    for n, time in enumerate(times[:count]):
        client, side, toward = (random.choice(buyers), "buy", 1) if n % 2 else (random.choice(sellers), "sell", -1)
        price = MID + toward * Decimal(random.randint(0, 20_000)) / 1000
        indicator, minimum = random.choice((1, CROSS_ONLY)), 100 * LOT if why == "minimums" and side == "buy" else 0
        stream.append(e.NewOrder(time, f"o{n}", client, "X", side, LOT + minimum, price, indicator, min_qty=minimum))
    for n, time in enumerate(times[count:]):
        stream.append(e.Quote(time, "X", MID - (1 + n % 3) * TICK, MID + 2 * TICK))
    return stream
