"""The reference's auctions, from docs/auctions.md. Every permitted price is tried."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from crossrule.engine.rulebook.auction_times import auction_after


class Auctions:
    def on_seed(self, event):
        self.seed = str(event.value)

    def auction_times(self, day, seed):
        zone, times = ZoneInfo(self.policy.venue.timezone), []
        for window in self.windows() if self.policy.crossing.auction else ():
            last, end = (
                datetime.combine(day, time(), zone) + timedelta(seconds=n) for n in (window.start, window.stop)
            )
            while (last := auction_after(last, self.policy.crossing.auction, seed)) < end:
                times.append(last.replace(tzinfo=None))
        return times

    def hold_auctions(self):
        for symbol in sorted(self.instruments):
            if self.may_cross(symbol):
                self.auction(symbol)
        self.close_cancelled()
        self.release_immediate_orders()

    def auction(self, symbol):
        permitted = self.permitted(symbol)
        working = {order: self.working(order, permitted) for order in self.book(symbol)}

        def pair_at(price):
            reaching = {
                order: own if own is not None and (own >= price if order.is_buy else own <= price) else None
                for order, own in working.items()
            }
            self.cross_all(symbol, reaching, [price])

        def volume(price):
            with self.trial() as trades:
                pair_at(price)
            return sum(qty for *_, qty in trades)

        buys, sells = ([working[o] for o in working if working[o] and o.is_buy == side] for side in (True, False))
        prices = [price for price in permitted if buys and sells and min(sells) <= price <= max(buys)]
        if not prices:
            return
        volumes, mid = {price: volume(price) for price in prices}, sum(self.quote(symbol) or ()) / 2
        best = min(prices, key=lambda price: (-volumes[price], abs(price - mid), price))
        most = max(self.overlap(working, price) for price in prices)
        self.note("auction", volumes[best])
        self.note("auction with refusals", 0 < volumes[best] < most)
        self.note("auction that the rules moved", volumes[best] and self.overlap(working, best) < most)
        pair_at(best)

    def overlap(self, working, price):
        """What would trade at a price if there were no rules."""
        lots = {order: order.leaves - order.leaves % self.lot(order.symbol) for order in working if working[order]}
        bought = sum(qty for order, qty in lots.items() if order.is_buy and working[order] >= price)
        return min(bought, sum(qty for order, qty in lots.items() if not order.is_buy and working[order] <= price))

    def release_immediate_orders(self):
        for order in sorted((o for o in self.orders.values() if o.awaits_auction), key=lambda o: o.time):
            order.awaits_auction = False
            self.note("waited for an auction")
            self.end_arrival(order)
