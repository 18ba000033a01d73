"""Conditions and values as a reader of the rulebook would write them."""

from decimal import Decimal

from .expression import Expr, Type

_BINDING = {
    "or": 1, "and": 2, "not": 3,
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">=", "between", "in", "not in"), 4),
    "+": 5, "-": 5, "*": 6, "%": 6,
}  # fmt: skip
_TIGHTEST = 7


def render(expr: Expr, currency: str) -> str:
    """A condition in the policy's own words, with only the brackets that it needs."""
    binding = _BINDING.get(expr.op, _TIGHTEST)

    def operand(arg: Expr, at_least: int = binding + 1) -> str:
        text = render(arg, currency)
        return text if _BINDING.get(arg.op, _TIGHTEST) >= at_least else f"({text})"

    match expr.op:
        case "constant":
            return render_constant(expr.type, expr.value, currency)
        case "field" | "limit":
            return expr.value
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
        case "+" | "-" | "*" | "%":
            return f"{operand(expr.args[0], binding)} {expr.op} {operand(expr.args[1])}"
        case op if op in _BINDING:
            return f" {op} ".join(map(operand, expr.args))
        case function:
            return f"{function}({', '.join(render(arg, currency) for arg in expr.args)})"


def render_constant(type: Type, value: str, currency: str) -> str:
    match type:
        case Type.MONEY:
            amount = Decimal(value)
            return f"{currency} {amount:,.2f}" if amount.as_tuple().exponent == -1 else f"{currency} {amount:,f}"
        case Type.SHARES | Type.LOTS:
            return f"{Decimal(value):,f} {type.removesuffix('s') if value == '1' else type}"
        case Type.NUMBER | Type.PRICE:
            return f"{Decimal(value):,f}"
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
