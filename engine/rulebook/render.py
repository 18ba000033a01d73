"""Writes conditions, constants and run-time values in the syntax of a policy."""

from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import assert_never

from .expression import Expr, Type
from .operands import DAY, SCALES
from .procedures import CoolingOff, InstrumentKind, Method
from .units import EXACT, plain

_BINDING = {
    "or": 1, "and": 2, "not": 3,
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">=", "between", "in", "not in", "over", "known"), 4),
    "+": 5, "-": 5, "ticks_up": 5, "ticks_down": 5, "*": 6, "%": 6, "of": 7,
}  # fmt: skip
_TIGHTEST = 8


def render(expr: Expr, currency: str) -> str:
    """A condition in the policy's own words, with only the brackets that it needs."""
    binding = _BINDING.get(expr.op, _TIGHTEST)

    def operand(arg: Expr, at_least: int = binding + 1) -> str:
        text = render(arg, currency)
        return text if _BINDING.get(arg.op, _TIGHTEST) >= at_least else f"({text})"

    match expr.op:
        case "constant":
            return render_constant(expr.type, expr.value, currency)
        case "field" | "limit" | "table" | "definition" | "cooling_off" | "attribute" | "total":
            return expr.value
        case "lookup":
            return f"{expr.args[0].value}[{render(expr.args[1], currency)}].{expr.value}"
        case "count" | "all" | "any":
            return f"{expr.op}({' where '.join(render(arg, currency) for arg in expr.args)})"
        case "over" | "known":
            return f"{operand(expr.args[0])} is {expr.op}"
        case "set":
            return f"[{', '.join(render(arg, currency) for arg in expr.args)}]"
        case "not":
            return f"not {operand(expr.args[0], _TIGHTEST)}"
        case "between":
            value, low, high = map(operand, expr.args)
            return f"{value} between {low} and {high}"
        case "or":
            # Brackets that `and` does not need, but that its reader does.
            return " or ".join(operand(arg, _BINDING["not"]) for arg in expr.args)
        case "+" | "-" | "*" | "%" | "ticks_up" | "ticks_down":
            sign = {"ticks_up": "+", "ticks_down": "-"}.get(expr.op, expr.op)
            return f"{operand(expr.args[0], binding)} {sign} {operand(expr.args[1])}"
        case "and" | "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in" | "of":
            return f" {expr.op} ".join(map(operand, expr.args))
        case "min" | "max" | "abs" | "on_tick" | "matrix" | "cases":
            return f"{expr.op}({', '.join(render(arg, currency) for arg in expr.args)})"
        case _:
            assert_never(expr.op)


def render_constant(type: Type, value: str, currency: str) -> str:
    match type:
        case Type.MONEY:
            amount = Decimal(value)
            return f"{currency} {amount:,.2f}" if amount.as_tuple().exponent == -1 else f"{currency} {amount:,f}"
        case Type.SHARES | Type.LOTS | Type.CONTRACTS | Type.TICKS:
            return f"{Decimal(value):,f} {type.removesuffix('s') if value == '1' else type}"
        case Type.NUMBER | Type.PRICE:
            return f"{Decimal(value):,f}"
        case Type.PERCENT:
            return f"{Decimal(value):,f}%"
        case Type.DURATION:
            return render_seconds(Decimal(value))
        case Type.TEXT | Type.CLIENT:
            return f'"{value}"'
        case _:
            return value


def render_seconds(seconds: Decimal) -> str:
    for length, unit in ((3600, "h"), (60, "min")):
        if seconds and seconds % length == 0:
            return f"{seconds // length:f}{unit}"
    return f"{seconds:f}s"


def render_length(length: timedelta) -> str:
    return render_seconds(Decimal(plain(Decimal(length // timedelta(milliseconds=1)).scaleb(-3))))


def render_steps(method: Method) -> str:
    return ", ".join(
        f"{step.action}, wait {render_length(step.then_wait)}" if step.then_wait else step.action
        for step in method.steps
    )


def render_cooling_off(wait: CoolingOff) -> str:
    cause = f"{wait.attempts} uncompleted {wait.method}"
    return f"{render_length(wait.length)} after {cause} before {', '.join(wait.before)}"


def render_needs(kind: InstrumentKind) -> str:
    return ", ".join(
        f"{field} in {kind.listed_in[field]}" if field in kind.listed_in else field for field in kind.needs
    )


def show(value: object, type: Type, currency: str) -> str:
    if isinstance(value, frozenset):
        return f"[{', '.join(sorted(show(item, type, currency) for item in value))}]" if value else "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and type is Type.TIME:
        return (datetime.min + timedelta(microseconds=value % DAY)).time().isoformat()
    if isinstance(value, int | Fraction) and type in SCALES:
        number = EXACT.divide(Decimal(value.numerator), value.denominator * SCALES[type])
        return render_constant(Type.SHARES if type is Type.LOTS else type, plain(number), currency)
    return str(value)
