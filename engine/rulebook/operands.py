"""How a condition's fields and constants are held at run time. The rule compiler and the evaluator share this."""

from collections.abc import Mapping
from datetime import datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .expression import Expr, Type
from .units import SCALE
from .vocabulary import ORDER_FIELDS, ORDER_SUBJECTS

MICROSECONDS = 10**6

# Python for each field, where it differs from its name. `{0}` is an order and `{0}_client` its client.
_ORDER_ACCESS = {
    "is_limit": "{0}.price is not None",
    "is_market": "{0}.price is None",
    "is_sell": "not {0}.is_buy",
    "is_short": "{0}.side == 'short'",
    "is_dark": "{0}.handling.dark",
    "is_ioc": "{0}.tif == 'ioc'",
    "indicator": "{0}.handling.code",
    "age": "elapsed({0}.time, now)",
}
ACCESS = {
    **{
        f"{subject}.{name}": _ORDER_ACCESS.get(name, "{0}." + name).replace(".client.", "_client.").format(subject)
        for subject in ORDER_SUBJECTS
        for name in ORDER_FIELDS
    },
    "instrument.symbol": "book.symbol",
    "instrument.lot": "book.lot",
    "instrument.status": "book.status",
    "quote.is_known": "quote is not None",
    "quote.bid": "quote.bid",
    "quote.ask": "quote.ask",
    "quote.mid": "quote.mid",
    "quote.spread": "quote.ask - quote.bid",
    "day.is_known": "book.low is not None",
    "day.low": "book.low",
    "day.high": "book.high",
    "cross.price": "price",
    "cross.qty": "qty",
    "cross.value": "price * qty",
    "clock.time": "time_of_day(now)",
}


def elapsed(since: datetime, now: datetime) -> int:
    return (now - since) // timedelta(microseconds=1)


def time_of_day(at: datetime | time) -> int:
    return ((at.hour * 60 + at.minute) * 60 + at.second) * MICROSECONDS + at.microsecond


def remainder(dividend: Any, divisor: Any) -> Any:
    """`x % 0` is x, so that no value can make a rule raise."""
    return dividend % divisor if divisor else dividend


HELPERS = {"elapsed": elapsed, "time_of_day": time_of_day, "remainder": remainder}

SCALES = {
    Type.PRICE: SCALE,
    Type.MONEY: SCALE,
    Type.DURATION: MICROSECONDS,
    Type.SHARES: 1,
    Type.LOTS: 1,
    Type.NUMBER: 1,
}


def constant(expr: Expr) -> bool | int | Fraction | str:
    """A constant's value. Lots are still a count of lots: the caller knows the board lot."""
    if expr.type in SCALES:
        value = Fraction(Decimal(expr.value)) * SCALES[expr.type]
        return value.numerator if value.denominator == 1 else value
    if expr.type is Type.TIME:
        return time_of_day(time.fromisoformat(expr.value))
    return expr.value == "true" if expr.type is Type.BOOLEAN else expr.value


def limit_value(use: Expr, limits: Mapping[str, Expr]) -> Expr:
    """What a limit stands for at one place. One that is a bare number takes its unit from there."""
    value = limits[use.value]
    return value.model_copy(update={"type": use.type}) if value.type is Type.NUMBER else value
