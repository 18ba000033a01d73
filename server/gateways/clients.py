"""The client gateway: authenticates logons, and passes orders in and reports out."""

import socket
from collections.abc import Sequence

from ...engine.matching.events import Input
from ...engine.matching.outputs import Output
from ...fix import msg_types, tags
from ...fix.client_order import in_version
from ...fix.message import Fields, Message, from_wire
from ...fix.recovery import as_resent
from ...fix.session import FixSession, LogonRefused
from ..fix_settings import ConnectionSettings
from ..host import ConnectionStatus, Host
from ..log import log
from .acceptor import Acceptor
from .client_orders import ClientOrders
from .link import SocketLink
from .order_entry import OrderEntry, Sender
from .order_updates import OrderUpdates
from .storage import Sessions

_BY_DEFAULT = ConnectionSettings()


class ClientGateway(Acceptor):
    def __init__(self, host: Host, listener: socket.socket) -> None:
        super().__init__(host, listener, host.server_tls)
        self._settings = host.settings.fix
        self._sessions = Sessions(host, "fix.clients", self)
        self._sessions.open_known(self._settings.comp_id)
        client_orders = ClientOrders(host)
        self._updates = OrderUpdates(client_orders, self._session)
        self._entry = OrderEntry(host, client_orders, self._updates)
        self._senders: dict[FixSession, Sender] = {}

    def on_outputs(self, event: Input | None, outputs: Sequence[Output]) -> None:
        self._updates.publish(event, outputs)

    def connections(self) -> list[ConnectionStatus]:
        state, address = "listening" if self.listening else "closed", ":".join(map(str, self.address))
        return [
            ConnectionStatus(self._settings.comp_id, "listener", state, address),
            *(
                ConnectionStatus(name, "client", s.phase, self.address_of(s), s.state.next_in, s.state.next_out)
                for s, (_, name) in self._sessions.names.items()
            ),
        ]

    def received(self, session: FixSession, message: Message) -> bool:
        if handle := self._entry.handlers.get(message.kind):
            handle(self._senders[session], message)
        return handle is not None

    def logged_out(self, session: FixSession, reason: str) -> None:
        name = self._sessions.names[session][1]
        log.info("FIX client %s has gone: %s", name, reason)
        self._host.note(name, "fix logout", "ok", reason=reason)

    def restate(self, session: FixSession, message: Message) -> Fields:
        fields = as_resent(message)
        return (
            in_version(message, fields, session.state.version) if message.kind == msg_types.EXECUTION_REPORT else fields
        )

    def _session(self, client: str, connection: str) -> FixSession:
        return self._sessions.get(client, self._settings.comp_id, connection)

    def admit(self, link: SocketLink, logon: Message) -> FixSession:
        name = link.connection.claimed
        terms = self._settings.connections.get(name, _BY_DEFAULT)
        client, password = terms.client or name, logon.get(tags.PASSWORD) or logon.get(tags.RAW_DATA, "")
        if not self._host.check_password(client, from_wire(password)):
            raise LogonRefused("the password is wrong, or there is no such client")
        session = self._session(client, name)
        self._senders[session] = Sender(session, client, name, terms.desk)
        session.accept(link.connection, logon, terms.reset_on_logon)
        log.info("FIX client %s has logged on from %s", name, link.address)
        self._host.note(name, "fix logon", "ok", link.address)
        return session

    def logon_failed(self, link: SocketLink, reason: str) -> None:
        self._host.note(link.connection.claimed, "fix logon", "refused", link.address, reason)
