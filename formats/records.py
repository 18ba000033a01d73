"""From loosely written fields to a typed event. The event's own type says how each field reads."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar

from msgspec import Struct, inspect

from ..engine.errors import InputError
from ..engine.matching.events import INPUT_TYPES, Input
from . import values
from .escaping import quoted
from .spelling import closest, squeezed, unknown

S = TypeVar("S", bound=Struct)
Reader = Callable[[Any], Any]

_SCALARS: dict[type, Reader] = {
    inspect.StrType: values.text,
    inspect.IntType: values.whole,
    inspect.DecimalType: values.number,
    inspect.BoolType: values.boolean,
    inspect.DateTimeType: values.moment,
    inspect.DateType: values.day,
}
_KINDS = {squeezed(tag): kind for tag, kind in INPUT_TYPES.items()}


class FieldReader(NamedTuple):
    name: str
    attribute: str
    required: bool
    read: Reader


def to_event(fields: Mapping[str, Any], kind: str | None = None) -> Input:
    """`kind` stands for a `type` that the fields do not have."""
    _require_mapping(fields)
    keys = [key for key in fields if squeezed(key) == "type"]
    written = fields[keys[0]] if keys else None
    if not keys and not kind and (near := [key for key in fields if closest(key, ["type"])]):
        raise InputError(unknown(near[0], ["type"]), line=_line(near[0]))
    return to_struct(fields, event_type(written or kind, _line(written) or _line(fields)))


def event_type(tag: object, line: int | None = None) -> type[Input]:
    if not isinstance(tag, str):
        raise InputError(f"expected the event's type, such as order, not {values.shown(tag)}", line=line, field="type")
    if (kind := _KINDS.get(squeezed(tag))) is None:
        raise InputError(unknown(tag, INPUT_TYPES, "event type"), line=line, field="type")
    return kind


def to_struct(fields: Mapping[str, Any], kind: type[S]) -> S:
    """A null stands for a field that is left out."""
    _require_mapping(fields)
    known, read, seen = fields_of(kind), {}, set()
    for key, value in fields.items():
        spelling = squeezed(key)
        if spelling in seen:
            raise InputError(f"{quoted(key)} is given twice", line=_line(key))
        seen.add(spelling)
        if (field := known.get(spelling)) is None:
            if spelling == "type" and kind.__struct_config__.tag:
                continue
            raise InputError(unknown(key, [each.name for each in known.values()]), line=_line(key))
        if value is not None:
            read[field.attribute] = _within(field.name, field.read, value, key)
    for field in known.values():
        if field.required and read.get(field.attribute, "") == "":
            cause = f"missing; every {kind.__struct_config__.tag or kind.__name__.lower()} needs one"
            raise InputError(cause, line=_line(fields), field=field.name)
    return kind(**read)


@cache
def fields_of(kind: type[Struct]) -> dict[str, FieldReader]:
    """By squeezed name."""
    info = inspect.type_info(kind)
    assert isinstance(info, inspect.StructType)
    return {
        squeezed(f.encode_name): FieldReader(f.encode_name, f.name, f.required, _reader(f.type)) for f in info.fields
    }


def names_read_as(read: Reader) -> list[str]:
    """The fields of any event that hold one kind of value."""
    return sorted({field.name for kind in _KINDS.values() for field in fields_of(kind).values() if field.read is read})


def _reader(info: inspect.Type) -> Reader:
    match info:
        case inspect.UnionType():
            return _reader(next(each for each in info.types if not isinstance(each, inspect.NoneType)))
        case inspect.Metadata():
            return _reader(info.type)
        case inspect.LiteralType():
            return _choice([str(word) for word in info.values])
        case inspect.StructType():
            return lambda value: to_struct(value, info.cls)
        case inspect.VarTupleType():
            return _several(info.item_type)
        case inspect.DictType():
            return _by_name(_reader(info.value_type))
    return _SCALARS[type(info)]


def _choice(words: list[str]) -> Reader:
    by_spelling = {squeezed(word): word for word in words}

    def read(value: object) -> str:
        if isinstance(value, str) and (word := by_spelling.get(squeezed(value))):
            return word
        raise InputError(f"expected {', '.join(words[:-1])} or {words[-1]}, not {values.shown(value)}")

    return read


def _several(item_type: inspect.Type) -> Reader:
    read_item = _reader(item_type)

    def read(value: object) -> tuple[Any, ...]:
        if isinstance(item_type, inspect.LiteralType):
            return tuple(read_item(word) for name in values.names(value) for word in name.split() or [name])
        if not isinstance(item_type, inspect.StructType):
            return tuple(map(read_item, values.names(value)))
        if not isinstance(value, list | tuple):
            raise InputError(f"expected a list, not {values.shown(value)}")
        return tuple(_within(str(place), read_item, item, item) for place, item in enumerate(value, 1))

    return read


def _by_name(read_value: Reader) -> Reader:
    def read(value: Mapping[str, Any]) -> dict[str, Any]:
        _require_mapping(value)
        found = {values.text(key): _within(key, read_value, item, key) for key, item in value.items()}
        if len(found) < len(value):
            raise InputError("a name is given twice")
        return found

    return read


def _within(name: str, read: Reader, value: object, anchor: object) -> Any:
    try:
        return read(value)
    except InputError as error:
        field = f"{name}.{error.field}" if error.field else name
        raise InputError(error.cause, line=error.line or _line(value) or _line(anchor), field=field) from None


def _require_mapping(value: object) -> None:
    if not isinstance(value, Mapping):
        raise InputError(f"expected names with values, not {values.shown(value)}", line=_line(value))


def _line(value: object) -> int | None:
    """What comes from YAML knows its line."""
    return getattr(value, "line", None)
