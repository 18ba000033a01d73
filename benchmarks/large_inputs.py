"""Policies, scenarios and days of any size, for the benchmarks."""

from datetime import date, timedelta
from random import Random

from workloads import BUYERS, LOT, MID, OPEN, POLICY, SELLERS, TICK, plain

from crossrule.engine import events as e

HEAD = f'policy large "Large" extends {POLICY}\n'
MIDPOINT = 4
_RULE = 'validate cross {{\n  rule apart "Apart"\n    {}\n}}'
APART = {
    "a value limit": "limit max_order_value = HKD 30_000",
    "a volume cap": 'total traded "crossed today" = sum(cross.qty) for each symbol over day\n'
    + _RULE.format("require traded + cross.qty <= 5_000 shares"),
    "a resting time": _RULE.format("for each side\n    require order.age >= 5s"),
    "a rule on both orders": _RULE.format("require buy.qty <= sell.qty"),
}
"""Overlays under which the orders of `apart_day` overlap and do not cross."""


def large_policy(rules: int) -> str:
    """Half are order rules and half cross rules, and each pair has a limit of its own."""
    pairs = range(rules // 2)
    limits = (f"limit size{n} = {10**7 - n} shares\n" for n in pairs)
    of_orders = (
        f'  rule order{n} "Order size {n}"\n    when order.client.id == "C{n}"\n'
        f"    require order.qty <= size{n}\n    otherwise reject\n"
        for n in pairs
    )
    of_crosses = (
        f'  rule cross{n} "Cross size {n}"\n    for each side\n'
        f'    require cross.qty <= size{n} or order.client.id != "D{n}"\n'
        for n in pairs
    )
    return "".join((HEAD, *limits, "validate order {\n", *of_orders, "}\nvalidate cross {\n", *of_crosses, "}\n"))


def placed_policy(rules: int) -> str:
    placed = (f'  rule r{n} "Rule {n}" after self_cross\n    require buy.client.id != "C{n}"\n' for n in range(rules))
    return "".join((HEAD, "validate cross {\n", *placed, "}\n"))


def terms_policy(terms: int) -> str:
    defined = (f'define large{n} "Large {n}" = cross.qty > {10**6 + n} shares\n' for n in range(terms))
    rules = (f'  rule r{n} "Rule {n}"\n    require not large{n} or buy.client.id != "C{n}"\n' for n in range(terms))
    return "".join((HEAD, *defined, "validate cross {\n", *rules, "}\n"))


def dated_policy(versions: int) -> str:
    """The value limit has a version for each of as many days to come."""
    days = [date.today() + timedelta(days=n + 2) for n in range(versions)]
    limits = (f"limit max_order_value = HKD {4 * 10**7 + n} from {day} until {day}\n" for n, day in enumerate(days))
    return "".join((HEAD, *limits))


def scenarios(count: int) -> str:
    head = (
        f"policy: {POLICY}\nstart: 2026-03-02 10:00:00\nclients:\n  A: {{tier: I, qualified: true}}\n"
        "instruments:\n  X: {lot: 100}\nmarket:\n  X: {bid: 59, ask: 61}\nscenarios:\n"
    )
    step = (
        "      - buy: {id: a, client: A, qty: %d, price: 60, indicator: 2}\n"
        "        expect:\n          - accepted: {id: a}\n"
    )
    return head + "".join(f"  - name: Order {n}\n    steps:\n{step % (LOT * n)}" for n in range(1, count + 1))


def apart_day(orders: int) -> list[e.Input]:
    """Midpoint orders in one symbol, twenty a second, with a quote after every fifth. Buys are the larger."""
    random, stream = Random(1), plain(1)[:-1]
    for n in range(orders):
        time = OPEN + timedelta(milliseconds=50 * n)
        clients, side, lots = (SELLERS, "sell", (1, 4)) if n % 2 else (BUYERS, "buy", (6, 60))
        qty = random.randint(*lots) * LOT
        stream.append(e.NewOrder(time, f"o{n}", random.choice(clients), "X", side, qty, None, MIDPOINT))
        if not n % 5:
            stream.append(e.Quote(time, "X", MID - random.randint(1, 3) * TICK, MID + random.randint(1, 3) * TICK))
    return stream
