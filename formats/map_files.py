"""The map file, which says how a table in someone else's layout reads, and the bundled maps."""

import json
import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, Field, WithJsonSchema

from ..engine.errors import InputError
from . import values
from .display import listed
from .records import located
from .spelling import unknown
from .validation import line_of, mistake

BUNDLED = Path(__file__).with_name("maps")
PLACEHOLDER = re.compile(r"\{([^{}]+)\}")

Cell = Annotated[str, WithJsonSchema({"type": ["string", "number", "boolean"]})]
Scale = Annotated[int, WithJsonSchema({"enum": [10**n for n in range(10)]})]
_NEEDS: dict[str, Any] = {"dependentRequired": {"header": ["file"]}}
_NOT_TEXT = {"price_scale": values.whole, "consolidate": values.boolean, "anonymous": values.boolean}


class CompanionFile(BaseModel, extra="forbid", defer_build=True):
    """Another file with no header, whose rows belong one to one with this file's."""

    replace: str = Field(description="A part of this file's name.", min_length=1)
    by: str = Field(description="What the other file's name has in its place.", min_length=1)
    header: list[Cell] = Field(description="Names for the other file's first columns.", min_length=1)


class MapFile(BaseModel, extra="forbid", defer_build=True, json_schema_extra=_NEEDS):
    """How a table's columns and codes become the fields of events."""

    file: str | None = Field(None, description="The names of its files. * is anything, and {date} gives that field.")
    header: list[Cell] = Field([], description="Names for the first columns of a file that has no header.")
    beside: CompanionFile | None = None
    columns: dict[str, Cell | list[Cell]] = Field(
        {}, description="Each field's column, or choices. '{A} {B}' joins two."
    )
    ignore: list[Cell] = Field([], description="Columns to ignore, though they look like a field.")
    skip: dict[str, list[Cell]] = Field({}, description="For a column, the cells whose rows are left out.")
    firm: dict[str, list[Cell]] = Field({}, description="For a column, the cells that mark a firm quote.")
    codes: dict[str, dict[str, Cell | None]] = Field({}, description="For a field, what each code stands for.")
    constants: dict[str, Cell] = Field({}, description="A field's value wherever no cell gives one.")
    date_format: str | None = Field(None, description="As for strftime: %d/%m/%Y, or %d/%m/%y %H:%M.", pattern="%")
    time_format: Literal["seconds", "HHMMSS", "epoch_s", "epoch_ms", "epoch_us", "epoch_ns"] | None = Field(
        None, description="For times written as one number. `seconds` are since midnight."
    )
    timezone: str | None = Field(None, description="Of times with no offset. By default, the venue's.")
    price_scale: Scale = Field(1, description="Prices are divided by it.")
    no_price: list[Cell] = Field([], description="What is written where there is no price.")
    decimal_mark: Literal[".", ","] | None = None
    quotes: Literal["whole", "changes"] | None = Field(None, description="`changes` keeps an empty side as it was.")
    consolidate: bool = Field(False, description="Make one best quote from the latest of each `source`.")
    anonymous: bool = Field(False, description="The orders are a lit market's, and are dealt to the clients in turn.")


def bundled_maps() -> dict[str, list[Path]]:
    """Lists the files of each bundled map. `lobster` stands for all whose names start with `lobster_`."""
    names = (name for path in sorted(BUNDLED.glob("*.yaml")) for name in (path.stem.partition("_")[0], path.stem))
    return {name: sorted(BUNDLED.glob(f"{name}*.yaml")) for name in names}


def read_maps(name: str, fields: Collection[str], encoding: str | None) -> list[MapFile]:
    """Reads the map at a path, or the bundled maps of a name."""
    if Path(name).is_file():
        return [_read_map(name, fields, encoding)]
    if name not in (bundled := bundled_maps()):
        raise InputError(f"no such file, and the bundled maps are {listed(bundled)}", name)
    return [_read_map(str(path), fields, None) for path in bundled[name]]


def _read_map(path: str, fields: Collection[str], encoding: str | None) -> MapFile:
    """Checks a map against the schema that is published for editors, and against the policy's fields."""
    from jsonschema import Draft202012Validator, exceptions

    from .yaml_files import Map, read_yaml

    document = read_yaml(path, encoding) or Map()
    for key in _NOT_TEXT.keys() & document.keys() if isinstance(document, Map) else ():
        with located(line_of(document, [key]), key, path):
            document[key] = _NOT_TEXT[key](document[key])
    if error := exceptions.best_match(Draft202012Validator(MapFile.model_json_schema()).iter_errors(document)):
        for key in (key for key in document if key not in MapFile.model_fields and isinstance(document, Map)):
            raise mistake(unknown(key, MapFile.model_fields), path, document, [key])
        raise mistake(error.message[:200], path, document, error.absolute_path)
    found = MapFile.model_construct(**json.loads(json.dumps(document)))
    found.beside = document.get("beside") and CompanionFile.model_construct(**document["beside"])
    for key in ("columns", "codes", "constants", "file"):
        for field in PLACEHOLDER.findall(found.file or "") if key == "file" else document.get(key, ()):
            if field not in fields:
                raise mistake(unknown(field, fields, "field"), path, document, [key, field])
    try:
        ZoneInfo(found.timezone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise mistake("expected a time zone such as UTC or Europe/Paris", path, document, ["timezone"]) from None
    return found
