"""How a condition's fields and constants are held at run time. The rule compiler and the evaluator share this."""

from collections.abc import Mapping
from datetime import datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from .expression import Expr, Type
from .tables import Table
from .units import SCALE

MICROSECONDS = 10**6

Rows = Mapping[Any, Mapping[str, Any]]
"""A table at run time: for each key, the value in each column."""


class NoValue(Exception):
    """Raised when a condition reads a value that is absent. Its rule then fails."""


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
    """Returns a remainder. `x % 0` is x, so that no value can make a rule raise."""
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
    """Returns a limit's value at one use. One that is a bare number takes its unit from there."""
    value = limits[use.value]
    return value.model_copy(update={"type": use.type}) if value.type is Type.NUMBER else value
