"""Proves or refutes a policy's guarantees, for each range of dates."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from itertools import product
from typing import NamedTuple

import z3

from ...dsl.prose.outline import periods
from ...dsl.syntax import DateRange
from ...engine.rulebook.model import Policy, Rule
from .questions import Answer, Question, extend, in_force
from .replay import breach
from .solving import Solver
from .treatment import ORDER, Treatment
from .unknowns import TRUE, Term
from .world import World

_NOUNS = {"order": "order is admitted", "cross": "cross is made", "special_cross": "special crossing is accepted"}


class Proof(NamedTuple):
    """The answer for one guarantee, over days on which it is the same."""

    block: str
    rule: Rule
    days: DateRange
    answer: Answer


def prove(policy: Policy, today: date) -> list[Proof]:
    """Answers every guarantee. An example is dated as near to `today` as its range allows."""
    runs: dict[int, list[Proof]] = {id(rule): [] for block in policy.guarantee_blocks.values() for rule in block.rules}
    proved: dict[object, Answer] = {}
    for days, (word, block) in product(periods(policy), policy.guarantee_blocks.items()):
        rules = [rule for rule in block.rules if rule.covers(days.since)]
        key = in_force(policy, word, days.since)
        answers = _answers(policy, word, [rule for rule in rules if (id(rule), key) not in proved], days, today)
        for rule in rules:
            answer = proved.get((id(rule), key)) or next(answers)
            if answer.status == "proved":
                proved[id(rule), key] = answer
            extend(runs[id(rule)], Proof(word, rule, days, answer), today)
    return [proof for run in runs.values() for proof in run]


def _happens(block: str, treatment: Treatment) -> Term:
    if block == "order":
        return treatment.admitted(ORDER)
    return treatment.crosses() if block == "cross" else treatment.special_accepted()


def _broken(block: str, rule: Rule, treatment: Treatment) -> Term:
    return z3.And(_happens(block, treatment), z3.Not(treatment.rule_of(block, rule).passes))


def _answers(policy: Policy, block: str, rules: Sequence[Rule], days: DateRange, today: date) -> Iterator[Answer]:
    """Puts all of a block's guarantees to one solver, and looks more closely at those that it does not prove."""
    if not rules:
        return
    treatment = Treatment(World(), policy, days.since)
    facts = [_happens(block, treatment)]
    formulas = [treatment.rule_of(block, rule) for rule in rules]
    facts += [treatment.listed_legs()] if block == "special_cross" else []
    solver = Solver([*facts, *treatment.world.loosely()])
    nothing_happens = solver.rules_out(briefly=True)
    for rule, (applies, passes) in zip(rules, formulas, strict=True):
        if nothing_happens or (applies is not TRUE and solver.rules_out(applies, briefly=True)):
            yield Answer("proved", f"only because no {_NOUNS[block]}{' to which it applies' * (not nothing_happens)}")
        elif solver.rules_out(z3.Not(passes)):
            yield Answer("proved")
        else:
            question = Question([policy], days, block, partial(_broken, block, rule))
            yield question.look_closer(today, partial(breach, policy, block, rule))
