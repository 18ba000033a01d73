"""`crossrule schema`: the JSON Schema of each kind of file."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from ..engine.errors import InputError
from ..engine.formats import schemas
from ..engine.formats.escaping import quoted
from ..engine.formats.spelling import keyword
from ..engine.matching.events import Client, Instrument


class Kind(StrEnum):
    policy = "policy"
    events = "events"
    outputs = "outputs"
    scenario = "scenario"
    clients = "clients"
    instruments = "instruments"
    settings = "settings"

    @classmethod
    def named(cls, word: str) -> "Kind":
        """In the singular or the plural."""
        for kind in cls:
            if kind.removesuffix("s") == keyword(word).removesuffix("s"):
                return kind
        raise InputError(f"there is no schema {quoted(word)}; the kinds are {', '.join(cls)}")


def command(kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of {', '.join(Kind)}.")]) -> None:
    """Print the JSON Schema of a kind of file, for an editor or a validator."""
    print(json.dumps({"$schema": schemas.DIALECT, **_schema(Kind.named(kind))}, indent=2))


def _schema(kind: Kind) -> schemas.Schema:
    match kind:
        case Kind.events:
            return schemas.events_schema()
        case Kind.outputs:
            return schemas.outputs_schema()
        case Kind.clients:
            return schemas.list_schema(Client)
        case Kind.instruments:
            return schemas.list_schema(Instrument)
        case Kind.policy:
            from ..engine.rulebook.model import Policy

            return Policy.model_json_schema(mode="serialization")
        case Kind.scenario:
            from ..dsl.scenarios.schema import json_schema

            return json_schema()
        case Kind.settings:
            from ..engine.service.settings import Config

            return Config.model_json_schema()
