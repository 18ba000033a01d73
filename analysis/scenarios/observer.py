"""Finds what output events do not say: why pairs of orders do not cross, and what rests in the book."""

from typing import Any

from ...engine.matching.assess import trade_price
from ...engine.order import Terms
from ...engine.rulebook.units import to_decimal
from ...engine.view import EngineView, Observer
from ..explain import block_reasons
from ..explain.block_reasons import BlockReason
from .model import ScenarioEvent


class ScenarioObserver(Observer):
    def __init__(self) -> None:
        self._last_rule: dict[tuple[str, str], str] = {}
        self._newly_stopped: list[ScenarioEvent] = []

    def pair_checked(self, view: EngineView, terms: Terms) -> None:
        buy, sell = terms.buy, terms.sell
        pair = buy.id, sell.id
        if not terms.refusal:
            self._last_rule.pop(pair, None)
        elif terms.rule and terms.rule.otherwise == "cancel newer":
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
            "next_sweep", block_reasons.awaiting_sweep(view)
        )
        price = trade_price(book, buy, sell)
    return _no_cross(buy_id, sell_id, reason, price)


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
