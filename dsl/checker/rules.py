"""Checks the rules of a `validate` block."""

from dataclasses import replace
from itertools import groupby, pairwise
from typing import Literal

from ...engine.rulebook.expression import Expr
from ...engine.rulebook.model import Rule, Validation
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Statement, Word
from .clauses import chosen, clause, dated, single
from .conditions import Conditions
from .definitions import by_name
from .expressions import joined
from .scopes import DOUBT, OVER_LEGS, Scope, implied
from .versions import versions

_MARKET = frozenset({"instrument", "quote", "day", "clock"})
# A cross is only ever tried against a known quote.
SCOPES = {
    "order": Scope("an order rule", _MARKET | {"order"}),
    "cross": Scope("a cross rule", _MARKET | {"buy", "sell", "cross"}, frozenset({"quote.is_known"})),
    "special_cross": Scope("a rule for special crossings", frozenset({"legs", "clock"}), has_book=False),
    "procedure": Scope("a procedure rule", frozenset({"step", "crossing", "clock"}), has_book=False),
}
_OUTCOMES: tuple[Literal["reject", "bypass"], ...] = ("reject", "bypass")


def check_rules(block: Statement, conditions: Conditions) -> Validation:
    versions([row for row in block.body if row.name], conditions.report)
    runs = (sorted(run, key=lambda row: row.period) for _, run in groupby(block.body, lambda row: row.name))
    rules = (_rule(row, block.name, conditions) for run in runs for row in run)
    return Validation(rules=tuple(rule for rule in rules if rule), **clause(block))


def _rule(row: Statement, kind: str, conditions: Conditions) -> Rule | None:
    report = conditions.report
    if row.damaged:
        _check_what_is_left(row, kind, conditions)
        return None
    parts = replace(row, body=row.all(Statement))
    each_side = single(parts.rows("each_side"), report)
    if each_side and kind != "cross":
        report.add(Code.MISPLACED, each_side.span, "only a cross has two sides", "delete `for each side`")
    scope = _both_sides(SCOPES[kind]) if each_side else SCOPES[kind]
    guard = single(parts.rows("when"), report, "`when`")
    when = conditions.check(guard.expression, scope, row.period) if guard else None
    facts = implied(when, True) if when else DOUBT if guard else frozenset()
    required = []
    for part in parts.rows("require"):
        required.append(condition := conditions.check(part.expression, scope, row.period, facts))
        facts |= implied(condition, True) if condition else DOUBT
    if not required:
        report.add(Code.MISSING, row.span, f"rule `{row.name}` requires nothing", "add `require CONDITION`")
    fails, otherwise = _otherwise(parts, kind, report)
    title = single(parts.rows("title"), report, "the title")
    if not required or not all(required):
        return None
    require = joined("and", list(filter(None, required)))
    if _is_constant(require):
        help = "it gives the same answer every time; check what it was meant to read"
        report.add(Code.CONSTANT_RULE, parts.rows("require")[0].span, f"rule `{row.name}` is constant", help)
    return Rule(
        name=row.name,
        title=title.text if title else row.name,
        require=by_name(require),
        when=when and by_name(when),
        when_required=fails,
        each_side=each_side is not None,
        otherwise=otherwise,
        **dated(row),
    )


def _both_sides(scope: Scope) -> Scope:
    return replace(scope, subjects=scope.subjects | {"order", "contra"}) if "cross" in scope.subjects else scope


def _check_what_is_left(row: Statement, kind: str, conditions: Conditions) -> None:
    """Checks a rule's other lines leniently, since its unreadable one may have been a guard or `for each side`."""
    for part in row.all(Statement):
        if part.kind in ("when", "require"):
            conditions.check(part.expression, _both_sides(SCOPES[kind]), row.period, DOUBT)


def _otherwise(
    rule: Statement, kind: str, report: DiagnosticCollector
) -> tuple[bool, Literal["reject", "bypass"] | None]:
    """Reads `otherwise`: whether an unmet `when` fails the rule, and the outcome of a failure."""
    fails, outcomes = False, []
    for before, part in pairwise([rule, *rule.rows("when", "require", "otherwise")]):
        if part.kind != "otherwise":
            continue
        if part.name.lower() == "fail" and before.kind == "when":
            fails = True
        elif kind == "order":
            outcomes.append(part)
        elif kind == "cross" or part.name.lower() != "reject":
            help = "a cross that fails is not made, so there is only `when CONDITION otherwise fail`"
            report.add(Code.MISPLACED, part.span, f"`otherwise {part.name}` means nothing here", help)
    if outcome := single(outcomes, report, "`otherwise`"):
        return fails, chosen(outcome.one(Word), _OUTCOMES, "outcome", report)
    if kind == "order":
        message = f"rule `{rule.name}` does not say what becomes of an order that fails it"
        report.add(Code.MISSING, rule.span, message, "add `otherwise reject` or `otherwise bypass`")
    return fails, None


def _is_constant(expr: Expr) -> bool:
    return (
        not any(node.op in ("field", "on_tick", "cooling_off", *OVER_LEGS) for node in expr.walk())
        or _settled(expr) is not None
    )


def _settled(expr: Expr) -> bool | None:
    """Returns a condition's value if its form alone decides it, or None."""
    if expr.op == "constant":
        return expr.value == "true"
    if expr.op == "not":
        return None if (inner := _settled(expr.args[0])) is None else not inner
    if expr.op in ("and", "or"):
        decisive = expr.op == "or"
        answers = set(map(_settled, expr.args))
        given = set(expr.args)
        if decisive in answers or any(arg.op == "not" and arg.args[0] in given for arg in expr.args):
            return decisive
        return None if None in answers else not decisive
    if expr.op in ("==", "!=", "<", "<=", ">", ">=") and expr.args[0] == expr.args[1]:
        return expr.op in ("==", "<=", ">=")
    if expr.op in ("in", "not in") and expr.args[1].op == "set" and not expr.args[1].args:
        return expr.op == "not in"
    return None
