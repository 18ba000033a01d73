"""The reference's pro rata shares and minimums, from docs/allocation.md."""

from fractions import Fraction


class ProRata:
    def share_out(self, buy, sell, working, permitted):
        """Makes the pro rata trades for a pair that may cross, and returns the pairs that made them."""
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
        pairs = []
        for order in sharers:
            for other in others:
                while shares[order] and (terms := self.terms(order, other, working, permitted, most=shares[order])):
                    self.make(order, other, *terms)
                    shares[order] -= terms[1]
                    pairs.append((order, other))
        self.note("shared", len(dict(pairs)) > 1)
        self.note("shared among several", len(dict(pairs)) > 1 and len(others) > 1)
        return pairs

    def group(self, own, contra, working, permitted):
        def place(order):
            return self.first_key(order, working), self.rank(order, contra)

        def goes_first(other, member):
            """Whether a member would meet another order before the contra, either in the queue or by giving way."""
            (rank, key, price), (its_rank, its_key, its_price) = (
                (
                    self.rank(order, member),
                    self.first_key(order, working),
                    self.trade_price(order, member, working, permitted),
                )
                for order in (other, contra)
            )
            if price == its_price:
                return (rank, key) < (its_rank, its_key)
            return key < its_key or (working[other] == working[contra] and rank < its_rank)

        def is_claimed(member):
            others = self.queue(own.symbol, contra.is_buy, working)
            others = [other for other in others if self.trade_price(member, other, working, permitted)]
            return any(goes_first(o, member) and self.terms(member, o, working, permitted) for o in others)

        def belongs(order):
            ties = place(order) == place(own)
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
        minimum, arrival.is_adding_up = arrival.event.min_qty, True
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

    def is_small_remainder(self, order, leaves):
        is_spared = not order.indicator.crosses or (order.posted and not order.in_book)
        return 0 < leaves < order.event.min_qty and not is_spared and self.remainder(order) == "cancels"

    def cancel_small_remainder(self, order, leaves):
        is_ending = order.cancelled_by or (order.dark and order.event.tif != "day" and not order.awaits_auction)
        if self.is_small_remainder(order, leaves) and not is_ending:
            self.cancel_after_crosses(order, "below_minimum")
