"""Checks the order of crosses: none ahead of an order that should have had it, and none left unmade by a sweep."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain, islice, product
from typing import NamedTuple

from ...engine.book.sizes import Sizes
from ...engine.order import BAR, ClientProfile
from ...engine.rulebook.units import to_decimal
from ...engine.view import MAX_TRADES
from .book import Alike, RecordedBook, RecordedLevel, in_plain_order, plain_order
from .breach import Discrepancy
from .order import PossibleCross, RecordedOrder, fills_whole
from .refusals import RecordedRefusals

_MANY_LEVELS = 8
_CROWDED = 200
"""Pairs tried in vain, after which a book's refusals are remembered."""
_MANY_ORDERS = 50


class Queued(NamedTuple):
    working: int
    order: RecordedOrder


class Claim(NamedTuple):
    breach: Discrepancy
    """What it is to go ahead regardless."""
    behind: list[int]
    """The crosses and holds that must fill first, or `BAR`."""


Groups = dict[ClientProfile, list[Alike]]


class Queues:
    """One book at one moment. An order counts against a cross only where the record shows that it must."""

    def __init__(self, book: RecordedBook, now: datetime, auction_price: int | None = None) -> None:
        self._auction_price = auction_price
        self.book, self.market, self.rules, self.now = book, book.market, book.market.rules, now
        self.excused = False
        """Whether some pair was excused because the sweep may have tried it before a cross changed the answer."""

    def jumped(self, buy: RecordedOrder, sell: RecordedOrder, in_turn: bool) -> Discrepancy | None:
        """Finds an order that should have had a match: a preferred one or, with `in_turn`, any that was ahead."""
        if not (pair := _overlapping(buy, sell)):
            return None
        price = self._price(*pair)
        for own, contra in (pair, pair[::-1]):
            for rival in self._preferred(own.order, price):
                qty = min(rival.order.available, contra.order.free)
                if self._price(rival, contra) != price or self._is_barred(rival.order, contra.order):
                    continue
                if self._passes(rival, contra, qty):
                    return _jumped("yielding", rival, f"is preferred to {own.order.id} at {to_decimal(price)}", contra)
        for own, contra in (pair, pair[::-1]) if in_turn else ():
            for rival in islice(self._ahead(own, contra), 1):
                return None if self._yielded_to(*pair) else _passed_over(rival, own, contra)
        return None

    def matched(self, one: RecordedOrder, other: RecordedOrder) -> int:
        """How much two opposite orders may cross now."""
        pair, qty = _overlapping(one, other) if one.is_buy else _overlapping(other, one), min(one.free, other.free)
        return self.market.tradable(qty, self._price(*pair)) if pair and self._passes(*pair, qty) else 0

    def invited_out_of_turn(self, buy: RecordedOrder, sell: RecordedOrder) -> Discrepancy | None:
        """Finds an order that was ahead of one of two conditional orders, and matched the other."""
        pair = _overlapping(buy, sell)
        for own, contra in (pair, pair[::-1]) if pair else ():
            for rival in self._ahead(own, contra):
                return _passed_over(rival, own, contra)
        return None

    def claims(self, buy: RecordedOrder, sell: RecordedOrder, at_any_price: bool) -> Iterator[Claim]:
        """The preferred orders that could take one of a pair if they got quantity back, or a bar were lifted."""
        pair = _overlapping(buy, sell)
        for own, contra in (pair, pair[::-1]) if pair else ():
            for rival in self._preferred(own.order, self._auction_price or contra.working):
                order, is_barred = rival.order, self._is_barred(rival.order, contra.order)
                elsewhere = {n: qty for n, qty in order.crosses.items() if n not in contra.order.crosses}
                if not (order.in_book and (elsewhere or is_barred)):
                    continue
                if self.rules.contra_bits and not self._ranks_above(order, own.order, contra.order):
                    continue
                reaches = rival.working >= own.working if order.is_buy else rival.working <= own.working
                if not ((reaches and at_any_price) or self._price(rival, contra) == self._price(own, contra)):
                    continue
                hoped = order.with_free(order.free + sum(elsewhere.values()))
                if self._passes(Queued(rival.working, hoped), contra, min(hoped.free, contra.order.free)):
                    why = f"is preferred to {own.order.id}, might yet have been free,"
                    yield Claim(_jumped("yielding", rival, why, contra), [*elsewhere, *[BAR] * is_barred])

    def missed(self) -> PossibleCross | None:
        """Finds a pair that could still cross, among those that have changed since the book was last searched."""
        book, (sells, buys) = self.book, self.book.sides
        highest, lowest = buys.best(), sells.best()
        if not (highest and lowest and highest >= lowest) or self._rules_out_all(highest, lowest):
            return None
        left = self._unexplained(highest, lowest)
        if left == []:
            return None
        if book.all_changed and left is None:
            return self._search(buys.bands(lowest), sells.bands(highest))
        for order in left if left and book.all_changed else book.changed:
            working = order.working() if order.available >= self.market.lot else None
            if order.place and working and (others := book.bands(not order.is_buy, working)):
                alone = RecordedLevel(order.place)
                alone.orders[order.sequence] = order
                own = [(working, [alone])]
                if found := self._search(own, others) if order.is_buy else self._search(others, own):
                    return found
        return None

    def _unexplained(self, highest: int, lowest: int) -> list[RecordedOrder] | None:
        """The few orders of which one must be in any missed cross, or None if it could be any."""
        book = self.book
        if book.refused < _CROWDED:
            return None
        if not (book.refusals and book.refusals.rules is self.rules):
            book.refusals = RecordedRefusals(self.market, book.orders())
        levels = (
            (is_buy, working, level.place)
            for is_buy, reach in ((True, lowest), (False, highest))
            for working, band in book.bands(is_buy, reach)
            for level in band
        )
        left = book.refusals.unexplained(levels, self.now, _MANY_ORDERS)
        return left if len(left) < _MANY_ORDERS else None

    def _rules_out_all(self, highest: int, lowest: int) -> bool:
        """Tries the reasons that hold for a whole book, at a cost that does not grow with its orders."""
        rules, market, (sells, buys) = self.rules, self.market, self.book.sides
        if rules.screen_market(market, self.now):
            return True
        if all(rules.screen_clients(buyer, seller) for buyer in buys.clients for seller in sells.clients):
            return True
        middle = (market.trade_price(highest, lowest, older) for older in (True, False))
        prices = chain(buys.prices(lowest), sells.prices(highest), middle)
        if rules.execute != "halfway" and all(rules.screen_price(market, price, self.now) for price in prices):
            return True
        if len(buys.levels) + len(sells.levels) < _MANY_LEVELS:
            return False
        wanted, offered = buys.sizes(), sells.sizes()
        return not any(offered.fits(*size) for size in zip(wanted.leaves, wanted.minimums, strict=True))

    def _search(
        self, buys: list[tuple[int, list[RecordedLevel]]], sells: list[tuple[int, list[RecordedLevel]]]
    ) -> PossibleCross | None:
        """Rules out pairs by their clients, their price and their sizes, and tries one or two of each kind left."""
        rules, market = self.rules, self.market
        buyers, sellers = (
            {client for _, band in side for level in band for client in level.alike()} for side in (buys, sells)
        )
        if all(rules.screen_clients(*clients) for clients in product(buyers, sellers)):
            return None
        for (highest, bids), (lowest, offers) in product(buys, sells):
            if highest < lowest:
                continue
            prices = {market.trade_price(highest, lowest, older) for older in (True, False)}
            if all(rules.screen_price(market, price, self.now) for price in prices):
                continue
            if not (_sizes_fit(bids, offers, exact=False) and _sizes_fit(bids, offers, exact=True)):
                continue
            for (buyer, buy_kinds), (seller, sell_kinds) in product(_groups(bids).items(), _groups(offers).items()):
                for buy, sell in () if rules.screen_clients(buyer, seller) else _samples(buy_kinds, sell_kinds):
                    pair, qty = (Queued(highest, buy), Queued(lowest, sell)), min(buy.available, sell.available)
                    if self._passes(*pair, qty) and self._must_be_tried(*pair):
                        price = self._price(*pair)
                        return PossibleCross(buy, sell, price, market.tradable(qty, price))
                    self.book.refused += 1
        return None

    def _price(self, one: Queued, other: Queued) -> int:
        buy, sell = (one, other) if one.order.is_buy else (other, one)
        buy_is_older = buy.order.sequence < sell.order.sequence
        return self._auction_price or self.market.trade_price(buy.working, sell.working, buy_is_older)

    def _passes(self, one: Queued, other: Queued, qty: int) -> bool:
        buy, sell = (one.order, other.order) if one.order.is_buy else (other.order, one.order)
        price = self._price(one, other)
        tradable = self.market.tradable(qty, price)
        if tradable <= 0 or qty > tradable * MAX_TRADES or not fills_whole(tradable, buy, sell):
            return False
        return not self.rules.check_cross(buy, sell, self.market, price, tradable, self.now)

    def _ranks_above(self, rival: RecordedOrder, order: RecordedOrder, contra: RecordedOrder) -> bool:
        return self.rules.rank_against(rival, contra, self.market) < self.rules.rank_against(order, contra, self.market)

    def _preferred(self, order: RecordedOrder, price: int) -> Iterator[Queued]:
        """The better-ranked firm orders on an order's side that reach a price."""
        if rank := order.rank:
            for working, band in self.book.bands(order.is_buy, price):
                for level in band:
                    if level.place.rank < rank:
                        yield from (Queued(working, each) for each in _firm(level))

    def _must_be_tried(self, one: Queued, other: Queued) -> bool:
        """Whether a sweep had no ground to pass over a pair that the rules allow."""
        if self._is_barred(one.order, other.order):
            return False
        if self.book.crossed and (self.rules.cross_totals or self.rules.cancels_newer):
            self.excused = True
            return False
        return True

    def _is_barred(self, one: RecordedOrder, other: RecordedOrder) -> bool:
        return ((one.id, other.id) if one.is_buy else (other.id, one.id)) in self.book.barred

    def _ahead(self, own: Queued, contra: Queued) -> Iterator[Queued]:
        """The available orders before one in its queue that could have crossed with the contra."""
        for working, band in self.book.bands(own.order.is_buy, own.working):
            for order in in_plain_order(band) if working != own.working else self._at_its_price(own.order, band):
                rival, qty = Queued(working, order), min(order.available, contra.order.free)
                if order.handling.conditional and not contra.order.handling.conditional:
                    continue
                if qty and self._passes(rival, contra, qty) and self._must_be_tried(rival, contra):
                    yield rival

    def _at_its_price(self, own: RecordedOrder, band: list[RecordedLevel]) -> Iterator[RecordedOrder]:
        """The orders that were ahead of one among those with its working price."""
        if self.rules.by_limit:
            mine, ranks = own.limit_rank(), [(level.limit_rank(), level) for level in band]
            yield from (order for rank, level in ranks if rank < mine for order in level.orders.values())
            band = [level for rank, level in ranks if rank == mine]
        yield from self._before(own, band)

    def _before(self, own: RecordedOrder, band: list[RecordedLevel]) -> Iterator[RecordedOrder]:
        """The orders of its own band that were certainly ahead of one.

        A run of one client's orders is regrouped, and can close up as other orders leave in the course of a sweep.
        """
        if own.handling.dark and len(band) == 1 and next(iter(band[0].orders.values())) is own:
            return
        place, regroups = plain_order(own), not self.rules.stands_alone(own, self.market)

        def in_run(order: RecordedOrder) -> bool:
            return regroups and order.client is own.client and not self.rules.stands_alone(order, self.market)

        behind_unless_parted: list[RecordedOrder] = []
        for order in in_plain_order(band):
            if order is own or not order.free:
                continue
            if plain_order(order) > place:
                gone = (
                    plain_order(each) for each in self.book.crossed if each.is_buy == own.is_buy and not in_run(each)
                )
                if own.handling.dark or not in_run(order) or any(place < each < plain_order(order) for each in gone):
                    return
                yield order
            elif in_run(order) and not order.handling.dark:
                behind_unless_parted.append(order)
            else:
                if order.in_book and not in_run(order):
                    yield from behind_unless_parted
                    behind_unless_parted.clear()
                yield order

    def _yielded_to(self, buy: Queued, sell: Queued) -> bool:
        """Whether a pair whose turn it was gave way to this one, which may then be anywhere in the queues."""
        price = self._price(buy, sell)
        for first in product(self._no_better_ranked(buy, price), self._no_better_ranked(sell, price)):
            if first == (buy, sell) or self._price(*first) != price:
                continue
            if not self._passes(*first, min(each.order.free for each in first)):
                continue
            passed_over = any(
                first[not side] == contra
                and rival.order.rank <= own.order.rank < first[side].order.rank
                and self._price(rival, contra) == price
                for side, (own, contra) in enumerate(((buy, sell), (sell, buy)))
                for rival in self._ahead(own, contra)
            )
            if not (passed_over or any(self._ahead(*first)) or any(self._ahead(*first[::-1]))):
                return True
        return False

    def _no_better_ranked(self, own: Queued, price: int) -> list[Queued]:
        """An order, and the worse-ranked orders on its side that reach a price."""
        levels = ((working, level) for working, band in self.book.bands(own.order.is_buy, price) for level in band)
        worse = ((working, level) for working, level in levels if level.place.rank > own.order.rank)
        return [own, *(Queued(working, order) for working, level in worse for order in _firm(level))]


def _overlapping(buy: RecordedOrder, sell: RecordedOrder) -> tuple[Queued, Queued] | None:
    highest, lowest = buy.working(), sell.working()
    return (Queued(highest, buy), Queued(lowest, sell)) if highest and lowest and highest >= lowest else None


def _sizes_fit(buys: list[RecordedLevel], sells: list[RecordedLevel], exact: bool) -> bool:
    """Whether some buy and some sell are each as large as the other's minimum."""
    offered = Sizes()
    for sizes in (level.sizes(exact) for level in sells):
        for size in zip(sizes.leaves, sizes.minimums, strict=True):
            offered.add(*size)
    wanted = (level.sizes(exact) for level in buys)
    return any(offered.fits(*size) for sizes in wanted for size in zip(sizes.leaves, sizes.minimums, strict=True))


def _samples(buys: list[Alike], sells: list[Alike]) -> Iterator[tuple[RecordedOrder, RecordedOrder]]:
    """The first and the last of two kinds give both answers to which order is the older."""
    for bids, offers in product(buys, sells):
        yield next(iter(bids)), next(reversed(offers))
        if len(bids) > 1 or len(offers) > 1:
            yield next(reversed(bids)), next(iter(offers))


def _groups(band: list[RecordedLevel]) -> Groups:
    groups: Groups = {}
    for level in band:
        for client, kinds in level.alike().items():
            groups.setdefault(client, []).extend(kinds.values())
    return groups


def _firm(level: RecordedLevel) -> Iterator[RecordedOrder]:
    return (order for order in level.orders.values() if not order.handling.conditional)


def _passed_over(rival: Queued, own: Queued, contra: Queued) -> Discrepancy:
    why = f"was ahead of {own.order.id}, at {to_decimal(rival.working)} since {rival.order.time:%H:%M:%S},"
    return _jumped("queue_order", rival, why, contra)


def _jumped(rule: str, rival: Queued, why: str, contra: Queued) -> Discrepancy:
    return Discrepancy("priority", rule, f"order {rival.order.id} {why} and could have crossed with {contra.order.id}")
