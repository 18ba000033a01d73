"""Finds the rule responsible when a cross is made under one policy and not under the other."""

from collections.abc import Hashable, Sequence

from ...engine.events import CrossingOrder, QuoteRequest
from ...engine.matching.assess import check_terms, trade_price
from ...engine.outputs import AmendRejected, Bypassed, Cancelled, Output, Rejected
from ..explain.block_reasons import closed_reason
from ..reports.trade import Trade
from .findings import KNOCK_ON
from .policy_run import PolicyRun


class Causes:
    """Attributes differences to rules. A knock-on keeps the rule of the difference that led to it."""

    def __init__(self, old: PolicyRun, new: PolicyRun) -> None:
        self._old, self._new = old, new
        self._same_turns = self._agree_on("priority", "crossing")
        self._same_prices = self._agree_on("pricing", "indicators", "ticks") and not old.venue.policy.pricing.bounds
        self.forget()

    def forget(self) -> None:
        """Starts a new day."""
        self._first_in_symbol: dict[str, str] = {}
        self._refused: dict[tuple[str, PolicyRun], str] = {}
        """For an order that only one of the policies refused, or refused to amend, the rule."""
        self._touched: dict[Hashable, str] = {}

    def has_diverged(self, id: str) -> bool:
        return id in self._touched

    def compare_refusals(self, event: object, old: Sequence[Output], new: Sequence[Output]) -> None:
        before, after = _refusals(old), _refusals(new)
        for id in before.keys() ^ after.keys():
            rule, amendment = before.get(id) or after[id]
            key = (event.participant, event.symbol) if isinstance(event, QuoteRequest | CrossingOrder) else id
            # An amendment or a step may fail only because the order or the crossing has already gone another way.
            if not ((amendment or key != id) and key in self._touched):
                self._refused[id, self._old if id in before else self._new] = self._touched[key] = rule

    def direct(self, trade: Trade, other: PolicyRun, repriced: bool) -> str | None:
        """Returns what in the other policy prevents a cross that has just been made."""
        if rule := self._refused.get((trade.buy.order, other)) or self._refused.get((trade.sell.order, other)):
            return rule
        buy, sell = other.orders.get(trade.buy.order), other.orders.get(trade.sell.order)
        if buy is None or sell is None:
            return None
        view, book = other.venue.view, other.venue.view.books[trade.symbol]
        if closed := closed_reason(view, book):
            return closed.code
        highest, lowest = book.working_price(buy), book.working_price(sell)
        if repriced or highest is None or lowest is None or highest < lowest:
            # An order that has gone another way may have missed an amendment, so its price says nothing.
            stale = self._same_prices or not ((buy.leaves and sell.leaves) or repriced)
            return None if stale and self._root(trade) else "pricing"
        price = trade_price(book, buy, sell)
        qty = book.tradable(trade.qty, price)
        if (failed := check_terms(book, buy, sell, price, qty, view.now).rule) is None:
            return None if qty else "pricing"
        # If the policy that made the cross would refuse these orders too, it is the orders that differ.
        own = (self._new if other is self._old else self._old).venue.view.rules
        also_refused = not own.totals and own.check_cross(buy, sell, book, price, qty, view.now)
        return None if self._root(trade) and also_refused else failed.name

    def knock_on(self, trade: Trade) -> str | None:
        root = self._root(trade)
        return root and root + KNOCK_ON

    def unexplained(self, trade: Trade, other: PolicyRun) -> str:
        """Names a cause where no rule forbids the cross: no sweep has run yet, or another order came first."""
        if self._same_turns and trade.symbol in self._first_in_symbol:
            return self._first_in_symbol[trade.symbol] + KNOCK_ON
        view = other.venue.view
        waiting = (
            trade.buy.order in view.orders and trade.sell.order in view.orders and view.books[trade.symbol].changed
        )
        return "triggers" if waiting else "priority"

    def spread(self, trade: Trade, cause: str) -> None:
        self._first_in_symbol.setdefault(trade.symbol, cause.removesuffix(KNOCK_ON))
        for key in _keys(trade):
            self._touched[key] = cause.removesuffix(KNOCK_ON)

    def _agree_on(self, *parts: str) -> bool:
        old, new = (run.venue.policy.model_dump(include=set(parts)) for run in (self._old, self._new))
        return old == new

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
