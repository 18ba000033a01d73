"""Scopes: what a condition may read in each place, and which guards are known to hold there."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ...engine.rulebook.declarations import Total
from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.render import render
from ...engine.rulebook.vocabulary import FIELDS, LEG_SUBJECTS, ORDER_SUBJECTS
from ...formats.display import listed
from ..diagnostics import Code, Problem, SourceSpan

OVER_LEGS = ("count", "all", "any")


Facts = frozenset[str]
"""What holds at some point of a condition: boolean fields, `X is known`, and `KEY in TABLE`."""

DOUBT: Facts = frozenset({"?"})
"""Follows a condition that could not be typed. It may have been any guard, so none is asked for."""


@dataclass(frozen=True)
class Scope:
    name: str
    subjects: frozenset[str]
    facts: Facts = frozenset()
    barred: Mapping[str, str] = field(default_factory=dict)
    """Fields of those subjects that it may not read, each with the reason."""
    has_book: bool = True
    in_leg: bool = False
    has_totals: bool = False
    guard_word: str = ""
    """What introduces a guard, where that is written after the value."""
    in_rule: bool = False

    def guard_help(self, guard: str) -> str:
        """Says where a missing guard is written in this place."""
        if self.guard_word:
            return f"follow it with `{self.guard_word} {guard}`"
        if self.in_rule:
            return f"put `when {guard}` before `require`, or `{guard} and` before this"
        return f"put `{guard} and` before this"


_MARKET = frozenset({"instrument", "quote", "day", "clock"})
_NO_PAIR = dict.fromkeys(("order.is_resting", "order.is_adding_up"), "this is about a pair, so it is for cross rules")
ORDER = Scope("an order rule", _MARKET | {"order"}, barred=_NO_PAIR, has_totals=True)
# A cross is only ever tried against a known quote.
CROSS = Scope("a cross rule", _MARKET | {"buy", "sell", "cross"}, frozenset({"quote.is_known"}), has_totals=True)
WHILE_JUDGED = {
    f"{subject}.is_adding_up": "this is known only while a cross is judged, so it is for cross rules"
    for subject in ORDER_SUBJECTS
}
MOVING = dict.fromkeys(("order.age", "order.leaves"), "this changes while the order rests; use a cross rule")


def both_sides(scope: Scope) -> Scope:
    return replace(scope, subjects=scope.subjects | {"order", "contra"}) if "cross" in scope.subjects else scope


def of_leg(scope: Scope) -> Scope:
    """The scope inside `count`, `all` or `any`. The quote needs no guard there: without one, the rule fails."""
    return replace(scope, subjects=scope.subjects | LEG_SUBJECTS, facts=scope.facts | CROSS.facts, in_leg=True)


def is_known(fact: str, facts: Facts) -> bool:
    return fact in facts or facts >= DOUBT


def is_guarded_where_used(term: Expr) -> bool:
    """Whether a defined term is a plain value, which has nowhere to hold a guard of its own."""
    return all(node.type is not Type.BOOLEAN for node in term.walk())


def row_fact(key: Expr, table: Expr) -> str:
    return f"{render(key, '')} in {table.value}"


def implied(expr: Expr, holds: bool) -> Facts:
    """Returns the facts that follow from a condition being true, or false."""
    if expr.op == "field":
        subject, _, name = expr.value.partition(".")
        if holds:
            return frozenset({expr.value})
        opposite = {"is_market": "is_limit", "is_request": "is_order"}.get(name)
        return frozenset({f"{subject}.{opposite}"} if opposite else ())
    if expr.op == "known" and holds:
        return frozenset({f"{expr.args[0].value} is known"})
    if expr.op in ("not", "definition"):
        return implied(expr.args[0], holds != (expr.op == "not"))
    if expr.op == ("in" if holds else "not in") and expr.args[1].op == "table":
        return frozenset({row_fact(*expr.args)})
    if expr.op in ("and", "or"):
        first, *others = (implied(arg, holds) for arg in expr.args)
        return first.union(*others) if (expr.op == "and") == holds else first.intersection(*others)
    return frozenset()


def refuse_field(path: str, scope: Scope, span: SourceSpan, is_attribute: bool) -> None:
    """Raises unless the scope may read a path. An attribute that has the name of a barred field is not barred."""
    if path.partition(".")[0] not in scope.subjects or (path in scope.barred and not (is_attribute and path in FIELDS)):
        raise Problem(Code.OUT_OF_SCOPE, span, f"{scope.name} cannot read `{path}`", _help(path, scope))


def refuse_legs(scope: Scope, span: SourceSpan) -> None:
    if "legs" not in scope.subjects:
        help = "`count`, `all` and `any` are for `validate special_cross`"
        raise Problem(Code.OUT_OF_SCOPE, span, f"{scope.name} has no legs", help)
    if scope.in_leg:
        message = "one `count`, `all` or `any` cannot stand inside another"
        raise Problem(Code.OUT_OF_SCOPE, span, message, "join the two with `and` or `or`")


def refuse_cooling_off(scope: Scope, span: SourceSpan) -> None:
    if "step" not in scope.subjects:
        message = f"{scope.name} cannot read a cooling-off period"
        raise Problem(Code.OUT_OF_SCOPE, span, message, "it is for `validate procedure`")


def refuse_total(total: Total, scope: Scope, span: SourceSpan) -> None:
    if not scope.has_totals:
        raise Problem(Code.OUT_OF_SCOPE, span, f"{scope.name} cannot read a total", "it is for order and cross rules")
    if total.needs_order and "order" not in scope.subjects:
        message = f"`{total.name}` is kept for each {listed(total.keys)}, and a cross has two sides"
        raise Problem(Code.OUT_OF_SCOPE, span, message, "add `for each side` to the rule")


def refuse_term(
    expr: Expr, scope: Scope, span: SourceSpan, totals: Mapping[str, Total | None], leg_in_hand: bool = False
) -> None:
    """Raises unless the scope may read everything in a defined term's body."""
    if expr.op in ("field", "attribute") and not (leg_in_hand and expr.value.partition(".")[0] in LEG_SUBJECTS):
        refuse_field(expr.value, scope, span, expr.op == "attribute")
    elif expr.op in OVER_LEGS:
        refuse_legs(scope, span)
    elif expr.op == "cooling_off":
        refuse_cooling_off(scope, span)
    elif expr.op == "total" and (total := totals[expr.value]):
        refuse_total(total, scope, span)
    for arg in expr.args:
        refuse_term(arg, scope, span, totals, leg_in_hand or expr.op in OVER_LEGS)


def _help(path: str, scope: Scope) -> str:
    subject = path.partition(".")[0]
    if path in scope.barred:
        return scope.barred[path]
    if subject in ORDER_SUBJECTS and "cross" in scope.subjects:
        return "add `for each side` to the rule, or name `buy` or `sell`"
    if subject in LEG_SUBJECTS and "legs" in scope.subjects:
        return "say which legs, with `all(...)`, `any(...)` or `count(...)`"
    if not scope.subjects:
        return "give a constant"
    return "it may read " + listed((f"`{each}`" for each in sorted(scope.subjects)), "or")
