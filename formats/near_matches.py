"""Finds ids and symbols that differ only in what a spreadsheet or a typist changes."""

import re

from ..engine.errors import InputError
from ..engine.matching.events import Cancel, Client, Instrument, NewOrder, Quote
from ..engine.rulebook.model import Policy
from .batches import EventBatch, Warn
from .escaping import quoted
from .spelling import keyword

_MAX_WARNINGS = 20


class NameIndex(set[str]):
    """A set of ids or symbols that can point out a name which is only like one of them."""

    def __init__(self, what: str) -> None:
        super().__init__()
        self._what = what
        self._by_skeleton: dict[str, str] = {}

    def declare(self, name: str) -> None:
        self.add(name)
        self._by_skeleton[_skeleton(name)] = name

    def mistaken(self, name: str) -> str | None:
        like = None if name in self else self._by_skeleton.get(_skeleton(name))
        if like is None:
            return None
        why = "letter case, spaces and punctuation count"
        if like.lstrip("0") == name.lstrip("0"):
            why = "leading zeros count, and a spreadsheet drops them unless the column is formatted as text"
        return f"there is no {self._what} {quoted(name)}, but there is {quoted(like)}: {why}"


def _skeleton(name: str) -> str:
    return re.sub(r"[\W_]", "", keyword(name)).lstrip("0")


class NameChecker:
    """Respells the policy's own words as the policy does, and warns of mistaken ids and symbols."""

    def __init__(self, policy: Policy, warn: Warn) -> None:
        self._warn = warn
        self._warned: set[str] = set()
        self.symbols, self.clients = NameIndex("instrument"), NameIndex("client")
        self._excluded = NameIndex("exclusion of")
        spec, tiers = policy.venue, [tier.code for tier in policy.tiers.rows]
        pools = [pool.name for pool in policy.pools.rows]
        self._sources = {None, *spec.quote_sources}
        self._words = {
            "tier": tiers,
            "cross_with": tiers,
            "pools": pools,
            "ticks": [table.name for table in policy.ticks],
            "source": list(spec.quote_sources),
            "exchange": list(spec.exchanges),
            "market": [*spec.exchanges, *pools],
            "name": list(spec.report_to),
            "to": list(spec.report_to),
        }

    def read(self, batch: EventBatch) -> EventBatch:
        symbols, clients, sources = self.symbols, self.clients, self._sources
        for event in batch.events:
            kind = type(event)
            if kind is NewOrder:
                if event.symbol in symbols and event.client in clients and event.exchange is None:
                    continue
            elif kind is Cancel or (kind is Quote and event.symbol in symbols and event.source in sources):
                continue
            self.respell(event)
            for field, cause in self._near_misses(event):
                if cause and cause not in self._warned and len(self._warned) < _MAX_WARNINGS:
                    self._warned.add(cause)
                    self._warn(str(InputError(cause, batch.file, batch.lines[batch.events.index(event)], field)))
        return batch

    def respell(self, event: object) -> None:
        for field, words in self._words.items():
            written = getattr(event, field, None)
            if isinstance(written, str):
                setattr(event, field, _respelt(written, words))
            elif written:
                parts = (part for name in written for part in ([name] if name in words else name.split() or [name]))
                setattr(event, field, tuple(_respelt(part, words) for part in parts))

    def _near_misses(self, event: object) -> list[tuple[str, str | None]]:
        if isinstance(event, Instrument):
            self.symbols.declare(event.symbol)
            return []
        if isinstance(event, Client):
            self.clients.declare(event.id)
            for name in event.exclude:
                self._excluded.declare(name)
            misses = [("exclude", self.clients.mistaken(name)) for name in event.exclude]
            return [*misses, ("id", self._excluded.mistaken(event.id))]
        named = (("symbol", self.symbols), ("client", self.clients))
        return [(field, names.mistaken(getattr(event, field))) for field, names in named if hasattr(event, field)]


def _respelt(written: str, words: list[str]) -> str:
    if written in words:
        return written
    alike = {word for word in words if keyword(word) == keyword(written)}
    return alike.pop() if len(alike) == 1 else written
