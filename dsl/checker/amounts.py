"""Units: reading an amount, what arithmetic does to its unit, and the errors for units that do not fit."""

from decimal import Decimal

from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.units import EXACT, PERCENTS, SECONDS, plain
from ...formats.spelling import closest
from ..diagnostics import Code, Problem, SourceSpan
from ..spelling import in_full
from ..syntax import Amount

WHOLE = (Type.SHARES, Type.LOTS, Type.CONTRACTS, Type.TICKS)
COUNTS = {word: kind for kind in WHOLE for word in (kind[:-1], kind.value)}

QUANTITIES = frozenset({Type.SHARES, Type.LOTS})
# What a bare number becomes beside one of these.
ADOPTING = QUANTITIES | {Type.PRICE, Type.MONEY, Type.CONTRACTS}
NUMERIC = ADOPTING | {Type.NUMBER, Type.DURATION, Type.PERCENT}
ORDERED = NUMERIC | {Type.TIME, Type.DATE, Type.TICKS}
# These give numbers that are not bare: they count something, so they take no other unit.
_COUNTED = ("field", "lookup", "definition", "count", "attribute", "total")
_DERIVED = ("+", "-", "*", "%", "of", "abs", "min", "max", "definition")


def seconds(count: Decimal, unit: str) -> Decimal:
    return EXACT.multiply(count, SECONDS[unit])


def constant_amount(amount: Amount, currency: str) -> Expr:
    """Turns an amount into a typed constant. `currency` is empty if the venue's own could not be read."""
    kind, value = Type.NUMBER, amount.value
    if amount.unit is not None:
        unit = amount.unit.value.lower()
        if unit in SECONDS:
            kind, value = Type.DURATION, seconds(value, unit)
        elif unit in COUNTS:
            kind = COUNTS[unit]
            if kind is Type.TICKS and value % 1:
                raise Problem(Code.BAD_VALUE, amount.span, "ticks come in whole numbers", "drop the fraction")
        elif unit in PERCENTS:
            kind, value = Type.PERCENT, EXACT.multiply(value, PERCENTS[unit])
        elif unit.upper() == currency or (not currency and len(unit) == 3):
            kind = Type.MONEY
        elif len(unit) == 3 and amount.unit.value.isupper():
            message = f"this amount is in {amount.unit.value}, but the venue trades in {currency}"
            raise Problem(Code.CURRENCY, amount.unit.span, message, f"give it in {currency}; nothing is converted")
        elif unit != "m" and (full := in_full(value, unit)):
            raise Problem(Code.UNIT, amount.span, "an amount cannot be abbreviated", f"write `{full}`")
        else:
            near = closest(unit, [*COUNTS, *SECONDS]) if len(unit) > 2 else None
            help = f"write a number in full, with `shares`, `lots`, `contracts`, `s`, `min`, `h` or `{currency}`"
            if unit == "m":
                help = f"for minutes use `{plain(value)}min`, and for millions `{in_full(value, unit)}`"
            message = f"unknown unit `{amount.unit.value}`"
            raise Problem(Code.UNIT, amount.unit.span, message, f"did you mean `{near}`?" if near else help)
    return Expr(op="constant", type=kind, value=plain(value))


def adopt(expr: Expr, wanted: Type) -> Expr:
    """Gives a bare number the type of what it stands beside. Anything else is returned as it is."""
    if expr.type is not Type.NUMBER or wanted not in ADOPTING or any(node.op in _COUNTED for node in expr.walk()):
        return expr
    # In a product only one factor has the unit.
    kept = 1 if expr.op == "*" else 0
    args = (*expr.args[:kept], *(adopt(arg, wanted) for arg in expr.args[kept:]))
    return Expr(op=expr.op, type=wanted, value=expr.value, args=args)


def in_shares(expr: Expr) -> Expr:
    """Counts a leg's quantity in shares. An amount that was written or declared in contracts is returned as it is."""
    counted = [node for node in expr.walk() if node.type is Type.CONTRACTS and node.op not in _DERIVED]
    if expr.type is not Type.CONTRACTS or any(not node.value.startswith("leg.") for node in counted):
        return expr
    return expr.model_copy(update={"type": Type.SHARES, "args": tuple(map(in_shares, expr.args))})


def common_type(types: set[Type]) -> Type | None:
    if types == QUANTITIES:
        return Type.SHARES
    return next(iter(types)) if len(types) == 1 else None


def product_type(left: Type, right: Type) -> Type | None:
    pair = {left, right}
    if Type.NUMBER in pair and pair <= NUMERIC:
        return right if left is Type.NUMBER else left
    return Type.MONEY if Type.PRICE in pair and pair & QUANTITIES else None


def time_sum_type(operator: str, left: Type, right: Type) -> Type | None:
    if (left, right) == (Type.TIME, Type.DURATION) or (operator, left, right) == ("+", Type.DURATION, Type.TIME):
        return Type.TIME
    return Type.DURATION if (operator, left, right) == ("-", Type.TIME, Type.TIME) else None


_DESCRIBED = {
    Type.BOOLEAN: "a condition",
    Type.MONEY: "money",
    Type.SHARES: "shares",
    Type.LOTS: "lots",
    Type.CONTRACTS: "contracts",
    Type.TICKS: "ticks",
    Type.TEXT: "text",
    Type.TIME: "a time of day",
    Type.TIF: "a time in force",
}


def described(kind: Type) -> str:
    return _DESCRIBED.get(kind, f"a {kind}")


def must_be(expr: Expr, wanted: Type, span: SourceSpan, help: str) -> Expr:
    if expr.type is not wanted:
        raise Problem(Code.TYPE, span, f"this is {described(expr.type)}, not {described(wanted)}", help)
    return expr


def mismatch(span: SourceSpan, action: str, left: Type, right: Type) -> Problem:
    pair = {left, right}
    if pair == {Type.PRICE, Type.MONEY}:
        help = "money is a quantity times a price; a price is written as a bare number"
    elif Type.CONTRACTS in pair and pair & {Type.PRICE, Type.MONEY}:
        help = "what a leg is worth depends on its multiplier; use `leg.premium` or `leg.value`"
    elif Type.DATE in pair:
        help = "a date is written YYYY-MM-DD, with no quotes, and can only be compared with another"
    elif Type.PERCENT in pair:
        help = "a percentage is of something, as in `5% of quote.mid`"
    elif Type.TICKS in pair:
        help = "a tick's size depends on the price, so step from one, as in `quote.ask <= quote.bid + 2 ticks`"
    elif pair <= NUMERIC and Type.MONEY in pair:
        help = "money is a quantity times a price"
    elif pair == {Type.DURATION, Type.NUMBER}:
        help = "give the number a unit: `s`, `min` or `h`"
    else:
        help = "their units do not fit" if pair <= ORDERED else "these are different kinds of value"
    code = Code.UNIT if pair <= ORDERED else Code.TYPE
    return Problem(code, span, "cannot " + action.format(described(left), described(right)), help)
