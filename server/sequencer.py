"""The primary's entry point for every input. It is the components' `Host`."""

import ssl
from collections.abc import Callable
from typing import Literal

from ..control import credentials
from ..control.messages import ConnectionStatus
from ..engine.events import Client, Input, Quote
from ..engine.outputs import Output
from ..journal.records import OrderRefused
from ..journal.writer import JournalWriter
from .access_log import AccessLog
from .log import printable
from .metrics import Metrics
from .publisher import Publisher
from .settings import Settings
from .state import ServerState
from .timekeeper import Timekeeper


class Sequencer(Publisher):
    """Puts inputs in order with the passing of time, and keeps the access log."""

    def __init__(
        self,
        writer: JournalWriter,
        state: ServerState,
        settings: Settings,
        metrics: Metrics,
        wall_time: Callable[[], float],
        tls: ssl.SSLContext | None = None,
    ) -> None:
        super().__init__(writer, state, metrics, wall_time)
        self.settings, self.server_tls = settings, tls
        self.signing_key = settings.signing_key
        self.access = AccessLog(self)
        self.timekeeper = Timekeeper(self, settings.feed_timeout)

    def client(self, id: str) -> Client | None:
        profile = self.venue.view.clients.get(id)
        return profile.record if profile else None

    def connections(self) -> list[ConnectionStatus]:
        return [connection for component in self.components for connection in component.connections()]

    def submit(self, event: Input, by: str = "") -> list[Output]:
        if event.time is not None:
            self.timekeeper.catch_up(event.time)
        if type(event) is Quote:
            self.timekeeper.feeds.quoted(event)
        return self.apply(event, by)

    def check_password(self, client: str, password: str) -> bool:
        return credentials.matches(password, self.control.passwords.get(client, ""))

    def order_refused(self, id: str, client: str, symbol: str, reason: str) -> None:
        self.record(OrderRefused(self.now(), *(printable(text, 300) for text in (id, client, symbol, reason))))

    def heard(self, source: str) -> None:
        now = self.now()
        self.timekeeper.catch_up(now)
        self.timekeeper.feeds.heard(source, now)

    def note(
        self, name: str, action: str, outcome: Literal["ok", "refused"], address: str = "", reason: str = ""
    ) -> None:
        self.access.write(name, "client", action, outcome, reason=reason, address=address, known=outcome == "ok")
