"""Live, a cross names its orders only when it completes. This reads ahead, so that it can be judged where it began."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ...engine.matching.outputs import Cross, CrossAbandoned, Output, Recall, Report
from ..reports.history import Happening


@dataclass
class RecordedCross:
    first: Output
    last_report: Output | None = None
    recalled: set[str] = field(default_factory=set)
    end: Cross | CrossAbandoned | None = None
    """None if the record stops while it is in flight."""


def number_of(output: Output) -> int | None:
    """The matched cross that an output belongs to."""
    if isinstance(output, Recall | Cross | CrossAbandoned) or (isinstance(output, Report) and output.id is None):
        return output.cross
    return None


def with_attempts(history: Iterable[Happening]) -> Iterator[tuple[Happening, dict[int, RecordedCross]]]:
    """Each happening, once the outcome is known of every cross that it touches, with those crosses by number."""
    open_attempts: dict[int, RecordedCross] = {}
    held: deque[tuple[Happening, dict[int, RecordedCross]]] = deque()
    for happening in history:
        touched = {}
        for output in happening.outputs:
            if (number := number_of(output)) is None:
                continue
            attempt = touched[number] = open_attempts.setdefault(number, RecordedCross(output))
            if isinstance(output, Recall):
                attempt.recalled.add(output.id)
            elif isinstance(output, Report):
                attempt.last_report = output
            elif isinstance(output, Cross | CrossAbandoned):
                attempt.end = output
                del open_attempts[number]
        held.append((happening, touched))
        while held and all(attempt.end for attempt in held[0][1].values()):
            yield held.popleft()
    yield from held
