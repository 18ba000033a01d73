"""Every one-step alteration of a model, found from its annotations alone, so that a new field is altered too."""

from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel

from crossrule.engine.rulebook.expression import Expr, Type

NEXT = {
    bool: lambda value: not value,
    int: lambda value: value + 100,
    str: lambda value: value + "1",
    Decimal: lambda value: value + Decimal("0.0001"),
    date: lambda value: value + timedelta(days=1),
    time: lambda value: value.replace(second=value.second + 1),
    timedelta: lambda value: value + timedelta(milliseconds=500),
}
SAMPLES = {
    bool: True,
    int: 77,
    str: "77",
    Decimal: Decimal(77),
    date: date(2031, 1, 1),
    time: time(5),
    timedelta: timedelta(seconds=77),
    Expr: Expr(op="field", type=Type.BOOLEAN, value="order.is_ioc"),
}
OPPOSITES = {"<=": "<", ">=": ">", "==": "!=", "in": "not in", "and": "or", "min": "max", "*": "+", "all": "any"}
OPPOSITES |= {after: before for before, after in OPPOSITES.items()}


class Alteration(NamedTuple):
    path: tuple
    how: str
    value: object
    field: str = ""
    """The innermost one on the path, as `Class.field`."""

    def apply(self, whole):
        if not self.path:
            return self.value
        step, inner = self.path[0], self._replace(path=self.path[1:])
        if isinstance(whole, BaseModel):
            return whole.model_copy(update={step: inner.apply(getattr(whole, step))})
        if isinstance(whole, dict):
            return whole | {step: inner.apply(whole[step])}
        return (*whole[:step], inner.apply(whole[step]), *whole[step + 1 :])


def bare(annotation):
    """Without `Annotated` and `| None`."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return bare(next(arg for arg in get_args(annotation) if arg is not NoneType))
    return annotation


def fields(model):
    return {name: field.annotation for name, field in model.model_fields.items() if not field.exclude}


def is_model(kind):
    return isinstance(kind, type) and issubclass(kind, BaseModel) and kind is not Expr


def all_fields(annotation):
    """As `Class.field`, but for those that only hold a block of further fields."""
    kind = bare(annotation)
    if is_model(kind):
        for name, inner in fields(kind).items():
            if not is_model(inner):
                yield f"{kind.__name__}.{name}"
            yield from all_fields(inner)
    elif get_origin(kind) in (tuple, dict):
        for inner in get_args(kind):
            yield from all_fields(inner)


def choices(kind):
    if get_origin(kind) is Literal:
        return get_args(kind)
    return tuple(kind) if isinstance(kind, type) and issubclass(kind, Enum) else ()


def sample(annotation):
    kind = bare(annotation)
    if is_model(kind):
        return kind(
            **{name: sample(each) for name, each in fields(kind).items() if kind.model_fields[name].is_required()}
        )
    if get_origin(kind) is tuple:
        return tuple(sample(each) for each in get_args(kind) if each is not ...)
    if get_origin(kind) is dict:
        return {SAMPLES[str]: sample(get_args(kind)[1])}
    return choices(kind)[-1] if choices(kind) else SAMPLES[kind]


def alterations(value, annotation, path=(), field=""):
    kind = bare(annotation)

    def here(how, altered):
        return Alteration(path, how, altered, field)

    if value is None:
        yield here("set", sample(kind))
        return
    if NoneType in get_args(annotation):
        yield here("unset", None)
    if kind is Expr:
        yield from (here("change", altered) for altered in expressions(value))
    elif is_model(kind):
        for name, inner in fields(kind).items():
            yield from alterations(getattr(value, name), inner, (*path, name), f"{kind.__name__}.{name}")
    elif get_origin(kind) is tuple and ... not in get_args(kind):
        for at, (item, inner) in enumerate(zip(value, get_args(kind), strict=True)):
            yield from alterations(item, inner, (*path, at), field)
    elif get_origin(kind) is tuple:
        yield here("add", value + sample(kind))
        for at, item in enumerate(value):
            yield here("drop", value[:at] + value[at + 1 :])
            if at and item != value[at - 1]:
                yield here("swap", (*value[: at - 1], item, value[at - 1], *value[at + 1 :]))
            yield from alterations(item, get_args(kind)[0], (*path, at), field)
    elif get_origin(kind) is dict:
        yield here("add", value | sample(kind))
        for key, item in value.items():
            yield here("drop", {other: each for other, each in value.items() if other != key})
            yield from alterations(item, get_args(kind)[1], (*path, key), field)
    elif choices(kind):
        yield from (here("change", other) for other in choices(kind)[:3] if other != value)
    else:
        yield here("change", NEXT[kind](value))


def expressions(expr):
    """Others that are still well formed."""
    if expr.type is Type.BOOLEAN:
        yield Expr(op="not", type=Type.BOOLEAN, args=(expr,))
    if expr.op in OPPOSITES:
        yield expr.model_copy(update={"op": OPPOSITES[expr.op]})
    if expr.op == "constant" and expr.type not in (Type.BOOLEAN, Type.TIME):
        yield expr.model_copy(update={"value": expr.value + "1"})
    if (expr.op, expr.value) == ("field", "day.close"):
        yield expr.model_copy(update={"value": "day.open"})
    if expr.op == "limit":
        yield Expr(op="constant", type=expr.type, value="77")
    for at, arg in enumerate(expr.args):
        for other in expressions(arg):
            yield expr.model_copy(update={"args": (*expr.args[:at], other, *expr.args[at + 1 :])})
