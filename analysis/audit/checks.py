"""What must hold of one cross: the window, the price, the quantity and the rules."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from ...engine.matching.outputs import Cross
from ...engine.rulebook.evaluate import cross_scope, judge
from ...engine.rulebook.units import to_decimal, to_units
from ...engine.rulebook.wording import refusal
from .market import RecordedMarket
from .orders import RecordedOrder
from .venue import RecordedVenue

Kind = Literal["window", "price", "quantity", "rules", "priority"]


class Breach(NamedTuple):
    kind: Kind
    rule: str
    reason: str


def breaches(venue: RecordedVenue, cross: Cross, matching: bool, last_report: bool) -> Iterator[Breach]:
    """At the moment of `matching`, or at a later report, when the price need only still suit both orders."""
    market = venue.market(cross.symbol)
    if closed := venue.closed(market):
        yield Breach("window", *closed)
    buy, sell = venue.orders.open.get(cross.buy), venue.orders.open.get(cross.sell)
    for id, order, side in ((cross.buy, buy, "buy"), (cross.sell, sell, "sell")):
        if order is None or order.market is not market or order.is_buy != (side == "buy"):
            yield Breach("rules", "unknown_order", f"{id} was not an open order to {side} {cross.symbol}")
            return
        # An expiry waits for a cross that has begun.
        if order.ineligible and (matching or order.ineligible[0] != "expired"):
            yield Breach("rules", order.ineligible[0], f"order {id} {order.ineligible[1]}")
        if cross.qty > order.leaves:
            yield Breach("quantity", "overfill", f"{cross.qty:,} is more than the {order.leaves:,} left of order {id}")
    assert buy and sell and venue.now
    price, quote = to_units(cross.price), market.quote
    if quote is None or market.grid is None:
        yield Breach("price", "no_quote", "there was no two-sided quote with a spread")
        return
    if last_report and (to_units(cross.bid), to_units(cross.ask)) != quote[:2]:
        actual = f"{to_decimal(quote.bid)} / {to_decimal(quote.ask)}"
        yield Breach(
            "price", "wrong_quote", f"it is recorded against {cross.bid} / {cross.ask}; the quote was {actual}"
        )
    if wrong := _wrong_price(market, buy, sell, price, matching):
        yield Breach("price", wrong[0], f"{cross.price} {wrong[1]}")
    if cross.qty <= 0 or market.tradable(cross.qty, price) != cross.qty:
        yield Breach("quantity", "trade_size", f"{cross.qty:,} is not whole lots of {market.lot:,} within the maximum")
    scope = cross_scope(buy, sell, market, price, cross.qty, venue.now)
    for rule in venue.rules.cross_rules:
        if (verdict := judge(rule, scope, venue.rules)).outcome == "failed":
            yield Breach("rules", rule.name, f"it {refusal(verdict, venue.rules.policy.venue.currency)}")


def _wrong_price(
    market: RecordedMarket, buy: RecordedOrder, sell: RecordedOrder, price: int, matching: bool
) -> tuple[str, str] | None:
    if market.nearest(price, below=True) != price:
        assert market.quote
        quote = f"{to_decimal(market.quote.bid)} / {to_decimal(market.quote.ask)}"
        return "not_permitted", f"is not a permitted price on a quote of {quote}"
    highest, lowest = buy.working(), sell.working()
    if highest is None or lowest is None:
        return "working_price", f"was paid although order {sell.id if highest else buy.id} had no working price"
    if not lowest <= price <= highest:
        prices = f"the buy's, {to_decimal(highest)}, and the sell's, {to_decimal(lowest)}"
        return "working_price", f"is not within both working prices: {prices}"
    if matching and price != (due := market.trade_price(highest, lowest, buy.sequence < sell.sequence)):
        return "execution_price", f"is not the price that the policy sets, {to_decimal(due)}"
    return None
