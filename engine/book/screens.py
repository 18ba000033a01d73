"""Ruling out many pairs of a crowded book at a time.

A *screen* is the part of the cross rules that reads only the market, the price, the two clients or one order's least
quantity. It skips only pairs that some rule would refuse, so it changes no result.
"""

from collections.abc import Iterable, Iterator, Set
from datetime import datetime
from itertools import chain

from ..order import ClientProfile, Order
from ..pricing import Permitted
from .book import Book
from .side import Level, in_queue_order
from .sizes import SizeScreen


class Screens:
    """The screens, during one sweep of a crowded book."""

    def __init__(self, book: Book, permitted: Permitted, now: datetime) -> None:
        self.book, self.permitted, self.now = book, permitted, now
        self.sizes: SizeScreen | None = None
        self.known: dict[tuple[ClientProfile, int], list[tuple[int, Order]]] = {}
        """Until something crosses, one client's buys at one price all have the same sells to try."""
        book.buys.count_clients()
        book.sells.count_clients()

    def rule_out_all(self, newcomer: Order | None) -> bool:
        """Whether no pair can cross, or none of a newcomer's. The cheapest tests come first."""
        book = self.book
        if not _any_meet(book, book.buys.clients.keys(), book.sells.clients.keys()) or self._no_price_passes():
            return True
        self.sizes = _size_screen(book, afresh=False)
        if newcomer:
            return not self._fits(newcomer)
        if not self.sizes.any_fit:
            return True
        buyers, sellers = (_clients_in(book.bands(is_buy, book.front(not is_buy))) for is_buy in (True, False))
        if not _any_meet(book, buyers, sellers):
            return True
        self.sizes = _size_screen(book, afresh=True)
        return not self.sizes.any_fit

    def contras(self, order: Order, working: int) -> Iterable[tuple[int, Order]]:
        """The opposite orders that overlap one and are not ruled out, with their working prices."""
        if not self._fits(order):
            return ()
        known = self.known.get((order.client, working))
        return self._screened(order, working) if known is None else known

    def remember(self, buy: Order, working: int) -> None:
        """Called when a buy has crossed with none of its sells."""
        if (buy.client, working) not in self.known and self._fits(buy):
            self.known[buy.client, working] = [each for each in self._screened(buy, working) if self._fits(each[1])]

    def forget(self) -> None:
        """Called when something has crossed."""
        self.known.clear()

    def _screened(self, order: Order, working: int) -> Iterator[tuple[int, Order]]:
        book, own, trade_price = self.book, order.client, self.permitted.trade_price
        refused = book.rules.screen_clients
        for price, band in book.bands(not order.is_buy, working):
            either = {trade_price(max(working, price), min(working, price), older) for older in (True, False)}
            if all(book.rules.screen_price(book, at, self.now) for at in either):
                continue
            clients = {client for level in band for client in level.clients or ()}
            if welcome := {c for c in clients if not (refused(own, c) if order.is_buy else refused(c, own))}:
                yield from ((price, contra) for contra in in_queue_order(band) if contra.client in welcome)

    def _fits(self, order: Order) -> bool:
        return self.sizes is None or self.sizes.fits(order.is_buy, order.free, self.book.minimum(order))

    def _no_price_passes(self) -> bool:
        """The cost follows the number of working prices, not of orders."""
        book, permitted, sides = self.book, self.permitted, self.book.prices()
        assert sides
        mid = permitted.quote.mid
        prices = chain(
            (-key for key in book.buys.working_keys(sides.buys, -book.front(False))),
            book.sells.working_keys(sides.sells, book.front(True)),
            (permitted.at_or_below(mid), permitted.at_or_above(mid)) if book.rules.at_midpoint else (),
        )
        possible = (price for price in prices if permitted.lowest <= price <= permitted.highest)
        return all(book.rules.screen_price(book, price, self.now) for price in possible)


def _size_screen(book: Book, afresh: bool) -> SizeScreen:
    """Covers every order that overlaps. Unless `afresh`, the book's last one serves if it is wide enough."""
    lowest, highest, sizes = book.front(False), book.front(True), book.sizes
    if sizes and not afresh:
        if sizes.lowest <= lowest and highest <= sizes.highest:
            return sizes
        lowest, highest = min(lowest, sizes.lowest), max(highest, sizes.highest)
    sizes = book.sizes = SizeScreen(lowest, highest)
    for is_buy, worst in ((True, -lowest), (False, highest)):
        for order in (book.buys if is_buy else book.sells).with_limits_to(worst):
            sizes.add(is_buy, order.free, book.minimum(order))
    return sizes


def _any_meet(book: Book, buyers: Set[ClientProfile], sellers: Set[ClientProfile]) -> bool:
    """Whether any of these buyers may meet any of these sellers. A no is remembered."""
    refused = book.rules.screen_clients
    known_buyers, known_sellers = book.ineligible_pairs
    if known_buyers >= buyers and known_sellers >= sellers:
        return False
    new_sellers = [seller for seller in sellers if seller not in known_sellers]
    for buyer in buyers:
        if not all(refused(buyer, seller) for seller in (new_sellers if buyer in known_buyers else sellers)):
            return True
    book.ineligible_pairs = (set(buyers), set(sellers))
    return False


def _clients_in(bands: Iterable[tuple[int, list[Level]]]) -> set[ClientProfile]:
    return set().union(*(level.clients or () for _, band in bands for level in band))
