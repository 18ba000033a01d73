"""Collects the clients who had orders in the pool during a period, and the period's incidents."""

from bisect import insort
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from operator import itemgetter

from ...engine import events, outputs
from ...engine.rulebook.model import Policy
from ...journal import records
from .history import HistoryEvent
from .register import Register, indicator_of
from .selection import Selection

_NAMED = 5
"""The most symbols that a notice names."""


@dataclass
class AffectedClient:
    """One client's orders. An order is counted as `dark` or `pass_through` once."""

    tier: str = ""
    dark: int = 0
    pass_through: int = 0
    turned_away: int = 0
    """Sent to the pool during the period, and rejected or bypassed because of a fault or the kill switch."""
    symbols: set[str] = field(default_factory=set)
    orders: list[str] = field(default_factory=list)


class OutageLog:
    def __init__(self, start: datetime, end: datetime, only: Selection) -> None:
        self.start, self.end, self._only = start, end, only
        self.clients: dict[str, AffectedClient] = defaultdict(AffectedClient)
        self.timeline: list[tuple[datetime, str]] = []
        self.incidents: dict[str, str] = {}
        """A sentence for each kind of incident that began in the period or was open at its start."""
        self.unresolved: dict[str, str] = {}
        """The incidents that have not ended."""
        self.crosses = self.routed = 0
        self._register = Register()
        self._pool: dict[str, tuple[events.NewOrder, bool]] = {}
        self._begun = False
        self._running = self._stopped = self._just_started = False
        self._last: datetime | None = None
        self._doubted: dict[tuple[str, str], dict[str | None, None]] = {}
        """By source and subject, the symbols in doubt. None stands for all."""

    def follow(self, item: HistoryEvent) -> None:
        event, time = item.event, item.time
        for output in item.outputs:
            self.reach(output.time)
            if output.time < self.end:
                self._output(event, output, item)
        self._register.follow(event, item.outputs)
        for output in item.outputs:
            if isinstance(output, outputs.Amended) and output.id not in self._register.orders:
                self._pool.pop(output.id, None)
        if time:
            self.reach(time)
            if isinstance(event, records.Started | records.Stopped):
                self._process(event, time)
            elif time <= self.end and isinstance(event, events.Doubt):
                self._doubt(event, time)
            elif time <= self.end and (change := _incident(event)) and not self._is_told_already(event):
                self._note(time, *change)
            if isinstance(event, events.Event):
                self._just_started &= not (isinstance(event, events.CrossingSwitch) and event.enabled)
            self._last = max(time, self._last or time)

    def _is_told_already(self, event: object) -> bool:
        """A journal's own records of a stop and a start say more than the switch that covers the gap."""
        restart = isinstance(event, events.CrossingSwitch) and event.cause == "restart"
        return restart and (self._just_started or self._stopped)

    def reach(self, now: datetime) -> None:
        if now >= self.start and not self._begun:
            self._begun = True
            self.incidents |= self.unresolved
            for order, dark in self._pool.values():
                self._add_order(order, dark)

    def _output(self, event: object, output: outputs.Output, item: HistoryEvent) -> None:
        match output:
            case outputs.Rejected(rule="pass_through" | "kill_switch") | outputs.Bypassed(rule="pass_through") if (
                self._begun
            ):
                if isinstance(event, events.NewOrder) and self._is_selected(event):
                    self._client_of(event).turned_away += 1
            case outputs.Accepted() if isinstance(event, events.NewOrder):
                dark = self._is_dark(event, item.policy)
                bypassed = any(isinstance(out, outputs.Bypassed) and out.id == event.id for out in item.outputs)
                if dark is not None and not bypassed and self._is_selected(event):
                    self._pool[event.id] = event, dark
                    if self._begun:
                        self._add_order(event, dark)
            case outputs.Bypassed() | outputs.Cancelled() | outputs.Expired() | outputs.Fill(leaves=0):
                self._pool.pop(output.id, None)
            case outputs.Cross():
                self.crosses += self._begun
            case outputs.Routed():
                self.routed += self._begun

    def _is_selected(self, order: events.NewOrder) -> bool:
        return self._only.takes(order.id, [order.client], order.symbol)

    def _is_dark(self, order: events.NewOrder, policy: Policy) -> bool | None:
        """Whether an order is dark; None if it does not enter the pool."""
        code = indicator_of(order, self._register.clients.get(order.client), policy)
        return next((not row.exchange for row in policy.indicators.rows if row.code == code and row.crosses), None)

    def _add_order(self, order: events.NewOrder, dark: bool) -> None:
        affected = self._client_of(order)
        affected.dark += dark
        affected.pass_through += not dark

    def _client_of(self, order: events.NewOrder) -> AffectedClient:
        affected, client = self.clients[order.client], self._register.clients.get(order.client)
        affected.tier = client.tier if client else ""
        affected.symbols.add(order.symbol)
        affected.orders.append(order.id)
        return affected

    def _process(self, record: records.Started | records.Stopped, time: datetime) -> None:
        started = isinstance(record, records.Started)
        if started and self._running and self._last and self._last < self.end:
            # Nothing is recorded when a process dies, so its last record stands for the moment.
            self._note(self._last, "down", True, "the crossing system stopped responding")
        self._running, self._just_started, self._stopped = started, started, not started
        if time <= self.end:
            self._note(time, "down", not started, f"the crossing system {'started' if started else 'was stopped'}")

    def _doubt(self, event: events.Doubt, time: datetime) -> None:
        """One source's doubt about one subject is one incident, which ends when its last symbol is cleared."""
        symbols: dict[str | None, None] = dict.fromkeys(event.symbols or [event.symbol])
        data = f"market data from {event.source}" if event.source else "market data"
        if not event.cleared:
            doubted = self._doubted.setdefault((event.source, event.about), {})
            doubted |= symbols
            named = ", ".join(filter(None, doubted)) if len(doubted) <= _NAMED else f"{len(doubted):,} symbols"
            text = f"{data}{'' if None in doubted else f' for {named}'} was in doubt"
            self._note(time, f"doubt {event.source}|{event.about}", True, text)
            return
        for (source, about), doubted in self._doubted.items():
            if doubted and source == event.source and event.about in ("", about):
                for symbol in list(doubted) if None in symbols and not event.about else symbols:
                    doubted.pop(symbol, None)
                if not doubted:
                    self._note(time, f"doubt {source}|{about}", False, f"{data} was trusted again")

    def _note(self, time: datetime, kind: str, begins: bool, text: str) -> None:
        if begins:
            self.unresolved[kind] = text
        elif self.unresolved.pop(kind, None) is None:
            return
        if self._begun:
            # What a start finds out is dated at the last record before it.
            insort(self.timeline, (time, text), key=itemgetter(0))
            if begins:
                self.incidents[kind] = text


def _incident(event: object) -> tuple[str, bool, str] | None:
    """Returns an incident's kind, whether it begins, and a sentence that leaves out the operator's own words."""
    match event:
        case events.CrossingSwitch(enabled=enabled, cause="restart"):
            return "down", not enabled, f"the crossing system {'was running again' if enabled else 'was not running'}"
        case events.CrossingSwitch(enabled=enabled, cause="stall"):
            return "disabled", not enabled, f"the crossing system {'caught up' if enabled else 'fell behind'}"
        case events.CrossingSwitch(enabled=enabled, cause="fault"):
            return "disabled", not enabled, "crossing was restored" if enabled else "a fault stopped crossing"
        case events.KillSwitch(enabled=True):
            return "kill switch", True, "an operator cancelled every order, and new ones were rejected"
        case events.KillSwitch():
            return "kill switch", False, "orders were accepted again"
        case events.CrossingSwitch(cause="restore"):
            return "disabled", True, "the crossing system was restored from a backup, with crossing disabled"
        case events.CrossingSwitch(enabled=enabled):
            return "disabled", not enabled, f"an operator {'enabled' if enabled else 'disabled'} crossing"
        case events.PassThrough(enabled=True):
            return "fault", True, "a fault stopped matching, and orders were only passed through"
        case events.PassThrough():
            return "fault", False, "matching was restored"
        case events.Halt(symbol=symbol, halted=halted):
            return f"halt {symbol}", halted, f"an operator {'halted' if halted else 'resumed'} crossing in {symbol}"
        case events.Feed(source=source, state=state):
            silent = state == "silent"
            return f"feed {source}", silent, f"quotes from {source} {'stopped' if silent else 'were marked ' + state}"
        case events.Destination(name=name, up=up):
            return f"report {name}", not up, f"trade reporting to {name} {'came back' if up else 'went down'}"
    return None
