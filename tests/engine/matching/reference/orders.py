"""How the reference admits, routes, amends and ends orders, and checks them again when a list changes."""

import math
from dataclasses import dataclass, replace
from datetime import date, datetime
from fractions import Fraction
from types import SimpleNamespace as Facts

from crossrule.engine import events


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
    is_adding_up: bool = False
    awaits_auction: bool = False
    pools: list = ()
    """The other pools that it could go to when it arrived."""
    waiting_for: list | None = None
    """While its exchange is shut, the pools that come before that."""

    id = property(lambda self: self.event.id)
    symbol = property(lambda self: self.event.symbol)
    is_buy = property(lambda self: self.event.side == "buy")
    dark = property(lambda self: not self.indicator.exchange)
    whole = property(lambda self: self.event.all_or_none or self.event.tif == "fok")
    leaves = property(lambda self: self.qty - self.filled)


class Orders:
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
        if fault := next((name for name in faults if faults[name]), None):
            self.emit("rejected", id=event.id, rule=fault)
            return
        price = event.price and Fraction(event.price)
        quote, day = self.quote(event.symbol), self.trading_day()
        order = Order(event, indicator, event.qty, price, self.next_stamp(), self.now, quote, day)
        order.limit = self.store(order, price)
        order.is_house = any(tier.is_house for tier in self.policy.tiers.rows if tier.code == client.tier)
        impossible = Facts(name="bad_quantity", otherwise="reject")
        failed = (
            (self.can_never_meet_its_minimum(order, False) and impossible)
            or ((fault := self.firm_up_fault(event, indicator)) and Facts(name=fault, otherwise="reject"))
            or self.every_order_failure(order, quote)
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
        if event.invitation:
            self.invitations[event.invitation].firm_up = order
        if failed:
            self.emit("bypassed", id=order.id, rule=failed.name)
        elif indicator.crosses:
            order.in_book, order.pools = True, self.pools_for(order)
            if "order" in self.policy.crossing.triggers:
                self.sweep(order.symbol, order)
            order.awaits_auction = bool(event.tif != "day" and self.policy.crossing.auction and self.in_window())
        if not order.awaits_auction:
            self.end_arrival(order)

    def end_arrival(self, order):
        """What is left of an order goes on to other markets, and an IOC order leaves the book."""
        pools = [pool for pool in order.pools if order.in_book and pool in self.pools_for(order)]
        order.in_book &= order.event.tif == "day"
        if order.id in self.orders and not order.cancelled_by:
            self.place(order, pools)

    def pools_for(self, order):
        if order.whole or order.event.exchange_terms or order.indicator.offset or self.is_bound(order):
            return []
        if order.indicator.conditional or order.event.invitation:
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
        self.cancel_small_remainder(order, order.leaves)
        if order.in_book and order.limit != limit and "amend" in self.policy.crossing.triggers:
            self.sweep(order.symbol, order)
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
        before, self.instruments[event.symbol] = self.session_price(event.symbol), event
        (self.retire if event.retired else self.check_again)(lambda order: order.symbol == event.symbol)
        self.follow_session_price(event.symbol, before)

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
                    if order.awaits_auction:
                        order.awaits_auction = False
                        self.end_arrival(order)
            elif self.is_small_remainder(order, order.leaves):
                self.cancel_small_remainder(order, order.leaves)
            elif order.waiting_for:
                order.waiting_for = [pool for pool in order.waiting_for if pool in self.pools_for(order)]
            elif order.dark and order.to and order.to not in self.clients[order.event.client].pools:
                if order.posted:
                    self.emit("recall", id=order.id, qty=order.posted, remaining=0)
                order.to, order.posted = None, 0
