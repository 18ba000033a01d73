"""What a random day adds so that a policy's mechanisms come into play. For a policy with none, it draws nothing."""

from decimal import Decimal

from msgspec.structs import replace

from crossrule.engine import events as e
from tests.engine.matching.reference.sweep import reads_contra


class MechanismFlow:
    def __init__(self, day):
        self.day, self.choice = day, day.random.choice
        self.planned, self.conditionals = [], []

    @property
    def policy(self):
        return self.day.policy

    def morning(self):
        day, events = self.day, []
        if self.policy.crossing.auction:
            events.append(e.Seed(day.now, f"seed {day.random.randrange(100)}"))
        if self.policy.pricing.session_prices and not day.rarely(4):
            events += self.session_prices(day.base)
        return events

    def session_prices(self, price):
        events = [e.Range(self.day.now, "X", close=price)]
        if self.policy.attributes.still_fed({"band": 1}):
            events.append(e.MarketAttributes(self.day.now, "X", {"band": str(price)}))
        return events

    def market_event(self):
        """Now and then a locked quote, or a session's price, or the loss of the quote. Otherwise None."""
        day, pricing = self.day, self.policy.pricing
        if "locked quote" in pricing.permit and day.rarely(15):
            price = day.base + day.step * self.choice([0, 0, 0, 1])
            return e.Quote(day.now, "X", price, price - day.step * day.rarely(5))
        if pricing.session_prices and day.rarely(12):
            price = day.base + self.choice([0, 0, 0, 0, day.step, -day.step, Decimal("0.0001")])
            return self.choice([*self.session_prices(price), e.Quote(day.now, "X", None, day.base)])
        return None

    def suit(self, order):
        """A random order, changed so that it is more likely to use one of the mechanisms."""
        day, policy = self.day, self.policy
        ranks_by_contra = any(reads_contra(key.when) for key in policy.priority.preferences)
        if (policy.priority.pro_rata or policy.minimums or ranks_by_contra) and not self.planned and day.rarely(3):
            self.planned = self.several_then_one()
        if self.planned:
            order = replace(order, symbol="X", capacity="agency", **self.planned.pop(0))
        elif policy.minimums and day.rarely(5):
            order = replace(order, **self.with_minimum())
        if policy.crossing.auction and day.rarely(2):
            order = replace(order, price=self.choice([None, day.price(), day.price()]))
        pegged = [row for row in policy.indicators.rows if row.own_offset]
        if pegged and day.rarely(4):
            order = self.with_offset(order, self.choice(pegged))
        return self.conditional_or_firm_up(order) if policy.conditionals else order

    def several_then_one(self):
        """Changes to the next few orders, so that several rest on one side and the last one meets them."""
        day, (side, other) = self.day, self.choice([("buy", "sell"), ("sell", "buy")])
        sizes = [self.choice([100, 200, 200, 300, 350]) for _ in range(self.choice([2, 3, 4]))]
        resting = [{"side": side, "qty": qty, "price": day.base, "tif": "day"} for qty in sizes]
        terms = self.with_minimum() if self.policy.minimums else {}
        return [*resting, {"side": other, "price": self.choice([None, day.base]), **terms}]

    def with_minimum(self):
        return {"qty": self.choice([400, 500, 550, 700]), "min_qty": self.choice([200, 300, 300, 400])}

    def with_offset(self, order, row):
        offset = self.choice([-1, 0, 1, 2, 3, 5])
        if self.policy.attributes.named(f"order.{row.own_offset}").type == "price":
            offset = str(abs(offset) * self.day.step / 2)
        attributes = (order.attributes or {}) | {row.own_offset: offset}
        return replace(order, indicator=order.indicator if self.day.rarely(8) else row.code, attributes=attributes)

    def conditional_or_firm_up(self, order):
        """The flow hears no outputs, so it answers recent conditional orders whether or not they were invited."""
        day, rows = self.day, self.policy.indicators.rows
        codes = [row.code for row in rows if row.conditional]
        if self.conditionals and day.rarely(4):
            asked = self.choice(self.conditionals[-3:])
            dark = [row.code for row in rows if not (row.exchange or row.conditional)]
            order = replace(order, client=asked.client, symbol=asked.symbol, side=asked.side, price=asked.price)
            order = replace(order, indicator=self.choice(dark[:2]), invitation=f"INV-{asked.id}")
            wrong = [{"client": "D"}, {"symbol": "W"}, {"side": "buy"}, {"indicator": self.choice(rows).code}]
            return replace(order, **self.choice(wrong)) if day.rarely(4) else order
        if day.rarely(3):
            self.conditionals.append(order := replace(order, indicator=self.choice(codes)))
        return order
