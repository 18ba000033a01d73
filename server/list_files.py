"""Applies the lists that a process was started with.

The journal keeps each list as it was last applied. Only what has been edited in the file since then is applied,
field by field, so that a restart undoes no change made through the API.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
from msgspec.structs import replace

from ..engine.errors import InputError
from ..engine.events import Client, Instrument
from ..engine.rulebook.attributes import attribute_reader
from ..engine.rulebook.model import Policy
from ..engine.rulebook.operands import NoValue
from ..formats.display import some_of
from ..formats.list_changes import (
    ListEntry,
    Reference,
    ReferenceList,
    Values,
    blank,
    name_of,
    tag_of,
    values_of,
    with_values,
)
from ..journal.records import encode
from .held_changes import GUARDED
from .log import log
from .reference import present_record, submit_reference
from .sequencer import Sequencer

_RECORDS = "reference_files"
"""Each record, as the file last gave it."""
_DELETED = "reference_deleted"
"""Each record that has left its file, and whether it is retired for that reason alone."""
_APPLIED = "reference_applied"
"""When each kind of list was last applied, in seconds since 1970."""
_PATHS = "reference_paths"
"""The file of each kind of list at the last start."""
_PERMISSIONS = ("qualified", "opt_in", "pools")


def submit_files(sequencer: Sequencer, lists: Sequence[ReferenceList], takeover: bool = False) -> None:
    """Applies each list's edits. Nobody attends a takeover, so it applies only those that restrict."""
    for listed in lists:
        try:
            _FileEdits(sequencer, listed, takeover).submit()
        except InputError as error:
            # The policy may have changed since the standby read its files. A lost journal shows at the commit.
            if not takeover:
                raise
            sequencer.alert(f"the {tag_of(listed.kind)} list of this process was not applied: {error}")


def note_retirement(sequencer: Sequencer, record: Reference) -> None:
    """Once an operator has retired a record too, its return to the file does not reinstate it."""
    if record.retired and (key := f"{tag_of(type(record))} {name_of(record)}") in sequencer.load(_DELETED):
        sequencer.put(_DELETED, key, False)


def note_update(sequencer: Sequencer, kind: type[Reference], path: str, entries: Iterable[ListEntry]) -> None:
    """Notes rows sent from the file of the last start, so that deleting one there, or its permission, is an edit."""
    if sequencer.load(_PATHS).get(tag := tag_of(kind)) != encode(path):
        return
    stored = sequencer.load(_RECORDS)
    for entry in entries:
        key = f"{tag} {name_of(entry.record)}"
        if key not in stored or kind is Client:
            before = msgspec.json.decode(stored[key], type=kind) if key in stored else blank(entry.record)
            permissions = {field: value for field, value in entry.values.items() if field in _PERMISSIONS}
            if (base := encode(with_values(before, permissions, sequencer.policy))) != stored.get(key):
                sequencer.put(_RECORDS, key, base)


class _FileEdits:
    def __init__(self, sequencer: Sequencer, listed: ReferenceList, takeover: bool) -> None:
        self._sequencer, self._listed, self._takeover = sequencer, listed, takeover
        self._policy, self._tag = sequencer.policy, tag_of(listed.kind)
        self._meanings = _Meanings(self._policy, self._tag)
        self._before, self._deleted = self._load(_RECORDS), self._load(_DELETED)
        self._applied = sequencer.load(_APPLIED).get(self._tag)
        self._is_guarded = bool(listed.kind is Client and sequencer.control.approval and sequencer.venue.view.clients)
        """Whether the edits that need a second token are applied only if they restrict."""
        self._left_out: list[str] = []
        self._overruled: list[str] = []
        self._withheld: list[str] = []

    def submit(self) -> None:
        sequencer, entries = self._sequencer, {name_of(each.record): each for each in self._listed.entries}
        changed, bases = [], {}
        for name, entry in entries.items():
            sequencer.beat()
            record, bases[name] = self._edited(entry)
            changed += [record] if record else []
        gone = [name for name in self._before if name not in entries and name not in self._deleted]
        if self._takeover and not self._is_newer():
            if changed or gone or self._withheld:
                self._alert("of this process differs from the one last applied. It is older, and was not applied")
            return
        if gone and not entries:
            cause = f"the list is empty, as a failed export leaves it, and would retire every {self._tag}"
            raise InputError(f"{cause}. Start without it to keep those that the venue has", self._listed.path)
        submit_reference(sequencer, changed, "file")
        self._retire(gone)
        if self._withheld:
            why = "a takeover does not apply" if self._takeover else "need a second token"
            self._alert(f"has edits that {why}; send them with `ctl`", self._withheld)
        if self._overruled:
            self._alert("has replaced changes that were made through the API", self._overruled)
        if self._left_out:
            log.warning(
                "the %s list has ceased to give these, which keep their values: %s", self._tag, some_of(self._left_out)
            )
        # What a takeover has withheld is still an edit at the next start.
        if not self._takeover:
            self._reinstate([entries[name].record for name in self._deleted if name in entries])
            for name, base in bases.items():
                if self._before.get(name) != base:
                    sequencer.put(_RECORDS, f"{self._tag} {name}", base)
            sequencer.put(_PATHS, self._tag, self._listed.path)
            sequencer.put(_APPLIED, self._tag, max(sequencer.wall_time(), self._listed.modified))

    def _edited(self, entry: ListEntry) -> tuple[Reference | None, bytes]:
        """Returns the venue's record with the file's edits, if there are any, and the record to keep for next time."""
        name, present = name_of(entry.record), present_record(self._sequencer, entry.record)
        stored, written = self._before.get(name), encode(entry.record)
        if present is None and (self._takeover or self._is_guarded):
            self._withheld.append(name)
            return None, written
        if present is None:
            return entry.record, written
        # Release 0.2 and earlier, which kept no time with a list, took a missing board lot for 1.
        if stored and not self._applied and isinstance(present, Instrument) and present.lot == 1:
            stored = encode(replace(msgspec.json.decode(stored, type=Instrument), lot=1))
            entry = ListEntry(entry.record, {"lot", *entry.given})
        if stored == written:
            return None, written
        held, defaults, given = values_of(present), values_of(blank(present)), entry.values
        if not self._listed.is_table and isinstance(present, Client):
            # In YAML, a permission is taken away by deleting its key.
            given = {field: defaults[field] for field in _PERMISSIONS} | given
        if stored:
            before: Reference = msgspec.json.decode(stored, type=self._listed.kind)
        else:
            before = with_values(
                blank(present), {field: held[field] for field in _PERMISSIONS if field in held}, self._policy
            )
        was, meaning, edits = values_of(before), self._meanings.of, Values()
        for field in was.keys() - given.keys() if stored else ():
            if meaning(field, was[field]) != meaning(field, defaults.get(field)):
                self._left_out.append(f"{field} of {name}")
        for field, value in list(given.items()):
            old, new, now = (meaning(field, each) for each in (was.get(field), value, held.get(field)))
            if new in (old, now):
                continue
            if now != old and _are_names(old, new, now):
                old, new, now = (each or frozenset() for each in (old, new, now))
                value = tuple(sorted(now - (old - new) | (new - old)))
            if self._takeover or (self._is_guarded and field in GUARDED):
                wanted, value = value, self._restricted(field, value, held.get(field), now == meaning(field, None))
                if meaning(field, value) != meaning(field, wanted):
                    self._withheld.append(f"{field} of {name}")
                    # So that it is still an edit at the next start.
                    del given[field]
            elif now != old and not _are_names(old, new, now):
                self._overruled.append(f"{field} of {name}")
            if meaning(field, value) != meaning(field, held.get(field)):
                edits[field] = value
        base = encode(with_values(before, given, self._policy))
        return with_values(present, edits, self._policy) if edits else None, base

    def _restricted(self, field: str, value: Any, held: Any, is_unset: bool) -> Any:
        """Returns as much of an edit as lifts nothing."""
        kept, meaning = held, self._meanings.of
        if field in ("exclude", "opt_out"):
            kept = tuple(dict.fromkeys((*held, *value)))
        elif field in ("opt_in", "pools", "cross_with"):
            kept = tuple(sorted(meaning(field, held) & meaning(field, value)))
        elif field == "retired":
            kept = held or value
        elif field == "qualified":
            kept = held and value
        elif is_unset and (field == "owner" or field in self._meanings.attributes):
            kept = value
        return kept

    def _retire(self, names: list[str]) -> None:
        """Retires the records that have been deleted from the file."""
        before = (msgspec.json.decode(self._before[name], type=self._listed.kind) for name in names)
        present = [record for each in before if (record := present_record(self._sequencer, each))]
        for record in present:
            self._sequencer.put(_DELETED, f"{self._tag} {name_of(record)}", not record.retired)
        if active := [record for record in present if not record.retired]:
            self._set_retired(active, True)
            self._alert("has lost rows, which are retired until they are put back", list(map(name_of, active)))

    def _reinstate(self, rows: list[Reference]) -> None:
        for row in rows:
            self._sequencer.delete(_DELETED, f"{self._tag} {name_of(row)}")
        returned = (row for row in rows if msgspec.json.decode(self._deleted[name_of(row)]) and not row.retired)
        self._set_retired([record for row in returned if (record := present_record(self._sequencer, row))], False)

    def _set_retired(self, records: list[Reference], retired: bool) -> None:
        changed = [replace(with_values(record, {}, self._policy), retired=retired) for record in records]
        submit_reference(self._sequencer, changed, "file")

    def _is_newer(self) -> bool:
        return self._applied is not None and self._listed.modified > msgspec.json.decode(self._applied, type=float)

    def _load(self, space: str) -> dict[str, bytes]:
        start = f"{self._tag} "
        return {
            key.removeprefix(start): value
            for key, value in self._sequencer.load(space).items()
            if key.startswith(start)
        }

    def _alert(self, text: str, names: Sequence[str] = ()) -> None:
        self._sequencer.alert(f"the {self._tag} list {text}" + (f": {some_of(names)}" if names else ""))


class _Meanings:
    """Gives values a form in which two ways of writing one are equal, such as `no` and an empty cell."""

    def __init__(self, policy: Policy, tag: str) -> None:
        self.attributes = {name: attribute_reader(policy, each) for name, each in policy.attributes.of(tag).items()}
        self._defaults = {
            "cross_with": tuple(tier.code for tier in policy.tiers.rows),
            "lot": policy.symbols.default_lot,
        }

    def of(self, field: str, value: Any) -> Any:
        if field in self.attributes:
            try:
                return self.attributes[field]({field: value})
            except NoValue:
                return value
        value = self._defaults.get(field) if value is None else value
        return frozenset(value) if isinstance(value, tuple) and field != "components" else value


def _are_names(*values: Any) -> bool:
    """Whether these are sets of names, in which the file's edit and the API's can both stand."""
    return all(
        each is None or (isinstance(each, frozenset) and all(isinstance(name, str) for name in each)) for each in values
    )
