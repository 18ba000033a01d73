"""Random days on which most orders can meet, so that many of them share in each sweep or auction."""

from datetime import datetime, timedelta
from decimal import Decimal
from random import Random

from crossrule.analysis.reports.history import replayed
from crossrule.engine import events as e
from crossrule.engine import outputs

MID, TICK = Decimal(1), Decimal("0.01")


class DenseDay:
    """It starts shortly before one of the windows of an overlay of `hk` opens or closes."""

    def __init__(self, policies, seed, length):
        self.policies, self.length, self.random = policies, length, Random(seed)
        self.choice = self.random.choice
        self.now = datetime.fromisoformat(f"2026-03-02T{self.choice(['09:30', '11:57', '13:00', '13:00'])}")
        self.owed, self.invited, self.sent = [], [], {}

    def play(self, venue):
        self.venue = venue
        for event in self.opening():
            venue.apply(event)
        for _ in range(self.length):
            self.now += timedelta(seconds=self.choice([0, 0, 0, 1, 1, 5]))
            if len(self.policies) > 1 and self.rarely(40):
                caused = venue.replace_policy(self.choice(self.policies), recorded=True)
            else:
                caused = venue.apply(self.next())
            for output in caused:
                is_offer = isinstance(output, outputs.Routed) and output.tif != "day"
                is_question = isinstance(output, outputs.Recall | outputs.Report) and venue.view.exchange != "auto"
                self.owed += [output] * (is_offer or is_question)
                self.invited += [output] * isinstance(output, outputs.Invited)
            yield

    def opening(self):
        now = self.now
        yield e.Instrument("X", 100)
        yield from map(self.client, "ABCDEH")
        yield from (e.Feed(now, "SEHK", "up"), e.Status(now, "X", "trading"), e.Seed(now, self.random.randrange(99)))
        yield from (e.Range(now, "X", MID / 2, MID * 2, close=MID), self.quote())

    def next(self):
        if self.owed and self.random.random() < min(0.1 + len(self.owed) / 15, 0.8):
            return self.answer(self.owed.pop(self.random.randrange(len(self.owed))))
        if self.invited and self.rarely(2):
            return self.firm_up(self.invited[-1] if self.rarely(4) else self.invited.pop())
        makers = {self.order: 24, self.quote: 4, self.amend: 5, self.cancel: 1, self.market: 1, self.outside: 1}
        return self.choice([maker for maker, weight in makers.items() for _ in range(weight)])()

    def rarely(self, one_in):
        return not self.random.randrange(one_in)

    def attributes(self, subject, **values):
        declared = self.venue.policy.attributes.of(subject)
        return {name: value for name, value in values.items() if name in declared}

    def client(self, id):
        attributes = self.attributes("client", broker=self.choice("xy"), credit=10**6)
        tier, pools = "P" if id == "H" else "I", ("POSIT",) * self.rarely(8)
        return e.Client(id, tier, qualified=True, pools=pools, attributes=attributes)

    def price(self):
        return MID + TICK * self.choice([-2, -1, 0, 0, 0, 1, 2])

    def order(self, **given):
        choice, side, qty = self.choice, self.choice(["buy", "sell"]), self.choice([100, 200, 200, 300, 500, 700, 1200])
        row = choice([row for row in self.venue.policy.indicators.rows if row.crosses])
        attributes = self.attributes("order", no_house=self.rarely(3))
        if row.own_offset:
            is_price = self.venue.policy.attributes.of("order")[row.own_offset].type == "price"
            attributes[row.own_offset] = choice(["0.005", "0.02"] if is_price else [-1, 0, 2, 3])
        terms = {
            "client": choice("ABCDEH"), "symbol": "X", "side": side, "qty": qty, "indicator": row.code,
            "price": choice([None, self.price(), self.price()]), "tif": choice(["day"] * 9 + ["ioc", "fok"]),
            "min_qty": min(qty, choice([0, 0, 0, 0, 200, 400, 600])), "desk": choice(["electronic"] * 3 + ["cash"]),
            "all_or_none": self.rarely(25), "attributes": attributes,
        }  # fmt: skip
        order = self.sent[f"o{len(self.sent)}"] = e.NewOrder(self.now, f"o{len(self.sent)}", **terms | given)
        return order

    def firm_up(self, invited):
        asked = self.sent[invited.id]
        terms = {"client": asked.client, "side": asked.side, "indicator": 2, "invitation": invited.invitation}
        return self.order(**terms | self.choice([{}] * 6 + [{"client": "A"}, {"side": "buy"}, {"indicator": 1}]))

    def open_id(self):
        return self.choice([*self.venue.view.orders][-8:] or ["none"])

    def amend(self):
        qty = self.choice([100, 300, 600, 900])
        return e.Amend(self.now, self.open_id(), *self.choice([(self.price(), None), (None, qty), (self.price(), qty)]))

    def cancel(self):
        return e.Cancel(self.now, self.open_id())

    def quote(self):
        """Now and then it is locked, crossed or one-sided, so that orders gather until the next."""
        bid = MID - TICK * self.choice([0, 1, 2, 2])
        return e.Quote(self.now, "X", None if self.rarely(8) else bid, MID + TICK * self.choice([-1, 0, 1, 2, 2, 2]))

    def market(self):
        fed = [e.MarketAttributes(self.now, "X", each) for each in [self.attributes("instrument", band="1")] if each]
        halt = e.Halt(self.now, "X", not self.venue.view.books["X"].halted and self.rarely(4))
        return self.choice([e.Range(self.now, "X", close=self.price()), self.client(self.choice("ABC")), halt, *fed])

    def outside(self):
        order = self.venue.view.orders.get(id := self.open_id())
        price = Decimal("0.5") if order and order.is_buy else Decimal(2)
        return e.ExchangeDone(self.now, id) if self.rarely(4) else e.ExchangeFill(self.now, id, 100, price)

    def answer(self, asked):
        if isinstance(asked, outputs.Routed):
            return e.ExchangeDone(self.now, asked.id)
        if isinstance(asked, outputs.Recall):
            return e.Recalled(self.now, asked.id, self.choice([asked.qty] * 6 + [100, 0]), asked.cross)
        return (e.ReportFailed if self.rarely(7) else e.Reported)(self.now, asked.cross)


def dense_record(policies, exchange, seed, length=150):
    """`policies` replace one another now and then."""
    return list(replayed(policies[0], exchange, DenseDay(policies, seed, length).play))
