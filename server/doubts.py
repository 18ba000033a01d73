"""Raises and lifts the engine's doubts about market data."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date, datetime
from typing import Protocol

from ..engine.events import Doubt, Input, MarketAttributes, Quote, Range
from ..engine.venue import Venue
from ..engine.view import EngineView
from ..fix.market_fields import ATTRIBUTE, CLOSE, DAY_PRICES, QUOTE, STATUS, MarketData, subjects_of
from .log import printable

BEHIND, SUBSCRIPTION = "behind", "subscription"
GATEWAY = "gateway "
"""With a market's name, the route of the data that comes over FIX. A feed that posts has its token's name."""
_OF_ONE_DAY = QUOTE, DAY_PRICES, CLOSE, ATTRIBUTE


class _Publisher(Protocol):
    @property
    def venue(self) -> Venue: ...
    @property
    def now(self) -> Callable[[], datetime]: ...

    def apply_first(self, event: Input, by: str = "") -> None: ...


def source_of(event: MarketData, view: EngineView) -> str:
    """Whose word an event is. Attributes count as the status source's, whoever sends them."""
    venue = view.policy.venue
    if type(event) is Quote:
        return event.source or venue.exchanges[0]
    if type(event) is MarketAttributes:
        return venue.status_source
    return source_for(view, event.symbol, DAY_PRICES if type(event) is Range else STATUS)


def source_for(view: EngineView, symbol: str, about: str) -> str:
    """The source of a symbol's status, or of its prices of the day."""
    book, venue = view.listed(symbol), view.policy.venue
    own = book.instrument.listing_exchange if book and book.instrument else None
    return venue.day_source_for(own) if about == DAY_PRICES else venue.status_source_for(own)


class Doubts:
    def __init__(self, publisher: _Publisher) -> None:
        self._publisher = publisher

    def add(self, source: str, about: str, reason: str, symbols: Iterable[str] | None = None) -> list[str]:
        """Doubts some symbols, or the whole market. Returns the listed symbols that were not yet in this doubt."""
        doubts, now = self._publisher.venue.view.doubts, self._publisher.now()
        new = [symbol for symbol in self._listed(symbols or ()) if (source, about, symbol) not in doubts]
        if new or (symbols is None and (source, about, None) not in doubts):
            self._submit(Doubt(now, source, about, reason=printable(reason, 300)), new)
        return new

    def lift(self, source: str, about: str, symbols: Iterable[str] | None = None) -> None:
        """Lifts a doubt from some symbols, or the one about the whole market."""
        if doubts := self._publisher.venue.view.doubts:
            standing = [symbol for symbol in self._listed(symbols or ()) if (source, about, symbol) in doubts]
            if standing or (symbols is None and (source, about, None) in doubts):
                self._submit(Doubt(self._publisher.now(), source, about, cleared=True), standing)

    def answer(self, events: Iterable[MarketData]) -> None:
        """Lifts the doubts about what some events have just stated."""
        if not self._publisher.venue.view.doubts:
            return
        stated, view = defaultdict(list), self._publisher.venue.view
        for event in events:
            for about in subjects_of(event):
                stated[source_of(event, view), about].append(event.symbol)
        for (source, about), symbols in stated.items():
            self.lift(source, about, symbols)
            if about == QUOTE:
                self.lift(source, SUBSCRIPTION, symbols)

    def enter_day(self, today: date) -> None:
        """Lifts the doubts about an earlier day's prices, which have ended with it."""
        past = defaultdict(list)
        for doubt in self._publisher.venue.view.doubts.values():
            if doubt.symbol and doubt.time.date() < today and doubt.about.startswith(_OF_ONE_DAY):
                past[doubt.source, doubt.about].append(doubt.symbol)
        for (source, about), symbols in past.items():
            self.lift(source, about, symbols)

    def _listed(self, symbols: Iterable[str]) -> Iterable[str]:
        return dict.fromkeys(book.symbol for book in map(self._publisher.venue.view.listed, symbols) if book)

    def _submit(self, doubt: Doubt, symbols: list[str]) -> None:
        if len(symbols) == 1:
            doubt.symbol = symbols[0]
        else:
            doubt.symbols = tuple(symbols)
        self._publisher.apply_first(doubt, doubt.source)
