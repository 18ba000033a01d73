"""Events travel in batches, so that keeping each one's place costs nothing until something goes wrong."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from ..engine.errors import InputError
from ..engine.rulebook.model import Policy

Warn = Callable[[str], object]


class PolicyChange(NamedTuple):
    """A journal's record of another policy taking effect."""

    policy: Policy
    time: datetime


class EventBatch(NamedTuple):
    events: list[Any]
    """Each is an input event or a `PolicyChange`."""
    file: str
    lines: Sequence[int]


class Placed(NamedTuple):
    event: Any
    file: str
    line: int


def ignore(message: str) -> None:
    """Stands for `Warn` where nobody listens."""


def batched(numbered: Iterable[tuple[int, Any]], file: str, size: int = 500) -> Iterator[EventBatch]:
    """What was read before an error is given out before that error is raised."""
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


def placed(batches: Iterable[EventBatch]) -> Iterator[Placed]:
    for events, file, lines in batches:
        for event, line in zip(events, lines, strict=True):
            yield Placed(event, file, line)
