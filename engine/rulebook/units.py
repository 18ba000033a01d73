"""Prices and amounts as integers. Events carry `Decimal`; everything between them counts in units of 10^-18."""

from decimal import Context, Decimal
from functools import lru_cache

from ..errors import InputError

PLACES = 18
SCALE: int = 10**PLACES
# One place is kept spare, so that the midpoint of any two prices is exact.
MAX_DECIMALS = PLACES - 1
MAX_WHOLE_DIGITS = 15

EXACT = Context(prec=120)
"""Wide enough that no sum or product of prices and quantities is rounded; the default context keeps 28 digits."""

SECONDS = {
    "ms": Decimal("0.001"),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), Decimal(1)),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), Decimal(60)),
    **dict.fromkeys(("h", "hour", "hours"), Decimal(3600)),
}
PERCENTS = {"%": Decimal(1), "percent": Decimal(1), "bp": Decimal("0.01"), "bps": Decimal("0.01")}


@lru_cache(maxsize=1 << 16)
def parse_units(text: str) -> int:
    """A decimal number in units. Keyed by text, because hashing a `Decimal` costs more than printing it."""
    value = Decimal(text)
    if not value.is_finite():
        raise InputError(f"{text} is not a number")
    if not value:
        return 0
    if value.adjusted() >= MAX_WHOLE_DIGITS:
        raise InputError(f"{text[:40]} has more than {MAX_WHOLE_DIGITS} digits before the decimal point")
    if value.adjusted() >= -MAX_DECIMALS:
        numerator, denominator = value.as_integer_ratio()
        if 10**MAX_DECIMALS % denominator == 0:
            return numerator * SCALE // denominator
    raise InputError(f"{text[:40]} has more than {MAX_DECIMALS} decimal places")


def to_units(value: Decimal) -> int:
    return parse_units(str(value))


@lru_cache(maxsize=1 << 16)
def to_decimal(units: int) -> Decimal:
    """The shortest decimal for an amount in units: `5.005`, `3000`."""
    whole, fraction = divmod(abs(units), SCALE)
    return Decimal(f"{'-' if units < 0 else ''}{whole}.{fraction:0{PLACES}}".rstrip("0").rstrip("."))


def plain(value: Decimal) -> str:
    """A number with no exponent and no trailing zeros, so that equal numbers are equal text."""
    return f"{value.normalize(EXACT):f}" if value else "0"
