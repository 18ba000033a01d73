"""Random days for any policy. Few clients and a narrow range of prices, so that orders keep meeting."""

from datetime import datetime, timedelta
from decimal import Decimal

from crossrule.engine.matching import events as e
from crossrule.engine.rulebook.calendar import DayPlan
from crossrule.engine.rulebook.in_force import RulesInForce
from crossrule.engine.rulebook.units import to_decimal, to_units

SYMBOLS = ("X", "X", "X", "X", "W")
CLIENTS = ("A", "A", "B", "B", "C", "D", "E")
# A Friday before a change of ticks in one venue, an ordinary Monday, and a half day before a holiday.
DATES = ("2025-08-01", "2026-03-02", "2026-12-24")


class RandomDay:
    def __init__(self, policy, random):
        self.policy, self.random = policy, random
        plan = DayPlan(policy, datetime.fromisoformat(random.choice(DATES)).date())
        self.edges = [edge.replace(tzinfo=None) for edge in plan.transitions[:-1]]
        window = random.choice(plan.windows)
        self.now = random.choice([window.start, window.start, window.end]).replace(tzinfo=None) - timedelta(seconds=40)
        self.base = Decimal(random.choice(["0.25", "0.5", "2"] if policy.ticks[0].bands[0].step < 1 else ["3000"]))
        self.step = to_decimal(RulesInForce(policy, plan.date).grids[None].step_at(to_units(self.base)))
        if self.step >= 1:
            # Wide ticks would give the reference matcher too many four-place prices to list.
            self.base, self.step = Decimal(20), Decimal("0.001")
        self.ids = ["none"]
        self.tiers = [tier.code for tier in policy.tiers.rows]

    def opening(self):
        events = [e.Instrument(symbol, lot=100) for symbol in sorted(set(SYMBOLS))]
        events += [self.client(id) for id in sorted(set(CLIENTS))]
        for symbol in sorted(set(SYMBOLS)):
            events += [self.quote(symbol), e.Range(self.now, symbol, self.base / 2, self.base * 2)]
        return events

    def next(self):
        self.pass_time()
        makers = {
            self.order: 50, self.cancel: 6, self.amend: 12, self.quote: 10, self.day_range: 3, self.status: 3,
            self.exchange_fill: 5, self.exchange_done: 1, self.client: 3, self.instrument: 1, self.switch: 3,
        }  # fmt: skip
        return self.random.choice([maker for maker, weight in makers.items() for _ in range(weight)])()

    def pass_time(self):
        later = [edge for edge in self.edges if edge > self.now]
        if self.rarely(60):
            # Far jumps are costly for the reference, which sweeps at every tick, so go only to an edge in a break.
            near = later and (later[0] - self.now < timedelta(minutes=65))
            self.now = later[0] if near else self.now + timedelta(minutes=2)
        else:
            self.now += timedelta(seconds=self.random.choice([0, 0, 1, 5, 15]))

    def rarely(self, one_in):
        return self.random.randrange(one_in) == one_in - 1

    def price(self):
        halves = self.random.choice([-6, -4, -2, -2, -1, 0, 0, 0, 1, 2, 2, 4, 6])
        return self.base + self.step * halves / 2 + (Decimal("0.00013") if self.rarely(15) else 0)

    def qty(self):
        return self.random.choice([100, 100, 200, 300, 500, 250, 50, 1000] + [0, 700_000, 10**9] * self.rarely(8))

    def known_id(self):
        return self.random.choice(self.ids[-8:])

    def order(self):
        choice, venue = self.random.choice, self.policy.venue
        id = self.known_id() if self.rarely(50) else f"o{len(self.ids)}"
        self.ids.append(id)
        codes = [row.code for row in self.policy.indicators.rows]
        return e.NewOrder(
            self.now, id, "nobody" if self.rarely(80) else choice(CLIENTS), choice(SYMBOLS),
            "short" if self.rarely(20) else choice(["buy", "sell"]), self.qty(),
            price=None if self.rarely(4) else self.price(),
            indicator=choice([None, 99]) if self.rarely(20) else choice(codes + codes[1:3] * 2),
            tif="ioc" if self.rarely(10) else "day",
            min_qty=choice([200, 400]) if self.rarely(8) else 0,
            desk=choice(["electronic", "cash"]),
            capacity="principal" if self.rarely(15) else "agency",
            exchange=choice(venue.exchanges) if self.rarely(10) else None,
        )  # fmt: skip

    def cancel(self):
        return e.Cancel(self.now, self.known_id())

    def amend(self):
        price, qty = self.random.choice([(self.price(), None), (None, self.qty()), (self.price(), self.qty())])
        return e.Amend(self.now, self.known_id(), price, qty)

    def quote(self, symbol=None):
        bid = self.base + self.step * self.random.randint(-3, 0)
        ask = bid + self.step * self.random.choice([1, 2, 3, 3, 4, 4, 5] + [0, -1] * self.rarely(4))
        source = self.random.choice([None, "elsewhere", *self.policy.venue.quote_sources]) if symbol is None else None
        return e.Quote(self.now, symbol or self.random.choice(SYMBOLS), None if self.rarely(25) else bid, ask, source)

    def day_range(self):
        low = self.base + self.step * self.random.choice([-9, -9, -1, 0, 4])
        return e.Range(self.now, self.random.choice(SYMBOLS), low, low + self.step * self.random.choice([1, 9, 20]))

    def status(self):
        return e.Status(self.now, self.random.choice(SYMBOLS), "suspended" if self.rarely(3) else "trading")

    def exchange_fill(self):
        return e.ExchangeFill(self.now, self.known_id(), self.random.choice([50, 100, 200]), self.base)

    def exchange_done(self):
        return e.ExchangeDone(self.now, self.known_id())

    def client(self, id=None):
        random = self.random
        pools = [pool.name for pool in self.policy.pools.rows]
        return e.Client(
            id or random.choice(CLIENTS),
            random.choice(self.tiers + self.tiers[2:3] * 2),
            qualified=not self.rarely(15),
            owner="A" if self.rarely(10) else None,
            cross_with=tuple(self.tiers[:2]) if self.rarely(8) else None,
            exclude=(random.choice(CLIENTS),) if self.rarely(8) else (),
            opt_in=() if self.rarely(10) else ("electronic",),
            opt_out=("cash",) if self.rarely(10) else (),
            default_indicator=self.policy.indicators.rows[1].code if self.rarely(3) else None,
            pools=tuple(pools) if self.rarely(5) else (),
        )

    def instrument(self):
        return e.Instrument(self.random.choice(SYMBOLS), lot=self.random.choice([1, 100, 200]))

    def switch(self):
        if self.rarely(2):
            return e.CrossingSwitch(self.now, enabled=not self.rarely(3))
        return e.Destination(self.now, self.random.choice(self.policy.venue.report_to), up=not self.rarely(3))
