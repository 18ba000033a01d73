"""The cross rules that the matcher adds where a policy is silent: on trading status, self-crossing and its tier matrix.

A policy speaks on one of these with a rule that has no `when`, or one with `otherwise fail`. That rule then decides.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from .expression import Expr, Type
from .instructions import field, test
from .model import Policy, Rule
from .reads import conjuncts, nodes
from .tables import with_terms_expanded
from .vocabulary import WORDS

_STATUS = field("instrument.status")


class Safeguard(NamedTuple):
    name: str
    title: str
    is_tested_by: Callable[[Expr], bool]
    """Whether a node of a condition is about the same matter."""

    def concerns(self, rule: Rule) -> bool:
        return any(map(self.is_tested_by, nodes(rule)))


def _compares_sides(node: Expr) -> bool:
    paths = {arg.value for arg in node.args if arg.op == "field"}
    sides = {path.partition(".")[0] for path in paths if path.endswith((".client.id", ".client.owner"))}
    return node.op in ("==", "!=") and len(sides) == 2


TRADING = Safeguard("safeguard_trading", "The stock is trading", lambda node: _STATUS in node.args)
SELF_CROSS = Safeguard("safeguard_self_cross", "The two sides have different owners", _compares_sides)
MATRIX = Safeguard("safeguard_matrix", "The tier matrix lets the two sides meet", lambda node: node.op == "matrix")
SAFEGUARDS = (TRADING, SELF_CROSS, MATRIX)


def added_rules(today: Policy) -> tuple[Rule, ...]:
    """The rules that follow the cross rules of a policy, as it stands on one day."""
    if not today.has_book:
        return ()
    rules = with_terms_expanded(today.cross_rules.rules, {term.name: term for term in today.definitions})
    binding = list(filter(_is_binding, rules))

    def is_silent_on(safeguard: Safeguard) -> bool:
        return not any(map(safeguard.concerns, binding))

    wanted: list[tuple[Safeguard, Expr]] = []
    if allowed := _statuses(binding, today):
        wanted.append((TRADING, test("instrument.status", "in", Expr(op="set", type=Type.SET, args=allowed))))
    if is_silent_on(SELF_CROSS):
        wanted.append((SELF_CROSS, test("buy.client.owner", "!=", field("sell.client.owner"))))
    if today.matrix and is_silent_on(MATRIX):
        tiers = field("buy.client.tier"), field("sell.client.tier")
        wanted.append((MATRIX, Expr(op="matrix", type=Type.BOOLEAN, args=tiers)))
    return tuple(Rule(name=each.name, title=each.title, require=require) for each, require in wanted)


def _is_binding(rule: Rule) -> bool:
    return rule.when is None or rule.when_required


def names_its_statuses(rule: Rule) -> bool:
    """Whether an expanded rule passes only in statuses that it names. `safeguard_trading` allows all of those."""

    def confines(condition: Expr) -> bool:
        if condition.op in ("and", "or"):
            return (any if condition.op == "and" else all)(map(confines, condition.args))
        return _lists_statuses(condition) and any(arg.op in ("constant", "set", "limit") for arg in condition.args)

    return _is_binding(rule) and any(map(confines, filter(None, (rule.when, rule.require))))


def _statuses(binding: Sequence[Rule], today: Policy) -> tuple[Expr, ...]:
    """`trading` and the statuses that a rule names as allowed. None is needed if a rule does no more than list them."""
    conditions = [each for rule in binding for each in (rule.when, rule.require) if each]
    if any(_lists_statuses(part) for condition in conditions for part in conjuncts(condition)):
        return ()
    tests = (test for condition in conditions for test in _allowing(condition))
    named = {"trading", *(word for each in tests for word in _constants(each, today))}
    return tuple(Expr(op="constant", type=Type.STATUS, value=word) for word in WORDS[Type.STATUS] if word in named)


def _allowing(condition: Expr) -> Iterator[Expr]:
    """The parts of a condition that list statuses. One under `not` names what is forbidden, and is left out."""
    if _lists_statuses(condition):
        yield condition
    elif condition.op in ("and", "or", "definition", "cases"):
        for arg in condition.args:
            yield from _allowing(arg)


def _lists_statuses(condition: Expr) -> bool:
    if condition.op == "or":
        return all(map(_lists_statuses, condition.args))
    return condition.op in ("==", "in") and _STATUS in condition.args


def _constants(expr: Expr, today: Policy) -> Iterator[str]:
    for node in expr.walk():
        if node.op == "constant":
            yield node.value
        for limit in today.limits if node.op == "limit" else ():
            if limit.name == node.value:
                yield from _constants(limit.value, today)
