"""Finds ids and symbols that differ only in what a spreadsheet or a typist changes."""

from collections.abc import Collection, Iterator
from typing import Any

from ..engine.errors import InputError
from ..engine.events import Amend, Cancel, Client, Instrument, MarketAttributes, NewOrder, Quote, Range
from ..engine.rulebook.model import Policy
from ..engine.vetting import MAX_NAME, vet_lengths
from .batches import EventBatch, Warn
from .display import counted, some_of
from .escaping import quoted
from .reference_events import ReferenceEvents
from .spelling import keyword, skeleton, why_different
from .symbols import ListedSymbols, lacks_lot

_MAX_WARNINGS = 20


class NameIndex(set[str]):
    """A set of ids or symbols that can point out a name which is only like one of them."""

    def __init__(self, what: str) -> None:
        super().__init__()
        self._what = what
        self._by_skeleton: dict[str, str] = {}

    def declare(self, name: str) -> None:
        self.add(name)
        self._by_skeleton[skeleton(name)] = name

    def mistaken(self, name: str) -> str | None:
        like = None if name in self else self._by_skeleton.get(skeleton(name))
        if like is None:
            return None
        return f"there is no {self._what} {quoted(name)}, but there is {quoted(like)}: {why_different(name, like)}"


class NameChecker:
    """Gives events the spellings of the policy and the lists, warns of mistaken names, and notes what is missing."""

    def __init__(self, policy: Policy, warn: Warn, listed: ListedSymbols | None = None) -> None:
        self._policy, self._warn = policy, warn
        self._listed = listed
        self._ordered, self._quoted, self._ranged = set[str](), set[str](), set[str]()
        self._lacking: dict[str, set[str]] = {name: set() for name in _needed_attributes(policy)}
        self._no_lot: set[str] = set()
        self._unlisted: dict[type, set[str]] = {NewOrder: set(), Quote: set(), Range: set()}
        self._warned: set[str] = set()
        self.symbols, self.clients = NameIndex("instrument"), NameIndex("client")
        self.records = ReferenceEvents(policy)
        self.columns: dict[str, Collection[str] | None] = {}
        """For each file of events, its columns if it is a table. Lists and journals are not here."""
        spec, tiers = policy.venue, [tier.code for tier in policy.tiers.rows]
        pools = [pool.name for pool in policy.pools.rows]
        self._sources = {None, *spec.quote_sources}
        self._words = {
            "tier": tiers,
            "cross_with": tiers,
            "pools": pools,
            "ticks": [table.name for table in policy.ticks],
            "source": list(spec.data_sources),
            "exchange": list(spec.exchanges),
            "market": [*spec.exchanges, *pools],
            "name": list(spec.report_to),
            "to": list(spec.report_to),
        }

    def read(self, batch: EventBatch) -> Iterator[EventBatch]:
        """Mends a batch in place. Before an error, it yields the events above the one at fault."""
        ordered, quoted_symbols, clients, sources = self._ordered, self._quoted, self.clients, self._sources
        for event in batch.events:
            kind = type(event)
            if kind is NewOrder:
                if (
                    event.symbol in ordered
                    and event.client in clients
                    and event.exchange is None
                    and len(event.id) <= MAX_NAME
                ):
                    continue
            elif kind is Quote:
                if event.symbol in quoted_symbols and event.source in sources:
                    continue
            elif kind is Cancel or kind is Amend:
                if len(event.id) <= MAX_NAME:
                    continue
            elif kind is Range and event.symbol in self._ranged:
                continue
            try:
                misses = self._check(event, batch.file)
            except InputError as error:
                place = _place(batch, event)
                yield EventBatch(batch.events[:place], batch.file, batch.lines[:place])
                raise error.at(batch.file, batch.lines[place]) from None
            for field, cause in misses:
                if cause and cause not in self._warned and len(self._warned) < _MAX_WARNINGS:
                    self._warned.add(cause)
                    self._warn(str(InputError(cause, batch.file, batch.lines[_place(batch, event)], field)))
        yield batch

    def data_gaps(self) -> list[str]:
        if not self._policy.has_book:
            return []
        code = self._policy.symbols.code

        def without(symbols: set[str], *others: set[str]) -> set[str]:
            codes = {code(symbol) for each in others for symbol in each}
            return {symbol for symbol in symbols if code(symbol) not in codes}

        unlisted = {kind: without(symbols, self.symbols) for kind, symbols in self._unlisted.items()}
        ordered = self._ordered | (self._unlisted[NewOrder] - unlisted[NewOrder])
        no_range = without(ordered, self._ranged, self._unlisted[Range]) if _reads_range(self._policy) else set()
        gaps = {
            "had orders but never a quote with both sides": without(ordered, self._quoted, self._unlisted[Quote]),
            "had orders but never a range, which the policy needs to cross": no_range,
            "had orders but no board lot, which is needed to cross": ordered & self._no_lot,
            **{
                f"had orders but no {name}, which the policy needs": ordered & lacking
                for name, lacking in self._lacking.items()
            },
            "had quotes but no instrument": unlisted[Quote],
            "had orders but no instrument": unlisted[NewOrder],
        }
        return [
            f"{counted(len(found), 'symbol')} {what}: {some_of(sorted(found))}" for what, found in gaps.items() if found
        ]

    def _check(self, event: Any, file: str) -> list[tuple[str | None, str | None]]:
        if file in self.columns:
            vet_lengths(event)
        self.respell(event)
        if self._listed:
            self._listed.respell(event)
        kind, warning = type(event), None
        if kind in (Client, Instrument) and file in self.columns:
            warning = self.records.follow(event, self.columns[file])
        if kind in (Client, Instrument):
            warning = self.records.overrule(event, is_opening=not self._ordered) or warning
        if kind is Instrument:
            (self._no_lot.add if lacks_lot(event, self._policy) else self._no_lot.discard)(event.symbol)
            for name, lacking in self._lacking.items():
                if (event.attributes or {}).get(name) in (None, ""):
                    lacking.add(event.symbol)
                else:
                    lacking.discard(event.symbol)
        elif kind is MarketAttributes:
            for name in self._lacking.keys() & event.attributes:
                self._lacking[name].discard(event.symbol)
        elif kind in self._unlisted and event.symbol not in self.symbols:
            self._unlisted[kind].add(event.symbol)
        elif kind is NewOrder:
            self._ordered.add(event.symbol)
        elif kind is Quote and event.bid and event.ask:
            self._quoted.add(event.symbol)
        elif kind is Range and event.low:
            self._ranged.add(event.symbol)
        return [(None, warning), *self._near_misses(event)]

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
            return []
        named = (("symbol", self.symbols), ("client", self.clients))
        return [(field, names.mistaken(getattr(event, field))) for field, names in named if getattr(event, field, None)]


def _place(batch: EventBatch, event: object) -> int:
    return next(place for place, each in enumerate(batch.events) if each is event)


def _reads_range(policy: Policy) -> bool:
    conditions = policy.model_dump_json(include={"order_rules", "cross_rules", "definitions", "pricing"})
    return policy.pricing.keep_within_day_range or '"day.low"' in conditions or '"day.high"' in conditions


def _needed_attributes(policy: Policy) -> list[str]:
    """Lists the instrument attributes without which some rule always fails."""
    rules = (rule for block in policy.rule_blocks.values() for rule in block.rules)
    conditions = (each for rule in rules for each in (rule.require, rule.when if rule.when_required else None) if each)
    parts = (part for each in conditions for part in (each.args if each.op == "and" else (each,)))
    paths = {part.args[0].value for part in parts if part.op == "known"}
    return [
        name
        for name, each in policy.attributes.of("instrument").items()
        if f"instrument.{name}" in paths and not each.default
    ]


def _respelt(written: str, words: list[str]) -> str:
    if written in words:
        return written
    alike = {word for word in words if keyword(word) == keyword(written)}
    return alike.pop() if len(alike) == 1 else written
