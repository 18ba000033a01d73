"""The map file, which says how a table in someone else's layout reads, and the bundled maps."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from .display import listed
from .event_tables import EventLayout
from .spelling import unknown
from .validation import field_path, line_of
from .yaml_files import read_yaml, validate

BUNDLED = Path(__file__).with_name("maps")
PLACEHOLDER = re.compile(r"\{([^{}]+)\}")

Cell = Annotated[str, WithJsonSchema({"type": ["string", "number", "boolean"]})]


class CompanionFile(BaseModel):
    """Another file with no header, whose rows belong one to one with this file's."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    replace: str = Field(description="A part of this file's name.", min_length=1)
    by: str = Field(description="What the other file's name has in its place.", min_length=1)
    header: list[Cell] = Field(description="Names for the other file's first columns.", min_length=1)


class MapFile(BaseModel):
    """How a table's columns and codes become the fields of events."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, json_schema_extra={"dependentRequired": {"header": ["file"]}}
    )

    file: str | None = Field(None, description="The names of its files. * is anything, and {date} gives that field.")
    header: list[Cell] = Field([], description="Names for the first columns of a file that has no header.")
    beside: CompanionFile | None = None
    columns: dict[str, Cell | list[Cell]] = Field(
        {}, description="Each field's column, or a list of which the first present is used. '{A} {B}' joins two."
    )
    ignore: list[Cell] = Field([], description="Columns to ignore, though they look like a field.")
    skip: dict[str, list[Cell]] = Field({}, description="For a column, the cells whose rows are left out.")
    firm: dict[str, list[Cell]] = Field(
        {}, description="For a column, the cells that mark a firm quote. Any other withdraws its source's quote."
    )
    codes: dict[str, dict[str, Cell | None]] = Field({}, description="For a field, what each code stands for.")
    constants: dict[str, Cell] = Field({}, description="A field's value wherever no cell gives one.")
    date_format: str | None = Field(None, description="As for strftime: %d/%m/%Y, or %d/%m/%y %H:%M.", pattern="%")
    time_format: Literal["seconds", "HHMMSS", "epoch_s", "epoch_ms", "epoch_us", "epoch_ns"] | None = Field(
        None, description="For times written as one number. `seconds` are since midnight."
    )
    timezone: str | None = Field(None, description="Of times with no offset. By default, the venue's.")
    price_scale: int = Field(
        1, description="Prices are divided by it.", json_schema_extra={"enum": [10**n for n in range(10)]}
    )
    no_price: list[Cell] = Field([], description="What is written where there is no price.")
    decimal_mark: Literal[".", ","] | None = None
    consolidate: bool = Field(False, description="Make one best quote from the latest of each `source`.")
    anonymous: bool = Field(False, description="The orders are a lit market's, and are dealt to the clients in turn.")


def bundled_maps() -> dict[str, list[Path]]:
    """Lists the files of each bundled map. `lobster` stands for all whose names start with `lobster_`."""
    found: dict[str, list[Path]] = {}
    for path in sorted(BUNDLED.glob("*.yaml")):
        for name in (path.stem.partition("_")[0], path.stem):
            found.setdefault(name, []).append(path)
    return found


def read_maps(name: str, policy: Policy, encoding: str | None) -> list[MapFile]:
    """Reads the map at a path, or the bundled maps of a name."""
    if Path(name).is_file():
        return [_read_map(name, policy, encoding)]
    if name not in (bundled := bundled_maps()):
        raise InputError(f"no such file, and the bundled maps are {listed(bundled)}", name)
    return [_read_map(str(path), policy, None) for path in bundled[name]]


def _read_map(path: str, policy: Policy, encoding: str | None) -> MapFile:
    document = read_yaml(path, encoding)
    found, known = validate(MapFile, document, path), EventLayout(policy).columns

    def mistake(cause: str, *place: str) -> InputError:
        return InputError(cause, path, line_of(document, place), field_path(place))

    named: dict[str, Iterable[str]] = {"columns": found.columns, "codes": found.codes, "constants": found.constants}
    for key, fields in (*named.items(), ("file", PLACEHOLDER.findall(found.file or ""))):
        for field in (field for field in fields if field not in known):
            raise mistake(unknown(field, known, "field"), key, field)
    try:
        ZoneInfo(found.timezone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise mistake("expected a time zone such as UTC or Europe/Paris", "timezone") from None
    return found
