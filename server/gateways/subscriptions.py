"""Asks the markets that have `subscribe` for their data, and hears of their refusals."""

from collections import defaultdict
from collections.abc import Iterable

from ...fix import msg_types, tags
from ...fix.market_data import market_data_request, session_status_request, status_request
from ...fix.market_fields import STATUS
from ...fix.message import Message, from_wire
from ..doubts import SUBSCRIPTION, source_for
from .executions import text_of
from .initiator import MarketLinks

REQUESTS = (msg_types.MARKET_DATA_REQUEST, msg_types.SECURITY_STATUS_REQUEST)


class Subscriptions:
    def __init__(self, markets: MarketLinks) -> None:
        self._host, self._markets = markets.host, markets
        self._subscribed: defaultdict[str, set[str]] = defaultdict(set)
        self._requests: defaultdict[str, dict[str, str]] = defaultdict(dict)
        """For each market, the symbol of each request's id."""

    def connected(self, market: str) -> None:
        self._host.doubts.lift(market, SUBSCRIPTION)
        self._subscribe(market, self._host.venue.view.books)

    def lost(self, market: str) -> None:
        self._subscribed.pop(market, None)
        self._requests.pop(market, None)

    def listed(self, symbol: str) -> None:
        for market in self._markets:
            self._subscribe(market, [symbol])

    def ask_again(self, market: str, symbols: Iterable[str] | None = None) -> None:
        """Asks for a snapshot of some of the symbols that are subscribed to, or of all."""
        subscribed = self._subscribed[market]
        self._request(market, subscribed if symbols is None else subscribed.intersection(symbols), subscribe=False)

    def ask_if_open(self, market: str) -> None:
        if self._markets[market].settings.subscribe and (session := self._markets.logged_on(market)):
            session.send(msg_types.TRADING_SESSION_STATUS_REQUEST, session_status_request(self._markets.new_id()))

    def refused(self, market: str, ours: Message | None, reject: Message) -> None:
        """`ours` is the request, if the refusal names it by its number."""
        id = reject.get(tags.MD_REQ_ID) or reject.get(tags.BUSINESS_REJECT_REF_ID, "")
        symbol = from_wire(ours[tags.SYMBOL]) if ours else self._requests[market].get(id)
        of_status = (ours.kind if ours else reject.get(tags.REF_MSG_TYPE)) == msg_types.SECURITY_STATUS_REQUEST
        reason = f"{market} has refused the subscription to {symbol or 'its market data'}: {text_of(reject)}"
        about = STATUS if symbol and of_status else SUBSCRIPTION
        self._host.doubts.add(market, about, reason, [symbol] if symbol else None)

    def _subscribe(self, market: str, symbols: Iterable[str]) -> None:
        if self._markets[market].settings.subscribe and self._markets.logged_on(market):
            books = self._host.venue.view.books
            new = {symbol for symbol in symbols if not books[symbol].retired} - self._subscribed[market]
            self._request(market, new, subscribe=True)
            self._subscribed[market] |= new

    def _request(self, market: str, symbols: set[str], subscribe: bool) -> None:
        link, venue = self._markets[market], self._host.policy.venue
        for symbol in sorted(symbols):
            if market != venue.status_vendor or market in (*venue.quote_sources, venue.day_source):
                request = market_data_request(
                    self._new_id(market, symbol), symbol, subscribe, link.settings.incremental
                )
                link.session.send(msg_types.MARKET_DATA_REQUEST, request)
            if market == source_for(self._host.venue.view, symbol, STATUS):
                request = status_request(self._new_id(market, symbol), symbol, subscribe)
                link.session.send(msg_types.SECURITY_STATUS_REQUEST, request)

    def _new_id(self, market: str, symbol: str) -> str:
        id = self._markets.new_id()
        self._requests[market][id] = symbol
        return id
