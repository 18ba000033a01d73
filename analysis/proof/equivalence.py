"""Compares what two policies do with every order and pair: the same, tighter, looser, or different."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import z3

from ...dsl.diff.change import UNKNOWN, Strictness, effect
from ...dsl.prose.outline import periods
from ...dsl.syntax import DateRange
from ...engine.events import Input
from ...engine.rulebook.added_rules import added_to
from ...engine.rulebook.expression import Expr
from ...engine.rulebook.in_force import RulesInForce, policy_on
from ...engine.rulebook.model import Minimums, Policy
from ...engine.rulebook.reads import may_pass_when_smaller, nodes, reads_contra
from ...engine.rulebook.tables import expand, with_terms_expanded
from .conditions import SIDES
from .examples import example_day
from .questions import Answer, Possibility, Question, extend, in_force
from .replay import difference
from .treatment import ORDER, Treatment
from .unknowns import FALSE, Term, every, some
from .world import Subjects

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
_AFTER_A_FILL = "sweeps after a fill"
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
        dump |= sweep_causes(policy, day)
        dump["bounds on orders for other pools"] = _bound_conditions(policy)
        dump["priority"]["keys that read contra"] = _keys_that_read_contra(policy)
        dump["principal tiers"] = sorted(policy.tiers.house)
        dump["special crossings"] = bool(policy.special_rules.rules)
        rates = policy_on(policy, day).rates if policy.special_rules.rules else ()
        dump["rates for special crossings"] = {rate.currency: rate.value for rate in rates}
    ignored = {part: _NO_EFFECT | _MODELLED_WITHIN.get(part, set()) for part in after if part not in _NO_EFFECT}
    parts = [part for part, fields in ignored.items() if _less(before[part], fields) != _less(after[part], fields)]
    for part, (is_used, values) in _SETTINGS.items():
        question = Question((old, new), DateRange(day, day), "cross", partial(_values_differ, values))
        if part not in parts and (is_used(old) or is_used(new)) and not question.is_impossible():
            parts.append(part)
    return [_NAMES.get(part, part.replace("_", " ")) for part in parts]


def sweep_causes(policy: Policy, day: date) -> dict[str, object]:
    """Returns the causes of a sweep that the engine takes from the form of the cross rules, whatever they mean."""
    today, terms = policy_on(policy, day), {term.name: term for term in policy.definitions}
    own = with_terms_expanded((rule for rule in today.cross_rules.rules if rule.otherwise != "alert"), terms)
    ages: object = (), (), False
    if any(node.op == "field" and node.value.endswith(".age") for rule in own for node in nodes(rule)):
        rules = RulesInForce(policy, day)
        ages = rules.rest_times, rules.quote_times, rules.reads_quote_age
    return {"sweeps at an age": ages, _AFTER_A_FILL: any(map(may_pass_when_smaller, own + added_to("cross", today)))}


def _bound_conditions(policy: Policy) -> list[Expr | None]:
    """Whether a bound keeps an order from other pools depends on how its `when` is written."""
    terms = {term.name: term for term in policy.definitions}
    return [bound.when and expand(bound.when, terms) for bound in policy.pricing.bounds if policy.pools.rows]


def _less(dumped: Any, fields: set[str]) -> Any:
    if isinstance(dumped, dict):
        # Only a clause has notes; any other mapping is the policy's own data.
        return {k: _less(v, fields) for k, v in dumped.items() if k not in fields} if "notes" in dumped else dumped
    return [_less(each, fields) for each in dumped] if isinstance(dumped, tuple | list) else dumped


def _keys_that_read_contra(policy: Policy) -> list[bool]:
    """Such a key causes no hold, so it differs from one that always has the same value without reading the contra."""
    terms = {term.name: term for term in policy.definitions}
    return [reads_contra(expand(key.when, terms)) for key in policy.priority.preferences]


def _priority_keys(treatment: Treatment) -> list[Term]:
    priority, pair = treatment.policy.priority, Subjects("order", "contra")
    regroups = treatment.holds(priority.regroup_when, pair) if priority.regroup else FALSE
    return [regroups, *(treatment.holds(key.when, pair) for key in priority.preferences)]


def _bounds(treatment: Treatment) -> list[Term]:
    bounds = ((side.order == "buy", *bound) for side in SIDES for bound in treatment.bounds(side))
    return [part for buys, applies, price in bounds for part in (z3.BoolVal(buys), applies, z3.If(applies, price, 0))]


def _session_prices(treatment: Treatment) -> list[Term]:
    return [z3.If(price.defined, price.value, 0) for price in treatment.session_prices().values()]


def _offsets(treatment: Treatment) -> list[Term]:
    return [treatment.offset(row, ORDER) for row in treatment.policy.indicators.rows if row.own_offset]


def _minimum_lines(treatment: Treatment) -> list[Term]:
    minimums = treatment.policy.minimums or Minimums()
    whens = [line.when for line in minimums.add_ups] + [line.when for line in minimums.remainders]
    return [treatment.holds(when, ORDER) for when in whens]


def _firm_order_lines(treatment: Treatment) -> list[Term]:
    conditionals = treatment.policy.conditionals
    return [treatment.holds(line.when, ORDER) for line in (conditionals.meet_firm if conditionals else ())]


_SETTINGS: dict[str, tuple[Callable[[Policy], object], Callable[[Treatment], list[Term]]]] = {
    "priority": (lambda policy: policy.priority.preferences or policy.priority.regroup, _priority_keys),
    "price bounds": (lambda policy: policy.pricing.bounds, _bounds),
    "pricing": (lambda policy: policy.pricing.session_prices, _session_prices),
    "indicators": (lambda policy: any(row.own_offset for row in policy.indicators.rows), _offsets),
    "minimums": (lambda policy: policy.minimums, _minimum_lines),
    "conditionals": (lambda policy: policy.conditionals, _firm_order_lines),
}
"""Parts that may read a limit, a table, a term or a default, and so differ though they are written alike.

Each has a test of whether a policy uses it, and its values.
"""


def _values_differ(values: Callable[[Treatment], list[Term]], old: Treatment, new: Treatment) -> Term:
    return every([old.well_formed(ORDER), _any_differ(values(old), values(new))])


def _any_differ(before: list[Term], after: list[Term]) -> Term:
    return len(before) != len(after) or some(was != now for was, now in zip(before, after, strict=True))


def _orders_differ(old: Treatment, new: Treatment) -> Term:
    fates = ([each.fate()] if each.world.concrete else each.fates() for each in (old, new))
    return every([old.well_formed(ORDER), new.well_formed(ORDER), _any_differ(*fates)])


def _pairs_differ(old: Treatment, new: Treatment) -> Term:
    made = [each.matches() for each in (old, new)]
    cancels = [z3.And(each.tried(), each.cancels_newer()) for each in (old, new)]
    marked = z3.Or(old.alerts("cross") != new.alerts("cross"), old.market_code() != new.market_code())
    differ = z3.Or(made[0] != made[1], cancels[0] != cancels[1], z3.And(made[0], marked))
    return every([old.resting_pair(), new.resting_pair(), differ])


def _caps_differ(old: Treatment, new: Treatment) -> Term:
    qty = old.qty
    reached = z3.Or(old.matches(), new.matches()) if old.world.concrete else True
    return z3.And(reached, qty > 0, old.can_be_priced(), old.within_cap(qty) != new.within_cap(qty))


def _specials_differ(old: Treatment, new: Treatment) -> Term:
    alerts = old.alerts("special_cross") != new.alerts("special_cross")
    return z3.If(old.special_accepted(), z3.Or(z3.Not(new.special_accepted()), alerts), new.special_accepted())


def _steps_differ(old: Treatment, new: Treatment) -> Term:
    return old.step_accepted() != new.step_accepted()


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
        freer = some(own > others for own, others in zip(one.fates(), other.fates(), strict=True))
        return z3.And(one.well_formed(ORDER), freer)
    if block == "cross":
        # A larger trade also admits an order with a larger minimum.
        larger = every([one.can_be_priced(), one.within_cap(one.qty), z3.Not(other.within_cap(one.qty))])
        other, alike = one.uncut(other)
        spared = z3.And(other.tried(), other.cancels_newer(), z3.Not(one.cancels_newer()))
        stopped = z3.And(one.matches(), z3.Not(other.matches()))
        return z3.Or(larger, z3.And(one.resting_pair(), other.resting_pair(), alike, z3.Or(stopped, spared)))
    accepted = Treatment.special_accepted if block == "special_cross" else Treatment.step_accepted
    return z3.And(accepted(one), z3.Not(accepted(other)))


def _never_freer(one: Policy, other: Policy, days: DateRange) -> bool:
    blocks = ["order", "cross"] * one.has_book + ["special_cross", "procedure"] * one.has_procedures
    return all(Question((one, other), days, block, partial(_lets_more, block)).is_impossible() for block in blocks)


def _unproved(old: Policy, new: Policy, ranges: Sequence[DateRange]) -> set[str]:
    """Names the unmodelled parts that differ. An attribute that only one policy has matters only through its rules."""
    was, now = ({(row.subject, row.name): row for row in policy.attributes.rows} for policy in (old, new))
    kind = attrgetter("type", "element", "choices", "fix_tag", "market_data")
    alike = all(kind(was[name]) == kind(now[name]) for name in was.keys() & now)
    return {
        part for days in ranges for part in unmodelled(old, new, days.since) if not (alike and part == "attributes")
    }


def _strictness(old: Policy, new: Policy, ranges: Sequence[DateRange], unproved: set[str]) -> Strictness:
    # A sweep after a fill only brings forward a cross that the rules allow.
    if unproved - {_AFTER_A_FILL}:
        return UNKNOWN
    return Strictness(*(all(_never_freer(*pair, days) for days in ranges) for pair in ((new, old), (old, new))))


def direction(old: Policy, new: Policy, ranges: Sequence[DateRange]) -> Strictness:
    """Returns whether it is proved that the new policy is no looser, and that it is no tighter, on all these days."""
    return _strictness(old, new, ranges, _unproved(old, new, ranges))


def overall(old: Policy, new: Policy, day: date | None = None) -> str | None:
    """Says what is proved of a change as a whole, on one day or on all: `the same`, `tighter`, `looser` or nothing."""
    ranges = [DateRange(day, day)] if day else periods(old, new)
    unproved = _unproved(old, new, ranges)
    no_looser, no_tighter = _strictness(old, new, ranges, unproved)
    questions = (
        Question((old, new), days, block, differ) for days in ranges for _, block, differ in _matters(old, new)
    )
    if no_looser and no_tighter and not unproved and all(question.is_impossible() for question in questions):
        return "the same"
    return effect(no_looser, no_tighter)
