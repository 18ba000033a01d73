"""Why a rule came out as it did, with the actual values: "5.005 is below the day low, 5.01"."""

from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from .evaluate import Value, Verdict
from .expression import Expr, Type
from .operands import SCALES
from .render import render, render_constant
from .units import EXACT, plain
from .vocabulary import FIELDS, ORDER_SUBJECTS

# What may be said when a comparison holds, and when it does not.
_RELATIONS = {
    "==": ("is", "is not"),
    "!=": ("is not", "is the same as"),
    "<": ("is below", "is not below"),
    "<=": ("is at most", "is above"),
    ">": ("is above", "is not above"),
    ">=": ("is at least", "is below"),
    "in": ("is among", "is not among"),
    "not in": ("is not among", "is among"),
}


def because(verdict: Verdict, currency: str) -> str:
    if verdict.evidence is None:
        return "a limit that the rule needs has no value on this day"
    return _Speaker(currency, verdict.side).fact(verdict.evidence)


def refusal(verdict: Verdict, currency: str) -> str:
    """The `reason` of an output event."""
    return f'fails "{verdict.rule.title}": {because(verdict, currency)}'


def show(value: object, type: Type, currency: str) -> str:
    """A run-time value as a policy would write it."""
    if isinstance(value, frozenset):
        return f"[{', '.join(sorted(show(item, type, currency) for item in value))}]" if value else "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and type is Type.TIME:
        return (datetime.min + timedelta(microseconds=value % (86_400 * 10**6))).time().isoformat()
    if isinstance(value, int | Fraction) and type in SCALES:
        number = EXACT.divide(Decimal(value.numerator), value.denominator * SCALES[type])
        return render_constant(Type.SHARES if type is Type.LOTS else type, plain(number), currency)
    return str(value)


class _Speaker:
    def __init__(self, currency: str, side: str | None) -> None:
        self.currency = currency
        self.subjects = {"order": side, "contra": "buy" if side == "sell" else "sell"} if side else {}

    def fact(self, seen: Value) -> str:
        """What is so, whether that makes the condition true or false."""
        expr, operands = seen.expr, seen.operands
        match expr.op:
            case "not":
                return self.fact(operands[0])
            case "and" | "or":
                # One operand settles a failed `and` or a passed `or`; otherwise it took them all.
                deciding = operands[-1:] if seen.value == (expr.op == "or") else operands
                return ", and ".join(map(self.fact, deciding))
            case "between":
                value, low, high = operands
                if seen.value:
                    return f"{self.subject(value)} is between {self.shown(low)} and {self.shown(high)}"
                relation, bound = ("below", low) if value.value < low.value else ("above", high)
                return f"{self.subject(value)} is {relation} {self.named(bound)}"
            case "on_tick":
                return f"{self.subject(operands[0])} is {'' if seen.value else 'not '}on a tick"
            case "matrix":
                return f"tier {operands[0].value} may {'' if seen.value else 'not '}meet tier {operands[1].value}"
            case op if op in _RELATIONS:
                return f"{self.subject(operands[0])} {_RELATIONS[op][not seen.value]} {self.named(operands[1])}"
            case "field":
                return self.flag(expr.value, seen.value)
            case _:
                return f"{render(expr, self.currency)} is {self.shown(seen)}"

    def flag(self, field: str, holds: bool) -> str:
        owner, meaning = self.owner(field), FIELDS[field].meaning
        if not holds:
            negations = (("has no ", "has a "), ("has a ", "has no "), ("is never ", "is "), ("is a two", "is no two"))
            old, new = next((pair for pair in negations if pair[0] in meaning), ("is ", "is not "))
            meaning = meaning.replace(old, new, 1)
        return f"{owner} {meaning}" if owner else meaning

    def owner(self, field: str) -> str:
        subject = field.partition(".")[0]
        if subject not in ORDER_SUBJECTS:
            return ""
        subject = self.subjects.get(subject) or subject
        if ".client." in field:
            return "the client" if subject == "order" else f"the {subject}er"
        return f"the {subject}"

    def subject(self, seen: Value) -> str:
        """The cross's own price and quantity need no introduction."""
        if seen.expr.op == "constant" or seen.expr.value.startswith("cross."):
            return self.shown(seen)
        return f"{self.named(seen)},"

    def named(self, seen: Value) -> str:
        if seen.expr.op in ("constant", "set"):
            return self.shown(seen)
        if seen.expr.op in ("min", "max"):
            return self.named(next(operand for operand in seen.operands if operand.value == seen.value))
        return f"{self.name(seen.expr)}, {self.shown(seen)}"

    def name(self, expr: Expr) -> str:
        if expr.op == "field":
            owner, meaning = self.owner(expr.value), FIELDS[expr.value].meaning
            return f"{owner}'s {meaning}" if owner else f"the {meaning}"
        if expr.op == "*" and all(not arg.args for arg in expr.args):
            return " times ".join(map(self.name, expr.args))
        return render(expr, self.currency)

    def shown(self, seen: Value) -> str:
        expr = seen.expr
        return show(seen.value, expr.args[0].type if expr.op == "set" and expr.args else expr.type, self.currency)
