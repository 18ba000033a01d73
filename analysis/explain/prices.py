"""Says what price an order works at, or why it has none."""

from ...dsl.prose.conditions import Prose
from ...engine.order import Order
from ...engine.pricing import Permitted
from ...engine.rulebook.in_force import PEGS
from ...engine.rulebook.market import BEGINNING
from ...engine.rulebook.units import to_decimal
from ...engine.view import ReadOnlyBook
from ...formats.display import counted

_NO_PRICE = 10**40


def overlaps(order: Order, own_price: int, other_price: int) -> bool:
    return own_price >= other_price if order.is_buy else own_price <= other_price


def position(book: ReadOnlyBook, order: Order, place: int | None) -> str:
    """An order's working price and place, in words. It must have a working price."""
    working = book.working_price(order)
    assert working is not None
    text = f"Working price {to_decimal(working)} ({_market(book)})"
    if (bound := _bound(book, order)) is not None:
        text += f"; {_kept(order, bound)}"
    return f"{text}; place {place:,} in the {'buy' if order.is_buy else 'sell'} queue." if place else f"{text}."


def why_no_price(book: ReadOnlyBook, order: Order, permitted: Permitted) -> str:
    """Why an order accepts none of the permitted prices."""
    nearest, side = (permitted.lowest, "below the lowest") if order.is_buy else (permitted.highest, "above the highest")
    bound, offset = _bound(book, order), book.rules.offset_of(order)
    if permitted.lowest > permitted.highest:
        pricing = book.rules.policy.pricing
        why = f"the policy permits {', '.join(pricing.permit)}, to {pricing.decimals} decimals, and there is none"
    elif order.limit is not None and not overlaps(order, order.limit, nearest):
        why = f"its limit, {to_decimal(order.limit)}, is {side} permitted price, {to_decimal(nearest)}"
    elif bound is not None and not overlaps(order, bound, nearest):
        why = f"{_kept(order, bound)}, and the nearest permitted price is {to_decimal(nearest)}"
    elif offset is None:
        why = "this policy cannot read its peg offset"
    elif book.quote is None:
        why = f"it is pegged to {_peg(order, *offset)}, and there is no quote"
    else:
        why = f"it is pegged to {_peg(order, *offset)}, which is {side} permitted price, {to_decimal(nearest)}"
    return f"{why} ({_market(book)})"


def session_price(book: ReadOnlyBook) -> str:
    """Names the one price that the present session permits. The session must have its own price."""
    policy = book.rules.policy
    line = next(each for each in policy.pricing.session_prices if each.session == book.priced_session)
    return f'the session "{line.session}" permits only {Prose(policy).value(line.price)}'


def why_no_quote(book: ReadOnlyBook) -> str:
    if book.bid is None and book.ask is None:
        sources = " or ".join(book.rules.policy.venue.quote_sources)
        if book.quote_time == BEGINNING:
            return f"none has come from {sources}"
        return f"the last was dropped by a halt, a lost feed or the day's end, and none has come from {sources} since"
    if book.bid is None or book.ask is None:
        return f"it has no {'bid' if book.bid is None else 'ask'}"
    return f"{to_decimal(book.bid)} / {to_decimal(book.ask)} is {'locked' if book.bid == book.ask else 'crossed'}"


def _market(book: ReadOnlyBook) -> str:
    if book.priced_session:
        return session_price(book)
    assert book.quote
    return f"the quote is {to_decimal(book.quote.bid)} / {to_decimal(book.quote.ask)}"


def _bound(book: ReadOnlyBook, order: Order) -> int | None:
    return book.rules.price_bound(order, book) if book.rules.price_bound else None


def _kept(order: Order, bound: int) -> str:
    if not 0 < bound < _NO_PRICE:
        return "a bound that the policy sets on its price cannot be worked out"
    return f"the policy keeps it at {to_decimal(bound)} or {'below' if order.is_buy else 'above'}"


def _peg(order: Order, ticks: int, amount: int) -> str:
    peg = f"the {str(PEGS[order.handling.peg]).replace('_', ' ')}"
    if not (offset := ticks or amount):
        return peg
    size = counted(abs(ticks), "tick") if ticks else to_decimal(abs(amount))
    return f"{peg} {'plus' if offset > 0 else 'less'} {size}"
