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
from ...control.commands import COMMANDS, Command
from ...dsl.sources import Bundle
from ...engine.errors import InputError
from ...engine.events import Cancel, Client, ExchangeMode
from ...engine.venue import Venue
from ...formats.batches import Warn, ignore
from ...formats.event_stream import EventStream, Sources
from ...journal import open_journal
from ...simulator.flow import busy_moment
from .frame import FoundOrders, OrderView, Policies, PolicyText, Query, SourceStatus, Viewer, open_policy
from .history import RecordedAlerts
from .player import Player
from .runs import FileRun, GeneratedRun, JournalRun
from .source import ACTIVATE, MAX_FOUND, STAGE, ConsoleSource

_HEAD_START = timedelta(minutes=20)
_EVENTS_TRIED = 5_000


class LocalSource(ConsoleSource):
    interval = 0.25
    player: Player

    def __init__(self, player: Player, *, demo: bool = False, recorded: RecordedAlerts | None = None) -> None:
        """Only a demo takes actions: a replay shows what happened."""
        self.player, self._demo, self._recorded = player, demo, recorded
        self._staged: PolicyText | None = None
        self.label = "DEMO" if demo else "REPLAY"
        self._policies: Policies | None = None

    @property
    def _engine(self) -> Venue:
        return self.player.run.venue

    def status(self) -> SourceStatus:
        alerts, staged = self.player.alerts, self._staged.policy.fingerprint if self._staged else None
        if self._recorded:
            alerts = self._recorded.at(None if self.player.finished else self._engine.view.now)
        return SourceStatus(**asdict(venue_state(self._engine)), alerts=list(alerts), staged=staged)

    def viewer(self, status: SourceStatus) -> Viewer:
        return Viewer()

    def commands(self, viewer: Viewer) -> tuple[Command, ...]:
        simple = (each for each in COMMANDS.values() if each.is_event or each.name in ("cancel", "clear-alerts"))
        return (*simple, STAGE, ACTIVATE) if self._demo else ()

    def find(self, text: str) -> FoundOrders:
        return self.player.orders.find(text, MAX_FOUND)

    def clients(self) -> list[Client]:
        return [profile.record for profile in self._engine.view.clients.values()]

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
        return in_flight(self._engine)

    def activity(self) -> Activity:
        return activity(self.player.totals)

    def tape(self, query: Query) -> Tape:
        return tape(self.player.totals, query.offset, query.rows, query.match)

    def policies(self, status: SourceStatus) -> Policies:
        known = self._policies
        if known is None or known.running.policy is not self._engine.policy or known.staged is not self._staged:
            known = self._policies = Policies(PolicyText(self._engine.policy, self.player.run.bundle()), self._staged)
        return known

    def act(self, command: Command, values: dict[str, str], reason: str) -> str:
        view, answer = self._engine.view, dict[str, object]()
        for kind, known in (("symbol", view.books), ("client", view.clients), ("order", view.orders)):
            if kind in values and values[kind] not in known:
                raise InputError(f"there is no {kind} {values[kind]}")
        if command is STAGE:
            staged = open_policy(values["policy"])
            self._engine.vet_policy(staged.policy, later=True)
            self._staged, answer = staged, {"name": staged.policy.name}
        elif command is ACTIVATE:
            answer = self._activate()
        elif command.name == "clear-alerts":
            self.player.alerts.clear()
        elif command.name == "cancel":
            names = (
                {"order": each.id, "client": each.client.id, "symbol": each.symbol} for each in view.orders.values()
            )
            chosen = [each["order"] for each in names if values.items() <= each.items()]
            for id in chosen:
                self.player.apply(Cancel(view.now, id, "cancelled by the venue"))
            answer = {"orders": len(chosen)}
        elif event := command.event(view.now, values, reason):
            before = len(view.orders)
            self.player.apply(event)
            answer = {"orders": before - len(view.orders)}
        return command.done(values, answer | {"crossing": asdict(self.status().crossing)})

    def _activate(self) -> dict[str, object]:
        run, staged, before = self.player.run, self._staged, len(self._engine.view.orders)
        assert isinstance(run, GeneratedRun) and staged
        run.replace_policy(staged)
        self._staged = None
        return {"name": staged.policy.name, "orders_removed": before - len(self._engine.view.orders)}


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
    if trial.is_record():
        with open_journal(sources.events) as journal:
            recorded = RecordedAlerts(journal.records())
        return LocalSource(Player(lambda: JournalRun(sources.events)), recorded=recorded)
    # Most bad files are bad from the start, and are better refused now than half-way through a replay.
    for _ in islice(trial.play(Venue(trial.policy, exchange)), _EVENTS_TRIED):
        pass
    if text:
        bundles = {text.policy.fingerprint: text.bundle}
    else:
        with open_journal(sources.events) as journal:
            bundles = cast(dict[str, Bundle], journal.policy_sources())
    flow = EventStream(sources, policy)
    return LocalSource(Player(lambda: FileRun(flow, bundles, exchange)))
