"""The sweep: which orders meet, in what order and for how much."""

from . import execution, prefilter
from .book import Book, priced_pair
from .order import Order
from .side import in_queue_order
from .state import State
from .view import Observer

Match = tuple[Order, Order, int]
"""A buy, a sell and the quantity that they may cross."""


def _cross_all(state: State, book: Book, newcomer: Order | None) -> None:
    """Takes each buy in queue order down the sells that it overlaps, and crosses each pair for as long as it may."""
    for buy, sell, price in prefilter.pairs(state, book, newcomer):
        while qty := _quantity(state, book, buy, sell, price, state.observer):
            buyer, seller, qty = _after_yielding(state, book, (buy, sell, qty), price)
            execution.begin(state, book, buyer, seller, price, qty)
            book.note_filled(buyer, seller)


def _quantity(state: State, book: Book, buy: Order, sell: Order, price: int, observer: Observer | None = None) -> int:
    """How much two orders may cross at a price now; 0 if they may not."""
    qty, available = buy.leaves - buy.reserved, sell.leaves - sell.reserved
    if available < qty:
        qty = available
    if qty <= 0 or buy.pending or sell.pending or (state.barred and (book.symbol, buy.id, sell.id) in state.barred):
        return 0
    qty = book.tradable(qty, price)
    failed = book.rules.check_cross(buy, sell, book, price, qty, state.now)
    if observer:
        observer.pair_checked(state, buy, sell, price, qty, failed)
    return 0 if failed else qty


def _after_yielding(state: State, book: Book, match: Match, price: int) -> Match:
    """A match itself, or the one that it gives way to because one of its orders fails a `first when` key."""
    buy, sell, _ = match
    preferred = (buy.rank and _preferred(state, book, buy, sell, price)) or (
        sell.rank and _preferred(state, book, sell, buy, price)
    )
    return _after_yielding(state, book, preferred, price) if preferred else match


def _preferred(state: State, book: Book, order: Order, contra: Order, price: int) -> Match | None:
    """The first better-ranked order on an order's side that would cross the same contra at the same price."""
    permitted, contra_price = book.permitted(), book.working_price(contra)
    assert permitted and contra_price
    for working, band in book.bands(order.is_buy, price):
        if all(level.slot.rank >= order.rank for level in band):
            continue
        for other in in_queue_order(band, count_filled=False):
            if other.rank < order.rank:
                buy, sell, at = priced_pair(permitted, other, working, contra, contra_price)
                if at == price and (qty := _quantity(state, book, buy, sell, price)):
                    if state.observer:
                        state.observer.yielded(state, order, other, contra, price)
                    return buy, sell, qty
    return None


def sweep(state: State, book: Book, newcomer: Order | None = None) -> None:
    """Crosses all that can cross. If the book is settled but for a `newcomer`, only that order's pairs are tried."""
    if state.stopped or book.halted:
        state.unsettled.add(book)
        return
    if book in state.unsettled:
        state.unsettled.remove(book)
        newcomer = None
    if book.overlaps():
        _run(state, book, newcomer)
    else:
        book.overlapped = False


def enter(state: State, book: Book, order: Order) -> None:
    """Adds a new order to the book, and sweeps."""
    key, unsettled = order.key, book in state.unsettled
    if not book.rules.on_order:
        book.add(order, key)
        state.unsettled.add(book)
    elif key + (book.sells if order.is_buy else book.buys).best > 0 and not unsettled:
        book.add(order, key)
    elif unsettled or book.overlapped or state.stopped or book.halted or state.observer or not book.prices():
        book.add(order, key)
        sweep(state, book, order)
    else:
        # No other order of its side reaches the opposite one, so it yields to none, and is filed only if some is left.
        _run(state, book, order, unfiled=True)


def _run(state: State, book: Book, newcomer: Order | None, unfiled: bool = False) -> None:
    """One sweep, and the record of what it has left for the next."""
    rules, crosses_before = book.rules, state.cross_count
    _cross_all(state, book, newcomer)
    crossed = state.cross_count > crosses_before
    if crossed:
        book.sells.remove_filled()
        book.buys.remove_filled()
    if unfiled and newcomer and newcomer.leaves:
        book.add(newcomer, newcomer.key)
    book.overlapped = book.overlaps()
    if book.overlapped and (rules.reads_clock or (rules.fills_matter and crossed)):
        state.unsettled.add(book)
