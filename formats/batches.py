"""Batches of events with their file and lines, so that an event's place costs nothing until an error."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain, repeat
from typing import Any, NamedTuple

from ..engine.errors import InputError
from ..engine.rulebook.model import Policy

Warn = Callable[[str], object]

BATCH_SIZE = 500


class PolicyChange(NamedTuple):
    """A journal's record of another policy taking effect."""

    policy: Policy
    time: datetime


class EventBatch(NamedTuple):
    events: list[Any]
    """Each is an input event or a `PolicyChange`."""
    file: str
    lines: Sequence[int]


class PlacedEvent(NamedTuple):
    event: Any
    file: str
    line: int


def ignore(message: str) -> None:
    """Discards a warning."""


def batched(numbered: Iterable[tuple[int, Any]], file: str, size: int = BATCH_SIZE) -> Iterator[EventBatch]:
    """Groups numbered events into batches. Those read before an error are yielded before it is raised."""
    events, lines = [], []
    try:
        for line, event in numbered:
            events.append(event)
            lines.append(line)
            if len(events) == size:
                yield EventBatch(events, file, lines)
                events, lines = [], []
    except InputError as error:
        yield EventBatch(events, file, lines)
        raise error.at(file) from None
    yield EventBatch(events, file, lines)


def placed(batches: Iterable[EventBatch]) -> Iterator[PlacedEvent]:
    return chain.from_iterable(map(PlacedEvent, events, repeat(file), lines) for events, file, lines in batches)
