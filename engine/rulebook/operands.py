"""How a condition's fields and constants are held at run time. The rule compiler and the evaluator share this."""

from collections.abc import Callable, Mapping
from datetime import datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from .expression import Expr, Type
from .model import Symbols
from .tables import Table
from .units import SCALE
from .vocabulary import FIELDS

MICROSECONDS = 10**6
DAY = 86_400 * MICROSECONDS

Rows = Mapping[Any, Mapping[str, Any]]
"""A table at run time: for each key, the value in each column."""


class NoValue(Exception):
    """Raised when a condition reads a value that is absent. Its rule then fails."""


UNGUARDED = (NoValue, TypeError, KeyError)
"""What an expression may raise when it is run without the guard that a condition would have before it."""


class Operands(NamedTuple):
    """What a policy gives its conditions to read on one day."""

    limits: Mapping[str, Expr]
    meets: Mapping[str, frozenset[str]]
    tables: Mapping[str, Rows]
    attributes: Mapping[tuple[str, str], Callable[[Any], Any]]
    """A reader for each attribute, by subject and name."""
    code: Callable[[Any], Any] | None
    """See `symbol_coder`."""
    any_instrument: bool
    """Whether conditions may meet an instrument in another currency, or with no tick table. If not, they are faster."""
    needs_no_quote: bool = False
    """Whether a cross may be tried with no quote, as it is at a session's own price and in a special crossing."""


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


def date_of(at: datetime) -> str:
    """A date is held as YYYY-MM-DD, which sorts as the days do."""
    return at.date().isoformat()


def in_hours(time: Any, start: Any, end: Any) -> bool:
    """`between` for times of day. It goes forward from the start, past midnight if need be, and includes both ends."""
    return bool(end - start >= DAY or (time - start) % DAY <= (end - start) % DAY)


def remainder(dividend: Any, divisor: Any) -> Any:
    """Returns a remainder. `x % 0` is x, so that no value can make a rule raise."""
    return dividend % divisor if divisor else dividend


def percent_of(percentage: Any, amount: Any) -> Any:
    whole, rest = divmod(percentage * amount, 100)
    return Fraction(percentage * amount, 100) if rest else whole


def quote_age(book: Any, now: datetime) -> int:
    if book.quote_time is None:
        raise NoValue("the quote's age is not known")
    return max(0, elapsed(book.quote_time, now))


def quoted(quote: Any) -> bool:
    if quote is None:
        raise NoValue("there is no two-sided quote")
    return True


def needs_quote(path: str) -> bool:
    """Whether a field has no value without a quote."""
    return path.startswith("quote.") and FIELDS[path].guard is not None


def rate(book: Any) -> Any:
    if book.rate is None:
        raise NoValue(f"there is no rate for the currency of {book.symbol}")
    return book.rate


def grid(book: Any) -> Any:
    if book.grid is None:
        raise NoValue(f"the tick table of {book.symbol} has no version on this day")
    return book.grid


def makes_money(expr: Expr) -> bool:
    """Whether a node turns a price, which is in the instrument's currency, into money, which is in the venue's."""
    if expr.op == "*":
        return expr.type is Type.MONEY and any(arg.type is Type.PRICE for arg in expr.args)
    return expr.op == "field" and expr.value == "cross.value"


def compares_symbol(expr: Expr) -> bool:
    """Whether a node compares the instrument's symbol with others, or looks it up."""

    def is_symbol(arg: Expr) -> bool:
        if arg.op == "definition":
            return is_symbol(arg.args[0])
        return arg.op == "field" and arg.value in (SYMBOL, "leg.symbol")

    return expr.op in ("==", "!=", "in", "not in", "lookup") and any(map(is_symbol, expr.args))


def symbol_coder(symbols: Symbols) -> Callable[[Any], Any] | None:
    """Returns a function that respells a symbol, a set of them or a table's keys by code; None if spelling counts."""
    tables: dict[int, tuple[Rows, Rows]] = {}

    @lru_cache(maxsize=1 << 16)
    def respelt(value: str | frozenset[str]) -> Any:
        return symbols.code(value) if isinstance(value, str) else frozenset(map(symbols.code, value))

    def code(value: Any) -> Any:
        if not isinstance(value, dict):
            return respelt(value)
        if id(value) not in tables:
            tables[id(value)] = value, {symbols.code(key): row for key, row in value.items()}
        return tables[id(value)][1]

    return code if symbols.ignore_zeros or symbols.suffixes else None


SYMBOL = "instrument.symbol"
NO_LIMIT = "a limit that the rule needs has no value on this day"
RAISING: dict[str, Any] = {helper.__name__: helper for helper in (given, table, quoted, quote_age, rate, grid)}
"""The helpers that may raise `NoValue`."""
HELPERS = RAISING | {
    helper.__name__: helper for helper in (elapsed, time_of_day, date_of, in_hours, remainder, percent_of, over)
}

SCALES = {
    Type.PRICE: SCALE,
    Type.MONEY: SCALE,
    Type.DURATION: MICROSECONDS,
    Type.SHARES: 1,
    Type.LOTS: 1,
    Type.CONTRACTS: 1,
    Type.NUMBER: 1,
    Type.PERCENT: 1,
    Type.TICKS: 1,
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
