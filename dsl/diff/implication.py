"""Proves that one condition implies another. It may miss a proof, but never claims a false one."""

from decimal import Decimal
from functools import lru_cache

from ...engine.rulebook.expression import Expr, Type

_AMOUNTS: tuple[Type, ...] = (
    Type.NUMBER,
    Type.PRICE,
    Type.MONEY,
    Type.SHARES,
    Type.LOTS,
    Type.CONTRACTS,
    Type.DURATION,
)
_AMOUNTS += (Type.PERCENT, Type.TICKS)
_NEGATED = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<", "in": "not in", "not in": "in"}
_MIRRORED = {">": "<", ">=": "<="}
_remembered = lru_cache(maxsize=1 << 14)


def logical(op: str, *args: Expr) -> Expr:
    return Expr.model_validate({"op": op, "type": Type.BOOLEAN, "args": args})


def implies(known: Expr, wanted: Expr) -> bool:
    return _implies(_normal(known, True), _normal(wanted, True))


def _normal(expr: Expr, holds: bool) -> Expr:
    """Pushes `not` down to the atoms, and writes every ordering as `<` or `<=`."""
    op, args = expr.op, expr.args
    if op == "not":
        return _normal(args[0], not holds)
    if op == "between":
        return _normal(logical("and", logical("<=", args[1], args[0]), logical("<=", args[0], args[2])), holds)
    if op in ("and", "or"):
        return logical("and" if (op == "and") == holds else "or", *(_normal(arg, holds) for arg in args))
    if op == "cases":
        when, then, *later = args
        rest = [logical("and", logical("not", when), logical("cases", *later))] if later else []
        return _normal(logical("or", logical("and", when, then), *rest), holds)
    if op in ("all", "any"):
        where = [logical("not", arg) for arg in args[1:]] if op == "all" else args[1:]
        each = logical("or" if op == "all" else "and", *where, args[0])
        return logical("all" if (op == "all") == holds else "any", _normal(each, holds))
    if op in _NEGATED:
        relation = op if holds else _NEGATED[op]
        return logical(_MIRRORED[relation], *reversed(args)) if relation in _MIRRORED else logical(relation, *args)
    if op == "constant":
        return expr.model_copy(update={"value": str((expr.value == "true") == holds).lower()})
    return expr if holds else logical("not", expr)


@_remembered
def _implies(known: Expr, wanted: Expr) -> bool:
    if known == wanted or (known.op, known.value) == ("constant", "false"):
        return True
    if wanted.op == "constant":
        return wanted.value == "true"
    if wanted.op == "and":
        return all(_implies(known, part) for part in wanted.args)
    if known.op == "or":
        return all(_implies(part, wanted) for part in known.args)
    if known.op == "and" and any(_implies(part, wanted) for part in known.args):
        return True
    if wanted.op == "or":
        return any(_implies(known, part) for part in wanted.args)
    if known.op == wanted.op and known.op in ("all", "any"):
        return _implies(known.args[0], wanted.args[0])
    return _orders(known, wanted) or _confines(known, wanted)


def _orders(known: Expr, wanted: Expr) -> bool:
    if known.op not in ("<", "<=") or wanted.op not in ("<", "<="):
        return False
    (low, high), (lower, higher) = known.args, wanted.args
    if not (at_most(lower, low) and at_most(high, higher)):
        return False
    return known.op == "<" or wanted.op == "<=" or _below(lower, low) or _below(high, higher)


def _confines(known: Expr, wanted: Expr) -> bool:
    """Whether one test of a value against constants implies another test of the same value."""
    given, asked = _members(known), _members(wanted)
    if given is None or asked is None or known.args[0] != wanted.args[0]:
        return False
    if known.op in ("==", "in"):
        return given <= asked if wanted.op in ("==", "in") else not given & asked
    return wanted.op in ("!=", "not in") and asked <= given


def _members(test: Expr) -> set[str] | None:
    if test.op in ("==", "!="):
        members = test.args[1:]
    elif test.op in ("in", "not in") and test.args[1].op == "set":
        members = test.args[1].args
    else:
        return None
    # Lots and shares may be equal without being written alike.
    if any(member.op != "constant" or member.type is Type.LOTS for member in members):
        return None
    return {member.value for member in members}


@_remembered
def at_most(one: Expr, other: Expr) -> bool:
    if one == other or _below(one, other):
        return True
    if one.op == "max":
        return all(at_most(arg, other) for arg in one.args)
    if other.op == "min":
        return all(at_most(one, arg) for arg in other.args)
    if one.op == "min" and any(at_most(arg, other) for arg in one.args):
        return True
    if other.op == "max":
        return any(at_most(one, arg) for arg in other.args)
    if one.op == other.op == "count":
        return implies(logical("and", *one.args), logical("and", *other.args))
    if one.op != other.op or one.op not in ("+", "-", "*", "of"):
        return False
    (left, right), (other_left, other_right) = one.args, other.args
    if one.op == "-":
        right, other_right = other_right, right
    if one.op in ("*", "of") and not all(map(_never_negative, one.args)):
        return False
    return at_most(left, other_left) and at_most(right, other_right)


def _below(one: Expr, other: Expr) -> bool:
    if one.op != "constant" or other.op != "constant" or one.type is not other.type:
        return False
    if one.type in _AMOUNTS:
        return Decimal(one.value) < Decimal(other.value)
    return one.type is Type.TIME and one.value < other.value


def _never_negative(expr: Expr) -> bool:
    if expr.op == "constant":
        return not expr.value.startswith("-")
    if expr.op == "field":
        # A combination's net price may be negative.
        return not expr.value.startswith(("step.", "crossing.")) or expr.type is not Type.PRICE
    return expr.op in ("count", "abs") or (expr.op in ("+", "*", "min", "max") and all(map(_never_negative, expr.args)))
