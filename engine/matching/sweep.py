"""The sweep: which orders meet, in what order and for how much."""

from ..rulebook.model import Rule
from . import execution, preference, prefilter, routing
from .book import TOO_MANY_TRADES, Book
from .order import Order, Request
from .state import State

Match = tuple[Order, Order, int]
"""A buy, a sell and the quantity that they may cross."""


def _cross_all(state: State, book: Book, newcomer: Order | None) -> None:
    """Takes each buy in queue order down the sells that it overlaps, and crosses each pair for as long as it may."""
    for buy, sell, price in prefilter.pairs(state, book, newcomer):
        while qty := _quantity(state, book, buy, sell, price, in_turn=True):
            match = _after_yielding(state, book, (buy, sell, qty), price)
            if match is None:
                break
            if state.exchange == "live" and state.is_full:
                state.sweep_later(book)
                return
            buyer, seller, qty = match
            execution.begin(state, book, buyer, seller, price, qty)
            book.note_filled(buyer, seller)
            if not (buy.leaves and sell.leaves):
                break


def _quantity(state: State, book: Book, buy: Order, sell: Order, price: int, in_turn: bool = False) -> int:
    """How much two orders may cross at a price now; 0 if they may not. Only a pair tried `in_turn` has effects."""
    free, available = buy.leaves - buy.reserved, sell.leaves - sell.reserved
    if available < free:
        free = available
    if free <= 0 or buy.pending or sell.pending or (state.barred and (book.symbol, buy.id, sell.id) in state.barred):
        return 0
    qty = book.tradable(free, price)
    failed = book.rules.check_cross(buy, sell, book, price, qty, state.now)
    if state.observer and in_turn:
        state.observer.pair_checked(state, buy, sell, price, qty, failed)
    if failed or not qty:
        book.refused += 1
        if failed and failed.otherwise == "cancel newer" and in_turn:
            _cancel(state, book, buy if buy.sequence > sell.sequence else sell, failed)
        return 0
    unusual = (qty < free and not state.old_rules) or buy.all_or_none or sell.all_or_none
    if unusual and (refusal := book.refusal(buy, sell, price, qty)):
        book.refused += 1
        if refusal is TOO_MANY_TRADES:
            # A fill from elsewhere may bring the pair within the limit.
            state.unsettled.add(book)
        return 0
    return qty


def _cancel(state: State, book: Book, order: Order, rule: Rule) -> None:
    """The order stops crossing at once, and is closed when the event's sweeps are over."""
    # The values that the rule read would tell one client of another's order.
    order.pending = Request("drop", f"it met an order that it may not cross ({rule.title})", rule.name)
    (book.buys if order.is_buy else book.sells).leaving.append(order)
    execution.withdraw(state, order, f"order {order.id}: {order.pending.reason}")
    if routing.is_frozen(state, order):
        state.deferred[order.id] = order
    state.released.append(order)


def _after_yielding(state: State, book: Book, match: Match, price: int) -> Match | None:
    """A match, or the one that it gives way to because an order fails a `first when` key; None if it must wait."""
    buy, sell, _ = match
    if not ((buy.slot and buy.slot.rank) or (sell.slot and sell.slot.rank)):
        return match
    sides = [(order, contra) for order, contra in ((buy, sell), (sell, buy)) if order.rank]
    for order, contra in sides:
        for buyer, seller in preference.rivals(book, order, contra, price):
            if qty := _quantity(state, book, buyer, seller, price):
                if state.observer:
                    state.observer.yielded(state, order, buyer if order.is_buy else seller, contra, price)
                return _after_yielding(state, book, (buyer, seller, qty), price)
    for order, contra in sides:
        if preferred := preference.awaited(state, book, order, contra, price):
            if state.observer:
                state.observer.waited(state, order, preferred, contra, price)
            state.unsettled.add(book)
            return None
    return match


def sweep(state: State, book: Book, newcomer: Order | None = None) -> None:
    """Crosses all that can cross. If the book is settled but for a `newcomer`, only that order's pairs are tried."""
    if state.stopped or book.halted or book.doubt:
        state.unsettled.add(book)
        return
    if book in state.unsettled:
        state.unsettled.remove(book)
        newcomer = None
    elif book.overlapped and book.rules.fills_matter and not state.old_rules:
        # The newcomer's crosses may free an older pair.
        newcomer = None
    if newcomer and book.overlapped and not book.reaches_other_side(newcomer, newcomer.key):
        return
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
    elif unsettled or book.overlapped or state.observer or state.stop_reason(book.symbol) or not book.prices():
        book.add(order, key)
        sweep(state, book, order)
    elif book.reaches_other_side(order, key):
        # No other order of its side reaches the opposite one, so it yields to none, and is filed only if some is left.
        _run(state, book, order, unfiled=True)
    else:
        book.add(order, key)


def _run(state: State, book: Book, newcomer: Order | None, unfiled: bool = False) -> None:
    """One sweep, and the record of what it has left for the next."""
    rules, crosses_before = book.rules, state.cross_count
    _cross_all(state, book, newcomer)
    if book.sells.leaving or book.buys.leaving:
        book.sells.remove_leaving()
        book.buys.remove_leaving()
    if unfiled and newcomer and newcomer.leaves and not newcomer.pending:
        book.add(newcomer, newcomer.key)
    elif unfiled:
        # The book had no overlap before, and has only lost orders.
        return
    book.overlapped = book.overlaps()
    if not book.overlapped:
        book.refused, book.sizes = 0, None
    elif rules.reads_clock or (rules.fills_matter and state.cross_count > crosses_before):
        state.unsettled.add(book)
