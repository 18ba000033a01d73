"""Instruments for generated crossings, each with the size at which it becomes special."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import count
from typing import NamedTuple

from ..engine.errors import InputError
from ..engine.events import Input, Instrument, Leg, Quote, Range, SpecialCross, Status
from ..engine.outputs import Accepted
from ..engine.rulebook.expression import Type
from ..engine.rulebook.in_force import policy_on
from ..engine.rulebook.model import Policy
from ..engine.rulebook.reads import nodes
from ..engine.rulebook.units import SCALE, to_decimal
from ..engine.venue import Venue
from .sample import Listing, sample_listings

_SIZES = [digits * 10**zeros for zeros in range(8) for digits in (1, 2, 5)]
_USUAL_QTY, _MULTIPLIER, _LOT = 50, Decimal(100), 100


class Series(NamedTuple):
    instrument: Instrument
    price: Decimal
    usual_qty: int
    special_qty: int | None
    """The least size seen to be accepted alone. None if none was."""


def trades_stocks(policy: Policy) -> bool:
    """Whether a policy's special crossings are blocks of shares: its rules count shares or lots, or read a market."""
    return not policy.kinds.rows and any(
        node.type in (Type.SHARES, Type.LOTS) or (node.op == "field" and node.value.startswith(("quote.", "day.")))
        for rule in policy.special_rules.rules
        for node in nodes(rule)
    )


def market_at(policy: Policy, now: datetime, symbol: str, price: Decimal) -> Iterator[Input]:
    """A stock that is trading, with a quote around a price."""
    bid, ask = price * Decimal("0.999"), price * Decimal("1.001")
    yield Status(now, symbol, "trading")
    yield Range(now, symbol, bid, ask, price, price, price)
    yield from (Quote(now, symbol, bid, ask, source) for source in policy.venue.quote_sources)


def series_for(policy: Policy, moment: datetime) -> list[Series]:
    venue, ids = Venue(policy), map(str, count())

    def accepted(symbol: str, price: Decimal, qty: int) -> bool:
        cross = SpecialCross(moment, next(ids), "", (Leg(symbol, price, {"buyer": qty}, {"seller": qty}),))
        return any(isinstance(output, Accepted) for output in venue.apply(cross))

    def probed(listings: Iterator[Listing]) -> Iterator[Series]:
        for instrument, units, usual_qty in listings:
            try:
                venue.apply(instrument)
            except InputError:
                continue
            price = to_decimal(units)
            if trades_stocks(policy):
                for event in market_at(policy, moment, instrument.symbol, price):
                    venue.apply(event)
            special = next((qty for qty in _SIZES if accepted(instrument.symbol, price, qty)), None)
            yield Series(instrument, price, usual_qty, special)

    found = list(probed(iter(sample_listings(policy, "series.csv")))) or list(probed(_made_up(policy, moment)))
    if not found:
        raise InputError(f"no instrument could be made up for policy {policy.name}; list some in sample/series.csv")
    return found


def _made_up(policy: Policy, moment: datetime) -> Iterator[Listing]:
    """Two of each kind, with the keys of the policy's own tables for whatever a kind looks up."""
    if trades_stocks(policy):
        yield from (Listing(Instrument(f"STOCK{n}", _LOT), n * 100 * SCALE, _USUAL_QTY * _LOT) for n in (1, 2, 3))
        return
    keys = {table.name: [row.key for row in table.rows] for table in policy_on(policy, moment.date()).tables}
    kinds = [kind.name for kind in policy.kinds.rows]
    classes = [key for listed in keys.values() for key in listed if key not in kinds and not key.isdigit()]
    for kind in policy.kinds.rows or (None,):
        listed = {field: keys[table][0] for field, table in (kind.listed_in if kind else {}).items() if keys.get(table)}
        for number in () if kind and "components" in kind.needs else (1, 2):
            instrument = Instrument(
                f"{kind.name.upper() if kind else 'SERIES'}{number}",
                kind=kind.name if kind else None,
                class_=listed.get("class", classes[0] if classes else "CLASS"),
                multiplier=Decimal(listed.get("multiplier", _MULTIPLIER)),
                block_tier=int(listed.get("block_tier", 1)),
            )
            yield Listing(instrument, number * SCALE, _USUAL_QTY)
