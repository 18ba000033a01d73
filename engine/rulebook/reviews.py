"""Finds what is out of date in a policy: `review by` dates that have passed, and tick tables that have ended."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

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
    return list(_within(policy, f"policy {policy.name}", day))


def ended_ticks(policy: Policy, day: date) -> list[TickTable]:
    """Lists the last version of each tick table that ended before a day, if it is the default or the list gives it."""
    given = policy.instrument_list or InstrumentList()
    used = {*(table.name for table in policy.ticks[:1]), *given.tick_codes.values(), given.other_ticks}
    last = {table.name: table for table in sorted(policy.ticks, key=lambda table: table.until or date.max)}
    return [table for name, table in sorted(last.items()) if name in used and table.until and table.until < day]


def missing_ticks(table: TickTable) -> str:
    return f"tick table `{table.name}` is missing after {table.until}, so its instruments do not cross"


def _within(part: object, what: str, day: date) -> Iterator[Overdue]:
    if isinstance(part, Note):
        if part.kind == "review" and date.fromisoformat(part.text) < day:
            yield Overdue(part, f"{what} was due for review by {part.text}")
    elif isinstance(part, tuple):
        for each in part:
            yield from _within(each, what, day)
    elif isinstance(part, Policy):
        for field, value in part:
            yield from _within(value, what if field == "notes" else _kind(field), day)
    elif isinstance(part, Clause) and not (isinstance(part, Dated) and part.until and part.until < day):
        name = getattr(part, "name", getattr(part, "currency", "") if isinstance(part, Dated) else "")
        for _, value in part:
            yield from _within(value, f"{what} `{name}`" if name else what, day)


def _kind(field: str) -> str:
    """Words for a statement in a field of the policy: `limit` for `limits`."""
    return "sessions" if field == "timetables" else field.replace("_", " ").removesuffix("s" * (field != "ticks"))
