"""`--simulate-exchange`: an acceptor on loopback that answers for every market that has no gateway.

The venue reaches it as it would a real gateway. Its sessions and orders are in the venue's journal, so it remembers
them after a restart, as a real exchange would.
"""

import secrets
from collections.abc import Sequence
from functools import cache

from ...engine.events import Day, Input, Quote, Status
from ...engine.outputs import Output
from ...fix import msg_types, tags
from ...fix.application import LogonRefused
from ...fix.message import Message
from ...fix.session import FixSession
from ...simulator.exchange import SimulatedExchange
from ...simulator.lit_book import LitOrder
from ..fix_settings import MarketSettings
from ..host import Host
from ..listening import bind
from .acceptor import Acceptor
from .initiator import Endpoint
from .link import SocketLink
from .storage import FIRST_OF_A_DAY, Daily, Sessions, StoredDict

_LOOPBACK = "127.0.0.1"
# The sessions' own names keep their sequence numbers apart from a real gateway's, should one take their place.
_VENUE, _PREFIX = "VENUE", "STAND-IN-"


class _SlowLink(SocketLink):
    """Reads each message after the configured delay."""

    _unread: tuple[bytes, ...] = ()

    def take(self, data: bytes) -> None:
        if (delay := self._host.settings.fix.stand_in.delay) and self.connection.session:
            # Timers that fall due together may fire in either order, so each takes the oldest data.
            self._unread += (data,)
            self._loop.call_later(delay, self._take_oldest)
        else:
            super().take(data)

    def _take_oldest(self) -> None:
        data, self._unread = self._unread[0], self._unread[1:]
        super().take(data)


class StandIn(Acceptor):
    def __init__(self, host: Host) -> None:
        super().__init__(host, bind(_LOOPBACK, 0))
        self._password = secrets.token_urlsafe()
        self._sessions = Sessions(host, "stand_in.sessions", self)
        settings = host.settings.fix.stand_in.model_copy(update={"fill_at_quote": True} if host.settings.demo else {})
        orders = StoredDict(host, "stand_in.orders", LitOrder)
        self._exchange = SimulatedExchange(settings, orders, lambda: host.venue.view, self._session)
        self._daily = Daily(host, "stand-in", lambda last_day: self._sessions.enter_day())
        self._markets: dict[str, str] = {}
        self._handlers = {
            msg_types.NEW_ORDER: self._exchange.enter,
            msg_types.CANCEL: self._exchange.change,
            msg_types.REPLACE: self._exchange.change,
            msg_types.TRADE_REPORT: self._exchange.trade_report,
        }

    def endpoint(self, market: str) -> Endpoint:
        comp_id = _comp_id(market)
        self._markets[comp_id] = market
        names = {
            "sender_comp_id": _VENUE,
            "target_comp_id": comp_id,
            "version": self._host.settings.fix.stand_in.version,
        }
        settings = MarketSettings.model_validate({"port": self.address[1], "quotes": False} | names)
        # A delay must not pass for a dead connection.
        heartbeat = settings.heartbeat + 2 * int(self._host.settings.fix.stand_in.delay)
        return Endpoint(settings.model_copy(update={"heartbeat": heartbeat}), self._password)

    def new_link(self) -> SocketLink:
        return _SlowLink(self._host, self.admit, None, self._opened)

    def on_outputs(self, event: Input | None, outputs: Sequence[Output]) -> None:
        if type(event) is Quote or type(event) is Status:
            self._exchange.trade(event.symbol)
        elif type(event) is Day:
            self._exchange.expire_strays()
        elif type(event) in FIRST_OF_A_DAY:
            self._daily.check()

    def received(self, session: FixSession, message: Message) -> bool:
        if handle := self._handlers.get(message.kind):
            handle(self._sessions.names[session][0], message)
        return handle is not None or message.kind in (msg_types.QUOTE_REQUEST, msg_types.STATUS_REQUEST)

    def _session(self, market: str) -> FixSession:
        return self._sessions.get(market, _comp_id(market), _VENUE)

    def admit(self, link: SocketLink, logon: Message) -> FixSession:
        market = self._markets.get(logon.get(tags.TARGET_COMP_ID, ""))
        if not (market and secrets.compare_digest(logon.get(tags.PASSWORD, "").encode(), self._password.encode())):
            raise LogonRefused("only the venue logs on to its stand-in")
        session = self._session(market)
        session.accept(link.connection, logon)
        return session


@cache
def _comp_id(market: str) -> str:
    return (_PREFIX + market.encode("unicode_escape").decode().replace(" ", "_"))[:64]
