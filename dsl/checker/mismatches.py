"""What to say when a value is of the wrong type or unit."""

from ...engine.rulebook.expression import Expr, Type
from ..diagnostics import Code, Problem, SourceSpan
from .amounts import NUMERIC, ORDERED

_DESCRIBED = {
    Type.BOOLEAN: "a condition",
    Type.MONEY: "money",
    Type.SHARES: "shares",
    Type.LOTS: "lots",
    Type.CONTRACTS: "contracts",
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
        help = "what contracts are worth depends on their multiplier; use `leg.premium`"
    elif pair <= NUMERIC and Type.MONEY in pair:
        help = "money is a quantity times a price"
    elif pair == {Type.DURATION, Type.NUMBER}:
        help = "give the number a unit: `s`, `min` or `h`"
    else:
        help = "their units do not fit" if pair <= ORDERED else "these are different kinds of value"
    code = Code.UNIT if pair <= ORDERED else Code.TYPE
    return Problem(code, span, "cannot " + action.format(described(left), described(right)), help)
