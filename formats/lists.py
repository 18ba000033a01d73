"""Reads client and instrument lists: YAML, JSON, a table, or an exchange's own list as the policy describes it."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..engine.errors import InputError
from ..engine.events import Client, Instrument
from ..engine.rulebook.model import Policy
from ..engine.vetting import vet_client, vet_instrument, vet_lengths
from .archives import DataFile, data_files
from .batches import Warn, ignore
from .client_names import ClientNames, split_exclusions
from .columns import Layout
from .escaping import quoted
from .event_tables import columns_of
from .exchange_lists import ExchangeList
from .json_lines import parse_object
from .limits import MAX_TABLE
from .list_changes import ListEntry, Reference, ReferenceList, name_of, tag_of
from .near_matches import NameChecker
from .records import fields_of, keys_by_name, located, require_mapping, to_event
from .spelling import keyword, squeezed
from .symbols import ListedSymbols, lacks_lot, lots_missing
from .table_reader import TableReader
from .tables import BINARY_TABLES, Rows, open_table
from .text import TextBlock, check_size, decode

Numbered = Iterator[tuple[int, ListEntry]]

_SECTIONS = {Client: "clients", Instrument: "instruments"}
_JSON_LINE = re.compile(r'\s*\{\s*"(?!(clients|instruments)")[^"]*"\s*:\s*[^\s{].*\}[^\S\n]*\n')
_YAML = re.compile(r"(\s*#.*\n)*\s*(%YAML|---|- |-\n|[\[{]|[\w\"']+: *(\n|[\[{#]))")


def read_list(
    kind: type[Reference],
    path: str | Path,
    policy: Policy,
    encoding: str | None = None,
    warn: Warn = ignore,
    present: Mapping[str, Reference] = {},
) -> ReferenceList:
    """Reads a list. With the records that are `present` at a venue, it is checked as an update to those."""
    names = NameChecker(policy, warn)
    names.clients |= present if kind is Client else {}
    reader = ListReader(kind, str(path), TableReader(names, encoding), present)
    modified = os.path.getmtime(path) if os.path.isfile(path) else 0
    return ReferenceList(kind, reader.read()[0], reader.is_table, os.path.realpath(path), modified)


class ListReader:
    def __init__(self, kind: type[Reference], path: str, tables: TableReader, present: Mapping[str, Reference] = {}):
        self._file, *others = data_files(path)
        if others:
            raise InputError(f"the archive holds {len(others) + 1} files, and a list is one", path)
        self._kind, self._tables, self._present, self._policy = kind, tables, present, tables.policy
        self._warn, self.name, self.is_table = tables.names.warn, self._file.name, False
        self._key = kind.__struct_fields__[0]
        check_size(self._file.size or 0, MAX_TABLE, self.name)

    def read(self) -> tuple[list[ListEntry], list[int]]:
        """Reads the whole list and checks it against the policy. Returns its entries and their lines."""
        kind, policy, key = self._kind, self._policy, self._key
        symbols, no_lot = ListedSymbols(policy), dict[str, int]()
        listed: dict[str, tuple[int, ListEntry]] = {}
        for line, entry in self._entries(self._file):
            with located(line, file=self.name):
                vet_lengths(entry.record)
                self._tables.names.respell(entry.record)
                entry.record.time = None
                if isinstance(record := self._whole(entry), Client):
                    vet_client(policy, record)
                else:
                    symbols.add(record.symbol)
                    vet_instrument(policy, record)
                    if lacks_lot(record, policy):
                        no_lot[record.symbol] = line
                first_line, first = listed.setdefault(name_of(record), (line, entry))
                if first is not entry and self._whole(first) != record:
                    raise InputError(f"{quoted(name_of(record))} is on line {first_line} too, differently", field=key)
        if not listed:
            self._warn(f"{self.name} lists no {_SECTIONS[kind]}")
        if no_lot:
            self._warn(f"{self.name}:{min(no_lot.values())}: lot: {lots_missing(list(no_lot))}")
        if kind is Client:
            self._check_names(listed)
        return [entry for _, entry in listed.values()], [line for line, _ in listed.values()]

    def _whole(self, entry: ListEntry) -> Reference:
        return entry.applied_to(self._present.get(name_of(entry.record)), self._policy)

    def _entries(self, file: DataFile) -> Numbered:
        kind, tag, policy, encoding = self._kind, tag_of(self._kind), self._policy, self._tables.encoding
        columns = [column for column in columns_of(tag, policy) if column != "time"]
        required = [field.name for field in fields_of(kind).values() if field.required]
        own = [Layout(columns, required[:1] if self._present else required, policy.attributes.of(tag))]
        if kind is Instrument and policy.instrument_list:
            own.append(ExchangeList(columns, policy))
            encoding = encoding or policy.instrument_list.encoding
        text = "" if file.head.startswith(BINARY_TABLES) else decode(file.whole, self.name, encoding)
        if file.suffix in (".jsonl", ".ndjson") or _JSON_LINE.match(text):
            return (self._entry(line, each) for line, each in enumerate(text.split("\n"), 1) if each.strip())
        if file.suffix in (".yaml", ".yml", ".json") or (file.suffix != ".csv" and _YAML.match(text[:4096].lstrip())):
            return self._yaml_entries(text)
        layouts = self._tables.layouts(file, own, tag=tag)
        table = open_table(file, layouts, iter([TextBlock(1, text.encode())]), _SECTIONS[kind])
        self.is_table, given = True, table.layout.fields(table.columns)
        if isinstance(table.layout, ExchangeList):
            table = table._replace(rows=table.layout.rows(table, self._warn))
        elif kind is Client and "tier" not in given:
            table = table._replace(rows=self._with_tiers(table.rows))
        events = self._tables.events(table, [tag])
        return ((line, ListEntry.of_columns(self._of_kind(event, line), given, policy)) for line, event in events)

    def _with_tiers(self, rows: Rows) -> Rows:
        for line, row in rows:
            with located(line, file=self.name):
                row |= self._tier_of(row.get("id"))
            yield line, row

    def _tier_of(self, id: object) -> dict[str, str]:
        """Completes the record of a client whose tier an update does not give."""
        if isinstance(client := self._present.get(str(id)), Client):
            return {"tier": client.tier}
        if self._present and id:
            raise InputError(f"there is no client {quoted(id)}, and a new one needs a tier", field="tier")
        return {}

    def _of_kind(self, event: object, line: int) -> Reference:
        if not isinstance(event, self._kind):
            raise InputError(f"this list is for {_SECTIONS[self._kind]} only", self.name, line, "type")
        return event

    def _yaml_entries(self, text: str) -> Numbered:
        """Reads a list of records or a mapping from ids, alone or under `clients:` or `instruments:`."""
        from .yaml_files import Items, Map, parse_yaml

        found, section = parse_yaml(text, self.name), _SECTIONS[self._kind]
        with located(file=self.name):
            keys = found if isinstance(found, Map) else {}
            if any(keyword(each) in _SECTIONS.values() or isinstance(keys[each], Items) for each in keys):
                if section not in (sections := keys_by_name(found, _SECTIONS.values())):
                    raise InputError(f"expected one list under {section}:", line=found.line)
                found = found[sections[section]]
            if not isinstance(found, Map | Items | None):
                raise InputError(f"expected a list of {section}, not {quoted(found)}", line=found.line)
            for each in found or ():
                record = (found[each] or {}, each) if isinstance(found, Map) else (each,)
                yield self._entry(getattr(each or found, "line", 1), *record)

    def _entry(self, line: int, fields: Any, name: str | None = None) -> tuple[int, ListEntry]:
        """Reads a line of JSON, or a record of YAML that may be listed under its `name`."""
        with located(line, file=self.name):
            require_mapping(fields := parse_object(fields.strip()) if type(fields) is str else fields)
            if name and (fields := {self._key: name, **fields})[self._key] != name:
                raise InputError(f"{quoted(fields[self._key])} is listed under {quoted(name)}", field=self._key)
            written = {squeezed(key): value for key, value in fields.items()}
            if self._kind is Client and "tier" not in written and (tier := self._tier_of(written.get("id"))):
                fields = {**fields, **tier}
            record = self._of_kind(to_event(fields, tag_of(self._kind)), line)
            given = [name for name in fields_of(self._kind) if squeezed(name) in written]
            return line, ListEntry.of_fields(record, given, self._policy)

    def _check_names(self, listed: Mapping[str, tuple[int, ListEntry]]) -> None:
        """Refuses an exclusion or an owner that is nearly another name, and warns of an exclusion that is like none."""
        ids, unlisted = {*self._present, *listed}, list[tuple[int, str]]()
        records: list[Any] = [entry.record for _, entry in listed.values()]
        names = ClientNames(self._policy, records)
        for (line, _), record in zip(listed.values(), records, strict=True):
            with located(line, file=self.name):
                split_exclusions(record, ids)
                # Of an update, the venue checks those names that are new.
                if not self._present:
                    names.check(record)
            unlisted += [(line, name) for name in record.exclude if name not in ids]
        for line, name in unlisted[:1]:
            where = "at the venue or in this list" if self._present else "in this list"
            more = f" (and {len(unlisted) - 1:,} more like it)" if unlisted[1:] else ""
            self._warn(f"{self.name}:{line}: exclude: there is no client {quoted(name)} {where}{more}")
