"""Follows the clients and instruments of a replay, where a later event may change a record."""

from collections.abc import Collection, Sequence

from ..engine.events import Client
from ..engine.rulebook.model import Policy
from .client_names import ClientNames
from .display import listed
from .list_changes import ListEntry, Reference, blank, name_of, values_of


class ReferenceEvents:
    def __init__(self, policy: Policy) -> None:
        self._policy, self._names = policy, ClientNames(policy)
        self._records: dict[tuple[type, str], Reference] = {}
        self._from_lists: set[tuple[type, str]] = set()

    def note_listed(self, records: Sequence[Reference]) -> None:
        """Takes the records of a list, which have been checked already."""
        self._from_lists.update(map(self._keep, records))

    def follow(self, event: Reference, columns: Collection[str] | None) -> str | None:
        """Checks an event's names, and returns any warning.

        A table's row changes only its `columns`, so the event is given the rest of the present record, in place. Any
        other event is a whole record, as a journal's export has it.
        """
        key = type(event), name_of(event)
        present, warning = self._records.get(key), None
        if present and columns is not None:
            whole = ListEntry.of_columns(event, columns, self._policy).applied_to(present, self._policy)
            for field in set(event.__struct_fields__) - {"time"}:
                setattr(event, field, getattr(whole, field))
        elif present and key in self._from_lists:
            now, defaults = values_of(event), values_of(blank(event))
            if lost := [
                name
                for name, value in values_of(present).items()
                if name != "tier" and now.get(name) == defaults.get(name) != value
            ]:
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
