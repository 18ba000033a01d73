"""Follows the clients and instruments of a replay, where a later event may change a record."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..engine.events import Client
from ..engine.rulebook.model import Policy
from .client_names import ClientNames
from .display import listed
from .list_changes import ListEntry, Reference, Values, blank, name_of, values_of, with_values


@dataclass
class _Prevailing:
    """A list's fields for one record, and the events' own first record."""

    file: str
    values: Values
    opening: Values | None = None


class ReferenceEvents:
    def __init__(self, policy: Policy) -> None:
        self._policy, self._names = policy, ClientNames(policy)
        self._records: dict[tuple[type, str], Reference] = {}
        self._from_lists: set[tuple[type, str]] = set()
        self._prevailing: dict[tuple[type, str], _Prevailing] = {}
        self.overruled: dict[str, set[str]] = {}
        """For each list, the clients or symbols whose own records it has changed."""

    def note_listed(self, entries: Sequence[ListEntry], file: str, prevails: bool) -> None:
        """Takes the records of a list, which have been checked already."""
        for entry in entries:
            key = self._keep(entry.record)
            if prevails:
                self._prevailing[key] = _Prevailing(file, entry.values)
            else:
                self._from_lists.add(key)

    def overrule(self, event: Reference, is_opening: bool) -> str | None:
        """Gives an event the fields of a list that prevails, in place, and returns any warning.

        A field prevails over the record that came before the first order, and lasts until the events change it.
        """
        name, own = name_of(event), values_of(event)
        if (given := self._prevailing.get((type(event), name))) is None:
            return None
        if given.opening is None and is_opening:
            given.opening = own
        differing = [field for field, value in given.values.items() if own.get(field) != value]
        ended = [field for field in differing if given.opening is None or own.get(field) != given.opening.get(field)]
        given.values = {field: value for field, value in given.values.items() if field not in ended}
        if differing != ended:
            _overwrite(event, with_values(event, given.values, self._policy))
            self.overruled.setdefault(given.file, set()).add(name)
        return f"this event changes what {given.file} gives for {name}: {listed(ended)}" if ended else None

    def follow(self, event: Reference, columns: Collection[str] | None) -> str | None:
        """Checks an event's names, and returns any warning.

        A table's row changes only its `columns`, so the event is given the rest of the present record, in place. Any
        other event is a whole record, as a journal's export has it.
        """
        key = type(event), name_of(event)
        present, warning = self._records.get(key), None
        if present and columns is not None:
            _overwrite(event, ListEntry.of_columns(event, columns, self._policy).applied_to(present, self._policy))
        elif present and key in self._from_lists:
            was, now, defaults = values_of(present), values_of(event), values_of(blank(event))
            if lost := [name for name in was if name != "tier" and now.get(name) == defaults.get(name) != was[name]]:
                warning = f"this event replaces the list's record of {key[1]} whole, and so resets {listed(lost)}"
            self._from_lists.remove(key)
        self._keep(event)
        if isinstance(event, Client):
            self._names.check(event)
        return warning

    def _keep(self, record: Reference) -> tuple[type, str]:
        key = type(record), name_of(record)
        self._records[key] = record
        if isinstance(record, Client):
            self._names.add(record)
        return key


def _overwrite(event: Reference, whole: Reference) -> None:
    for field in set(event.__struct_fields__) - {"time"}:
        setattr(event, field, getattr(whole, field))
