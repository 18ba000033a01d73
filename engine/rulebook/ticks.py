"""The prices that a tick table allows."""

from bisect import bisect_left
from collections.abc import Sequence
from math import lcm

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
