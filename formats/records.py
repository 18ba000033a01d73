"""Builds a typed event from loosely written fields. The event's own type says how each field reads."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

from msgspec import Struct, inspect

from ..engine.errors import InputError
from ..engine.events import INPUT_TYPES, Input
from . import values
from .display import listed
from .escaping import printable, quoted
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
    type: inspect.Type


def to_event(fields: Mapping[str, Any], kind: str | None = None) -> Input:
    """Builds an event of the type that the fields name, or else of type `kind`."""
    require_mapping(fields)
    written = next((fields[key] for key in fields if squeezed(key) == "type"), None)
    if not (written or kind) and (
        near := [key for key in fields if squeezed(key) != "type" and closest(key, ["type"])]
    ):
        raise InputError(unknown(near[0], ["type"]), line=line(near[0]))
    return to_struct(fields, event_type(written or kind, line(written) or line(fields)))


def event_type(tag: object, at: int | None = None) -> type[Input]:
    if not isinstance(tag, str):
        raise InputError(f"expected the event's type, such as order, not {values.shown(tag)}", line=at, field="type")
    if (kind := _KINDS.get(squeezed(tag))) is None:
        raise InputError(unknown(tag, INPUT_TYPES, "event type"), line=at, field="type")
    return kind


def to_struct(fields: Mapping[str, Any], kind: type[S]) -> S:
    """Builds a record. A null counts as a field that is left out."""
    known, read = fields_of(kind), dict[str, Any]()
    for name, key in keys_by_name(fields, known, ignored="type" if kind.__struct_config__.tag else "").items():
        if (value := fields[key]) is not None:
            read[known[name].attribute] = _within(name, known[name].read, value, key)
    for field in known.values():
        if field.required and read.get(field.attribute, "") == "":
            cause = f"missing; every {kind.__struct_config__.tag or kind.__name__.lower()} needs one"
            raise InputError(cause, line=line(fields), field=field.name)
    return kind(**read)


def keys_by_name(
    fields: Mapping[str, Any], known: Collection[str], what: str = "key", ignored: str = ""
) -> dict[str, str]:
    """Maps each known name to the key that spells it, in any letter case. Any other key is an error."""
    require_mapping(fields)
    spellings, keys = _spellings((ignored, *known) if ignored else tuple(known)), dict[str, str]()
    for key in fields:
        if (name := spellings.get(squeezed(key))) is None:
            raise InputError(unknown(key, known, what), line=line(key))
        if keys.setdefault(name, key) != key:
            raise InputError(f"{quoted(key)} is given twice", line=line(key))
    keys.pop(ignored, None)
    return keys


@cache
def _spellings(names: tuple[str, ...]) -> dict[str, str]:
    return {squeezed(name): name for name in names}


@cache
def fields_of(kind: type[Struct]) -> dict[str, FieldReader]:
    """Gives a reader for each field of a record type, by the field's name in a file."""
    info = inspect.type_info(kind)
    assert isinstance(info, inspect.StructType)
    return {f.encode_name: FieldReader(f.encode_name, f.name, f.required, _reader(f.type), f.type) for f in info.fields}


def names_read_as(read: Reader) -> list[str]:
    """Lists the fields, of any event, that one reader reads."""
    return sorted({field.name for kind in _KINDS.values() for field in fields_of(kind).values() if field.read is read})


def _reader(info: inspect.Type) -> Reader:
    match info:
        case inspect.UnionType():
            return _reader(next(each for each in info.types if not isinstance(each, inspect.NoneType)))
        case inspect.Metadata():
            return _reader(info.type)
        case inspect.LiteralType():
            return choice([str(word) for word in info.values])
        case inspect.StructType():
            return lambda value: to_struct(value, info.cls)
        case inspect.VarTupleType():
            return partial(_several, info.item_type, _reader(info.item_type))
        case inspect.DictType(value_type=inspect.AnyType() | inspect.UnionType()):
            return partial(_by_name, _attribute)
        case inspect.DictType():
            return partial(_by_name, _reader(info.value_type))
    return _SCALARS[type(info)]


def choice(words: Sequence[str]) -> Reader:
    by_spelling = {squeezed(word): word for word in words}

    def read(value: object) -> str:
        if isinstance(value, str) and (word := by_spelling.get(squeezed(value))):
            return word
        raise InputError(f"expected {listed(words, 'or')}, not {values.shown(value)}")

    return read


def _several(item_type: inspect.Type, read_item: Reader, value: object) -> tuple[Any, ...]:
    if isinstance(item_type, inspect.LiteralType):
        return tuple(read_item(word) for name in values.names(value) for word in name.split() or [name])
    if not isinstance(item_type, inspect.StructType):
        return tuple(map(read_item, values.names(value)))
    if not isinstance(value, list | tuple):
        raise InputError(f"expected a list, not {values.shown(value)}")
    return tuple(_within(str(place), read_item, item, item) for place, item in enumerate(value, 1))


def _attribute(value: object) -> object:
    """Keeps an attribute's value as it was written, for the policy to give it a type."""
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, values.Numeral):
        return values.whole(value) if value.removeprefix("-").isdigit() else str(value)
    return values.names(value) if isinstance(value, list | tuple) else values.text(value)


def _by_name(read_value: Reader, value: Mapping[str, Any]) -> dict[str, Any]:
    require_mapping(value)
    return {values.text(key): _within(key, read_value, item, key) for key, item in value.items()}


def _within(name: str, read: Reader, value: object, anchor: object) -> Any:
    try:
        return read(value)
    except InputError as error:
        field = f"{name}.{error.field}" if error.field else name
        raise InputError(error.cause, line=error.line or line(value) or line(anchor), field=field) from None


def require_mapping(value: object) -> None:
    if not isinstance(value, Mapping):
        raise InputError(f"expected names with values, not {values.shown(value)}", line=line(value))


def line(value: object) -> int | None:
    """Gives the line of a value that came from YAML."""
    return getattr(value, "line", None)


@contextmanager
def located(at: int | None = None, field: str | None = None, file: str | None = None) -> Iterator[None]:
    """Gives a line, a field and a file to an error that has none. One from another file is left as it is."""
    try:
        yield
    except InputError as error:
        if error.file:
            raise
        raise InputError(error.cause, file, error.line or at, printable(error.field or field or "") or None) from None
