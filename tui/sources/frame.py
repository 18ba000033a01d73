"""The query that the console sends a source, and the frame that comes back."""

from datetime import datetime
from typing import Literal

from msgspec import Struct, field

from ...analysis.explain.status import OrderStatus
from ...analysis.reports.orders import OrderHistory
from ...analysis.views.activity import Activity, Tape
from ...analysis.views.book import BookView, OrderRow
from ...analysis.views.in_flight import InFlight
from ...analysis.views.state import VenueState
from ...analysis.views.symbols import SymbolList
from ...control.commands import Command
from ...control.messages import ConnectionStatus
from ...dsl.revisions import compile_side
from ...dsl.sources import Bundle
from ...engine.events import Client
from ...engine.outputs import Alert
from ...engine.rulebook.model import Policy

Part = Literal["symbols", "in_flight", "activity", "policies", "logons", "search"]


class Query(Struct, frozen=True):
    """The parts that are on screen. Of a long list, only `rows` rows from an offset are fetched."""

    parts: tuple[Part, ...] = ()
    match: str = ""
    rows: int = 50
    offset: int = 0
    symbol: str | None = None
    buy_offset: int = 0
    sell_offset: int = 0
    order: str | None = None


class SourceStatus(VenueState, frozen=True, kw_only=True):
    staged: str | None = None
    """The staged policy's fingerprint."""
    connections: list[ConnectionStatus] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)


class Viewer(Struct, frozen=True):
    role: str = ""
    sees_book: bool = True


class OrderView(Struct, frozen=True):
    order: OrderRow
    standing: OrderStatus


class PolicyText(Struct, frozen=True):
    policy: Policy
    bundle: Bundle


def open_policy(name: str, encoding: str | None = None) -> PolicyText:
    """Compiles a bundled policy, a file, or REVISION:PATH from git."""
    compiled = compile_side(name, encoding)
    return PolicyText(compiled.policy, compiled.bundle)


class Policies(Struct, frozen=True):
    """The running and staged policies. A source returns the same object until either changes."""

    running: PolicyText
    staged: PolicyText | None = None


class Playback(Struct, frozen=True):
    paused: bool
    speed: int
    seeking: datetime | None
    ended: bool
    fault: str | None
    """Why the replay could not go on."""
    played: int
    """How many events so far."""
    step: str
    """What the last single step did."""


class RefusedLogon(Struct, frozen=True):
    time: datetime
    name: str
    address: str
    reason: str


class FoundOrders(Struct, frozen=True):
    orders: list[OrderHistory] = []
    more: bool = False
    """Whether older ones match too."""


class SearchResults(Struct, frozen=True):
    """What a search found, beyond the symbols and crosses that have parts of their own."""

    orders: FoundOrders
    clients: list[Client]


class Frame(Struct):
    """The answer to one query. A part is None if it was not asked for, may not be seen, or no longer exists."""

    query: Query
    status: SourceStatus
    viewer: Viewer
    commands: tuple[Command, ...]
    """The commands that this viewer may send."""
    playback: Playback | None
    symbols: SymbolList | None = None
    book: BookView | None = None
    order: OrderView | None = None
    in_flight: InFlight | None = None
    activity: Activity | None = None
    tape: Tape | None = None
    policies: Policies | None = None
    refused: list[RefusedLogon] | None = None
    found: SearchResults | None = None
