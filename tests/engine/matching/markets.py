"""Markets that answer late, and the busy days that are played against them."""

from collections import Counter, defaultdict, deque
from datetime import timedelta

from msgspec.structs import replace

from crossrule.engine import events as e
from crossrule.engine import outputs as o
from tests.engine.matching.days import SYMBOLS, RandomDay


class BusyDay(RandomDay):
    """Mostly orders that meet, and changes to those that are still open. It suits a live venue too."""

    def __init__(self, policy, random, others=True):
        super().__init__(policy, random)
        self.others, self.open = others, []
        if self.rarely(2) or not others:
            self.now = self.close - timedelta(minutes=30)
        self.now += timedelta(seconds=30) * (self.now < self.close - timedelta(minutes=1))

    def opening(self):
        feeds = [e.Feed(self.now, source, "up") for source in self.policy.venue.quote_sources]
        house = [e.Client("E", "P", qualified=True, opt_in=("electronic",))] * ("P" in self.tiers)
        return [*feeds, *super().opening(), *house]

    def market(self):
        statuses = [e.Status(self.now, symbol, "trading") for symbol in sorted(set(SYMBOLS))]
        return statuses + super().market()

    def client(self, id=None):
        record = super().client(id)
        if not self.rarely(3):
            record = e.Client(record.id, "I", qualified=True, opt_in=("electronic",))
        return replace(record, pools=tuple(pool.name for pool in self.policy.pools.rows)) if self.rarely(4) else record

    def known_id(self):
        return self.random.choice(self.open[-6:]) if self.open and not self.rarely(3) else super().known_id()

    def plain_order(self):
        count, order = len(self.ids), super().plain_order()
        self.ids[-1] = f"o{count}"
        if not self.rarely(4):
            eager = self.step * self.random.choice([0, 0, 0, 1]) * (1 if order.side == "buy" else -1)
            code = self.random.choice([row.code for row in self.policy.indicators.rows if row.crosses][:2])
            order = replace(order, symbol="X", price=self.base + eager, indicator=code, desk="electronic")
            order = replace(order, qty=self.random.choice([100, 200, 300, 400, 600, 250]))
        return replace(order, id=f"o{count}", client=self.random.choice(["E", *"ABCD", order.client]))

    def quote(self, symbol=None):
        if self.rarely(4):
            return super().quote(symbol)
        below, above = (self.step * self.random.randint(1, 3) for _ in range(2))
        return e.Quote(self.now, symbol or "X", self.base - below, self.base + above)

    def next(self):
        if self.others and (self.coming or self.rarely(6)):
            return super().next()
        self.now += timedelta(seconds=self.random.choice([0, 0, 0, 1, 4]))
        if event := self.mechanisms.market_event():
            return event
        return self.random.choice([self.order] * 14 + [self.amend] * 5 + [self.cancel, self.quote, self.quote])()


class Markets:
    """Each market answers in the order in which it was asked. One that is `moody` also refuses, fills and ends."""

    def __init__(self, policy, random, moody=False):
        self.random, self.moody = random, moody
        self.pools = {pool.name for pool in policy.pools.rows}
        self.asked, self.where, self.resting = defaultdict(deque), {}, Counter()

    def hear(self, outputs):
        for output in outputs:
            match output:
                case o.Routed(id=id, to=to, tif="ioc") if to in self.pools:
                    self.asked[to].append(output)
                case o.Routed(id=id, to=to, qty=qty):
                    self.where[id] = to
                    self.resting[id] += qty
                case o.Recall(id=id):
                    self.asked[self.where[id]].append(output)
                case o.Report(to=to):
                    self.asked[to].append(output)
                case o.ExchangeAmend(id=id, qty=qty):
                    self.resting[id] = qty

    @property
    def owes(self):
        return any(self.asked.values())

    def _sometimes(self, one_in):
        return self.moody and not self.random.randrange(one_in)

    def answer(self, now, price):
        """The next event from one of the markets that owe an answer."""
        queue = self.random.choice([queue for queue in self.asked.values() if queue])
        match asked := queue.popleft():
            case o.Report():
                return (e.ReportFailed if self._sometimes(4) else e.Reported)(now, asked.cross, asked.to)
            case o.Routed() if self._sometimes(4):
                qty = self.random.choice([asked.qty, min(asked.qty, 100)])
                if qty < asked.qty:
                    queue.appendleft(replace(asked, qty=asked.qty - qty))
                return e.ExchangeFill(now, asked.id, qty, price)
            case o.Routed():
                return e.ExchangeDone(now, asked.id)
        if self.resting[asked.id] and self._sometimes(5):
            queue.appendleft(asked)
            return self.unasked(now, price, asked.id)
        qty = min(asked.qty, self.resting[asked.id]) if self.moody else asked.qty
        if self._sometimes(4):
            qty = self.random.choice([0, 0, qty // 2, min(qty, 100)])
        self.resting[asked.id] -= qty
        return e.Recalled(now, asked.id, qty, asked.cross)

    def unasked(self, now, price, id=None):
        """A fill or an ending of some resting order; None if there is none."""
        if not (resting := +self.resting):
            return None
        id = id or self.random.choice(list(resting)[-6:])
        if self._sometimes(5):
            return e.ExchangeDone(now, id, qty=self.resting.pop(id))
        qty = min(resting[id], self.random.choice([50, 100, 200, 1000]))
        self.resting[id] -= qty
        return e.ExchangeFill(now, id, qty, price)
