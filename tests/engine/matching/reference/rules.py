"""The reference's own interpreter of a policy's rules."""

import math
import operator
from fractions import Fraction
from functools import cache
from types import SimpleNamespace as Facts

OPERATORS = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "+": operator.add, "-": operator.sub, "*": operator.mul, "%": operator.mod, "not": operator.not_,
    "in": lambda a, b: a in b, "not in": lambda a, b: a not in b, "between": lambda a, b, c: b <= a <= c,
    "set": lambda *items: set(items), "min": min, "max": max, "abs": abs,
    "of": lambda percent, amount: percent * amount / 100, "known": lambda value: value is not None,
}  # fmt: skip


fraction = cache(Fraction)
_WALKED = {}
"""Each condition's nodes, by its identity. They include the condition itself, so that identity is not used again."""


def nodes(*conditions):
    for condition in filter(None, conditions):
        if id(condition) not in _WALKED:
            _WALKED[id(condition)] = list(condition.walk())
    return [node for condition in conditions if condition for node in _WALKED[id(condition)]]


class NoQuote(Exception):
    """Something has read a quote that there is not, in a session that needs none."""


class Rules:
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
            is_conditional=order.indicator.conditional, is_firm_up=event.invitation is not None,
            is_adding_up=order.is_adding_up,
        )  # fmt: skip

    def world(self, symbol, quote, **subjects):
        bid, ask = quote or (None, None)
        low, high = self.ranges.get(symbol, (None, None))
        listed, age = self.instruments[symbol], (self.now - self.quote_times.get(symbol, self.now)).total_seconds()
        prices = {name: self.last_prices.get((symbol, name)) for name in ("last", "previous_close", "close")}
        best_bid, best_ask = self.best(symbol)
        return Facts(
            instrument=Facts(
                symbol=symbol,
                lot=self.lot(symbol) or 1,
                status=self.statuses.get(symbol, "trading"),
                given=(listed.attributes or {}) | self.fed.get(symbol, {}),
            ),
            quote=Facts(
                is_known=bool(quote),
                bid=bid,
                ask=ask,
                mid=quote and (bid + ask) / 2,
                age=age,
                is_locked=bool(best_bid) and best_bid == best_ask,
            ),
            day=Facts(is_known=bool(low), low=low, high=high, **prices),
            **subjects,
        )

    def value(self, expr, world):
        values = (self.value(arg, world) for arg in expr.args)
        if expr.op == "constant":
            if expr.type in ("number", "price", "money", "shares", "lots", "duration", "percentage", "ticks"):
                return fraction(expr.value) * (world.instrument.lot if expr.type == "lots" else 1)
            return {"true": True, "false": False}.get(expr.value, expr.value)
        if expr.op == "limit":
            return self.value(next(x.value for x in self.today(self.policy.limits) if x.name == expr.value), world)
        if expr.op == "field":
            if expr.value in ("quote.bid", "quote.ask", "quote.mid", "quote.age") and not world.quote.is_known:
                raise NoQuote
            return operator.attrgetter(expr.value)(world)
        if expr.op == "attribute":
            return self.attribute(expr.value, world)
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

    def attribute(self, path, world):
        (owner, _, name), declared = path.rpartition("."), self.policy.attributes.named(path)
        given = (operator.attrgetter(owner)(world).given or {}).get(name)
        if given is None:
            return declared.default and self.value(declared.default, world)
        return given if declared.type in ("boolean", "text") else Fraction(given)

    def holds(self, rule, world):
        try:
            if rule.when and not self.value(rule.when, world):
                return not rule.when_required
            return self.value(rule.require, world)
        except NoQuote:
            return False

    def total(self, total, world):
        def key(order):
            return [{"client": order.event.client, "symbol": order.symbol}[name] for name in total.keys]

        own, day, (now, trades) = world.order.record, self.trading_day(), self.as_of or (self.now, self.trades)
        if total.over == "invitations":
            counted = [(sent.time, sent.day, [sent.order], None, sent.order.qty) for sent in self.invitations.values()]
        elif total.over != "crosses":
            others = [o for o in self.accepted if o.event is not own.event]
            others = [o for o in others if total.over == "orders" or o.event.invitation]
            counted = [(o.event.time, o.day, [o], None, max(o.qty, (o.former or o).qty)) for o in others]
        else:
            counted = trades.values()
        return sum(
            (qty * price if total.amount.type == "money" else qty) if total.amount else 1
            for when, its_day, orders, price, qty in counted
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

        return self.by_either_day(failure) or self.unused_offset(order)

    def unused_offset(self, order):
        names = {row.own_offset for row in self.policy.indicators.rows} - {"", order.indicator.own_offset}
        is_given = any(Fraction((order.event.attributes or {}).get(name, 0)) for name in names)
        return is_given and Facts(name="client_offset", otherwise="bypass")

    def pair_worlds(self, buy, sell, price, qty):
        b, s, cross = self.facts(buy, sell), self.facts(sell, buy), Facts(price=price, qty=qty)
        cross.value = price * qty * (self.rate(buy.symbol) or math.inf)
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
        if not in_book or (self.adds_up(order) and not order.whole):
            return order.event.min_qty > order.qty
        minimum = order.qty if order.whole and order.dark and order.event.tif == "day" else order.event.min_qty
        lowest = Fraction(1, 10**18) if order.is_buy or not order.limit else order.limit
        return max(minimum, order.event.min_qty) > self.tradable(order.symbol, order.qty, lowest)
