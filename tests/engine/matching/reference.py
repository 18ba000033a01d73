"""A slow, obvious matcher, written from docs/matching.md for an exchange that confirms at once.

It shares only the policy model, the event types and the holiday calendar with the real one. Prices are fractions,
every permitted price is listed, every queue is sorted afresh, every sweep is complete, and time is walked second by
second.
"""

import math
import operator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from fractions import Fraction
from functools import cache
from itertools import groupby
from types import SimpleNamespace as Facts

from crossrule.engine.matching import events
from crossrule.engine.rulebook.calendar import day_kind

OPERATORS = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "+": operator.add, "-": operator.sub, "*": operator.mul, "%": operator.mod, "not": operator.not_,
    "in": lambda a, b: a in b, "not in": lambda a, b: a not in b, "between": lambda a, b, c: b <= a <= c,
    "set": lambda *items: set(items), "min": min, "max": max,
}  # fmt: skip


@dataclass(eq=False)
class Order:
    event: events.NewOrder
    indicator: object
    qty: int
    price: Fraction | None
    time: int
    since: datetime
    quote: tuple | None
    limit: Fraction | None = None
    filled: int = 0
    posted: int = 0
    to: str | None = None
    in_book: bool = False

    id = property(lambda self: self.event.id)
    symbol = property(lambda self: self.event.symbol)
    is_buy = property(lambda self: self.event.side == "buy")
    dark = property(lambda self: not self.indicator.exchange)
    leaves = property(lambda self: self.qty - self.filled)


@cache
def grid(low, high, step):
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def seconds(at):
    return at.hour * 3600 + at.minute * 60 + at.second


class Reference:
    def __init__(self, policy):
        self.policy = policy
        self.now = None
        self.enabled = True
        self.clients, self.instruments, self.orders = {}, {}, {}
        self.quotes, self.ranges, self.statuses = {}, {}, {}
        self.used_ids, self.down = set(), set()
        self.waiting_cancels = []
        self.stamp = self.crosses = 0
        self.out = []

    def apply(self, event):
        self.out = []
        if event.time:
            self.pass_time(event.time)
        getattr(self, f"on_{type(event).__struct_config__.tag}")(event)
        return self.out

    def emit(self, type, **fields):
        self.out.append({"type": type, "time": self.now, **fields})

    def today(self, versions):
        return [version for version in versions if version.covers(self.now.date())]

    # Time

    def timetable(self):
        kind = day_kind(self.policy.venue, self.now.date())
        tables = {table.half_day: table for table in self.today(self.policy.timetables)}
        return None if kind == "closed" else tables.get(kind == "half", tables.get(False))

    def sessions(self):
        table = self.timetable()
        return table.sessions if table else ()

    def windows(self):
        after, before = self.policy.crossing.start_after_open, self.policy.crossing.stop_before_close
        return [
            range(seconds(s.start) + after.seconds, seconds(s.end) - before.seconds)
            for s in self.sessions()
            if s.crossing
        ]

    def pass_time(self, to):
        self.now = self.now or to
        while self.now < to:
            self.now += timedelta(seconds=1)
            if not self.orders and not self.quotes and not self.ranges:
                self.now = to
            for second in self.agenda():
                if second >= seconds(self.now):
                    self.now = min(to, datetime.combine(self.now.date(), time()) + timedelta(seconds=second))
                    break
            self.strike()

    def agenda(self):
        """The seconds of today at which anything may happen."""
        table, interval = self.timetable(), self.policy.crossing.interval
        marks = {86_399, *(seconds(session.end) for session in self.sessions())}
        if table and table.expiry:
            marks.add(seconds(table.expiry))
        for window in self.windows() if interval else ():
            marks.update(window[:: interval.seconds])
        return sorted(marks)

    def strike(self):
        table, interval = self.timetable(), self.policy.crossing.interval
        if any(session.no_cancel and session.end == self.now.time() for session in self.sessions()):
            waiting, self.waiting_cancels = self.waiting_cancels, []
            for order in waiting:
                if order.id in self.orders:
                    self.finish(order, "cancelled")
        if table and table.expiry == self.now.time():
            for order in list(self.orders.values()):
                self.finish(order, "expired")
            self.quotes, self.ranges = {}, {}
        if interval and any(seconds(self.now) in window[:: interval.seconds] for window in self.windows()):
            for symbol in sorted(self.instruments):
                self.sweep(symbol)

    # The market

    def best(self, symbol):
        quotes = [
            q for (s, source), q in self.quotes.items() if s == symbol and source in self.policy.venue.quote_sources
        ]
        bid = max((Fraction(quote.bid) for quote in quotes if quote.bid), default=None)
        ask = min((Fraction(quote.ask) for quote in quotes if quote.ask), default=None)
        return bid, ask

    def quote(self, symbol):
        bid, ask = self.best(symbol)
        return (bid, ask) if bid and ask and bid < ask else None

    def on_quote(self, event):
        before = self.best(event.symbol)
        self.quotes[event.symbol, event.source or self.policy.venue.exchanges[0]] = event
        if self.best(event.symbol) != before and "quote" in self.policy.crossing.triggers:
            self.sweep(event.symbol)

    def on_range(self, event):
        self.ranges[event.symbol] = (Fraction(event.low), Fraction(event.high))

    def on_status(self, event):
        self.statuses[event.symbol] = event.status

    def on_crossing(self, event):
        self.enabled = event.enabled

    def on_destination(self, event):
        (self.down.discard if event.up else self.down.add)(event.name)

    def on_clock(self, event):
        pass

    def step(self, symbol, price):
        name = self.instruments[symbol].ticks or self.policy.ticks[0].name
        (table,) = [table for table in self.today(self.policy.ticks) if table.name == name]
        return Fraction(next(band.step for band in table.bands if band.up_to is None or price <= band.up_to))

    def permitted(self, symbol):
        if not self.quote(symbol):
            return []
        (bid, ask), permit = self.quote(symbol), self.policy.pricing.permit
        return [
            price
            for price in grid(bid, ask, Fraction(1, 10**self.policy.pricing.decimals))
            if "any within quote" in permit
            or ("midpoint" in permit and 2 * price == bid + ask)
            or ("tick inside quote" in permit and bid < price < ask and price % self.step(symbol, price) == 0)
        ]

    def working(self, order, permitted):
        (bid, ask), buy = self.quote(order.symbol), order.is_buy
        peg = {None: None, "midpoint": (bid + ask) / 2, "near_touch": bid if buy else ask}[order.indicator.peg]

        def within(prices, bound):
            return [price for price in prices if bound is None or (price <= bound if buy else price >= bound)]

        prices = within(within(permitted, order.limit), peg)
        if self.policy.pricing.keep_within_day_range and order.symbol in self.ranges:
            prices = within(prices, self.ranges[order.symbol][buy]) or prices
        return (max if buy else min)(prices, default=None)

    # Rules

    def facts(self, order):
        event, record = order.event, self.clients[order.event.client]
        tiers = [tier.code for tier in self.policy.tiers.rows]
        client = Facts(
            id=record.id, owner=record.owner or record.id, tier=record.tier, qualified=record.qualified,
            cross_with=tiers if record.cross_with is None else record.cross_with,
            exclude=record.exclude, opt_in=record.opt_in, opt_out=record.opt_out,
        )  # fmt: skip
        return Facts(
            client=client, qty=order.qty, price=order.price, min_qty=event.min_qty, desk=event.desk,
            capacity=event.capacity, is_limit=order.price is not None, is_short=event.side == "short",
            is_buy=order.is_buy, is_dark=order.dark, age=(self.now - order.since).total_seconds(),
        )  # fmt: skip

    def world(self, symbol, quote, **subjects):
        bid, ask = quote or (None, None)
        low, high = self.ranges.get(symbol, (None, None))
        return Facts(
            instrument=Facts(
                symbol=symbol, lot=self.instruments[symbol].lot, status=self.statuses.get(symbol, "trading")
            ),
            quote=Facts(is_known=bool(quote), bid=bid, ask=ask, mid=quote and (bid + ask) / 2),
            day=Facts(is_known=bool(low), low=low, high=high),
            **subjects,
        )

    def value(self, expr, world):
        values = (self.value(arg, world) for arg in expr.args)
        if expr.op == "constant":
            if expr.type in ("number", "price", "money", "shares", "lots", "duration"):
                return Fraction(expr.value) * (world.instrument.lot if expr.type == "lots" else 1)
            return {"true": True, "false": False}.get(expr.value, expr.value)
        if expr.op == "limit":
            return self.value(next(x.value for x in self.today(self.policy.limits) if x.name == expr.value), world)
        if expr.op == "field":
            return operator.attrgetter(expr.value)(world)
        if expr.op in ("and", "or"):
            return (all if expr.op == "and" else any)(values)
        if expr.op == "on_tick":
            price = next(values)
            return price % self.step(world.instrument.symbol, price) == 0
        if expr.op == "matrix":
            own, other = values
            return other in self.policy.matrix.meets[own]
        return OPERATORS[expr.op](*values)

    def holds(self, rule, world):
        if rule.when and not self.value(rule.when, world):
            return not rule.when_required
        return self.value(rule.require, world)

    def order_failure(self, order, quote):
        world = self.world(order.symbol, quote, order=self.facts(order))
        return next((rule for rule in self.today(self.policy.order_rules.rules) if not self.holds(rule, world)), None)

    def cross_failure(self, buy, sell, price, qty):
        b, s, cross = self.facts(buy), self.facts(sell), Facts(price=price, qty=qty, value=price * qty)
        worlds = [
            self.world(buy.symbol, self.quote(buy.symbol), buy=b, sell=s, order=order, contra=contra, cross=cross)
            for order, contra in ((b, s), (s, b))
        ]
        rules = self.today(self.policy.cross_rules.rules)
        return next((rule for rule in rules if not all(self.holds(rule, world) for world in worlds)), None)

    # Priority and the sweep

    def passes(self, condition, order):
        return self.value(condition, self.world(order.symbol, None, order=self.facts(order)))

    def rank(self, order):
        return [not self.passes(preference.when, order) for preference in self.policy.priority.preferences]

    def queue(self, symbol, is_buy, working):
        priority = self.policy.priority
        orders = [o for o in self.book(symbol) if o.is_buy == is_buy and working[o] is not None]
        orders.sort(key=lambda o: (-working[o] if is_buy else working[o], self.rank(o), o.time))

        def run(order):
            regroups = priority.regroup and (not priority.regroup_when or self.passes(priority.regroup_when, order))
            return (order.event.client, working[order]) if regroups else order

        queue = []
        for _, members in groupby(orders, run):
            members = list(members)
            queue += [o for o in members if o.dark] + [o for o in reversed(members) if not o.dark]
        return queue

    def book(self, symbol):
        return [order for order in self.orders.values() if order.in_book and order.symbol == symbol]

    def sweep(self, symbol):
        in_window = any(seconds(self.now) in window for window in self.windows())
        if not (in_window and self.enabled and self.quote(symbol) and set(self.policy.venue.report_to) - self.down):
            return
        if len({order.is_buy for order in self.book(symbol)}) < 2:
            return
        permitted = self.permitted(symbol)
        working = {order: self.working(order, permitted) for order in self.book(symbol)}
        for buy in self.queue(symbol, True, working):
            for sell in self.queue(symbol, False, working):
                while terms := self.terms(buy, sell, working, permitted):
                    pair = self.after_yielding(buy, sell, terms[0], working, permitted)
                    self.cross(*pair, *self.terms(*pair, working, permitted))

    def terms(self, buy, sell, working, permitted):
        if not (buy.leaves and sell.leaves and working[sell] <= working[buy]):
            return None
        older, pricing, lot = (
            min(buy, sell, key=lambda o: o.time),
            self.policy.pricing,
            self.instruments[buy.symbol].lot,
        )
        price = working[older]
        if pricing.execute == "midpoint":
            mid = sum(self.quote(buy.symbol)) / 2
            between = [p for p in permitted if working[sell] <= p <= working[buy]]
            price = min(between, key=lambda p: (abs(p - mid), p if older.is_buy else -p))
        qty = min(buy.leaves, sell.leaves)
        if pricing.max_trade:
            cap = self.value(pricing.max_trade, self.world(buy.symbol, None))
            qty = min(qty, cap / price if pricing.max_trade.type == "money" else cap)
        qty = qty // lot * lot
        return (price, qty) if qty and not self.cross_failure(buy, sell, price, qty) else None

    def after_yielding(self, buy, sell, price, working, permitted):
        pairs = [(o, sell) for o in self.queue(buy.symbol, True, working) if self.rank(o) < self.rank(buy)]
        pairs += [(buy, o) for o in self.queue(buy.symbol, False, working) if self.rank(o) < self.rank(sell)]
        for pair in pairs:
            if (terms := self.terms(*pair, working, permitted)) and terms[0] == price:
                return self.after_yielding(*pair, price, working, permitted)
        return buy, sell

    def cross(self, buy, sell, price, qty):
        self.crosses += 1
        for order in sorted((buy, sell), key=lambda o: -o.time):
            if recalled := min(qty, order.posted):
                order.posted -= recalled
                self.emit("recall", id=order.id, qty=recalled, remaining=order.posted)
        to = next(name for name in self.policy.venue.report_to if name not in self.down)
        bid, ask = self.quote(buy.symbol)
        self.emit("report", cross=self.crosses, to=to, symbol=buy.symbol, qty=qty, price=price)
        self.emit("cross", cross=self.crosses, buy=buy.id, sell=sell.id, qty=qty, price=price, bid=bid, ask=ask)
        for order in (buy, sell):
            self.fill(order, qty, price, self.policy.venue.cross_code)

    def fill(self, order, qty, price, market):
        order.filled += qty
        self.emit("fill", id=order.id, qty=qty, price=price, market=market, leaves=order.leaves)
        if not order.leaves:
            del self.orders[order.id]

    # Orders

    def rounded(self, order, price, step):
        return price and (math.floor if order.is_buy else math.ceil)(price / step) * step

    def store(self, order, price):
        quantum = Fraction(1, 10**self.policy.pricing.decimals)
        return self.rounded(order, price, quantum) if order.indicator.crosses else price

    def routed_price(self, order):
        if not order.limit or order.dark or not order.indicator.crosses:
            return order.limit
        return self.rounded(order, order.limit, self.step(order.symbol, order.limit))

    def next_stamp(self):
        self.stamp += 1
        return self.stamp

    def on_order(self, event):
        client = self.clients.get(event.client)
        codes = (event.indicator, client and client.default_indicator, self.policy.indicators.default)
        code = next(code for code in codes if code is not None)
        indicator = next((row for row in self.policy.indicators.rows if row.code == code), None)
        faults = {
            "unknown_client": client is None,
            "unknown_symbol": event.symbol not in self.instruments,
            "unknown_indicator": indicator is None,
            "duplicate_id": event.id in self.used_ids,
            "bad_quantity": event.qty <= 0,
            "bad_price": event.price is not None and event.price <= 0,
        }
        self.used_ids.add(event.id)
        if any(faults.values()):
            self.emit("rejected", id=event.id, rule=next(name for name in faults if faults[name]))
            return
        price = event.price and Fraction(event.price)
        order = Order(event, indicator, event.qty, price, self.next_stamp(), self.now, self.quote(event.symbol))
        order.limit = self.store(order, price)
        failed = indicator.crosses and self.order_failure(order, order.quote)
        if failed and (order.dark or failed.otherwise == "reject"):
            self.emit("rejected", id=order.id, rule=failed.name)
            return
        self.emit("accepted", id=order.id)
        self.orders[order.id] = order
        pools = []
        if failed:
            self.emit("bypassed", id=order.id, rule=failed.name)
        elif indicator.crosses:
            order.in_book = True
            if "order" in self.policy.crossing.triggers:
                self.sweep(order.symbol)
            order.in_book = event.tif != "ioc"
            pools = [
                pool.name for pool in self.policy.pools.rows if pool.name in client.pools and code in pool.indicators
            ]
        if order.leaves:
            self.place(order, pools)

    def place(self, order, pools):
        if not order.dark:
            for pool in pools:
                self.emit("routed", id=order.id, to=pool, qty=order.leaves, price=order.limit)
            order.to = order.event.exchange or self.policy.venue.exchanges[0]
        elif order.event.tif == "ioc":
            self.finish(order, "cancelled")
        elif pools:
            order.to = pools[0]
        if order.to:
            order.posted = order.leaves
            self.emit("routed", id=order.id, to=order.to, qty=order.leaves, price=self.routed_price(order))

    def finish(self, order, type):
        del self.orders[order.id]
        self.emit(type, id=order.id)
        if order.posted:
            self.emit("exchange_cancel", id=order.id)

    def frozen(self, order):
        no_cancel = any(s.no_cancel and s.start <= self.now.time() < s.end for s in self.sessions())
        return no_cancel and order.posted and not order.dark

    def on_cancel(self, event):
        order = self.orders.get(event.id)
        if order is None or order in self.waiting_cancels:
            self.emit("cancel_rejected", id=event.id)
        elif self.frozen(order):
            order.in_book = False
            self.waiting_cancels.append(order)
            self.emit("cancel_pending", id=order.id)
        else:
            self.finish(order, "cancelled")

    def on_amend(self, event):
        order = self.orders.get(event.id)
        qty = order and (order.qty if event.qty is None else event.qty)
        if order is None or self.frozen(order) or qty <= order.filled or (event.price is not None and event.price <= 0):
            self.emit("amend_rejected", id=event.id)
            return
        price = Fraction(event.price) if event.price else order.price
        repriced = self.store(order, price) != order.limit
        if repriced or qty >= order.qty:
            wanted = Order(order.event, order.indicator, qty, price, order.time, order.since, None)
            if order.in_book and (failed := self.order_failure(wanted, self.quote(order.symbol))):
                self.emit("amend_rejected", id=order.id, rule=failed.name)
                return
            order.price, order.quote = price, self.quote(order.symbol)
        if repriced or qty > order.qty:
            order.time, order.since = self.next_stamp(), self.now
        order.qty, order.limit, was_posted = qty, self.store(order, price), order.posted
        self.emit("amended", id=order.id)
        if order.in_book and repriced and "amend" in self.policy.crossing.triggers:
            self.sweep(order.symbol)
        if was_posted and order.leaves:
            order.posted = order.leaves
            self.emit("exchange_amend", id=order.id, qty=order.leaves, price=self.routed_price(order))
        elif order.posted:
            self.emit("exchange_cancel", id=order.id)

    def on_exchange_fill(self, event):
        order = self.orders.get(event.id)
        if order is None or not 0 < event.qty <= order.posted:
            self.emit("alert")
            return
        order.posted -= event.qty
        self.fill(order, event.qty, Fraction(event.price), self.policy.venue.fill_codes.get(order.to, order.to))

    def on_exchange_done(self, event):
        order = self.orders.get(event.id)
        if order is None:
            self.emit("alert")
            return
        order.posted = 0
        if order.dark and order.to:
            order.to = None
        else:
            self.finish(order, "cancelled")

    # Reference data

    def on_client(self, event):
        self.clients[event.id] = event
        self.check_again(lambda order: order.event.client == event.id)

    def on_instrument(self, event):
        self.instruments[event.symbol] = event
        self.check_again(lambda order: order.symbol == event.symbol)

    def check_again(self, touches):
        for order in [order for order in self.orders.values() if order.in_book and touches(order)]:
            if failed := self.order_failure(order, order.quote):
                order.in_book = False
                if order.dark:
                    self.finish(order, "cancelled")
                else:
                    self.emit("bypassed", id=order.id, rule=failed.name)
            elif order.dark and order.to and order.to not in self.clients[order.event.client].pools:
                if order.posted:
                    self.emit("recall", id=order.id, qty=order.posted, remaining=0)
                order.to, order.posted = None, 0
