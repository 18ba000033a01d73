"""Special crossings: the facts that their rules read, and their trade reports."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ..events import Instrument, Leg, SpecialCross
from ..outputs import Report
from ..rulebook.units import to_decimal, to_units
from ..state import State
from .checks import (
    MessageRejected,
    check_late_hours,
    check_open,
    check_parties,
    check_quantity,
    checked_price,
    components,
    known_instrument,
)
from .state import NegotiatedState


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
    has_owner_on_both_sides: bool
    has_open_crossing: bool
    quoted_bid: int | None
    quoted_ask: int | None


class Legs:
    """What the rules read. `owners` gives each party's owner. No account of the participant is the single client."""

    def __init__(
        self, event: SpecialCross, instruments: Sequence[Instrument], open_in: Sequence[bool], owners: Mapping[str, str]
    ) -> None:
        legs, self.are_late = event.legs, event.late
        own = [party for party, owner in owners.items() if event.participant in (party, owner)]
        alone = [{client for side in (leg.buyers, leg.sellers) if len(side) == 1 for client in side} for leg in legs]
        # Where two clients are both alone throughout, either may be taken as the single one.
        single = min(set.intersection(*alone).difference(own), default=None) if legs else None
        self.each = [_facts(*leg, single, owners) for leg in zip(legs, instruments, open_in, strict=True)]
        self.count = len(legs)
        self.have_single_client = single is not None or not legs
        self.split = self.each[0].split if legs else Split()


def _facts(leg: Leg, instrument: Instrument, is_open: bool, single: str | None, owners: Mapping[str, str]) -> LegFacts:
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
        has_owner_on_both_sides=not {owners[each] for each in leg.buyers}.isdisjoint(map(owners.get, leg.sellers)),
        has_open_crossing=is_open,
        quoted_bid=None if leg.quoted_bid is None else to_units(leg.quoted_bid),
        quoted_ask=None if leg.quoted_ask is None else to_units(leg.quoted_ask),
    )


def prices_of(leg: Leg) -> list[Decimal]:
    return [price for price in (leg.price, leg.quoted_bid, leg.quoted_ask) if price is not None]


def read_legs(state: State, ledger: NegotiatedState, event: SpecialCross) -> Legs:
    instruments = [known_instrument(state, leg.symbol) for leg in event.legs]
    symbols = Counter(leg.symbol for leg in event.legs)
    parties = {party: None for leg in event.legs for party in (*leg.buyers, *leg.sellers)}
    for leg, instrument in zip(event.legs, instruments, strict=True):
        for qty in [*leg.buyers.values(), *leg.sellers.values()] or [0]:
            check_quantity(qty)
        if instrument.components:
            cause = f"{leg.symbol} is a combination; give its series, {', '.join(instrument.components)}, as the legs"
            raise MessageRejected("bad_legs", cause)
        if symbols[leg.symbol] > 1:
            raise MessageRejected("bad_legs", f"{leg.symbol} is in more than one leg, which makes no combination")
        for price in prices_of(leg):
            checked_price(price)
        check_open(state, leg.symbol)
    check_parties(state, [event.participant, *parties])
    if event.late:
        check_late_hours(state)
    running = [symbol for symbol, each in ledger.standings.get(event.participant, {}).items() if each.attempt]
    combined = any(set(components(state, symbol)) == symbols.keys() for symbol in running)
    owners = {party: state.clients[party].owner if party in state.clients else party for party in parties}
    return Legs(event, instruments, [combined or leg.symbol in running for leg in event.legs], owners)


def build_report(state: State, event: SpecialCross, legs: Legs) -> Report:
    """Builds one report for all the legs, which the exchange must receive together."""
    if not legs.each:
        raise MessageRejected("bad_quantity", "the crossing has no legs")
    if state.report_to is None:
        raise MessageRejected("no_destination", "every reporting destination is down")
    first = legs.each[0]
    terms = first.symbol, first.qty, to_decimal(first.price)
    return Report(state.now, state.next_cross(), state.report_to, *terms, event.id, event.legs, late=event.late)
