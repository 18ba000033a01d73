"""The blocks that make up a rulebook, in plain text. Each format escapes them in its own way."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...engine.rulebook.model import Crossing, Timetable


class Cite(NamedTuple):
    """Where a statement comes from: clauses of the published rules, and assumptions by their numbers."""

    source: str = ""
    assumptions: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.source or self.assumptions)


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str
    cite: Cite = Cite()


Cell = str | Cite


class Grid(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    style: str = ""
    """`figures` sets all but the first column to the right, and `matrix` centres them."""


def grid(header: Sequence[str], rows: Iterable[Sequence[Cell]], style: str = "") -> Grid:
    """Builds a table, leaving out empty columns."""
    rows = list(rows)
    kept = [column for column in range(len(header)) if not rows or any(row[column] for row in rows)]
    return Grid([header[column] for column in kept], [[row[column] for column in kept] for row in rows], style)


class Provision(NamedTuple):
    """A rule, a defined term or a method."""

    number: str
    title: str
    name: str
    lines: Sequence[tuple[str, Sequence[str]]]
    """Each a lead-in, and one or more statements."""
    cite: Cite
    written: Sequence[str] = ()
    """In the policy's own words."""


class HoursChart(NamedTuple):
    timetable: Timetable
    crossing: Crossing
    hours: range
    """The axis, which all timelines of a rulebook share."""


class Assumption(NamedTuple):
    number: int
    subject: str
    text: str


class SignOff(NamedTuple):
    assumptions: Sequence[Assumption]


Block = Heading | Paragraph | Grid | Provision | HoursChart | SignOff


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


class ReviewDocument(NamedTuple):
    """A rulebook, or the review of a change."""

    title: str
    kind: str
    subtitle: str
    facts: Sequence[tuple[str, Cell]]
    preface: str
    sections: Sequence[Section]
    footer: str
    """For every printed page. It holds none of the policy's own text."""
