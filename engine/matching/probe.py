"""A price that finds out how far it could move without changing the answer to anything that is asked of it.

An auction gives one to the rules in place of a number, and so learns in one run what a whole range of prices would do.
Only sums, differences, multiples and comparisons are followed. Anything else raises `TypeError`.
"""

from fractions import Fraction
from math import ceil, floor
from typing import Any

Number = int | Fraction


class Leeway:
    """The prices from `low` to `high` give the same answers as `price`."""

    def __init__(self, price: int, low: int, high: int) -> None:
        self.price, self.low, self.high = price, low, high

    def keep_sign(self, value: Number, slope: Number) -> None:
        """Narrows the range to where an amount, which moves by `slope` with the price, keeps its sign."""
        at_low, at_high = value + slope * (self.low - self.price), value + slope * (self.high - self.price)
        if not value:
            self.low = self.high = self.price
        elif at_low * value <= 0:
            self.low = self.price + floor(Fraction(-value, slope)) + 1
        elif at_high * value <= 0:
            self.high = self.price + ceil(Fraction(-value, slope)) - 1


class Probe:
    """An amount that is `value` at the price, and moves by `slope` for each unit that the price does."""

    __slots__ = ("leeway", "slope", "value")

    def __init__(self, value: Number, slope: Number, leeway: Leeway) -> None:
        self.value, self.slope, self.leeway = value, slope, leeway

    def _amount(self, value: Number, slope: Number) -> Any:
        return Probe(value, slope, self.leeway) if slope else value

    def _against(self, other: Any) -> Number:
        """The difference, whose sign is about to decide something."""
        is_probe = type(other) is Probe
        value: Number = self.value - (other.value if is_probe else other)
        if slope := self.slope - (other.slope if is_probe else 0):
            self.leeway.keep_sign(value, slope)
        return value

    def __add__(self, other: Any) -> Any:
        if type(other) is Probe:
            return self._amount(self.value + other.value, self.slope + other.slope)
        return self._amount(self.value + other, self.slope)

    def __mul__(self, other: Any) -> Any:
        return NotImplemented if type(other) is Probe else self._amount(self.value * other, self.slope * other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __abs__(self) -> Any:
        return -self if self < 0 else self

    def __bool__(self) -> bool:
        return self._against(0) != 0

    def __eq__(self, other: object) -> bool:
        return self._against(other) == 0

    def __lt__(self, other: Any) -> bool:
        return self._against(other) < 0

    def __le__(self, other: Any) -> bool:
        return self._against(other) <= 0

    def __gt__(self, other: Any) -> bool:
        return self._against(other) > 0

    def __ge__(self, other: Any) -> bool:
        return self._against(other) >= 0

    def __rfloordiv__(self, amount: int) -> int:
        """How many shares an amount of money buys."""
        shares = amount // self.value
        (self * (shares + 1))._against(amount)
        if shares:
            (self * shares)._against(amount)
        return shares
