"""Checks a YAML document against a model, and places the first mistake."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ..engine.errors import InputError
from .escaping import printable
from .spelling import unknown
from .values import shown

M = TypeVar("M", bound=BaseModel)

_EXPECTED = {"int": "a whole number", "float": "a number", "bool": "true or false", "string_type": "text"}
_EXPECTED |= {"tuple": "a list", "dict": "names with values", "model": "names with values", "path": "a path"}


def validate(model: type[M], document: Any, name: str) -> M:
    """Builds a model, or raises an `InputError` with the file, line and field."""
    try:
        return model.model_validate(document)
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the first says more.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    kind, path, cause = error["type"], error["loc"], error["msg"].removeprefix("Value error, ")
    if kind == "extra_forbidden":
        cause = unknown(str(path[-1]), _keys_at(model.model_json_schema(), path[:-1]))
    elif kind == "missing":
        cause = "missing"
    elif kind != "value_error":
        wanted = next((words for start, words in _EXPECTED.items() if kind.startswith(start)), None)
        cause = f"expected {wanted or cause.removeprefix('Input should be ')}, not {shown(error['input'])}"
    raise mistake(cause, name, document, path)


def _keys_at(schema: dict[str, Any], path: Sequence[str | int]) -> list[str]:
    """Lists the keys that a schema allows in the mapping at a path."""
    part = schema
    for step in path:
        part = part.get("properties", {}).get(step) or part.get("additionalProperties") or part["items"]
        part = part.get("anyOf", [part])[0]
        part = schema["$defs"][part["$ref"].rpartition("/")[2]] if "$ref" in part else part
    return list(part["properties"])


def mistake(cause: str, name: str, document: Any, path: Sequence[str | int]) -> InputError:
    """Places an error at a path in a document. The message counts a list's items from 1."""
    field = ".".join(str(step + 1) if isinstance(step, int) else printable(step) for step in path)
    return InputError(cause, name, line_of(document, path), field or None)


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
