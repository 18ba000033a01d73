"""The interface of a data source. A source is used from one thread, may block, and raises only InputError."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from textual.message import Message

from ...analysis.views.activity import Activity, Tape
from ...analysis.views.book import BookView
from ...analysis.views.in_flight import InFlight
from ...analysis.views.symbols import SymbolList
from ...control.commands import Argument, Command
from ...control.credentials import COMPLIANCE
from ...engine.errors import InputError
from ...engine.events import Client
from .frame import FoundOrders, Frame, OrderView, Policies, Query, RefusedLogon, SearchResults, SourceStatus, Viewer
from .player import Player

MAX_FOUND = 100
"""The most orders that a search shows."""
_SEARCH_SECONDS = 3

# These are not in the server's table, since `ctl` gives them more than a line of output.
STAGE = Command(
    "stage",
    "Stage policy",
    "Send a policy file to the venue, with its approval. Nothing trades under it yet.",
    says="{name} is staged",
    path="/policy/stage",
    roles=(COMPLIANCE,),
    arguments=(Argument("policy", name="policy"),),
)
ACTIVATE = Command(
    "activate",
    "Activate policy",
    "Put the staged policy in force. Resting orders keep their place and are checked again.",
    says="{name} is running; {orders_removed:,} orders left the book",
    path="/policy/activate",
    roles=(COMPLIANCE,),
    arguments=(Argument("fingerprint", name="fingerprint"),),
)
LISTS = tuple(
    Command(
        kind,
        f"Change {kind}",
        "Add or change records from a file, once you have seen each field's change.",
        says=f"{{changed:,}} {kind} changed",
        path=f"/{kind}",
        roles=(COMPLIANCE,),
    )
    for kind in ("clients", "instruments")
)


@dataclass
class ListPreview(Message):
    """What a client or instrument list would change. `send` takes a reason, and sends those same records."""

    command: Command
    file: str
    lines: list[str]
    changed: int
    send: Callable[[str], str]


class ConsoleSource(ABC):
    label: str
    interval: float
    """Seconds between polls."""
    timeout: float | None = None
    """Seconds without an answer after which the connection counts as lost."""
    player: Player | None = None
    """Drives the clock of a venue in this process."""
    last_search: tuple[tuple[str, Viewer], float, SearchResults] | None = None

    def fetch(self, query: Query) -> Frame:
        status = self.status()
        viewer = self.viewer(status)
        frame = Frame(query, status, viewer, self.commands(viewer), self.player.state() if self.player else None)
        if "symbols" in query.parts:
            frame.symbols = self.symbols(query)
        if "policies" in query.parts:
            frame.policies = self.policies(status)
        if "logons" in query.parts:
            frame.refused = self.refused_logons()
        if "search" in query.parts:
            frame.found = self._search(query.match, viewer)
        # A live venue journals every refusal, so what would be refused is not asked for.
        if not viewer.sees_book:
            return frame
        if "in_flight" in query.parts:
            frame.in_flight = self.in_flight()
        if "activity" in query.parts:
            frame.activity = self.activity()
        if "activity" in query.parts or "search" in query.parts:
            frame.tape = self.tape(query)
        if query.symbol is not None:
            frame.book = self.book(query.symbol, query)
        if query.order is not None:
            frame.order = self.order(query.order)
        return frame

    def _search(self, text: str, viewer: Viewer) -> SearchResults:
        """A search reads the whole day, so an unchanged one is repeated only every few seconds or after an action."""
        if self.last_search is None or self.last_search[0] != (text, viewer) or time.monotonic() > self.last_search[1]:
            clients = [client for client in self.clients() if text.casefold() in client.id.casefold()]
            found = SearchResults(self.find(text) if viewer.sees_book else FoundOrders(), clients)
            self.last_search = (text, viewer), time.monotonic() + _SEARCH_SECONDS, found
        return self.last_search[2]

    def refused_logons(self) -> list[RefusedLogon]:
        return []

    def preview_list(self, command: Command, file: str) -> ListPreview:
        """Reads a list, and asks the venue what it would change."""
        raise InputError("only a live venue takes a list")

    def preflight(self) -> tuple[list[str], list[str]]:
        """Returns the findings and the notes of the start-of-day check."""
        raise InputError("only a live venue has a start-of-day check")

    @abstractmethod
    def find(self, text: str) -> FoundOrders: ...

    @abstractmethod
    def clients(self) -> list[Client]: ...

    @abstractmethod
    def status(self) -> SourceStatus: ...

    @abstractmethod
    def viewer(self, status: SourceStatus) -> Viewer: ...

    @abstractmethod
    def commands(self, viewer: Viewer) -> tuple[Command, ...]: ...

    @abstractmethod
    def symbols(self, query: Query) -> SymbolList: ...

    @abstractmethod
    def book(self, symbol: str, query: Query) -> BookView | None: ...

    @abstractmethod
    def order(self, id: str) -> OrderView | None: ...

    @abstractmethod
    def in_flight(self) -> InFlight: ...

    @abstractmethod
    def activity(self) -> Activity: ...

    @abstractmethod
    def tape(self, query: Query) -> Tape: ...

    @abstractmethod
    def policies(self, status: SourceStatus) -> Policies: ...

    @abstractmethod
    def act(self, command: Command, values: dict[str, str], reason: str) -> str:
        """Carries out an operator command, and says what came of it."""
