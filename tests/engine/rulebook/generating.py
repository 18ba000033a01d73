"""Random conditions as policy text, each with the value that it must have, worked out here in everyday units.

The compiler and the evaluator share their handling of units, so agreeing with each other does not make them right.
"""

import operator
from datetime import date, datetime, timedelta
from fractions import Fraction as F
from types import SimpleNamespace as Record

from crossrule.engine.rulebook.in_force import RulesInForce
from crossrule.engine.rulebook.operands import Wait
from crossrule.engine.rulebook.totals import Totals
from crossrule.engine.rulebook.units import SCALE

NOW = datetime(2026, 9, 2, 10, 15)
DECLARED = """
rate USD = HKD 7.8
limit block = 3 lots
limit collar = 250 bps
limit improvement = 2 ticks
limit named = ["A", "Z"]
table sizes {
  tier  least (lots)  most (shares)  worth (HKD)  band (bps)  rest (s)
  I     2             700            9_000        50          1.5
}
attributes {
  instrument adv       shares
  instrument parcel    lots      default 4
  instrument absent    price
  instrument segment   main/growth default main
  client     only_with clients
  client     credit    money     default HKD 1_000
  order      offset    ticks     default 0 ticks
  order      no_house  yes/no    default no
}
define gap = abs(quote.mid - 30)
define is_large {
  when order.is_buy
    require order.qty >= 5 lots
  otherwise
    require order.qty >= 2 lots
}
indicators {
  1 "Both" cross, exchange
  2 "Dark" cross
  8 "Conditional" conditional
  default 2
}
conditionals {
  firm up within 1s
}
minimums {
  add up
}
pricing {
  decimals 3
  permit any within quote, locked quote
  execute at resting
}
validate cross {
  remove rule min_size
}
total sent = sum(order.qty) for each client over day
total traded = sum(cross.value) for each symbol over 1min
"""
GUARDS = """order.is_limit and contra.is_limit and day.is_known and day.last is known and day.previous_close is known
  and day.open is known and day.close is known and instrument.adv is known and order.client.only_with is known
  and order.client.tier in sizes"""
COMPARISONS = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge
}  # fmt: skip
# Hong Kong's ticks in September 2026, in hundredths, over the prices that are stepped from.
TICKS = [F(n, 100) for n in (*range(1001, 2001), *range(2002, 5001, 2), *range(5005, 10_001, 5))]


def units(price):
    return int(F(price) * SCALE)


def pair(policy, lot, rate):
    """The arguments of `check_cross`, and the rules in force, for a book with this lot and rate."""
    rules = RulesInForce(policy, date(2026, 9, 2))
    totals = Totals()
    totals.adopt(rules)
    quote = Record(bid=units("19.98"), ask=units("20.04"), mid=units("20.01"))
    book = Record(
        symbol="00700", lot=lot, rate=rate, status="trading", grid=rules.grids[None], quote=quote, totals=totals,
        low=units(19), high=units(50), last=units("49.98"), previous_close=units(21), open=units(22),
        close=units(23), bid=quote.bid, ask=quote.ask,
        quote_time=NOW - timedelta(seconds=2), attributes={"adv": "20,000", "segment": "Growth"},
    )  # fmt: skip

    def order(id, side, qty, price, sequence, **attributes):
        client = Record(
            id=id, owner="O", tier="I", qualified=True, cross_with=frozenset("IP"), exclude=frozenset("Z"),
            opt_in=frozenset(), opt_out=frozenset(["cash"]), attributes={"only_with": "B; C", "credit": "HKD 2500.5"},
            pools=frozenset(["POSIT"]),
        )  # fmt: skip
        return Record(
            id=id, client=client, side=side, is_buy=side == "buy", qty=qty, free=qty - 100, min_qty=100,
            price=units(price), handling=Record(code=2, dark=True, conditional=side == "short"),
            tif="day", desk="cash", capacity="agency",
            all_or_none=False, sequence=sequence, time=NOW - timedelta(seconds=sequence), attributes=attributes,
            account=id, trader=None, invitation="INV-1" if side == "buy" else None, is_adding_up=side == "buy",
        )  # fmt: skip

    buy, sell = order("A", "buy", 600, "20.02", 1, offset=-3, no_house="Y"), order("B", "short", 300, "20", 2)
    for each in (buy, sell):
        totals.add_order(each, book, NOW)
    totals.add_cross(1, buy, sell, book, units(20), 100, NOW)
    return (buy, sell, book, units("20.01"), 200, NOW), rules


class Conditions:
    """Each method returns some text, and its values with the buy and then the sell as `order`."""

    def __init__(self, random, lot, rate):
        self.random, self.lot, self.rate = random, lot, rate

    def pick(self, depth, leaves, *makers):
        if depth > 0 and self.random.random() < 0.7:
            return self.random.choice(makers)(depth - 1)
        text, value = self.random.choice(list(leaves.items()))
        return text, value if isinstance(value, tuple) else (value, value)

    @staticmethod
    def of(form, work, *parts):
        return form.format(*(text for text, _ in parts)), tuple(map(work, *(values for _, values in parts)))

    def amount(self, depth, same, leaves, *makers):
        forms = {"({} + {})": operator.add, "({} - {})": operator.sub, "min({}, {})": min, "max({}, {})": max}
        forms["({} % abs({}))"] = lambda a, b: a % abs(b) if b else a
        return self.pick(
            depth,
            leaves,
            lambda d: self.of(*self.random.choice(list(forms.items())), same(d), same(d)),
            lambda d: self.of("max({}, {}, {})", max, same(d), same(d), same(d)),
            lambda d: self.of("(1.5 * {})", lambda a: a * F(3, 2), same(d)),
            lambda d: self.of("({} of {})", lambda share, a: share * a, self.share(), same(d)),
            *makers,
        )

    def share(self):
        shares = {"5%": F(5, 100), "0.3 bps": F(3, 10**5), "collar": F(25, 1000)}
        return self.pick(0, shares | {"sizes[order.client.tier].band": F(50, 10**4)})

    def price(self, depth):
        leaves = {
            "quote.bid": F("19.98"), "quote.ask": F("20.04"), "quote.mid": F("20.01"), "cross.price": F("20.01"),
            "day.low": 19, "day.high": 50, "day.last": F("49.98"), "day.previous_close": 21, "day.open": 22,
            "day.close": 23,
            "order.price": (F("20.02"), 20), "contra.price": (20, F("20.02")),
        }  # fmt: skip

        def step(price, ticks):
            if ticks > 0:
                return [tick for tick in TICKS if tick > price][ticks - 1]
            return [tick for tick in TICKS if tick < price][ticks] if ticks else price

        def stepped(_):
            sign = self.random.choice((1, -1))
            ticks = self.pick(0, {"1 tick": 1, "improvement": 2, "40 ticks": 40, "order.offset": (-3, 0)})
            form = "({} + {})" if sign > 0 else "({} - {})"
            return self.of(form, lambda price, n: step(price, sign * n), self.pick(0, leaves), ticks)

        return self.amount(depth, self.price, leaves | {"quote.spread": F("0.06"), "gap": F("9.99")}, stepped)

    def shares(self, depth):
        lot = self.lot
        leaves = {
            "200 shares": 200, "2 lots": 2 * lot, "block": 3 * lot, "instrument.lot": lot, "cross.qty": 200,
            "order.qty": (600, 300), "order.leaves": (500, 200), "order.min_qty": 100, "sent": (600, 300),
            "sizes[order.client.tier].least": 2 * lot, "sizes[order.client.tier].most": 700,
            "instrument.adv": 20_000, "instrument.parcel": 4 * lot,
        }  # fmt: skip
        return self.amount(depth, self.shares, leaves)

    def money(self, depth):
        rate = self.rate
        leaves = {
            "HKD 4_002": 4002, "cross.value": 4002 * rate, "traded": 2000 * rate, "order.client.credit": F("2500.5"),
            "sizes[order.client.tier].worth": 9000, "max_order_value": 50_000_000,
        }  # fmt: skip
        worth = lambda d: self.of("({} * {})", lambda a, b: a * b * rate, self.shares(d), self.price(d))  # noqa: E731
        return self.amount(depth, self.money, leaves, worth)

    def duration(self, depth):
        leaves = {"2s": 2, "1500ms": F(3, 2), "quote.age": 2, "order.age": (1, 2), "(clock.time - 10:14:58)": 2}
        return self.amount(depth, self.duration, leaves | {"sizes[order.client.tier].rest": F(3, 2)})

    def comparison(self, depth):
        amount = self.random.choice((self.price, self.shares, self.money, self.duration))
        if self.random.random() < 0.2:
            parts = (amount(depth) for _ in range(3))
            return self.of("{} between {} and {}", lambda a, low, high: low <= a <= high, *parts)
        sign, compare = self.random.choice(list(COMPARISONS.items()))
        return self.of(f"{{}} {sign} {{}}", compare, amount(depth), amount(depth))

    def condition(self, depth):
        yes, no = (True, False), (False, True)
        leaves = {
            "order.is_buy": yes, "order.is_sell": no, "contra.is_short": yes, "order.is_market": False,
            "order.is_dark": True, "order.is_ioc": False, "order.is_resting": yes, "sell.is_resting": False,
            "order.client.qualified": True, "order.no_house": yes, "contra.no_house == no": yes, "quote is known": True,
            "instrument.absent is known": False, "instrument.absent is not known": True, "order.all_or_none": False,
            "instrument.segment == growth": True, "instrument.segment in [main]": False, "order.indicator == 2": True,
            "contra.client.id in order.client.only_with": yes, "order.client.id in named": yes,
            "contra.client.id not in order.client.exclude": True, "buy.client.owner == sell.client.owner": True,
            '"POSIT" in order.client.pools': True, "clock.date >= 2026-09-03": False,
            '(order.account is known and order.account == "A")': yes, "order.trader is known": False,
            "P in order.client.cross_with": True, "order.desk in order.client.opt_out": True,
            "order.desk in order.client.opt_in": False, "order.side == short": no, "order.tif != day": False,
            "order.capacity == agency": True, "instrument.status == trading": True, "on_tick(cross.price)": False,
            "on_tick(order.price)": True, "matrix(order.client.tier, P)": True, 'instrument.symbol == "700.HK"': True,
            'instrument.symbol not in ["0700", "5"]': False, "cross.qty in [2 lots, 9 lots]": self.lot == 100,
            "order.is_conditional": no, "order.is_firm_up": yes, "contra.is_adding_up": no, "quote.is_locked": False,
            "is_large": (5 * self.lot <= 600, 2 * self.lot <= 300),
        }  # fmt: skip
        return self.pick(
            depth,
            leaves,
            *[self.comparison] * 3,
            lambda d: self.of("({} and {})", operator.and_, self.condition(d), self.condition(d)),
            lambda d: self.of("({} or {})", operator.or_, self.condition(d), self.condition(d)),
            lambda d: self.of("(not {})", operator.not_, self.condition(d)),
        )


def negotiated(random):
    """The scope of a special crossing and of a procedure's step, and a condition on each with its value."""
    legs = [Record(symbol=f"L{n}", qty=random.randint(1, 9), kind="option") for n in range(random.randint(1, 4))]
    waits = [random.choice([None, Wait(timedelta(1), NOW + timedelta(seconds=random.randint(-1, 1)))]) for _ in "ab"]
    crossing = Record(each=legs, with_markets=[(leg, None, None) for leg in legs])
    scope = {"legs": crossing, "step": Record(wait=waits[0], cooling_offs={"pause": waits[1]}), "now": NOW}
    least = random.randint(1, 9)
    large, over = [leg.qty >= least for leg in legs], [wait is None or wait.ends <= NOW for wait in waits]
    special = {
        f"all(leg.qty >= {least})": all(large),
        f'any(leg.qty >= {least} where leg.symbol != "L0")': any(large[1:]),
        f"count(leg.qty >= {least}) >= 2": sum(large) >= 2,
    }
    return scope, special, {"step.wait is over": over[0], "pause is over": over[1]}
