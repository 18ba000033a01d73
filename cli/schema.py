"""`crossrule schema`: the JSON Schema of each kind of file."""

import json
from collections.abc import Callable
from typing import Annotated

import typer

from ..analysis.scenarios.schema import scenario_schema
from ..engine.errors import InputError
from ..engine.events import Client, Instrument
from ..engine.rulebook.model import Policy
from ..formats import schemas
from ..formats.escaping import quoted
from ..formats.map_files import MapFile
from ..formats.spelling import keyword
from ..server.settings import Config

KINDS: dict[str, Callable[[], schemas.Schema]] = {
    "policy": lambda: Policy.model_json_schema(mode="serialization"),
    "events": schemas.events_schema,
    "outputs": schemas.outputs_schema,
    "scenario": scenario_schema,
    "clients": lambda: schemas.list_schema(Client),
    "instruments": lambda: schemas.list_schema(Instrument),
    "map": MapFile.model_json_schema,
    "settings": Config.model_json_schema,
}


def command(kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of {', '.join(KINDS)}.")]) -> None:
    """Print the JSON Schema of a kind of file, for an editor or a validator."""
    named = [name for name in KINDS if name.removesuffix("s") == keyword(kind).removesuffix("s")]
    if not named:
        raise InputError(f"there is no schema {quoted(kind)}; the kinds are {', '.join(KINDS)}")
    print(json.dumps({"$schema": schemas.DIALECT, **KINDS[named[0]]()}, indent=2))
