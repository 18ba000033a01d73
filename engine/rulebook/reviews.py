"""Finds what is out of date in a policy: `review by` dates that have passed, and tick tables that have ended."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from .caching import cache_by_identity
from .clause import Clause, Dated, Note
from .model import InstrumentList, Policy, TickTable


class Overdue(NamedTuple):
    note: Note
    cause: str

    @property
    def message(self) -> str:
        return f"{self.note.at}: {self.cause}" if self.note.at else self.cause


def overdue(policy: Policy, day: date) -> list[Overdue]:
    """Lists the statements whose review date is before a day. A version that has ended needs no review."""
    return [each for each, until in _reviews(policy) if date.fromisoformat(each.note.text) < day <= until]


def ended_ticks(policy: Policy, day: date) -> list[TickTable]:
    """Lists the last version of each tick table that ended before a day, if it is the default or the list gives it."""
    given = policy.instrument_list or InstrumentList()
    used = {*(table.name for table in policy.ticks[:1]), *given.tick_codes.values(), given.other_ticks}
    last = {table.name: table for table in sorted(policy.ticks, key=lambda table: table.until or date.max)}
    return [table for name, table in sorted(last.items()) if name in used and table.until and table.until < day]


def missing_ticks(table: TickTable) -> str:
    return f"tick table `{table.name}` is missing after {table.until}, so its instruments do not cross"


@cache_by_identity
def _reviews(policy: Policy) -> list[tuple[Overdue, date]]:
    return list(_within(policy, f"policy {policy.name}", date.max))


def _within(part: object, what: str, until: date) -> Iterator[tuple[Overdue, date]]:
    """Yields each review, with the last day of the version that it is in."""
    if isinstance(part, Note):
        if part.kind == "review":
            yield Overdue(part, f"{what} was due for review by {part.text}"), until
    elif isinstance(part, tuple):
        for each in part:
            yield from _within(each, what, until)
    elif isinstance(part, Policy):
        for field, value in part:
            yield from _within(value, what if field == "notes" else _kind(field), until)
    elif isinstance(part, Clause):
        name = getattr(part, "name", getattr(part, "currency", "") if isinstance(part, Dated) else "")
        until = min(until, part.until) if isinstance(part, Dated) and part.until else until
        for _, value in part:
            yield from _within(value, f"{what} `{name}`" if name else what, until)


def _kind(field: str) -> str:
    """Words for a statement in a field of the policy: `limit` for `limits`."""
    return "sessions" if field == "timetables" else field.replace("_", " ").removesuffix("s" * (field != "ticks"))
