"""The `audit` report: checks each recorded cross where it was matched and where it was reported."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from ...engine.errors import InputError
from ...engine.matching import events
from ...engine.matching.events import ExchangeMode
from ...engine.matching.outputs import Accepted, Cross, CrossAbandoned, Output, Recall, Report
from ...engine.rulebook.model import Policy
from ...formats.display import counted, text_table
from ..reports.document import Document
from ..reports.history import HistoryEvent
from ..reports.period import ReportPeriod
from .checks import Breach, breaches
from .orders import RecordedOrder
from .priority import Queues
from .venue import RecordedVenue


@dataclass
class RecordedCross:
    first: Output
    last_report: Output | None = None
    recalled: set[str] = field(default_factory=set)
    end: Cross | CrossAbandoned | None = None
    """None if the record stops while it is in flight."""


def number_of(output: Output) -> int | None:
    """The matched cross that an output belongs to."""
    if isinstance(output, Recall | Cross | CrossAbandoned) or (isinstance(output, Report) and output.id is None):
        return output.cross
    return None


def with_outcomes(history: Iterable[HistoryEvent]) -> Iterator[tuple[HistoryEvent, dict[int, RecordedCross]]]:
    """Reads ahead, to yield each item with the outcome of each cross that it touches, by number."""
    in_flight: dict[int, RecordedCross] = {}
    held: deque[tuple[HistoryEvent, dict[int, RecordedCross]]] = deque()
    for item in history:
        touched = {}
        for output in item.outputs:
            if (number := number_of(output)) is None:
                continue
            recorded = touched[number] = in_flight.setdefault(number, RecordedCross(output))
            if isinstance(output, Recall):
                recorded.recalled.add(output.id)
            elif isinstance(output, Report):
                recorded.last_report = output
            elif isinstance(output, Cross | CrossAbandoned):
                recorded.end = output
                del in_flight[number]
        held.append((item, touched))
        while held and all(recorded.end for recorded in held[0][1].values()):
            yield held.popleft()
    yield from held


class Finding(NamedTuple):
    cross: Cross
    policy: Policy
    breaches: list[Breach]


class Auditor:
    def __init__(self, policy: Policy, exchange: events.ExchangeMode, found: Callable[[Finding], None]) -> None:
        self.venue, self._found = RecordedVenue(policy, exchange), found
        self._breaches: dict[int, dict[tuple[str, str], Breach]] = {}
        self._in_flight: dict[int, set[RecordedOrder]] = {}
        """The orders that each cross holds, or for one that never names them, those that it may hold."""
        self._barred: list[tuple[datetime, set[RecordedOrder]]] = []
        self._unapplied: object = None

    def follow(self, item: HistoryEvent, crosses: dict[int, RecordedCross]) -> None:
        venue, event = self.venue, item.event
        if item.policy is not venue.rules.policy:
            venue.adopt(item.policy)
        if not isinstance(event, events.Event) and not item.outputs:
            return
        moves_clock = item.time is not None and (venue.now is None or item.time > venue.now)
        self._unapplied, subject = event, getattr(event, "id", "")
        for output in item.outputs:
            venue.advance(output.time)
            reached = item.time is None or output.time >= item.time
            # The timer fires before an event of the same instant, so there a cross may be from before it or after.
            on_tick = reached and moves_clock and venue.last_tick() == venue.now
            number = number_of(output)
            answers_event = getattr(output, "cross", None) is None and getattr(output, "id", None) == subject
            if reached and (answers_event or not on_tick):
                self._apply()
            if number is not None:
                self._follow_cross(number, crosses[number], output, on_tick)
            elif isinstance(output, Accepted) and isinstance(event, events.NewOrder):
                self._accept(event, output)
            venue.orders.follow(output, venue.exchange == "auto")
        if item.time:
            venue.advance(item.time)
        self._apply()
        if isinstance(event, events.NewOrder) and (order := venue.orders.open.get(event.id)) and order.tif == "ioc":
            venue.orders.leave(order)

    def _apply(self) -> None:
        if self._unapplied is not None:
            self.venue.apply(self._unapplied)
            self._unapplied = None

    def _accept(self, event: events.NewOrder, accepted: Accepted) -> None:
        if client := self.venue.clients.get(event.client):
            self.venue.orders.accept(event, client, self.venue.market(event.symbol), accepted.time)

    def _follow_cross(self, number: int, recorded: RecordedCross, output: Output, on_tick: bool) -> None:
        cross, matching = recorded.end, output is recorded.first
        if isinstance(cross, Cross) and (matching or isinstance(output, Report)):
            last = output is (recorded.last_report or cross)
            found = self._check(cross, matching, last)
            if found and on_tick and self._unapplied is not None:
                self._apply()
                found = self._check(cross, matching, last)
            for breach in found:
                self._breaches.setdefault(number, {}).setdefault((breach.kind, breach.rule), breach)
        if matching:
            self._in_flight[number] = self._held_by(recorded, output)
        if isinstance(output, CrossAbandoned):
            self._barred.append((output.time, self._in_flight.pop(number)))
        elif isinstance(output, Cross):
            del self._in_flight[number]
            self._found(Finding(output, self.venue.rules.policy, list(self._breaches.pop(number, {}).values())))

    def _check(self, cross: Cross, matching: bool, last_report: bool) -> list[Breach]:
        venue = self.venue
        found = list(breaches(venue, cross, matching, last_report))
        buy, sell = venue.orders.open.get(cross.buy), venue.orders.open.get(cross.sell)
        if matching and buy and sell and all(breach.rule not in ("unknown_order", "no_quote") for breach in found):
            if tick := venue.last_tick():
                self._barred = [(time, orders) for time, orders in self._barred if time >= tick]
            if breach := Queues(venue, buy, sell, cross.qty, self._in_doubt).breach():
                found.append(breach)
        return found

    def _held_by(self, recorded: RecordedCross, first: Output) -> set[RecordedOrder]:
        orders = self.venue.orders
        ids = (recorded.end.buy, recorded.end.sell) if isinstance(recorded.end, Cross) else recorded.recalled
        named = {orders.open[id] for id in ids if id in orders.open}
        symbol = next((order.market.symbol for order in named), getattr(first, "symbol", ""))
        known_sides = {order.is_buy for order in named}
        if len(known_sides) == 2:
            return named
        return named | {order for order in orders.by_symbol[symbol].values() if order.is_buy not in known_sides}

    def _in_doubt(self, order: RecordedOrder) -> bool:
        if order.ineligible or order.asked or order.recalls or order.offered or order.leaving:
            return True
        return any(order in held for held in (*self._in_flight.values(), *(barred for _, barred in self._barred)))


_COLUMNS = ("time", "cross", "symbol", "qty", "price", "buy", "sell", "kind", "rule", "reason", "policy", "fingerprint")


def audit_report(history: Iterable[HistoryEvent], period: ReportPeriod, exchange: ExchangeMode = "auto") -> Document:
    rows: list[list[object]] = []
    versions: list[tuple[str, str]] = []
    checked = breached = 0

    def found(finding: Finding) -> None:
        nonlocal checked, breached
        cross, policy = finding.cross, finding.policy
        if period.covers(cross.time, policy):
            checked, breached = checked + 1, breached + bool(finding.breaches)
            terms = cross.time, cross.cross, cross.symbol, cross.qty, cross.price, cross.buy, cross.sell
            rows.extend([*terms, *breach, policy.name, policy.fingerprint] for breach in finding.breaches)

    auditor = None
    for item, crosses in with_outcomes(history):
        policy = item.policy
        if not policy.has_book:
            raise InputError(f"policy {policy.name} matches no orders, so there are no crosses to audit")
        if auditor is None or policy is not auditor.venue.rules.policy:
            versions.append((policy.name, policy.fingerprint))
        auditor = auditor or Auditor(policy, exchange, found)
        auditor.follow(item, crosses)

    verdict = f"{counted(len(rows), 'breach', 'breaches')} in {breached:,} of them" if rows else "no breach"
    text = [
        f"Audit against {', then '.join(f'{name} ({fingerprint[:12]})' for name, fingerprint in versions)}",
        f"{counted(checked, 'cross', 'crosses')} checked for window, price, quantity, rules and priority: {verdict}",
    ]
    if rows:
        text += ["", *text_table([column.title() for column in _COLUMNS[:-2]], [row[:-2] for row in rows])]
    used = [{"name": name, "fingerprint": fingerprint} for name, fingerprint in versions]
    return Document("audit", text, _COLUMNS, rows, "breaches", {"policies": used, "crosses": checked}, bool(rows))
