"""The reference's quotes, switches and prices."""

import math
from bisect import bisect_left, bisect_right
from fractions import Fraction
from functools import cache

from tests.engine.matching.reference.rules import NoQuote, fraction, nodes


@cache
def grid(low, high, step):
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


class Market:
    def best(self, symbol):
        quotes = [
            q for (s, source), q in self.quotes.items() if s == symbol and source in self.policy.venue.quote_sources
        ]
        bid = max((quote.bid for quote in quotes if quote.bid), default=None)
        ask = min((quote.ask for quote in quotes if quote.ask), default=None)
        return bid and fraction(bid), ask and fraction(ask)

    def quote(self, symbol):
        bid, ask = self.best(symbol)
        may_lock = "locked quote" in self.policy.pricing.permit
        return (bid, ask) if bid and ask and (bid < ask or (may_lock and bid == ask)) else None

    def priced_session(self):
        """The `permit PRICE in SESSION` that is in force, if any."""
        names = [session.name for session in self.sessions() if session.start <= self.now.time() < session.end]
        return next((line for line in self.policy.pricing.session_prices if line.session in names), None)

    def session_price(self, symbol):
        line = self.now and symbol in self.instruments and self.priced_session()
        return self.value(line.price, self.world(symbol, None)) if line else None

    def follow_session_price(self, symbol, before):
        if self.session_price(symbol) not in (None, before) and "quote" in self.policy.crossing.triggers:
            self.sweep(symbol)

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
        before = self.session_price(event.symbol)
        if event.low:
            self.ranges[event.symbol] = (Fraction(event.low), Fraction(event.high))
        for name in ("last", "previous_close", "close"):
            if price := getattr(event, name):
                self.last_prices[event.symbol, name] = Fraction(price)
        self.follow_session_price(event.symbol, before)

    def on_market_attributes(self, event):
        before = self.session_price(event.symbol)
        self.fed[event.symbol] = self.fed.get(event.symbol, {}) | event.attributes
        self.follow_session_price(event.symbol, before)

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

    def on_feed(self, event):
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
        quantum = Fraction(1, 10**self.policy.pricing.decimals)
        if self.priced_session():
            price = self.session_price(symbol)
            return [price] if price and price > 0 and not price % quantum else []
        if not self.quote(symbol):
            return []
        (bid, ask), permit = self.quote(symbol), self.policy.pricing.permit
        return [
            price
            for price in grid(bid, ask, quantum)
            if "any within quote" in permit
            or bid == ask
            or ("midpoint" in permit and 2 * price == bid + ask)
            or ("tick inside quote" in permit and bid < price < ask and price % self.step(symbol, price) == 0)
        ]

    def caps(self, order):
        """The prices beyond which an order may not go: its limit, its peg and the policy's bounds."""
        buy, world = order.is_buy, self.world(order.symbol, self.quote(order.symbol), order=self.facts(order))
        caps = [order.limit, order.indicator.peg and self.peg(order, world)]
        for bound in self.policy.pricing.bounds:
            if (bound.side == "buy") == buy and (bound.when is None or self.value(bound.when, world)):
                caps.append(self.value(bound.price, world))
        return [cap for cap in caps if cap is not None]

    def peg(self, order, world):
        if not world.quote.is_known:
            raise NoQuote
        bid, ask, row = world.quote.bid, world.quote.ask, order.indicator
        near, far = (bid, ask) if order.is_buy else (ask, bid)
        peg = {"midpoint": (bid + ask) / 2, "near_touch": near, "far_touch": far}[row.peg]
        offset = row.offset * (1 if order.is_buy else -1)
        if row.own_offset:
            offset *= self.attribute(f"order.{row.own_offset}", world) or 0
            if self.policy.attributes.named(f"order.{row.own_offset}").type == "price":
                return peg + offset
        return self.ticks_from(order.symbol, peg, offset)

    def working(self, order, prices):
        buy = order.is_buy

        def within(prices, bound):
            return prices[: bisect_right(prices, bound)] if buy else prices[bisect_left(prices, bound) :]

        try:
            caps = self.caps(order)
        except NoQuote:
            return None
        for cap in caps:
            prices = within(prices, cap)
        if self.policy.pricing.keep_within_day_range and order.symbol in self.ranges:
            prices = within(prices, self.ranges[order.symbol][buy]) or prices
        return prices[-1 if buy else 0] if prices else None
