"""Applies a client or instrument list to the records in force. A list changes only the fields that it gives."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from ..engine.events import Client, Instrument
from ..engine.rulebook.model import Policy
from .escaping import printable
from .records import fields_of

Reference = Client | Instrument
Values = dict[str, Any]
"""Fields and attributes, by their names in a file. An attribute with a field's name is `attributes.NAME`."""


class ListEntry(NamedTuple):
    """One row of a list. An empty cell is given, and a column that the list lacks is not."""

    record: Reference
    given: Collection[str]

    @classmethod
    def of_columns(cls, record: Reference, columns: Collection[str], policy: Policy) -> "ListEntry":
        """For a table's row. A column that has the name of both a field and an attribute is the attribute."""
        declared = policy.attributes.of(tag_of(type(record)))
        return cls.of_fields(record, [_key(record, name) if name in declared else name for name in columns], policy)

    @classmethod
    def of_fields(cls, record: Reference, names: Collection[str], policy: Policy) -> "ListEntry":
        declared = (_key(record, name) for name in policy.attributes.of(tag_of(type(record))))
        given = {*names, *(_key(record, name) for name in record.attributes or ())}
        return cls(record, [name for name in dict.fromkeys((*values_of(record), *declared)) if name in given])

    @property
    def values(self) -> Values:
        values = values_of(self.record)
        return {name: values.get(name) for name in self.given}

    def applied_to(self, present: Reference | None, policy: Policy) -> Reference:
        return self.record if present is None else with_values(present, self.values, policy)


class ReferenceList(NamedTuple):
    """A list as it was read from a file."""

    kind: type[Reference]
    entries: Sequence[ListEntry]
    is_table: bool = True
    """A table gives the same fields for every record. In YAML or JSON, each record has its own."""
    path: str = ""
    """The file's full path."""
    modified: float = 0
    """The file's time, in seconds since 1970."""


class FieldChange(NamedTuple):
    """One field of one record, with its values as JSON has them. A record that is new has no `field`."""

    record: str
    field: str | None
    before: Any
    after: Any

    @property
    def words(self) -> str:
        if self.field is None:
            given = "; ".join(f"{name} {_shown(value)}" for name, value in self.after.items())
            return f"new, with {given or 'the defaults'}"
        return f"{self.field}: {_shown(self.before)} -> {_shown(self.after)}"

    def __str__(self) -> str:
        return printable(f"{self.record}: {self.words}")


def tag_of(kind: type[Reference]) -> str:
    return str(kind.__struct_config__.tag)


def name_of(record: Reference) -> str:
    return record.id if isinstance(record, Client) else record.symbol


def blank(record: Reference) -> Reference:
    """Returns the record with every optional field at its default."""
    return Client(record.id, record.tier) if isinstance(record, Client) else Instrument(record.symbol)


def values_of(record: Reference) -> Values:
    """Gives a record's fields and attributes, less its id or symbol."""
    fields = list(fields_of(type(record)).values())[1:]
    own = {each.name: getattr(record, each.attribute) for each in fields if each.name not in ("time", "attributes")}
    return own | {_key(record, name): value for name, value in (record.attributes or {}).items()}


def attributes_in(values: Mapping[str, Any], kind: type[Reference]) -> dict[str, Any]:
    """Gives those values that are attributes, by their declared names."""
    return {name.removeprefix("attributes."): value for name, value in values.items() if name not in fields_of(kind)}


def _key(record: Reference, attribute: str) -> str:
    return f"attributes.{attribute}" if attribute in fields_of(type(record)) else attribute


def with_values(record: Reference, values: Mapping[str, Any], policy: Policy) -> Reference:
    """Returns a changed copy. It keeps no attribute that the policy has ceased to declare."""
    fields, declared = fields_of(type(record)), policy.attributes.of(tag_of(type(record)))
    attributes = {name: value for name, value in (record.attributes or {}).items() if name in declared}
    attributes |= attributes_in(values, type(record))
    own = {fields[name].attribute: value for name, value in values.items() if name in fields}
    given = {name: value for name, value in attributes.items() if value is not None}
    return replace(record, **own, attributes=given or None, time=None)


def record_changes(present: Reference | None, record: Reference) -> Iterator[FieldChange]:
    """Yields each field in which a record differs from the present one."""
    name, after = name_of(record), _as_json(record)
    if present is None:
        defaults = _as_json(blank(record))
        given = {field: value for field, value in after.items() if field == "tier" or value != defaults.get(field)}
        yield FieldChange(name, None, None, given)
        return
    before = _as_json(present)
    for field in before | after:
        if before.get(field) != after.get(field):
            yield FieldChange(name, field, before.get(field), after.get(field))


def _as_json(record: Reference) -> Values:
    return msgspec.json.decode(msgspec.json.encode(values_of(record)), type=Values)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return "not set" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
