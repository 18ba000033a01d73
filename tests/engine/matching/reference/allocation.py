"""The reference's pro rata shares and minimums, from docs/allocation.md."""

from fractions import Fraction


class ProRata:
    def share_out(self, buy, sell, working, permitted):
        """Makes the pro rata trades for a pair that may cross, and returns whether there were any."""
        lot, buys, sells = (
            self.lot(buy.symbol),
            self.group(buy, sell, working, permitted),
            self.group(sell, buy, working, permitted),
        )
        bought, sold = (sum(order.leaves // lot for order in group) for group in (buys, sells))
        sharers, others, contra = (buys, sells, sell) if bought >= sold else (sells, buys, buy)
        while sharers:
            shares = self.shares(sharers, min(bought, sold), lot)
            kept = [o for o in sharers if self.terms(o, contra, working, permitted, most=max(shares[o], lot))]
            if kept == sharers:
                break
            sharers = kept
            self.note("share refused")
        filled = set()
        for order in sharers:
            for other in others:
                while shares[order] and (terms := self.terms(order, other, working, permitted, most=shares[order])):
                    self.make(order, other, *terms)
                    shares[order] -= terms[1]
                    filled.add(order)
        self.note("shared", len(filled) > 1)
        self.note("shared among several", len(filled) > 1 and len(others) > 1)
        return bool(filled)

    def group(self, own, contra, working, permitted):
        def place(order, against):
            return self.standing(order, working, self.rank(order, against))

        def is_claimed(order):
            contras = self.queue(own.symbol, contra.is_buy, working)
            above = [other for other in contras if place(other, order) < place(contra, order)]
            return any(self.terms(order, other, working, permitted) for other in above)

        def belongs(order):
            ties = place(order, contra) == place(own, contra)
            return ties and self.terms(order, contra, working, permitted) and not is_claimed(order)

        return [order for order in self.queue(own.symbol, own.is_buy, working) if order is own or belongs(order)]

    def shares(self, orders, lots, lot):
        total = sum(order.leaves // lot for order in orders)
        lots = min(lots, total)
        exact = {order: Fraction(lots * (order.leaves // lot), total) for order in orders}
        spare = lots - sum(map(int, exact.values()))
        lucky = sorted(orders, key=lambda order: -(exact[order] % 1))[:spare]
        return {order: (int(exact[order]) + (order in lucky)) * lot for order in orders}


class Minimums:
    def remainder(self, order):
        lines = self.policy.minimums.remainders if self.policy.minimums else ()
        return next((line.outcome for line in lines if self.passes(line.when, order)), "rests")

    def minimum(self, order):
        """The least that an order may trade at once. With no `minimums` block, the policy's own rule may ask more."""
        if not self.policy.minimums:
            return min(order.event.min_qty, order.leaves)
        if order.leaves < order.event.min_qty and self.remainder(order) == "trades":
            return order.leaves - order.leaves % self.lot(order.symbol)
        return order.event.min_qty

    def adds_up(self, order):
        lines = self.policy.minimums.add_ups if self.policy.minimums else ()
        is_firm = not order.indicator.conditional
        return order.event.min_qty and is_firm and any(self.passes(line.when, order) for line in lines)

    def add_up(self, arrival, working, permitted):
        self.cross_all(arrival.symbol, working | {arrival: None}, permitted)
        alone = {o: price if o is arrival or o.is_buy != arrival.is_buy else None for o, price in working.items()}
        minimum, arrival.is_adding_up = self.minimum(arrival), True
        with self.trial() as trades:
            self.cross_all(arrival.symbol, alone, permitted)
        sizes = [qty for *_, qty in trades]
        if sizes and min(sizes) < minimum <= sum(sizes):
            self.cross_together(trades)
            self.note("added up")
        self.note("did not add up", 0 < sum(sizes) < minimum)
        arrival.is_adding_up = False

    def cross_together(self, trades):
        for trade in trades:
            self.cross(*trade)

    def cancel_small_remainder(self, order, leaves):
        if order.in_book and 0 < leaves < order.event.min_qty and self.remainder(order) == "cancels":
            self.cancel_after_crosses(order, "below_minimum")
