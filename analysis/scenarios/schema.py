"""The JSON Schema of a scenario file, for editors. It is made from the tables that the reader uses."""

from collections.abc import Collection
from typing import Any

from msgspec import Struct, inspect

from ...engine import events
from ...formats.records import fields_of
from ...formats.schemas import Schema
from .examples import PLACEHOLDER
from .reading import EXCHANGES
from .steps import ACTIONS, KINDS, MARKET, SIDES, required

_FROM_EXAMPLES: Schema = {"$ref": "#/$defs/placeholder"}
_TEXT: Schema = {"type": ["string", "number"]}
_NUMBER: Schema = {"type": ["number", "string"], "pattern": r"^([+-]?[\d.,_ ]+|market)$|" + PLACEHOLDER.pattern}
_TIME: Schema = {"type": ["string", "integer"], "description": "10:15, 10:15:30 or 2026-03-02 10:15"}


def scenario_schema() -> Schema:
    market = {name: _fields(kind)[name] for kind, names in MARKET.items() for name in names}
    settings = {
        "start": {"type": "string", "description": "The date and local time of the first step: 2026-03-02 10:15"},
        "exchange": _or_placeholder({"enum": list(EXCHANGES)}),
        "overlay": {"type": "string", "description": "Policy statements, or the path of a .policy file"},
        "clients": _by_name(_event(events.Client, implied=["id"])),
        "instruments": _by_name({"anyOf": [_event(events.Instrument, implied=["symbol"]), {"type": "null"}]}),
        "market": _by_name(_object(market)),
    }
    actions = {name: _event(kind, implied=["side"] if name in SIDES else []) for name, kind in ACTIONS.items()}
    outcomes = {name: _object(_fields(kind), required(name)) for name, kind in KINDS.items()}
    outcome = {"$ref": "#/$defs/outcome"}
    expect = {"anyOf": [{"const": "nothing"}, outcome, {"type": "array", "items": outcome}]}
    shared = {name: {"$ref": f"#/$defs/{name}"} for name in settings}
    scenario = {
        "name": _TEXT,
        "source": _TEXT | {"description": "The clause that it tests"},
        **shared,
        "steps": _list({"$ref": "#/$defs/step"}),
        "examples": _list(_list({})) | {"minItems": 2, "description": "A row of headings, then a row for each run"},
    }
    policy = {"type": "string", "description": "A bundled policy's name, or a path from this file's folder"}
    top = {"policy": {"anyOf": [policy, _list(policy)]}, **shared, "scenarios": _list({"$ref": "#/$defs/scenario"})}
    return {
        "title": "crossrule scenario file",
        **_closed(top, ["policy", "scenarios"]),
        "$defs": {
            **settings,
            "scenario": _closed(scenario, ["name", "steps"]),
            "step": _object({"at": _TIME, **actions, "expect": expect}),
            "outcome": _object(outcomes),
            "placeholder": {"type": "string", "pattern": PLACEHOLDER.pattern},
        },
    }


def _event(kind: type[Struct], implied: Collection[str] = ()) -> Schema:
    fields = {name: schema for name, schema in _fields(kind).items() if name not in ("time", *implied)}
    needed = [name for name, field in fields_of(kind).items() if field.required]
    return _object(fields, [name for name in needed if name in fields and name != "symbol"])


def _fields(kind: type[Struct]) -> dict[str, Schema]:
    return {name: _value(field.type) for name, field in fields_of(kind).items()}


def _value(info: inspect.Type) -> Schema:
    match info:
        case inspect.UnionType():
            return {"anyOf": [_value(each) for each in info.types]}
        case inspect.NoneType():
            return {"type": "null"}
        case inspect.IntType() | inspect.DecimalType():
            return _NUMBER
        case inspect.BoolType():
            return _or_placeholder({"enum": [True, False, "yes", "no"]})
        case inspect.LiteralType():
            return _or_placeholder({"enum": list(info.values)})
        case inspect.DateTimeType():
            return _TIME
        case inspect.VarTupleType():
            return {"type": ["array", "string"], "items": _value(info.item_type)}
        case inspect.DictType():
            return _by_name(_value(info.value_type))
        case inspect.StructType():
            return _object(_fields(info.cls), [field.encode_name for field in info.fields if field.required])
    return _TEXT


def _closed(properties: dict[str, Any], needed: Collection[str] = ()) -> Schema:
    return {"type": "object", "properties": properties, "required": list(needed), "additionalProperties": False}


def _object(properties: dict[str, Any], needed: Collection[str] = ()) -> Schema:
    return _or_placeholder(_closed(properties, needed))


def _by_name(value: Schema) -> Schema:
    return _or_placeholder({"type": "object", "additionalProperties": value})


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item, "minItems": 1}


def _or_placeholder(schema: Schema) -> Schema:
    return {"anyOf": [schema, _FROM_EXAMPLES]}
