"""JSON Schemas of the files that are read and written, and checking a YAML document against one."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import msgspec

from ..errors import InputError
from ..matching.events import Client, Input, Instrument
from ..matching.outputs import Output
from . import values
from .escaping import printable
from .spelling import unknown
from .yaml_files import field_path, line_of

DIALECT = "https://json-schema.org/draft/2020-12/schema"

Schema = dict[str, Any]

_DECIMAL = r"^-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?$"
# The `date-time` format would insist on an offset.
_TIME = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?(Z|[-+][0-9]{2}:?[0-9]{2})?$"
_READERS = {"integer": values.whole, "number": values.number, "boolean": values.boolean}
_TYPE_NAMES = {"object": "names with values", "array": "a list", "string": "text", "integer": "a whole number"}
_TYPE_NAMES |= {"number": "a number", "boolean": "true or false", "null": "nothing"}


def events_schema() -> Schema:
    return {"title": "One input event", **_describe(Input, prices=["string", "number"])}


def outputs_schema() -> Schema:
    return {"title": "One output event", **_describe(Output, prices=["string"])}


def list_schema(kind: type[Client | Instrument]) -> Schema:
    """A list of records or a mapping from each one's id, alone or in a section."""
    tag, key = str(kind.__struct_config__.tag), kind.__struct_fields__[0]
    record = _describe(kind, prices=["string", "number"])["$defs"][kind.__name__]
    record["required"].remove("type")
    keyed = {**record, "required": [name for name in record["required"] if name != key]}
    listing = {"type": ["array", "object"], "items": record, "additionalProperties": keyed}
    section = {"type": "object", "required": [f"{tag}s"]}
    return {
        "title": f"A list of {tag}s",
        "$defs": {"listing": listing},
        "if": section,
        "then": {
            "properties": {"clients": {}, "instruments": {}, f"{tag}s": {"$ref": "#/$defs/listing"}},
            "additionalProperties": False,
        },
        "else": {"$ref": "#/$defs/listing"},
    }


def _describe(kind: Any, prices: list[str]) -> Schema:
    schema = msgspec.json.schema(kind)
    schema.pop("discriminator", None)
    for record in schema["$defs"].values():
        for name, field in record["properties"].items():
            for form in field.get("anyOf", [field]):
                if form.get("format") == "decimal":
                    del form["format"]
                    form.update(type=prices, pattern=_DECIMAL)
                elif name == "time" and form.get("type") == "string":
                    form.update(pattern=_TIME)
    return schema


def check_shape(document: Any, schema: Schema, name: str) -> None:
    """YAML scalars are all text here, so one passes as a number or a boolean if it reads as one."""
    from jsonschema import Draft202012Validator, validators
    from jsonschema.exceptions import best_match

    def has_type(validator: Any, types: Any, value: Any, within: Schema) -> Iterator[Any]:
        if not any(_reads_as(value, each) for each in ([types] if isinstance(types, str) else types)):
            yield from Draft202012Validator.VALIDATORS["type"](validator, types, value, within)

    lenient = validators.extend(Draft202012Validator, {"type": has_type})  # type: ignore[no-untyped-call]
    errors = list(lenient(schema).iter_errors(document))
    # A misspelt key is also a missing one, and the first says more.
    error = best_match([each for each in errors if each.validator == "additionalProperties"] or errors)
    if error is not None:
        path, cause = _explained(error)
        raise InputError(cause, name, line_of(document, path), field_path(error.absolute_path))


def _reads_as(value: Any, json_type: str) -> bool:
    if isinstance(value, str) and json_type in _READERS:
        with suppress(InputError):
            _READERS[json_type](value)
            return True
    return False


def _explained(error: Any) -> tuple[list[str | int], str]:
    path, wanted, found = list(error.absolute_path), error.validator_value, values.shown(error.instance)
    match error.validator:
        case "additionalProperties":
            known = error.schema.get("properties", {})
            stray = next(key for key in error.instance if key not in known)
            return [*path, stray], unknown(stray, known)
        case "required":
            return path, f"{next(key for key in wanted if key not in error.instance)} is missing"
        case "type":
            expected = " or ".join(_TYPE_NAMES[each] for each in ([wanted] if isinstance(wanted, str) else wanted))
            return path, f"expected {expected}, not {found}"
        case "enum":
            return path, f"expected one of {', '.join(map(str, wanted))}, not {found}"
    return path, printable(error.message[-200:])
