"""The pairs of orders that a sweep must try: all that overlap, less those that can be ruled out many at a time.

A *screen* is the part of the cross rules that reads only the market, the price or the two clients. It skips only pairs
that some rule would refuse, so it changes no result.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import chain

from .book import Book, Pair, priced_pair
from .order import ClientProfile, Order
from .pricing import Permitted
from .side import Level, in_queue_order
from .sizes import SizeScreen
from .state import State

_CROWDED = 16
"""Refused pairs after which it pays to screen a book by size."""


def pairs(state: State, book: Book, newcomer: Order | None) -> Iterator[Pair]:
    """Each buy, sell and trade price, in priority order; a `newcomer`'s own, if given. The caller may cross each."""
    permitted, prune = book.permitted(), state.observer is None
    assert permitted
    if prune and book.rules.screen_market(book, state.now):
        return
    # Screens cost more than they save unless something is in the way.
    if prune and book.overlapped and _nothing_can_cross(state, book, permitted):
        return
    crowded = prune and book.overlapped and book.refused >= _CROWDED
    sizes = _size_screen(book, afresh=newcomer is None) if crowded else None
    if sizes and not (_fits(book, sizes, newcomer) if newcomer else sizes.any_fit):
        return
    if newcomer is None:
        yield from _every_pair(state, book, permitted, prune, sizes)
    elif (working := book.working_price(newcomer)) and newcomer.leaves > newcomer.reserved:
        for price, contra in _contras(state, book, permitted, newcomer, working, prune and book.overlapped):
            yield priced_pair(permitted, newcomer, working, contra, price)
            if newcomer.leaves == newcomer.reserved:
                return


def _every_pair(
    state: State, book: Book, permitted: Permitted, prune: bool, sizes: SizeScreen | None
) -> Iterator[Pair]:
    bands = list(book.bands(True, book.front(False)))
    if prune and not _any_meet(book, _clients_in(bands), _clients_in(book.bands(False, book.front(True)))):
        return
    for working, band in bands:
        # Until something crosses, one client's buys at one price all have the same sells to try.
        known: dict[ClientProfile, list[tuple[int, Order]]] = {}
        for buy in in_queue_order(band):
            if buy.leaves == buy.reserved or (sizes and not _fits(book, sizes, buy)):
                continue
            crosses_before, sells = state.cross_count, known.get(buy.client)
            for price, sell in _contras(state, book, permitted, buy, working, prune) if sells is None else sells:
                yield priced_pair(permitted, buy, working, sell, price)
                if buy.leaves == buy.reserved:
                    break
            if state.cross_count > crosses_before or book.sells.leaving:
                known.clear()
                book.sells.remove_leaving()
                if book.front(False) > working:
                    return
            elif sells is None:
                found = _contras(state, book, permitted, buy, working, prune)
                known[buy.client] = [(price, sell) for price, sell in found if not sizes or _fits(book, sizes, sell)]


def _size_screen(book: Book, afresh: bool) -> SizeScreen:
    """Covers every order that overlaps. A book's last one is kept for as long as it rules out all their pairs."""
    lowest, highest, sizes = book.front(False), book.front(True), book.sizes
    if sizes and not (afresh and sizes.any_fit):
        if sizes.lowest <= lowest and highest <= sizes.highest:
            return sizes
        lowest, highest = min(lowest, sizes.lowest), max(highest, sizes.highest)
    sizes = book.sizes = SizeScreen(lowest, highest)
    for is_buy, worst in ((True, -lowest), (False, highest)):
        for order in (book.buys if is_buy else book.sells).with_limits_to(worst):
            sizes.add(is_buy, order.leaves, book.minimum(order))
    return sizes


def _fits(book: Book, sizes: SizeScreen, order: Order) -> bool:
    return sizes.fits(order.is_buy, order.leaves, book.minimum(order))


def _contras(
    state: State, book: Book, permitted: Permitted, order: Order, working: int, prune: bool
) -> Iterator[tuple[int, Order]]:
    """The opposite orders that overlap one, with their working prices, less what the screens rule out."""
    rules, own = book.rules, order.client
    for price, band in book.bands(not order.is_buy, working):
        if not prune:
            for contra in in_queue_order(band):
                yield price, contra
            continue
        either = {permitted.trade_price(max(working, price), min(working, price), older) for older in (True, False)}
        if all(rules.screen_price(book, at, state.now) for at in either):
            continue
        refused, clients = rules.screen_clients, {client for level in band for client in level.clients}
        if welcome := {c for c in clients if not (refused(own, c) if order.is_buy else refused(c, own))}:
            yield from ((price, contra) for contra in in_queue_order(band) if contra.client in welcome)


def _nothing_can_cross(state: State, book: Book, permitted: Permitted) -> bool:
    """Whether the screens rule out the whole book. The cost follows the clients and working prices, not the orders."""
    if not _any_meet(book, book.buys.clients.keys(), book.sells.clients.keys()):
        return True
    sides, mid = book.prices(), permitted.quote.mid
    assert sides
    prices = chain(
        (-key for key in book.buys.working_keys(sides.buys, -book.front(False))),
        book.sells.working_keys(sides.sells, book.front(True)),
        (permitted.at_or_below(mid), permitted.at_or_above(mid)) if book.rules.at_midpoint else (),
    )
    possible = (price for price in prices if permitted.lowest <= price <= permitted.highest)
    return all(book.rules.screen_price(book, price, state.now) for price in possible)


def _any_meet(book: Book, buyers: Collection[ClientProfile], sellers: Collection[ClientProfile]) -> bool:
    """Whether any of these buyers may meet any of these sellers. A no is remembered."""
    refused = book.rules.screen_clients
    known_buyers, known_sellers = book.ineligible_pairs
    if known_buyers.issuperset(buyers) and known_sellers.issuperset(sellers):
        return False
    new_sellers = [seller for seller in sellers if seller not in known_sellers]
    for buyer in buyers:
        if not all(refused(buyer, seller) for seller in (new_sellers if buyer in known_buyers else sellers)):
            return True
    book.ineligible_pairs = (set(buyers), set(sellers))
    return False


def _clients_in(bands: Iterable[tuple[int, list[Level]]]) -> set[ClientProfile]:
    return set().union(*(level.clients for _, band in bands for level in band))
