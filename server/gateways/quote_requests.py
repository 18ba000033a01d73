"""Sends the quote requests of timed crossings, and tells the engine of each that the exchange did not take."""

from collections.abc import Iterator
from datetime import date

from msgspec import Struct
from msgspec.structs import replace

from ...engine.events import QuoteRequestFailed
from ...engine.outputs import QuoteRequested
from ...fix import msg_types, tags
from ...fix.message import Message
from ...fix.trade_reports import quote_request
from .executions import text_of
from .initiator import MarketLinks
from .storage import StoredDict

_REJECT, _STATUS_REPORT, _ACKNOWLEDGEMENT = ANSWERS = "AG", "AI", "b"
_QUOTE_STATUS, _REJECTED = "297", "5"
_UNSEEN = "{} may not have received it"


class _Sent(Struct):
    id: str
    """The engine's, which is unique for a day only."""
    market: str
    day: date
    number: int | None
    """Its MsgSeqNum, until the session in which it went has ended."""


class QuoteRequests:
    def __init__(self, markets: MarketLinks) -> None:
        self._host, self._markets = markets.host, markets
        self._sent = StoredDict(markets.host, "fix.quote_requests", _Sent)
        """By QuoteReqID."""

    def send(self, request: QuoteRequested) -> None:
        market, now = self._host.policy.venue.exchanges[0], self._host.now()
        if session := self._markets.logged_on(market):
            self._sent[id := self._markets.new_id()] = _Sent(request.id, market, now.date(), session.state.next_out)
            self._host.alias(request.id, "routed", id, market)
            session.send(msg_types.QUOTE_REQUEST, quote_request(session.state.version, id, request))
        else:
            self._markets.answer(QuoteRequestFailed(now, request.id, f"{market} is not connected"), market)

    def received(self, market: str, message: Message) -> None:
        """Takes one of the `ANSWERS`."""
        if message.kind == _REJECT or message.get(_QUOTE_STATUS) == _REJECTED:
            self.rejected(market, message, message)

    def rejected(self, market: str, naming: Message, reject: Message) -> None:
        """`naming` has the request's QuoteReqID."""
        if not self._fail(market, naming.get(tags.QUOTE_REQ_ID, ""), f"rejected by {market}: {text_of(reject)}"):
            self._host.alert(f"{market} has rejected a quote request that is not open: {text_of(reject)}")

    def missed(self, market: str, ours: Message) -> None:
        """Takes a request that is left out of a resend. To send it late would shorten the market's time to respond."""

        def fail() -> Iterator[None]:
            self._fail(market, ours[tags.QUOTE_REQ_ID], _UNSEEN.format(market))
            self._markets.submit_answers()
            yield

        # The engine's answer may send messages, which must wait for the end of the resend's page.
        self._host.run_in_slices(fail())

    def lost(self, market: str) -> None:
        """Fails each request that a market was not known to have read when its session ended."""
        confirmed = self._markets[market].session.state.confirmed or 0
        for id, sent in [(id, sent) for id, sent in self._sent.items() if sent.market == market]:
            if (sent.number or 0) > confirmed:
                self._fail(market, id, _UNSEEN.format(market))
            elif sent.number:
                self._sent[id] = replace(sent, number=None)

    def forget_before(self, day: date) -> Iterator[None]:
        for id, sent in list(self._sent.items()):
            if sent.day < day:
                del self._sent[id]
            yield

    def _fail(self, market: str, id: str, reason: str) -> bool:
        sent, now = self._sent.get(id), self._host.now()
        if sent is None or (sent.market, sent.day) != (market, now.date()):
            return False
        del self._sent[id]
        self._markets.answer(QuoteRequestFailed(now, sent.id, reason), market)
        return True
