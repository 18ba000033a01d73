"""Finds what the record states of each cross: its orders, its price and its size.

A record's rows name a cross from the moment it begins. Records without rows name it only at its end, so they are
held back until then.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ...engine.outputs import Cross, CrossAbandoned, Recall, Report
from ...engine.rows import CrossRow
from ..reports.history import HistoryEvent


@dataclass
class Match:
    ids: tuple[str, str] | None = None
    """The buy and the sell; None if the record never names them."""
    row: CrossRow | None = None
    terms: Report | Cross | None = None
    """Its first output that has a price."""


Matches = dict[int, Match]


def number_of(output: Any) -> int | None:
    """The matched cross whose course an output is a step of."""
    kind = type(output)
    matched = kind is Cross or kind is Recall or kind is CrossAbandoned or (kind is Report and output.id is None)
    return output.cross if matched else None


def with_matches(history: Iterable[HistoryEvent]) -> Iterator[tuple[HistoryEvent, Matches]]:
    """Yields each item with the crosses that it touches."""
    in_flight: Matches = {}
    held: deque[tuple[HistoryEvent, Matches]] = deque()
    for item in history:
        touched = {}
        for output in item.outputs:
            if (number := number_of(output)) is None:
                continue
            match = touched[number] = in_flight.setdefault(number, Match())
            if isinstance(output, Report | Cross):
                match.terms = match.terms or output
            if isinstance(output, Cross | CrossAbandoned):
                del in_flight[number]
                if output.buy and output.sell:
                    match.ids = match.ids or (output.buy, output.sell)
        for number, row in item.changes.crosses if item.changes else ():
            if row and (named := in_flight.get(number)) and not named.ids:
                named.ids, named.row = (row.buy, row.sell), row
        if not (held or in_flight):
            yield item, touched
            continue
        held.append((item, touched))
        while held and all(match.ids or number not in in_flight for number, match in held[0][1].items()):
            yield held.popleft()
    yield from held
