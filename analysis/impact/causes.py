"""Which rule is responsible when a cross is made under one policy and not under the other."""

from collections.abc import Hashable, Sequence

from ...engine.matching.events import CrossingOrder, QuoteRequest
from ...engine.matching.outputs import AmendRejected, Bypassed, Cancelled, Output, Rejected
from ...engine.rulebook.model import Policy
from ..explain.block_reasons import closed_reason, terms
from ..reports.trade import Trade
from .findings import KNOCK_ON
from .run import PolicyRun


class Causes:
    """A difference spreads: an order that lost one cross is free for another. Those keep the name of the first."""

    def __init__(self, old: Policy, new: Policy) -> None:
        turns = {"priority", "crossing"}
        self._same_turns = old.model_dump(include=turns) == new.model_dump(include=turns)
        self._first_in_symbol: dict[str, str] = {}
        self._refused: dict[str, str] = {}
        """Orders that only one of the policies refused, or refused to amend, and the rule."""
        self._touched: dict[Hashable, str] = {}

    def compare_refusals(self, event: object, old: Sequence[Output], new: Sequence[Output]) -> None:
        before, after = _refusals(old), _refusals(new)
        for id in before.keys() ^ after.keys():
            rule, amendment = before.get(id) or after[id]
            key = (event.participant, event.symbol) if isinstance(event, QuoteRequest | CrossingOrder) else id
            # An amendment or a step may fail only because the order or the crossing has already gone another way.
            if not ((amendment or key != id) and key in self._touched):
                self._refused[id] = self._touched[key] = rule

    def direct(self, trade: Trade, other: PolicyRun, repriced: bool) -> str | None:
        """What in the other policy stands in the way of a cross just made."""
        if rule := self._refused.get(trade.buy.order) or self._refused.get(trade.sell.order):
            return rule
        buy, sell = other.orders.get(trade.buy.order), other.orders.get(trade.sell.order)
        if buy is None or sell is None:
            return None
        state, book = other.venue.state, other.venue.state.books[trade.symbol]
        if closed := closed_reason(state, book):
            return closed.code
        highest, lowest = book.working_price(buy), book.working_price(sell)
        if repriced or highest is None or lowest is None or highest < lowest:
            # A finished order has missed any later amendment, so its price says nothing.
            stale = not ((buy.leaves and sell.leaves) or repriced) and self._root(trade)
            return None if stale else "pricing"
        price, _ = terms(book, buy, sell)
        qty = min(trade.qty, book.rules.trade_cap(book.lot, price)) if book.rules.trade_cap else trade.qty
        failed = book.rules.check_cross(buy, sell, book, price, qty - qty % book.lot, state.now)
        return failed.name if failed else None if qty >= book.lot else "pricing"

    def knock_on(self, trade: Trade) -> str | None:
        root = self._root(trade)
        return root and root + KNOCK_ON

    def unexplained(self, trade: Trade, other: PolicyRun) -> str:
        """Nothing forbids it: either no sweep has run there yet, or another order came first."""
        if self._same_turns and trade.symbol in self._first_in_symbol:
            return self._first_in_symbol[trade.symbol] + KNOCK_ON
        orders = other.venue.state.orders
        book = other.venue.state.books.get(trade.symbol)
        waiting = trade.buy.order in orders and trade.sell.order in orders and book in other.venue.state.unsettled
        return "triggers" if waiting else "priority"

    def spread(self, trade: Trade, cause: str) -> None:
        self._first_in_symbol.setdefault(trade.symbol, cause.removesuffix(KNOCK_ON))
        for key in _keys(trade):
            self._touched[key] = cause.removesuffix(KNOCK_ON)

    def _root(self, trade: Trade) -> str | None:
        return next((self._touched[key] for key in _keys(trade) if key in self._touched), None)


def _keys(trade: Trade) -> list[Hashable]:
    keys: list[Hashable] = [trade.buy.order, trade.sell.order]
    return keys if trade.kind == "matched" else [*keys, (*trade.buy.clients, trade.symbol)]


def _refusals(outputs: Sequence[Output]) -> dict[str, tuple[str, bool]]:
    return {
        output.id: (output.rule, isinstance(output, AmendRejected))
        for output in outputs
        if isinstance(output, Rejected | Bypassed | AmendRejected | Cancelled) and output.rule
    }
