"""Special crossings: the facts that their rules read, and their trade reports."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from ..events import Instrument, Leg, ReportFailed, SpecialCross
from ..order import ClientProfile
from ..outputs import Report
from ..rulebook.evaluate import judge
from ..rulebook.operands import NoValue, grid
from ..rulebook.procedure_safeguards import is_client_control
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
    has_known_clients: bool
    has_exclusion: bool
    has_principal: bool
    parties_pass_controls: bool


class _Market:
    """Reads a leg's book, but fails a rule that needs a board lot or a tick table which the instrument lacks."""

    def __init__(self, book: Any) -> None:
        self._book = book

    def __getattr__(self, name: str) -> Any:
        if name == "lot" and not self._book.has_lot:
            raise NoValue(f"instrument {self._book.symbol} has no board lot")
        return grid(self._book) if name == "grid" else getattr(self._book, name)


class Legs:
    """What the rules read of a special crossing.

    `books` has each leg's book, and `open_in` says for each whether the participant has a timed crossing open there.
    """

    def __init__(
        self,
        event: SpecialCross,
        books: Sequence[Any],
        open_in: Sequence[bool],
        clients: Mapping[str, ClientProfile],
        in_hours: bool,
    ) -> None:
        legs, self.are_late, self.are_in_hours = event.legs, event.late, in_hours
        parties = [party for leg in legs for party in (*leg.buyers, *leg.sellers)]
        self._clients = clients
        self._owners = {party: clients[party].owner if party in clients else party for party in parties}
        self._own = {party for party, owner in self._owners.items() if event.participant in (party, owner)}
        alone = [{client for side in (leg.buyers, leg.sellers) if len(side) == 1 for client in side} for leg in legs]
        # No account of the participant is the single client. Of two clients that are alone throughout, either may be.
        self._single = min(set.intersection(*alone) - self._own, default=None) if legs else None
        self.each = [self._facts(*leg) for leg in zip(legs, books, open_in, strict=True)]
        self.with_markets = [(leg, _Market(book), book.quote) for leg, book in zip(self.each, books, strict=True)]
        """The values of `vocabulary.OF_LEG` for each leg."""
        self.count = len(legs)
        self.have_single_client = self._single is not None or not legs
        self.split = self.each[0].split if legs else Split()

    def _facts(self, leg: Leg, book: Any, is_open: bool) -> LegFacts:
        instrument, owners, single = book.instrument, self._owners, self._single
        bought, sold, price = sum(leg.buyers.values()), sum(leg.sellers.values()), to_units(leg.price)
        qty, multiplier = min(bought, sold), _multiplier(instrument)
        other = {} if single is None else leg.sellers if leg.buyers.keys() == {single} else leg.buyers
        total = sum(other.values())
        parties = leg.buyers.keys() | leg.sellers.keys()
        known = {party: self._clients[party] for party in parties if party in self._clients}
        return LegFacts(
            symbol=leg.symbol,
            kind=instrument.kind,
            class_=instrument.class_,
            block_tier=instrument.block_tier,
            qty=qty,
            price=price,
            value=None if multiplier is None else qty * price * multiplier * book.rate,
            bought=bought,
            sold=sold,
            split=Split(tuple((client, Fraction(other[client], total)) for client in sorted(other))),
            has_client_on_both_sides=not leg.buyers.keys().isdisjoint(leg.sellers),
            has_owner_on_both_sides=not {owners[each] for each in leg.buyers}.isdisjoint(map(owners.get, leg.sellers)),
            has_open_crossing=is_open,
            quoted_bid=None if leg.quoted_bid is None else to_units(leg.quoted_bid),
            quoted_ask=None if leg.quoted_ask is None else to_units(leg.quoted_ask),
            has_known_clients=len(known) == len(parties),
            has_exclusion=any(
                party in known and not facing.keys().isdisjoint(known[party].exclude)
                for side, facing in ((leg.buyers, leg.sellers), (leg.sellers, leg.buyers))
                for party in side
            ),
            has_principal=bool(parties & self._own) or any(c.tier in book.rules.house_tiers for c in known.values()),
            parties_pass_controls=all(_passes_controls(client, book) for client in known.values()),
        )


def _passes_controls(client: ClientProfile, book: Any) -> bool:
    scope, rules = {"order_client": client, "book": _Market(book)}, book.rules
    controls = filter(is_client_control, rules.every_order_rules)
    return all(judge(rule, scope, rules).outcome != "failed" for rule in controls)


def _multiplier(instrument: Instrument) -> Fraction | None:
    """A stock needs no multiplier. It is an instrument that has a board lot, or that has no kind and no class."""
    if instrument.multiplier is not None:
        return Fraction(instrument.multiplier)
    return Fraction(1) if instrument.lot or not (instrument.kind or instrument.class_) else None


def prices_of(leg: Leg) -> list[Decimal]:
    return [price for price in (leg.price, leg.quoted_bid, leg.quoted_ask) if price is not None]


def read_legs(state: State, ledger: NegotiatedState, event: SpecialCross) -> Legs:
    instruments = [known_instrument(state, leg.symbol) for leg in event.legs]
    symbols = Counter(leg.symbol for leg in event.legs)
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
    check_legs(state, event.legs)
    check_parties(state, [event.participant])
    if event.late:
        check_late_hours(state)
    running = [symbol for symbol, each in ledger.standings.get(event.participant, {}).items() if each.attempt]
    combined = any(set(components(state, symbol)) == symbols.keys() for symbol in running)
    books, open_in = [state.books[symbol] for symbol in symbols], [combined or each in running for each in symbols]
    return Legs(event, books, open_in, state.clients, state.window is not None)


def check_legs(state: State, legs: Sequence[Leg]) -> None:
    """Rejects a crossing that is stopped, whatever the rules say. It runs again before a second report is sent."""
    for leg in legs:
        check_open(state, leg.symbol)
        if state.books[leg.symbol].rate is None:
            raise MessageRejected("no_rate", f"there is no rate for the currency of {leg.symbol}")
    if silent := [source for source in state.policy.venue.data_sources if state.feed(source) == "silent"]:
        raise MessageRejected("feed_silent", f"nothing has been heard from {', '.join(silent)}")
    check_parties(state, (party for leg in legs for party in (*leg.buyers, *leg.sellers)))


def give_up_if_stopped(state: State, ledger: NegotiatedState, event: ReportFailed) -> bool:
    """Ends a special crossing whose report was refused, if it has since been stopped. Returns whether it did."""
    asked = state.awaiting.reports.get(event.cross)
    if asked and asked.report.legs and event.to in (None, asked.report.to):
        try:
            check_legs(state, asked.report.legs)
        except MessageRejected as stop:
            state.awaiting.remove(asked)
            state.alert(f"{asked.report.to} refused {asked}, and {stop.reason}, so that crossing is not effected")
            return True
    return False


def build_report(state: State, event: SpecialCross, legs: Legs) -> Report:
    """Builds one report for all the legs, which the exchange must receive together."""
    if not legs.each:
        raise MessageRejected("bad_quantity", "the crossing has no legs")
    if state.report_to is None:
        raise MessageRejected("no_destination", "every reporting destination is down")
    first = legs.each[0]
    terms = first.symbol, first.qty, to_decimal(first.price)
    mark = state.policy.venue.special_code or None
    return Report(state.now, state.next_cross(), state.report_to, *terms, event.id, event.legs, mark, event.late)
