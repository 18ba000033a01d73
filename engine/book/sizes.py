"""Ruling out pairs by size, where one order has less left than the other's minimum."""

from bisect import bisect_left, bisect_right


class Sizes:
    """Answers whether any of a set of orders is both large enough for a contra and content with the contra's size.

    It keeps only the orders that no other beats in both respects, so both lists ascend. An order that shrinks or leaves
    is not taken out, so a yes may be wrong; a no never is.
    """

    __slots__ = ("leaves", "minimums")

    def __init__(self) -> None:
        self.leaves: list[int] = []
        self.minimums: list[int] = []

    def fits(self, leaves: int, minimum: int) -> bool:
        place = bisect_left(self.leaves, minimum)
        return minimum <= leaves and place < len(self.leaves) and self.minimums[place] <= leaves

    def add(self, leaves: int, minimum: int) -> None:
        place = bisect_left(self.leaves, leaves)
        if minimum > leaves or (place < len(self.leaves) and self.minimums[place] <= minimum):
            return
        beaten = slice(bisect_left(self.minimums, minimum), bisect_right(self.leaves, leaves))
        self.leaves[beaten], self.minimums[beaten] = [leaves], [minimum]


class SizeScreen:
    """The sizes of the buys with limits from `lowest` up, and of the sells with limits up to `highest`."""

    __slots__ = ("any_fit", "buys", "highest", "lowest", "sells")

    def __init__(self, lowest: int, highest: int) -> None:
        self.lowest, self.highest = lowest, highest
        self.buys, self.sells = Sizes(), Sizes()
        self.any_fit = False

    def covers(self, is_buy: bool, key: int) -> bool:
        return key <= (-self.lowest if is_buy else self.highest)

    def fits(self, is_buy: bool, leaves: int, minimum: int) -> bool:
        """Whether an order might have a contra of a suitable size."""
        return (self.sells if is_buy else self.buys).fits(leaves, minimum)

    def add(self, is_buy: bool, leaves: int, minimum: int) -> None:
        (self.buys if is_buy else self.sells).add(leaves, minimum)
        self.any_fit = self.any_fit or self.fits(is_buy, leaves, minimum)
