"""What a random day adds so that a policy's mechanisms come into play. For a policy with none, it draws nothing."""

from decimal import Decimal

from msgspec.structs import replace

from crossrule.engine import events as e
from tests.engine.matching.reference.sweep import reads_contra


class MechanismFlow:
    def __init__(self, day):
        self.day, self.choice = day, day.random.choice
        self.planned, self.conditionals, self.unanswered = [], [], []

    @property
    def policy(self):
        return self.day.policy

    def morning(self):
        day, events = self.day, []
        if "broker" in self.policy.attributes.of("client"):
            events += [replace(day.client(id), attributes={"broker": "xy"[id in "BD"]}) for id in "ABCD"]
        if self.policy.crossing.auction:
            events.append(e.Seed(day.now, f"seed {day.random.randrange(100)}"))
        if self.policy.pricing.session_prices and not day.rarely(4):
            events += self.session_prices(day.base, "X") + self.session_prices(day.base, "W")
        return events

    def session_prices(self, price, symbol=None):
        symbol = symbol or self.choice("XXW")
        events = [e.Range(self.day.now, symbol, close=price)]
        if self.policy.attributes.still_fed({"band": 1}):
            events.append(e.MarketAttributes(self.day.now, symbol, {"band": str(price)}))
        return events

    def market_event(self):
        """Now and then a locked quote, or a session's price, or the loss of the quote. Otherwise None."""
        day, pricing = self.day, self.policy.pricing
        if "locked quote" in pricing.permit and day.rarely(15):
            price = day.base + day.step * self.choice([0, 0, 0, 1])
            return e.Quote(day.now, "X", price, price - day.step * day.rarely(5))
        if pricing.session_prices and day.rarely(12):
            price = day.base + self.choice([0, 0, 0, 0, day.step, -day.step, Decimal("0.0001")])
            return self.choice([*self.session_prices(price), e.Quote(day.now, self.choice("XW"), None, day.base)])
        return None

    def suit(self, order):
        """A random order, changed so that it is more likely to use one of the mechanisms."""
        day, policy = self.day, self.policy
        ranks_by_contra = any(reads_contra(key.when) for key in policy.priority.preferences)
        episodes = [self.several_then_one] * bool(policy.priority.pro_rata or policy.minimums or ranks_by_contra)
        episodes += [self.two_conditionals] * bool(policy.conditionals)
        if episodes and not self.planned and day.rarely(3):
            shared = {"symbol": self.choice("XXXW"), "price": day.base, "capacity": "agency", "tif": "day"}
            self.planned = [shared | terms for terms in self.choice(episodes)()]
        if self.planned:
            order = replace(order, **self.planned.pop(0))
            if any(row.conditional and row.code == order.indicator for row in policy.indicators.rows):
                self.conditionals.append(order)
                self.unanswered.append(order)
            return order
        if self.unanswered and policy.conditionals:
            return self.firm_up(order, self.unanswered.pop())
        if policy.minimums and day.rarely(5):
            order = replace(order, **self.with_minimum())
        if policy.crossing.auction and day.rarely(2):
            order = replace(order, price=self.choice([None, day.price(), day.price()]))
        pegged = [row for row in policy.indicators.rows if row.own_offset]
        if pegged and day.rarely(4):
            order = self.with_offset(order, self.choice(pegged))
        return self.conditional_or_firm_up(order) if policy.conditionals else order

    def several_then_one(self):
        """Changes to the next few orders, so that several rest on one side and the last one meets them."""
        (side, other), (own, *others) = self.day.random.sample(["buy", "sell"], 2), self.day.random.sample("ABCDE", 5)
        resting = [{"side": side, "qty": self.choice([100, 200, 200, 350]), "client": client} for client in others]
        terms = self.with_minimum() if self.policy.minimums else {}
        last = {"side": other, "client": own, "tif": self.choice(["day", "day", "ioc"]), **terms}
        return [*resting[: self.choice([2, 3, 4])], last]

    def two_conditionals(self):
        codes = [row.code for row in self.policy.indicators.rows if row.conditional]
        sides = zip(("buy", "sell"), self.day.random.sample("ABCDE", 2), strict=True)
        return [{"side": side, "client": client, "indicator": self.choice(codes)} for side, client in sides]

    def with_minimum(self):
        return {"qty": self.choice([400, 500, 550, 700]), "min_qty": self.choice([200, 300, 300, 400])}

    def with_offset(self, order, row):
        offset = self.choice([-1, 0, 1, 2, 3, 5])
        if self.policy.attributes.named(f"order.{row.own_offset}").type == "price":
            offset = str(abs(offset) * self.day.step / 2)
        attributes = (order.attributes or {}) | {row.own_offset: offset}
        return replace(order, indicator=order.indicator if self.day.rarely(8) else row.code, attributes=attributes)

    def conditional_or_firm_up(self, order):
        if self.conditionals and self.day.rarely(4):
            return self.firm_up(order, self.choice(self.conditionals[-2:]))
        if self.day.rarely(4):
            codes = [row.code for row in self.policy.indicators.rows if row.conditional]
            self.conditionals.append(order := replace(order, indicator=self.choice(codes)))
        return order

    def firm_up(self, order, conditional):
        """The flow hears no outputs, so it answers a conditional order whether or not that was invited."""
        rows = self.policy.indicators.rows
        dark = [row.code for row in rows if not (row.exchange or row.conditional)]
        same = {name: getattr(conditional, name) for name in ("client", "symbol", "side", "price")}
        order = replace(order, indicator=self.choice(dark[:2]), invitation=f"INV-{conditional.id}", **same)
        wrong = [{"client": "D"}, {"symbol": "X"}, {"side": "buy"}, {"indicator": self.choice(rows).code}]
        return replace(order, **self.choice(wrong)) if self.day.rarely(3) else order
