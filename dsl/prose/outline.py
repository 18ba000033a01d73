"""Walks a policy: its clauses by name, the date ranges in which it is constant, and what reads what."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

from ...engine.rulebook import model, procedures, tables
from ...engine.rulebook.caching import cache_by_identity
from ...engine.rulebook.declarations import attribute_key
from ...engine.rulebook.expression import Expr
from ...engine.rulebook.model import GUARANTEE_FIELDS, RULE_FIELDS, Clause, Dated, Note, Policy, Rule
from ...engine.rulebook.priority import KEYS
from ..syntax import DateRange
from .conditions import defined_terms
from .settings import LABELS
from .text import number


def block_name(word: str, noun: str = "rules") -> str:
    return f"{word.replace(' ', '-').replace('_', ' ')} {noun}"


_BLOCKS = {
    "pools": "other pools",
    "matrix": "tier matrix",
    "conditionals": "conditional orders",
    "kinds": "instrument kinds",
    "clauses": "list of clauses",
    "cooling_offs": "cooling-off periods",
}
_BLOCKS |= {field: block_name(word) for word, field in RULE_FIELDS.items()}
_BLOCKS |= {field: block_name(word, "guarantees") for word, field in GUARANTEE_FIELDS.items()}
_FACTS = LABELS | {word: f"by {word}" for word in ("price", *(key.word for key in KEYS), "time")}
_FACTS |= {"meets": "rows", "expiry": "order expiry", "opted_in_default": "default when opted in"}


class Subject(NamedTuple):
    name: str
    clause: Clause

    def about(self, note: Note) -> str:
        return f"{self.name}, {_FACTS.get(note.about, note.about.replace('_', ' '))}" if note.about else self.name


def subjects(policy: Policy) -> Iterator[Subject]:
    """Yields every clause with its name. It walks the model, so no clause or note can be left out."""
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
        case model.OrderHours():
            return f"{parent}, order hours of {clause.exchange}"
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
        case model.Attribute():
            return f"{clause.subject} attribute {clause.name}"
        case model.Total():
            return f"total {clause.name}"
        case model.Rate():
            return f"rate for {clause.currency}"
        case model.CrossMark():
            return f"market code {position}, {clause.code}"
        case model.PriceBound():
            return f"pricing, bound {position}"
        case model.SessionPrice():
            return f"pricing, price in {clause.session}"
        case model.AddUp():
            return f"minimums, adding up {position}"
        case model.Remainder():
            return f"minimums, remainder {position}"
        case model.MeetFirm():
            return f"conditional orders, meeting firm orders {position}"
        case model.SourceClause():
            return f"clause {clause.number}"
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


_DAY = timedelta(days=1)


def turning_days(versions: Iterable[Dated]) -> set[date]:
    """Returns the days on which a version comes into force, or is first out of it."""
    days = set()
    for version in versions:
        if version.since is not None:
            days.add(version.since)
        if version.until is not None and version.until < date.max:
            days.add(version.until + _DAY)
    return days - {date.min}


def periods(*policies: Policy) -> list[DateRange]:
    clauses = (subject.clause for policy in policies for subject in subjects(policy))
    starts = sorted(turning_days(clause for clause in clauses if isinstance(clause, Dated)))
    return list(map(DateRange, [date.min, *starts], [*(start - _DAY for start in starts), date.max]))


def all_rules(policy: Policy) -> list[Rule]:
    return [rule for block in policy.rule_blocks.values() for rule in block.rules]


def other_uses(policy: Policy) -> list[tuple[str, Expr]]:
    """Lists the conditions and amounts that neither pass nor fail anything, each with the name of its place."""
    minimums, conditionals = policy.minimums or model.Minimums(), policy.conditionals
    uses = [
        *(
            ("priority", key)
            for key in (*(each.when for each in policy.priority.preferences), policy.priority.regroup_when)
        ),
        *(("a price bound", part) for bound in policy.pricing.bounds for part in (bound.price, bound.when)),
        *((f"the price in {each.session}", each.price) for each in policy.pricing.session_prices),
        *(("adding up", line.when) for line in minimums.add_ups),
        *(("a remainder", line.when) for line in minimums.remainders),
        *(("meeting firm orders", line.when) for line in (conditionals.meet_firm if conditionals else ())),
        *((f"market code {mark.code}", mark.when) for mark in policy.venue.cross_marks),
        *((f"total {total.name}", part) for total in policy.totals for part in (total.amount, total.where)),
    ]
    return [(place, expr) for place, expr in uses if expr]


def users(policy: Policy, op: str, name: str = "") -> list[str]:
    """Names the rules and settings that read something, directly or through defined terms."""
    return list(_users(policy).get((op, name), ()))


@cache_by_identity
def _users(policy: Policy) -> dict[tuple[str, str], dict[str, None]]:
    promised = [rule for block in policy.guarantee_blocks.values() for rule in block.rules]
    readers: list[tuple[str, Expr | None]] = [
        *((rule.name, part) for rule in all_rules(policy) for part in (rule.when, rule.require)),
        ("the largest single trade", policy.pricing.max_trade),
        *other_uses(policy),
        *((f"guarantee {rule.name}", part) for rule in promised for part in (rule.when, rule.require)),
    ]
    found: dict[tuple[str, str], dict[str, None]] = {}
    for reader, expr in readers:
        for read in reached(policy, expr) if expr else ():
            found.setdefault(read, {})[reader] = None
    return found


def reached(policy: Policy, expr: Expr) -> Iterator[tuple[str, str]]:
    """Yields the operator and name of each node of an expression, and of the defined terms that it uses."""
    waiting, visited = [expr], set()
    while waiting:
        for node in waiting.pop().walk():
            yield node.op, ".".join(attribute_key(node.value)) if node.op == "attribute" else node.value
            if node.op == "definition" and node.value not in visited and node.value in defined_terms(policy):
                visited.add(node.value)
                waiting.append(defined_terms(policy)[node.value].body)
