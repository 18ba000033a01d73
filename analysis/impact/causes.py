"""Finds the rule responsible when a cross is made under one policy and not under the other."""

from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache

from msgspec.structs import replace

from ...engine.events import CrossingOrder, NewOrder, QuoteRequest
from ...engine.matching.assess import assess, check_terms, trade_price
from ...engine.order import Order
from ...engine.outputs import AmendRejected, Bypassed, Cancelled, Invited, Output, Rejected
from ...engine.rulebook.model import Rule
from ...engine.rulebook.reads import nodes
from ...engine.rulebook.units import to_decimal, to_units
from ...engine.view import ReadOnlyBook
from ..explain.block_reasons import closed_reason
from ..reports.trade import Trade
from .findings import KNOCK_ON, ChangedFate
from .meanings import unchanged_rules
from .policy_run import PolicyRun

_PARTS = {
    "pricing": "pricing",
    "indicators": "indicators",
    "ticks": "ticks",
    "priority": "priority",
    "crossing": "triggers",
    "timetables": "sessions",
    "tiers": "tiers",
    "venue": "venue",
    "minimums": "minimums",
    "conditionals": "conditionals",
}
"""The parts of a policy, other than its rules, that can change what a rule meets. Each has its name in the report."""
_AUCTIONS = "auctions"


class Causes:
    """Attributes differences to rules. A knock-on keeps the rule of the difference that led to it."""

    def __init__(self, old: PolicyRun, new: PolicyRun) -> None:
        self._old, self._new = old, new
        self._same_turns = self._agree_on("priority", "crossing")
        self._same_triggers = self._agree_on("crossing")
        self._same_prices = self._agree_on("pricing", "indicators", "ticks") and not old.venue.policy.pricing.bounds
        self._same_auctions = old.venue.policy.crossing.auction == new.venue.policy.crossing.auction
        changed = (name for part, name in _PARTS.items() if not self._agree_on(part))
        self._changed_part = next(changed, None) if self._same_auctions else _AUCTIONS
        self._unchanged = lru_cache(1)(unchanged_rules)
        self.forget()

    def forget(self) -> None:
        """Starts a new day."""
        self._first_in_symbol: dict[str, str] = {}
        self._refused: dict[tuple[str, PolicyRun], str] = {}
        """For an order that only one of the policies refused, or refused to amend, the rule."""
        self._touched: dict[Hashable, str] = {}
        self._uninvited: dict[str | None, str] = {}
        """For an invitation that only one of the policies has made, the cause."""

    def has_diverged(self, id: str) -> bool:
        return id in self._touched

    def compare_refusals(self, event: object, old: Sequence[Output], new: Sequence[Output]) -> None:
        before, after = _refusals(old), _refusals(new)
        for id in before.keys() ^ after.keys():
            rule, amendment = before.get(id) or after[id]
            key = (event.participant, event.symbol) if isinstance(event, QuoteRequest | CrossingOrder) else id
            # An amendment or a step may fail only because the order or the crossing has already gone another way.
            if not ((amendment or key != id) and key in self._touched):
                run = self._old if id in before else self._new
                if rule == "unknown_invitation" and isinstance(event, NewOrder):
                    rule = self._uninvited.get(event.invitation) or self._changed_part or rule
                elif unchanged := self._unchanged_rule(rule):
                    symbol = order.symbol if (order := run.orders.get(id)) else ""
                    rule = self._behind(unchanged, self._touched.get(key), symbol)
                self._refused[id, run], self._touched[key] = rule, rule.removesuffix(KNOCK_ON)

    def compare_invitations(self, old: Sequence[Output], new: Sequence[Output]) -> Iterator[ChangedFate]:
        """Yields each conditional order that one policy has just invited, and that still rests under the other."""
        for outputs, other in ((old, self._new), (new, self._old)):
            others = {each.id for each in (new if outputs is old else old) if isinstance(each, Invited)}
            for invited in (each for each in outputs if isinstance(each, Invited) and each.id not in others):
                is_first, order = invited.invitation not in self._uninvited, other.venue.view.orders.get(invited.id)
                cause = self._refused.get((invited.id, other)) or self._why_uninvited(invited.id, other)
                self._uninvited.setdefault(invited.invitation, cause)
                if is_first and order:
                    fates = ("invited", "rests") if other is self._new else ("rests", "invited")
                    yield ChangedFate(*fates, cause, 1, order.qty, order.id)

    def _why_uninvited(self, id: str, run: PolicyRun) -> str:
        """Names a changed rule that refuses a conditional order with an order that its price reaches."""
        view = run.venue.view
        order = view.orders.get(id)
        if order and (working := (book := view.books[order.symbol]).working_price(order)):
            for _, contra in book.queue(not order.is_buy, working):
                buy, sell = (order, contra) if order.is_buy else (contra, order)
                failed = assess(view, book, buy, sell, trade_price(book, buy, sell)).rule
                if failed and not self._unchanged_rule(failed.name):
                    return failed.name
        earlier = self._touched.get(id) or next(iter((*self._touched.values(), *self._uninvited.values())), None)
        return self._changed_part or (earlier.removesuffix(KNOCK_ON) + KNOCK_ON if earlier else "conditionals")

    def refused_order(self, trade: Trade, other: PolicyRun) -> str | None:
        """Returns the order of a cross that only the other policy has refused, if there is one."""
        return next((id for id in (trade.buy.order, trade.sell.order) if (id, other) in self._refused), None)

    def direct(self, trade: Trade, other: PolicyRun, repriced: bool) -> str | None:
        """Returns what in the other policy prevents a cross that has just been made."""
        if id := self.refused_order(trade, other):
            return self._refused[id, other]
        buy, sell = other.orders.get(trade.buy.order), other.orders.get(trade.sell.order)
        if buy is None or sell is None:
            return None
        view, book = other.venue.view, other.venue.view.books[trade.symbol]
        if closed := closed_reason(view, book):
            return closed.code
        highest, lowest = book.working_price(buy), book.working_price(sell)
        if highest is None or lowest is None or highest < lowest or (repriced and not view.rules.auction):
            # An order that has gone another way may have missed an amendment, so its price says nothing.
            stale = self._same_prices or not ((buy.leaves and sell.leaves) or repriced)
            return None if stale and (self._root(trade) or not self._same_auctions) else "pricing"
        price = trade_price(book, buy, sell)
        if view.rules.auction:
            # Any order or rule can move an auction's price, so the rules are asked about the price of this cross.
            permitted, made_at = book.permitted(), to_units(trade.price)
            if permitted and lowest <= made_at <= highest and permitted.at_or_below(made_at) == made_at:
                price = made_at
            elif not self._same_prices:
                return "pricing"
        buy, sell = (_as_arriving(order, contra, trade.qty, book) for order, contra in ((buy, sell), (sell, buy)))
        qty = book.tradable(trade.qty, price)
        if (failed := check_terms(book, buy, sell, price, qty, view.now).rule) is None:
            return None if qty else "pricing"
        if self._unchanged_rule(failed.name):
            other_terms = to_decimal(price) != trade.price or qty != trade.qty
            cause = "pricing" if other_terms and not self._same_prices else None
            return None if self._root(trade) else cause or self._behind(failed, None, trade.symbol)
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
        if not self._same_auctions:
            return _AUCTIONS
        if self._same_turns:
            earlier = next(iter(self._touched.values()), None)
            return (earlier and earlier + KNOCK_ON) or self._changed_part or "priority"
        return "triggers" if waiting and not self._same_triggers else "priority"

    def spread(self, trade: Trade, cause: str) -> None:
        self._first_in_symbol.setdefault(trade.symbol, cause.removesuffix(KNOCK_ON))
        for key in _keys(trade):
            self._touched[key] = cause.removesuffix(KNOCK_ON)

    def _unchanged_rule(self, name: str) -> Rule | None:
        return self._unchanged(self._old.venue.view.rules, self._new.venue.view.rules).get(name)

    def _behind(self, rule: Rule, root: str | None, symbol: str) -> str:
        """Names what has made a rule that is the same under both policies refuse under only one."""
        earlier = root or self._first_in_symbol.get(symbol) or next(iter(self._touched.values()), None)
        sees_others = rule.otherwise == "cancel newer" or any(node.op == "total" for node in nodes(rule))
        if earlier and (root or sees_others or not self._changed_part):
            return earlier + KNOCK_ON
        return self._changed_part or rule.name

    def _agree_on(self, *parts: str) -> bool:
        old, new = (run.venue.policy.model_dump(include=set(parts)) for run in (self._old, self._new))
        return old == new

    def _root(self, trade: Trade) -> str | None:
        return next((self._touched[key] for key in _keys(trade) if key in self._touched), None)


def _as_arriving(order: Order, contra: Order, qty: int, book: ReadOnlyBook) -> Order:
    """Returns an order as the rules would see it if it had to add up its minimum, and the policy let it."""
    adds_up = qty < order.min_qty and order.sequence > contra.sequence and book.rules.adds_up(order, book)
    return replace(order, is_adding_up=True) if adds_up else order


def _keys(trade: Trade) -> list[Hashable]:
    keys: list[Hashable] = [trade.buy.order, trade.sell.order]
    return keys if trade.kind == "matched" else [*keys, (*trade.buy.clients, trade.symbol)]


def _refusals(outputs: Sequence[Output]) -> dict[str, tuple[str, bool]]:
    return {
        output.id: (output.rule, isinstance(output, AmendRejected))
        for output in outputs
        if isinstance(output, Rejected | Bypassed | AmendRejected | Cancelled) and output.rule
    }
