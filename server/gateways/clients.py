"""The client gateway: authenticates logons, and passes orders in and reports out."""

import asyncio
import socket
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial

from ...control.messages import ConnectionStatus
from ...engine.events import Client, Input
from ...engine.outputs import Output
from ...fix import msg_types, tags
from ...fix.application import LogonRefused
from ...fix.client_order import in_version
from ...fix.message import Fields, Message, from_wire, read_whole
from ...fix.recovery import as_resent
from ...fix.session import FixSession
from ...fix.validation import business_reject
from ..fix_settings import ConnectionSettings, FixSettings
from ..host import Host
from ..log import log, printable
from ..settings import Settings
from .acceptor import Acceptor
from .client_orders import ClientOrders
from .link import SocketLink
from .markets import MarketGateway
from .mass_cancels import MassCancels
from .order_entry import OrderEntry, Sender
from .order_updates import OrderUpdates
from .status_requests import SessionStatus
from .storage import FIRST_OF_A_DAY, Daily, Sessions

_BY_DEFAULT = ConnectionSettings()
_REJECTS = (msg_types.REJECT, msg_types.BUSINESS_REJECT, msg_types.DONT_KNOW_TRADE)
_ANSWERS = (msg_types.BUSINESS_REJECT, msg_types.TRADING_SESSION_STATUS)
_NOT_ITS_CLIENT = "OnBehalfOfCompID (115) must name one of this connection's clients"
_RETIRED = "the client has been retired"
_QUIET_SECONDS = 60
"""How long after one alert a client's rejects are only logged, so that one client cannot bury the other alerts."""


class ClientGateway(Acceptor):
    def __init__(self, host: Host, listener: socket.socket, markets: MarketGateway) -> None:
        super().__init__(host, listener, host.server_tls)
        self._settings, self._markets = host.settings.fix, markets
        self._sessions = Sessions(host, "fix.clients", self)
        self._sessions.open_known(self._settings.comp_id)
        self._orders = orders = ClientOrders(host)
        self._updates = OrderUpdates(host, orders, self._session, markets.describe)
        self._mass_cancels = MassCancels(host, orders)
        self._entry = OrderEntry(host, orders, self._updates, self._mass_cancels)
        self._session_status = SessionStatus(host)
        self._daily = Daily(host, "clients", self._tidy)
        self._senders: dict[FixSession, Sender] = {}
        self._quiet_until: dict[FixSession, float] = {}
        self._retiring: set[str] = set()
        """The retired clients that stay logged on, to hear what becomes of their last orders."""

    def resume(self) -> None:
        self._mass_cancels.resume()
        for name in self._settings.connections:
            self._cancel_on_disconnect(name)

    async def start(self) -> None:
        self._mass_cancels.started = True
        self._daily.check()
        await super().start()

    def on_outputs(self, event: Input | None, outputs: Sequence[Output]) -> None:
        self._updates.publish(event, outputs)
        if self._session_status.subscribers:
            self._session_status.follow()
        if type(event) in FIRST_OF_A_DAY:
            self._daily.check()
        elif type(event) is Client:
            (self._retiring.add if event.retired else self._retiring.discard)(event.id)
        if self._retiring:
            for client in [client for client in sorted(self._retiring) if not self._orders.has_open(client)]:
                self._retiring.remove(client)
                self._host.after_commit(partial(self._end_sessions, client, _RETIRED))

    def prepare_reload(self, settings: Settings) -> Callable[[], None]:
        return partial(self._reload, settings.fix)

    def password_revoked(self, name: str) -> None:
        self._end_sessions(name, "the password has been revoked")

    def connections(self) -> list[ConnectionStatus]:
        state, address = "listening" if self.listening else "closed", ":".join(map(str, self.address))
        found = [ConnectionStatus(self._settings.comp_id, "listener", state, address)]
        for session, (owner, name) in self._sessions.names.items():
            terms, link = self._terms(name), self.link_of(session)
            status = self._sessions.status(
                session, name, "drop copy" if terms.drop_copy else "hub" if terms.on_behalf_of else "client"
            )
            own = () if self._settings.has_own_password(name) else (owner,)
            status.address, status.clients = link.address if link else "", (*own, *terms.on_behalf_of, *terms.drop_copy)
            found.append(status)
        return found

    def ids_of(self, order: str) -> list[str]:
        if (known := self._orders.by_id.get(order)) is None:
            return []
        pending = (change.cl_ord_id for change in (known.replace, known.cancel) if change)
        return [from_wire(name) for name in (known.cl_ord_id, *pending)]

    def disconnect(self, name: str, reason: str) -> bool:
        for session in (sessions := self._sessions.named(name)):
            if link := self.link_of(session):
                link.connection.leave(reason)
        return bool(sessions)

    def reset_sequence(self, name: str, next_in: int = 1, next_out: int = 1) -> bool:
        return self._sessions.reset(self._sessions.named(name), next_in, next_out)

    def admit(self, link: SocketLink, logon: Message) -> FixSession:
        name = link.connection.claimed
        terms, password = self._terms(name), logon.get(tags.PASSWORD) or logon.get(tags.RAW_DATA, "")
        owner = terms.client or name
        known = self._settings.has_own_password(name) or self._host.client(owner)
        if not (self._host.check_password(owner, from_wire(password)) and known):
            raise LogonRefused("the password is wrong" if known else "there is no such client or connection")
        if isinstance(known, Client) and known.retired:
            raise LogonRefused(_RETIRED)
        session = self._session(owner, name)
        self._senders[session] = Sender(session, owner, name, terms, set())
        session.accept(link.connection, logon, terms.reset_on_logon)
        log.info("FIX client %s has logged on from %s", name, link.address)
        self._host.note(name, "fix logon", "ok", link.address)
        return session

    def logon_failed(self, link: SocketLink, reason: str) -> None:
        self._host.note(link.connection.claimed, "fix logon", "refused", link.address, reason)

    def received(self, session: FixSession, message: Message) -> bool:
        sender = self._senders[session]
        if handle := self._entry.handlers.get(message.kind):
            if (acting := self._acting_for(sender, message)) is None:
                text = "a drop copy cannot trade" if sender.settings.drop_copy else _NOT_ITS_CLIENT
                session.send(msg_types.BUSINESS_REJECT, business_reject(message, text))
                self._host.note(sender.connection, "fix order", "refused", reason=text)
                self._entry.record_refusal(sender, message, text)
            else:
                handle(acting, message)
        elif message.kind in _REJECTS:
            self._rejected(sender, message)
        elif message.kind == msg_types.TRADING_SESSION_STATUS_REQUEST:
            self._session_status.answer(session, message)
        else:
            return False
        return True

    def unreadable(self, session: FixSession, message: Message, problem: str) -> None:
        sender = self._senders[session]
        self._entry.record_refusal(self._acting_for(sender, message) or sender, message, problem)

    def logged_out(self, session: FixSession, reason: str) -> None:
        name = self._sessions.names[session][1]
        self._session_status.subscribers.pop(session, None)
        log.info("FIX client %s has gone: %s", name, reason)
        self._host.note(name, "fix logout", "ok", reason=reason)
        self._cancel_on_disconnect(name)

    def restate(self, session: FixSession, message: Message) -> Fields | None:
        """An answer to a request that changed nothing is not worth sending twice."""
        if message.number and (message.kind in _ANSWERS or message.get(tags.EXEC_ID) == "0"):
            return None
        return in_version(message, as_resent(message), session.state.version)

    def _reload(self, fix: FixSettings) -> None:
        """A session goes on under its new settings, unless they make it another's or another kind."""
        for session, sender in list(self._senders.items()):
            name = sender.connection
            if _identity(fix, name) != _identity(self._settings, name) and (link := self.link_of(session)):
                # While the old settings stand, since they may cancel its orders.
                link.guarded(link.connection.end, "the settings of this connection have changed")
            self._senders[session] = sender._replace(settings=fix.connections.get(name, _BY_DEFAULT))
        self._settings = fix
        self._updates.follow_settings()
        self._entry.follow_settings()

    def _end_sessions(self, owner: str, reason: str) -> None:
        for session, names in list(self._sessions.names.items()):
            if names[0] == owner and (link := self.link_of(session)):
                link.guarded(link.connection.end, reason)

    def _acting_for(self, sender: Sender, message: Message) -> Sender | None:
        """The client that a request is from, or None if the connection may not act for it."""
        terms, behind = sender.settings, message.get(tags.ON_BEHALF_OF_COMP_ID)
        if not (behind or terms.on_behalf_of or terms.drop_copy):
            return sender
        client = from_wire(behind or "")
        if client in terms.on_behalf_of:
            return sender._replace(client=client, owner=sender.client)
        if terms.drop_copy or terms.on_behalf_of:
            return sender if terms.client and client in ("", terms.client) else None
        # The answer must not depend on whether the name is a client's, or it would show who is one.
        return sender if client == sender.client or int(tags.ON_BEHALF_OF_COMP_ID) in terms.ignore_tags else None

    def _rejected(self, sender: Sender, reject: Message) -> None:
        """The client's record of an order may now differ from the venue's, so a person must look."""
        ours = sender.session.outbox.sent(read_whole(reject.get(tags.REF_SEQ_NUM, "")) or 0) or reject
        about = f" about order {from_wire(ours[tags.ORDER_ID])}" if tags.ORDER_ID in ours.fields else ""
        why = from_wire(reject.get(tags.TEXT, "no reason given"))
        text = printable(f"FIX client {sender.connection} has rejected a message{about}: {why}", 300)
        now = asyncio.get_running_loop().time()
        if now < self._quiet_until.get(sender.session, now):
            log.warning("%s", text)
        else:
            self._quiet_until[sender.session] = now + _QUIET_SECONDS
            self._host.alert(text)

    def _cancel_on_disconnect(self, name: str) -> None:
        if (terms := self._terms(name)).cancel_on_disconnect:
            clients = dict.fromkeys((terms.client or name, *terms.on_behalf_of))
            orders = [order for client in clients for order in self._orders.open_of(client) if order.connection == name]
            self._mass_cancels.cancel(orders, "cancelled on disconnect", name)

    def _tidy(self, last_day: date) -> Iterator[None]:
        """Forgets each ended order once no request for it can be resent, and no fill of it busted."""
        yield from self._sessions.enter_day()
        yield from self._mass_cancels.forget_before(last_day)
        settled = {
            key: self._sessions.settled_before(session, last_day) for session, key in self._sessions.names.items()
        }
        correctable = self._markets.correctable()
        for order in list(self._orders.by_id.values()):
            day = settled.get((order.owner or order.client, order.connection), last_day)
            if order.ended_on and order.ended_on < day and order.id not in correctable:
                self._orders.forget(order)
            yield

    def _terms(self, name: str) -> ConnectionSettings:
        return self._settings.connections.get(name, _BY_DEFAULT)

    def _session(self, owner: str, connection: str) -> FixSession:
        return self._sessions.get(owner, self._settings.comp_id, connection)


def _identity(fix: FixSettings, name: str) -> tuple[str, bool, bool]:
    """Whose password a connection needs, whether that is its own, and whether it is a drop copy."""
    terms = fix.connections.get(name, _BY_DEFAULT)
    return terms.client or name, fix.has_own_password(name), bool(terms.drop_copy)
