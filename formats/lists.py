"""Reads client and instrument lists: YAML, JSON, a table, or an exchange's own list as the policy describes it."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..engine.errors import InputError
from ..engine.events import Client, Instrument
from ..engine.rulebook.model import Policy
from ..engine.vetting import vet_client, vet_instrument
from .archives import DataFile, data_files
from .batches import EventBatch, Warn, ignore, placed
from .blocks import pieces_of, read_blocks
from .columns import Layout
from .escaping import quoted
from .event_tables import columns_of, table_events
from .exchange_lists import ExchangeList
from .json_lines import read_json_lines
from .limits import MAX_TABLE
from .near_matches import NameChecker, NameIndex
from .records import fields_of, located, to_event
from .spelling import keyword, unknown
from .symbols import UNSTATED_LOT, ListedSymbols, lots_missing, settle_lot
from .tables import BINARY_TABLES, binary_table, csv_table
from .text import check_size, read_bytes

if TYPE_CHECKING:
    from .table_maps import TableMaps

R = TypeVar("R", Client, Instrument)
Numbered = Iterator[tuple[int, Any]]

_SECTIONS = {Client: "clients", Instrument: "instruments"}
_JSON_LINE = re.compile(r'\s*\{\s*"(?!(clients|instruments)")[^"]*"\s*:\s*[^\s{].*\}[^\S\n]*\n')
_YAML = re.compile(r"(\s*#.*\n)*\s*(%YAML|---|- |-\n|[\[{]|[\w\"']+: *(\n|[\[{#]))")


def read_list(
    kind: type[R], path: str | Path, policy: Policy, encoding: str | None = None, warn: Warn = ignore
) -> list[R]:
    return parse_list(kind, read_bytes(path, MAX_TABLE), str(path), policy, encoding, warn).events


read_clients, read_instruments = partial(read_list, Client), partial(read_list, Instrument)


def parse_list(
    kind: type[R],
    data: bytes,
    name: str,
    policy: Policy,
    encoding: str | None,
    warn: Warn,
    maps: "TableMaps | None" = None,
) -> EventBatch:
    """Reads a whole list and checks it against the policy."""
    check_size(len(data), MAX_TABLE, name)
    file, *others = data_files(name, data)
    if others:
        raise InputError(f"the archive holds {len(others) + 1} files, and a list is one", name)
    checker, symbols, name, key = NameChecker(policy, warn), ListedSymbols(policy), file.name, kind.__struct_fields__[0]
    listed: dict[str, tuple[int, R]] = {}
    no_lot: dict[str, int] = {}
    for line, record in _records(kind, file, policy, encoding, warn, maps):
        with located(line, file=name):
            if not isinstance(record, kind):
                raise InputError(f"this list is for {_SECTIONS[kind]} only", field="type")
            checker.respell(record)
            record.time = None
            if isinstance(record, Client):
                vet_client(policy, record)
            else:
                symbols.add(record.symbol)
                if settle_lot(record, policy):
                    no_lot[record.symbol] = line
                vet_instrument(policy, record)
            first_line, first = listed.setdefault(getattr(record, key), (line, record))
            if first != record:
                raise InputError(f"{quoted(getattr(record, key))} is on line {first_line} too, differently", field=key)
    if not listed:
        warn(f"{name} lists no {_SECTIONS[kind]}")
    if no_lot:
        warn(f"{name}:{min(no_lot.values())}: lot: {lots_missing(list(no_lot))}")
    batch = EventBatch([record for _, record in listed.values()], name, [line for line, _ in listed.values()])
    if kind is Client:
        _check_exclusions(batch, warn)
    return batch


def _records(
    kind: type[R], file: DataFile, policy: Policy, encoding: str | None, warn: Warn, maps: "TableMaps | None"
) -> Numbered:
    tag, name, data = str(kind.__struct_config__.tag), file.name, file.whole(file.pieces())
    columns = [column for column in columns_of(tag, policy) if column != "time"]
    own = [Layout(columns, [field.name for field in fields_of(kind).values() if field.required])]
    if kind is Instrument and policy.instrument_list:
        own.append(ExchangeList(columns, policy))
    layouts = maps.layouts(file, own, tag=tag) if maps else own
    if data.startswith(BINARY_TABLES):
        table = binary_table(file, pieces_of(data), layouts, _SECTIONS[kind])
    else:
        blocks = list(read_blocks(pieces_of(data), name, encoding, warn))
        text = b"".join(block.data for block in blocks).decode()
        if file.suffix in (".jsonl", ".ndjson") or _JSON_LINE.match(text):
            return ((line, event) for event, _, line in placed(read_json_lines(blocks, name, tag)))
        if file.suffix in (".yaml", ".yml", ".json") or (file.suffix != ".csv" and _YAML.match(text[:4096].lstrip())):
            return _yaml_records(text, name, kind)
        table = csv_table(iter(blocks), name, layouts)
    if maps and table.layout not in own:
        return maps.events(table, file)
    if isinstance(table.layout, ExchangeList):
        table = table._replace(rows=table.layout.rows(table, name, warn))
    return table_events(table, name, policy, warn, [tag])


def _yaml_records(text: str, name: str, kind: type[R]) -> Numbered:
    """Reads a list of records or a mapping from ids, alone or under `clients:` or `instruments:`."""
    from .yaml_files import Items, Map, parse_yaml

    found, key = parse_yaml(text, name), kind.__struct_fields__[0]
    with located(file=name):
        if isinstance(found, Map) and any(
            keyword(each) in _SECTIONS.values() or isinstance(found[each], Items) for each in found
        ):
            for stray in (each for each in found if keyword(each) not in _SECTIONS.values()):
                raise InputError(unknown(stray, _SECTIONS.values()), line=getattr(stray, "line", 1))
            sections = [found[each] for each in found if keyword(each) == _SECTIONS[kind]]
            if len(sections) != 1:
                raise InputError(f"expected one list under {_SECTIONS[kind]}:", line=found.line)
            found = sections[0]
        entries: list[tuple[object, Any, dict[str, str]]]
        if isinstance(found, Map):
            entries = [(each, {} if fields is None else fields, {key: each}) for each, fields in found.items()]
        elif isinstance(found, Items | None):
            entries = [(fields or found, fields, {}) for fields in found or ()]
        else:
            raise InputError(f"expected a list of {_SECTIONS[kind]}, not {quoted(found)}", line=found.line)
        for anchor, fields, named in entries:
            yield _yaml_record(getattr(anchor, "line", 1), fields, named, name, str(kind.__struct_config__.tag))


def _yaml_record(line: int, fields: Any, named: dict[str, str], name: str, tag: str) -> tuple[int, Any]:
    with located(line, file=name):
        if named and isinstance(fields, dict):
            for key in (key for key in named if fields.get(key, named[key]) != named[key]):
                raise InputError(f"{quoted(fields[key])} is listed under {quoted(named[key])}", field=key)
            fields = {**named, **fields}
        return line, to_event(fields, tag, UNSTATED_LOT)


def _check_exclusions(batch: EventBatch, warn: Warn) -> None:
    """Refuses an exclusion that is nearly a client's id, and warns of one that is like none."""
    ids = NameIndex("client")
    for client in batch.events:
        ids.declare(client.id)
    unlisted = []
    for client, file, line in placed([batch]):
        client.exclude = _resolved(client.exclude, ids)
        for name in (name for name in client.exclude if name not in ids):
            if cause := ids.mistaken(name):
                raise InputError(cause, file, line, "exclude")
            unlisted.append(f"{file}:{line}: exclude: there is no client {quoted(name)} in this list")
    if unlisted:
        warn(unlisted[0] + (f" (and {len(unlisted) - 1:,} more like it)" if unlisted[1:] else ""))


def _resolved(excluded: tuple[str, ...], ids: NameIndex) -> tuple[str, ...]:
    """Reads `B C` as one id if there is such a client, and otherwise as two."""
    words = (word for name in excluded for word in ([name] if name in ids else name.split()))
    return tuple(dict.fromkeys(words))
