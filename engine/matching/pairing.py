"""Pairs the orders of an auction at one price. It is a trial, and leaves the book as it was."""

from collections import OrderedDict, deque
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from ..book.book import Book
from ..order import Order, Terms
from ..rulebook.dependencies import Moving
from ..state import State
from .assess import assess, cancels_newer
from .preference import after_giving_way
from .pro_rata import shared_out
from .trial import Trial, tried_out

_MANY = 32
"""Sells that a buy cannot meet, after passing over which all buys of its kind get a queue without them."""
_MOST_QUEUES = 1000


class Pairing:
    def __init__(self, state: State, book: Book, price: int) -> None:
        self._state, self._book, self._price = state, book, price
        self.judged = 0
        """How many pairs have been judged."""
        self._largest = 0, 0
        """The most that any sell has free, and any buy."""
        self.apart: set[Order] = set()
        """Orders that can cross no other for the rest of this turn down the queues."""
        self._traits: dict[Moving, None] = {}
        """What the lasting refusals have read of the orders."""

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
        own_queues: dict[Hashable, deque[Order]] = {}
        passed: list[Terms] = []
        self.apart.clear()
        may_revive = book.rules.fills_matter or book.rules.cross_totals
        for buy in buys:
            prunes = not (observer and observer.sees_every_pair)
            sells = own_queues.get(self._kind(buy), everyone) if own_queues else everyone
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
                if prunes and self._is_ruled_out(buy, terms, for_good=False):
                    break
                sells.popleft()
                if not (prunes and self.set_apart(sell, buy, terms)):
                    passed.append(terms)
            if buy.free and prunes and not may_revive:
                self.apart.add(buy)
            if passed:
                sells.extendleft(terms.sell for terms in reversed(passed))
                if prunes and len(passed) > _MANY and len(own_queues) < _MOST_QUEUES:
                    self._give_own_queue(buy, passed, sells, own_queues)
                passed.clear()

    def _kind(self, buy: Order) -> Hashable:
        return buy.client, *(trait.value(buy, self._book, self._state.now) for trait in self._traits)

    def _give_own_queue(
        self, buy: Order, passed: list[Terms], sells: deque[Order], own_queues: dict[Hashable, deque[Order]]
    ) -> None:
        """Spares the later buys of one kind the sells that no cross can make them able to meet."""
        rules, refused = self._book.rules, set()
        for terms in passed:
            if not rules.may_meet(buy.client, terms.sell.client):
                refused.add(terms.sell)
            elif (dependency := rules.dependencies.of(terms.rule)).outlasts_fills:
                refused.add(terms.sell)
                self._traits.update(dict.fromkeys(dependency.traits))
        if len(refused) > _MANY:
            wanted = (sell for sell in sells if sell not in refused and rules.may_meet(buy.client, sell.client))
            own_queues[self._kind(buy)] = deque(wanted)

    def _allocate(self, found: Terms, trial: Trial) -> None:
        state, book = self._state, self._book
        if not found.rule and book.rules.contra_bits:
            found = after_giving_way(state, book, found, None)
        used = []
        for terms in shared_out(state, book, found, self) if book.rules.pro_rata and not found.rule else [found]:
            trial.take(terms)
            used += [order for order in (terms.buy, terms.sell) if not order.free]
        for order in used:
            assert order.slot
            del (book.buys if order.is_buy else book.sells).levels[order.slot].orders[order.id]

    def set_apart(self, order: Order, contra: Order, terms: Terms) -> Order | None:
        """Sets an order apart, and returns it, if its refusal with a contra shows that it can cross no other."""
        if not self._is_ruled_out(order, terms, for_good=True):
            return None
        self.apart.add(order)
        return order

    def _is_ruled_out(self, order: Order, terms: Terms, for_good: bool) -> bool:
        """Whether a refusal shows that an order can cross no other now or, `for_good`, even after a total changes."""
        book, most = self._book, min(order.free, self._largest[not order.is_buy])
        if book.minimum(order) > most:
            return True
        sizes = 0 if book.rules.cancels_newer else book.lot, book.tradable(most, self._price)
        return any(
            not (for_good and any(each.total for each in part.moving))
            and order.is_buy in part.sides
            and part.always_fails(order, book, [self._price], sizes, self._state.now)
            for part in book.rules.dependencies.of(terms.rule).parts
        )
