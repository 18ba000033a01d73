"""`crossrule schema`: the JSON Schema of each kind of file."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from ..engine.errors import InputError
from ..engine.matching.events import Client, Instrument
from ..formats import schemas
from ..formats.escaping import quoted
from ..formats.spelling import keyword


class SchemaKind(StrEnum):
    policy = "policy"
    events = "events"
    outputs = "outputs"
    scenario = "scenario"
    clients = "clients"
    instruments = "instruments"
    settings = "settings"

    @classmethod
    def named(cls, word: str) -> "SchemaKind":
        """In the singular or the plural."""
        for kind in cls:
            if kind.removesuffix("s") == keyword(word).removesuffix("s"):
                return kind
        raise InputError(f"there is no schema {quoted(word)}; the kinds are {', '.join(cls)}")


def command(kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of {', '.join(SchemaKind)}.")]) -> None:
    """Print the JSON Schema of a kind of file, for an editor or a validator."""
    print(json.dumps({"$schema": schemas.DIALECT, **_schema(SchemaKind.named(kind))}, indent=2))


def _schema(kind: SchemaKind) -> schemas.Schema:
    match kind:
        case SchemaKind.events:
            return schemas.events_schema()
        case SchemaKind.outputs:
            return schemas.outputs_schema()
        case SchemaKind.clients:
            return schemas.list_schema(Client)
        case SchemaKind.instruments:
            return schemas.list_schema(Instrument)
        case SchemaKind.policy:
            from ..engine.rulebook.model import Policy

            return Policy.model_json_schema(mode="serialization")
        case SchemaKind.scenario:
            from ..analysis.scenarios.schema import json_schema

            return json_schema()
        case SchemaKind.settings:
            from ..server.settings import Config

            return Config.model_json_schema()
