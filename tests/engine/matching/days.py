"""Random days for any policy. Few clients and a narrow range of prices, so that orders keep meeting."""

from datetime import datetime, timedelta
from decimal import Decimal

from msgspec.structs import replace

from crossrule.engine import events as e
from crossrule.engine.rulebook.calendar import DayPlan
from crossrule.engine.rulebook.in_force import RulesInForce
from crossrule.engine.rulebook.units import to_decimal, to_units
from tests.engine.matching.mechanism_flow import MechanismFlow

SYMBOLS = ("X", "X", "X", "X", "W")
CLIENTS = ("A", "A", "B", "B", "C", "D", "E")
# A Friday before a change of ticks in one venue, an ordinary Monday, and a half day before a holiday.
DATES = ("2025-08-01", "2026-03-02", "2026-12-24")


class RandomDay:
    def __init__(self, policy, random):
        self.policy, self.random = policy, random
        plan = DayPlan(policy, datetime.fromisoformat(random.choice(DATES)).date())
        self.enter(plan)
        window = random.choice(plan.windows)
        self.now = random.choice([window.start] * 3 + [window.end]).replace(tzinfo=None) - timedelta(seconds=40)
        self.base = Decimal(random.choice(["0.25", "0.5", "2"] if policy.ticks[0].bands[0].step < 1 else ["3000"]))
        self.step = to_decimal(RulesInForce(policy, plan.date).grids[None].step_at(to_units(self.base)))
        if self.step >= 1:
            # Wide ticks would give the reference matcher too many four-place prices to list.
            self.base, self.step = Decimal(20), Decimal("0.001")
        self.ids, self.coming = ["none"], []
        self.mechanisms = MechanismFlow(self)
        self.tiers = [tier.code for tier in policy.tiers.rows]

    def enter(self, plan):
        self.edges = [edge.replace(tzinfo=None) for edge in plan.transitions[:-1]]
        self.window_ends = [window.end.replace(tzinfo=None) for window in plan.windows]
        self.close = self.window_ends[-1]

    def opening(self):
        events = [
            e.Instrument(symbol, 100, attributes=self.attributes("instrument")) for symbol in sorted(set(SYMBOLS))
        ]
        events += [self.client(id) for id in sorted(set(CLIENTS))]
        return events + self.market()

    def market(self):
        ranges = [e.Range(self.now, symbol, self.base / 2, self.base * 2) for symbol in sorted(set(SYMBOLS))]
        return self.mechanisms.morning() + [event for each in ranges for event in (self.quote(each.symbol), each)]

    def next(self):
        self.pass_time()
        if self.coming:
            return replace(self.coming.pop(0), time=self.now)
        if event := self.mechanisms.market_event():
            return event
        makers = {
            self.order: 70, self.cancel: 6, self.amend: 12, self.quote: 10, self.day_range: 3, self.status: 3,
            self.exchange_fill: 5, self.exchange_done: 1, self.client: 3, self.instrument: 1, self.switch: 3,
            self.control: 1, self.recovery: 3,
        }  # fmt: skip
        return self.random.choice([maker for maker, weight in makers.items() for _ in range(weight)])()

    def pass_time(self):
        later = [edge for edge in self.edges if edge > self.now]
        if self.now >= self.close and self.rarely(10):
            self.pass_the_evening()
        elif self.rarely(60):
            # Far jumps are costly for the reference, which sweeps at every tick, so go only to an edge in a break.
            near = later and (later[0] - self.now < timedelta(minutes=65))
            if near and self.policy.crossing.auction and later[0] in self.window_ends:
                near = later[0] - self.now < timedelta(minutes=3)
            self.now = later[0] if near else self.now + timedelta(minutes=2)
        else:
            self.now += timedelta(seconds=self.random.choice([0, 0, 1, 5, 15]))

    def pass_the_evening(self):
        """Goes past the expiry, and from there to the next trading day's open, with fresh prices."""
        if self.now < self.edges[-1]:
            self.now = self.edges[-1]
            return
        plans = (DayPlan(self.policy, self.now.date() + timedelta(days=n)) for n in range(1, 9))
        self.enter(plan := next(plan for plan in plans if plan.windows))
        self.now = plan.windows[0].start.replace(tzinfo=None) - timedelta(seconds=10)
        self.coming += self.market()

    def attributes(self, subject):
        values = {
            "restricted": [True, False, False, False],
            "band": [str(self.base), str(self.base - self.step)],
            "credit": [1_000, 20_000],
            "no_house": [True],
            "broker": ["x", "x", "y"],
        }
        declared = self.policy.attributes.of(subject)
        return {
            name: self.random.choice(values[name]) for name in declared if name in values and self.rarely(2)
        } or None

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
        return self.mechanisms.suit(self.plain_order())

    def plain_order(self):
        choice, venue = self.random.choice, self.policy.venue
        id = self.known_id() if self.rarely(50) else f"o{len(self.ids)}"
        self.ids.append(id)
        codes = [row.code for row in self.policy.indicators.rows]
        side, eager = choice([("buy", self.step), ("sell", -self.step)])
        return e.NewOrder(
            self.now, id, "nobody" if self.rarely(80) else choice(CLIENTS), choice(SYMBOLS),
            "short" if self.rarely(30) else side, self.qty(),
            price=choice([None, self.price(), self.price(), self.base, self.base + eager]),
            indicator=choice([None, 99]) if self.rarely(20) else choice(codes + codes[1:3] * 3),
            tif=choice(["ioc", "ioc", "fok"]) if self.rarely(8) else "day",
            min_qty=choice([200, 400]) if self.rarely(8) else 0,
            desk=choice(["electronic", "cash"]),
            capacity="principal" if self.rarely(15) else "agency",
            exchange=choice(venue.exchanges) if self.rarely(10) else None,
            all_or_none=self.rarely(12),
            attributes=self.attributes("order"),
            **choice([{}] * 40 + [{"exchange_terms": {"18": "M"}}, {"exchange_terms": {"111": "1"}, "bypass": "why"}]),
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
        if self.policy.attributes.still_fed({"band": 1}) and self.rarely(3):
            return e.MarketAttributes(self.now, self.random.choice(SYMBOLS), {"band": f"{self.price():.3f}"})
        if self.rarely(3):
            name = self.random.choice(["last", "previous_close"])
            return e.Range(self.now, self.random.choice(SYMBOLS), **{name: self.price().quantize(Decimal("0.001"))})
        low = self.base + self.step * self.random.choice([-9, -9, -1, 0, 4])
        return e.Range(self.now, self.random.choice(SYMBOLS), low, low + self.step * self.random.choice([1, 9, 20]))

    def status(self):
        symbol = self.random.choice(SYMBOLS)
        self.coming += [self.quote(symbol)] * self.rarely(2)
        return e.Status(self.now, symbol, "suspended" if self.rarely(3) else "trading")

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
            attributes=self.attributes("client"),
        )

    def instrument(self):
        if self.policy.rates and self.rarely(2):
            return e.CurrencyRate("USD", Decimal(self.random.choice(["0.5", "7.8", "40"])))
        symbol, lot = self.random.choice(SYMBOLS), self.random.choice([1, 100, 200] * 3 + [None])
        currency = "USD" if self.rarely(2 if self.policy.rates else 12) else None
        return e.Instrument(symbol, lot, currency=currency, attributes=self.attributes("instrument"))

    def recovery(self):
        """Clears what the other events have put in the way, so that much of the day is spent crossing."""
        self.coming += [
            e.Destination(self.now, self.policy.venue.report_to[0], up=True),
            e.Status(self.now, "X", "trading"),
            e.Range(self.now, "X", self.base / 2, self.base * 2),
            e.Quote(self.now, "X", self.base - self.step * 2, self.base + self.step * 2),
        ]
        return e.CrossingSwitch(self.now, enabled=True)

    def control(self):
        """Something that stops trading. It is lifted again a few orders later."""
        symbol, client = self.random.choice(SYMBOLS), self.random.choice(CLIENTS)
        event, lifted = self.random.choice(
            [
                (e.Halt(self.now, symbol), {"halted": False}),
                (e.Doubt(self.now, "a market", "a gap", self.random.choice([symbol, None])), {"cleared": True}),
                (e.Block(self.now, client), {"blocked": False}),
                (replace(self.client(client), retired=True), {"retired": False}),
                (e.Instrument(symbol, 100, retired=True), {"retired": False}),
                (e.KillSwitch(self.now, True), {"enabled": False}),
                (e.PassThrough(self.now, True), {"enabled": False}),
            ]
        )
        self.coming += [self.order(), self.amend(), self.client(), replace(event, **lifted)]
        return event

    def switch(self):
        if self.rarely(2):
            return e.CrossingSwitch(self.now, enabled=not self.rarely(3))
        return e.Destination(self.now, self.random.choice(self.policy.venue.report_to), up=not self.rarely(3))
