"""A mutant, which is one small alteration of a policy, and the ways of altering a condition or a constant."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar, assert_never

from ...engine.rulebook.clause import Clause, Location
from ...engine.rulebook.expression import Expr, Op, Type
from ...engine.rulebook.operands import SCALES
from ...engine.rulebook.render import render, render_length
from ...engine.rulebook.units import EXACT, plain
from ...engine.rulebook.vocabulary import FIELDS

C = TypeVar("C", bound=Clause)
_SECOND = timedelta(seconds=1)


class Mutant(NamedTuple):
    at: Location | None
    what: str
    """The change, in words that complete "no scenario fails if"."""
    changes: tuple[tuple[Clause, Clause | None], ...]
    """Clauses, each with what takes its place."""

    def made_to(self, clause: C) -> C:
        """Applies this mutant to a clause. Returns the same object if nothing in it changes."""
        update = {name: new for name, old in clause if (new := self._changed(old)) is not old}
        return clause.model_copy(update=update) if update else clause

    def _changed(self, value: Any) -> Any:
        if isinstance(value, tuple) and value and isinstance(value[0], Clause):
            rows = [self._changed(row) for row in value]
            is_same = all(new is old for new, old in zip(rows, value, strict=True))
            return value if is_same else tuple(row for row in rows if row is not None)
        if not isinstance(value, Clause):
            return value
        for old, new in self.changes:
            if type(old) is type(value) and old == value:
                return new
        return self.made_to(value)


def altered(clause: Clause, what: str, **fields: Any) -> Mutant:
    return Mutant(clause.at, what, ((clause, clause.model_copy(update=fields)),))


def dropped(clause: Clause, name: str) -> Mutant:
    return Mutant(clause.at, f"{name} is removed", ((clause, None),))


def condition_mutants(clause: Clause, field: str, name: str, currency: str) -> Iterator[Mutant]:
    expr: Expr | None = getattr(clause, field)
    for whole, before, after in alterations(expr) if expr else ():
        what = f"`{render(before, currency)}` is changed to `{render(after, currency)}` in {name}"
        yield altered(clause, what, **{field: whole})


def changed(old: object, new: object) -> str:
    return f"is changed from {old} to {new}"


def nearby(length: timedelta) -> Iterator[tuple[timedelta, str]]:
    """Yields a length a second shorter and a second longer, each with the change in words."""
    for near in (length - _SECOND, length + _SECOND):
        if near > timedelta(0):
            yield near, changed(render_length(length), render_length(near))


_OTHER_OPS: dict[Op, tuple[Op, ...]] = {
    "<": ("<=", ">"), "<=": ("<", ">="), ">": (">=", "<"), ">=": (">", "<="),
    "==": ("!=",), "!=": ("==",), "in": ("not in",), "not in": ("in",),
    "+": ("-",), "-": ("+",), "min": ("max",), "max": ("min",), "all": ("any",), "any": ("all",),
    "ticks_up": ("ticks_down",), "ticks_down": ("ticks_up",),
}  # fmt: skip


class Alteration(NamedTuple):
    whole: Expr
    before: Expr
    after: Expr


def alterations(expr: Expr) -> Iterator[Alteration]:
    """Yields a condition with one part changed at a time. Guards stay, as the checker would require."""
    if _is_guard(expr):
        return
    for after in _replacements(expr):
        yield Alteration(after, expr, after)
    for place, arg in enumerate(expr.args):
        for part, before, after in alterations(arg):
            yield Alteration(_with_args(expr, *expr.args[:place], part, *expr.args[place + 1 :]), before, after)


def shifted(type: Type, text: str) -> list[str]:
    """Moves a constant each way by one in its last digit, a second or a day, but not below zero. Flips yes and no."""
    if type is Type.TIME:
        hours, minutes, seconds = map(int, text[:8].split(":"))
        around = (hours * 3600 + minutes * 60 + seconds + step for step in (-1, 1))
        return [f"{at // 3600:02}:{at // 60 % 60:02}:{at % 60:02}" for at in around if 0 <= at < 24 * 3600]
    if type is Type.DATE:
        days = (date.fromisoformat(text).toordinal() + step for step in (-1, 1))
        return [date.fromordinal(day).isoformat() for day in days if 1 <= day <= date.max.toordinal()]
    if type is Type.BOOLEAN:
        return ["false" if text == "true" else "true"]
    if type not in SCALES:
        return []
    value, unit = Decimal(text), Decimal(1).scaleb(-len(text.partition(".")[2]))
    return [plain(near) for near in (EXACT.subtract(value, unit), EXACT.add(value, unit)) if near >= 0 or value < 0]


def for_one_side(expr: Expr, own: str, other: str) -> Expr:
    subject, dot, rest = expr.value.partition(".")
    if expr.op in ("field", "attribute") and subject in ("order", "contra"):
        return expr.model_copy(update={"value": (own if subject == "order" else other) + dot + rest})
    return _with_args(expr, *(for_one_side(arg, own, other) for arg in expr.args))


def _replacements(expr: Expr) -> Iterator[Expr]:
    match expr.op:
        case (
            "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in"
            | "+" | "-" | "min" | "max" | "all" | "any" | "ticks_up" | "ticks_down"
        ):  # fmt: skip
            yield from (expr.model_copy(update={"op": op}) for op in _OTHER_OPS[expr.op])
        case "constant":
            yield from (expr.model_copy(update={"value": near}) for near in shifted(expr.type, expr.value))
        case "abs":
            yield expr.args[0]
        case "between":
            value, low, high = expr.args
            at_least, at_most = _condition(">=", value, low), _condition("<=", value, high)
            yield from (at_least, at_most)
            yield _condition("and", _condition(">", value, low), at_most)
            yield _condition("and", at_least, _condition("<", value, high))
        case "and" | "or" | "set":
            for place, arg in enumerate(expr.args):
                rest = (*expr.args[:place], *expr.args[place + 1 :])
                if rest and not _is_guard(arg):
                    yield rest[0] if len(rest) == 1 and expr.op != "set" else _with_args(expr, *rest)
        case (
            "field" | "attribute" | "limit" | "total" | "definition" | "table" | "cooling_off" | "lookup" | "cases"
            | "not" | "*" | "%" | "of" | "count" | "known" | "over" | "on_tick" | "matrix"
        ):  # fmt: skip
            pass
        case _:
            assert_never(expr.op)


def _is_guard(expr: Expr) -> bool:
    if expr.op == "not":
        return _is_guard(expr.args[0])
    if expr.op == "known":
        return True
    if expr.op in ("in", "not in"):
        return expr.args[1].op == "table"
    guards = {field.guard for field in FIELDS.values()} | {"is_market"}
    return expr.op == "field" and expr.value.rpartition(".")[2] in guards


def _condition(op: Op, *args: Expr) -> Expr:
    return Expr(op=op, type=Type.BOOLEAN, args=args)


def _with_args(expr: Expr, *args: Expr) -> Expr:
    return expr.model_copy(update={"args": args})
