"""Finds the rules that cannot mean what they say: those that never fail, pass or apply, and those that are shadowed."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import z3

from ...dsl.diagnostics import Code
from ...dsl.lint import RuleFlaw
from ...dsl.prose.outline import all_rules, periods
from ...dsl.syntax import DateRange
from ...engine.rulebook.model import Policy, Rule
from .conditions import SIDES
from .solving import solver_for
from .treatment import ORDER, PAIR, Treatment
from .unknowns import TRUE, Term, every
from .world import World

Flaw = tuple[Code, str]
"""A warning, and what its message ends with."""
_EFFORT = 300_000
_ADVICE: dict[Code, tuple[str, str]] = {
    Code.NEVER_FAILS: (
        "can never fail",
        "look at its `and`, `or` and comparisons; to state a fact, make it a guarantee",
    ),
    Code.NEVER_PASSES: ("can never pass", "look at the order of its bounds, and at the limits and the rules before it"),
    Code.NEVER_APPLIES: ("can never apply", "its `when` never holds; look at its `and`, `or` and comparisons"),
    Code.SHADOWED: (
        "is shadowed",
        "what it would stop never reaches it; move it with `before`, or change the other rule",
    ),
}


def findings(policy: Policy) -> list[RuleFlaw]:
    """Reports only what is proved. A rule that never passes is reported for any range of dates; the rest, for all."""
    seen: dict[int, list[tuple[DateRange, Flaw | None]]] = {}
    solved: dict[object, dict[int, Flaw | None]] = {}
    for days in periods(policy):
        if (key := _in_force(policy, days.since)) not in solved:
            solved[key] = dict(_flaws(policy, days.since))
        for rule_id, flaw in solved[key].items():
            seen.setdefault(rule_id, []).append((days, flaw))
    found = []
    for rule in all_rules(policy):
        results = seen.get(id(rule), [])
        flaws = [flaw for _, flaw in results if flaw]
        if len(flaws) < len(results):
            flaws = [(flaw[0], f" {days}") for days, flaw in results if flaw and flaw[0] is Code.NEVER_PASSES]
        for code, rest in flaws[:1]:
            verdict, help = _ADVICE[code]
            found.append(RuleFlaw(code, rule, f"rule `{rule.name}` {verdict}{rest}", help))
    return found


def _in_force(policy: Policy, day: date) -> object:
    """Days that differ only in tick tables have the same answers, unless a condition reads the ticks."""
    rules = all_rules(policy)
    parts = [part for rule in rules for part in (rule.when, rule.require)] + [t.body for t in policy.definitions]
    reads = any(node.op in ("on_tick", "ticks_up", "ticks_down") for part in parts if part for node in part.walk())
    ticks = policy.ticks if reads else ()
    dated = (*rules, *policy.limits, *policy.tables, *policy.rates, *policy.timetables, *ticks)
    return tuple(version.covers(day) for version in dated), any(table.covers(day) for table in policy.ticks)


class _Stage(NamedTuple):
    """A rule, and what holds when it is reached."""

    rule: Rule
    about: Any
    may_fail_in: Term
    may_pass_in: Term
    earlier: Sequence[tuple[Rule, Term]]


def _stages(treatment: Treatment) -> Iterator[_Stage]:
    policy = treatment.policy

    def block(rules: Sequence[Rule], about: Any, loose: Term, strict: Term, earlier: list[Any]) -> Iterator[_Stage]:
        for rule in rules:
            yield _Stage(rule, about, loose, strict, tuple(earlier))
            if rule.otherwise != "alert":
                earlier.append((rule, treatment.rule(rule, about).passes))

    if policy.has_book:
        before: list[tuple[Rule, Term]] = []
        formed = treatment.well_formed(ORDER)
        # A rule that no new order passes lets nothing in, whatever an amendment might do.
        new = treatment.world.field("order.age") == 0
        yield from block(policy.every_order_rules.rules, ORDER, formed, every([formed, new]), before)
        entering = every([formed, treatment.asks_to_cross(ORDER), treatment.can_be_priced()])
        yield from block(policy.order_rules.rules, ORDER, entering, every([entering, new]), before)
        # The rules run again before a report, when the quote and the range may have left the price behind.
        qty = treatment.world.field("cross.qty")
        again = every([treatment.resting_pair(ruled=False), treatment.within_orders(), treatment.within_cap(qty)])
        sides = [side._replace(earlier=True) for side in SIDES]
        admitted = [(rule, every(treatment.rule(rule, side).passes for side in sides)) for rule, _ in before]
        priced = every([again, qty > 0, treatment.in_quote()])
        yield from block(policy.cross_rules.rules, PAIR, again, priced, admitted)
    yield from block(policy.special_rules.rules, ORDER, TRUE, TRUE, [])
    yield from block(policy.procedure_rules.rules, ORDER, TRUE, TRUE, [])


def _flaws(policy: Policy, day: date) -> Iterator[tuple[int, Flaw | None]]:
    treatment = Treatment(World(), policy, day)
    if policy.has_book and not (treatment.policy.timetables and treatment.policy.ticks):
        return
    stages = [(stage, treatment.rule(stage.rule, stage.about)) for stage in _stages(treatment)]
    if treatment.lacks_version:
        # Such days are outside the policy's life, and the checker reports those that are not.
        return
    legs = [treatment.listed_legs(thoroughly=False)] if policy.special_rules.rules else []
    solver, dead = solver_for([*treatment.world.loosely(), *legs], _EFFORT), set()
    models: list[Any] = []

    def never(*formulas: Term) -> bool:
        formula = every(formulas)
        if any(z3.is_true(model.eval(formula, model_completion=True)) for model in models[-1:]):
            return False
        solver.push()
        solver.add(formula)
        if (answer := solver.check()) == z3.sat:
            models.append(solver.model())
        solver.pop()
        return bool(answer == z3.unsat)

    for (rule, _, loose, strict, earlier), (applies, passes) in stages:
        # One rule that stops everything would otherwise be blamed on all that follow it.
        earlier = [each for each in earlier if id(each[0]) not in dead]
        reached, fails = [formula for _, formula in earlier], z3.Not(passes)
        flaw: Flaw | None = None
        if never(loose, *reached, fails):
            if never(loose, *reached):
                continue
            if never(loose, applies):
                flaw = (Code.NEVER_APPLIES, "")
            elif never(loose, fails):
                flaw = (Code.NEVER_FAILS, "")
            else:
                culprit = next((other for other, formula in earlier if never(loose, formula, fails)), None)
                flaw = (Code.SHADOWED, f" by `{culprit.name}`" if culprit else " by the rules before it")
        elif rule.require.op != "constant" and never(strict, *reached, applies, passes):
            flaw = (Code.NEVER_PASSES, "")
            dead.add(id(rule))
        # The checker has a warning of its own for a condition that is plainly constant.
        yield id(rule), None if rule.require.op == "constant" and rule.when is None else flaw
