"""The prices that a tick table allows."""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from math import ceil, floor, lcm

from .model import TickTable
from .units import to_units


class TickGrid:
    """In each band, the multiples of its step. A band includes its upper bound, and the last has none."""

    __slots__ = ("bounds", "steps")

    def __init__(self, bounds: Sequence[int], steps: Sequence[int]) -> None:
        self.bounds, self.steps = bounds, steps

    @classmethod
    def of(cls, table: TickTable) -> "TickGrid":
        bounds = [to_units(band.up_to) for band in table.bands[:-1] if band.up_to is not None]
        return cls(bounds, [to_units(band.step) for band in table.bands])

    def coarsened(self, quantum: int) -> "TickGrid":
        """Only the ticks that are also multiples of `quantum`."""
        return TickGrid(self.bounds, [lcm(step, quantum) for step in self.steps])

    def step_at(self, price: int) -> int:
        return self.steps[bisect_left(self.bounds, price)]

    def on_tick(self, price: int) -> bool:
        return price > 0 and price % self.step_at(price) == 0

    def step(self, price: int | Fraction, ticks: int) -> int:
        """The nth tick above a price, or below it if `ticks` is negative. Below the lowest tick it is 0."""
        if not ticks:
            return price  # type: ignore[return-value]  # A fraction comes only from a rule, and goes back to it.
        # A band at a time, so that the cost does not grow with the number of ticks.
        while ticks > 0:
            price = self.ceil(max(floor(price), 0) + 1)
            band = bisect_left(self.bounds, price)
            room = (self.bounds[band] - price) // self.steps[band] if band < len(self.bounds) else ticks
            taken = min(ticks - 1, room)
            price, ticks = price + taken * self.steps[band], ticks - 1 - taken
        while ticks < 0:
            if not (price := self.floor(max(ceil(price) - 1, 0))):
                break
            band = bisect_left(self.bounds, price)
            taken = min(-ticks - 1, (price - 1 - (self.bounds[band - 1] if band else 0)) // self.steps[band])
            price, ticks = price - taken * self.steps[band], ticks + 1 + taken
        return int(price)

    def floor(self, price: int) -> int:
        """The highest tick at or below a price; 0 if there is none."""
        band = bisect_left(self.bounds, price)
        tick = price - price % self.steps[band]
        return self.floor(self.bounds[band - 1]) if band and tick <= self.bounds[band - 1] else tick

    def ceil(self, price: int) -> int:
        """The lowest tick at or above a price."""
        band = bisect_left(self.bounds, price)
        tick = price + -price % self.steps[band]
        return self.ceil(self.bounds[band] + 1) if band < len(self.bounds) and tick > self.bounds[band] else tick
