"""The reference matcher, taught a live exchange that answers late, refuses, gives back a part, fills and ends orders.

It matches exactly as for a prompt exchange: matched quantity counts as `filled` at once, and is handed back if its
cross fails. It knows one crossing window, with no change to the lists or the switches.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from fractions import Fraction

from tests.engine.matching.reference.prompt import Reference
from tests.engine.matching.reference.sweep import buy_first

BAR = "bar"


@dataclass(eq=False)
class Match:
    orders: tuple
    qty: int
    price: Fraction
    matched: dict
    """A copy of each order as it was matched."""
    as_of: tuple
    behind: list
    amending: set
    held: dict
    number: int | None = None
    to: str | None = None
    refused_by: tuple = ()
    withdrawn: bool = False
    together: list | None = None
    """Until they are reported, all the matches by which one order adds up its minimum."""


@dataclass
class Outside:
    """What is awaited for one order."""

    recalls: list = field(default_factory=list)
    """For each: what may still come back, and its match or None."""
    pools: list = field(default_factory=list)
    offered: int = 0
    request: object = None
    """"cancel", "drop" or an amendment."""
    asked: bool = False
    then_drop: bool = False
    in_pool: bool = False


class LateReference(Reference):
    def __init__(self, policy):
        super().__init__(policy)
        self.matches, self.outside, self.barred, self.freed = [], defaultdict(Outside), set(), set()

    def apply(self, event):
        self.event, self.shrunk = event, []
        return super().apply(event)

    # Quantities

    def of(self, order):
        own = [match for match in self.matches if order in match.orders]
        return sorted(own, key=lambda match: match.number or 10**9)

    def crossing(self, order):
        return sum(match.qty for match in self.of(order))

    def open(self, order):
        """What its client has left."""
        return (order.former or order).qty - order.filled + self.crossing(order) if order.id in self.orders else 0

    def in_hand(self, order):
        return sum(match.held[order] for match in self.of(order))

    def idle(self, order):
        outside = self.outside[order]
        away = order.posted + outside.offered + sum(qty for qty, _ in outside.recalls)
        return self.open(order) - away - self.in_hand(order)

    def book(self, symbol):
        """An order is left out while its amendment waits to be judged."""
        return [o for o in super().book(symbol) if o.former or isinstance(self.outside[o].request, str | None)]

    def terms(self, order, contra, *prices, **options):
        return None if buy_first(order, contra) in self.barred else super().terms(order, contra, *prices, **options)

    # Matches

    def cross_together(self, trades):
        """If one of them is held, all are."""
        group, behind = [], [awaited for trade in trades for awaited in self.awaited_by(*trade)]
        for trade in trades:
            self.begin(*trade, list(behind), group)
        self.advance(group[0])

    def cross(self, *trade):
        self.begin(*trade, self.awaited_by(*trade))

    def awaited_by(self, buy, sell, price, qty):
        preferred = self.preferred(buy, sell, price) + self.preferred(sell, buy, price)
        return preferred + self.leant_on(buy, sell, price, qty)

    def begin(self, buy, sell, price, qty, behind, together=None):
        orders = buy, sell
        self.note_cross(buy, sell, price)
        matched, amending = {order: replace(order) for order in orders}, {order for order in orders if order.former}
        as_of = self.now, dict(self.trades)
        match = Match(orders, qty, price, matched, as_of, behind, amending, dict.fromkeys(orders, 0))
        self.matches.append(match)
        if together is not None:
            match.together = together
            together.append(match)
        self.count_trade(match, buy, sell, price, qty)
        for order in orders:
            order.filled += qty
        if not behind:
            self.start(match)
            if not (self.waits(match) or together):
                self.send(match)
        else:
            for order in orders:
                self.take_idle(match, order)

    def preferred(self, own, contra, price):
        """What a match waits for because a better-ranked order could take the contra, if it got quantity back."""
        permitted, behind = self.permitted(own.symbol), []
        for other in self.orders.values():
            if other.in_book and (other.symbol, other.is_buy) == (own.symbol, own.is_buy):
                pair = sorted((other, contra), key=lambda order: not order.is_buy)
                awaited = [match for match in self.of(other) if contra not in match.orders]
                free = other.leaves if other in self.book(own.symbol) else 0
                hoped = replace(other, filled=other.qty - free - sum(match.qty for match in awaited))
                awaited += [BAR] * (tuple(pair) in self.barred)
                if (
                    not awaited
                    or self.rank(other) >= self.rank(own)
                    or self.rank(other, contra) >= self.rank(own, contra)
                ):
                    continue
                working = {order: self.working(order, permitted) for order in (hoped, contra, own)}
                prices = [price] if self.policy.crossing.auction else permitted
                if working[hoped] and (terms := Reference.terms(self, hoped, contra, working, prices)):
                    as_eager = working[hoped] >= working[own] if own.is_buy else working[hoped] <= working[own]
                    behind += awaited if as_eager or terms[0] == price else []
        return behind

    def leant_on(self, buy, sell, price, qty):
        whole_buy, whole_sell = (replace(order, filled=order.filled - self.crossing(order)) for order in (buy, sell))
        pairs = [(whole_buy, sell), (buy, whole_sell), (whole_buy, whole_sell)]
        return self.of(buy) + self.of(sell) if any(self.refuses(*pair, price, qty) for pair in pairs) else []

    def refuses(self, buy, sell, price, qty):
        if any((order.whole and qty < order.leaves) or self.is_too_small(order, qty) for order in (buy, sell)):
            return True
        return any(self.cross_failures(buy, sell, price, qty))

    def start(self, match):
        self.crosses += 1
        match.number = self.crosses
        for order in match.orders:
            spare = order.posted + self.idle(order) - self.owed(match, order)
            self.recall(order, max(min(match.qty - match.held[order], order.posted, spare), 0), match)
            self.take_idle(match, order)

    def recall(self, order, qty, match):
        if qty:
            order.posted -= qty
            self.outside[order].recalls.append([qty, match])
            self.emit("recall", id=order.id, qty=qty)

    def unasked(self, match, order):
        return match.qty - match.held[order] - sum(qty for qty, own in self.outside[order].recalls if own is match)

    def owed(self, match, order):
        """A match on amended terms leaves what the matches before the amendment need."""
        earlier = [other for other in self.of(order) if order not in other.amending]
        return sum(self.unasked(other, order) for other in earlier) if order in match.amending else 0

    def take_idle(self, match, order):
        decrease = order.former.qty - order.qty if order in match.amending and order.former else 0
        spare = self.idle(order) - max(decrease, self.owed(match, order) - order.posted, 0)
        match.held[order] += max(min(spare, self.unasked(match, order)), 0)

    def needs_amendment(self, match, order):
        if order not in match.amending or not order.former:
            return False
        if order.time != order.former.time or order.leaves < 0:
            return True
        before = [replace(match.matched[o], **self.terms_of(o.former or o)) for o in match.orders]
        return bool(self.permitted(order.symbol)) and self.as_matched(match, self.refuses, *before)

    def terms_of(self, order):
        return {name: getattr(order, name) for name in ("qty", "price", "limit", "time", "since", "quote", "passed")}

    def as_matched(self, match, check, *orders):
        self.as_of = match.as_of
        orders = [replace(order, filled=min(order.filled, order.qty - match.qty)) for order in orders]
        result, self.as_of = check(*orders, match.price, match.qty), None
        return result

    def waits(self, match):
        for order in match.orders:
            outside = self.outside[order]
            if any(own is match for _, own in outside.recalls):
                return True
            if match.held[order] == match.qty:
                if self.needs_amendment(match, order):
                    return True
            elif order.id in self.orders and (outside.offered or outside.recalls or order in match.amending):
                return True
        return False

    def is_wrong(self, match):
        """The second check."""
        (buy, sell), price = match.matched.values(), match.price
        permitted = self.permitted(buy.symbol)
        if match.withdrawn or price not in permitted or self.as_matched(match, self.refuses, buy, sell):
            return True
        highest, lowest = self.working(buy, permitted), self.working(sell, permitted)
        return not (highest and lowest and lowest <= price <= highest)

    def advance(self, match):
        if not match.number:
            if any(order.id not in self.orders for order in match.orders):
                self.abandon(match)
            return
        group = match.together or [match]
        if any(not each.number or self.waits(each) for each in group):
            self.note("a group waited", match.together)
        elif all(map(self.has_quantity, group)) and all(map(self.may_report, group)):
            for each in group:
                self.send(each)

    def has_quantity(self, match):
        for order in match.orders:
            self.take_idle(match, order)
        if any(match.held[order] < match.qty and order.posted for order in match.orders):
            self.barred.add(match.orders)
        lot = self.lot(match.orders[0].symbol)
        qty = min(match.held.values()) // lot * lot
        if not qty or (match.together and qty < match.qty):
            self.abandon(match)
        elif qty < match.qty:
            self.shrink(match, qty)
        return match in self.matches

    def may_report(self, match):
        if self.is_wrong(match):
            self.abandon(match)
        elif not self.destination(match):
            self.barred.add(match.orders)
            self.abandon(match)
        return match in self.matches

    def destination(self, match):
        return next((name for name in self.policy.venue.report_to if name not in match.refused_by), None)

    def send(self, match):
        match.to, match.together = self.destination(match), None
        self.emit("report", cross=match.number, to=match.to, qty=match.qty, price=match.price)

    def shrink(self, match, qty):
        lost, match.qty = match.qty - qty, qty
        self.trades[match] = (*self.trades[match][:-1], qty)
        for order in match.orders:
            order.filled -= lost
            match.held[order] = qty
            for later in self.matches[self.matches.index(match) + 1 :]:
                if order in later.orders:
                    later.matched[order].filled -= lost
        self.shrunk += match.orders
        self.freed.add(match.orders[0].symbol)
        self.drop_holds(match)

    def drop_holds(self, behind):
        for hold in list(self.matches):
            if behind in hold.behind and hold in self.matches:
                self.abandon(hold)

    def abandon(self, match):
        match.behind = []
        self.shrink(match, 0)
        self.matches.remove(match)
        del self.trades[match]
        if match.number:
            self.emit("cross_abandoned", cross=match.number)
        for order in () if match.number else match.orders:
            if order.event.tif != "day" and order.id in self.orders and not self.outside[order].request:
                order.in_book, order.awaits_auction = True, bool(self.policy.crossing.auction)
        for other in match.together or ():
            if other in self.matches:
                self.note("a group fell")
                self.abandon(other)

    # Answers

    def on_reported(self, event):
        match = next(match for match in self.matches if match.number == event.cross)
        self.matches.remove(match)
        buy, sell = match.orders
        self.emit("cross", cross=match.number, buy=buy.id, sell=sell.id, qty=match.qty, price=match.price)
        for order in match.orders:
            self.close_if_filled(order)
        for hold in [hold for hold in self.matches if match in hold.behind]:
            hold.behind = [other for other in hold.behind if other is not match]
            if hold.behind or hold not in self.matches:
                continue
            if self.is_wrong(hold) or any(order.id not in self.orders for order in hold.orders):
                self.abandon(hold)
            else:
                self.start(hold)
                self.advance(hold)

    def on_report_failed(self, event):
        match = next(match for match in self.matches if match.number == event.cross)
        match.refused_by += (match.to,)
        if self.may_report(match):
            self.send(match)

    def on_recalled(self, event):
        order = next(order for order in self.accepted if order.id == event.id)
        recalls = self.outside[order].recalls
        asked, match = recalls.pop(0)
        got = min(event.qty, asked)
        order.posted += asked - got
        if match in self.matches:
            match.held[order] += got
            self.take_idle(match, order)
            self.advance(match)

    def take_from_outside(self, order, qty):
        taken = min(qty, order.posted)
        order.posted, qty = order.posted - taken, qty - taken
        for recall in reversed(self.outside[order].recalls):
            taken = min(qty, recall[0])
            recall[0], qty = recall[0] - taken, qty - taken

    def on_exchange_fill(self, event):
        order = self.orders[event.id]
        outside = self.outside[order]
        if outside.offered:
            outside.offered -= event.qty
            outside.pools = outside.pools[not outside.offered :]
        else:
            self.take_from_outside(order, event.qty)
        order.filled += event.qty
        for match in self.of(order):
            match.matched[order].filled += event.qty
        self.close_if_filled(order)
        if order.whole or self.smaller_may_pass():
            self.offer_again(order)

    def offer_again(self, order):
        if order in self.book(order.symbol):
            self.freed.add(order.symbol)

    def on_exchange_done(self, event):
        order = self.orders[event.id]
        outside = self.outside[order]
        if outside.offered:
            outside.offered, outside.pools = 0, outside.pools[1:]
            return
        self.take_from_outside(order, event.qty)
        if order.dark and order.to:
            order.to = None
            return
        if self.crossing(order) > self.open(order) - self.idle(order):
            for match in self.of(order):
                if match in self.matches and self.unasked(match, order):
                    self.abandon(match)
        if outside.request not in ("cancel", "drop"):
            self.end(order, "drop")

    def close_if_filled(self, order):
        if not self.open(order):
            del self.orders[order.id]
            if (request := self.outside[order].request) == "cancel":
                self.emit("cancel_rejected", id=order.id)
            elif request not in (None, "drop"):
                self.refuse_amendment(order)

    # Requests

    def on_cancel(self, event):
        order = self.orders.get(event.id)
        if order is None or self.outside[order].request in ("cancel", "drop"):
            self.emit("cancel_rejected", id=event.id)
            return
        self.end(order, "cancel")
        for match in self.of(order):
            match.withdrawn = True
            if match in self.matches and not match.to:
                self.abandon(match)

    def end(self, order, request):
        outside = self.outside[order]
        if outside.request:
            self.refuse_amendment(order)
        outside.request, outside.asked = request, False
        outside.in_pool, order.in_book = order.in_book and order.event.tif == "day", False

    def on_amend(self, event):
        order = self.orders.get(event.id)
        if order and self.outside[order].request:
            self.emit("amend_rejected", id=order.id)
        elif not self.is_refused(event):
            self.outside[order].request, self.outside[order].asked = event, False
            self.go_on_amending(order)

    def go_on_amending(self, order):
        outside, sweeps = self.outside[order], False
        event = outside.request
        if not order.former:
            former = replace(order)
            if self.of(order) and self.is_small_remainder(order, order.leaves):
                return
            if min(event.qty or order.qty, order.qty) <= order.filled:
                if self.of(order):
                    return
                order.qty = order.filled
            elif not self.take_terms(order, event):
                outside.request = None
                if event is not self.event:
                    self.offer_again(order)
                return
            order.former, sweeps = former, order.in_book and order.limit != former.limit
        if not (outside.offered or outside.recalls or any(m.to or order not in m.amending for m in self.of(order))):
            needed = order.posted
            stays_whole = order.qty > order.former.qty and (order.whole or order.event.exchange_terms)
            if self.routed_price(order) == self.routed_price(order.former) and not stays_whole:
                needed = min(needed, order.posted + self.in_hand(order) - order.leaves - self.crossing(order))
            if needed <= 0:
                self.amendment_answered(order, failed=order.leaves < 0)
                order.qty, order.former, outside.request = (
                    max(order.qty, order.filled - self.crossing(order)),
                    None,
                    None,
                )
                self.emit("amended", id=order.id)
                outside.pools = outside.pools if self.pools_for(order) else []
                self.close_if_filled(order)
                self.gather(order)
            elif outside.asked:
                self.refuse_amendment(order)
                self.offer_again(order)
            else:
                outside.asked = True
                self.recall(order, needed, None)
        if sweeps and order.leaves > 0 and order.symbol not in self.freed and "amend" in self.policy.crossing.triggers:
            self.sweep(order.symbol, order)

    def amendment_answered(self, order, failed):
        for match in self.of(order):
            if match in self.matches and failed and not match.to and self.needs_amendment(match, order):
                self.abandon(match)
            match.amending.discard(order)

    def refuse_amendment(self, order):
        if order.former:
            self.amendment_answered(order, failed=True)
            for match in self.of(order):
                match.matched[order] = replace(match.matched[order], **self.terms_of(order.former))
            vars(order).update(self.terms_of(order.former), former=None)
        self.outside[order].request = None
        self.emit("amend_rejected", id=order.id)
        self.gather(order)

    def go_on_ending(self, order):
        outside = self.outside[order]
        if self.of(order) or outside.offered or outside.recalls:
            return
        if not order.posted:
            del self.orders[order.id]
            self.emit("cancelled", id=order.id)
        elif not outside.asked:
            outside.asked = True
            self.recall(order, order.posted, None)
        elif outside.request == "cancel":
            outside.request, order.in_book = None, outside.in_pool
            self.emit("cancel_rejected", id=order.id)
            self.offer_again(order)
        else:
            raise KeptByTheExchange

    # What follows any event

    def gather(self, order):
        for match in self.of(order):
            if match in self.matches and not match.to:
                self.take_idle(match, order)
                self.advance(match)

    def close_cancelled(self):
        while True:
            while self.cancelled:
                self.outside[self.cancelled.pop()].then_drop = True
            before = len(self.out), len(self.matches)
            for order in dict.fromkeys([order for match in self.matches for order in match.orders]):
                self.gather(order)
            for order in [o for o in dict.fromkeys([*self.shrunk, *self.orders.values()]) if o.id in self.orders]:
                outside = self.outside[order]
                is_settled = not (order.former or isinstance(outside.request, str))
                if is_settled and self.is_small_remainder(order, self.open(order)):
                    self.end(order, "drop")
                if outside.request and not isinstance(outside.request, str):
                    self.go_on_amending(order)
                if outside.then_drop and not outside.request and order.id in self.orders:
                    self.end(order, "drop")
                if isinstance(outside.request, str):
                    self.go_on_ending(order)
            if before == (len(self.out), len(self.matches)) and not self.cancelled:
                if not self.freed:
                    break
                self.sweep(symbol := min(self.freed))
                self.freed.remove(symbol)
        for order in list(self.orders.values()):
            if not order.awaits_auction:
                order.in_book &= order.event.tif == "day"
                self.route(order)

    def place(self, order, pools):
        if order.dark:
            order.to = pools[0] if pools and order.event.tif == "day" else None
        else:
            self.outside[order].pools, order.to = pools, order.event.exchange or self.policy.venue.exchanges[0]

    def route(self, order):
        outside = self.outside[order]
        if outside.request or outside.offered or (not order.dark and self.is_small_remainder(order, order.leaves)):
            return
        is_stuck = self.is_shut(order.to) and self.idle(order) == self.open(order)
        if (order.dark or is_stuck) and order.event.tif != "day" and not self.of(order):
            del self.orders[order.id]
            self.emit("cancelled", id=order.id)
        elif order.to and not self.is_shut(order.to) and (qty := self.idle(order)):
            self.emit("routed", id=order.id, to=[*outside.pools, order.to][0], qty=qty)
            if outside.pools:
                outside.offered = qty
            else:
                order.posted += qty

    def lift_bars(self):
        self.barred.clear()
        self.drop_holds(BAR)

    def tick(self):
        self.lift_bars()
        super().tick()

    def hold_auctions(self):
        self.lift_bars()
        super().hold_auctions()


class KeptByTheExchange(Exception):
    """The venue's repeated recalls are beyond this matcher, so the day ends here."""
