"""Finds the rule responsible when a cross is made under one policy and not under the other."""

from collections.abc import Hashable, Sequence

from ...engine.matching.events import CrossingOrder, Input, NewOrder, QuoteRequest
from ...engine.matching.order import Order
from ...engine.matching.outputs import AmendRejected, Bypassed, Cancelled, Output, Rejected
from ...engine.matching.pricing import BestQuote
from ...engine.matching.view import EngineView, Observer
from ...engine.rulebook.model import Policy, Rule
from ...engine.venue import Venue
from ...formats.journals import confirming
from ..explain.block_reasons import closed_reason
from ..reports.register import Register
from ..reports.trade import Trade
from .findings import KNOCK_ON


class PolicyRun(Observer):
    def __init__(self, policy: Policy) -> None:
        self.venue, self.register = Venue(policy), Register()
        self.orders: dict[str, Order] = {}
        """The day's orders that reached the order rules, finished ones included."""
        self._apply = confirming(self.venue, self.venue.apply)

    def apply(self, event: Input) -> list[Output]:
        self.venue.observer = self if type(event) is NewOrder else None
        return self._apply(event)

    def order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        self.orders[order.id] = order
        # Left in place, an observer would make the sweep visit every pair.
        self.venue.observer = None

    def end_day(self) -> None:
        self.orders = dict(self.venue.view.orders)


class Causes:
    """Attributes differences to rules. A knock-on keeps the rule of the difference that led to it."""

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
        """Returns what in the other policy prevents a cross that has just been made."""
        if rule := self._refused.get(trade.buy.order) or self._refused.get(trade.sell.order):
            return rule
        buy, sell = other.orders.get(trade.buy.order), other.orders.get(trade.sell.order)
        if buy is None or sell is None:
            return None
        view, book = other.venue.view, other.venue.view.books[trade.symbol]
        if closed := closed_reason(view, book):
            return closed.code
        highest, lowest = book.working_price(buy), book.working_price(sell)
        if repriced or highest is None or lowest is None or highest < lowest:
            # A finished order has missed any later amendment, so its price says nothing.
            stale = not ((buy.leaves and sell.leaves) or repriced) and self._root(trade)
            return None if stale else "pricing"
        price, _ = book.terms(buy, sell)
        qty = min(trade.qty, book.rules.trade_cap(book.lot, price)) if book.rules.trade_cap else trade.qty
        failed = book.rules.check_cross(buy, sell, book, price, qty - qty % book.lot, view.now)
        return failed.name if failed else None if qty >= book.lot else "pricing"

    def knock_on(self, trade: Trade) -> str | None:
        root = self._root(trade)
        return root and root + KNOCK_ON

    def unexplained(self, trade: Trade, other: PolicyRun) -> str:
        """Names a cause where no rule forbids the cross: no sweep has run yet, or another order came first."""
        if self._same_turns and trade.symbol in self._first_in_symbol:
            return self._first_in_symbol[trade.symbol] + KNOCK_ON
        view = other.venue.view
        waiting = trade.buy.order in view.orders and trade.sell.order in view.orders and view.awaits_sweep(trade.symbol)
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
