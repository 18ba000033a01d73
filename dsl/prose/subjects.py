"""Every clause of a policy, with the name by which a reader would find it."""

from collections.abc import Iterator
from typing import NamedTuple

from ...engine.rulebook import model, procedures, tables
from ...engine.rulebook.model import RULE_FIELDS, Clause, Note, Policy
from .settings import LABELS
from .text import number


def block_name(word: str) -> str:
    return f"{word.replace('_', ' ')} rules"


_BLOCKS = {
    "pools": "other pools",
    "matrix": "tier matrix",
    "kinds": "instrument kinds",
    "cooling_offs": "cooling-off periods",
}
_BLOCKS |= {field: block_name(word) for word, field in RULE_FIELDS.items()}
_FACTS = LABELS | {"price": "by price", "time": "by time", "meets": "rows", "expiry": "order expiry"}


class Subject(NamedTuple):
    name: str
    clause: Clause

    def about(self, note: Note) -> str:
        return f"{self.name}, {_FACTS.get(note.about, note.about.replace('_', ' '))}" if note.about else self.name


def subjects(policy: Policy) -> Iterator[Subject]:
    """Found by walking the model, so that no clause and no note can be left out."""
    yield Subject("the policy", policy)
    yield from _within(policy, "")


def _within(parent: Clause, parent_name: str) -> Iterator[Subject]:
    for field, value in parent:
        for position, clause in enumerate(value if isinstance(value, tuple) else [value], 1):
            if isinstance(clause, Clause):
                name = _name(clause, parent_name, field, position)
                yield Subject(name, clause)
                yield from _within(clause, name)


def _name(clause: Clause, parent: str, field: str, position: int) -> str:
    match clause:
        case model.Limit():
            return f"limit {clause.name}"
        case model.Timetable():
            return "half-day sessions" if clause.half_day else "sessions"
        case (
            model.Session() | model.Rule() | procedures.InstrumentKind() | procedures.Method() | procedures.CoolingOff()
        ):
            return f"{parent.removesuffix('s')} {clause.name}"
        case model.TickTable():
            return f"tick table {clause.name}"
        case model.TickBand():
            return f"{parent}, {'last band' if clause.up_to is None else f'band up to {number(clause.up_to)}'}"
        case model.Indicator() | model.Tier():
            return f"{parent.removesuffix('s')} {clause.code}"
        case model.Pool():
            return f"pool {clause.name}"
        case model.Preference():
            return f"priority, preference {position}"
        case tables.Table():
            return f"table {clause.name}"
        case tables.Row():
            return f"{parent}, row {clause.key}"
        case tables.Definition():
            return f"term {clause.name}"
        case tables.Case():
            return f"{parent}, case {position}"
        case _:
            return _BLOCKS.get(field, field.replace("_", " "))
