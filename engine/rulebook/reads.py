"""What each rule depends on, so that the matcher can rule out many pairs of orders with one failure."""

from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import assert_never

from .declarations import attribute_key
from .expression import Expr, Type
from .model import Rule
from .operands import makes_money
from .order_terms import ORDER_TERMS
from .vocabulary import FIELDS, Reads

_ATTRIBUTE_READS = {"instrument": Reads.MARKET, "client": Reads.CLIENTS, "order": Reads.ORDERS}
_FIXED_FIELDS = {"instrument.lot", "order.is_adding_up", *(f"order.{name}" for name in ORDER_TERMS)}
_PLAIN_OPS = {"constant", "limit", "set", "definition", "and", "or", "not", "==", "!=", "in", "not in", "min", "max"}
_PLAIN_OPS |= {"<", "<=", ">", ">=", "between", "+", "-", "*", "of"}


def reads(expr: Expr | None) -> Reads:
    found = Reads.NOTHING
    for node in expr.walk() if expr else ():
        match node.op:
            case "field":
                found |= FIELDS[node.value].reads
            case "attribute":
                found |= _ATTRIBUTE_READS[attribute_key(node.value)[0]]
            case "total":
                # It moves with time and with other symbols' orders, so nothing may be remembered of it.
                found |= Reads.ORDERS | Reads.MARKET | Reads.CLOCK
            case "on_tick" | "ticks_up" | "ticks_down":
                found |= Reads.MARKET
            case (
                "constant" | "limit" | "set" | "table" | "lookup" | "matrix" | "definition" | "cases" | "known"
                | "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in" | "between" | "and" | "or" | "not"
                | "+" | "-" | "*" | "%" | "of" | "abs" | "min" | "max"
                | "count" | "all" | "any" | "cooling_off" | "over"
            ):  # fmt: skip
                pass
            case _:
                assert_never(node.op)
        if node.type is Type.LOTS or makes_money(node):
            found |= Reads.MARKET
    return found


def rule_reads(rule: Rule) -> Reads:
    return reads(rule.when) | reads(rule.require)


def nodes(rule: Rule) -> Iterator[Expr]:
    for condition in filter(None, (rule.when, rule.require)):
        yield from condition.walk()


def reads_contra(expr: Expr) -> bool:
    return any(node.op in ("field", "attribute") and node.value.startswith("contra.") for node in expr.walk())


def prunable(rules: Iterable[Rule]) -> list[Rule]:
    """The rules by which a pair may be skipped unseen. A pair that reaches a `cancel newer` rule must be tried."""
    return list(takewhile(lambda rule: rule.otherwise != "cancel newer", rules))


def minimums(rules: Iterable[Rule]) -> Iterator[tuple[Expr, Expr | None]]:
    """Yields each least quantity that a rule asks of a cross by one order's own terms alone, with its `when`."""

    def is_fixed(expr: Expr) -> bool:
        return all(node.value in _FIXED_FIELDS if node.op == "field" else node.op in _PLAIN_OPS for node in expr.walk())

    for rule in rules:
        for condition in conjuncts(rule.require) if rule.when is None or is_fixed(rule.when) else ():
            if condition.op in (">=", "<="):
                larger, smaller = condition.args if condition.op == ">=" else reversed(condition.args)
                if (larger.op, larger.value) == ("field", "cross.qty") and is_fixed(smaller):
                    yield smaller, rule.when


def is_age(expr: Expr, of_quote: bool) -> bool:
    if expr.op == "definition":
        return is_age(expr.args[0], of_quote)
    return expr.op == "field" and expr.value.endswith(".age") and (expr.value == "quote.age") == of_quote


def age_limits(rules: Iterable[Rule], of_quote: bool) -> Iterator[tuple[Expr, bool]]:
    """Yields each constant with which an age is compared, and whether the answer changes only just after that age."""
    for node in (node for rule in rules for node in nodes(rule)):
        pairs = []
        if node.op == "between":
            pairs = [(node.args[1], node.args[0]), (node.args[0], node.args[2])]
        elif node.op in ("<", "<=", ">", ">="):
            # `a < b` changes when `b <= a` does.
            pairs = [node.args if node.op in ("<=", ">") else node.args[::-1]]  # type: ignore[list-item]
        for smaller, larger in pairs:
            if is_age(smaller, of_quote) and not reads(larger):
                yield larger, True
            elif is_age(larger, of_quote) and not reads(smaller):
                yield smaller, False


def screen(rules: Iterable[Rule], allowed: Reads, within_quote: bool = False) -> list[Rule]:
    """The parts of the rules that read no more than `allowed`. If one of them fails, some rule fails.

    `within_quote` says that no price outside the quote is ever permitted.
    """
    parts = []
    for rule in rules:
        if reads(rule.when) not in allowed:
            continue
        if rule.when is not None and rule.when_required:
            parts.append(rule.model_copy(update={"require": rule.when, "when": None}))
        # A condition after one that is left out may have leant on it as its guard.
        for condition in conjuncts(rule.require):
            if within_quote:
                condition = _somewhere_in_quote(condition)
            if reads(condition) not in allowed:
                break
            parts.append(rule.model_copy(update={"require": condition}))
    return parts


def _somewhere_in_quote(condition: Expr) -> Expr:
    """Loosens a bound on the price to a bound on the quote."""
    bid, ask, price = (Expr(op="field", type=Type.PRICE, value=n) for n in ("quote.bid", "quote.ask", "cross.price"))
    if condition.op == "between" and condition.args[0] == price:
        _, low, high = condition.args
        ends = tuple(Expr(op="<=", type=Type.BOOLEAN, args=pair) for pair in ((low, ask), (bid, high)))
        return Expr(op="and", type=Type.BOOLEAN, args=ends)
    if condition.op in ("<", "<=", ">", ">="):
        easiest = (bid, ask) if condition.op in ("<", "<=") else (ask, bid)
        args = tuple(end if arg == price else arg for arg, end in zip(condition.args, easiest, strict=True))
        return condition.model_copy(update={"args": args})
    return condition


def may_pass_when_smaller(rule: Rule) -> bool:
    """Whether a pair that fails this rule might pass it after a fill. A minimum size, the usual case, cannot."""
    if Reads.FILLS in rule_reads(rule):
        return True
    return Reads.QUANTITY in reads(rule.when) or any(
        Reads.QUANTITY in reads(condition) and not _is_minimum(condition) for condition in conjuncts(rule.require)
    )


def _is_minimum(condition: Expr) -> bool:
    if condition.op not in (">=", ">", "<=", "<"):
        return False
    larger, smaller = condition.args if condition.op in (">=", ">") else reversed(condition.args)
    return larger.op == "field" and Reads.QUANTITY not in reads(smaller)


def conjuncts(expr: Expr) -> list[Expr]:
    return [part for arg in expr.args for part in conjuncts(arg)] if expr.op == "and" else [expr]
