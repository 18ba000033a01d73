"""Words what a leg needed, when it falls short of its minimums."""

from .evaluate import Value
from .expression import Type
from .render import show
from .vocabulary import FIELDS


def shortfall(seen: Value, currency: str) -> str | None:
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


def counted_legs(seen: Value) -> Value | None:
    """Returns the `count` behind a value, looking through defined terms."""
    while seen.expr.op == "definition":
        seen = seen.operands[0]
    return seen if seen.expr.op == "count" else None


def _minimums(seen: Value) -> tuple[Value, ...]:
    parts = (*seen.operands, *seen.rest) if seen.expr.op == "and" else (seen,)
    whole = seen.expr.op != "and" or len(parts) == len(seen.expr.args)
    of_leg = all(part.expr.op == ">=" and _is_leg_field(part.operands[0]) for part in parts)
    return parts if whole and of_leg else ()


def _needed(minimum: Value, currency: str) -> str:
    has, least = minimum.operands
    amount = show(least.value, has.expr.type, currency)
    return amount if _is_count(has) else f"{amount} {FIELDS[has.expr.value].meaning}"


def _is_count(has: Value) -> bool:
    return has.expr.type is Type.CONTRACTS


def _is_leg_field(seen: Value) -> bool:
    return seen.expr.op == "field" and seen.expr.value.startswith("leg.")
