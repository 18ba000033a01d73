"""Keeps the latest of the market data that has been read, and submits that alone."""

from collections.abc import Callable, Iterable

from msgspec.structs import asdict, replace

from ...engine.errors import InputError
from ...engine.events import MarketAttributes, Quote, Range, Status
from ...engine.rulebook.market import DAY_PRICES
from ...engine.view import ReadOnlyBook
from ...fix.market_fields import QUOTE, MarketData, subjects_of
from ...journal.errors import JournalError
from ..doubts import GATEWAY
from ..host import Host


class Conflation:
    """`refused` hears of what the engine will not take.

    A change of status or of an attribute does not wait, since it must be committed with its message's number.
    """

    def __init__(self, host: Host, refused: Callable[[str, str, str, list[str]], object]) -> None:
        self._host, self._refused = host, refused
        self._quotes: dict[str, dict[str, Quote]] = {}
        """By symbol and source."""
        self._others: dict[tuple[str, type], tuple[MarketData, str]] = {}
        """The ranges, and the statuses and attributes that only confirm what is known, each with its source."""

    def add(self, event: MarketData, market: str) -> None:
        if type(event) is Quote:
            self._quotes.setdefault(event.symbol, {})[market] = event
            return
        key = event.symbol, type(event)
        before, book = self._others.pop(key, (None,))[0], self._host.venue.view.listed(event.symbol)
        if type(event) is Range:
            given = {name: price for name, price in asdict(event).items() if name in DAY_PRICES and price}
            self._others[key] = replace(before or event, **given), market
        # What has fallen due may be the day's expiry, after which nothing is known.
        elif _is_known(event, book) and not ((due := self._host.venue.due) and due <= event.time):
            self._others[key] = event, market
        else:
            # The engine drops the quotes that it has when trading stops.
            stops = type(event) is Status and book and book.status == "trading" != event.status
            overtaken = self._quotes.pop(event.symbol, {}) if stops else {}
            self._host.doubts.answer(self._submit(event, market))
            for source, quote in overtaken.items():
                self._host.overtaken(quote, GATEWAY + source)

    def drop(self, market: str, about: str, symbols: Iterable[str] | None = None) -> None:
        """Forgets what a doubt has overtaken, so that it cannot lift the doubt."""
        named = None if symbols is None else set(symbols)
        if about == QUOTE:
            for symbol in self._quotes.keys() if named is None else named & self._quotes.keys():
                self._quotes[symbol].pop(market, None)
            return
        self._others = {
            key: each
            for key, each in self._others.items()
            if not (each[1] == market and about in subjects_of(each[0]) and (named is None or key[0] in named))
        }

    def flush(self, meanwhile: Callable[[], object]) -> None:
        """Ranges come first, so that a sweep on a quote sees the range of the same moment."""
        if not (self._quotes or self._others):
            return
        others, quotes, self._others, self._quotes = self._others, self._quotes, {}, {}
        applied: list[MarketData] = []
        for event, market in others.values():
            if type(event) is Range or _is_known(event, self._host.venue.view.listed(event.symbol)):
                applied += self._submit(event, market)
        for fresh in quotes.values():
            meanwhile()
            for quote in fresh.values():
                applied += self._submit(quote, quote.source or "")
        self._host.doubts.answer(applied)

    def _submit(self, event: MarketData, market: str) -> list[MarketData]:
        event.time = self._host.now()
        try:
            self._host.submit_data(event, market, GATEWAY + market)
        except JournalError:
            raise
        except InputError as error:
            for about in subjects_of(event):
                self._refused(market, about, f"its {about} cannot be read: {error}", [event.symbol])
            return []
        return [event]


def _is_known(event: MarketData, book: ReadOnlyBook | None) -> bool:
    if book and type(event) is MarketAttributes:
        return event.attributes.items() <= (book.fed_attributes or {}).items()
    return book is not None and type(event) is Status and event.status == book.status
