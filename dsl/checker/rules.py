"""Checks the rules of a `validate` or `guarantee` block."""

from dataclasses import replace
from itertools import groupby, pairwise
from typing import assert_never

from ...engine.rulebook.expression import Expr
from ...engine.rulebook.model import Outcome, Rule, Validation
from ...engine.rulebook.tables import by_name
from ...formats.spelling import closest
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Statement, Word
from .clauses import chosen, clause, dated, single, versions
from .conditions import Conditions
from .expressions import joined
from .scopes import CROSS, DOUBT, ORDER, Scope, both_sides, implied

SCOPES = {
    "every order": ORDER,
    "order": ORDER,
    "cross": CROSS,
    "special_cross": Scope("a rule for special crossings", frozenset({"legs", "clock"}), has_book=False),
    "procedure": Scope("a procedure rule", frozenset({"step", "crossing", "clock"}), has_book=False),
}
_OUTCOMES: dict[str, tuple[Outcome, ...]] = {
    "every order": ("reject",),
    "order": ("reject", "bypass"),
    "cross": ("cancel newer", "alert"),
    "special_cross": ("alert",),
}
_NO_OUTCOME = {
    "every order": "an order that fails is rejected; for `otherwise bypass`, use `validate order`",
    "cross": "a cross that fails is not made, so there is only `when CONDITION otherwise fail`, "
    "`otherwise cancel newer` or `otherwise alert`",
    "guarantee": "a guarantee decides nothing, so there is only `when CONDITION otherwise fail`",
}


def check_rules(block: Statement, conditions: Conditions) -> Validation:
    versions([row for row in block.body if row.name], conditions.report)
    runs = (sorted(run, key=lambda row: row.period) for _, run in groupby(block.body, lambda row: row.name))
    check = _guarantee if block.kind == "guarantee" else _rule
    rules = (check(row, block, conditions) for run in runs for row in run)
    return Validation(rules=tuple(rule for rule in rules if rule), **clause(block))


def _guarantee(row: Statement, block: Statement, conditions: Conditions) -> Rule | None:
    """Checks a guarantee. It decides nothing, so a base's that no longer makes sense must not stop an overlay."""
    if not row.inherited or row.damaged:
        return _rule(row, block, conditions)
    with conditions.report.set_aside() as errors:
        # A limit that only a base's guarantee names is still unused.
        rule = _rule(row, block, Conditions(conditions.names, conditions.limits))
    if errors and not conditions.report.errors:
        help = f"restate it, or drop it with: guarantee {block.name} {{ remove rule {row.name} }}"
        message = f"the base's guarantee `{row.name}` is left out: {errors[0].message}"
        conditions.report.add(Code.LAPSED_GUARANTEE, row.span, message, help)
    return None if errors else rule


def _rule(row: Statement, block: Statement, conditions: Conditions) -> Rule | None:
    report, kind = conditions.report, block.name
    if row.damaged:
        _check_what_is_left(row, kind, conditions)
        return None
    parts = replace(row, body=row.all(Statement))
    each_side = single(parts.rows("each_side"), report)
    if each_side and kind != "cross":
        report.add(Code.MISPLACED, each_side.span, "only a cross has two sides", "delete `for each side`")
    scope = replace(both_sides(SCOPES[kind]) if each_side else SCOPES[kind], in_rule=True)
    guard = single(parts.rows("when"), report, "`when`")
    when = conditions.check(guard.expression, scope, row.period) if guard else None
    facts = implied(when, True) if when else DOUBT if guard else frozenset()
    required = []
    for part in parts.rows("require"):
        required.append(condition := conditions.check(part.expression, scope, row.period, facts))
        facts |= implied(condition, True) if condition else DOUBT
    if not required:
        report.add(Code.MISSING, row.span, f"rule `{row.name}` requires nothing", "add `require CONDITION`")
    fails, otherwise = _otherwise(parts, kind if block.kind == "validate" else block.kind, report)
    title = single(parts.rows("title"), report, "the title")
    if not required or not all(required):
        return None
    require = joined("and", list(filter(None, required)))
    if not _varies(require) or _settled(require) is not None:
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


def _check_what_is_left(row: Statement, kind: str, conditions: Conditions) -> None:
    """Checks a rule's other lines leniently, since its unreadable one may have been a guard or `for each side`."""
    for part in row.all(Statement):
        if part.kind in ("when", "require"):
            conditions.check(part.expression, both_sides(SCOPES[kind]), row.period, DOUBT)


def _otherwise(rule: Statement, kind: str, report: DiagnosticCollector) -> tuple[bool, Outcome | None]:
    """Reads `otherwise`: whether an unmet `when` fails the rule, and the outcome of a failure."""
    fails, outcomes = False, []
    for before, part in pairwise([rule, *rule.rows("when", "require", "otherwise")]):
        if part.kind != "otherwise":
            continue
        if part.name.lower() == "fail" and before.kind == "when":
            fails = True
        elif kind == "order" or (kind in _OUTCOMES and closest(part.name, _OUTCOMES[kind])):
            outcomes.append(part)
        elif kind in _NO_OUTCOME or part.name.lower() != "reject":
            help = _NO_OUTCOME.get(
                kind, "a cross that fails is not made, so there is only `when CONDITION otherwise fail`"
            )
            report.add(Code.MISPLACED, part.span, f"`otherwise {part.name}` means nothing here", help)
    if outcome := single(outcomes, report, "`otherwise`"):
        return fails, chosen(outcome.one(Word), _OUTCOMES[kind], "outcome", report)
    if kind == "order":
        message = f"rule `{rule.name}` does not say what becomes of an order that fails it"
        report.add(Code.MISSING, rule.span, message, "add `otherwise reject` or `otherwise bypass`")
    return fails, "reject" if kind == "every order" else None


def _varies(expr: Expr) -> bool:
    """Whether an expression reads anything but the policy's own constants."""
    match expr.op:
        case "field" | "attribute" | "total" | "cooling_off":
            return True
        case "on_tick" | "ticks_up" | "ticks_down" | "count" | "all" | "any":
            return True
        case (
            "constant" | "limit" | "set" | "table" | "lookup" | "matrix" | "definition" | "cases" | "known" | "over"
            | "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in" | "between" | "and" | "or" | "not"
            | "+" | "-" | "*" | "%" | "of" | "abs" | "min" | "max"
        ):  # fmt: skip
            return any(map(_varies, expr.args))
        case _:
            assert_never(expr.op)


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
