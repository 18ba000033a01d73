"""Pairs the orders of an auction at one price. It is a trial, and leaves the book as it was."""

from collections import OrderedDict, deque
from collections.abc import Iterator
from contextlib import contextmanager

from ..book.book import Book
from ..order import ClientProfile, Order, Terms
from ..state import State
from .assess import assess, cancels_newer
from .preference import after_giving_way
from .pro_rata import shared_out
from .trial import Trial, tried_out

_MANY = 32
"""Sells that a client cannot meet, after passing over which it gets a queue without them."""


class Pairing:
    def __init__(self, state: State, book: Book, price: int) -> None:
        self._state, self._book, self._price = state, book, price
        self.judged = 0
        """How many pairs have been judged."""
        self._largest = 0, 0
        """The most that any sell has free, and any buy."""

    def run(self, buys: list[Order], sells: list[Order], observed: bool) -> tuple[list[Terms], int]:
        """Returns the matches, and how much they trade."""
        with tried_out(self._state, self._book, observed) as trial, self._at_one_price():
            made = -1
            while buys and sells and made < len(trial.matches):
                made = len(trial.matches)
                self._largest = max([sell.free for sell in sells]), max([buy.free for buy in buys])
                self._go_down(buys, deque(sells), trial)
                buys, sells = ([order for order in side if order.free] for side in (buys, sells))
        self.judged += len(trial.matches)
        return trial.matches, trial.traded

    @contextmanager
    def _at_one_price(self) -> Iterator[None]:
        """Where allocation reads the book's own levels, they are copied so that used-up orders can leave them."""
        book, permitted = self._book, self._book.permitted()
        assert permitted
        levels = [*book.buys.levels.values(), *book.sells.levels.values()] if book.rules.allocates else []
        kept = [level.orders for level in levels]
        for level in levels:
            level.orders = OrderedDict(level.orders)
        try:
            with permitted.in_auction_at(self._price):
                yield
        finally:
            for level, orders in zip(levels, kept, strict=True):
                level.orders = orders

    def _go_down(self, buys: list[Order], everyone: deque[Order], trial: Trial) -> None:
        state, book, price, observer = self._state, self._book, self._price, self._state.observer
        take = trial.take if not book.rules.allocates else lambda terms: self._allocate(terms, trial)
        own_queues: dict[ClientProfile, deque[Order]] = {}
        passed: list[Order] = []
        for buy in buys:
            prunes = not (observer and observer.sees_every_pair)
            sells = own_queues.get(buy.client, everyone)
            while buy.free and sells:
                sell = sells[0]
                if not sell.free:
                    sells.popleft()
                    continue
                terms = assess(state, book, buy, sell, price)
                if observer and terms.tried:
                    observer.pair_checked(state, terms)
                if not terms.refusal or cancels_newer(terms):
                    take(terms)
                    continue
                self.judged += 1
                book.note_refusal(terms)
                if prunes and self._is_ruled_out(buy, terms):
                    break
                sells.popleft()
                if not (prunes and self._is_ruled_out(sell, terms)):
                    passed.append(sell)
            if passed:
                sells.extendleft(reversed(passed))
                may_meet = book.rules.may_meet
                if prunes and sum(not may_meet(buy.client, sell.client) for sell in passed) > _MANY:
                    own_queues[buy.client] = deque(sell for sell in sells if may_meet(buy.client, sell.client))
                passed.clear()

    def _allocate(self, found: Terms, trial: Trial) -> None:
        state, book = self._state, self._book
        if not found.rule and book.rules.contra_bits:
            found = after_giving_way(state, book, found, None)
        used = []
        for terms in shared_out(state, book, found) if book.rules.pro_rata and not found.rule else [found]:
            trial.take(terms)
            used += [order for order in (terms.buy, terms.sell) if not order.free]
        for order in used:
            assert order.slot
            del (book.buys if order.is_buy else book.sells).levels[order.slot].orders[order.id]

    def _is_ruled_out(self, order: Order, terms: Terms) -> bool:
        """Whether a refusal shows that an order can cross no other in this turn down the queues."""
        book, most = self._book, min(order.free, self._largest[not order.is_buy])
        if book.minimum(order) > most:
            return True
        sizes = 0 if book.rules.cancels_newer else book.lot, book.tradable(most, self._price)
        return any(
            # A total may change before a sell's next turn, and a buy has no next turn.
            (order.is_buy or not any(each.total for each in part.moving))
            and order.is_buy in part.sides
            and part.always_fails(order, book, [self._price], sizes, self._state.now)
            for part in book.rules.dependencies.of(terms.rule).parts
        )
