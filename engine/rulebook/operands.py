"""How a condition's fields and constants are held at run time. The rule compiler and the evaluator share this."""

from collections.abc import Mapping
from datetime import datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from .expression import Expr, Type
from .tables import Table
from .units import SCALE
from .vocabulary import FIELDS, ORDER_FIELDS, ORDER_SUBJECTS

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
    **{path: path for path in FIELDS},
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
    "leg.class": "given(leg.class_, leg, 'class')",
    "leg.block_tier": "given(leg.block_tier, leg, 'block_tier')",
    "leg.premium": "given(leg.value, leg, 'multiplier')",
    "leg.value": "given(leg.value, leg, 'multiplier')",
}

Rows = Mapping[Any, Mapping[str, Any]]
"""A table at run time: for each key, the value in each column."""


class NoValue(Exception):
    """A condition needs something that is not there. It never gets a default: its rule fails."""


class Wait(NamedTuple):
    length: timedelta
    ends: datetime


def given(value: Any, leg: Any, field: str) -> Any:
    if value is None:
        raise NoValue(f"instrument {leg.symbol} has no {field}")
    return value


def table(tables: Mapping[str, Rows], name: str) -> Rows:
    if name not in tables:
        raise NoValue(f"table {name} has no version on this day")
    return tables[name]


def over(wait: Wait | None, now: datetime) -> bool:
    return wait is None or wait.ends <= now


def elapsed(since: datetime, now: datetime) -> int:
    return (now - since) // timedelta(microseconds=1)


def time_of_day(at: datetime | time) -> int:
    return ((at.hour * 60 + at.minute) * 60 + at.second) * MICROSECONDS + at.microsecond


def remainder(dividend: Any, divisor: Any) -> Any:
    """`x % 0` is x, so that no value can make a rule raise."""
    return dividend % divisor if divisor else dividend


HELPERS = {"elapsed": elapsed, "time_of_day": time_of_day, "remainder": remainder, "given": given}

SCALES = {
    Type.PRICE: SCALE,
    Type.MONEY: SCALE,
    Type.DURATION: MICROSECONDS,
    Type.SHARES: 1,
    Type.LOTS: 1,
    Type.CONTRACTS: 1,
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


def rows_of(source: Table) -> Rows:
    def cell(type: Type, text: str) -> Any:
        return constant(Expr(op="constant", type=type, value=text))

    return {
        cell(source.key.type, row.key): {
            column.name: cell(column.type, text) for column, text in zip(source.columns, row.values, strict=True)
        }
        for row in source.rows
    }


def limit_value(use: Expr, limits: Mapping[str, Expr]) -> Expr:
    """What a limit stands for at one place. One that is a bare number takes its unit from there."""
    value = limits[use.value]
    return value.model_copy(update={"type": use.type}) if value.type is Type.NUMBER else value
