"""What any message must satisfy before the policy's own rules see it."""

from decimal import Decimal

from ..errors import InputError
from ..matching.events import Instrument
from ..matching.state import State
from ..rulebook.units import MAX_WHOLE_DIGITS, to_units


class MessageRejected(Exception):
    def __init__(self, rule: str, reason: str) -> None:
        super().__init__(rule, reason)
        self.rule, self.reason = rule, reason


def known_instrument(state: State, symbol: str) -> Instrument:
    book = state.books.get(symbol)
    if book is None or book.instrument is None:
        raise MessageRejected("unknown_symbol", f"there is no instrument {symbol}")
    return book.instrument


def check_quantity(qty: int) -> None:
    if qty <= 0:
        raise MessageRejected("bad_quantity", "a quantity is not positive")
    if qty >= 10**MAX_WHOLE_DIGITS:
        raise MessageRejected("bad_quantity", f"a quantity has more than {MAX_WHOLE_DIGITS} digits")


def checked_price(price: Decimal) -> int:
    try:
        units = to_units(price)
    except InputError as error:
        raise MessageRejected("bad_price", error.cause) from None
    if units <= 0:
        raise MessageRejected("bad_price", f"the price {price} is not positive")
    return units


def check_open(state: State, symbol: str) -> None:
    """There are no hours here, but an operator can still stop a crossing."""
    if state.pass_through or not state.enabled:
        raise MessageRejected("crossing_disabled", "crossing is disabled")
    if state.books[symbol].halted:
        raise MessageRejected("halted", f"an operator has halted {symbol}")
