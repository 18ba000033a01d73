"""Finds what output events do not say: why pairs do not cross, what rests in the book, and which guarantees break."""

from collections.abc import Hashable, Sequence
from typing import Any

from ...engine.events import ProcedureInput, SpecialCross
from ...engine.matching.assess import assess, cancels_newer, trade_price
from ...engine.order import Order, Terms
from ...engine.outputs import Accepted, Amended, Bypassed, Cross, Output, Report
from ...engine.pricing import BestQuote
from ...engine.rulebook.evaluate import Scope, Verdict, cross_scope, judge, order_scope
from ...engine.rulebook.model import Rule
from ...engine.rulebook.units import to_decimal
from ...engine.venue import Venue
from ...engine.view import EngineView, Observer
from ..explain import block_reasons
from ..explain.block_reasons import BlockReason
from .model import ScenarioEvent


class ScenarioObserver(Observer):
    """Watches one venue for pairs that a rule stops, and for what its rules let through against a guarantee."""

    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        venue.observer, venue.procedures.observer = self, self.message_checked
        self._last_rule: dict[tuple[str, str], str] = {}
        self._newly_stopped: list[ScenarioEvent] = []
        self._broken: dict[Hashable, Verdict] = {}
        """The guarantee that an order, a message or a pair's terms would break, if the step goes on to make it."""

    def order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        if not failed:
            self._hold_to("order", order.id, order_scope(order, view.books[order.symbol], quote, view.now))

    def message_checked(self, event: ProcedureInput, block: str, verdicts: list[Verdict]) -> None:
        if isinstance(event, SpecialCross):
            self._hold_to("special_cross", event.id, self._venue.procedures.special_scope(event))

    def yielded(self, view: EngineView, order: Order, to: Order, contra: Order, price: int) -> None:
        buy, sell = (to, contra) if to.is_buy else (contra, to)
        self._hold_pair(view, assess(view, view.books[to.symbol], buy, sell, price))

    def _hold_pair(self, view: EngineView, terms: Terms) -> None:
        buy, sell, price, qty = terms.buy, terms.sell, terms.price, terms.qty
        scope = cross_scope(buy, sell, view.books[buy.symbol], price, qty, view.now)
        self._hold_to("cross", (buy.id, sell.id, qty, to_decimal(price), view.now), scope)

    def _hold_to(self, block: str, key: Hashable, scope: Scope) -> None:
        rules = self._venue.view.rules
        verdicts = (judge(rule, scope, rules) for rule in rules.guarantees[block])
        if broken := next((each for each in verdicts if each.outcome == "failed"), None):
            self._broken[key] = broken

    def broken_guarantees(self, outputs: Sequence[Output]) -> list[Verdict]:
        """Returns the guarantees that a step's outputs break. A cross is judged when it is reported."""
        broken, self._broken = self._broken, {}
        kept_out = {output.id for output in outputs if isinstance(output, Bypassed)}
        keys: list[Hashable] = [each.id for each in outputs if isinstance(each, Accepted | Amended)]
        view = self._venue.view
        pairs = {number: (cross.buy.id, cross.sell.id) for number, cross in view.crosses.items()}
        pairs |= {each.cross: (each.buy, each.sell) for each in outputs if isinstance(each, Cross)}
        reports = (each for each in outputs if isinstance(each, Report) and each.cross in pairs)
        keys += [(*pairs[each.cross], each.qty, each.price, each.time) for each in reports]
        return [broken[key] for key in dict.fromkeys(keys) if key in broken and key not in kept_out]

    def pair_checked(self, view: EngineView, terms: Terms) -> None:
        buy, sell = terms.buy, terms.sell
        pair = buy.id, sell.id
        if not terms.refusal:
            self._last_rule.pop(pair, None)
            self._hold_pair(view, terms)
        elif cancels_newer(terms):
            # The `cancelled` that follows names the rule.
            return
        elif not block_reasons.is_second_check(view, terms):
            # A failure of the check before a report is told as `cross_abandoned`.
            reason = block_reasons.failure(view, terms)
            if reason and self._last_rule.get(pair) != reason.code:
                self._last_rule[pair] = reason.code
                self._newly_stopped.append(_no_cross(*pair, reason, terms.price))

    def newly_stopped(self) -> list[ScenarioEvent]:
        """Returns the pairs that a rule has begun to stop since the last call."""
        news, self._newly_stopped = self._newly_stopped, []
        return news


def no_cross_reason(view: EngineView, buy_id: str, sell_id: str) -> ScenarioEvent | str:
    """Says why two orders are not crossing now, or in text why they are no pair."""
    buy, sell = view.orders.get(buy_id), view.orders.get(sell_id)
    if buy is None or sell is None:
        return f"{sell_id if buy else buy_id} is not an open order"
    if not buy.is_buy or sell.is_buy or buy.symbol != sell.symbol:
        return f"{buy_id} and {sell_id} are not a buy and a sell of one symbol"
    book, price = view.books[buy.symbol], None
    if outside := [order.id for order in (buy, sell) if not order.in_book]:
        reason = BlockReason("not_in_book", f"{outside[0]} is not in the book")
    elif hold := next((each for each in view.holds.values() if each.buy is buy and each.sell is sell), None):
        reason, price = block_reasons.match_reason(view, buy, hold), hold.price
    elif (
        found := block_reasons.closed_reason(view, book)
        or block_reasons.price_reason(book, buy)
        or block_reasons.price_reason(book, sell)
    ):
        reason = found
    elif (highest := book.working_price(buy) or 0) < (lowest := book.working_price(sell) or 0):
        reason = BlockReason(
            "no_overlap", f"the buy works at {to_decimal(highest)} and the sell at {to_decimal(lowest)}"
        )
    else:
        reason = block_reasons.pair_reason(view, book, buy, sell) or BlockReason(
            "next_auction" if view.rules.auction else "next_sweep", block_reasons.awaiting_sweep(view)
        )
        price = trade_price(book, buy, sell)
    return _no_cross(buy_id, sell_id, reason, price)


def why_missing(view: EngineView, expected: ScenarioEvent) -> str:
    """Says why an expected cross or invitation has not happened. Returns nothing for any other event."""
    if expected.kind not in ("cross", "invited"):
        return ""
    ids = [expected.fields[name] for name in ("buy", "sell", "id") if name in expected.fields]
    for order in filter(None, map(view.orders.get, ids)):
        if closed := block_reasons.closed_reason(view, view.books[order.symbol]):
            return closed.text
    if expected.kind == "invited":
        return ""
    found = no_cross_reason(view, *ids)
    return found if isinstance(found, str) else str(found.fields["reason"])


def resting(view: EngineView, id: str) -> ScenarioEvent | str:
    order = view.orders.get(id)
    if order is None or not order.in_book:
        return f"{id} is not in the book"
    return ScenarioEvent(
        "resting", {"id": id, "qty": order.leaves} | _priced(view.books[order.symbol].working_price(order))
    )


def _no_cross(buy: str, sell: str, reason: BlockReason, price: int | None) -> ScenarioEvent:
    return ScenarioEvent(
        "no_cross", {"buy": buy, "sell": sell, "rule": reason.code, "reason": reason.text} | _priced(price)
    )


def _priced(price: int | None) -> dict[str, Any]:
    return {} if price is None else {"price": to_decimal(price)}
