"""Subscribes to market data over FIX, and submits it to the engine."""

from collections.abc import Iterable

from ...engine.matching.events import Feed, Quote
from ...fix import msg_types, tags
from ...fix.market_data import quote_subscription, read_snapshot, read_status, status_subscription
from ...fix.message import Message
from ..log import printable
from .initiator import MarketLinks
from .storage import try_submit


class Quotes:
    def __init__(self, markets: MarketLinks) -> None:
        self._host, self._markets = markets.host, markets
        self._subscribed: dict[str, set[str]] = {}

    def snapshot(self, market: str, message: Message) -> None:
        # One that is sent again shows a market that has gone.
        if message.may_be_repeat or not self._markets[market].settings.quotes:
            return
        host = self._host
        quote, day_range = read_snapshot(message, host.now(), market)
        # The range first, so that a sweep on the quote is checked against the range of the same moment.
        error = try_submit(host, day_range, market) if day_range and self._lists(market) else None
        if error := error or try_submit(host, quote, market):
            host.submit(Quote(host.now(), quote.symbol, source=market), market)
            host.alert(f"the quote of {market} for {printable(quote.symbol, 64)} has been cleared: {error}")

    def status(self, market: str, message: Message) -> None:
        if self._lists(market) and (status := read_status(message, self._host.now())):
            self._host.submit(status, market)

    def heartbeat(self, market: str, message: Message) -> None:
        if self._markets[market].settings.quotes and not message.flag(tags.POSS_DUP_FLAG):
            self._host.heard(market)

    def connected(self, market: str) -> None:
        books = self._host.venue.view.books
        self._subscribe(market, [symbol for symbol, book in books.items() if book.instrument])

    def listed(self, symbol: str) -> None:
        for market in self._markets:
            self._subscribe(market, [symbol])

    def lost(self, market: str) -> None:
        """Clears a market's quotes, so that heartbeats on its next connection cannot vouch for stale ones."""
        host = self._host
        self._subscribed.pop(market, None)
        quoting = self._markets[market].settings.quotes and market in host.policy.venue.quote_sources
        if quoting and host.venue.view.feed(market) == "up":
            host.submit(Feed(host.now(), market, "silent"), market)

    def _lists(self, market: str) -> bool:
        return market == self._host.policy.venue.exchanges[0]

    def _subscribe(self, market: str, symbols: Iterable[str]) -> None:
        settings, session = self._markets[market].settings, self._markets[market].session
        if not (settings.subscribe and session.logged_on):
            return
        subscribed = self._subscribed.setdefault(market, set())
        for symbol in sorted(set(symbols) - subscribed):
            subscribed.add(symbol)
            session.send(msg_types.MARKET_DATA_REQUEST, quote_subscription(self._markets.new_id(), symbol))
            if self._lists(market):
                session.send(msg_types.SECURITY_STATUS_REQUEST, status_subscription(self._markets.new_id(), symbol))
