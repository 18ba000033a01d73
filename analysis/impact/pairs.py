"""The crosses between one buy and one sell that differ, under each policy."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..reports.trade import Trade
from .findings import Kind

Difference = tuple[Kind, int, Trade | None, Trade | None]
"""Its kind and quantity, and the old and the new cross."""


@dataclass
class Pair:
    old: list[Trade] = field(default_factory=list)
    new: list[Trade] = field(default_factory=list)
    cause: str = ""

    def differences(self) -> Iterator[Difference]:
        """Quantity that crossed at one price under both is no difference, however it was split and whenever it was."""
        old_left, new_left = [trade.qty for trade in self.old], [trade.qty for trade in self.new]
        for same_price in (True, False):
            for i, old in enumerate(self.old):
                for j, new in enumerate(self.new if old_left[i] else ()):
                    if (old.price == new.price) == same_price and (qty := min(old_left[i], new_left[j])):
                        old_left[i], new_left[j] = old_left[i] - qty, new_left[j] - qty
                        if not same_price:
                            yield "repriced", qty, old, new
        yield from (("lost", qty, trade, None) for trade, qty in zip(self.old, old_left, strict=True) if qty)
        yield from (("gained", qty, None, trade) for trade, qty in zip(self.new, new_left, strict=True) if qty)
