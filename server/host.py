"""The interface between the live venue and the components that connect it to clients and markets.

All of it runs on one event loop. Whatever is submitted, put or stored in one turn of the loop is committed together.
"""

import ssl
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Literal, Protocol

from ..control.messages import ConnectionStatus
from ..engine.events import Client, Input, Quote
from ..engine.outputs import Output
from ..engine.rulebook.model import Policy
from ..engine.venue import Venue
from ..fix.market_fields import MarketData
from ..journal.records import AliasKind
from .doubts import Doubts
from .precedence import Precedence
from .settings import Settings


class Host(Protocol):
    """What a component may ask of the venue."""

    @property
    def policy(self) -> Policy: ...

    @property
    def venue(self) -> Venue:
        """The engine. Do not keep it: it is replaced after a fault."""

    @property
    def settings(self) -> Settings: ...

    @property
    def server_tls(self) -> ssl.SSLContext | None: ...

    @property
    def doubts(self) -> Doubts: ...

    @property
    def precedence(self) -> Precedence: ...

    def now(self) -> datetime:
        """The venue's clock, which never goes backwards."""

    @property
    def wall_time(self) -> Callable[[], float]:
        """Gives the real time, in seconds since 1970."""

    def client(self, id: str) -> Client | None: ...

    def submit(self, event: Input, by: str = "") -> list[Output]:
        """Applies and journals an event, and tells every component. An InputError means that nothing changed."""

    def submit_data(self, event: MarketData, by: str, route: str) -> list[Output]:
        """`submit`, for market data. The caller then has `doubts` lift what the data answers, for many at once."""

    def submit_next(self, event: Input, by: str = "") -> None:
        """For use inside `on_outputs`: the event follows the present one, in the same transaction."""

    def put(self, space: str, key: str, value: object) -> None:
        """Keeps a value across restarts. Anything but bytes is encoded as JSON, as it stands at the commit."""

    def delete(self, space: str, key: str) -> None: ...

    def load(self, space: str) -> dict[str, bytes]: ...

    def store_message(self, session: str, number: int, data: bytes) -> None: ...

    def messages(self, session: str, first: int, last: int) -> list[tuple[int, bytes]]:
        """Stored messages from `first` to `last`, both included, in order."""

    def clear_messages(self, session: str) -> None: ...

    def forget_messages(self, session: str, last: int) -> None:
        """Drops a session's stored messages up to a number."""

    def run_in_slices(self, work: Iterable[object]) -> None:
        """Advances an iterator a few hundred steps in each turn of the loop. A restart does not resume it."""

    def after_commit(self, callback: Callable[[], object]) -> None:
        """Calls back once the present group is durable, or never. Nothing may leave the process from elsewhere."""

    def check_password(self, client: str, password: str) -> bool:
        """Whether this is the password set for a client or a connection."""

    def alias(self, order: str, kind: AliasKind, name: str, market: str, cross: int | None = None) -> None:
        """Records another name of an order, so that it can be found by that."""

    def heard(self, source: str, route: str) -> None:
        """Notes a heartbeat, which vouches for the market data that came by the same route."""

    def overtaken(self, quote: Quote, route: str) -> None:
        """Notes a quote that a halt has kept from the engine, so that no older one comes back after the halt."""

    def heard_late(self, route: str, seconds: float) -> None:
        """Says how long ago the last message of a route came, once it has been applied."""

    def lost(self, route: str) -> None:
        """Stops crossing on the market data that came by a route."""

    def alert(self, reason: str) -> None: ...

    def note(
        self, name: str, action: str, outcome: Literal["ok", "refused"], address: str = "", reason: str = ""
    ) -> None:
        """Adds a logon, or a refusal of one, to the access log."""


class Component:
    """A gateway or the like, built each time that the process becomes the primary. It loads what it has `put`."""

    def resume(self) -> None:
        """Tells the engine what a restart has cost, before the engine catches up with the time."""

    async def start(self) -> None:
        """Opens its sockets. It may have had outputs already: those of whatever fell due during an outage."""

    def on_outputs(self, event: Input | None, outputs: Sequence[Output]) -> None:
        """Receives each applied input before it is committed. A policy's activation has no event."""

    async def stop(self, reason: str) -> None:
        """Ends in good order. Commits still work."""
        self.abort()

    def abort(self) -> None:
        """Drops every connection and timer, and writes nothing more: the journal is lost."""

    def prepare_reload(self, settings: Settings) -> Callable[[], None]:
        """Raises InputError if it cannot take new settings. Returns the step that applies them, once the host has."""
        return lambda: None

    def password_revoked(self, name: str) -> None:
        """Ends the sessions that logged on with a client's or a connection's password."""

    def connections(self) -> list[ConnectionStatus]:
        return []

    def ids_of(self, order: str) -> list[str]:
        """The ids by which its client or a market knows an open order at present."""
        return []

    def trade_id(self, cross: int) -> str | None:
        """The id of a cross's latest report."""
        return None

    def disconnect(self, name: str, reason: str) -> bool:
        """Logs a session out. False if it has none of that name."""
        return False

    def reset_sequence(self, name: str, next_in: int = 1, next_out: int = 1) -> bool:
        """Sets a session's sequence numbers. False if it has none of that name; InputError while it is logged on."""
        return False
