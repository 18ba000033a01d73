"""Finds the price at which an auction should trade."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import accumulate, pairwise
from typing import NamedTuple

from .due import auction_at
from .market import RecordedMarket
from .order import PossibleCross
from .trials import TooCrowded, Trial

_EFFORT_AN_ORDER = 20


class Clearing(NamedTuple):
    """An auction's result at one price. Of two, the one that sorts first is the one that the policy chooses."""

    less_traded: int
    """The quantity, negated."""
    distance: int
    """From the midpoint."""
    price: int

    @classmethod
    def at(cls, market: RecordedMarket, price: int, qty: int) -> "Clearing":
        return cls(-qty, abs(price - market.trading_quote.mid) if market.trading_quote else 0, price)


class Auction:
    """One book at the moment of its auction."""

    def __init__(self, new_trial: Callable[[], Trial]) -> None:
        self._new_trial, trial = new_trial, new_trial()
        self._market, lot = trial.market, trial.market.lot
        self._prices = [[working for working, _ in side] for side in trial.bands]
        sizes = [
            [[order.free // lot * lot for level in band for order in trial.firm_orders(level)] for _, band in side]
            for side in trial.bands
        ]
        self._quantities = [[0, *accumulate(map(sum, side))] for side in sizes]
        self._effort = self._left = trial.effort + _EFFORT_AN_ORDER * sum(len(band) for side in sizes for band in side)
        self.best: Clearing | None = None
        """Of the prices that were tried, if anything trades at any."""
        self._best_matches: list[PossibleCross] = []
        self.is_whole = False
        """Whether every price that is worth trying has been."""
        with suppress(TooCrowded):
            self._search()
            self.is_whole = True

    def matches_at(self, price: int) -> list[PossibleCross]:
        """Ask before the auction's first match is made."""
        if self.best and self.best.price == price:
            return self._best_matches
        self._left = self._effort
        return self._pair(price)

    def _search(self) -> None:
        """Tries first the prices at which most could trade if no rule refused a pair."""
        for most in sorted({Clearing.at(self._market, price, self._most(price)) for price in self._candidates()}):
            if not most.less_traded or (self.best and self.best <= most):
                return
            matches = self._pair(most.price)
            found = Clearing.at(self._market, most.price, sum(match.qty for match in matches))
            if matches and not (self.best and self.best <= found):
                self.best, self._best_matches = found, matches

    def _candidates(self) -> Iterator[int]:
        """Between two working prices the orders are the same, so the price nearest the midpoint stands for the rest.

        Where a rule reads the price, the two ends are tried as well.
        """
        market, (sells, buys) = self._market, self._prices
        for start, beyond in pairwise(sorted({*sells, *(price + 1 for price in buys)})):
            low, high = market.nearest(start, below=False), market.nearest(beyond - 1, below=True)
            if low and high and low <= high:
                yield market.trade_price(high, low, buy_is_older=True)
                yield from (low, high) if market.rules.reads_price else ()

    def _most(self, price: int) -> int:
        sells, buys = self._prices
        offered, wanted = bisect_right(sells, price), bisect_right(buys, -price, key=lambda each: -each)
        return min(self._quantities[False][offered], self._quantities[True][wanted])

    def _pair(self, price: int) -> list[PossibleCross]:
        if self._left < 0:
            raise TooCrowded
        with self._new_trial() as trial:
            trial.effort = self._left
            matches = auction_at(trial, price)
            self._left = trial.effort
            return matches
