"""Reads a file of clients or instruments as an update to a live venue's records."""

from typing import Any, NamedTuple

from ..engine.events import Client, Instrument
from ..engine.rulebook.model import Policy
from ..formats.batches import Warn
from ..formats.display import counted, listed, some_of
from ..formats.list_changes import ListEntry, Reference, attributes_in, blank, name_of, values_of
from ..formats.lists import read_list
from ..formats.records import fields_of
from .client import ControlClient


class ListUpdate(NamedTuple):
    body: dict[str, Any]
    """The request's, less its reason and flags."""
    notes: list[str]
    """What the file leaves as it is."""


def read_update(venue: ControlClient, section: str, file: str, encoding: str | None, warn: Warn) -> ListUpdate:
    """`section` is `clients` or `instruments`."""
    kind: Any = Client if section == "clients" else Instrument
    policy = Policy.model_validate(venue.get("/policy")["active"]["model"])
    present: dict[str, Reference] = {
        name_of(each): each for each in venue.get(f"/{section}", dict[str, list[kind]])[section]
    }
    found = read_list(kind, file, policy, encoding, warn, present)
    notes, kept = [], dict[str, None]()
    for record, given in found.entries:
        if held := present.pop(name_of(record), None):
            defaults = values_of(blank(held))
            kept |= {
                name: None
                for name, value in values_of(held).items()
                if name not in given and value != defaults.get(name)
            }
    if kept:
        notes.append(f"where the file does not give {listed(kept, 'or')}, the present value stays")
    if present := {name: each for name, each in present.items() if not each.retired}:
        others = counted(len(present), f"{section[:-1]} that is", f"{section} that are")
        notes.append(f"nothing is done to {others} not in the file (`retire` ends one): {some_of(list(present), 5)}")
    return ListUpdate({section: list(map(_row, found.entries)), "file": found.path}, notes)


def _row(entry: ListEntry) -> dict[str, Any]:
    fields, values = fields_of(type(entry.record)), entry.values
    row = {entry.record.__struct_fields__[0]: name_of(entry.record)}
    row |= {name: value for name, value in values.items() if name in fields}
    return row | {"attributes": attributes_in(values, type(entry.record))}
