"""Subscribes to market data and submits it to the engine, which is also told whenever the data is in doubt."""

from collections.abc import Iterable

from ...engine.events import Doubt, Feed, Quote
from ...fix import msg_types, tags
from ...fix.market_data import (
    SESSION_HALTED,
    SESSION_NOT_OPEN,
    SESSION_OPEN,
    MarketDataReader,
    Unreadable,
    market_data_request,
    status_request,
)
from ...fix.message import Message, from_wire
from ..log import printable
from .executions import text_of
from .initiator import MarketLinks
from .storage import try_submit

QUOTES = (msg_types.MARKET_DATA, msg_types.MARKET_DATA_INCREMENT)
MARKET_DATA = (*QUOTES, msg_types.SECURITY_STATUS, msg_types.TRADING_SESSION_STATUS)
REQUESTS = (msg_types.MARKET_DATA_REQUEST, msg_types.SECURITY_STATUS_REQUEST)

# What a doubt is about.
_GAP, _QUOTE, _STATUS, _SESSION, _SUBSCRIPTION = "gap", "quote", "status", "session", "subscription"


class _Source:
    """What is known of one market's data on its present connection."""

    def __init__(self, name: str) -> None:
        self.reader = MarketDataReader(name)
        self.subscribed: set[str] = set()
        self.requests: dict[str, str] = {}
        """The symbol of each MDReqID."""
        self.recovering = False
        """Whether what is being resent dates from before this connection."""
        self.missed = False
        """Whether data has been skipped, and is to be asked for again."""


class Quotes:
    def __init__(self, markets: MarketLinks) -> None:
        self._host, self._markets = markets.host, markets
        self._sources: dict[str, _Source] = {}

    def received(self, market: str, message: Message) -> None:
        if message.kind == msg_types.TRADING_SESSION_STATUS:
            self._session_status(market, message)
            return
        is_quote, source = message.kind in QUOTES, self._source(market)
        if not self._counts(market, message.kind):
            return
        # A quote that is sent again after an outage shows a market that has gone.
        if is_quote and (message.flag(tags.POSS_RESEND) or (source.recovering and message.may_be_repeat)):
            return
        try:
            events = source.reader.read(message, self._host.now())
        except Unreadable as error:
            self._cannot_read(market, message.kind, error.symbols, error.text)
            return
        refused: set[str] = set()
        for event in events:
            if event.symbol in refused or not (type(event) is Quote or self._lists(market)):
                continue
            if refusal := try_submit(self._host, event, market):
                refused.add(event.symbol)
                self._cannot_read(market, message.kind, [event.symbol], str(refusal))
            elif not is_quote:
                self._clear(market, _STATUS, event.symbol)
            elif type(event) is Quote and (message.kind == msg_types.MARKET_DATA or (event.bid and event.ask)):
                self._clear(market, _QUOTE, event.symbol)

    def unreadable(self, market: str, message: Message, problem: str) -> None:
        """Hears of market data that the session has rejected."""
        if message.kind == msg_types.TRADING_SESSION_STATUS:
            self._doubt(market, _SESSION, None, f"a trading session status from {market} cannot be read: {problem}")
        elif self._counts(market, message.kind):
            self._cannot_read(market, message.kind, self._source(market).reader.symbols_in(message), problem)

    def request_refused(self, market: str, ours: Message | None, reject: Message) -> None:
        """`ours` is the request, if the refusal names it by its number."""
        id = reject.get(tags.MD_REQ_ID) or reject.get(tags.BUSINESS_REJECT_REF_ID, "")
        symbol = from_wire(ours[tags.SYMBOL]) if ours else self._source(market).requests.get(id)
        kind = ours.kind if ours else reject.get(tags.REF_MSG_TYPE)
        about = _STATUS if kind == msg_types.SECURITY_STATUS_REQUEST else _QUOTE
        reason = f"{market} has refused the subscription to {symbol or 'its market data'}: {text_of(reject)}"
        self._doubt(market, about if symbol else _SUBSCRIPTION, symbol, reason)

    def heartbeat(self, market: str, message: Message) -> None:
        if self._markets[market].settings.quotes and not message.flag(tags.POSS_DUP_FLAG):
            self._host.heard(market)

    def connected(self, market: str) -> None:
        self._source(market).recovering = self._markets[market].session.in_gap
        self._clear(market, _SUBSCRIPTION)
        self.gap_changed(market)
        self._subscribe(market, self._host.venue.view.books)

    def gap_changed(self, market: str) -> None:
        source = self._source(market)
        if self._markets[market].session.in_gap:
            if market in self._host.settings.fix.markets:
                self._doubt(market, _GAP, None, f"messages from {market} are missing, and have been asked for")
            return
        source.recovering = False
        if source.missed:
            source.missed = False
            self._request(market, sorted(source.subscribed), subscribe=False)
        self._clear(market, _GAP)

    def skipped(self, market: str) -> None:
        """Messages will never come, and any of them may have changed a quote."""
        source = self._source(market)
        source.missed = True
        self._drop_quotes(market)
        self._markets.submit_answers()
        if not self._markets[market].session.in_gap:
            self.gap_changed(market)

    def listed(self, symbol: str) -> None:
        for market in self._markets:
            self._subscribe(market, [symbol])

    def lost(self, market: str) -> None:
        source = self._source(market)
        source.subscribed, source.requests, source.missed = set(), {}, False
        self._drop_quotes(market)

    def _drop_quotes(self, market: str) -> None:
        """Clears a market's quotes, so that its next heartbeat cannot vouch for stale ones."""
        self._source(market).reader.forget()
        quoting = self._markets[market].settings.quotes and market in self._host.policy.venue.quote_sources
        if quoting and self._host.venue.view.feed(market) == "up":
            self._markets.answer(Feed(self._host.now(), market, "silent"), market)

    def _session_status(self, market: str, message: Message) -> None:
        status, is_source = message.get(tags.TRAD_SES_STATUS, ""), self._counts(market, msg_types.MARKET_DATA)
        halt = printable(f"halt {message.get(tags.TRADING_SESSION_ID, '')}".strip(), 64)
        if not (is_source or self._lists(market)):
            return
        if status == SESSION_HALTED:
            self._doubt(market, halt, None, f"{market} has halted trading: {text_of(message)}")
            return
        if status == SESSION_OPEN:
            self._clear(market, _SESSION)
        elif status not in SESSION_NOT_OPEN:
            self._doubt(market, _SESSION, None, f"{market} has not said whether it is open: {text_of(message)}")
            return
        elif self._lists(market):
            self._doubt(market, _SESSION, None, f"{market} is {SESSION_NOT_OPEN[status]}")
        else:
            self._source(market).reader.forget()
            self._host.submit(Feed(self._host.now(), market, "closed"), market)
            self._clear(market, _SESSION)
        self._clear(market, halt)

    def _cannot_read(self, market: str, kind: str, symbols: Iterable[str], problem: str) -> None:
        about, symbols, reader = _QUOTE if kind in QUOTES else _STATUS, list(symbols), self._source(market).reader
        if not symbols:
            self._doubt(market, about, None, f"a {about} from {market} names no symbol that can be read: {problem}")
            if about == _QUOTE:
                self._drop_quotes(market)
        for symbol in symbols:
            if self._host.venue.view.listed(symbol):
                self._doubt(market, about, symbol, f"the {about} of {symbol} from {market} cannot be read: {problem}")
            if about == _QUOTE:
                reader.forget(symbol)
                try_submit(self._host, Quote(self._host.now(), symbol, source=market), market)

    def _doubt(self, market: str, about: str, symbol: str | None, reason: str) -> None:
        symbol = self._listed(symbol)
        if (market, about, symbol) not in self._host.venue.view.doubts:
            self._host.submit(Doubt(self._host.now(), market, about, symbol, printable(reason, 300)), market)

    def _clear(self, market: str, about: str, symbol: str | None = None) -> None:
        doubts = self._host.venue.view.doubts
        if doubts and (market, about, symbol := self._listed(symbol)) in doubts:
            self._host.submit(Doubt(self._host.now(), market, about, symbol, cleared=True), market)

    def _listed(self, symbol: str | None) -> str | None:
        book = self._host.venue.view.listed(symbol) if symbol else None
        return book.symbol if book else symbol

    def _source(self, market: str) -> _Source:
        return self._sources.get(market) or self._sources.setdefault(market, _Source(market))

    def _counts(self, market: str, kind: str) -> bool:
        if kind not in QUOTES:
            return self._lists(market)
        wanted = market in self._host.policy.venue.quote_sources or self._lists(market)
        return wanted and self._markets[market].settings.quotes

    def _lists(self, market: str) -> bool:
        return market == self._host.policy.venue.exchanges[0]

    def _subscribe(self, market: str, symbols: Iterable[str]) -> None:
        if self._markets[market].settings.subscribe and self._markets.logged_on(market):
            subscribed = self._source(market).subscribed
            self._request(market, new := sorted(set(symbols) - subscribed), subscribe=True)
            subscribed.update(new)

    def _request(self, market: str, symbols: list[str], subscribe: bool) -> None:
        session, incremental = self._markets[market].session, self._markets[market].settings.incremental
        for symbol in symbols:
            id = self._markets.new_id()
            self._source(market).requests[id] = symbol
            session.send(msg_types.MARKET_DATA_REQUEST, market_data_request(id, symbol, subscribe, incremental))
            if self._lists(market):
                session.send(
                    msg_types.SECURITY_STATUS_REQUEST, status_request(self._markets.new_id(), symbol, subscribe)
                )
