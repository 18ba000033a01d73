"""Who had orders in the pool during a period, and what the venue went through meanwhile."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

from ...engine.matching import events, outputs
from ...engine.rulebook.model import Policy
from ...journal import records
from .history import Happening
from .register import Register


@dataclass
class Exposure:
    """One client's orders. An order is counted as `dark` or `pass_through` once."""

    tier: str = ""
    dark: int = 0
    pass_through: int = 0
    turned_away: int = 0
    """Sent to the pool during the period, and rejected or bypassed because of a fault."""
    symbols: set[str] = field(default_factory=set)
    orders: list[str] = field(default_factory=list)


class Watch:
    def __init__(self, start: datetime, end: datetime) -> None:
        self.start, self.end = start, end
        self.clients: dict[str, Exposure] = defaultdict(Exposure)
        self.timeline: list[tuple[datetime, str]] = []
        self.troubles: dict[str, str] = {}
        """What went wrong in the period or still held at its start: its kind, and a sentence."""
        self.holding: dict[str, str] = {}
        """The troubles that have not ended."""
        self.crosses = self.routed = 0
        self._register = Register()
        self._pool: dict[str, tuple[events.NewOrder, bool]] = {}
        self._begun = False
        self._running = False
        self._last: datetime | None = None

    def follow(self, happening: Happening) -> None:
        what, time = happening.what, happening.time
        for output in happening.outputs:
            self.reach(output.time)
            if output.time < self.end:
                self._output(what, output, happening)
        self._register.follow(what, happening.outputs)
        if time:
            self.reach(time)
            if isinstance(what, records.Started | records.Stopped):
                self._process(what, time)
            elif time <= self.end and (change := _trouble(what)):
                self._note(time, *change)
            self._last = time

    def reach(self, now: datetime) -> None:
        if now >= self.start and not self._begun:
            self._begun = True
            self.troubles |= self.holding
            for order, dark in self._pool.values():
                self._exposed(order, dark)

    def _output(self, what: object, output: outputs.Output, happening: Happening) -> None:
        match output:
            case outputs.Rejected(rule="pass_through") | outputs.Bypassed(rule="pass_through") if self._begun:
                if isinstance(what, events.NewOrder):
                    self._client_of(what).turned_away += 1
            case outputs.Accepted() if isinstance(what, events.NewOrder):
                dark = self._is_dark(what, happening.policy)
                bypassed = any(isinstance(out, outputs.Bypassed) and out.id == what.id for out in happening.outputs)
                if dark is not None and not bypassed:
                    self._pool[what.id] = what, dark
                    if self._begun:
                        self._exposed(what, dark)
            case outputs.Bypassed() | outputs.Cancelled() | outputs.Expired() | outputs.Fill(leaves=0):
                self._pool.pop(output.id, None)
            case outputs.Cross():
                self.crosses += self._begun
            case outputs.Routed():
                self.routed += self._begun

    def _is_dark(self, order: events.NewOrder, policy: Policy) -> bool | None:
        """None for an order that does not enter the pool."""
        client = self._register.clients.get(order.client)
        codes = (order.indicator, client.default_indicator if client else None, policy.indicators.default)
        code = next((code for code in codes if code is not None), None)
        return next((not row.exchange for row in policy.indicators.rows if row.code == code and row.crosses), None)

    def _exposed(self, order: events.NewOrder, dark: bool) -> None:
        exposure = self._client_of(order)
        exposure.dark += dark
        exposure.pass_through += not dark

    def _client_of(self, order: events.NewOrder) -> Exposure:
        exposure, client = self.clients[order.client], self._register.clients.get(order.client)
        exposure.tier = client.tier if client else ""
        exposure.symbols.add(order.symbol)
        exposure.orders.append(order.id)
        return exposure

    def _process(self, record: records.Started | records.Stopped, time: datetime) -> None:
        started = isinstance(record, records.Started)
        if started and self._running and self._last and self._last < self.end:
            # Nothing is recorded when a process dies, so its last record stands for the moment.
            self._note(self._last, "down", True, "the crossing system stopped responding")
        self._running = started
        if time <= self.end:
            self._note(time, "down", not started, f"the crossing system {'started' if started else 'was stopped'}")

    def _note(self, time: datetime, kind: str, begins: bool, text: str) -> None:
        if not begins and kind not in self.holding:
            return
        if begins:
            self.holding[kind] = text
        else:
            del self.holding[kind]
        if self._begun:
            self.timeline.append((time, text))
            if begins:
                self.troubles[kind] = text


def _trouble(what: object) -> tuple[str, bool, str] | None:
    """Its kind, whether it begins or ends, and a sentence. An operator's own words are not for clients."""
    match what:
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
