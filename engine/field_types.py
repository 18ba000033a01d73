"""Checks that an event built in Python has the types that it declares. A struct's constructor does not."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from typing import Any, SupportsIndex, TypeVar

import msgspec
from msgspec import inspect, structs

from .errors import InputError
from .events import Event
from .vetting import MAX_NAME, vet_lengths

E = TypeVar("E", bound=Event)

MAX_DIGITS = 18
"""In a whole number."""
_TESTS: dict[type, str] = {
    inspect.NoneType: "{0} is None",
    inspect.StrType: f"type({{0}}) is str and len({{0}}) <= {MAX_NAME} and {{0}}.isascii()",
    inspect.IntType: "type({0}) is int and {0}.bit_length() < 60",
    inspect.BoolType: "{0} is False or {0} is True",
    inspect.DecimalType: "type({0}) is Decimal",
    inspect.DateTimeType: "type({0}) is datetime or isinstance({0}, datetime)",
    inspect.VarTupleType: "{0} == ()",
}


@cache
def quick_test(kind: type[Event], *names: str) -> Callable[[Any], bool]:
    """A function that is true of an event whose fields, or those named, plainly have their types.

    It runs on every event, so it is compiled to one expression. Whatever it does not pass goes to `well_typed`.
    """
    info = inspect.type_info(kind)
    assert isinstance(info, inspect.StructType)
    scope, tests = {"Decimal": Decimal, "datetime": dt.datetime}, []
    for field in (field for field in info.fields if not names or field.name in names):
        value, scope[f"default_{field.name}"] = f"event.{field.name}", field.default
        default = "None" if field.default is None else f"default_{field.name}"
        is_default = "" if field.required else f"{value} is {default} or "
        tests.append(f"({is_default}{_test(field.type, value)})")
    test: Callable[[Any], bool] = eval(f"lambda event: {' and '.join(tests)}", scope)
    return test


def _test(info: inspect.Type, value: str) -> str:
    if isinstance(info, inspect.UnionType):
        return f"({' or '.join(_test(each, value) for each in info.types)})"
    if isinstance(info, inspect.LiteralType):
        return f"{value} in {tuple(info.values)!r}"
    return f"({_TESTS.get(type(info), 'False').format(value)})"


def well_typed(event: E) -> E:
    """The event with each value in its declared type, such as a price given as text. Raises if one cannot be."""
    kind = type(event)
    doubtful = (field for field in _fields(kind) if not quick_test(kind, field.name)(event))
    event = structs.replace(event, **{field.name: _converted(getattr(event, field.name), field) for field in doubtful})
    vet_lengths(event)
    return event


_fields = cache(structs.fields)


def _converted(value: object, field: structs.FieldInfo) -> object:
    plain = value.__index__() if isinstance(value, SupportsIndex) and not isinstance(value, bool) else value
    try:
        # Through JSON, which checks nested structs and refuses half a character.
        converted = msgspec.json.decode(msgspec.json.encode(plain), type=field.type, strict=field.type is not bool)
    except (msgspec.MsgspecError, TypeError, ValueError) as error:
        raise InputError(f"{ascii(value)[:60]} cannot be used: {error}", field=field.encode_name) from None
    if isinstance(converted, int) and abs(converted) >= 10**MAX_DIGITS:
        raise InputError(f"a whole number has at most {MAX_DIGITS} digits", field=field.encode_name)
    return converted
