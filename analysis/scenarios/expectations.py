"""What a step may expect: output events under their own names, and two facts about the book."""

from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any

from msgspec import Struct

from ...engine.errors import InputError
from ...engine.matching.outputs import OUTPUT_TYPES
from ...formats import values
from ...formats.records import Reader, fields_of
from .model import ScenarioEvent
from .nodes import Entries, is_word, items, line, moment_from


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
    "alert": ("reason",),
    **dict.fromkeys(("resting", "fill", "recall"), ("id", "qty")),
    **dict.fromkeys(("rejected", "bypassed", "amend_rejected", "cancel_rejected"), ("id", "rule")),
}


def required(kind: str) -> tuple[str, ...]:
    """The fields without which an expectation could be met by the wrong thing."""
    return _REQUIRED.get(kind, ("id",))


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
    readers: dict[str, Reader] = {field.name: field.read for field in fields_of(KINDS[kind]).values()}
    entries = Entries(node, readers)
    if not entries.keys:
        raise InputError("say what it must have, such as an id or a quantity")
    readers |= {"time": partial(moment_from, now), "price": _price, "reason": _words}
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
