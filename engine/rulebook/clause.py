"""Base classes for the parts of a policy: source location, notes and dates in force."""

from datetime import date
from typing import Literal

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from .expression import Frozen


class Location(Frozen):
    file: str
    line: int
    column: int = 1

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


class Located(Frozen):
    # Left out of every dump, so moving a statement changes no fingerprint. Compare dumps, not objects.
    at: SkipJsonSchema[Location | None] = Field(default=None, exclude=True, repr=False)


class Note(Located):
    """A `source`, `assume`, `review by` or `acknowledge` that follows a statement."""

    kind: Literal["source", "assume", "review", "acknowledge"]
    text: str
    """For a review, its date. For an acknowledgement, the warning's code, a colon and the reason."""
    about: str = ""
    """The field of its clause that it concerns, or empty for the whole."""


class Clause(Located):
    notes: tuple[Note, ...] = ()

    @property
    def source(self) -> str:
        return "; ".join(note.text for note in self.notes if note.kind == "source" and not note.about)


class Dated(Clause):
    """One version of something, in force from `since` to `until`, both included."""

    since: date | None = None
    until: date | None = None

    def covers(self, day: date) -> bool:
        return (self.since is None or self.since <= day) and (self.until is None or day <= self.until)
