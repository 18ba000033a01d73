"""Finds ids and symbols that differ only in what a spreadsheet or a typist changes."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any
from unicodedata import normalize

from ..engine.errors import InputError
from ..engine.events import Amend, Cancel, Client, Instrument, MarketAttributes, NewOrder, Quote, Range
from ..engine.rulebook.model import Policy
from ..engine.vetting import MAX_NAME, vet_lengths
from .batches import EventBatch, Warn
from .display import counted, some_of
from .escaping import quoted
from .list_changes import name_of, tag_of
from .reference_events import ReferenceEvents
from .spelling import keyword, skeleton, why_different
from .symbols import ListedSymbols, lacks_lot

_MAX_WARNINGS = 20


class NameChecker:
    """Gives events the spellings of the policy and the lists, warns of mistaken names, and notes what is missing."""

    def __init__(self, policy: Policy, warn: Warn, respells: bool = True) -> None:
        self.policy, self.warn, self._respells = policy, warn, respells
        self.listed, self.records = ListedSymbols(policy), ReferenceEvents(policy)
        self.clients: dict[str, Any] = {}
        self._instruments: dict[str, Instrument] = {}
        self._by_skeleton: dict[tuple[type, str], str] = {}
        self._seen: defaultdict[object, set[str]] = defaultdict(set)
        """The symbols that have had an order, a quote with both sides, a range, or an attribute from a feed."""
        self._checked: dict[type, set[str]] = {NewOrder: set(), Quote: set(), Range: set()}
        """Those of them that are listed, whose later events need no look."""
        self._warned: set[str] = set()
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
        (ordered, quoted_symbols, ranged), clients, sources = self._checked.values(), self.clients, self._sources
        for event in batch.events:
            kind = type(event)
            if kind is NewOrder:
                is_plain = event.symbol in ordered and event.client in clients and len(event.id) <= MAX_NAME
                if is_plain and event.exchange is None:
                    continue
            elif kind is Quote:
                if event.symbol in quoted_symbols and event.source in sources:
                    continue
            elif (kind in (Cancel, Amend) and len(event.id) <= MAX_NAME) or (kind is Range and event.symbol in ranged):
                continue
            try:
                for field, cause in self._check(event, batch.file):
                    if cause and cause not in self._warned and len(self._warned) < _MAX_WARNINGS:
                        self._warned.add(cause)
                        self.warn(str(InputError(cause, batch.file, batch.lines[_place(batch, event)], field)))
            except InputError as error:
                place = _place(batch, event)
                yield EventBatch(batch.events[:place], batch.file, batch.lines[:place])
                raise error.at(batch.file, batch.lines[place]) from None
        yield batch

    def data_gaps(self) -> list[str]:
        """Says what the events read so far lack for their orders to cross: quotes, ranges or instruments."""
        policy, listed = self.policy, {self.policy.symbols.code(name): each for name, each in self._instruments.items()}
        seen = defaultdict(
            dict, {of: {policy.symbols.code(name): name for name in each} for of, each in self._seen.items()}
        )
        ordered = {code: listed[code] for code in seen[NewOrder] if code in listed}
        lacking = {
            "never a quote with both sides": ordered.keys() - seen[Quote],
            "never a range, which the policy needs to cross": ordered.keys() - seen[Range]
            if _reads_range(policy)
            else (),
            "no board lot, which is needed to cross": {code for code in ordered if lacks_lot(listed[code], policy)},
        }
        for name in _needed_attributes(policy):
            without = {code for code, each in ordered.items() if (each.attributes or {}).get(name) in (None, "")}
            lacking[f"no {name}, which the policy needs"] = without - seen[name].keys()
        gaps = {f"orders but {what}": [listed[code].symbol for code in codes] for what, codes in lacking.items()}
        for kind, what in ((Quote, "quotes"), (NewOrder, "orders")):
            gaps[f"{what} but no instrument"] = [name for code, name in seen[kind].items() if code not in listed]
        gaps = {what: sorted(found) for what, found in gaps.items() if found and policy.has_book}
        return [f"{counted(len(found), 'symbol')} had {what}: {some_of(found)}" for what, found in gaps.items()]

    def _check(self, event: Any, file: str) -> Iterator[tuple[str | None, str | None]]:
        """Mends one event, and yields each warning with its field."""
        if file in self.columns:
            vet_lengths(event)
        self.respell(event)
        if self._respells:
            self.listed.respell(event)
        kind = type(event)
        if kind in (Client, Instrument):
            warning = self.records.follow(event, self.columns[file]) if file in self.columns else None
            yield None, self.records.overrule(event, is_opening=not self._checked[NewOrder]) or warning
            (self.clients if kind is Client else self._instruments)[name_of(event)] = event
            self._by_skeleton[kind, skeleton(name_of(event))] = name_of(event)
            return
        if kind is NewOrder or (kind is Quote and event.bid and event.ask) or (kind is Range and event.low):
            self._seen[kind].add(event.symbol)
            self._checked[kind] |= self._instruments.keys() & {event.symbol}
        for name in event.attributes if kind is MarketAttributes else ():
            self._seen[name].add(event.symbol)
        for field, of, known in (("symbol", Instrument, self._instruments), ("client", Client, self.clients)):
            name = getattr(event, field, None)
            if name and name not in known and (like := self._by_skeleton.get((of, skeleton(name)))):
                # An accent may be stored with its letter or after it, and is the same text either way.
                if self._respells and normalize("NFC", name) == normalize("NFC", like):
                    setattr(event, field, like)
                    continue
                cause = f"there is no {tag_of(of)} {quoted(name)}, but there is {quoted(like)}"
                yield field, f"{cause}: {why_different(name, like)}"

    def respell(self, event: object) -> None:
        for field, words in self._words.items():
            written = getattr(event, field, None)
            if isinstance(written, str):
                setattr(event, field, _respelt(written, words))
            elif written:
                parts = (part for name in written for part in ([name] if name in words else name.split() or [name]))
                setattr(event, field, tuple(_respelt(part, words) for part in parts))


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
    declared = policy.attributes.of("instrument")
    return [name for name, each in declared.items() if f"instrument.{name}" in paths and not each.default]


def _respelt(written: str, words: list[str]) -> str:
    alike = {word for word in words if keyword(word) == keyword(written)}
    return alike.pop() if len(alike) == 1 and written not in words else written
