"""The interface of a data source. A source is used from one thread, may block, and raises only InputError."""

from abc import ABC, abstractmethod

from ...analysis.views.activity import Activity, Tape
from ...analysis.views.book import BookView
from ...analysis.views.in_flight import InFlight
from ...analysis.views.symbols import SymbolList
from ...server.commands import Command
from .frame import Frame, OrderView, Policies, Query, SourceStatus, Viewer
from .player import Player


class ConsoleSource(ABC):
    label: str
    interval: float
    """Seconds between polls."""
    timeout: float | None = None
    """Seconds without an answer after which the connection counts as lost."""
    player: Player | None = None
    """Drives the clock of a venue in this process."""

    def fetch(self, query: Query) -> Frame:
        status = self.status()
        viewer = self.viewer(status)
        frame = Frame(query, status, viewer, self.may_act(viewer), self.player.state() if self.player else None)
        if "symbols" in query.parts:
            frame.symbols = self.symbols(query)
        if "in_flight" in query.parts:
            frame.in_flight = self.in_flight()
        if "activity" in query.parts:
            frame.activity, frame.tape = self.activity(), self.tape(query)
        if "policies" in query.parts:
            frame.policies = self.policies(status)
        # A live venue journals every refusal, so what would be refused is not asked for.
        if viewer.sees_book and query.symbol is not None:
            frame.book = self.book(query.symbol, query)
        if viewer.sees_book and query.order is not None:
            frame.order = self.order(query.order)
        return frame

    @abstractmethod
    def status(self) -> SourceStatus: ...

    @abstractmethod
    def viewer(self, status: SourceStatus) -> Viewer: ...

    @abstractmethod
    def may_act(self, viewer: Viewer) -> bool: ...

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
