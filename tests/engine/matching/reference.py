"""A slow, obvious matcher, written from docs/matching.md for an exchange that confirms at once.

`late_reference.py` teaches it one that does not. It shares only the policy model, the event types and the holiday
calendar with the real one. Prices are fractions, every permitted price is listed, every queue is sorted afresh, every
sweep is complete, and every total is added up from the start.
"""

import math
import operator
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from functools import cache
from itertools import groupby
from types import SimpleNamespace as Facts

from crossrule.engine import events
from crossrule.engine.rulebook.calendar import day_kind

OPERATORS = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "+": operator.add, "-": operator.sub, "*": operator.mul, "%": operator.mod, "not": operator.not_,
    "in": lambda a, b: a in b, "not in": lambda a, b: a not in b, "between": lambda a, b, c: b <= a <= c,
    "set": lambda *items: set(items), "min": min, "max": max, "abs": abs,
    "of": lambda percent, amount: percent * amount / 100, "known": lambda value: value is not None,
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
    day: date
    limit: Fraction | None = None
    filled: int = 0
    posted: int = 0
    to: str | None = None
    in_book: bool = False
    cancelled_by: str | None = None
    former: "Order | None" = None
    passed: tuple | None = None
    is_house: bool = False
    waiting_for: list | None = None
    """While its exchange is shut, the pools that come before that."""

    id = property(lambda self: self.event.id)
    symbol = property(lambda self: self.event.symbol)
    is_buy = property(lambda self: self.event.side == "buy")
    dark = property(lambda self: not self.indicator.exchange)
    whole = property(lambda self: self.event.all_or_none or self.event.tif == "fok")
    leaves = property(lambda self: self.qty - self.filled)


@cache
def grid(low, high, step):
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def seconds(at):
    return at.hour * 3600 + at.minute * 60 + at.second


def nodes(*conditions):
    return [node for condition in conditions if condition for node in condition.walk()]


class Reference:
    def __init__(self, policy):
        self.policy = policy
        self.now = None
        self.timetable_on = cache(self.timetable_on)
        self.enabled, self.killed, self.passing_through = True, False, False
        self.blocked, self.halted, self.doubts = set(), set(), set()
        self.quote_times, self.last_prices, self.fed = {}, {}, {}
        self.accepted, self.trades, self.cancelled = [], {}, []
        self.rules_day = self.as_of = None
        self.clients, self.instruments, self.orders = {}, {}, {}
        self.quotes, self.ranges, self.statuses = {}, {}, {}
        self.used_ids, self.down, self.given_rates = set(), set(), {}
        self.waiting_cancels = []
        self.stamp = self.crosses = 0
        self.out = []

    def apply(self, event):
        self.out = []
        if event.time:
            self.pass_time(event.time)
        getattr(self, f"on_{type(event).__struct_config__.tag}")(event)
        self.close_cancelled()
        return self.out

    def emit(self, type, **fields):
        self.out.append({"type": type, "time": self.now, **fields})

    def today(self, versions):
        return [version for version in versions if version.covers(self.rules_day or self.now.date())]

    # Time

    def timetable(self, day=None):
        return self.timetable_on(day or self.now.date())

    def timetable_on(self, day):
        kind = day_kind(self.policy.venue, day)
        tables = {table.half_day: table for table in self.policy.timetables if table.covers(day)}
        return None if kind == "closed" else tables.get(kind == "half", tables.get(False))

    def trading_day(self):
        day, table = self.now.date(), self.timetable()
        if table and self.now.time() < table.expiry:
            return day
        return next(later for n in range(1, 20) if self.timetable(later := day + timedelta(days=n)))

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
        while (moment := min(each for each in self.agenda() if each > self.now)) <= to:
            self.now = moment
            self.strike()
        self.now = to

    def agenda(self):
        """The moments of today at which anything may happen."""
        table, interval = self.timetable(), self.policy.crossing.interval
        marks = {86_400, *(seconds(session.end) for session in self.sessions())}
        if table:
            marks.add(seconds(table.expiry))
            marks.update(seconds(start) for hours in table.order_hours for start, _ in hours.spans)
        for window in self.windows() if interval and self.orders and self.quotes else ():
            marks.update([second for second in window[:: interval.seconds] if second > seconds(self.now)][:1])
        midnight = datetime.combine(self.now.date(), time())
        return [midnight + timedelta(seconds=second) for second in marks] + [when for when, _ in self.birthdays()]

    def birthdays(self):
        """When, and in which symbol, an order or a quote reaches an age that a rule names."""
        for rule in self.today(self.policy.cross_rules.rules):
            for node in nodes(rule.when, rule.require):
                if node.args and node.args[0].value.endswith(".age"):
                    age = timedelta(seconds=int(node.args[1].value), microseconds=node.op in ("<=", ">"))
                    if node.args[0].value == "quote.age":
                        yield from ((since + age, symbol) for symbol, since in self.quote_times.items())
                    else:
                        yield from ((o.since + age, symbol) for symbol in self.instruments for o in self.book(symbol))

    def strike(self):
        table, interval = self.timetable(), self.policy.crossing.interval
        if self.now.time() == time():
            self.quotes, self.ranges, self.last_prices, self.fed = {}, {}, {}, {}
            if table:
                self.check_again(lambda order: self.versions(order.since.date()) != self.versions(), new_day=True)
        for order in [order for order in self.waiting_cancels if not self.frozen(order)]:
            self.finish(order, "cancelled")
        self.route_waiting()
        if table and table.expiry == self.now.time():
            for order in [order for order in self.orders.values() if order.day <= self.now.date()]:
                self.finish(order, "expired")
            self.quotes, self.ranges, self.last_prices, self.fed = {}, {}, {}, {}
        for symbol in sorted({symbol for when, symbol in self.birthdays() if when == self.now}):
            self.sweep(symbol)
        ticks = interval and any(seconds(self.now) in window[:: interval.seconds] for window in self.windows())
        if ticks and not self.now.microsecond:
            self.tick()
        self.close_cancelled()

    def is_shut(self, exchange):
        table = self.timetable()
        usual = table or next(each for each in self.today(self.policy.timetables) if not each.half_day)
        spans = [span for hours in usual.order_hours if hours.exchange == exchange for span in hours.spans]
        return bool(spans) and not (table and any(start <= self.now.time() < end for start, end in spans))

    def route_waiting(self):
        for order in [order for order in self.orders.values() if order.waiting_for is not None]:
            self.place(order, [pool for pool in order.waiting_for if pool in self.pools_for(order)])

    def tick(self):
        for symbol in sorted(self.instruments):
            self.sweep(symbol)

    def versions(self, day=None):
        policy, blocks = self.policy, self.policy.rule_blocks.values()
        dated = [*policy.limits, *policy.ticks, *policy.rates, *(rule for block in blocks for rule in block.rules)]
        return [version.covers(day or self.now.date()) for version in dated]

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
        before, source = self.best(event.symbol), event.source or self.policy.venue.exchanges[0]
        if source not in self.policy.venue.quote_sources:
            return
        self.quotes[event.symbol, source], self.quote_times[event.symbol] = event, self.now
        rules = [rule for rule in self.today(self.policy.cross_rules.rules) if rule.otherwise != "alert"]
        reads_age = any(node.value == "quote.age" for rule in rules for node in nodes(rule.when, rule.require))
        if (reads_age or self.best(event.symbol) != before) and "quote" in self.policy.crossing.triggers:
            self.sweep(event.symbol)

    def on_range(self, event):
        if event.low:
            self.ranges[event.symbol] = (Fraction(event.low), Fraction(event.high))
        for name in ("last", "previous_close"):
            if price := getattr(event, name):
                self.last_prices[event.symbol, name] = Fraction(price)

    def on_market_attributes(self, event):
        self.fed[event.symbol] = self.fed.get(event.symbol, {}) | event.attributes

    def on_status(self, event):
        if self.statuses.get(event.symbol, "trading") == "trading" != event.status:
            self.quotes = {key: quote for key, quote in self.quotes.items() if key[0] != event.symbol}
        self.statuses[event.symbol] = event.status

    def on_doubt(self, event):
        key = (event.source, event.about, event.symbol)
        if not event.cleared and key not in self.doubts:
            self.emit("alert")
        (self.doubts.discard if event.cleared else self.doubts.add)(key)

    def on_halt(self, event):
        (self.halted.add if event.halted else self.halted.discard)(event.symbol)

    def on_pass_through(self, event):
        self.passing_through = event.enabled

    def on_block(self, event):
        (self.blocked.add if event.blocked else self.blocked.discard)(event.client)
        for order in [order for order in self.orders.values() if event.blocked and order.event.client == event.client]:
            self.drop(order)

    def on_kill_switch(self, event):
        self.killed = event.enabled
        for order in list(self.orders.values()) if event.enabled else ():
            self.drop(order)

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

    def ticks_from(self, symbol, price, count):
        """The price so many ticks up or down, found by trying every thousandth."""
        way = 1 if count > 0 else -1
        for _ in range(abs(int(count))):
            price = Fraction((math.floor if way > 0 else math.ceil)(price * 1000) + way, 1000)
            while price % self.step(symbol, price):
                price += Fraction(way, 1000)
        return price

    def lot(self, symbol):
        return self.instruments[symbol].lot or self.policy.symbols.default_lot

    def rate(self, symbol):
        rates = {
            rate.currency: rate.value or self.given_rates.get(rate.currency) for rate in self.today(self.policy.rates)
        }
        rates = {currency: Fraction(value) for currency, value in rates.items() if value}
        return {None: 1, self.policy.venue.currency: 1, **rates}.get(self.instruments[symbol].currency)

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

    def caps(self, order):
        """The prices beyond which an order may not go: its limit, its peg and the policy's bounds."""
        (bid, ask), buy = self.quote(order.symbol), order.is_buy
        near, far = (bid, ask) if buy else (ask, bid)
        peg = {None: None, "midpoint": (bid + ask) / 2, "near_touch": near, "far_touch": far}[order.indicator.peg]
        peg = peg and self.ticks_from(order.symbol, peg, order.indicator.offset * (1 if buy else -1))
        caps, world = [order.limit, peg], self.world(order.symbol, (bid, ask), order=self.facts(order))
        for bound in self.policy.pricing.bounds:
            if (bound.side == "buy") == buy and (bound.when is None or self.value(bound.when, world)):
                caps.append(self.value(bound.price, world))
        return [cap for cap in caps if cap is not None]

    def working(self, order, prices):
        buy = order.is_buy

        def within(prices, bound):
            return [price for price in prices if (price <= bound if buy else price >= bound)]

        for cap in self.caps(order):
            prices = within(prices, cap)
        if self.policy.pricing.keep_within_day_range and order.symbol in self.ranges:
            prices = within(prices, self.ranges[order.symbol][buy]) or prices
        return (max if buy else min)(prices, default=None)

    # Rules

    def facts(self, order, contra=None):
        event, record = order.event, self.clients[order.event.client]
        tiers = [tier.code for tier in self.policy.tiers.rows]
        client = Facts(
            id=record.id, owner=record.owner or record.id, tier=record.tier, qualified=record.qualified,
            cross_with=tiers if record.cross_with is None else record.cross_with,
            exclude=record.exclude, opt_in=record.opt_in, opt_out=record.opt_out, given=record.attributes,
        )  # fmt: skip
        return Facts(
            client=client, qty=order.qty, price=order.price, min_qty=event.min_qty, desk=event.desk,
            capacity="principal" if order.is_house else event.capacity,
            is_limit=order.price is not None, is_short=event.side == "short",
            is_buy=order.is_buy, is_dark=order.dark, age=(self.now - order.since).total_seconds(),
            leaves=order.leaves, is_resting=contra and order.time < contra.time, given=event.attributes, record=order,
        )  # fmt: skip

    def world(self, symbol, quote, **subjects):
        bid, ask = quote or (None, None)
        low, high = self.ranges.get(symbol, (None, None))
        listed, age = self.instruments[symbol], (self.now - self.quote_times.get(symbol, self.now)).total_seconds()
        prices = {name: self.last_prices.get((symbol, name)) for name in ("last", "previous_close")}
        return Facts(
            instrument=Facts(
                symbol=symbol,
                lot=self.lot(symbol) or 1,
                status=self.statuses.get(symbol, "trading"),
                given=(listed.attributes or {}) | self.fed.get(symbol, {}),
            ),
            quote=Facts(is_known=bool(quote), bid=bid, ask=ask, mid=quote and (bid + ask) / 2, age=age),
            day=Facts(is_known=bool(low), low=low, high=high, **prices),
            **subjects,
        )

    def value(self, expr, world):
        values = (self.value(arg, world) for arg in expr.args)
        if expr.op == "constant":
            if expr.type in ("number", "price", "money", "shares", "lots", "duration", "percentage", "ticks"):
                return Fraction(expr.value) * (world.instrument.lot if expr.type == "lots" else 1)
            return {"true": True, "false": False}.get(expr.value, expr.value)
        if expr.op == "limit":
            return self.value(next(x.value for x in self.today(self.policy.limits) if x.name == expr.value), world)
        if expr.op == "field":
            return operator.attrgetter(expr.value)(world)
        if expr.op == "attribute":
            owner, _, name = expr.value.rpartition(".")
            given = (operator.attrgetter(owner)(world).given or {}).get(name)
            if given is None:
                default = self.policy.attributes.named(expr.value).default
                return default and self.value(default, world)
            return given if isinstance(given, bool) else Fraction(given)
        if expr.op == "total" and hasattr(world, "totals"):
            return world.totals[expr.value]
        if expr.op == "total":
            return self.total(next(total for total in self.policy.totals if total.name == expr.value), world)
        if expr.op in ("ticks_up", "ticks_down"):
            price, count = values
            return self.ticks_from(world.instrument.symbol, price, count if expr.op == "ticks_up" else -count)
        if expr.op == "*" and expr.type == "money":
            rate = self.rate(world.instrument.symbol)
            # With no rate an amount cannot be valued, so it is beyond any limit.
            return math.prod(values) * rate if rate else math.inf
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

    def total(self, total, world):
        def key(order):
            return [{"client": order.event.client, "symbol": order.symbol}[name] for name in total.keys]

        own, day, (now, trades) = world.order.record, self.trading_day(), self.as_of or (self.now, self.trades)
        if total.over == "orders":
            others = [o for o in self.accepted if o.event is not own.event]
            counted = [(o.event.time, o.day, [o], max(o.qty, (o.former or o).qty)) for o in others]
        else:
            counted = trades.values()
        return sum(
            qty if total.amount else 1
            for when, its_day, orders, qty in counted
            if (now - when < total.window if total.window else its_day == day) and key(own) in map(key, orders)
        )

    def first_failure(self, block, order, quote, again):
        def lasting(rule):
            read = nodes(rule.when, rule.require)
            of_lists = any(node.value.startswith(("order.client.", "instrument.")) for node in read)
            return of_lists or not any(node.op == "total" or node.value == "quote.age" for node in read)

        world = self.world(order.symbol, quote, order=self.facts(order))
        if again:
            world.quote.age, world.totals = order.passed
        rules = [rule for rule in self.today(block.rules) if lasting(rule) or not again]
        return next((rule for rule in rules if not self.holds(rule, world)), None)

    def circumstances(self, order):
        """The quote's age and the totals, for when an order is checked again."""
        world = self.world(order.symbol, None, order=self.facts(order))
        return world.quote.age, {total.name: self.total(total, world) for total in self.policy.totals}

    def by_either_day(self, check):
        """What fails today is judged by the rules of the day that a new order belongs to."""
        if not (failed := check()):
            return None
        self.rules_day = self.trading_day()
        failed, self.rules_day = check(), None
        return failed

    def every_order_failure(self, order, quote, again=False):
        return self.by_either_day(lambda: self.first_failure(self.policy.every_order_rules, order, quote, again))

    def order_failure(self, order, quote, again=False):
        if order.event.bypass:
            return Facts(name="exchange_terms", otherwise="bypass")
        if self.passing_through and not again:
            return Facts(name="pass_through", otherwise="bypass")
        if self.by_either_day(lambda: self.rate(order.symbol) is None):
            return Facts(name="no_rate", otherwise="bypass")
        if not self.lot(order.symbol):
            return Facts(name="no_lot", otherwise="bypass")
        blocks = self.policy.every_order_rules, self.policy.order_rules

        def failure():
            failures = (self.first_failure(block, order, quote, again) for block in blocks)
            return self.rate(order.symbol) is None or next(filter(None, failures), None)

        return self.by_either_day(failure)

    def pair_worlds(self, buy, sell, price, qty):
        b, s, cross = self.facts(buy, sell), self.facts(sell, buy), Facts(price=price, qty=qty)
        return [
            self.world(buy.symbol, self.quote(buy.symbol), buy=b, sell=s, order=order, contra=contra, cross=cross)
            for order, contra in ((b, s), (s, b))
        ]

    def cross_failures(self, buy, sell, price, qty, alerts=False):
        worlds = self.pair_worlds(buy, sell, price, qty)
        rules = [rule for rule in self.today(self.policy.cross_rules.rules) if (rule.otherwise == "alert") == alerts]
        return (rule for rule in rules if not all(self.holds(rule, world) for world in worlds))

    def tradable(self, symbol, qty, price):
        cap, lot = self.policy.pricing.max_trade, self.lot(symbol)
        if cap:
            most = self.value(cap, self.world(symbol, None))
            qty = min(qty, most / (price * (self.rate(symbol) or 1)) if cap.type == "money" else most)
        return qty // lot * lot

    def can_never_meet_its_minimum(self, order, in_book):
        if not in_book:
            return order.event.min_qty > order.qty
        minimum = order.qty if order.whole and order.dark and order.event.tif == "day" else order.event.min_qty
        lowest = Fraction(1, 10**18) if order.is_buy or not order.limit else order.limit
        return max(minimum, order.event.min_qty) > self.tradable(order.symbol, order.qty, lowest)

    # Priority and the sweep

    def passes(self, condition, order):
        return self.value(condition, self.world(order.symbol, None, order=self.facts(order)))

    def rank(self, order):
        return [not self.passes(preference.when, order) for preference in self.policy.priority.preferences]

    def queue(self, symbol, is_buy, working):
        priority = self.policy.priority
        orders = [o for o in self.book(symbol) if o.is_buy == is_buy and working[o] is not None]
        sign = -1 if is_buy else 1

        def first_key(order):
            if priority.by_limit:
                return max((sign * cap for cap in self.caps(order)), default=-math.inf)
            return sign * working[order]

        orders.sort(key=lambda o: (first_key(o), self.rank(o), -o.qty * priority.by_size, o.time))

        def run(order):
            regroups = priority.regroup and (not priority.regroup_when or self.passes(priority.regroup_when, order))
            return (order.event.client, first_key(order)) if regroups else order

        queue = []
        for _, members in groupby(orders, run):
            members = list(members)
            queue += [o for o in members if o.dark] + [o for o in reversed(members) if not o.dark]
        return queue

    def book(self, symbol):
        return [
            order for order in self.orders.values() if order.in_book and order.leaves > 0 and order.symbol == symbol
        ]

    def sweep(self, symbol):
        in_window = any(seconds(self.now) in window for window in self.windows())
        if not (in_window and self.enabled and self.quote(symbol) and set(self.policy.venue.report_to) - self.down):
            return
        if self.killed or self.passing_through or symbol in self.halted or not self.rate(symbol):
            return
        if any(doubted in (None, symbol) for _, _, doubted in self.doubts):
            return
        if len({order.is_buy for order in self.book(symbol)}) < 2:
            return
        permitted = self.permitted(symbol)
        working = {order: self.working(order, permitted) for order in self.book(symbol)}
        while self.walk(symbol, working, permitted):
            pass

    def walk(self, symbol, working, permitted):
        """Returns whether to start again, as a remainder may now meet an order that it has passed over."""
        for buy in self.queue(symbol, True, working):
            for sell in self.queue(symbol, False, working):
                while terms := self.terms(buy, sell, working, permitted, in_turn=True):
                    pair = self.after_yielding(buy, sell, terms[0], working, permitted)
                    self.cross(*pair, *self.terms(*pair, working, permitted))
                    if self.smaller_may_pass() and (pair[0].leaves or pair[1].leaves):
                        return True
        return False

    def smaller_may_pass(self):
        """Whether some rule reads a remainder, or asks anything of a cross's size but that it be large enough."""
        rules = [rule for rule in self.today(self.policy.cross_rules.rules) if rule.otherwise != "alert"]
        found = [node for rule in rules for node in nodes(rule.when, rule.require)]
        minimums = sum(node.op == ">=" and node.args[0].value == "cross.qty" for node in found)
        return sum(node.value in ("cross.qty", "order.leaves") for node in found) > minimums

    def terms(self, buy, sell, working, permitted, in_turn=False):
        if not (min(buy.leaves, sell.leaves) > 0 and buy.in_book and sell.in_book and working[sell] <= working[buy]):
            return None
        (older, newer), pricing = sorted((buy, sell), key=lambda o: o.time), self.policy.pricing
        price = working[older]
        if pricing.execute == "midpoint":
            mid = sum(self.quote(buy.symbol)) / 2
            between = [p for p in permitted if working[sell] <= p <= working[buy]]
            price = min(between, key=lambda p: (abs(p - mid), p if older.is_buy else -p))
        free, lot = min(buy.leaves, sell.leaves), self.lot(buy.symbol)
        qty = self.tradable(buy.symbol, free, price)
        failed = next(self.cross_failures(buy, sell, price, qty), None)
        if failed and failed.otherwise == "cancel newer" and in_turn:
            newer.in_book, newer.cancelled_by = False, failed.name
            self.cancelled.append(newer)
        if failed or not qty or self.is_unwanted(buy, sell, qty) or self.is_unwanted(sell, buy, qty):
            return None
        if any(order.whole and qty < order.leaves for order in (buy, sell)):
            return None
        return (price, qty) if free // lot * lot <= 10_000 * qty else None

    def is_unwanted(self, order, contra, qty):
        """A client's own instructions hold whatever the rules say, and the safeguards where they say nothing."""
        own, other = self.facts(order).client, self.facts(contra).client
        said = nodes(*(rule.require for rule in self.today(self.policy.cross_rules.rules) if not rule.when))
        if own.owner == other.owner and all(node.value not in ("buy.client.id", "buy.client.owner") for node in said):
            return True
        if self.policy.matrix and other.tier not in self.policy.matrix.meets[own.tier]:
            return True
        return (
            other.id in own.exclude or other.tier not in own.cross_with or qty < min(order.event.min_qty, order.leaves)
        )

    def close_cancelled(self):
        while self.cancelled:
            self.drop(order := self.cancelled.pop(0), rule=order.cancelled_by)

    def after_yielding(self, buy, sell, price, working, permitted):
        pairs = [(o, sell) for o in self.queue(buy.symbol, True, working) if self.rank(o) < self.rank(buy)]
        pairs += [(buy, o) for o in self.queue(buy.symbol, False, working) if self.rank(o) < self.rank(sell)]
        for pair in pairs:
            if (terms := self.terms(*pair, working, permitted)) and terms[0] == price:
                return self.after_yielding(*pair, price, working, permitted)
        return buy, sell

    def cross(self, buy, sell, price, qty):
        self.crosses += 1
        world, venue = self.pair_worlds(buy, sell, price, qty)[0], self.policy.venue
        code = next((mark.code for mark in venue.cross_marks if self.value(mark.when, world)), venue.cross_code)
        for rule in self.cross_failures(buy, sell, price, qty, alerts=True):
            self.emit("alert", rule=rule.name, cross=self.crosses)
        self.trades[self.crosses] = (self.now, self.trading_day(), (buy, sell), qty)
        for order in sorted((buy, sell), key=lambda o: -o.time):
            if recalled := min(qty, order.posted):
                order.posted -= recalled
                self.emit("recall", id=order.id, qty=recalled, remaining=order.posted)
        to = next(name for name in self.policy.venue.report_to if name not in self.down)
        bid, ask = self.quote(buy.symbol)
        self.emit("report", cross=self.crosses, to=to, symbol=buy.symbol, qty=qty, price=price)
        self.emit("cross", cross=self.crosses, buy=buy.id, sell=sell.id, qty=qty, price=price, bid=bid, ask=ask)
        for order in (buy, sell):
            self.fill(order, qty, price, code)

    def fill(self, order, qty, price, market):
        order.filled += qty
        self.emit("fill", id=order.id, qty=qty, price=price, market=market, leaves=order.leaves)
        if not order.leaves:
            del self.orders[order.id]
            self.waiting_cancels = [other for other in self.waiting_cancels if other is not order]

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
        opted_in = self.policy.indicators.opted_in_default if client and event.desk in client.opt_in else None
        codes = (event.indicator, client and client.default_indicator, opted_in, self.policy.indicators.default)
        code = next(code for code in codes if code is not None)
        indicator = next((row for row in self.policy.indicators.rows if row.code == code), None)
        faults = {
            "unknown_client": client is None,
            "unknown_symbol": event.symbol not in self.instruments,
            "unknown_indicator": indicator is None,
            "duplicate_id": event.id in self.used_ids,
            "kill_switch": self.killed,
            "client_blocked": event.client in self.blocked,
            "client_retired": client and client.retired,
            "symbol_retired": event.symbol in self.instruments and self.instruments[event.symbol].retired,
            "bad_quantity": event.qty <= 0,
            "bad_price": event.price is not None and event.price <= 0,
        }
        self.used_ids.add(event.id)
        if any(faults.values()):
            self.emit("rejected", id=event.id, rule=next(name for name in faults if faults[name]))
            return
        price = event.price and Fraction(event.price)
        quote, day = self.quote(event.symbol), self.trading_day()
        order = Order(event, indicator, event.qty, price, self.next_stamp(), self.now, quote, day)
        order.limit = self.store(order, price)
        order.is_house = any(tier.is_house for tier in self.policy.tiers.rows if tier.code == client.tier)
        impossible = Facts(name="bad_quantity", otherwise="reject")
        failed = (self.can_never_meet_its_minimum(order, False) and impossible) or self.every_order_failure(
            order, quote
        )
        if indicator.crosses and not failed:
            too_large = Facts(name="bad_quantity", otherwise="bypass")
            failed = self.order_failure(order, quote) or (self.can_never_meet_its_minimum(order, True) and too_large)
        if failed and (order.dark or failed.otherwise == "reject"):
            self.emit("rejected", id=order.id, rule=failed.name)
            return
        self.emit("accepted", id=order.id, trading_day=None if day == self.now.date() else day)
        order.passed = self.circumstances(order)
        self.accepted.append(order)
        self.orders[order.id] = order
        pools = []
        if failed:
            self.emit("bypassed", id=order.id, rule=failed.name)
        elif indicator.crosses:
            order.in_book = True
            if "order" in self.policy.crossing.triggers:
                self.sweep(order.symbol)
            order.in_book &= event.tif == "day"
            pools = self.pools_for(order)
        if order.id in self.orders and not order.cancelled_by:
            self.place(order, pools)

    def pools_for(self, order):
        if order.whole or order.event.exchange_terms or order.indicator.offset or self.is_bound(order):
            return []
        wanted, code = self.clients[order.event.client].pools, order.indicator.code
        return [pool.name for pool in self.policy.pools.rows if pool.name in wanted and code in pool.indicators]

    def is_bound(self, order):
        """Whether a `keep` statement applies to an order, or will once the day has a price that it lacks."""
        world = self.world(order.symbol, None, order=self.facts(order))
        world.day.last = world.day.previous_close = 1
        bounds = [bound for bound in self.policy.pricing.bounds if (bound.side == "buy") == order.is_buy]
        return any(bound.when is None or self.value(bound.when, world) for bound in bounds)

    def place(self, order, pools):
        if not order.dark:
            order.to = order.event.exchange or self.policy.venue.exchanges[0]
            order.waiting_for = pools if self.is_shut(order.to) else None
            if self.is_shut(order.to):
                if order.event.tif != "day":
                    self.finish(order, "cancelled")
                return
            for pool in pools:
                self.emit("routed", id=order.id, to=pool, qty=order.leaves, price=order.limit)
        elif order.event.tif != "day":
            self.finish(order, "cancelled")
        elif pools:
            order.to = pools[0]
        if order.to:
            order.posted = order.leaves
            self.emit("routed", id=order.id, to=order.to, qty=order.leaves, price=self.routed_price(order))

    def finish(self, order, type, **fields):
        del self.orders[order.id]
        self.waiting_cancels = [other for other in self.waiting_cancels if other is not order]
        self.emit(type, id=order.id, **fields)
        if order.posted:
            self.emit("exchange_cancel", id=order.id)

    def drop(self, order, **fields):
        """A cancel that the client did not ask for."""
        order.in_book = False
        if order in self.waiting_cancels:
            return
        if self.frozen(order):
            self.waiting_cancels.append(order)
        else:
            self.finish(order, "cancelled", **fields)

    def frozen(self, order):
        now = [s for s in self.sessions() if s.no_cancel and s.start <= self.now.time() < s.end]
        held = any(order.to in (session.no_cancel_at or self.policy.venue.exchanges[:1]) for session in now)
        return held and order.posted and not order.dark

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

    def is_refused(self, event):
        order = self.orders.get(event.id)
        if order and not self.frozen(order) and all(value is None or value > 0 for value in (event.qty, event.price)):
            return False
        self.emit("amend_rejected", id=event.id)
        return True

    def take_terms(self, order, event):
        """Gives an order the terms of an amendment, if the rules allow them."""
        qty = event.qty or order.qty
        price, quote = Fraction(event.price) if event.price else order.price, self.quote(order.symbol)
        wanted = replace(order, qty=qty, price=price, limit=self.store(order, price))
        repriced = wanted.limit != order.limit
        judged = repriced or qty >= order.qty
        failed = judged and (
            (self.killed and Facts(name="kill_switch"))
            or (order.event.client in self.blocked and Facts(name="client_blocked"))
            or (self.clients[order.event.client].retired and Facts(name="client_retired"))
            or (self.instruments[order.symbol].retired and Facts(name="symbol_retired"))
            or self.every_order_failure(wanted, quote)
            or (order.in_book and self.order_failure(wanted, quote))
        )
        if failed or self.can_never_meet_its_minimum(wanted, order.in_book and order.dark):
            self.emit("amend_rejected", id=order.id, rule=failed.name if failed else "bad_quantity")
            return False
        if judged:
            order.price, order.quote, order.passed = price, quote, self.circumstances(order)
        if repriced or qty > order.qty:
            order.time, order.since = self.next_stamp(), self.now
        order.qty, order.limit = qty, self.store(order, price)
        return True

    def on_amend(self, event):
        if self.is_refused(event):
            return
        order = self.orders[event.id]
        if event.qty and event.qty <= order.filled:
            order.qty = order.filled
            self.finish(order, "amended", qty=order.filled)
            return
        limit, was_posted = order.limit, order.posted
        if not self.take_terms(order, event):
            return
        self.emit("amended", id=order.id)
        if order.in_book and order.limit != limit and "amend" in self.policy.crossing.triggers:
            self.sweep(order.symbol)
        if order.cancelled_by:
            return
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
        if order.leaves and order.in_book and (order.whole or self.smaller_may_pass()):
            self.sweep(order.symbol)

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
        (self.retire if event.retired else self.check_again)(lambda order: order.event.client == event.id)

    def on_instrument(self, event):
        self.instruments[event.symbol] = event
        (self.retire if event.retired else self.check_again)(lambda order: order.symbol == event.symbol)

    def on_rate(self, event):
        self.given_rates[event.currency] = event.price
        if all(rate.value for rate in self.policy.rates):
            self.emit("alert")
        self.check_again(lambda order: self.instruments[order.symbol].currency == event.currency)

    def retire(self, touches):
        for order in [order for order in self.orders.values() if touches(order)]:
            self.drop(order)

    def check_again(self, touches, new_day=False):
        for order in [order for order in self.orders.values() if touches(order)]:
            if failed := self.every_order_failure(order, order.quote, again=True):
                self.drop(order, rule=failed.name)
            elif not order.in_book:
                continue
            elif failed := self.order_failure(order, order.quote, again=True):
                order.in_book = False
                if order.dark or (new_day and failed.otherwise == "reject"):
                    self.drop(order, rule=failed.name)
                else:
                    self.emit("bypassed", id=order.id, rule=failed.name)
                    order.waiting_for = order.waiting_for and []
            elif order.waiting_for:
                order.waiting_for = [pool for pool in order.waiting_for if pool in self.pools_for(order)]
            elif order.dark and order.to and order.to not in self.clients[order.event.client].pools:
                if order.posted:
                    self.emit("recall", id=order.id, qty=order.posted, remaining=0)
                order.to, order.posted = None, 0
