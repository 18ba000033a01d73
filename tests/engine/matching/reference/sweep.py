"""The reference's queues, and its sweep of a book."""

import math
from itertools import groupby

from tests.engine.matching.reference.clock import seconds
from tests.engine.matching.reference.rules import nodes


class Sweep:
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
