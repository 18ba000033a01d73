"""Keeps the latest of the market data that has been read, and submits that alone."""

from collections.abc import Callable, Iterable
from decimal import Decimal

from msgspec.structs import asdict, replace

from ...engine.errors import InputError
from ...engine.events import Attributes, MarketAttributes, Quote, Range, Status
from ...engine.rulebook.market import DAY_PRICES
from ...fix.market_fields import QUOTE, MarketData, subjects_of
from ...journal.errors import JournalError
from ..doubts import GATEWAY
from ..host import Host

_NO_ASK = Decimal("Infinity")


class Conflation:
    """`standing` gives each gateway's present quote for a symbol, and `refused` hears of what the engine will not take.

    A change of status or of an attribute does not wait, since it must be committed with its message's number.
    """

    def __init__(
        self,
        host: Host,
        standing: Callable[[str], Iterable[Quote]],
        refused: Callable[[str, str, str, list[str]], object],
    ) -> None:
        self._host, self._standing, self._refused = host, standing, refused
        self._quotes: dict[str, dict[str, Quote]] = {}
        """By symbol and source."""
        self._others: dict[tuple[object, ...], tuple[MarketData, str]] = {}
        """The ranges, and the statuses and attributes that only confirm what is known, each with its source."""

    def add(self, event: MarketData, market: str) -> None:
        if type(event) is Quote:
            self._quotes.setdefault(event.symbol, {})[market] = event
            return
        key = event.symbol, *subjects_of(event)
        before, book = self._others.pop(key, (None,))[0], self._host.venue.view.listed(event.symbol)
        if type(event) is Range:
            given = {name: price for name, price in asdict(event).items() if name in DAY_PRICES and price}
            self._others[key] = replace(before or event, **given), market
        elif book and _is_known(event, book.status, book.fed_attributes or {}):
            self._others[key] = event, market
        else:
            if type(event) is Status and book and book.status == "trading":
                # As the engine drops the quotes that it has when trading stops.
                self._quotes.pop(event.symbol, None)
            self._host.doubts.answer(self._submit(event, market))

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
            if not (each[1] == market and about in key[1:] and (named is None or key[0] in named))
        }

    def flush(self, meanwhile: Callable[[], object]) -> None:
        """Ranges come first, so that a sweep on a quote sees the range of the same moment."""
        if not (self._quotes or self._others):
            return
        others, quotes, self._others, self._quotes = self._others, self._quotes, {}, {}
        applied: list[MarketData] = []
        for event, market in others.values():
            applied += self._submit(event, market)
        for symbol, fresh in quotes.items():
            meanwhile()
            for quote in self._whole(symbol, list(fresh.values())):
                applied += self._submit(quote, quote.source or "")
        self._host.doubts.answer(applied)

    def _whole(self, symbol: str, fresh: list[Quote]) -> list[Quote]:
        """Adds the quotes that the engine has dropped, as it does at a halt, and that their sources still stand by.

        Otherwise one exchange's quote would pass for the best. The bids go first, and then the best ask, so that no
        sweep sees a part of the market.
        """
        view = self._host.venue.view
        book = view.listed(symbol)
        if (
            not book
            or len(book.sources) >= len(view.policy.venue.quote_sources)
            or not any(each.bid and each.ask for each in fresh)
        ):
            return fresh
        present = {*book.sources, *(each.source for each in fresh)}
        quotes = fresh + [each for each in self._standing(symbol) if each.source not in present]
        if len(quotes) == 1:
            return fresh
        return [*(replace(each, ask=None) for each in quotes), *sorted(quotes, key=lambda each: each.ask or _NO_ASK)]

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


def _is_known(event: MarketData, status: str, attributes: Attributes) -> bool:
    if type(event) is MarketAttributes:
        return event.attributes.items() <= attributes.items()
    return type(event) is Status and event.status == status
