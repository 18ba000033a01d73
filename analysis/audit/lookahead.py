"""Reads ahead in a history, since a cross names its orders only at its end and must be judged where it began."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...engine.outputs import Cross, CrossAbandoned, Output, Recall, Report
from ..reports.history import HistoryEvent
from .book import RecordedBook
from .order import RecordedOrder


@dataclass(eq=False)
class RecordedCross:
    number: int
    first: Output
    reports: list[Report] = field(default_factory=list)
    recalled: dict[str, int] = field(default_factory=dict)
    end: Cross | CrossAbandoned | None = None
    """None if the record stops while it is in flight."""
    held: list[RecordedOrder] = field(default_factory=list)
    book: RecordedBook | None = None
    awaits: str | None = None
    """The destination that has its report and has not answered."""
    acknowledged: bool = False
    refused_by: tuple[str, ...] = ()
    mark: str = ""
    found: set[tuple[str, str]] = field(default_factory=set)

    @property
    def ids(self) -> tuple[str, str] | None:
        end = self.end
        return (end.buy, end.sell) if end and end.buy is not None and end.sell is not None else None

    @property
    def terms(self) -> Cross | Report | None:
        return self.end if isinstance(self.end, Cross) else self.reports[0] if self.reports else None


Crosses = dict[int, RecordedCross]


def number_of(output: Any) -> int | None:
    """The matched cross whose course an output is a step of."""
    kind = type(output)
    matched = kind is Cross or kind is Recall or kind is CrossAbandoned or (kind is Report and output.id is None)
    return output.cross if matched else None


def with_outcomes(history: Iterable[HistoryEvent]) -> Iterator[tuple[HistoryEvent, Crosses]]:
    """Yields each item with the crosses that it touches, once their outcomes are known."""
    in_flight: Crosses = {}
    held: deque[tuple[HistoryEvent, Crosses]] = deque()
    for item in history:
        touched = {}
        for output in item.outputs:
            if (number := number_of(output)) is None:
                continue
            if (cross := in_flight.get(number)) is None:
                cross = in_flight[number] = RecordedCross(number, output)
            touched[number] = cross
            if isinstance(output, Recall):
                cross.recalled[output.id] = output.qty
            elif isinstance(output, Report):
                cross.reports.append(output)
            elif isinstance(output, Cross | CrossAbandoned):
                cross.end = output
                del in_flight[number]
        if not (held or in_flight):
            yield item, touched
            continue
        held.append((item, touched))
        while held and all(cross.end for cross in held[0][1].values()):
            yield held.popleft()
    yield from held
