"""The quotes that stood at each moment of a record, source by source."""

from datetime import date, datetime
from decimal import Decimal

from ...engine import events
from .history import HistoryEvent

Prices = tuple[Decimal | None, Decimal | None]
"""A bid and an ask."""


class QuoteBoard:
    def __init__(self) -> None:
        self._quotes: dict[str, dict[str, Prices]] = {}
        self._trading: dict[str, bool] = {}
        self._day: date | None = None
        self._before: tuple[datetime, str, dict[str, Prices]] | None = None
        """The last change, for outputs that the timer gave on the way to it."""

    def follow(self, item: HistoryEvent) -> None:
        event, spec = item.event, item.policy.venue
        if item.time is None or not isinstance(event, events.Event):
            return
        if item.time.date() != self._day:
            self._day, self._quotes = item.time.date(), {}
        if isinstance(event, events.Quote) and (source := event.source or spec.exchanges[0]) in spec.quote_sources:
            before = self._quotes.get(event.symbol, {})
            self._change(item.time, event.symbol, before | {source: (event.bid or None, event.ask or None)})
        elif isinstance(event, events.Status):
            if self._trading.get(event.symbol, False) and event.status != "trading":
                self._change(item.time, event.symbol, {})
            self._trading[event.symbol] = event.status == "trading"
        elif isinstance(event, events.Feed) and event.state != "up":
            self._quotes = {
                symbol: {source: prices for source, prices in quotes.items() if source != event.source}
                for symbol, quotes in self._quotes.items()
            }
        if isinstance(event, events.Quote):
            self._trading.setdefault(event.symbol, True)

    def sources(self, symbol: str, time: datetime) -> dict[str, Prices]:
        """Each source's quote, at the time of the last item followed or of one of its outputs."""
        if self._before and self._before[1] == symbol and time < self._before[0]:
            return self._before[2]
        return self._quotes.get(symbol, {}) if time.date() == self._day else {}

    def best(self, symbol: str, time: datetime) -> Prices:
        return best_of(self.sources(symbol, time))

    def _change(self, time: datetime, symbol: str, quotes: dict[str, Prices]) -> None:
        self._before, self._quotes[symbol] = (time, symbol, self._quotes.get(symbol, {})), quotes


def best_of(quotes: dict[str, Prices]) -> Prices:
    bids, asks = (bid for bid, _ in quotes.values() if bid), (ask for _, ask in quotes.values() if ask)
    return max(bids, default=None), min(asks, default=None)
