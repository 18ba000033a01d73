"""Checks a YAML or JSON document against a published schema with jsonschema, and places the first mistake."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import Any

from ..engine.errors import InputError
from . import values
from .display import listed
from .escaping import printable
from .spelling import unknown

_READERS: dict[str, Callable[[Any], Any]] = {
    "integer": values.whole,
    "number": values.number,
    "boolean": values.boolean,
}
_TYPES = {"integer": "a whole number", "number": "a number", "boolean": "true or false", "string": "text"}
_TYPES |= {"object": "names with values", "array": "a list", "null": "nothing"}
_BOUNDS = {
    "minimum": "at least",
    "maximum": "at most",
    "exclusiveMinimum": "more than",
    "exclusiveMaximum": "less than",
}


def check(document: Any, schema: dict[str, Any], name: str) -> None:
    """Raises an `InputError` with the file, line and field, unless the document fits the schema."""
    errors = [_deepest(error) for error in _validator()(schema).iter_errors(document)]
    if not errors:
        return
    # A misspelt key is also a missing one, and the first says more.
    error = min(errors, key=lambda error: error.validator != "additionalProperties")
    path, wanted = list(error.absolute_path), error.validator_value
    if error.validator == "additionalProperties":
        path.append(next(key for key in error.instance if key not in error.schema["properties"]))
        cause = unknown(path[-1], error.schema["properties"])
    elif error.validator in ("required", "dependentRequired"):
        keys = wanted if error.validator == "required" else [key for each in wanted.values() for key in each]
        path.append(next(key for key in keys if key not in error.instance))
        cause = "missing"
    else:
        cause = f"expected {_expected(error.validator, wanted)}, not {values.shown(error.instance)}"
    raise InputError(cause, name, line_of(document, path), field_path(path))


@cache
def _validator() -> Any:
    """Builds a validator that reads each YAML scalar, which is text, as the type that the schema asks for."""
    from jsonschema import Draft202012Validator, validators

    def typed(keyword: Any) -> Any:
        return lambda validator, wanted, value, schema: keyword(validator, wanted, _typed(value, schema), schema)

    keywords = {name: typed(keyword) for name, keyword in Draft202012Validator.VALIDATORS.items()}
    return validators.extend(Draft202012Validator, keywords)  # type: ignore[no-untyped-call]


def _typed(value: Any, schema: dict[str, Any]) -> Any:
    for kind in _listed(schema.get("type")):
        if isinstance(value, str) and kind in _READERS:
            with suppress(InputError):
                return _READERS[kind](value)
    return value


def _deepest(error: Any) -> Any:
    """Of the alternatives that a value failed, picks the one that it came nearest to."""
    while error.context:
        error = max(error.context, key=lambda each: (len(each.path), each.validator != "type"))
    return error


def _expected(keyword: str, wanted: Any) -> str:
    if keyword in ("type", "enum", "const"):
        return listed((_TYPES[each] if keyword == "type" else each for each in _listed(wanted)), "or")
    if keyword in _BOUNDS:
        return f"{_BOUNDS[keyword]} {wanted}"
    return f"text of the form {wanted}" if keyword == "pattern" else f"a value with {keyword} {wanted}"


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def line_of(document: Any, path: Iterable[str | int]) -> int:
    """The line of the value at a path, or of as much of the path as there is."""
    line = getattr(document, "line", 1)
    for step in path:
        if isinstance(document, dict) and step in document:
            line = getattr(next(key for key in document if key == step), "line", line)
            document = document[step]
        elif isinstance(document, list) and isinstance(step, int) and step < len(document):
            document = document[step]
            line = getattr(document, "line", line)
    return line


def field_path(path: Iterable[str | int]) -> str | None:
    """Writes a path for a message, counting a list's items from 1."""
    return ".".join(str(step + 1) if isinstance(step, int) else printable(step) for step in path) or None
