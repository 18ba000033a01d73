"""Finds out whether a crowded book has anything to cross, and learns from each refusal. It changes no result.

It tries pairs in any order, and only those of which the book's `Refusals` know nothing. The matcher then walks the
queues only for an order that has a match.
"""

from collections.abc import Iterable, Sequence

from ..book.book import Book
from ..book.refusals import Kind, Refusals
from ..order import Order, Terms
from ..rulebook.dependencies import Moving, Part
from ..view import EngineView
from .assess import assess, cancels_newer, priced

_ANY_SIZE = 10**18
_WORKING_PRICES = Moving(lambda order, book, now: book.permitted())
_TRADE_PRICES = Moving(lambda order, book, now: book.trade_prices())
_NEARBY_PRICES = Moving(lambda order, book, now: book.refusals.nearby)
_SMALLEST = Moving(lambda order, book, now: book.refusals.smallest)


class Search:
    """Lasts for one walk of a book, during which the market and the time stand still."""

    def __init__(self, view: EngineView, book: Book) -> None:
        prices = book.prices()
        assert prices
        self._view, self._book, self._prices = view, book, (prices.sells, prices.buys)
        self.refusals = book.refusals = book.refusals or Refusals(book)
        self.apart = self.refusals.apart
        self._is_lasting = True
        """Whether each refusal of this walk has been remembered."""
        self.update()

    def update(self) -> None:
        """Takes in what has changed. Call it after each cross."""
        self.refusals.update(self._view.now)
        sells, buys = self.refusals.sides
        self._lowest, self._highest = sells.front(self._prices[False]), -buys.front(self._prices[True])
        self._trade_prices: list[int] = []
        if self._lowest <= self._highest:
            self._sizes = self.refusals.sizes(self._lowest, self._highest, self._book.refused)

    @property
    def is_exhausted(self) -> bool:
        """Whether no two candidates overlap."""
        return self._lowest > self._highest

    def has_any(self, newcomer: Order | None) -> bool:
        """Whether any pair can cross or be cancelled or, with a `newcomer`, any of its own. Cheap tests come first."""
        rules, (sells, buys) = self._book.rules, self.refusals.sides
        if self.is_exhausted or not self._sizes.any_fit:
            return False
        if not any(rules.may_meet(buyer, seller) for buyer in buys.clients for seller in sells.clients):
            return False
        for part in rules.dependencies.of_book:
            if self._fails_now(part, next(iter(buys.joined)), _ANY_SIZE, self._lowest):
                return False
        if newcomer:
            return self.has_match(newcomer)
        quote, self._is_lasting = self._book.quote, True
        untried: Iterable[Order] | None = self.refusals.unsettled(quote)
        if untried is None:
            overlapping = buys.within(buys.reach(self._prices[True], -self._lowest), {})
            untried = (order for _, orders in overlapping for order in orders)
        if any(map(self.has_match, untried)):
            return True
        if self._is_lasting:
            self.refusals.settle(quote)
        return False

    def has_match(self, order: Order) -> bool:
        book, refusals, is_buy = self._book, self.refusals, order.is_buy
        if not refusals.is_candidate(order) or (working := book.working_price(order)) is None:
            return False
        contras, prices, is_whole = refusals.sides[not is_buy], self._prices[not is_buy], True
        contras.remove_leaving()
        if not (reach := contras.reach(prices, working if is_buy else -working)):
            return False
        kind, refused = refusals.learn_from_twin(order, self._view.now), set[Kind]()
        for tried, contra in enumerate(refusals.untried(order, reach, kind)):
            if not (tried or self._sizes.fits(is_buy, order.free, book.minimum(order))):
                return False
            if (traits := refusals.traits_of(contra)) and traits in refused:
                continue
            pair = priced(prices.permitted, order, working, contra, book.working_price(contra) or 0)
            terms = assess(self._view, book, *pair)
            if not terms.refusal or cancels_newer(terms):
                return True
            book.note_refusal(terms)
            if not terms.tried or (terms.rule and terms.rule.otherwise == "cancel newer"):
                is_whole = self._is_lasting = False
            elif (apart := self._learn(order, contra, terms)) is order:
                return False
            elif apart is None:
                refused.add(traits)
        if is_whole:
            refusals.complete(order, reach, kind)
        return False

    def _learn(self, order: Order, contra: Order, terms: Terms) -> Order | None:
        """Remembers as much as a refusal shows. Returns the order that it sets apart, if any."""
        if apart := self.set_apart(order, contra, terms):
            return apart
        dependency = self._book.rules.dependencies.of(terms.rule)
        moving = (*dependency.moving, _WORKING_PRICES) if dependency.reads_price else dependency.moving
        self.refusals.rest_on(order, moving, (order, contra), self._view.now)
        self.refusals.traits.update(dict.fromkeys(dependency.traits))
        return None

    def set_apart(self, order: Order, contra: Order, terms: Terms) -> Order | None:
        """Sets one of a refused pair apart, if the rule would refuse it with any counterparty, and returns it."""
        if terms.rule and terms.rule.otherwise == "cancel newer":
            return None
        for part in self._book.rules.dependencies.of(terms.rule).parts:
            for each in (order, contra):
                if each.is_buy in part.sides and self._fails_now(part, each, each.free, terms.price):
                    self.refusals.set_apart(each, (*part.moving, *self._assumptions(part, each)), self._view.now)
                    return each
        return None

    def _assumptions(self, part: Part, order: Order) -> list[Moving]:
        """What must stay as it is for a condition to go on refusing an order."""
        refusals, by_price = self.refusals, self._depends_on_price(part)
        if part.linear and self._fails(part, order, refusals.nearby, refusals.least, order.free):
            return [_NEARBY_PRICES] * by_price
        return [_TRADE_PRICES] * by_price + [_SMALLEST] * part.reads_qty

    def _depends_on_price(self, part: Part) -> bool:
        return part.reads_price or (part.reads_qty and self._book.rules.caps_value)

    def _fails_now(self, part: Part, order: Order, most: int, price: int) -> bool:
        """Whether a condition fails at every price and quantity that a cross in this book could have.

        `price` is one of those prices. It is tried first, since a wide quote may hold many.
        """
        if part.reads_price and not part.linear and self._book.rules.execute == "halfway":
            return False
        fails = self._fails(part, order, (price,), self.refusals.smallest, most)
        if not (fails and self._depends_on_price(part)):
            return fails
        if part.linear and self._fails(part, order, self.refusals.nearby, self.refusals.smallest, most):
            return True
        self._trade_prices = self._trade_prices or self._book.trade_prices()
        return self._fails(part, order, self._trade_prices, self.refusals.smallest, most)

    def _fails(self, part: Part, order: Order, prices: Sequence[int], least: int, most: int) -> bool:
        book = self._book
        sizes = book.tradable(min(least, most), prices[-1]), book.tradable(most, prices[0])
        return part.always_fails(order, book, prices, sizes, self._view.now)
