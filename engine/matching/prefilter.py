"""Ruling out many pairs of orders at once, by the rules that read only the market, the price or the two clients.

A screen only ever skips pairs that some rule would refuse, so it changes no result.
"""

from collections.abc import Collection, Iterable
from itertools import chain

from .book import Book
from .order import ClientProfile, Order
from .pricing import WorkingPrices
from .side import Level
from .state import State


def nothing_can_cross(state: State, book: Book, buys: WorkingPrices, sells: WorkingPrices) -> bool:
    """The cost follows the number of clients and of working prices, not of orders."""
    if not any_meet(book, book.buys.clients.keys(), book.sells.clients.keys()):
        return True
    permitted, mid = buys.permitted, buys.permitted.quote.mid
    prices = chain(
        (-key for key in book.buys.working_keys(buys, -book.sells.front(sells))),
        book.sells.working_keys(sells, -book.buys.front(buys)),
        (permitted.at_or_below(mid), permitted.at_or_above(mid)) if book.rules.at_midpoint else (),
    )
    possible = (price for price in prices if permitted.lowest <= price <= permitted.highest)
    return all(book.rules.screen_price(book, price, state.now) for price in possible)


def any_meet(book: Book, buyers: Collection[ClientProfile], sellers: Collection[ClientProfile]) -> bool:
    """Whether any of these buyers may meet any of these sellers. A no is remembered."""
    refused = book.rules.screen_clients
    known_buyers, known_sellers = book.strangers
    if known_buyers.issuperset(buyers) and known_sellers.issuperset(sellers):
        return False
    new_sellers = [seller for seller in sellers if seller not in known_sellers]
    for buyer in buyers:
        if not all(refused(buyer, seller) for seller in (new_sellers if buyer in known_buyers else sellers)):
            return True
    book.strangers = (set(buyers), set(sellers))
    return False


def clients_in(bands: Iterable[tuple[int, list[Level]]]) -> set[ClientProfile]:
    return set().union(*(level.clients for _, band in bands for level in band))


def may_meet(book: Book, order: Order, other: ClientProfile) -> bool:
    refused = book.rules.screen_clients
    return not (refused(order.client, other) if order.is_buy else refused(other, order.client))
