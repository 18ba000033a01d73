"""Compares two policies once for each range of dates in which neither changes."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from functools import cache, partial

from ...engine.rulebook.in_force import policy_on
from ...engine.rulebook.model import GUARANTEE_FIELDS, RULE_FIELDS, Policy
from ...formats.escaping import printable
from ..prose.outline import block_name, periods
from ..prose.text import capital
from ..syntax import ALWAYS, DateRange
from . import blocks, hours, notes, rules, tables, terms
from .change import UNKNOWN, Change, Effect, Part, Strictness, effect

Comparer = Callable[[Policy, Policy], Iterable[Change]]
Judge = Callable[[Policy, Policy, tuple[date, date], Part], Strictness]
"""A prover. It is given the old policy and the new, a day for each, and the part that it is to judge."""

_PROMISES = {"tighter": "it promises more", "looser": "it promises less"}
ASSUMPTIONS, CLAUSES, WORDING, OTHER = "Assumptions", "Clause coverage", "Wording and sources", "Other"
SECTIONS: dict[str, tuple[Comparer, ...]] = {
    "Venue": (blocks.venue, hours.special_days, blocks.instrument_list, blocks.symbols),
    "Sessions": (hours.sessions, blocks.crossing),
    "Instrument kinds": (terms.kinds,),
    "Limits": (terms.limits, terms.rates),
    "Attributes and totals": (terms.attributes, terms.totals),
    "Tables": (tables.tables,),
    "Defined terms": (terms.definitions,),
    "Ticks": (tables.ticks,),
    "Indicators and other pools": (blocks.indicators, blocks.pools),
    "Tiers": (blocks.tiers,),
    "Pricing": (blocks.pricing,),
    "Priority": (blocks.priority,),
    "Minimum quantities": (blocks.minimums,),
    "Conditional orders": (blocks.conditionals,),
    "Procedures": (terms.methods, terms.cooling_offs),
    **{capital(block_name(word)): (partial(rules.rules, word),) for word in RULE_FIELDS},
    "Safeguards": (rules.safeguards,),
    "Guarantees": tuple(partial(rules.guarantees, word) for word in GUARANTEE_FIELDS),
    OTHER: (),
    ASSUMPTIONS: (notes.assumptions,),
    CLAUSES: (notes.clauses,),
    WORDING: (notes.identity, notes.sources),
}


def compare(
    old: Policy, new: Policy, old_day: date | None = None, new_day: date | None = None, judge: Judge | None = None
) -> list[Change]:
    """Lists every difference, in reading order. Given a day, or one for each side, compares what is in force then.

    Without a `judge`, no change to a condition or to what one reads is called tighter or looser.
    """
    changes = list(_in_section("Ticks", notes.default_ticks(old, new)))
    changes += _in_section("Safeguards", rules.procedure_safeguards(old, new))
    if day := old_day or new_day:
        both = (day, new_day or day)
        found = _differences(_on(old, both[0], both), _on(new, both[1], both))
        changes += [_with_effect(change, effect(*proved)) for change, proved in _judged(found, old, new, both, judge)]
    elif old.fingerprint != new.fingerprint:
        changes += [*_over_time(old, new, judge), *_in_section(WORDING, notes.divisions(old, new))]
        changes = changes or list(_in_section(OTHER, [notes.arrangement(old, new)]))
    return sorted(changes, key=lambda change: list(SECTIONS).index(change.section))


def _on(policy: Policy, day: date, asked: tuple[date, date]) -> Policy:
    kept = {name: tuple(d for d in getattr(policy.venue, name) if d in asked) for name in ("closed_days", "half_days")}
    return policy_on(policy, day).model_copy(update={"venue": policy.venue.model_copy(update=kept)})


def _differences(old: Policy, new: Policy) -> Iterator[Change]:
    for section, comparers in SECTIONS.items():
        for comparer in comparers:
            yield from _in_section(section, comparer(old, new))


def _judged(
    changes: Iterable[Change], old: Policy, new: Policy, days: tuple[date, date], judge: Judge | None
) -> Iterator[tuple[Change, Strictness]]:
    """Gives each change what is proved of all its parts together."""
    ask = cache(lambda part: judge(old, new, days, part) if judge else UNKNOWN)
    for change in changes:
        found = [ask(part._replace(opposite=False))[:: -1 if part.opposite else 1] for part in change.parts]
        yield change, Strictness(*map(all, zip(*found, strict=True))) if found else UNKNOWN


def _with_effect(change: Change, way: Effect | None) -> Change:
    if way and change.parts[0].kind == "guarantee":
        return change._replace(remark=_PROMISES[way])
    return change._replace(effect=way or change.effect)


def _in_section(section: str, changes: Iterable[Change]) -> Iterator[Change]:
    for change in changes:
        yield change._replace(
            section=WORDING if change.wording and section not in (ASSUMPTIONS, CLAUSES) else section,
            summary=printable(change.summary),
            remark=printable(change.remark),
            details=tuple(map(printable, change.details)),
        )


def _over_time(old: Policy, new: Policy, judge: Judge | None) -> Iterator[Change]:
    """Compares each range of dates, and reports once a change that lasts over several."""
    judged = []
    for period in periods(old, new):
        changes = _differences(policy_on(old, period.since), policy_on(new, period.since))
        judged += [(period, *each) for each in _judged(changes, old, new, (period.since, period.since), judge)]
    # Days on which a change has no effect, as before a table's first version, go with those on which it has one.
    leaning = {change._replace(at=None): way for _, change, proved in judged if (way := effect(*proved))}
    found: dict[Change, tuple[Change, list[DateRange]]] = {}
    for period, plain, proved in judged:
        change = _with_effect(plain, leaning.get(plain._replace(at=None)) if all(proved) else effect(*proved))
        _, spans = found.setdefault(change._replace(at=None), (change, []))
        if spans and period.since - spans[-1].until <= timedelta(days=1):
            spans[-1] = DateRange(spans[-1].since, period.until)
        else:
            spans.append(period)
    for change, spans in found.values():
        yield change if spans == [ALWAYS] else change._replace(period=" and ".join(map(str, spans)))
