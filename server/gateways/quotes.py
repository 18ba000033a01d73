"""Submits the gateways' market data to the engine, which is also told whenever the data is in doubt."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from functools import partial

from ...engine.events import Doubt, Feed, Quote
from ...fix import msg_types, tags
from ...fix.market_close import after_close
from ...fix.market_fields import ATTRIBUTE, CLOSE, DAY_PRICES, QUOTE, STATUS
from ...fix.market_reader import MARKET_DATA, QUOTES, MarketReader, Memory, Reading
from ...fix.market_status import STATUS_TAGS, UNKNOWN_SESSION
from ...fix.message import Message
from ...journal.errors import JournalError
from ..doubts import BEHIND, GATEWAY, source_for
from ..feed_lag import FeedLag
from .conflation import Conflation
from .initiator import MarketLinks
from .storage import StoredDict, find_instrument
from .subscriptions import Subscriptions

_GAP = "gap"


class _Source:
    """What is known of one market's data."""

    def __init__(self, name: str, reader: MarketReader) -> None:
        self.name, self.reader = name, reader
        self.lag: FeedLag | None = None
        """From the first market data on a connection."""
        self.reading = False
        """Whether more may be waiting on its socket."""
        self.recovering = False
        """Whether what is being resent dates from before this connection."""
        self.missed = False
        """Whether data has been skipped, and is to be asked for again."""


class Quotes:
    def __init__(self, markets: MarketLinks) -> None:
        self._host, self._markets, self._now = markets.host, markets, asyncio.get_running_loop().time
        self.subscriptions = Subscriptions(markets)
        self._pending = Conflation(self._host, self._refused)
        self._sources: dict[str, _Source] = {}
        self._memories = StoredDict(self._host, "fix.feeds", Memory)
        self._flushed = 0.0

    def follow_policy(self) -> None:
        for source in self._sources.values():
            source.reader.adopt(self._host.policy)

    def cleared(self, doubt: Doubt) -> None:
        """An operator who trusts a source again may know that its clock has been set back, so its lag starts afresh."""
        if doubt.cleared and not doubt.about and (source := self._sources.get(doubt.source)):
            source.lag = source.lag and self._host.precedence.measure(GATEWAY + source.name)
            source.reader.trust()

    def arrived(self, market: str, message: Message) -> None:
        """Sees every message before its handler does. Any but market data finds the quotes before it applied."""
        source, is_data = self._source(market), message.kind in MARKET_DATA
        if is_data and not source.lag and self._counts(market, message.kind):
            source.lag = self._host.precedence.measure(GATEWAY + market)
        if lag := source.lag:
            if not source.reading:
                source.reading, self._flushed = True, self._now()
                lag.empty_at = max(self._host.precedence.look(), self._markets[market].opened_at)
                self._host.precedence.first(partial(self._settle, source))
            lag.read(message.get(tags.SENDING_TIME, ""), message.size)
            # What has waited behind a gap is late for that reason, and the gap is a doubt already.
            if self._markets[market].session.in_gap:
                lag.excuse()
            elif lag.came_late if message.kind == msg_types.HEARTBEAT else lag.is_late:
                self._behind(market)
        if not is_data:
            self._flush()

    def received(self, market: str, message: Message, problem: str | None = None) -> None:
        """Takes market data, or with a `problem` hears of some that the session has rejected."""
        source = self._source(market)
        if not self._counts(market, message.kind):
            return
        if source.reader.follows_a_loss(message):
            self.skipped(market)
        resent = message.kind == msg_types.MARKET_DATA and message.flag(tags.POSS_RESEND)
        if resent or (source.recovering and message.may_be_repeat and message.kind in QUOTES):
            # It shows a market that has gone.
            if not STATUS_TAGS.isdisjoint(message.fields):
                self.statuses_lost(market)
            return
        for event in source.reader.read(message, self._host.now(), problem):
            self._take(source, event)

    def heartbeat(self, market: str, message: Message) -> None:
        if not message.flag(tags.POSS_DUP_FLAG):
            self._host.heard(market, GATEWAY + market)

    def connected(self, market: str) -> None:
        source = self._source(market)
        source.recovering, source.missed = self._markets[market].session.in_gap, False
        self.gap_changed(market)
        self._host.doubts.lift(market, BEHIND)
        self._host.heard(market, GATEWAY + market)
        self.subscriptions.connected(market)
        self._ask_if_open(market)

    def gap_changed(self, market: str) -> None:
        source = self._source(market)
        if self._markets[market].session.in_gap:
            if market in self._host.settings.fix.markets:
                self._host.doubts.add(market, _GAP, f"messages from {market} are missing, and have been asked for")
            return
        source.recovering = False
        if source.missed:
            source.missed = False
            self.subscriptions.ask_again(market)
            self._ask_if_open(market)
        self._flush()
        self._host.doubts.lift(market, _GAP)

    def skipped(self, market: str) -> None:
        """Messages will never come, and any of them may have changed a quote or a status."""
        source = self._source(market)
        # A gap at logon may be the last day's. A deep book that no snapshot restates would never recover from it.
        if not (source.recovering and source.reader.memory.deep):
            source.reader.enter_day(self._host.now().date())
        self._drop_quotes(market)
        self.statuses_lost(market)
        self._host.heard(market, GATEWAY + market)
        if not self._markets[market].session.in_gap:
            self.gap_changed(market)

    def statuses_lost(self, market: str) -> None:
        """Doubts each symbol that could cross until the market has said so again, and likewise the attributes."""
        source, doubted = self._source(market), defaultdict(list)
        source.missed = True
        # Only a suspension stops a negotiated crossing, which needs no status that says its series is trading.
        statuses = ("trading", "unopened", "auction") if self._host.policy.has_procedures else ("trading",)
        trading = [book for book in self._host.venue.view.books.values() if book.status in statuses or book.close]
        reason = f"messages from {market} are lost, and may have changed the"
        if source.reader.memory.sessions:
            self._host.doubts.add(market, UNKNOWN_SESSION, f"{reason} status of its session")
        for book in trading:
            if book.close and market == source_for(self._host.venue.view, book.symbol, DAY_PRICES):
                doubted[CLOSE].append(book.symbol)
            for about in source.reader.speaks_for(book.symbol):
                if about == STATUS or about.removeprefix(f"{ATTRIBUTE} ") in (book.fed_attributes or ()):
                    doubted[about].append(book.symbol)
        for about, symbols in doubted.items():
            self._doubt(market, about, f"{reason} {about}", symbols)

    def lost(self, market: str) -> None:
        self.subscriptions.lost(market)
        self._source(market).lag = None
        self._host.precedence.lags.pop(GATEWAY + market, None)
        self._drop_quotes(market)

    def forget(self, market: str) -> None:
        """Has a market that is not connected read under its next settings."""
        self._sources.pop(market, None)

    def _drop_quotes(self, market: str) -> None:
        self._source(market).reader.forget()
        self._pending.drop(market, QUOTE)
        # Before the route is given up, since whatever is applied shows that it is alive.
        self._flush()
        self._host.lost(GATEWAY + market)

    def _take(self, source: _Source, event: Reading) -> None:
        market = source.name
        if isinstance(event, Doubt):
            venue = self._host.policy.venue
            # The session of an exchange whose quotes do not count matters only to what it lists.
            if not (event.symbols or event.symbol or market in (*venue.data_sources, venue.exchanges[0])):
                event.symbols = tuple(each for each in self._host.venue.view.books if source.reader.speaks_for(each))
                if not event.symbols:
                    return
            symbols = list(event.symbols) or ([event.symbol] if event.symbol else None)
            if event.cleared:
                self._flush()
                self._host.doubts.lift(market, event.about, symbols)
            else:
                self._doubt(market, event.about, event.reason or "", symbols)
        elif isinstance(event, Feed):
            source.reader.forget()
            self._pending.drop(market, QUOTE)
            if market in self._host.policy.venue.quote_sources:
                self._host.submit(event, market)
        elif type(event) is not Quote or market in self._host.policy.venue.quote_sources:
            self._pending.add(event, market)

    def _refused(self, market: str, about: str, reason: str, symbols: list[str]) -> None:
        for symbol in symbols if about == QUOTE else ():
            self._sources[market].reader.forget(symbol)
        self._doubt(market, about, reason, symbols)

    def _doubt(self, market: str, about: str, reason: str, symbols: list[str] | None) -> None:
        venue = self._host.policy.venue
        if symbols:
            self._pending.drop(market, about, symbols)
        if about == QUOTE and market not in venue.quote_sources:
            # No quote will come from it to lift the doubt, and the message may have had what it is read for.
            about = DAY_PRICES if market == venue.day_source else STATUS if market == venue.status_source else ""
        # Attributes are the status source's, whoever sends them.
        source = venue.status_source if about.startswith(ATTRIBUTE) else market
        new = self._host.doubts.add(source, about, reason, symbols) if about else []
        if about == QUOTE:
            for symbol in symbols or ():
                # So that the old quote does not come back if an operator clears the doubt, or after a halt.
                view, empty = self._host.venue.view, Quote(self._host.now(), symbol, source=market)
                if view.feed(market) == "up":
                    self._host.overtaken(empty, GATEWAY + market)
                if (book := view.listed(symbol)) and any(book.sources.get(market, ())):
                    self._host.submit_next(empty, market)
        if not self._sources[market].missed:
            self.subscriptions.ask_again(market, new)

    def _settle(self, source: _Source) -> bool:
        """Applies what has been read once the socket is empty, or now and then if it never is."""
        lag = source.lag
        more = bool(lag and lag.more_waits())
        with suppress(JournalError):
            if not more or self._now() - self._flushed > self._host.settings.feed_lag / 4:
                self._flush()
                if lag and not more:
                    self._host.heard_late(GATEWAY + source.name, lag.age)
                if lag and not (lag.is_late if more else lag.came_late):
                    self._host.doubts.lift(source.name, BEHIND)
            source.reading = more
            return more
        return False

    def _flush(self) -> None:
        self._pending.flush(self._check_lags)
        self._flushed = self._now()

    def _check_lags(self) -> None:
        for source in self._sources.values():
            if source.reading and source.lag and source.lag.is_late:
                self._behind(source.name)

    def _behind(self, market: str) -> None:
        if (market, BEHIND, None) not in self._host.venue.view.doubts:
            reason = f"the venue is more than {self._host.settings.feed_lag:g} s behind {market}"
            self._host.doubts.add(market, BEHIND, reason)

    def _ask_if_open(self, market: str) -> None:
        if (market, UNKNOWN_SESSION, None) in self._host.venue.view.doubts:
            self.subscriptions.ask_if_open(market)

    def _source(self, market: str) -> _Source:
        if market not in self._sources:
            settings, memory = self._markets[market].settings, self._memories.get(market) or Memory()
            reader = MarketReader(
                market,
                self._host.policy,
                lambda code: find_instrument(self._host.venue.view, code),
                lambda: self._host.venue.view.books,
                {str(tag): values for tag, values in settings.only.items()},
                map(str, settings.ignore_tags),
                memory,
                partial(self._memories.__setitem__, market, memory),
                lambda symbol: after_close(self._host.venue.view, self._host.now(), symbol),
            )
            self._sources[market] = _Source(market, reader)
        return self._sources[market]

    def _counts(self, market: str, kind: str) -> bool:
        venue = self._host.policy.venue
        wanted = market in venue.quote_sources or market in (*venue.exchanges, venue.status_vendor, venue.day_vendor)
        return wanted and (kind not in QUOTES or self._markets[market].settings.quotes)
