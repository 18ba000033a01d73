"""Merges all the files of a run into one stream of events, each with its file and line."""

import heapq
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby
from operator import itemgetter
from typing import Any
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.events import Client, Instrument
from ..engine.outputs import Output
from ..engine.rulebook.model import Policy
from ..engine.venue import Venue
from ..journal import is_journal
from .archives import STANDARD_INPUT, DataFile, data_files
from .batches import BATCH_SIZE, EventBatch, PlacedEvent, PolicyChange, Warn, batched, ignore, placed
from .event_files import read_events
from .journals import JournalFile, confirming
from .lists import ListReader
from .near_matches import NameChecker
from .stale_quotes import StaleQuotes
from .table_reader import TableReader


@dataclass(frozen=True)
class Sources:
    events: str
    market: Sequence[str] = ()
    clients: str | None = None
    instruments: str | None = None
    encoding: str | None = None
    maps: Sequence[str] = ()
    lists_first: bool = False
    """Whether the lists overrule the records with which the events begin."""


class EventStream:
    """The events of a run. With no policy they must be a journal, whose own policies take effect in turn."""

    def __init__(self, sources: Sources, policy: Policy | None, warn: Warn = ignore) -> None:
        self._sources, self._policy, self._warn = sources, policy, warn

    @cached_property
    def policy(self) -> Policy:
        if self._policy:
            return self._policy
        if not isinstance(journal := self._files[-1], JournalFile):
            raise InputError("name a policy with --policy; only a journal holds its own", journal.name)
        return journal.versions[0].policy()

    @property
    def size(self) -> int | None:
        """The value of `done` at the end, or None if one of the files is a pipe."""
        sizes = [file.size for file in self._files if file.size is not None]
        return sum(sizes) if len(sizes) == len(self._files) else None

    @property
    def done(self) -> int:
        return sum(file.done for file in self._files)

    def __iter__(self) -> Iterator[PlacedEvent]:
        return placed(self.batches())

    @cached_property
    def _checker(self) -> NameChecker:
        # A journal's own events have their listed spellings, under policies that may change.
        return NameChecker(self.policy, self._warn, respells=bool(self._policy))

    def batches(self) -> Iterator[EventBatch]:
        if vars(self).pop("_checker", None):
            vars(self).pop("_files", None)  # Each reading starts from the top.
        return chain.from_iterable(map(self._checker.read, self._unread_batches()))

    def data_gaps(self) -> list[str]:
        return self._checker.data_gaps()

    def overruled(self) -> Mapping[str, Collection[str]]:
        """For each list, the clients or symbols whose own records it has changed so far."""
        return self._checker.records.overruled

    def play(self, venue: Venue, confirm: bool | None = None) -> Iterator[tuple[Any, list[Output]]]:
        """Yields each event with its outputs, and at the end warns of the crosses that rest on a stale quote."""
        apply, stale = self.applier(venue, confirm), StaleQuotes(venue.view)
        for event, file, line in self:
            try:
                outputs = apply(event)
            except InputError as error:
                raise error.at(file, line) from None
            stale.follow([event], [outputs])
            yield event, outputs
        for warning in stale.warnings():
            self._warn(warning)

    def applier(self, venue: Venue, confirm: bool | None = None) -> Callable[[Any], list[Output]]:
        """Returns a function that applies an event. By default it confirms if a journal ran under other rules."""

        def follow(event: Any) -> list[Output]:
            return venue.replace_policy(event.policy, True) if isinstance(event, PolicyChange) else direct(event)

        direct, journal = venue.apply_decoded, self._files[-1]
        if not isinstance(journal, JournalFile):
            return confirming(venue, direct) if confirm else direct
        if (changed := self._ran_otherwise(journal)) or not journal.is_current:
            other = f"this version of {self.policy.name}" if changed else "this release's matching rules"
            said = f"{journal.name} did not run under {other} throughout, so this is what would have happened"
            if confirm is None or not journal.is_current:
                self._warn(said + ", with each recall and report confirmed at once" * (confirm is not False))
            confirm = confirm is not False
        return confirming(venue, follow) if confirm else follow

    def is_record(self) -> bool:
        """Whether these events are just a journal under its own policies, which holds what really came of them."""
        is_alone = not (self._sources.market or self._sources.clients or self._sources.instruments)
        return is_alone and isinstance(journal := self._files[-1], JournalFile) and not self._ran_otherwise(journal)

    def _ran_otherwise(self, journal: JournalFile) -> bool:
        return bool(self._policy) and {version.fingerprint for version in journal.versions} != {self.policy.fingerprint}

    @cached_property
    def _files(self) -> list[DataFile | JournalFile]:
        """Market data is first, so that at one instant a quote comes before an order."""
        if [*(self._sources.market or ()), self._sources.events].count(STANDARD_INPUT) > 1:
            raise InputError("only one file can be standard input")
        self._market = [file for path in self._sources.market or () for file in self._open(str(path))]
        return [*self._market, *self._open(str(self._sources.events))]

    def _open(self, path: str) -> Sequence[DataFile | JournalFile]:
        is_file = path == STANDARD_INPUT or not is_journal(path)
        return data_files(path) if is_file else [JournalFile(path, follow_policies=self._policy is None)]

    def _unread_batches(self) -> Iterator[EventBatch]:
        sources = self._sources
        tables = TableReader(self._checker, sources.encoding, sources.maps)
        for kind, path in ((Instrument, sources.instruments), (Client, sources.clients)):
            if path:
                reader = ListReader(kind, str(path), tables)
                entries, lines = reader.read()
                yield EventBatch([entry.record for entry in entries], reader.name, lines)
                self._checker.records.note_listed(entries, reader.name, sources.lists_first)
        opened = [
            file.batches() if isinstance(file, JournalFile) else read_events(file, tables, file in self._market)
            for file in self._files
        ]
        tables.check_used()
        opened = [self._noting_if_empty(each, file.name) for each, file in zip(opened, self._files, strict=True)]
        if len(opened) == 1:
            yield from opened[0]
            return
        zone, size = ZoneInfo(self.policy.venue.timezone), 1 if self.size is None else BATCH_SIZE
        timed = []
        for batches in opened:
            # Instruments at the top of one file must be known before a FIX log that names them is read.
            for each in (events := placed(batches)):
                if each.event.time:
                    timed.append(_timed(chain([each], events), zone))
                    break
                yield EventBatch([each.event], each.file, (each.line,))
        merged = heapq.merge(*timed, key=itemgetter(0))
        for file, stretch in groupby(map(itemgetter(1), merged), itemgetter(1)):
            yield from batched(((line, event) for event, _, line in stretch), file, size)

    def _noting_if_empty(self, batches: Iterator[EventBatch], name: str) -> Iterator[EventBatch]:
        if first := next((batch for batch in batches if batch.events), None):
            yield from chain([first], batches)
        else:
            self._warn(f"{name} holds no events")


def _timed(events: Iterator[PlacedEvent], zone: ZoneInfo) -> Iterator[tuple[float, PlacedEvent]]:
    """Pairs each event with its time, for merging. One with no time takes that of the one above it."""
    when = 0.0
    for each in events:
        if time := each.event.time:
            when = (time if time.tzinfo else time.replace(tzinfo=zone)).timestamp()
        yield when, each
