"""A demo or a replay: a venue in this process."""

from datetime import date, timedelta
from itertools import islice
from typing import cast

from msgspec.structs import asdict

from ...analysis.explain.status import order_status
from ...analysis.views.activity import Activity, Tape, activity, tape
from ...analysis.views.book import BookView, book_view, order_row
from ...analysis.views.in_flight import InFlight, in_flight
from ...analysis.views.state import venue_state
from ...analysis.views.symbols import SymbolList, symbol_list
from ...dsl.sources import Bundle
from ...engine.errors import InputError
from ...engine.matching.events import ExchangeMode
from ...engine.venue import Venue
from ...formats.batches import Warn, ignore
from ...formats.event_stream import EventStream, Sources
from ...journal import open_journal
from ...server.commands import Command
from ...simulator.flow import busy_moment
from .frame import OrderView, Policies, PolicyText, Query, SourceStatus, Viewer
from .player import Player
from .runs import GeneratedRun, RecordedRun
from .source import ConsoleSource

_HEAD_START = timedelta(minutes=20)
_EVENTS_TRIED = 5_000


class LocalSource(ConsoleSource):
    interval = 0.25
    player: Player

    def __init__(self, player: Player, *, demo: bool = False) -> None:
        """Only a demo takes actions: a replay shows what happened."""
        self.player, self._demo = player, demo
        self.label = "DEMO" if demo else "REPLAY"
        self._policies: Policies | None = None

    @property
    def _engine(self) -> Venue:
        return self.player.run.venue

    def status(self) -> SourceStatus:
        return SourceStatus(**asdict(venue_state(self._engine)), alerts=list(self.player.alerts))

    def viewer(self, status: SourceStatus) -> Viewer:
        return Viewer()

    def may_act(self, viewer: Viewer) -> bool:
        return self._demo

    def symbols(self, query: Query) -> SymbolList:
        return symbol_list(self._engine, query.match, query.offset, query.rows, sees_book=True)

    def book(self, symbol: str, query: Query) -> BookView | None:
        if symbol not in self._engine.view.books:
            return None
        return book_view(self._engine, symbol, query.buy_offset, query.sell_offset, query.rows)

    def order(self, id: str) -> OrderView | None:
        view = self._engine.view
        order = view.orders.get(id)
        return OrderView(order_row(view.books[order.symbol], order), order_status(self._engine, id)) if order else None

    def in_flight(self) -> InFlight:
        return in_flight(self._engine, sees_book=True)

    def activity(self) -> Activity:
        return activity(self.player.totals, sees_book=True)

    def tape(self, query: Query) -> Tape:
        return tape(self.player.totals, query.offset, query.rows, query.match)

    def policies(self, status: SourceStatus) -> Policies:
        if self._policies is None or self._policies.running.policy is not self._engine.policy:
            self._policies = Policies(PolicyText(self._engine.policy, self.player.run.bundle()))
        return self._policies

    def act(self, command: Command, values: dict[str, str], reason: str) -> str:
        # The matcher would take a mistyped symbol for a new one.
        if "symbol" in values and values["symbol"] not in self._engine.view.books:
            raise InputError(f"there is no symbol {values['symbol']}")
        if event := command.event(self._engine.view.now, values, reason):
            self.player.apply(event)
        else:
            self.player.alerts.clear()
        return command.done(values, {"crossing": asdict(self.status().crossing)})


def demo(text: PolicyText, day: date) -> LocalSource:
    """Opens a demo whose flow has run for a few minutes already, so that there is a book to look at."""
    start = busy_moment(text.policy, day)
    player = Player(lambda: GeneratedRun(text, start))
    player.jump(start + _HEAD_START)
    player.advance()
    return LocalSource(player, demo=True)


def replay(
    sources: Sources, text: PolicyText | None, exchange: ExchangeMode = "auto", warn: Warn = ignore
) -> LocalSource:
    """Opens a replay. With no policy, the events must be a journal, which holds its own."""
    policy = text.policy if text else None
    trial = EventStream(sources, policy, warn)
    if trial.size is None or "-" in (sources.events, *sources.market):
        raise InputError("the console needs files that it can read again to jump back, not a pipe or standard input")
    # Most bad files are bad from the start, and are better refused now than half-way through a replay.
    for _ in islice(trial.play(Venue(trial.policy, exchange)), _EVENTS_TRIED):
        pass
    bundles = {text.policy.fingerprint: text.bundle} if text else _recorded_bundles(sources.events)
    flow = EventStream(sources, policy)
    return LocalSource(Player(lambda: RecordedRun(flow, bundles, exchange)))


def _recorded_bundles(location: str) -> dict[str, Bundle]:
    with open_journal(location) as journal:
        return cast(dict[str, Bundle], journal.policy_sources())
