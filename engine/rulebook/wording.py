"""Explains a rule's verdict with the actual values: "5.005 is below the day low, 5.01"."""

from typing import assert_never

from .evaluate import Value, Verdict
from .expression import Type
from .render import render, render_length, show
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
_OF_DATES = {
    "is below": "is before", "is not below": "is not before", "is at most": "is on or before",
    "is above": "is after", "is not above": "is not after", "is at least": "is on or after",
}  # fmt: skip
_SPOKEN = {"*": "times", "of": "of", "ticks_up": "plus", "ticks_down": "less"}
_NEGATIONS = {
    "has no ": "has a ",
    "has a ": "has no ",
    "is never ": "is ",
    "is a two": "is no two",
    "must ": "need not ",
}
_MOST_KEYS_LISTED = 12


def because(verdict: Verdict, currency: str) -> str:
    if verdict.evidence is None:
        return verdict.lacking
    return _Explainer(currency, verdict.side).fact(verdict.evidence)


def refusal(verdict: Verdict, currency: str) -> str:
    """The `reason` of an output event. A client reads an order's, so it gives away nothing of other clients' flow."""
    if verdict.rule.otherwise in ("reject", "bypass") and verdict.evidence and _reads_shared(verdict.evidence):
        return f'fails "{verdict.rule.title}"'
    return f'fails "{verdict.rule.title}": {because(verdict, currency)}'


def _reads_shared(seen: Value) -> bool:
    return seen.shared or any(map(_reads_shared, seen.operands))


def _in_kind(relation: str, seen: Value) -> str:
    return _OF_DATES.get(relation, relation) if seen.expr.type is Type.DATE else relation


def _is_named_and_constant(left: Value, right: Value) -> bool:
    return left.expr.op in ("field", "attribute") and right.expr.op == "constant"


def _wait(seen: Value) -> str:
    if (wait := seen.operands[0].value) is None:
        return "there is no wait"
    ends = str(wait.ends.time()).removesuffix("000")
    return f"the wait of {render_length(wait.length)} {'ended' if seen.value else 'ends'} at {ends}"


class _Explainer:
    def __init__(self, currency: str, side: str | None) -> None:
        self.currency = currency
        self.subjects = {"order": side, "contra": "buy" if side == "sell" else "sell"} if side else {}

    def fact(self, seen: Value) -> str:
        """States the fact that made a condition true or false."""
        expr, operands = seen.expr, seen.operands
        if needs := _shortfall(seen, self.currency):
            return needs
        match expr.op:
            case "not" | "definition":
                return self.fact(operands[0])
            case "cases":
                return self.fact(operands[0]) if operands else "no case covers it"
            case "all" | "any":
                return self.legs([leg for leg in operands if leg.value == seen.value]) or "no leg is concerned"
            case ">=" if not seen.value and (counted := _counted_legs(operands[0])):
                short = operands[1].value - counted.value
                missed = self.legs([leg for leg in counted.operands if not leg.value])
                return f"short by {short} leg{'s' * (short != 1)}{missed and ': '}{missed}"
            case "over":
                return _wait(seen)
            case "in" | "not in" if expr.args[1].op == "table":
                return self.row(operands[0], operands[1], seen.value == (expr.op == "in"))
            case "known":
                return f"{self.name(operands[0])} is {'' if seen.value else 'not '}known"
            case "attribute":
                answer = "yes" if seen.value else "no"
                return f'for {self.owner(expr.value) or "the instrument"}, "{seen.title}" is {answer}'
            case "and" | "or":
                # One operand settles a failed `and` or a passed `or`; otherwise it took them all.
                deciding = operands[-1:] if seen.value == (expr.op == "or") else operands
                return ", and ".join(map(self.fact, deciding))
            case "between":
                value, low, high = operands
                if seen.value or (value.expr.type is Type.TIME and high.value < low.value):
                    relation = "between" if seen.value else "not between"
                    return f"{self.subject(value)} is {relation} {self.shown(low)} and {self.shown(high)}"
                relation, bound = ("is below", low) if value.value < low.value else ("is above", high)
                return f"{self.subject(value)} {_in_kind(relation, value)} {self.named(bound)}"
            case "on_tick":
                return f"{self.subject(operands[0])} is {'' if seen.value else 'not '}on a tick"
            case "matrix":
                return f"tier {operands[0].value} may {'' if seen.value else 'not '}meet tier {operands[1].value}"
            case "==" | "!=" if seen.value == (expr.op == "==") and _is_named_and_constant(*operands):
                return f"{self.name(operands[0])} is {self.shown(operands[1])}"
            case "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in":
                relation = _in_kind(_RELATIONS[expr.op][not seen.value], operands[0])
                return f"{self.subject(operands[0])} {relation} {self.named(operands[1])}"
            case "field":
                return self.flag(expr.value, seen.value)
            case (
                "constant" | "limit" | "lookup" | "total" | "count" | "set" | "table" | "cooling_off"
                | "+" | "-" | "*" | "%" | "of" | "abs" | "min" | "max" | "ticks_up" | "ticks_down"
            ):  # fmt: skip
                return f"{render(expr, self.currency)} is {self.shown(seen)}"
            case _:
                assert_never(expr.op)

    def legs(self, seen: list[Value]) -> str:
        facts = ((leg.leg, self.fact(leg)) for leg in seen)
        return ". ".join(f"{leg} {fact}" if fact.startswith("needs ") else f"in {leg}, {fact}" for leg, fact in facts)

    def row(self, key: Value, table: Value, found: bool) -> str:
        if found:
            return f"{self.subject(key)} has a row in {table.expr.value}"
        keys = f", which has {', '.join(map(str, table.value))}" if 0 < len(table.value) <= _MOST_KEYS_LISTED else ""
        return f"{self.subject(key)} has no row in {table.expr.value}{keys}"

    def flag(self, field: str, holds: bool) -> str:
        owner, meaning = self.owner(field), FIELDS[field].meaning
        if not holds and (denial := FIELDS[field].denial):
            return denial
        if not holds:
            old, new = next((pair for pair in _NEGATIONS.items() if pair[0] in meaning), ("is ", "is not "))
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
        """Words the left side of a comparison. The cross's own price and quantity are given without a name."""
        if seen.expr.op == "constant" or seen.expr.value.startswith("cross."):
            return self.shown(seen)
        return f"{self.named(seen)},"

    def named(self, seen: Value) -> str:
        if seen.expr.op in ("constant", "set"):
            return self.shown(seen)
        if seen.expr.op in ("min", "max"):
            return self.named(next(operand for operand in seen.operands if operand.value == seen.value))
        return f"{self.name(seen)}, {self.shown(seen)}"

    def name(self, seen: Value) -> str:
        expr = seen.expr
        if expr.op in ("field", "attribute", "total"):
            owner = self.owner(expr.value) if expr.op != "total" else ""
            meaning = FIELDS[expr.value].meaning if expr.op == "field" else seen.title.removeprefix("the ")
            return f"{owner}'s {meaning}" if owner else f"the {meaning}"
        has_total = any(node.op == "total" for node in expr.walk())
        if (expr.op in _SPOKEN or (has_total and expr.op == "+")) and not any(arg.args for arg in expr.args):
            return f" {_SPOKEN.get(expr.op, 'plus')} ".join(map(self.name, seen.operands))
        return expr.value.replace("_", " ") if expr.op == "definition" else render(expr, self.currency)

    def shown(self, seen: Value) -> str:
        expr = seen.expr
        return show(seen.value, expr.args[0].type if expr.op == "set" and expr.args else expr.type, self.currency)


def _shortfall(seen: Value, currency: str) -> str | None:
    """Returns `needs A with B, or C; has X and Y`, if the condition failed and is made only of minimums."""
    if seen.value:
        return None
    choices = [_minimums(choice) for choice in (seen.operands if seen.expr.op == "or" else (seen,))]
    if not all(choices):
        return None
    needs = ", or ".join(" with ".join(_needed(each, currency) for each in choice) for choice in choices)
    held = {each.operands[0].expr.value: each.operands[0] for choice in choices for each in choice}
    amounts = (show(has.value, Type.NUMBER if _is_count(has) else has.expr.type, currency) for has in held.values())
    return f"needs {needs}; has {' and '.join(amounts)}"


def _counted_legs(seen: Value) -> Value | None:
    """Returns the `count` behind a value, looking through defined terms."""
    while seen.expr.op == "definition":
        seen = seen.operands[0]
    return seen if seen.expr.op == "count" else None


def _minimums(seen: Value) -> tuple[Value, ...]:
    parts = (*seen.operands, *seen.rest) if seen.expr.op == "and" else (seen,)
    whole = seen.expr.op != "and" or len(parts) == len(seen.expr.args)
    of_leg = all(part.expr.op == ">=" and _is_size_of_leg(part.operands[0]) for part in parts)
    return parts if whole and of_leg else ()


def _needed(minimum: Value, currency: str) -> str:
    has, least = minimum.operands
    amount = show(least.value, has.expr.type, currency)
    return amount if _is_count(has) else f"{amount} {FIELDS[has.expr.value].meaning}"


def _is_count(has: Value) -> bool:
    return has.expr.type in (Type.CONTRACTS, Type.SHARES)


def _is_size_of_leg(seen: Value) -> bool:
    return seen.expr.op == "field" and seen.expr.value.startswith("leg.") and seen.expr.type is not Type.PRICE
