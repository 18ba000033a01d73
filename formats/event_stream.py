"""Merges all the files of a run into one stream of events, each with its file and line."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.matching.events import Client, Instrument
from ..engine.matching.outputs import Output
from ..engine.rulebook.model import Policy
from ..engine.venue import Venue
from ..journal import is_journal
from .batches import EventBatch, PlacedEvent, PolicyChange, Warn, ignore, placed
from .event_files import STANDARD_INPUT, EventFile
from .journals import JournalFile, confirming
from .limits import MAX_TABLE
from .lists import parse_list
from .near_matches import NameChecker
from .text import read_bytes

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Sources:
    events: str
    market: Sequence[str] = ()
    clients: str | None = None
    instruments: str | None = None
    encoding: str | None = None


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

    def batches(self) -> Iterator[EventBatch]:
        return map(NameChecker(self.policy, self._warn).read, self._unread_batches())

    def play(self, venue: Venue, confirm: bool | None = None) -> Iterator[tuple[Any, list[Output]]]:
        apply = self.applier(venue, confirm)
        for event, file, line in self:
            try:
                outputs = apply(event)
            except InputError as error:
                raise error.at(file, line) from None
            yield event, outputs

    def applier(self, venue: Venue, confirm: bool | None = None) -> Callable[[Any], list[Output]]:
        """Returns a function that applies an event. By default it confirms if a journal ran under another policy."""

        def follow(event: Any) -> list[Output]:
            return venue.replace_policy(event.policy) if isinstance(event, PolicyChange) else venue.apply(event)

        apply: Callable[[Any], list[Output]] = venue.apply if self._policy else follow
        if confirm is None and (confirm := self._ran_otherwise()):
            self._warn(
                f"{self._files[-1].name} did not run under this version of {self.policy.name} throughout, so this is"
                " what would have happened, with each recall and report confirmed at once"
            )
        return confirming(venue, apply) if confirm else apply

    def _ran_otherwise(self) -> bool:
        journal = self._files[-1]
        if not (self._policy and isinstance(journal, JournalFile)):
            return False
        return {version.fingerprint for version in journal.versions} != {self._policy.fingerprint}

    @cached_property
    def _files(self) -> list[EventFile | JournalFile]:
        """Opens the files, market data first, so that at one instant a quote comes before an order."""
        paths = [str(path) for path in (*(self._sources.market or ()), self._sources.events)]
        if paths.count(STANDARD_INPUT) > 1:
            raise InputError("only one file can be standard input")
        return [
            JournalFile(path, follow_policies=self._policy is None)
            if path != STANDARD_INPUT and is_journal(path)
            else EventFile(path, self._sources.encoding, self._warn)
            for path in paths
        ]

    def _unread_batches(self) -> Iterator[EventBatch]:
        sources, policy, files = self._sources, self.policy, self._files
        lists: dict[Any, str | None] = {Instrument: sources.instruments, Client: sources.clients}
        for kind, path in lists.items():
            if path:
                yield parse_list(kind, read_bytes(path, MAX_TABLE), str(path), policy, sources.encoding, self._warn)
        if len(files) == 1:
            yield from files[0].batches(policy)
            return
        zone = ZoneInfo(policy.venue.timezone)
        timed = [_timed(placed(file.batches(policy)), zone) for file in files]
        for _, (event, file, line) in heapq.merge(*timed, key=lambda pair: pair[0]):
            yield EventBatch([event], file, (line,))


def _timed(events: Iterator[PlacedEvent], zone: ZoneInfo) -> Iterator[tuple[timedelta, PlacedEvent]]:
    """Pairs each event with its time, for merging. One with no time takes that of the one above it."""
    when = timedelta.min
    for each in events:
        if time := each.event.time:
            when = (time if time.tzinfo else time.replace(tzinfo=zone)) - _EPOCH
        yield when, each
