"""The reference's queues, and its sweep of a book."""

import math
from contextlib import contextmanager
from itertools import groupby

from tests.engine.matching.reference.rules import nodes


def buy_first(order, contra):
    return (order, contra) if order.is_buy else (contra, order)


def reads_contra(key):
    return any(node.value.startswith("contra.") for node in nodes(key))


class Sweep:
    def passes(self, condition, order, contra=None):
        subjects = {"order": self.facts(order), "contra": contra and self.facts(contra)}
        return condition is None or self.value(condition, self.world(order.symbol, None, **subjects))

    def rank(self, order, contra=None):
        """For each `first when` key, whether an order fails it. With no `contra`, a key that reads one holds."""

        def fails(key):
            if not reads_contra(key):
                return not self.passes(key, order)
            return contra is not None and not (order.time < contra.time and self.passes(key, order, contra))

        return [fails(preference.when) for preference in self.policy.priority.preferences]

    def first_key(self, order, working):
        sign = -1 if order.is_buy else 1
        if self.policy.priority.by_limit:
            return max((sign * cap for cap in self.caps(order)), default=-math.inf)
        return sign * working[order]

    def queue(self, symbol, is_buy, working):
        priority = self.policy.priority
        orders = [o for o in self.book(symbol) if o.is_buy == is_buy and working[o] is not None]
        orders.sort(key=lambda o: (self.first_key(o, working), self.rank(o), -o.qty * priority.by_size, o.time))

        def run(order):
            regroups = priority.regroup and (not priority.regroup_when or self.passes(priority.regroup_when, order))
            return (order.event.client, self.first_key(order, working)) if regroups else order

        queue = []
        for _, members in groupby(orders, run):
            members = list(members)
            queue += [o for o in members if o.dark] + [o for o in reversed(members) if not o.dark]
        return queue

    def in_turn(self, symbol, is_buy, working):
        queue = self.queue(symbol, is_buy, working)
        return sorted(queue, key=self.rank) if self.policy.crossing.auction else queue

    def book(self, symbol):
        return [
            order for order in self.orders.values() if order.in_book and order.leaves > 0 and order.symbol == symbol
        ]

    def may_cross(self, symbol):
        if not (self.in_window() and self.enabled and set(self.policy.venue.report_to) - self.down):
            return False
        if self.killed or self.passing_through or symbol in self.halted or not self.rate(symbol):
            return False
        if any(doubted in (None, symbol) for _, _, doubted in self.doubts):
            return False
        return len({order.is_buy for order in self.book(symbol)}) == 2 and bool(self.permitted(symbol))

    def sweep(self, symbol, arrival=None):
        if self.policy.crossing.auction or not self.may_cross(symbol):
            return
        permitted = self.permitted(symbol)
        working = {order: self.working(order, permitted) for order in self.book(symbol)}
        if arrival in working and self.adds_up(arrival):
            self.add_up(arrival, working, permitted)
        self.cross_all(symbol, working, permitted)
        self.invite(symbol, working, permitted)

    def cross_all(self, symbol, working, permitted):
        """An order whose working price is None takes no part."""
        while self.walk(symbol, working, permitted):
            pass

    def walk(self, symbol, working, permitted):
        """Returns whether to start again, as a remainder may now meet an order that it has passed over."""
        crossed, is_auction = False, bool(self.policy.crossing.auction)
        for buy in self.in_turn(symbol, True, working):
            for sell in self.in_turn(symbol, False, working):
                while terms := self.terms(buy, sell, working, permitted, in_turn=True):
                    crossed, pair = True, (buy, sell)
                    if not is_auction or any(reads_contra(key.when) for key in self.policy.priority.preferences):
                        pair = self.after_yielding(buy, sell, terms[0], working, permitted)
                    shared = self.policy.priority.pro_rata and self.share_out(*pair, working, permitted)
                    if not shared:
                        self.make(*pair, *self.terms(*pair, working, permitted))
                    is_partial = len(shared or ()) > 1 or any(order.leaves for order in (shared or [pair])[0])
                    if is_partial and self.smaller_may_pass() and not is_auction:
                        return True
        return crossed and is_auction

    @contextmanager
    def trial(self):
        """Gives the trades that are made inside it, and then undoes them."""
        orders = {order: dict(vars(order)) for order in self.orders.values()}
        trades, cancelled, self.tried = dict(self.trades), list(self.cancelled), []
        yield self.tried
        self.trades, self.cancelled, self.tried = trades, cancelled, None
        for order, fields in orders.items():
            vars(order).update(fields)

    def make(self, order, contra, price, qty):
        buy, sell = buy_first(order, contra)
        if self.tried is None:
            self.cross(buy, sell, price, qty)
            return
        self.tried.append((buy, sell, price, qty))
        self.count_trade(("trial", len(self.tried)), buy, sell, price, qty)
        buy.filled, sell.filled = buy.filled + qty, sell.filled + qty

    def smaller_may_pass(self):
        """Whether some rule reads a remainder, or asks anything of a cross's size but that it be large enough."""
        rules = [rule for rule in self.today(self.policy.cross_rules.rules) if rule.otherwise != "alert"]
        found = [node for rule in rules for node in nodes(rule.when, rule.require)]
        minimums = sum(node.op == ">=" and node.args[0].value == "cross.qty" for node in found)
        lines = self.policy.minimums.remainders if self.policy.minimums else ()
        reads_sizes = sum(node.value in ("cross.qty", "cross.value", "order.leaves") for node in found) > minimums
        return reads_sizes or any(line.outcome == "trades" for line in lines)

    def trade_price(self, order, contra, working, permitted):
        buy, sell = buy_first(order, contra)
        older, execute = min(buy, sell, key=lambda order: order.time), self.policy.pricing.execute
        if working[sell] > working[buy]:
            return None
        if len(permitted) == 1:
            return permitted[0] if working[sell] <= permitted[0] <= working[buy] else None
        if execute == "resting":
            return working[older]
        between = [price for price in permitted if working[sell] <= price <= working[buy]]
        target = sum(self.quote(buy.symbol) if execute == "midpoint" else (working[buy], working[sell])) / 2
        return min(between, key=lambda price: (abs(price - target), price if older.is_buy else -price))

    def terms(self, order, contra, working, permitted, in_turn=False, inviting=False, most=math.inf):
        """The price and the quantity at which two orders may cross, or None."""
        buy, sell = buy_first(order, contra)
        if not (min(buy.leaves, sell.leaves) > 0 and buy.in_book and sell.in_book):
            return None
        if (buy.indicator.conditional or sell.indicator.conditional) and not inviting:
            return None
        if not (price := self.trade_price(buy, sell, working, permitted)):
            return None
        free, lot = min(buy.leaves, sell.leaves), self.lot(buy.symbol)
        qty = self.tradable(buy.symbol, min(free, most), price)
        failed = next(self.cross_failures(buy, sell, price, qty), None)
        if failed and failed.otherwise == "cancel newer" and in_turn:
            self.cancel_after_crosses(max(buy, sell, key=lambda order: order.time), failed.name)
        if failed or not qty or self.is_unwanted(buy, sell, qty) or self.is_unwanted(sell, buy, qty):
            return None
        if any(order.whole and qty < order.leaves for order in (buy, sell)):
            return None
        return (price, qty) if min(free, most) // lot * lot <= 10_000 * qty else None

    def is_unwanted(self, order, contra, qty):
        """A client's own instructions hold whatever the rules say, and the safeguards where they say nothing."""
        own, other = self.facts(order).client, self.facts(contra).client
        said = nodes(*(rule.require for rule in self.today(self.policy.cross_rules.rules) if not rule.when))
        if own.owner == other.owner and all(node.value not in ("buy.client.id", "buy.client.owner") for node in said):
            return True
        if self.policy.matrix and other.tier not in self.policy.matrix.meets[own.tier]:
            return True
        return other.id in own.exclude or other.tier not in own.cross_with or self.is_too_small(order, qty)

    def is_too_small(self, order, qty):
        return qty < self.minimum(order) and not order.is_adding_up

    def cancel_after_crosses(self, order, rule):
        order.in_book, order.cancelled_by = False, rule
        self.cancelled.append(order)

    def close_cancelled(self):
        while self.cancelled:
            if (order := self.cancelled.pop(0)).id in self.orders:
                self.drop(order, rule=order.cancelled_by)

    def after_yielding(self, buy, sell, price, working, permitted, yielded=()):
        for own, contra in ((buy, sell), (sell, buy)):
            for other in self.queue(own.symbol, own.is_buy, working) if any(self.rank(own, contra)) else ():
                if other in yielded or self.rank(other, contra) >= self.rank(own, contra):
                    continue
                if (terms := self.terms(other, contra, working, permitted)) and terms[0] == price:
                    self.note("gave way to the contra's choice", self.rank(other) >= self.rank(own))
                    return self.after_yielding(*buy_first(other, contra), price, working, permitted, (*yielded, own))
        return buy, sell

    def cross(self, buy, sell, price, qty):
        self.crosses += 1
        world, venue = self.pair_worlds(buy, sell, price, qty)[0], self.policy.venue
        code = next((mark.code for mark in venue.cross_marks if self.value(mark.when, world)), venue.cross_code)
        for rule in self.cross_failures(buy, sell, price, qty, alerts=True):
            self.emit("alert", rule=rule.name, cross=self.crosses)
        self.count_trade(self.crosses, buy, sell, price, qty)
        for order in sorted((buy, sell), key=lambda o: -o.time):
            if recalled := min(qty, order.posted):
                order.posted -= recalled
                self.emit("recall", id=order.id, qty=recalled, remaining=order.posted)
        to = next(name for name in self.policy.venue.report_to if name not in self.down)
        bid, ask = self.quote(buy.symbol) or (None, None)
        self.note_cross(buy, sell, price)
        self.emit("report", cross=self.crosses, to=to, symbol=buy.symbol, qty=qty, price=price)
        self.emit("cross", cross=self.crosses, buy=buy.id, sell=sell.id, qty=qty, price=price, bid=bid, ask=ask)
        for order in (buy, sell):
            self.fill(order, qty, price, code)

    def count_trade(self, key, buy, sell, price, qty):
        self.trades[key] = (self.now, self.trading_day(), (buy, sell), price * self.rate(buy.symbol), qty)

    def note_cross(self, buy, sell, price):
        quote = self.quote(buy.symbol)
        self.note("locked", quote == (price, price))
        self.note("at the session's price", self.priced_session())
        self.note("with no quote", not quote)
        self.note("halfway", self.policy.pricing.execute == "halfway" and price not in (buy.limit, sell.limit))
        for order in (buy, sell):
            self.note("own offset", order.indicator.own_offset in (order.event.attributes or ()))
            self.note("remainder traded", order.leaves < order.event.min_qty)
            self.note("firm-up traded", order.event.invitation)

    def fill(self, order, qty, price, market):
        order.filled += qty
        self.emit("fill", id=order.id, qty=qty, price=price, market=market, leaves=order.leaves)
        self.cancel_small_remainder(order, order.leaves)
        if not order.leaves:
            del self.orders[order.id]
            self.waiting_cancels = [other for other in self.waiting_cancels if other is not order]
