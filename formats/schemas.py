"""JSON Schemas of the files that are read and written."""

from typing import Any

import msgspec

from ..engine.events import Client, Input, Instrument
from ..engine.outputs import Output

DIALECT = "https://json-schema.org/draft/2020-12/schema"

Schema = dict[str, Any]

_DECIMAL = r"^-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?$"
# The `date-time` format would insist on an offset.
_TIME = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?(Z|[-+][0-9]{2}:?[0-9]{2})?$"


def events_schema() -> Schema:
    return {"title": "One input event", **_describe(Input, prices=["string", "number"])}


def outputs_schema() -> Schema:
    return {"title": "One output event", **_describe(Output, prices=["string"])}


def list_schema(kind: type[Client | Instrument]) -> Schema:
    """Describes a list of records or a mapping from ids, alone or in a section."""
    tag, key = str(kind.__struct_config__.tag), kind.__struct_fields__[0]
    record = _describe(kind, prices=["string", "number"])["$defs"][kind.__name__]
    record["required"].remove("type")
    keyed = {**record, "required": [name for name in record["required"] if name != key]}
    listing = {"type": ["array", "object"], "items": record, "additionalProperties": keyed}
    return {
        "title": f"A list of {tag}s",
        "$defs": {"listing": listing},
        "if": {"type": "object", "required": [f"{tag}s"]},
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
