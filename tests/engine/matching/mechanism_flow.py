"""What a random day adds so that a policy's mechanisms come into play. For a policy with none, it draws nothing."""

from decimal import Decimal

from msgspec.structs import replace

from crossrule.engine import events as e


class MechanismFlow:
    def __init__(self, day):
        self.day, self.policy, self.choice = day, day.policy, day.random.choice
        self.last_side, self.conditionals = "buy", []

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
        reads_contra = any("contra." in key.when.model_dump_json() for key in policy.priority.preferences)
        if (policy.priority.pro_rata or policy.minimums or reads_contra) and not day.rarely(3):
            order = self.on_side(order, self.last_side)
        is_turn, self.last_side = order.side != self.last_side, order.side
        if policy.minimums and day.rarely(2 if is_turn else 8):
            order = replace(order, qty=self.choice([400, 500, 550, 700]), min_qty=self.choice([200, 300, 300, 400]))
        if policy.crossing.auction and day.rarely(2):
            order = replace(order, price=self.choice([None, day.price(), day.price()]))
        pegged = [row for row in policy.indicators.rows if row.own_offset]
        if pegged and day.rarely(4):
            order = self.with_offset(order, self.choice(pegged))
        return self.conditional_or_firm_up(order) if policy.conditionals else order

    def on_side(self, order, side):
        if (order.side == "buy") == (side == "buy"):
            return order
        return replace(order, side=side, price=order.price and 2 * self.day.base - order.price)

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
            order = replace(asked, time=order.time, id=order.id, qty=order.qty, min_qty=0, tif=order.tif)
            order = replace(order, indicator=self.choice(dark[:2]), invitation=f"INV-{asked.id}")
            wrong = [{"client": "D"}, {"symbol": "W"}, {"side": "buy"}, {"indicator": self.choice(rows).code}]
            return replace(order, **self.choice(wrong)) if day.rarely(4) else order
        if day.rarely(3):
            self.conditionals.append(order := replace(order, indicator=self.choice(codes)))
        return order
