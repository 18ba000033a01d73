"""Finds the rules that cannot mean what they say: those that never fail, pass or apply, and those that are shadowed."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import z3

from ...dsl.diagnostics import Code
from ...dsl.lint import RuleFlaw
from ...dsl.prose.outline import all_rules, periods
from ...dsl.syntax import DateRange
from ...engine.rulebook.added_rules import lifts_added_rule, replacing
from ...engine.rulebook.expression import Expr
from ...engine.rulebook.model import Policy, Rule
from ...engine.rulebook.render import render
from .conditions import SIDES
from .equivalence import sweep_causes
from .solving import Solver
from .treatment import ORDER, PAIR, Treatment
from .unknowns import TRUE, Term, every, some
from .world import World


class Flaw(NamedTuple):
    code: Code
    verdict: str
    help: str


_EFFORT = 300_000
_LOOK = "look at its `and`, `or` and comparisons"
_NEVER_FAILS = Flaw(Code.NEVER_FAILS, "can never fail", f"{_LOOK}; to state a fact, make it a guarantee")
_NEVER_PASSES = Flaw(
    Code.NEVER_PASSES, "can never pass", "look at the order of its bounds, and at the limits and the rules before it"
)
_NEVER_APPLIES = Flaw(Code.NEVER_APPLIES, "can never apply", f"its `when` never holds; {_LOOK}")
_LAPSED = Flaw(Code.NEVER_PASSES, "", "")
"""It never passes on a day when a limit or a table has no version, for which the checker has a warning of its own."""
_UNREACHED = "what it would stop never reaches it"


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
        if flaw := _on_all_days(seen.get(id(rule), [])):
            found.append(RuleFlaw(flaw.code, rule, f"rule `{rule.name}` {flaw.verdict}", flaw.help))
    return found


def _on_all_days(results: Sequence[tuple[DateRange, Flaw | None]]) -> Flaw | None:
    flaws = [flaw for _, flaw in results]
    if never := [days for days, flaw in results if flaw is _NEVER_PASSES]:
        is_always = set(flaws) <= {_NEVER_PASSES, _LAPSED}
        return _NEVER_PASSES if is_always else _NEVER_PASSES._replace(verdict=f"{_NEVER_PASSES.verdict} {never[0]}")
    kinds = {flaw.code if flaw and flaw.code is Code.SHADOWED else flaw for flaw in flaws}
    return flaws[0] if len(kinds) == 1 and flaws[0] is not _LAPSED else None


def _in_force(policy: Policy, day: date) -> object:
    """Days that differ only in tick tables have the same answers, unless a condition reads the ticks."""
    rules = all_rules(policy)
    parts = [part for rule in rules for part in (rule.when, rule.require)] + [t.body for t in policy.definitions]
    reads = any(node.op in ("on_tick", "ticks_up", "ticks_down") for part in parts if part for node in part.walk())
    ticks = policy.ticks if reads else ()
    dated = (*rules, *policy.limits, *policy.tables, *policy.rates, *policy.timetables, *ticks)
    return tuple(version.covers(day) for version in dated), any(table.covers(day) for table in policy.ticks)


class _Earlier(NamedTuple):
    rule: Rule
    passes: Term
    is_kept: bool
    """False for an order rule that a resting order does not meet again."""


class _Stage(NamedTuple):
    """A rule, and what holds when it is reached."""

    word: str
    rule: Rule
    may_fail_in: Term
    may_pass_in: Term
    earlier: Sequence[_Earlier]
    is_kept: bool


def _stages(treatment: Treatment) -> Iterator[_Stage]:
    policy = treatment.policy

    def block(word: str, loose: Term, strict: Term, earlier: list[_Earlier]) -> Iterator[_Stage]:
        for rule in policy.rule_blocks[word].rules:
            is_kept = word not in ("every order", "order") or treatment.is_kept(word, rule)
            yield _Stage(word, rule, loose, strict, tuple(earlier), is_kept)
            if rule.otherwise != "alert":
                earlier.append(_Earlier(rule, treatment.rule_of(word, rule).passes, is_kept))

    if policy.has_book:
        before: list[_Earlier] = []
        formed = treatment.well_formed(ORDER)
        # A rule that no new order passes lets nothing in, whatever an amendment might do.
        new = treatment.world.field("order.age") == 0
        yield from block("every order", formed, every([formed, new]), before)
        entering = every([formed, treatment.asks_to_cross(ORDER), treatment.can_be_priced()])
        yield from block("order", entering, every([entering, new]), before)
        # The rules run again before a report, when the quote and the range may have left the price behind.
        again = every([treatment.resting_pair(ruled=False), treatment.fits()])
        sides = [side._replace(earlier=True) for side in SIDES]
        admitted = [
            each._replace(passes=every(treatment.rule(each.rule, side).passes for side in sides))
            for each in before
            if each.is_kept
        ]
        priced = some([treatment.in_quote(), treatment.in_priced_session()])
        yield from block("cross", again, every([again, treatment.qty > 0, priced]), admitted)
    yield from block("special_cross", TRUE, TRUE, [])
    yield from block("procedure", TRUE, TRUE, [])


def _flaws(policy: Policy, day: date) -> Iterator[tuple[int, Flaw | None]]:
    treatment = Treatment(World(), policy, day)
    if policy.has_book and not (treatment.policy.timetables and treatment.policy.ticks):
        return
    stages = [(stage, treatment.rule_of(stage.word, stage.rule)) for stage in _stages(treatment)]
    if treatment.lacks_version and not treatment.policy.timetables:
        # Such days are outside the policy's life.
        return
    legs = [treatment.listed_legs(thoroughly=False)] if policy.special_rules.rules else []
    never, dead = Solver([*treatment.world.loosely(), *legs], _EFFORT).rules_out, set()
    for (word, rule, loose, strict, earlier, is_kept), (applies, passes) in stages:
        # One rule that stops everything would otherwise be blamed on all that follow it.
        earlier = [each for each in earlier if id(each.rule) not in dead]
        kept, fails = [each for each in earlier if each.is_kept or not is_kept], z3.Not(passes)
        reached = [each.passes for each in kept]
        flaw: Flaw | None = None
        if never(loose, *reached, fails):
            if never(loose, *reached):
                continue
            if never(loose, applies):
                flaw = _NEVER_APPLIES
            elif never(loose, fails):
                flaw = _NEVER_FAILS
            else:
                culprit = next((each.rule for each in kept if never(loose, each.passes, fails)), None)
                flaw = _shadowed(treatment, word, rule, f"`{culprit.name}`" if culprit else "the rules before it")
        elif rule.require.op != "constant" and never(strict, *(each.passes for each in earlier), applies, passes):
            flaw = _LAPSED if treatment.lacks_version else _NEVER_PASSES
            dead.add(id(rule))
        else:
            about = PAIR if word == "cross" else ORDER
            parts = (part for each in (rule.when, rule.require) if each for part in _choices(treatment.expanded(each)))
            if part := next((part for part in parts if never(treatment.whole(part, about).holds)), None):
                verdict = f"has a part that can never hold: `{render(part, policy.venue.currency)}`"
                flaw = Flaw(
                    Code.NEVER_APPLIES, verdict, "look at the order of its bounds; `between` takes hours past midnight"
                )
        # The checker has a warning of its own for a condition that is plainly constant.
        yield id(rule), None if rule.require.op == "constant" and rule.when is None else flaw


def _shadowed(treatment: Treatment, word: str, rule: Rule, by: str) -> Flaw:
    """A rule that stops nothing may still do something by being there, and is then not called shadowed."""
    today, day = treatment.policy, treatment.day
    without = replacing(today, word, rule)
    if lifts_added_rule(word, today, rule):
        effect = "it takes the place of a rule that the matcher would add"
    elif word == "every order" and treatment.binds_blocks(rule):
        effect = "it is also applied to special crossings"
    elif word == "cross" and sweep_causes(today, day) != sweep_causes(without, day):
        effect = "removing it would change when the book is swept"
    else:
        return Flaw(
            Code.SHADOWED, f"is shadowed by {by}", f"{_UNREACHED}; move it with `before`, or change the other rule"
        )
    return Flaw(Code.NEVER_FAILS, f"can never fail after {by}", f"{_UNREACHED}, but {effect}")


def _choices(condition: Expr, is_choice: bool = False) -> Iterator[Expr]:
    """Yields the ranges and conjunctions that could be impossible while the whole condition still makes sense."""
    if is_choice and condition.op in ("and", "between"):
        yield condition
    if condition.op in ("and", "or", "not", "definition"):
        for arg in condition.args:
            yield from _choices(arg, is_choice or condition.op in ("or", "not"))
