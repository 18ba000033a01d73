"""Whether a cross that has waited may still be reported.

The market, the switches and the policy are those of this moment. The two orders and the totals are as they were when
the match was decided, since what came afterwards counted on it.
"""

from msgspec.structs import replace

from ..matching.assess import check_terms, grounds
from ..order import OpenCross, Order
from ..rulebook.units import to_decimal
from ..rulebook.wording import refusal
from ..state import State


def needs_amendment(state: State, cross: OpenCross, order: Order) -> bool:
    """Whether a cross would be wrong if the order's pending amendment were refused, or too large if it were not."""
    if order.id not in cross.amending or not order.former:
        return False
    if order.sequence != order.former.sequence or order.crossing > order.qty - order.filled:
        return True
    before = replace(cross, amending=())
    buy, sell, book = before.as_matched(cross.buy), before.as_matched(cross.sell), state.books[order.symbol]
    if book.permitted() is None:
        return False
    matched = buy if order.is_buy else sell
    matched.free += order.former.qty - order.qty
    with state.totals.frozen(cross.figures):
        return bool(check_terms(book, buy, sell, cross.price, cross.qty, state.now).refusal)


def objection(state: State, cross: OpenCross, buy: Order, sell: Order) -> tuple[str, str] | None:
    """Why a cross may no longer be made, as a rule and a sentence. The orders are its own, `as_matched`."""
    price, book = cross.price, state.books[buy.symbol]
    if cross.withdrawn:
        return "withdrawn", cross.withdrawn
    if stopped := state.stop_reason(book.symbol):
        return stopped
    permitted = book.permitted()
    if permitted is None:
        lost = (
            "the session's price is no longer known" if book.priced_session else "there is no longer a two-sided quote"
        )
        return "no_quote", lost
    terms = check_terms(book, buy, sell, price, cross.qty, state.now)
    if state.observer:
        state.observer.pair_checked(state, terms)
    if terms.rule and not isinstance(verdict := grounds(state, terms), str):
        return terms.rule.name, refusal(verdict, state.policy.venue.currency)
    highest, lowest = book.working_price(buy), book.working_price(sell)
    if not (highest and lowest and lowest <= price <= highest and permitted.at_or_below(price) == price):
        return "price_moved", f"{to_decimal(price)} is no longer a price at which both orders may cross"
    if book.tradable(cross.qty, price) != cross.qty:
        return "size_changed", "the board lot or the trade maximum has changed"
    if terms.refusal == "all_or_none":
        return "all_or_none", "the exchange gave back too little to fill an all-or-none order"
    return None
