"""Interprets a rule, keeping every operand's value so that a failure can be explained. Slower than `codegen`."""

import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from functools import cache
from types import CodeType
from typing import Any, Literal, NamedTuple, assert_never

from .declarations import attribute_key
from .expression import Expr, Type
from .in_force import RulesInForce
from .model import Rule
from .operands import (
    HELPERS,
    NO_LIMIT,
    NoValue,
    compares_symbol,
    constant,
    grid,
    in_hours,
    limit_value,
    makes_money,
    needs_quote,
    over,
    percent_of,
    quoted,
    rate,
    remainder,
    table,
)
from .vocabulary import OF_LEG, access, holder

Scope = Mapping[str, Any]

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "+": operator.add, "-": operator.sub, "*": operator.mul, "%": remainder, "not": operator.not_,
    "in": lambda item, items: item in items,
    "not in": lambda item, items: item not in items,
    "between": lambda value, low, high: low <= value <= high,
    "set": lambda *items: frozenset(items),
    "count": sum, "all": all, "any": any, "definition": lambda body: body, "abs": abs, "of": percent_of,
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
}  # fmt: skip


class Value(NamedTuple):
    """An expression's value, with those of the operands that were looked at."""

    expr: Expr
    value: Any
    operands: tuple["Value", ...] = ()
    rest: tuple["Value", ...] = ()
    """The other minimums of an `and` that failed on one, so that a refusal can name them all."""
    leg: str = ""
    """For an operand of `count`, `all` or `any`, the symbol of the leg that it is about."""
    title: str = ""
    """For an attribute or a total, the policy's words for it."""
    shared: bool = False
    """Whether it is a total that counts other clients' orders or crosses."""


class Verdict(NamedTuple):
    rule: Rule
    outcome: Literal["passed", "failed", "skipped"]
    evidence: Value | None
    """The condition that decided it. None if it needs something that has no value."""
    side: str | None = None
    """Which side was `order`, where a rule runs for each."""
    lacking: str = ""
    """With no evidence, what had no value."""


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
            return Verdict(rule, "failed", None, side, NO_LIMIT)
        try:
            evidence = evaluate(condition, scope, rules)
        except NoValue as lacking:
            return Verdict(rule, "failed", None, side, str(lacking))
        if not evidence.value:
            skipped = condition is rule.when and not rule.when_required
            return Verdict(rule, "skipped" if skipped else "failed", evidence, side)
    return Verdict(rule, "passed", evidence, side)


def evaluate(expr: Expr, scope: Scope, rules: RulesInForce) -> Value:
    """Evaluates an expression, with lots as shares and money in the venue's currency. It may raise `NoValue`."""
    seen = _evaluate(expr, scope, rules)
    if expr.type is Type.LOTS and expr.op in ("constant", "lookup", "attribute"):
        return seen._replace(value=seen.value * scope["book"].lot)
    if rules.operands.any_instrument and makes_money(expr):
        return seen._replace(value=seen.value * rate(scope["book"]))
    return seen


def _evaluate(expr: Expr, scope: Scope, rules: RulesInForce) -> Value:
    match expr.op:
        case "constant":
            return Value(expr, constant(expr))
        case "attribute":
            value = rules.operands.attributes[attribute_key(expr.value)](scope[holder(expr.value)].attributes)
            return Value(expr, value, title=rules.policy.attributes.named(expr.value).title)
        case "total":
            book, is_pair = scope["book"], "buy" in scope
            value = book.totals.value(expr.value, scope.get("order"), book, scope["now"], not is_pair)
            total = rules.totals[expr.value].total
            return Value(expr, value, title=total.title, shared={"client", "owner"}.isdisjoint(total.keys))
        case "known":
            operand = _evaluate(expr.args[0], scope, rules)
            return Value(expr, operand.value is not None, (operand,))
        case "limit":
            return Value(expr, evaluate(limit_value(expr, rules.limits), scope, rules).value)
        case "field":
            if rules.operands.needs_no_quote and needs_quote(expr.value):
                quoted(scope["quote"])
            return Value(expr, eval(_access(expr.value), dict(HELPERS), scope))
        case "and" | "or":
            return _logic(expr, scope, rules)
        case "cases":
            return _cases(expr, scope, rules)
        case "count" | "all" | "any":
            return _over_legs(expr, scope, rules)
        case "table":
            return Value(expr, table(rules.tables, expr.value))
        case "cooling_off":
            return Value(expr, scope["step"].cooling_offs.get(expr.value))
    operands = tuple(evaluate(arg, scope, rules) for arg in expr.args)
    values = [operand.value for operand in operands]
    if rules.operands.code and compares_symbol(expr):
        values = list(map(rules.operands.code, values))
    match expr.op:
        case "between" if expr.args[0].type is Type.TIME:
            return Value(expr, in_hours(*values), operands)
        case (
            "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in" | "between" | "not"
            | "+" | "-" | "*" | "%" | "of" | "abs" | "min" | "max" | "set" | "definition"
        ):  # fmt: skip
            return Value(expr, _FUNCTIONS[expr.op](*values), operands)
        case "on_tick":
            return Value(expr, grid(scope["book"]).on_tick(*values), operands)
        case "ticks_up" | "ticks_down":
            ticks = values[1] if expr.op == "ticks_up" else -values[1]
            return Value(expr, grid(scope["book"]).step(values[0], ticks), operands)
        case "matrix":
            return Value(expr, values[1] in rules.meets[values[0]], operands)
        case "lookup":
            return Value(expr, values[0][values[1]][expr.value], operands)
        case "over":
            return Value(expr, over(values[0], scope["now"]), operands)
        case _:
            assert_never(expr.op)


def _logic(expr: Expr, scope: Scope, rules: RulesInForce) -> Value:
    seen, rest = [], []
    for arg in expr.args:
        seen.append(evaluate(arg, scope, rules))
        if seen[-1].value == (expr.op == "or"):
            break
    unseen = expr.args[len(seen) :]
    # A minimum guards nothing, so what follows one is safe to look at.
    if expr.op == "and" and all(arg.op == ">=" for arg in (seen[-1].expr, *unseen)):
        with suppress(NoValue):
            rest = [evaluate(arg, scope, rules) for arg in unseen]
    return Value(expr, seen[-1].value, tuple(seen), tuple(rest))


def _cases(expr: Expr, scope: Scope, rules: RulesInForce) -> Value:
    """Evaluates a definition's cases. The one operand is the `require` of the case that applied, if any did."""
    for when, then in zip(expr.args[::2], expr.args[1::2], strict=True):
        if evaluate(when, scope, rules).value:
            decided = evaluate(then, scope, rules)
            return Value(expr, decided.value, (decided,))
    return Value(expr, False)


def _over_legs(expr: Expr, scope: Scope, rules: RulesInForce) -> Value:
    condition, *where = expr.args
    seen = []
    for values in scope["legs"].with_markets:
        inner = {**scope, **dict(zip(OF_LEG, values, strict=True))}
        if all(evaluate(selects, inner, rules).value for selects in where):
            seen.append(evaluate(condition, inner, rules)._replace(leg=inner["leg"].symbol))
    return Value(expr, _FUNCTIONS[expr.op]([each.value for each in seen]), tuple(seen))


@cache
def _access(field: str) -> CodeType:
    return compile(access(field), field, "eval")
