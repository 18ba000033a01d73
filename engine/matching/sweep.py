"""The sweep: which orders meet, in what order, at what price and for how much."""

from collections.abc import Iterable, Iterator

from . import execution, prefilter
from .book import Book
from .order import ClientProfile, Order
from .pricing import WorkingPrices
from .side import in_queue_order
from .state import State

Queued = tuple[int, Order]
"""An order and its working price."""


def enter(state: State, book: Book, order: Order) -> None:
    """Adds a new order to the book, and sweeps."""
    key, unsettled = order.key, book in state.unsettled
    if not book.rules.on_order:
        book.add(order, key)
        state.unsettled.add(book)
    elif key + (book.sells if order.is_buy else book.buys).best > 0 and not unsettled:
        book.add(order, key)
    elif unsettled or book.stuck or state.stopped or book.halted or state.observer or not (ladders := book.ladders()):
        book.add(order, key)
        sweep(state, book, order)
    else:
        # No other order of its side reaches the opposite one, so it yields to none, and is filed only if some is left.
        _Sweep(state, book, *ladders).run(order, unfiled=True)


def sweep(state: State, book: Book, newcomer: Order | None = None) -> None:
    """Crosses all that can cross. If the book is settled but for a `newcomer`, only that order need be walked."""
    if state.stopped or book.halted:
        state.unsettled.add(book)
        return
    if book in state.unsettled:
        state.unsettled.remove(book)
        newcomer = None
    ladders = book.ladders() if book.overlaps() else None
    if ladders is None:
        book.stuck = False
        return
    _Sweep(state, book, *ladders).run(newcomer)


class _Sweep:
    __slots__ = ("book", "buys", "filled_buys", "filled_sells", "screened", "sells", "state")

    def __init__(self, state: State, book: Book, buys: WorkingPrices, sells: WorkingPrices) -> None:
        self.state, self.book, self.buys, self.sells = state, book, buys, sells
        # Screens cost more than they save unless something is in the way.
        self.screened = book.stuck and state.observer is None
        # Filled orders stay in their levels while those are being read.
        self.filled_buys: list[Order] = []
        self.filled_sells: list[Order] = []

    def run(self, newcomer: Order | None, unfiled: bool = False) -> None:
        state, book, rules, crosses_before = self.state, self.book, self.book.rules, self.state.cross_count
        if not self.ruled_out():
            if newcomer is None:
                self.screened = state.observer is None
                self.walk_every_buy()
            elif (working := book.working_price(newcomer)) is not None:
                self.walk(working, newcomer, self.contras(working, newcomer))
            self.remove(self.filled_sells)
            self.remove(self.filled_buys)
        if unfiled and newcomer and newcomer.leaves:
            book.add(newcomer, newcomer.key)
        book.stuck = book.overlaps()
        if book.stuck and (rules.reads_clock or (rules.fills_matter and state.cross_count > crosses_before)):
            state.unsettled.add(book)

    def ruled_out(self) -> bool:
        state, book = self.state, self.book
        if state.observer is None and book.rules.screen_market(book, state.now):
            return True
        return self.screened and prefilter.nothing_can_cross(state, book, self.buys, self.sells)

    def walk_every_buy(self) -> None:
        book = self.book
        bands = list(book.buys.bands(self.buys, -book.sells.front(self.sells)))
        if self.screened:
            sellers = prefilter.clients_in(book.sells.bands(self.sells, -bands[0][0]))
            if not prefilter.any_meet(book, prefilter.clients_in(bands), sellers):
                return
        for key, band in bands:
            # Until something crosses, one client's buys at one price all have the same sells to try.
            known: dict[ClientProfile, list[Queued]] = {}
            for buy in in_queue_order(band):
                sells = known.get(buy.client)
                if self.walk(-key, buy, self.contras(-key, buy) if sells is None else sells):
                    known.clear()
                    self.remove(self.filled_sells)
                    if key + book.sells.front(self.sells) > 0:
                        return
                elif sells is None and buy.leaves > buy.reserved:
                    known[buy.client] = list(self.contras(-key, buy))

    def contras(self, working: int, order: Order) -> Iterator[Queued]:
        """The opposite queue, as far as it overlaps an order, less what the screens rule out."""
        book = self.book
        bands = book.sells.bands(self.sells, working) if order.is_buy else book.buys.bands(self.buys, -working)
        for key, band in bands:
            price = abs(key)
            if not self.screened:
                for contra in in_queue_order(band):
                    yield price, contra
            elif self.some_price_passes(max(working, price), min(working, price)):
                clients = {client for level in band for client in level.clients}
                if welcome := {client for client in clients if prefilter.may_meet(book, order, client)}:
                    yield from ((price, contra) for contra in in_queue_order(band) if contra.client in welcome)

    def some_price_passes(self, buy_price: int, sell_price: int) -> bool:
        rules, permitted = self.book.rules, self.buys.permitted
        prices = {permitted.trade_price(buy_price, sell_price, older, rules.at_midpoint) for older in (True, False)}
        return not all(rules.screen_price(self.book, price, self.state.now) for price in prices)

    def walk(self, working: int, order: Order, contras: Iterable[Queued]) -> bool:
        """Takes an order down the opposite queue, and says whether anything crossed."""
        crosses_before, own = self.state.cross_count, (working, order)
        if order.leaves > order.reserved:
            for contra in contras:
                buy, sell = (own, contra) if order.is_buy else (contra, own)
                while terms := self.terms(buy, sell, observed=True):
                    self.cross(buy, sell, *terms)
                    if order.leaves == order.reserved:
                        return True
        return self.state.cross_count > crosses_before

    def terms(self, queued_buy: Queued, queued_sell: Queued, observed: bool = False) -> tuple[int, int] | None:
        """The price and quantity at which two orders would cross now, if they would."""
        (buy_price, buy), (sell_price, sell) = queued_buy, queued_sell
        qty, available = buy.leaves - buy.reserved, sell.leaves - sell.reserved
        if available < qty:
            qty = available
        if qty <= 0:
            return None
        state, book = self.state, self.book
        if buy.pending or sell.pending or (state.barred and (book.symbol, buy.id, sell.id) in state.barred):
            return None
        rules = book.rules
        price = self.buys.permitted.trade_price(buy_price, sell_price, buy.sequence < sell.sequence, rules.at_midpoint)
        if rules.trade_cap and (cap := rules.trade_cap(book.lot, price)) < qty:
            qty = cap
        qty -= qty % book.lot
        failed = rules.check_cross(buy, sell, book, price, qty, state.now)
        if observed and state.observer:
            state.observer.pair_checked(state, buy, sell, price, qty, failed)
        return None if failed or not qty else (price, qty)

    def cross(self, buy: Queued, sell: Queued, price: int, qty: int) -> None:
        """Crosses a pair, or the pair that it must yield to."""
        while (_rank(buy[1]) and (found := self.preferred(buy[1], sell, price))) or (
            _rank(sell[1]) and (found := self.preferred(sell[1], buy, price))
        ):
            buy, sell, qty = found
        execution.begin(self.state, self.book, buy[1], sell[1], price, qty)
        if not buy[1].leaves:
            self.filled_buys.append(buy[1])
        if not sell[1].leaves:
            self.filled_sells.append(sell[1])

    def preferred(self, order: Order, contra: Queued, price: int) -> tuple[Queued, Queued, int] | None:
        """The first better-ranked order on the same side that would cross the same contra at the same price."""
        book, rank = self.book, _rank(order)
        bands = book.buys.bands(self.buys, -price) if order.is_buy else book.sells.bands(self.sells, price)
        for key, band in bands:
            if all(level.slot[1] >= rank for level in band):
                continue
            for other in in_queue_order(band, count_filled=False):
                if _rank(other) >= rank:
                    continue
                buy, sell = ((-key, other), contra) if order.is_buy else (contra, (key, other))
                if (terms := self.terms(buy, sell)) and terms[0] == price:
                    if self.state.observer:
                        self.state.observer.yielded(self.state, order, other, contra[1], price)
                    return buy, sell, terms[1]
        return None

    def remove(self, filled: list[Order]) -> None:
        while filled:
            self.book.remove(filled.pop())


def _rank(order: Order) -> int:
    return order.slot[1] if order.slot else 0
