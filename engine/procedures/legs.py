"""A negotiated crossing, as its rules see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ..matching.events import Instrument, Leg
from ..rulebook.units import to_units


@dataclass(frozen=True)
class Split:
    """Each client's share of one side of a leg."""

    shares: tuple[tuple[str, Fraction], ...] = ()

    def __str__(self) -> str:
        return " + ".join(f"{client} {share}" for client, share in self.shares) or "none"


class LegFacts(NamedTuple):
    symbol: str
    kind: str | None
    class_: str | None
    block_tier: int | None
    qty: int
    price: int
    value: Fraction | None
    bought: int
    sold: int
    split: Split
    has_client_on_both_sides: bool
    has_open_crossing: bool


class Legs:
    def __init__(self, legs: Sequence[Leg], instruments: Sequence[Instrument], open_in: Sequence[bool]) -> None:
        alone = [{client for side in (leg.buyers, leg.sellers) if len(side) == 1 for client in side} for leg in legs]
        # Where two clients are both alone throughout, either may be taken as the single one.
        single = min(set.intersection(*alone), default=None) if legs else None
        self.each = [_facts(*leg, single) for leg in zip(legs, instruments, open_in, strict=True)]
        self.count = len(legs)
        self.have_single_client = single is not None or not legs
        self.split = self.each[0].split if legs else Split()


def _facts(leg: Leg, instrument: Instrument, is_open: bool, single: str | None) -> LegFacts:
    bought, sold, price = sum(leg.buyers.values()), sum(leg.sellers.values()), to_units(leg.price)
    qty = min(bought, sold)
    other = {} if single is None else leg.sellers if leg.buyers.keys() == {single} else leg.buyers
    total = sum(other.values())
    return LegFacts(
        symbol=leg.symbol,
        kind=instrument.kind,
        class_=instrument.class_,
        block_tier=instrument.block_tier,
        qty=qty,
        price=price,
        value=None if instrument.multiplier is None else qty * price * Fraction(instrument.multiplier),
        bought=bought,
        sold=sold,
        split=Split(tuple((client, Fraction(other[client], total)) for client in sorted(other))),
        has_client_on_both_sides=not leg.buyers.keys().isdisjoint(leg.sellers),
        has_open_crossing=is_open,
    )
