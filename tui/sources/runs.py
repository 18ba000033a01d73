"""Pairs an engine in this process with its coming events, generated, read from a file, or recorded in a journal."""

from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Protocol, cast
from zoneinfo import ZoneInfo

from ...dsl.sources import Bundle
from ...engine.errors import InputError
from ...engine.events import Clock, ExchangeMode, Input
from ...engine.outputs import Output
from ...engine.venue import Venue
from ...formats.batches import PolicyChange
from ...formats.event_stream import EventStream
from ...journal import Entry, open_journal
from ...journal.records import Alias, Applied, PolicyActivated
from ...journal.replay import Replay
from ...simulator import flow as simulator
from .frame import PolicyText

Item = Input | PolicyChange

_ORDERS_PER_MINUTE = 90
_ALREADY = datetime.min.replace(tzinfo=UTC)


class LocalRun(Protocol):
    @property
    def venue(self) -> Venue: ...

    @property
    def due(self) -> datetime | None:
        """When the next event happens; None after the last."""

    @property
    def timed(self) -> bool:
        """Whether the next event has a time of its own."""

    def play(self) -> tuple[Item, list[Output]]: ...

    def apply(self, event: Input, /) -> list[Output]:
        """Applies an event that is not the run's own: a clock event or an operator's action."""

    def bundle(self) -> Bundle:
        """The text of the policy that is running now."""


class GeneratedRun:
    timed = True

    def __init__(self, text: PolicyText, start: datetime) -> None:
        self._text, self._flow = text, simulator.GeneratedFlow(text.policy, start, orders_per_minute=_ORDERS_PER_MINUTE)
        self.venue = Venue(text.policy)
        for event in self._flow.reference_data():
            self.venue.apply(event)

    @property
    def due(self) -> datetime:
        return self._flow.due

    def play(self) -> tuple[Item, list[Output]]:
        event = self._flow.pop()
        return event, self.apply(event)

    def bundle(self) -> Bundle:
        return self._text.bundle

    def replace_policy(self, text: PolicyText) -> None:
        self._flow.observe(self.venue.replace_policy(text.policy))
        self._text = text

    def apply(self, event: Input) -> list[Output]:
        outputs = self.venue.apply(event)
        self._flow.observe(outputs)
        return outputs


class FileRun:
    def __init__(self, flow: EventStream, bundles: Mapping[str, Bundle], exchange: ExchangeMode = "auto") -> None:
        """`bundles` has the text of each policy that the flow runs under, by its fingerprint."""
        self._bundles, self._stream = bundles, iter(flow)
        self.venue = Venue(flow.policy, exchange)
        self.apply = flow.applier(self.venue)
        self._next = next(self._stream, None)
        self._unread = False

    @property
    def due(self) -> datetime | None:
        # Read only now, so that a bad line does not take with it the outputs of the line before.
        if self._unread:
            self._next, self._unread = next(self._stream, None), False
        if self._next is None:
            return None
        time = self._next.event.time or _ALREADY
        return time if time.tzinfo else time.replace(tzinfo=ZoneInfo(self.venue.policy.venue.timezone))

    @property
    def timed(self) -> bool:
        return self.due is not _ALREADY

    def play(self) -> tuple[Item, list[Output]]:
        assert self._next and not self._unread
        event, file, line = self._next
        self._unread = True
        try:
            return event, self.apply(event)
        except InputError as error:
            raise error.at(file, line) from None

    def bundle(self) -> Bundle:
        return self._bundles[self.venue.policy.fingerprint]


class JournalRun:
    """Shows the recorded state and outputs, and decides nothing."""

    def __init__(self, location: str) -> None:
        self.on_alias: Callable[[Alias, list[Output]], None] = lambda record, outputs: None
        self._entries = self._read(location)
        self._next = self._skip_to_input()

    @property
    def venue(self) -> Venue:
        return self._replay.venue

    @property
    def due(self) -> datetime | None:
        self._next = self._next or self._skip_to_input()
        if self._next is None:
            return None
        time = getattr(self._next[1], "time", None) or _ALREADY
        return time if time.tzinfo else time.replace(tzinfo=ZoneInfo(self.venue.policy.venue.timezone))

    @property
    def timed(self) -> bool:
        return self.due is not _ALREADY

    def play(self) -> tuple[Item, list[Output]]:
        assert self._next
        (entry, item, outputs), self._next = self._next, None
        self._replay.follow(entry)
        return item, outputs

    def apply(self, event: Input) -> list[Output]:
        assert isinstance(event, Clock)
        self._replay.pass_time(event.time)
        return []

    def bundle(self) -> Bundle:
        return cast(Bundle, self._replay.version.sources)

    def _read(self, location: str) -> Iterator[Entry]:
        with open_journal(location) as journal:
            self._replay = Replay(journal.store)
            yield from journal.entries()

    def _skip_to_input(self) -> tuple[Entry, Item, list[Output]] | None:
        for entry in self._entries:
            record = entry.record
            if isinstance(record, Applied):
                return entry, record.event, record.outputs
            if isinstance(record, PolicyActivated) and self._replay.has_policy:
                return entry, PolicyChange(record.version.policy(), record.time), record.outputs
            if isinstance(record, Alias):
                self.on_alias(record, [])
            self._replay.follow(entry)
        return None
