"""What each rule depends on, so that the matcher can rule out many pairs of orders with one failure."""

from collections.abc import Iterable

from .expression import Expr, Type
from .model import Rule
from .vocabulary import FIELDS, Reads


def reads(expr: Expr | None) -> Reads:
    found = Reads.NOTHING
    for node in expr.walk() if expr else ():
        if node.op == "field":
            found |= FIELDS[node.value].reads
        elif node.op == "on_tick" or node.type is Type.LOTS:
            found |= Reads.MARKET
    return found


def rule_reads(rule: Rule) -> Reads:
    return reads(rule.when) | reads(rule.require)


def screen(rules: Iterable[Rule], allowed: Reads) -> list[Rule]:
    """The parts of the rules that read no more than `allowed`. If one of them fails, some rule fails."""
    parts = []
    for rule in rules:
        if reads(rule.when) not in allowed:
            continue
        if rule.when is not None and rule.when_required:
            parts.append(rule.model_copy(update={"require": rule.when, "when": None}))
        # A condition after one that is left out may have leant on it as its guard.
        for condition in _conjuncts(rule.require):
            if Reads.PRICE not in allowed:
                condition = _somewhere_in_quote(condition)
            if reads(condition) not in allowed:
                break
            parts.append(rule.model_copy(update={"require": condition}))
    return parts


def _somewhere_in_quote(condition: Expr) -> Expr:
    """Loosens a bound on the price to a bound on the quote, outside which no price is ever permitted."""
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
    return Reads.QUANTITY in reads(rule.when) or any(
        Reads.QUANTITY in reads(condition) and not _is_minimum(condition) for condition in _conjuncts(rule.require)
    )


def _is_minimum(condition: Expr) -> bool:
    if condition.op not in (">=", ">", "<=", "<"):
        return False
    larger, smaller = condition.args if condition.op in (">=", ">") else reversed(condition.args)
    return larger.op == "field" and Reads.QUANTITY not in reads(smaller)


def _conjuncts(expr: Expr) -> list[Expr]:
    return [part for arg in expr.args for part in _conjuncts(arg)] if expr.op == "and" else [expr]
