"""Compares what two policies do with every order and pair: the same, tighter, looser, or different."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import z3

from ...dsl.diff.change import UNKNOWN, Strictness, effect
from ...dsl.prose.outline import periods
from ...dsl.syntax import DateRange
from ...engine.events import Input
from ...engine.rulebook.in_force import RulesInForce, policy_on
from ...engine.rulebook.model import Policy
from .conditions import SIDES
from .examples import example_day
from .questions import Answer, Possibility, Question, extend, in_force
from .replay import difference
from .treatment import ADMITTED, ORDER, REJECTED, Treatment
from .unknowns import Term, every, some

Flow = Callable[[Policy, date], Sequence[Input]]
"""Generates a day's events, which may show a difference that the solver cannot."""

_MODELLED = {
    "name", "title", "limits", "tables", "definitions", "matrix", "rates", "totals", "every_order_rules", "order_rules",
    "cross_rules", "special_rules", "procedure_rules", "order_guarantees", "cross_guarantees", "special_guarantees",
    "clauses",
}  # fmt: skip
_MODELLED_WITHIN = {
    "venue": {"cross_marks", "cross_code"},
    "pricing": {"max_trade", "bounds"},
    "priority": {"preferences", "regroup_when"},
    "attributes": {"default"},
    "indicators": {"name"},
    "tiers": {"name", "principal"},
    "timetables": {"name"},
}
_NO_EFFECT = {"notes", "title", "since", "until"}
_NAMES = {"timetables": "sessions", "crossing": "when matching runs", "pools": "other pools", "ticks": "tick tables"}


class MatterCompared(NamedTuple):
    """The answer on one matter, such as which orders are admitted, over a range of dates."""

    matter: str
    days: DateRange
    answer: Answer


def unmodelled(old: Policy, new: Policy, day: date) -> list[str]:
    """Names the parts that differ on a day and that no proof covers. A part counts unless it is known to be covered."""
    before, after = (policy_on(policy, day).model_dump(exclude=_MODELLED) for policy in (old, new))
    for dump, policy in ((before, old), (after, new)):
        dump["ticks"] = [{"default": [table.name for table in policy.ticks[:1]]}, *dump["ticks"]]
        dump["sweeps at an age"] = _sweep_times(policy, day)
        dump["principal tiers"] = sorted(policy.tiers.house)
        dump["special crossings"] = bool(policy.special_rules.rules)
    ignored = {part: _NO_EFFECT | _MODELLED_WITHIN.get(part, set()) for part in after if part not in _NO_EFFECT}
    parts = [part for part, fields in ignored.items() if _less(before[part], fields) != _less(after[part], fields)]
    for part, block, differ in (("priority", "order", _queues_differ), ("price bounds", "cross", _bounds_differ)):
        if part not in parts and not Question((old, new), DateRange(day, day), block, differ).is_impossible():
            parts.append(part)
    return [_NAMES.get(part, part.replace("_", " ")) for part in parts]


def _sweep_times(policy: Policy, day: date) -> object:
    """A rule on an age makes the engine sweep when that age is reached, so its form matters as well as its meaning."""
    blocking = [rule for rule in policy.cross_rules.rules if rule.otherwise != "alert"]
    parts = [*(part for rule in blocking for part in (rule.when, rule.require)), *(t.body for t in policy.definitions)]
    if not any(node.op == "field" and node.value.endswith(".age") for part in parts if part for node in part.walk()):
        return (), (), False
    rules = RulesInForce(policy, day)
    return rules.rest_times, rules.quote_times, rules.reads_quote_age


def _less(dumped: Any, fields: set[str]) -> Any:
    if isinstance(dumped, dict):
        # Only a clause has notes; any other mapping is the policy's own data.
        return {k: _less(v, fields) for k, v in dumped.items() if k not in fields} if "notes" in dumped else dumped
    return [_less(each, fields) for each in dumped] if isinstance(dumped, tuple | list) else dumped


def _queues_differ(old: Treatment, new: Treatment) -> Term:
    def keys(treatment: Treatment) -> list[Term]:
        priority = treatment.policy.priority
        regroups = treatment.whole(priority.regroup_when, ORDER).holds if priority.regroup_when else priority.regroup
        return [z3.And(regroups), *(treatment.whole(key.when, ORDER).holds for key in priority.preferences)]

    return z3.And(old.well_formed(ORDER), _any_differ(keys(old), keys(new)))


def _bounds_differ(old: Treatment, new: Treatment) -> Term:
    def bounds(treatment: Treatment, side: Any) -> list[Term]:
        return [part for applies, price in treatment.bounds(side) for part in (applies, z3.If(applies, price, 0))]

    return some(_any_differ(bounds(old, side), bounds(new, side)) for side in SIDES)


def _any_differ(before: list[Term], after: list[Term]) -> Term:
    return len(before) != len(after) or some(was != now for was, now in zip(before, after, strict=True))


def _orders_differ(old: Treatment, new: Treatment) -> Term:
    def treatment(each: Treatment) -> list[Term]:
        if each.world.concrete:
            return [each.fate()]
        # An amendment outside the pool meets only the rules for every order, and a resting order only some rules.
        rules = each.policy.every_order_rules.rules
        outside = [each.passes(each.kept("every order", rules, resting), ORDER) for resting in (False, True)]
        return [each.fate(), *outside, z3.And(each.asks_to_cross(ORDER), each.admitted(ORDER, resting=True))]

    return every([old.well_formed(ORDER), new.well_formed(ORDER), _any_differ(treatment(old), treatment(new))])


def _pairs_differ(old: Treatment, new: Treatment) -> Term:
    made = [each.crosses() for each in (old, new)]
    cancels = [z3.And(each.tried(), each.cancels_newer()) for each in (old, new)]
    marked = z3.Or(old.alerts("cross") != new.alerts("cross"), old.market_code() != new.market_code())
    differ = z3.Or(made[0] != made[1], cancels[0] != cancels[1], z3.And(made[0], marked))
    return every([old.resting_pair(), new.resting_pair(), differ])


def _caps_differ(old: Treatment, new: Treatment) -> Term:
    qty = old.world.field("cross.qty")
    reached = z3.Or(old.crosses(), new.crosses()) if old.world.concrete else True
    return z3.And(reached, qty > 0, old.can_be_priced(), old.within_cap(qty) != new.within_cap(qty))


def _specials_differ(old: Treatment, new: Treatment) -> Term:
    alerts = old.alerts("special_cross") != new.alerts("special_cross")
    return z3.If(old.special_accepted(), z3.Or(z3.Not(new.special_accepted()), alerts), new.special_accepted())


def _steps_differ(old: Treatment, new: Treatment) -> Term:
    return _step_accepted(old) != _step_accepted(new)


def _step_accepted(treatment: Treatment) -> Term:
    return treatment.passes(treatment.policy.procedure_rules.rules, ORDER)


def _matters(old: Policy, new: Policy) -> Iterator[tuple[str, str, Possibility]]:
    if old.has_book and new.has_book:
        yield from (("orders", "order", _orders_differ), ("pairs", "cross", _pairs_differ))
        if old.pricing.max_trade or new.pricing.max_trade:
            yield "largest_trade", "cross", _caps_differ
    if old.special_rules.rules or new.special_rules.rules:
        yield "special_crossings", "special_cross", _specials_differ
    if old.methods.rows or new.methods.rows:
        yield "timed_crossings", "procedure", _steps_differ


def same_as(
    old: Policy, new: Policy, names: tuple[str, str], today: date, flow: Flow | None = None
) -> list[MatterCompared]:
    """Compares two policies on every matter. They are the same only if every answer is `proved`."""
    found: dict[str, list[MatterCompared]] = {}
    proved: dict[object, Answer] = {}
    reproduce = partial(difference, old, new, names)
    for days in periods(old, new):
        answers = {}
        for matter, block, differ in _matters(old, new):
            key = (matter, in_force(old, block, days.since), in_force(new, block, days.since))
            answers[matter] = proved.get(key) or Question((old, new), days, block, differ).settle(today, reproduce)
            if answers[matter].status == "proved":
                proved[key] = answers[matter]
        if parts := unmodelled(old, new, days.since):
            answers["the_rest"] = Answer("undecided", f"no proof covers a difference in: {', '.join(parts)}")
        doubts = [matter for matter, answer in answers.items() if answer.status == "undecided"]
        shown = any(answer.example for answer in answers.values())
        day = example_day((old, new), days, today) if flow and doubts and not shown else None
        if flow and day and (example := reproduce(flow(old, day))):
            answers[doubts[-1]] = Answer("refuted", f"in generated flow; {answers[doubts[-1]].remark}", example)
        for matter, answer in answers.items():
            extend(found.setdefault(matter, []), MatterCompared(matter, days, answer), today)
    return [each for runs in found.values() for each in runs]


def _lets_more(block: str, one: Treatment, other: Treatment) -> Term:
    """Returns whether one policy lets through something of a block's kind that the other stops."""
    if block == "order":
        fate, others = one.fate(), other.fate()
        freer = z3.Or(z3.And(fate == ADMITTED, others != ADMITTED), z3.And(fate != REJECTED, others == REJECTED))
        return z3.And(one.well_formed(ORDER), freer)
    if block == "cross":
        spared = z3.And(other.tried(), other.cancels_newer(), z3.Not(one.cancels_newer()))
        stopped = z3.And(one.crosses(), z3.Not(other.crosses()))
        return z3.And(one.resting_pair(), other.resting_pair(), z3.Or(stopped, spared))
    accepted = Treatment.special_accepted if block == "special_cross" else _step_accepted
    return z3.And(accepted(one), z3.Not(accepted(other)))


def _never_freer(one: Policy, other: Policy, days: DateRange) -> bool:
    blocks = ["order", "cross"] * one.has_book + ["special_cross", "procedure"] * one.has_procedures
    return all(Question((one, other), days, block, partial(_lets_more, block)).is_impossible() for block in blocks)


def direction(old: Policy, new: Policy, ranges: Sequence[DateRange]) -> Strictness:
    """Returns whether it is proved that the new policy is no looser, and that it is no tighter, on all these days."""
    # An attribute that only one policy has can matter only through its rules.
    was, now = ({(row.subject, row.name): row for row in policy.attributes.rows} for policy in (old, new))
    alike = all(
        len({(r.type, r.element, r.choices, r.fix_tag) for r in (was[k], now[k])}) == 1 for k in was.keys() & now
    )
    if any(set(unmodelled(old, new, days.since)) - ({"attributes"} if alike else set()) for days in ranges):
        return UNKNOWN
    return Strictness(*(all(_never_freer(*pair, days) for days in ranges) for pair in ((new, old), (old, new))))


def overall(old: Policy, new: Policy, day: date | None = None) -> str | None:
    """Says what is proved of a change as a whole, on one day or on all: `the same`, `tighter`, `looser` or nothing."""
    ranges = [DateRange(day, day)] if day else periods(old, new)
    no_looser, no_tighter = direction(old, new, ranges)
    questions = (
        Question((old, new), days, block, differ) for days in ranges for _, block, differ in _matters(old, new)
    )
    if no_looser and no_tighter and all(question.is_impossible() for question in questions):
        return "the same"
    return effect(no_looser, no_tighter)
