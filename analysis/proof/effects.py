"""Proves one change tighter or looser, from the conditions that it affects. This is the judge of `dsl.diff.compare`."""

from collections.abc import Iterator, Sequence
from datetime import date

import z3

from ...dsl.diff.change import UNKNOWN, Part, Strictness
from ...dsl.prose.outline import other_uses, reached
from ...dsl.syntax import DateRange
from ...engine.rulebook.added_rules import lifts_added_rule
from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.in_force import policy_on
from ...engine.rulebook.model import Policy, Rule
from ...engine.rulebook.operands import limit_value
from .conditions import Translated
from .equivalence import direction
from .solving import Solver
from .treatment import Treatment
from .unknowns import FALSE, TRUE, Term, every, some
from .world import Subjects, World

Outcomes = list[tuple[Term, Term]]
"""For each test, when it passes before the change and when it passes after it."""
_MEANINGS = {"limit": "value", "definition": "cases"}


def judge(old: Policy, new: Policy, days: tuple[date, date], part: Part) -> Strictness:
    """Judges a rule under its own policy on each side, and anything else by its uses in the new policy."""
    if old.venue.currency != new.venue.currency:
        return UNKNOWN
    after = Treatment(World(), new, days[1])
    match part.kind:
        case "rule" | "guarantee":
            return _strictness(after, _of_changed_rule(Treatment(after.world, old, days[0], after.legs), after, part))
        case "cap":
            return _of_changed_cap(policy_on(old, days[0]), after)
        case "lookup" | "matrix" | "over":
            before, after = (_Varied(after, new, part, varied) for varied in (False, True))
            return _by_uses(before, after, part)
        case "limit" | "definition":
            try:
                return _redefined(policy_on(old, days[0]), new, after, part)
            except (ValueError, RecursionError, z3.Z3Exception):
                # The old term names something to which the new policy gives another meaning.
                return UNKNOWN


def _of_changed_rule(before: Treatment, after: Treatment, part: Part) -> Outcomes:
    word = part.within

    def named(policy: Policy) -> Rule:
        blocks = policy.rule_blocks if part.kind == "rule" else policy.guarantee_blocks
        return next(rule for rule in blocks[word].rules if rule.name == part.name)

    was, now = named(before.policy), named(after.policy)
    if part.kind == "guarantee":
        return [(_passes(before, word, [was]), _passes(after, word, [now]))]
    if lifts_added_rule(word, before.policy, was) or lifts_added_rule(word, after.policy, now):
        return _of_rules(word, before, [was, *before.added(word)], after, [now, *after.added(word)])
    return _of_rules(word, before, [was], after, [now])


def _of_rules(word: str, before: Treatment, was: Sequence[Rule], after: Treatment, now: Sequence[Rule]) -> Outcomes:
    """Compares rules wherever they run: at first, again while an order rests, and for a special crossing."""

    def outcomes(treatment: Treatment, rules: Sequence[Rule]) -> Iterator[Term]:
        yield _passes(treatment, word, rules)
        if word in ("every order", "order"):
            yield _passes(treatment, word, [rule for rule in rules if treatment.is_kept(word, rule)])
        if word == "every order":
            yield _passes(treatment, word, list(filter(treatment.binds_blocks, rules)))

    return list(zip(outcomes(before, was), outcomes(after, now), strict=True))


def _passes(treatment: Treatment, block: str, rules: Sequence[Rule]) -> Term:
    needs_quote = block == "cross" and not treatment.policy.pricing.session_prices
    quoted = treatment.quote("is_known") if needs_quote else TRUE
    return every([quoted, *(treatment.rule_of(block, rule).passes for rule in rules)])


def _of_changed_cap(old: Policy, after: Treatment) -> Strictness:
    """Compares the new policy with itself, once it has the old largest trade back."""
    cap, limits = old.pricing.max_trade, {limit.name: limit.value for limit in old.limits}
    if cap and cap.op == "limit":
        if cap.value not in limits:
            return UNKNOWN
        cap = limit_value(cap, limits)
    new = after.whole_policy
    undone = new.model_copy(update={"pricing": new.pricing.model_copy(update={"max_trade": cap})})
    return _strictness(after, _of_caps(Treatment(after.world, undone, after.day, after.legs), after))


def _of_caps(before: Treatment, after: Treatment) -> Outcomes:
    """A smaller trade is no tighter if the rules let it through where they refuse the larger one."""

    def slips_through(one: Treatment, other: Treatment) -> Term:
        larger, alike = one.uncut(other)
        stops = z3.Or(
            z3.And(one.cross_passes(), z3.Not(larger.cross_passes())),
            z3.And(larger.cancels_newer(), z3.Not(one.cancels_newer())),
        )
        return every([one.tried(), alike, larger.qty > one.qty, stops])

    sizes = before.within_cap(before.qty), after.within_cap(after.qty)
    return [sizes, (FALSE, slips_through(after, before)), (slips_through(before, after), FALSE)]


def _redefined(old: Policy, new: Policy, after: Treatment, part: Part) -> Strictness:
    """Compares the new policy with itself, once a limit or a term has its old meaning back."""
    # The old term may name what the new policy has dropped.
    fields = {}
    for field in ("limits", "definitions", "tables", "totals"):
        rows = {row.name: row for policy in (old, after.policy) for row in getattr(policy, field)}
        if field == f"{part.kind}s":
            was, meaning = next(r for r in getattr(old, field) if r.name == part.name), _MEANINGS[part.kind]
            rows[part.name] = rows[part.name].model_copy(update={meaning: getattr(was, meaning)})
        fields[field] = tuple(rows.values())
    declared = {(row.subject, row.name): row for row in (*old.attributes.rows, *new.attributes.rows)}
    attributes = new.attributes.model_copy(update={"rows": tuple(declared.values())})
    undone = new.model_copy(update={**fields, "attributes": attributes})
    before = Treatment(after.world, undone, after.day, after.legs)
    found = _by_uses(before, after, part)
    if before.lacks_version and not after.lacks_version:
        return UNKNOWN
    # Other rules may leave only the cases in which it goes one way.
    return found if any(found) else direction(undone, new, [DateRange(after.day, after.day)])


class _Varied(Treatment):
    """A policy in which nothing is known of one table's figures, of the matrix or of a step's wait.

    If `varied`, any figure in the column may be higher, any pair of tiers barred, or the wait not yet over.
    """

    def __init__(self, plain: Treatment, whole: Policy, part: Part, varied: bool) -> None:
        super().__init__(plain.world, whole, plain.day, plain.legs)
        self._part, self._varied = part, varied

    def _node(self, expr: Expr, about: Subjects) -> Translated:
        part, is_figure = self._part, expr.op == "lookup"
        if expr.op != part.kind or (is_figure and expr.args[0].value != part.within):
            return super()._node(expr, about)
        if expr.op == "over":
            value = super()._node(expr, about).value
            longer = self._varied and expr.args[0].op == "field"
            return Translated(z3.And(value, self.world.unknown("longer wait", Type.BOOLEAN)) if longer else value)
        keys = [self._translate(arg, about) for arg in expr.args if arg.op != "table"]
        values = [key.value for key in keys]
        sorts = [term.sort() for term in (*values, self._constant(expr.type, "0"))]
        value, step = (z3.Function(f"{name} {expr.value}", *sorts)(*values) for name in ("cell", "step"))
        if self._varied and expr.value == part.name:
            value = value + z3.If(step > 0, step, 0) if is_figure else z3.And(value, step)
        return Translated(value, every(key.defined for key in keys))


def _by_uses(before: Treatment, after: Treatment, part: Part) -> Strictness:
    policy = after.policy

    def affected(*exprs: Expr | None) -> bool:
        return any((part.kind, part.name) in reached(policy, expr) for expr in exprs if expr)

    # A different queue, price or total favours some orders at the cost of others.
    if affected(*(expr for _, expr in other_uses(policy))):
        return UNKNOWN
    outcomes: Outcomes = []
    for word, block in policy.rule_blocks.items():
        for rule in block.rules:
            if rule.otherwise != "alert" and affected(rule.when, rule.require):
                outcomes += _of_rules(word, before, [rule], after, [rule])
        outcomes += _of_rules(word, before, before.added(word), after, after.added(word))
    if affected(policy.pricing.max_trade):
        outcomes += _of_caps(before, after)
    return _strictness(after, outcomes)


def _strictness(after: Treatment, outcomes: Outcomes) -> Strictness:
    legs = after.listed_legs() if after.policy.has_procedures else TRUE
    solver = Solver([legs, *after.world.loosely()])
    looser = some(z3.And(now, z3.Not(was)) for was, now in outcomes)
    tighter = some(z3.And(was, z3.Not(now)) for was, now in outcomes)
    return Strictness(solver.rules_out(looser), solver.rules_out(tighter))
