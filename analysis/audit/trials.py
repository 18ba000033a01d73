"""Works out, on the audit's own book, the matches that a policy asks for where one cross cannot be judged alone.

Those are a trade that is shared out or given to a preferred order, a minimum that is added up, and an auction.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime
from heapq import merge
from itertools import groupby, takewhile
from operator import attrgetter, itemgetter
from typing import Self

from ...engine.rulebook.model import Rule
from ...engine.view import MAX_TRADES
from .book import RecordedBook, RecordedLevel, plain_order
from .order import PossibleCross, RecordedOrder, fills_whole

_TRIED = -(10**18)
"""The number under which an order holds what a trial has taken of it. The totals count on from it."""
Band = tuple[int, list[RecordedLevel]]
"""A working price, and the levels that tie on the first key of priority."""


class TooCrowded(Exception):
    """The rules have refused more pairs than a trial may try."""


class Trial:
    """Makes matches for the time being, so that each is judged after those before it. Leaving `with` undoes them."""

    def __init__(self, book: RecordedBook, now: datetime, effort: int, cancelling: Iterable[str] = ()) -> None:
        """`cancelling` are the `cancel newer` rules under which the record ends orders, which still take part."""
        self.book, self.market, self.rules, self.now = book, book.market, book.market.rules, now
        self.effort = effort
        """How many more pairs may be refused."""
        self.matches: list[PossibleCross] = []
        self._cancelling: frozenset[str | None] = frozenset(cancelling)
        self._auction_price: int | None = None
        self._taken: set[RecordedOrder] = set()
        self._unspent: dict[RecordedLevel, deque[RecordedOrder]] = {}
        highest, lowest = book.sides[True].best(), book.sides[False].best()
        self.bands = (self._bands(False, highest), self._bands(True, lowest))
        """By `is_buy`, those that reach the other side, best first."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for order in self._taken:
            del order.crosses[_TRIED]
            self.book.level_of(order).regroup(order)
        for count in range(len(self.matches)) if self.rules.cross_totals else ():
            self.market.totals.remove_cross(_TRIED + count)

    # The three mechanisms

    def next_trade(self) -> list[PossibleCross]:
        """The crosses that follow from the first pair of a sweep that may cross."""
        changed = self.book.changed
        known = [] if self.book.all_changed else [each for each in changed if self._may_trade(each) and each.working()]
        buys, sells = (sorted((o for o in known if o.is_buy == is_buy), key=self._turn) for is_buy in (True, False))
        # A pair of which neither order has changed was refused at the end of the last sweep.
        for buy in self.queue(True, 0) if sells or self.book.all_changed else buys:
            highest = buy.working() or 0
            contras = self.queue(False, highest) if self.book.all_changed or buy in changed else sells
            for sell in contras:
                if (sell.working() or 0) > highest:
                    break
                if found := self.passing(buy, sell):
                    self._allocate(found)
                    return self.matches
        return []

    def added_up(self, order: RecordedOrder) -> list[PossibleCross]:
        """The crosses that meet an arriving order's minimum together, unless they fall short or each meets it alone."""
        order.is_adding_up = True
        try:
            while self._go_down(order):
                pass
        finally:
            order.is_adding_up = False
        sizes = [match.qty for match in self.matches if order in match[:2]]
        return self.matches if sizes and min(sizes) < order.min_qty <= sum(sizes) else []

    def auction(self, price: int) -> list[PossibleCross]:
        """The crosses of an auction at one price."""
        if self.rules.screen_price(self.market, price, self.now):
            return []
        self._auction_price = price
        buys, sells = (sorted(self.queue(is_buy, price), key=attrgetter("rank")) for is_buy in (True, False))
        self.effort -= len(buys) + len(sells)
        levels = (level for side in self.bands for _, band in side for level in band)
        self._unspent = {level: deque(level.orders.values()) for level in levels}
        while buys and sells and self._pair_off(buys, deque(sells)):
            buys, sells = ([order for order in side if order.free] for side in (buys, sells))
        return self.matches

    def _go_down(self, order: RecordedOrder) -> bool:
        """Takes the other side in turn. Returns whether to start again, since what is left may pass other rules."""
        for contra in self.queue(not order.is_buy, working) if (working := order.working()) else ():
            while order.free and contra.free and isinstance(found := self._judge(order, contra), PossibleCross):
                self._allocate(found)
                if self.rules.smaller_may_pass and order.free:
                    return True
            if not order.free or (contra.free and _cancels(found)):
                break
        return False

    def _pair_off(self, buys: list[RecordedOrder], sells: deque[RecordedOrder]) -> bool:
        """Takes each buy down the sells once. Returns whether that changed anything."""
        has_changed = False
        for buy in buys:
            passed = []
            while buy.free and sells:
                found = self._judge(buy, sell) if (sell := sells[0]).free else None
                if isinstance(found, PossibleCross):
                    self._allocate(found)
                elif _cancels(found):
                    newer = max(buy, sell, key=attrgetter("sequence"))
                    self._take(newer, newer.free)
                else:
                    passed += [sells.popleft()] * (not self._is_spent(sell))
                    if self._is_spent(buy):
                        break
                    continue
                has_changed = True
            sells.extendleft(reversed(passed))
        return has_changed

    def _is_spent(self, order: RecordedOrder) -> bool:
        """Whether too little is left of an order for any pair to have an effect."""
        if not order.free or self.rules.cancels_newer:
            return not order.free
        return order.free < max(self.market.lot, self.rules.least_qty(order, self.market))

    # Pairs

    def passing(self, one: RecordedOrder, other: RecordedOrder, most: int | None = None) -> PossibleCross | None:
        """The cross that two orders may make now, for no more than a quantity."""
        found = self._judge(one, other, most)
        return found if isinstance(found, PossibleCross) else None

    def price(self, one: RecordedOrder, other: RecordedOrder) -> int:
        if self._auction_price:
            return self._auction_price
        buy, sell = (one, other) if one.is_buy else (other, one)
        return self.market.trade_price(buy.working() or 0, sell.working() or 0, buy.sequence < sell.sequence)

    def _judge(self, one: RecordedOrder, other: RecordedOrder, most: int | None = None) -> PossibleCross | Rule | None:
        """The cross, or else the rule that refuses it, if a rule does."""
        (buy, sell), market = (one, other) if one.is_buy else (other, one), self.market
        free, price, failed = min(buy.free, sell.free), self.price(buy, sell), None
        qty = market.tradable(min(free, most or free), price)
        if (buy.id, sell.id) not in self.book.barred:
            failed = self.rules.check_cross(buy, sell, market, price, qty, self.now)
            if qty > 0 and not failed and fills_whole(qty, buy, sell) and free - free % market.lot <= qty * MAX_TRADES:
                return PossibleCross(buy, sell, price, qty)
        self.effort -= 1
        if self.effort < 0:
            raise TooCrowded
        return failed

    def make(self, match: PossibleCross) -> None:
        buy, sell, price, qty = match
        if self.rules.cross_totals:
            self.market.totals.add_cross(_TRIED + len(self.matches), buy, sell, self.market, price, qty, self.now)
        self.matches.append(match)
        self._take(buy, qty)
        self._take(sell, qty)

    def _take(self, order: RecordedOrder, qty: int) -> None:
        order.crosses[_TRIED] = order.crosses.get(_TRIED, 0) + qty
        self._taken.add(order)
        self.book.level_of(order).regroup(order)

    def _allocate(self, found: PossibleCross) -> None:
        if self.rules.contra_bits or not self.rules.auction:
            gave_way: set[RecordedOrder] = set()
            while preferred := self._preferred(found, gave_way):
                found = preferred
        before = len(self.matches)
        if self.rules.pro_rata:
            share_out(self, found)
        if len(self.matches) == before:
            self.make(found)

    def _preferred(self, match: PossibleCross, gave_way: set[RecordedOrder]) -> PossibleCross | None:
        """The match that one gives way to. The order that gives way is added to `gave_way`."""
        for order, contra in (match[:2], match[1::-1]):
            for _, band in self.reaching(order.is_buy, match.price):
                for rival in self.ranked_above(band, order, contra):
                    if rival in gave_way or self.price(rival, contra) != match.price:
                        continue
                    if preferred := self.passing(rival, contra):
                        gave_way.add(order)
                        return preferred
        return None

    # Queues

    def reaching(self, is_buy: bool, price: int) -> Iterator[Band]:
        return takewhile(lambda band: band[0] >= price if is_buy else band[0] <= price, self.bands[is_buy])

    def queue(self, is_buy: bool, price: int) -> Iterator[RecordedOrder]:
        """The firm orders that reach a price, in queue order."""
        for _, band in self.reaching(is_buy, price):
            orders = merge(*(level.orders.values() for level in band), key=plain_order)
            queued = (order for order in orders if self._takes_part(order) and (order.free or order in self._taken))
            for _, run in groupby(queued, lambda o: o if self.rules.stands_alone(o, self.market) else o.client):
                yield from filter(self._may_trade, _regrouped(run))

    def firm_orders(self, level: RecordedLevel) -> Iterator[RecordedOrder]:
        """Those of a level that have something free, oldest first."""
        unspent = self._unspent.get(level)
        while unspent and not unspent[0].free:
            unspent.popleft()
        return filter(self._may_trade, level.orders.values() if unspent is None else unspent)

    def largest_first(self, band: Iterable[RecordedLevel]) -> Iterator[RecordedOrder]:
        sized = merge(*(level.by_size() for level in band))
        return filter(self._may_trade, map(itemgetter(-1), sized))

    def rank(self, order: RecordedOrder, contra: RecordedOrder) -> int:
        return self.rules.rank_against(order, contra, self.market)

    def ranked_above(
        self, band: list[RecordedLevel], order: RecordedOrder, contra: RecordedOrder
    ) -> Iterator[RecordedOrder]:
        """A band's orders that rank better than one against a contra. In one level, no newer order ranks better."""
        rank = self.rank(order, contra)
        levels = (self.firm_orders(level) for level in band if level.place.rank < rank)
        return merge(*(takewhile(lambda o: self.rank(o, contra) < rank, each) for each in levels), key=plain_order)

    def _takes_part(self, order: RecordedOrder) -> bool:
        return order.place is not None and (not order.grounds or self._cancelling.issuperset(order.grounds))

    def _may_trade(self, order: RecordedOrder) -> bool:
        return bool(order.free) and self._takes_part(order) and not order.handling.conditional

    def _turn(self, order: RecordedOrder) -> tuple[object, ...]:
        working = (order.working() or 0) * (-1 if order.is_buy else 1)
        return working, self.rules.by_limit and order.limit_rank(), plain_order(order)

    def _bands(self, is_buy: bool, reach: int | None) -> list[Band]:
        bands = self.book.bands(is_buy, reach) if reach else []
        if not self.rules.by_limit:
            return bands
        rank = RecordedLevel.limit_rank
        return [(price, list(tied)) for price, band in bands for _, tied in groupby(sorted(band, key=rank), rank)]


def _cancels(refusal: object) -> bool:
    return isinstance(refusal, Rule) and refusal.otherwise == "cancel newer"


def _regrouped(run: Iterable[RecordedOrder]) -> Iterator[RecordedOrder]:
    """A run of one client's orders: the dark ones in turn, and then the pass-through ones from the last."""
    passing = []
    for order in run:
        if order.handling.dark:
            yield order
        else:
            passing.append(order)
    yield from reversed(passing)


# Pro rata


def share_out(trial: Trial, found: PossibleCross) -> None:
    """Makes the crosses into which a pair's trade is shared. There may be none."""
    buys, sells = _Group(trial, found.buy, found.sell), _Group(trial, found.sell, found.buy)
    while (taken := sells if sells.lots <= buys.lots else buys).grow():
        pass
    shares = (buys if taken is sells else sells).shares(taken.lots)
    contras = deque(sorted(taken.members, key=plain_order))
    for order in sorted(shares, key=plain_order):
        share, passed = shares[order] * trial.market.lot, []
        while share and contras:
            if contras[0].free < trial.market.lot:
                contras.popleft()
            elif match := trial.passing(order, contras[0], share):
                trial.make(match)
                share -= match.qty
            else:
                passed.append(contras.popleft())
        contras.extendleft(reversed(passed))


class _Group:
    """The orders that tie with one of a pair and may cross the other, read largest first and no further than needed."""

    def __init__(self, trial: Trial, order: RecordedOrder, contra: RecordedOrder) -> None:
        self._trial, self._order, self._contra, self._lot = trial, order, contra, trial.market.lot
        self._rank, self._contra_level = trial.rank(order, contra), trial.book.level_of(contra)
        level = trial.book.level_of(order)
        band = next(band for _, band in trial.bands[order.is_buy] if level in band)
        self._unread = filter(self._belongs, trial.largest_first(each for each in band if self._may_tie(each)))
        self.members: list[RecordedOrder] = []
        self.lots = 0

    def grow(self) -> bool:
        if member := next(self._unread, None):
            self.members.append(member)
            self.lots += member.free // self._lot
        return member is not None

    def shares(self, lots: int) -> dict[RecordedOrder, int]:
        """Each member's lots, once those whose shares would be refused have been left out."""
        self._read_enough(lots)
        members = sorted(self.members, key=attrgetter("standing", "sequence"))
        while members:
            whole = sum(order.free // self._lot for order in members)
            exact = {order: divmod(order.free // self._lot * min(lots, whole), whole) for order in members}
            shares = {order: share for order, (share, _) in exact.items()}
            for order in sorted(members, key=lambda order: -exact[order][1])[: min(lots, whole) - sum(shares.values())]:
                shares[order] += 1
            allowed = [order for order in members if self._may_take(order, shares[order] or 1)]
            if len(allowed) == len(members):
                return shares
            members = allowed
        return {}

    def _read_enough(self, lots: int) -> None:
        """Once no exact share comes to a lot, the largest orders get one each, and smaller ones change nothing."""
        trial, place = self._trial, 0
        enough = lots * (self.members[0].free // self._lot)
        is_hopeless = trial.rules.least_qty(self._contra, trial.market) > self._lot
        while enough >= 0 and (place < len(self.members) or self.grow()):
            if is_hopeless or self._may_take(self.members[place], 1):
                enough -= self.members[place].free // self._lot
            place += 1

    def _may_take(self, order: RecordedOrder, lots: int) -> bool:
        # A refused share costs no more than finding its order did.
        self._trial.effort += 1
        if is_allowed := self._trial.passing(order, self._contra, lots * self._lot) is not None:
            self._trial.effort -= 1
        return is_allowed

    def _may_tie(self, level: RecordedLevel) -> bool:
        """Whether a level's oldest order ranks well enough. Its newer ones can only rank worse."""
        oldest, others = next(iter(level.orders.values())), ~self._trial.rules.contra_bits
        return level.place.rank == self._rank & others and self._trial.rank(oldest, self._contra) <= self._rank

    def _belongs(self, member: RecordedOrder) -> bool:
        if member is self._order:
            return True
        match = self._trial.rank(member, self._contra) == self._rank and self._trial.passing(member, self._contra)
        return bool(match and not self._is_claimed(member, match.price))

    def _is_claimed(self, member: RecordedOrder, price: int) -> bool:
        """Whether a member could cross an order that goes before the contra."""
        trial, contra, is_earlier = self._trial, self._contra, True
        for working, band in trial.reaching(contra.is_buy, price):
            is_earlier = is_earlier and self._contra_level not in band
            everyone = (other for level in band for other in trial.firm_orders(level))
            for other in everyone if is_earlier else trial.ranked_above(band, contra, member):
                if trial.price(member, other) == price:
                    goes_first = trial.rank(other, member) <= trial.rank(contra, member)
                else:
                    goes_first = is_earlier or working == contra.working()
                if goes_first and trial.passing(member, other):
                    return True
        return False
