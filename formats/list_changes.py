"""Compares a client or instrument list with the records in force, field by field."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import msgspec

from ..engine.events import Client, Instrument
from .escaping import printable
from .records import fields_of


class FieldChange(NamedTuple):
    """One field of one record, with its values as JSON has them. A record that is new has no `field`."""

    record: str
    field: str | None
    before: Any
    after: Any

    def __str__(self) -> str:
        if self.field is None:
            given = "; ".join(f"{name} {_shown(value)}" for name, value in self.after.items())
            return printable(f"{self.record}: new, with {given or 'the defaults'}")
        return printable(f"{self.record}: {self.field}: {_shown(self.before)} -> {_shown(self.after)}")


def list_changes(
    present: Mapping[str, Client | Instrument], listed: Iterable[Client | Instrument]
) -> Iterator[FieldChange]:
    """Yields what a list would change. A field that it leaves out goes back to its default, and that is a change."""
    for record in listed:
        key = record.id if isinstance(record, Client) else record.symbol
        after = _values(record)
        if key not in present:
            given = msgspec.to_builtins(record).keys() | (record.attributes or {})
            yield FieldChange(
                key, None, None, {name: value for name, value in list(after.items())[1:] if name in given}
            )
            continue
        before = _values(present[key])
        for name in before | after:
            if before.get(name) != after.get(name):
                yield FieldChange(key, name, before.get(name), after.get(name))


def _values(record: Client | Instrument) -> dict[str, Any]:
    fields = {name: getattr(record, field.attribute) for name, field in fields_of(type(record)).items()}
    attributes = fields.pop("attributes") or {}
    del fields["time"]
    values: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(fields | attributes))
    return values


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return "not set" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
