"""Scopes: what a condition may read in each place, and which guards are known to hold there."""

from dataclasses import dataclass

from ...engine.rulebook.expression import Expr
from ...engine.rulebook.render import render
from ...engine.rulebook.vocabulary import FIELDS, ORDER_SUBJECTS
from ...formats.display import listed
from ..diagnostics import Code, Problem, SourceSpan

OVER_LEGS = ("count", "all", "any")


Facts = frozenset[str]
"""What holds at some point of a condition: boolean fields, and `KEY in TABLE`."""

DOUBT: Facts = frozenset({"?"})
"""Follows a condition that could not be typed. It may have been any guard, so none is asked for."""


@dataclass(frozen=True)
class Scope:
    name: str
    subjects: frozenset[str]
    facts: Facts = frozenset()
    barred: frozenset[str] = frozenset()
    has_book: bool = True
    in_leg: bool = False


def is_known(fact: str, facts: Facts) -> bool:
    return fact in facts or facts >= DOUBT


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
    if expr.op in ("not", "definition"):
        return implied(expr.args[0], holds != (expr.op == "not"))
    if expr.op == ("in" if holds else "not in") and expr.args[1].op == "table":
        return frozenset({row_fact(*expr.args)})
    if expr.op in ("and", "or"):
        first, *others = (implied(arg, holds) for arg in expr.args)
        return first.union(*others) if (expr.op == "and") == holds else first.intersection(*others)
    return frozenset()


def refuse_field(path: str, scope: Scope, span: SourceSpan) -> None:
    if path.partition(".")[0] not in scope.subjects or path in scope.barred:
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


def refuse_term(expr: Expr, scope: Scope, span: SourceSpan, leg_in_hand: bool = False) -> None:
    """Raises unless the scope may read everything in a defined term's body."""
    if expr.op == "field" and not (leg_in_hand and expr.value.startswith("leg.")):
        refuse_field(expr.value, scope, span)
    elif expr.op in OVER_LEGS:
        refuse_legs(scope, span)
    elif expr.op == "cooling_off":
        refuse_cooling_off(scope, span)
    for arg in expr.args:
        refuse_term(arg, scope, span, leg_in_hand or expr.op in OVER_LEGS)


def readable(scope: Scope) -> list[str]:
    return [path for path in FIELDS if path.partition(".")[0] in scope.subjects]


def _help(path: str, scope: Scope) -> str:
    subject = path.partition(".")[0]
    if path in scope.barred:
        return "a place in the queue is worked out once, and this can change"
    if subject in ORDER_SUBJECTS and "cross" in scope.subjects:
        return "add `for each side` to the rule, or name `buy` or `sell`"
    if subject == "leg" and "legs" in scope.subjects:
        return "say which legs, with `all(...)`, `any(...)` or `count(...)`"
    if not scope.subjects:
        return "give a constant"
    return "it may read " + listed((f"`{each}`" for each in sorted(scope.subjects)), "or")
