"""Walks through the record, and checks each cross where it was matched and where it was reported."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from ...engine.matching import events
from ...engine.matching.outputs import Accepted, Cross, CrossAbandoned, Output, Report
from ...engine.rulebook.model import Policy
from ..reports.history import Happening
from .attempts import RecordedCross, number_of
from .checks import Breach, faults
from .orders import RecordedOrder
from .priority import Queues
from .venue import Shadow


class Finding(NamedTuple):
    cross: Cross
    policy: Policy
    faults: list[Breach]


class Auditor:
    def __init__(self, policy: Policy, exchange: events.ExchangeMode, found: Callable[[Finding], None]) -> None:
        self.shadow, self._found = Shadow(policy, exchange), found
        self._faults: dict[int, dict[tuple[str, str], Breach]] = {}
        self._in_flight: dict[int, set[RecordedOrder]] = {}
        """The orders that each cross holds, or for one that never names them, those that it may hold."""
        self._barred: list[tuple[datetime, set[RecordedOrder]]] = []
        self._unapplied: object = None

    def follow(self, happening: Happening, attempts: dict[int, RecordedCross]) -> None:
        shadow, what = self.shadow, happening.what
        if happening.policy is not shadow.rules.policy:
            shadow.adopt(happening.policy)
        if not isinstance(what, events.Event) and not happening.outputs:
            return
        moves_clock = happening.time is not None and (shadow.now is None or happening.time > shadow.now)
        self._unapplied, subject = what, getattr(what, "id", "")
        for output in happening.outputs:
            shadow.advance(output.time)
            reached = happening.time is None or output.time >= happening.time
            # The timer fires before an event of the same instant, so there a cross may be from before it or after.
            on_tick = reached and moves_clock and shadow.last_tick() == shadow.now
            number = number_of(output)
            answers_event = getattr(output, "cross", None) is None and getattr(output, "id", None) == subject
            if reached and (answers_event or not on_tick):
                self._apply()
            if number is not None:
                self._follow_cross(number, attempts[number], output, on_tick)
            elif isinstance(output, Accepted) and isinstance(what, events.NewOrder):
                self._accept(what, output)
            shadow.orders.follow(output, shadow.exchange == "auto")
        if happening.time:
            shadow.advance(happening.time)
        self._apply()
        if isinstance(what, events.NewOrder) and (entry := shadow.orders.open.get(what.id)) and entry.tif == "ioc":
            shadow.orders.leave(entry)

    def _apply(self) -> None:
        if self._unapplied is not None:
            self.shadow.apply(self._unapplied)
            self._unapplied = None

    def _accept(self, event: events.NewOrder, accepted: Accepted) -> None:
        if client := self.shadow.clients.get(event.client):
            self.shadow.orders.accept(event, client, self.shadow.market(event.symbol), accepted.time)

    def _follow_cross(self, number: int, attempt: RecordedCross, output: Output, on_tick: bool) -> None:
        cross, matching = attempt.end, output is attempt.first
        if isinstance(cross, Cross) and (matching or isinstance(output, Report)):
            last = output is (attempt.last_report or cross)
            found = self._check(cross, matching, last)
            if found and on_tick and self._unapplied is not None:
                self._apply()
                found = self._check(cross, matching, last)
            for fault in found:
                self._faults.setdefault(number, {}).setdefault((fault.kind, fault.rule), fault)
        if matching:
            self._in_flight[number] = self._held_by(attempt, output)
        if isinstance(output, CrossAbandoned):
            self._barred.append((output.time, self._in_flight.pop(number)))
        elif isinstance(output, Cross):
            del self._in_flight[number]
            self._found(Finding(output, self.shadow.rules.policy, list(self._faults.pop(number, {}).values())))

    def _check(self, cross: Cross, matching: bool, last_report: bool) -> list[Breach]:
        shadow = self.shadow
        found = list(faults(shadow, cross, matching, last_report))
        buy, sell = shadow.orders.open.get(cross.buy), shadow.orders.open.get(cross.sell)
        if matching and buy and sell and all(fault.rule not in ("unknown_order", "no_quote") for fault in found):
            if tick := shadow.last_tick():
                self._barred = [(time, entries) for time, entries in self._barred if time >= tick]
            if fault := Queues(shadow, buy, sell, cross.qty, self._in_doubt).fault():
                found.append(fault)
        return found

    def _held_by(self, attempt: RecordedCross, first: Output) -> set[RecordedOrder]:
        orders = self.shadow.orders
        ids = (attempt.end.buy, attempt.end.sell) if isinstance(attempt.end, Cross) else attempt.recalled
        named = {orders.open[id] for id in ids if id in orders.open}
        symbol = next((entry.market.symbol for entry in named), getattr(first, "symbol", ""))
        known_sides = {entry.is_buy for entry in named}
        if len(known_sides) == 2:
            return named
        return named | {entry for entry in orders.by_symbol[symbol].values() if entry.is_buy not in known_sides}

    def _in_doubt(self, entry: RecordedOrder) -> bool:
        if entry.unfit or entry.asked or entry.recalls or entry.offered or entry.leaving:
            return True
        return any(entry in held for held in (*self._in_flight.values(), *(barred for _, barred in self._barred)))
