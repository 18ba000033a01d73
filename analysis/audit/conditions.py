"""What must hold of a cross when it is matched and when it is reported: the window, price, quantity and rules."""

from collections.abc import Callable, Iterator
from typing import Any

from ...engine.rulebook.evaluate import cross_scope, judge
from ...engine.rulebook.in_force import RulesInForce
from ...engine.rulebook.model import Rule
from ...engine.rulebook.units import to_decimal
from ...engine.rulebook.wording import refusal
from .breach import Discrepancy
from .market import RecordedMarket
from .order import SPARES_CROSSES, RecordedOrder, fills_whole
from .venue import RecordedVenue

_NO_QUOTE = "there was no two-sided quote with a spread"


def conditions(
    venue: RecordedVenue,
    market: RecordedMarket,
    ids: tuple[str, str] | None,
    qty: int,
    price: int,
    as_matched: Callable[[RecordedOrder], RecordedOrder],
    matching: bool = False,
) -> Iterator[Discrepancy]:
    """Checks the window, the price, the quantity and the rules. After `matching`, the price need only suit both."""
    shown = to_decimal(price)
    for closed in venue.closed(market)[:1]:
        yield Discrepancy("window", *closed)
    orders = []
    for id, side in zip(ids or (), ("buy", "sell"), strict=False):
        order = venue.orders.get(id)
        if order is None or order.market is not market or order.is_buy != (side == "buy"):
            yield Discrepancy("rules", "unknown_order", f"{id} was not an open order to {side} {market.symbol}")
            return
        if order.ineligible and (matching or order.ineligible[0] not in SPARES_CROSSES):
            yield Discrepancy("rules", order.ineligible[0], f"order {id} {order.ineligible[1]}")
        elif matching and order.amendment and not order.former:
            yield Discrepancy("rules", "amendment_pending", f"order {id} had an amendment that was still to be judged")
        if order.handling.conditional:
            yield Discrepancy("rules", "conditional", f"order {id} is conditional, and may never trade")
        orders.append(as_matched(order))
    if market.trading_quote is None or market.grid is None or not price:
        lack = f"the session {market.session} had no price" if market.session else _NO_QUOTE
        yield Discrepancy("price", "no_quote", lack)
        return
    if not market.is_permitted(price):
        yield Discrepancy("price", "not_permitted", f"{shown} is not a permitted price {market.shown}")
    elif orders and (wrong := _wrong_price(orders[0], orders[1], price, matching and not venue.rules.auction)):
        yield Discrepancy("price", wrong[0], f"{shown} {wrong[1]}")
    if qty <= 0 or market.tradable(qty, price) != qty:
        yield Discrepancy("quantity", "trade_size", f"{qty:,} is not whole lots of {market.lot:,} within the maximum")
    elif not fills_whole(qty, *orders):
        yield Discrepancy("quantity", "all_or_none", f"{qty:,} is not the whole of an order that is all or none")
    if orders:
        rules, terms = venue.rules, (orders[0], orders[1], market, price, qty, venue.now)
        if failed := rules.check_cross(*terms):
            yield Discrepancy("rules", failed.name, _why(venue.rules, failed, terms))
        if rules.guarantees["cross"] and (failed := rules.check_guarantees("cross")(*terms)):
            yield Discrepancy("guarantee", failed.name, _why(venue.rules, failed, terms))


def _why(rules: RulesInForce, failed: Rule, terms: tuple[Any, ...]) -> str:
    return f"it {refusal(judge(failed, cross_scope(*terms), rules), rules.policy.venue.currency)}"


def _wrong_price(buy: RecordedOrder, sell: RecordedOrder, price: int, matching: bool) -> tuple[str, str] | None:
    highest, lowest = buy.working(), sell.working()
    if highest is None or lowest is None:
        return "working_price", f"was paid although order {sell.id if highest else buy.id} had no working price"
    if not lowest <= price <= highest:
        prices = f"the buy's, {to_decimal(highest)}, and the sell's, {to_decimal(lowest)}"
        return "working_price", f"is not within both working prices: {prices}"
    if matching and price != (due := buy.market.trade_price(highest, lowest, buy.sequence < sell.sequence)):
        return "execution_price", f"is not the price that the policy sets, {to_decimal(due)}"
    return None
