"""What a venue's output events do not say: why pairs of orders do not cross, and what rests in its book."""

from typing import Any

from ...engine.matching.order import Order
from ...engine.matching.state import Observer, State
from ...engine.rulebook.model import Rule
from ...engine.rulebook.units import to_decimal
from ..explain import block_reasons
from ..explain.reasons import BlockReason
from .model import ScenarioEvent


class ScenarioObserver(Observer):
    def __init__(self) -> None:
        self._last_rule: dict[tuple[str, str], str] = {}
        self._news: list[ScenarioEvent] = []

    def pair_checked(self, state: State, buy: Order, sell: Order, price: int, qty: int, failed: Rule | None) -> None:
        pair = buy.id, sell.id
        if qty and not failed:
            self._last_rule.pop(pair, None)
        elif not any(cross.buy is buy and cross.sell is sell for cross in state.crosses.values()):
            # A pair in flight is being checked before its report, and that failure is told as `cross_abandoned`.
            reason = block_reasons.failure(state, buy, sell, price, qty, failed)
            if reason and self._last_rule.get(pair) != reason.code:
                self._last_rule[pair] = reason.code
                self._news.append(_no_cross(*pair, reason, price))

    def newly_stopped(self) -> list[ScenarioEvent]:
        """The pairs that a rule has stopped since this was last asked, less those that it was stopping already."""
        news, self._news = self._news, []
        return news


def why_apart(state: State, buy_id: str, sell_id: str) -> ScenarioEvent | str:
    """Why two orders are not crossing now, or why there are no such two."""
    buy, sell = state.orders.get(buy_id), state.orders.get(sell_id)
    if buy is None or sell is None:
        return f"{sell_id if buy else buy_id} is not an open order"
    if not buy.is_buy or sell.is_buy or buy.symbol != sell.symbol:
        return f"{buy_id} and {sell_id} are not a buy and a sell of one symbol"
    book, price = state.books[buy.symbol], None
    if outside := [order.id for order in (buy, sell) if order.slot is None]:
        reason = BlockReason("not_in_book", f"{outside[0]} is not in the book")
    elif (
        found := block_reasons.closed_reason(state, book)
        or block_reasons.price_reason(book, buy)
        or block_reasons.price_reason(book, sell)
    ):
        reason = found
    elif (highest := book.working_price(buy) or 0) < (lowest := book.working_price(sell) or 0):
        reason = BlockReason(
            "no_overlap", f"the buy works at {to_decimal(highest)} and the sell at {to_decimal(lowest)}"
        )
    else:
        reason = block_reasons.pair_reason(state, book, buy, sell) or BlockReason(
            "next_sweep", block_reasons.awaiting_sweep(state)
        )
        price, _ = block_reasons.terms(book, buy, sell)
    return _no_cross(buy_id, sell_id, reason, price)


def resting(state: State, id: str) -> ScenarioEvent | str:
    order = state.orders.get(id)
    if order is None or order.slot is None:
        return f"{id} is not in the book"
    return ScenarioEvent(
        "resting", {"id": id, "qty": order.leaves} | _priced(state.books[order.symbol].working_price(order))
    )


def _no_cross(buy: str, sell: str, reason: BlockReason, price: int | None) -> ScenarioEvent:
    return ScenarioEvent(
        "no_cross", {"buy": buy, "sell": sell, "rule": reason.code, "reason": reason.text} | _priced(price)
    )


def _priced(price: int | None) -> dict[str, Any]:
    return {} if price is None else {"price": to_decimal(price)}
