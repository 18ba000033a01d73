"""The slow way to run a rule, which keeps every operand's value so that a failure can be explained."""

import operator
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache
from types import CodeType
from typing import Any, Literal, NamedTuple

from .expression import Expr, Type
from .in_force import RulesInForce
from .model import Rule
from .operands import ACCESS, HELPERS, constant, limit_value, remainder

Scope = Mapping[str, Any]

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "+": operator.add, "-": operator.sub, "*": operator.mul, "%": remainder, "not": operator.not_,
    "in": lambda item, items: item in items,
    "not in": lambda item, items: item not in items,
    "between": lambda value, low, high: low <= value <= high,
    "set": lambda *items: frozenset(items),
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
}  # fmt: skip


class Value(NamedTuple):
    """An expression's value, with those of the operands that were looked at."""

    expr: Expr
    value: Any
    operands: tuple["Value", ...] = ()


class Verdict(NamedTuple):
    rule: Rule
    outcome: Literal["passed", "failed", "skipped"]
    evidence: Value | None
    """The condition that decided it. None if it needs a limit that has no value on the day."""
    side: str | None = None
    """Which side was `order`, where a rule runs for each."""


def order_scope(order: Any, book: Any, quote: Any, now: datetime) -> Scope:
    return {"order": order, "order_client": order.client, "book": book, "quote": quote, "now": now}


def cross_scope(buy: Any, sell: Any, book: Any, price: int, qty: int, now: datetime) -> Scope:
    sides = {"buy": buy, "buy_client": buy.client, "sell": sell, "sell_client": sell.client}
    return {**sides, "book": book, "quote": book.quote, "price": price, "qty": qty, "now": now}


def judge(rule: Rule, scope: Scope, rules: RulesInForce) -> Verdict:
    if not rule.each_side:
        return _judge(rule, scope, rules, None)
    verdicts = []
    for own, other in (("buy", "sell"), ("sell", "buy")):
        order, contra = scope[own], scope[other]
        sides = {"order": order, "order_client": order.client, "contra": contra, "contra_client": contra.client}
        verdicts.append(_judge(rule, {**scope, **sides}, rules, own))
    return min(verdicts, key=lambda verdict: ("failed", "passed", "skipped").index(verdict.outcome))


def _judge(rule: Rule, scope: Scope, rules: RulesInForce, side: str | None) -> Verdict:
    evidence = None
    for condition in filter(None, (rule.when, rule.require)):
        if any(node.op == "limit" and node.value not in rules.limits for node in condition.walk()):
            return Verdict(rule, "failed", None, side)
        evidence = evaluate(condition, scope, rules)
        if not evidence.value:
            skipped = condition is rule.when and not rule.when_required
            return Verdict(rule, "skipped" if skipped else "failed", evidence, side)
    return Verdict(rule, "passed", evidence, side)


def evaluate(expr: Expr, scope: Scope, rules: RulesInForce) -> Value:
    match expr.op:
        case "constant":
            return Value(expr, constant(expr) * scope["book"].lot if expr.type is Type.LOTS else constant(expr))
        case "limit":
            return Value(expr, evaluate(limit_value(expr, rules.limits), scope, rules).value)
        case "field":
            return Value(expr, eval(_access(expr.value), dict(HELPERS), scope))
        case "and" | "or":
            seen = []
            for arg in expr.args:
                seen.append(evaluate(arg, scope, rules))
                if seen[-1].value == (expr.op == "or"):
                    break
            return Value(expr, seen[-1].value, tuple(seen))
    operands = tuple(evaluate(arg, scope, rules) for arg in expr.args)
    values = [operand.value for operand in operands]
    match expr.op:
        case "on_tick":
            return Value(expr, scope["book"].grid.on_tick(*values), operands)
        case "matrix":
            return Value(expr, values[1] in rules.meets[values[0]], operands)
        case op:
            return Value(expr, _FUNCTIONS[op](*values), operands)


@cache
def _access(field: str) -> CodeType:
    return compile(ACCESS[field], field, "eval")
