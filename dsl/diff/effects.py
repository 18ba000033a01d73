"""Decides whether a change is certainly tighter or looser, from the rules that it affects."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.model import Policy, Rule
from ..prose.outline import all_rules, other_uses
from .change import Effect, effect
from .implication import at_most, implies, logical

Name = tuple[str, str]
"""A limit or a defined term, as an expression's `op` and `value`."""
Meanings = Mapping[Name, Expr]


class Strictness(NamedTuple):
    """What is proved of a change. Both true means no effect, and both false that it could go either way."""

    no_looser: bool
    no_tighter: bool

    @property
    def effect(self) -> Effect | None:
        return effect(*self)

    @property
    def reversed(self) -> "Strictness":
        return Strictness(self.no_tighter, self.no_looser)


UNKNOWN = Strictness(False, False)


def together(results: Iterable[Strictness]) -> Strictness:
    results = list(results)
    return Strictness(
        all(strictness.no_looser for strictness in results), all(strictness.no_tighter for strictness in results)
    )


def passes(rule: Rule) -> Expr:
    """Returns the whole of a rule as one condition."""
    if rule.when is None:
        return rule.require
    if rule.when_required:
        return logical("and", rule.when, rule.require)
    return logical("or", logical("not", rule.when), rule.require)


def rule_effect(before: Rule, after: Rule, old: Policy, new: Policy) -> Effect | None:
    strictness = _strictness(_resolved(passes(before), _meanings(old)), _resolved(passes(after), _meanings(new)))
    return strictness.effect if _comparable(old, new) else None


def cap_effect(old: Policy, new: Policy) -> Effect | None:
    was, now = (p.pricing.max_trade and _resolved(p.pricing.max_trade, _meanings(p)) for p in (old, new))
    if was is None or now is None:
        return effect(was is None, now is None)
    return _strictness(was, now).effect if _comparable(old, new) else None


def effect_of_redefining(name: Name, before: Expr, after: Expr, old: Policy, new: Policy) -> Strictness:
    return _across(old, new, lambda use, known: [_resolved(use, {**known, name: each}) for each in (before, after)])


def effect_of_narrowing(is_test: Callable[[Expr], bool], old: Policy, new: Policy) -> Strictness:
    """Judges a test that holds less often, such as the matrix with a pair barred or a longer wait."""
    one_more_test = Expr(op="field", type=Type.BOOLEAN)

    def variants(use: Expr, known: Meanings) -> list[Expr]:
        use = _resolved(use, known)
        return [use, _rewritten(use, lambda node: logical("and", node, one_more_test) if is_test(node) else node)]

    return _across(old, new, variants)


def effect_of_raising(table: str, column: str, old: Policy, new: Policy) -> Strictness:
    """Judges a higher figure in any row of a column."""

    def raised(use: Expr, by: str) -> Expr:
        def shifted(node: Expr) -> Expr:
            if node.op != "lookup" or (node.args[0].value, node.value) != (table, column):
                return node
            return Expr(op="+", type=node.type, args=(node, Expr(op="constant", type=node.type, value=by)))

        return _rewritten(use, shifted)

    return _across(old, new, lambda use, known: [raised(_resolved(use, known), by) for by in ("0", "1")])


def _across(old: Policy, new: Policy, variants: Callable[[Expr, Meanings], list[Expr]]) -> Strictness:
    """Combines the effect on every use in both policies. `variants` gives a use before and after the change."""

    def results(policy: Policy) -> Iterator[Strictness]:
        known, cap = _meanings(policy), policy.pricing.max_trade
        for use in [
            *(passes(rule) for rule in all_rules(policy) if rule.otherwise != "alert"),
            *([cap] if cap else []),
        ]:
            yield _strictness(*variants(use, known))
        # A different queue, price or total favours some orders at the cost of others.
        if any(len(set(variants(key, known))) > 1 for _, key in other_uses(policy)):
            yield UNKNOWN

    if not _comparable(old, new):
        return UNKNOWN
    # What the new policy no longer reads has no effect, whatever it had before.
    return now if all(now := together(results(new))) else together([now, *results(old)])


def _comparable(old: Policy, new: Policy) -> bool:
    return old.venue.currency == new.venue.currency


def _strictness(was: Expr, now: Expr) -> Strictness:
    """Compares two conditions, or two caps."""
    if was == now:
        return Strictness(True, True)
    stricter = implies if was.type is Type.BOOLEAN else at_most
    return Strictness(stricter(now, was), stricter(was, now))


def _meanings(policy: Policy) -> dict[Name, Expr]:
    limits = {("limit", limit.name): limit.value for limit in policy.limits}
    return limits | {("definition", term.name): term.body for term in policy.definitions}


def _resolved(expr: Expr, known: Meanings) -> Expr:
    def meaning(node: Expr) -> Expr:
        name = (node.op, node.value)
        # One side's term among the other side's may come back to itself.
        return _resolved(known[name], {k: v for k, v in known.items() if k != name}) if name in known else node

    return _rewritten(expr, meaning)


def _rewritten(expr: Expr, rewrite: Callable[[Expr], Expr]) -> Expr:
    return rewrite(expr.model_copy(update={"args": tuple(_rewritten(arg, rewrite) for arg in expr.args)}))
