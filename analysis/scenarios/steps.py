"""Reads a scenario's clients, instruments, market and steps as input events, and what each step expects."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any

from msgspec import Struct

from ...engine import events
from ...engine.errors import InputError
from ...engine.events import INPUT_TYPES, Input
from ...engine.outputs import OUTPUT_TYPES
from ...engine.rulebook.market import DAY_PRICES
from ...formats import values
from ...formats.records import Reader, fields_of, line, located, to_struct
from ...formats.spelling import squeezed, unknown
from ...formats.yaml_files import Map
from .model import ScenarioEvent, ScenarioStep
from .nodes import Entries, is_word, items, mapping, moment_from

SIDES = ("buy", "sell", "short")
# `day` and `mode` are a journal's own, and time passes with `at`.
ACTIONS: dict[str, type[Input]] = {
    **dict.fromkeys(SIDES, events.NewOrder),
    **{tag: kind for tag, kind in INPUT_TYPES.items() if tag not in ("day", "mode", "clock")},
}
STEP_KEYS = ("at", *ACTIONS, "expect")
MARKET: dict[type[Input], tuple[str, ...]] = {
    events.Status: ("status",),
    events.Range: DAY_PRICES,
    events.Quote: ("bid", "ask"),
}

Records = dict[str, Any]
"""Fields, by the client or symbol that they belong to."""


class NoCross(Struct):
    """A buy and a sell that do not cross, and the rule or other cause responsible."""

    buy: str
    sell: str
    rule: str
    price: Decimal | None = None
    reason: str = ""


class Resting(Struct):
    """An order in the book, with its open quantity and working price."""

    id: str
    qty: int
    price: Decimal | None = None


KINDS: dict[str, type[Struct]] = {
    **{tag: kind for tag, kind in OUTPUT_TYPES.items() if tag != "blocked"},
    "no_cross": NoCross,
    "resting": Resting,
}

_REQUIRED = {
    "cross": ("buy", "sell", "qty", "price"),
    "no_cross": ("buy", "sell", "rule"),
    "routed": ("id", "to", "qty", "price"),
    "cross_abandoned": ("rule",),
    "report": (),
    **dict.fromkeys(("resting", "fill", "recall", "invited"), ("id", "qty")),
    **dict.fromkeys(("rejected", "bypassed", "amend_rejected", "cancel_rejected"), ("id", "rule")),
}


def required(kind: str) -> tuple[str, ...]:
    """Names the fields without which an expectation could be met by the wrong event."""
    return _REQUIRED.get(kind, ("id",) if "id" in fields_of(KINDS[kind]) else ())


def read_expected(node: object, now: datetime) -> tuple[ScenarioEvent, ...]:
    if is_word(node, "nothing") or node == []:
        return ()
    expected = []
    for item in [node] if isinstance(node, dict) and node else items(node):
        entries = Entries(item, KINDS, "outcome")
        if not entries.keys:
            raise InputError("this expects nothing", line=line(item))
        for kind in entries.keys:
            expected.append(
                ScenarioEvent(kind, entries.require(kind, partial(_read_fields, kind, now)), entries.line(kind))
            )
    return tuple(expected)


def _read_fields(kind: str, now: datetime, node: object) -> dict[str, Any]:
    readers: dict[str, Reader] = {name: field.read for name, field in fields_of(KINDS[kind]).items()}
    entries = Entries(node, readers)
    if not entries.keys:
        raise InputError("say what it must have, such as an id or a quantity")
    if kind == "alert" and entries.keys.keys().isdisjoint(("reason", "rule")):
        raise InputError("missing; an expected alert gives its reason or its rule", field="reason")
    readers |= {"price": _price, "reason": _words}
    readers |= dict.fromkeys(("time", "deadline"), partial(moment_from, now))
    for name in required(kind):
        if name not in entries.keys:
            raise InputError(f"missing; an expected {kind} gives {', '.join(required(kind))}", field=name)
    return {name: entries.require(name, readers[name]) for name in entries.keys}


def _price(node: object) -> Decimal | None:
    return None if node is None or is_word(node, "market") else values.number(node)


def _words(node: object) -> str:
    if not (words := values.text(node)):
        raise InputError("give some of the words that the reason must have")
    return words


class StepReader:
    """Reads one scenario's events in order, keeping its clock."""

    def __init__(self, start: datetime) -> None:
        self._now = start
        self._symbols: list[str] = []

    def given(self, clients: Records, instruments: Records, market: Records) -> Iterator[ScenarioStep]:
        for symbol, fields in instruments.items():
            yield self._record(events.Instrument, "symbol", symbol, Map() if fields is None else fields)
        for name, fields in clients.items():
            yield self._record(events.Client, "id", name, fields)
        for symbol, fields in market.items():
            with located(line(symbol), "market"):
                yield from self._market(symbol, fields)

    def steps(self, node: object) -> list[ScenarioStep]:
        return [self._step(item) for item in items(node)]

    def _record(self, kind: type[Input], key: str, name: str, fields: object) -> ScenarioStep:
        with located(line(name)):
            return ScenarioStep(line(name) or 0, self._event(kind, fields, {key: name}))

    def _market(self, symbol: str, node: object) -> Iterator[ScenarioStep]:
        self._check_symbol(symbol)
        entries = Entries(node, [name for names in MARKET.values() for name in names])
        for kind, names in MARKET.items():
            written = (entries.keys[name] for name in names if name in entries.keys)
            if fields := Map({key: entries.node[key] for key in written if entries.node[key] is not None}):
                yield self._record(kind, "symbol", symbol, fields)

    def _step(self, node: object) -> ScenarioStep:
        entries = Entries(node, STEP_KEYS)
        actions = [name for name in entries.keys if name in ACTIONS]
        if len(actions) > 1:
            raise InputError("a step does one thing; start another with a dash", line=entries.line(actions[1]))
        if not entries.keys:
            raise InputError("this step is empty", line=line(node))
        event: Input | None = entries.get("at", self._move_clock)
        for action in actions:
            implied = {"side": action} if action in SIDES else {}
            with located(entries.line(action), action):
                event = self._event(ACTIONS[action], entries.node[entries.keys[action]], implied)
        expected = entries.get("expect", lambda node: read_expected(node, self._now))
        return ScenarioStep(entries.line(actions[0]) if actions else entries.node.line, event, expected or ())

    def _move_clock(self, node: object) -> events.Clock:
        then, self._now = self._now, moment_from(self._now, node)
        # With one local time and one offset, it takes the venue to say which is earlier.
        if (then.tzinfo is None) == (self._now.tzinfo is None) and self._now < then:
            raise InputError(f"time cannot go back from {then} to {self._now}")
        return events.Clock(self._now)

    def _event(self, kind: type[Input], node: object, implied: dict[str, Any]) -> Input:
        fields, implied = Map(mapping(node)), implied | {"time": self._now}
        written = {squeezed(key): key for key in fields}
        for name in (*implied, "type"):
            if key := written.get(name):
                hint = "give the step an `at`" if name == "time" else "it is already given"
                raise InputError(f"leave this out; {hint}", line=line(key), field=name)
        if kind is events.NewOrder and is_word(fields.get(written.get("price", "")), "market"):
            fields[written["price"]] = None
        if "symbol" in fields_of(kind) and "symbol" not in written and len(self._symbols) == 1:
            implied.setdefault("symbol", self._symbols[0])
        fields.update(implied)
        event = to_struct(fields, kind)
        if isinstance(event, events.Instrument) and event.symbol not in self._symbols:
            self._symbols.append(event.symbol)
        elif isinstance(event, events.Quote | events.Range | events.Status | events.MarketAttributes | events.Halt):
            self._check_symbol(event.symbol)
        return event

    def _check_symbol(self, symbol: str) -> None:
        """Refuses market data for a symbol that is not given, which the engine would take in silence."""
        if values.text(symbol) not in self._symbols:
            raise InputError(unknown(symbol, self._symbols, "symbol") if self._symbols else "no instrument is given")
