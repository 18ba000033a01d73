"""Two policies are compared as they stand on a day, once for each stretch of days on which neither changes."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from functools import partial

from ...engine.rulebook.in_force import policy_on
from ...engine.rulebook.model import RULE_FIELDS, Policy
from ...formats.escaping import printable
from ..checker.versions import days
from ..prose.periods import periods
from ..prose.subjects import block_name
from ..prose.text import capital
from ..syntax import ALWAYS, DateRange
from . import blocks, hours, limits, notes, procedures, routing, rules, tables, ticks, tiers, versions
from .change import Change

Comparer = Callable[[Policy, Policy], Iterable[Change]]

ASSUMPTIONS, WORDING, OTHER = "Assumptions", "Wording and sources", "Other"
SECTIONS: dict[str, tuple[Comparer, ...]] = {
    "Venue": (blocks.venue, hours.special_days, blocks.instrument_list),
    "Sessions": (hours.sessions, blocks.crossing),
    "Instrument kinds": (procedures.kinds,),
    "Limits": (limits.limits,),
    "Tables": (tables.tables,),
    "Defined terms": (limits.definitions,),
    "Ticks": (ticks.ticks,),
    "Indicators and other pools": (routing.indicators, routing.pools),
    "Tiers": (tiers.tiers,),
    "Pricing": (blocks.pricing,),
    "Priority": (blocks.priority,),
    "Procedures": (procedures.methods, procedures.cooling_offs),
    **{capital(block_name(word)): (partial(rules.rules, word),) for word in RULE_FIELDS},
    OTHER: (),
    ASSUMPTIONS: (notes.assumptions,),
    WORDING: (notes.identity, notes.sources),
}


def compare(old: Policy, new: Policy, old_day: date | None = None, new_day: date | None = None) -> list[Change]:
    """Every difference, in reading order. With a day, or one for each side, only what is in force then."""
    changes = list(_filed("Ticks", versions.default_ticks(old, new)))
    if day := old_day or new_day:
        both = (day, new_day or day)
        changes += _as_they_stand(_on(old, both[0], both), _on(new, both[1], both))
    elif old.fingerprint != new.fingerprint:
        changes += [*_over_time(old, new), *_filed(WORDING, versions.divisions(old, new))]
        changes = changes or list(_filed(OTHER, [versions.arrangement(old, new)]))
    return sorted(changes, key=lambda change: list(SECTIONS).index(change.section))


def _on(policy: Policy, day: date, asked: tuple[date, date]) -> Policy:
    kept = {name: tuple(d for d in getattr(policy.venue, name) if d in asked) for name in ("closed_days", "half_days")}
    return policy_on(policy, day).model_copy(update={"venue": policy.venue.model_copy(update=kept)})


def _as_they_stand(old: Policy, new: Policy) -> Iterator[Change]:
    for section, comparers in SECTIONS.items():
        for comparer in comparers:
            yield from _filed(section, comparer(old, new))


def _filed(section: str, changes: Iterable[Change]) -> Iterator[Change]:
    for change in changes:
        yield change._replace(
            section=WORDING if change.wording and section != ASSUMPTIONS else section,
            summary=printable(change.summary),
            remark=printable(change.remark),
            details=tuple(map(printable, change.details)),
        )


def _over_time(old: Policy, new: Policy) -> Iterator[Change]:
    """A change that lasts over several stretches is said once."""
    found: dict[Change, tuple[Change, list[DateRange]]] = {}
    for period in periods(old, new):
        for change in _as_they_stand(policy_on(old, period.since), policy_on(new, period.since)):
            _, spans = found.setdefault(change._replace(at=None), (change, []))
            if spans and period.since - spans[-1].until <= timedelta(days=1):
                spans[-1] = DateRange(spans[-1].since, period.until)
            else:
                spans.append(period)
    for change, spans in found.values():
        yield change if spans == [ALWAYS] else change._replace(period=" and ".join(map(days, spans)))
