"""Reads client and instrument lists: YAML, JSON, a table, or an exchange's own list as the policy describes it."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ..engine.errors import InputError
from ..engine.matching.events import Client, Instrument
from ..engine.matching.vetting import vet_client, vet_instrument
from ..engine.rulebook.model import Policy
from .batches import EventBatch, Warn, ignore, placed
from .blocks import pieces_of, read_blocks
from .columns import Layout
from .escaping import quoted
from .event_tables import table_events
from .json_lines import read_json_lines
from .limits import MAX_TABLE
from .near_matches import NameChecker, NameIndex
from .records import fields_of, located, to_event
from .spelling import keyword, unknown
from .tables import WORKBOOK, InputTable, csv_table, workbook_table
from .text import check_size, read_bytes

R = TypeVar("R", Client, Instrument)
Numbered = Iterator[tuple[int, Any]]

_SECTIONS = {Client: "clients", Instrument: "instruments"}
_JSON_LINE = re.compile(r'\s*\{\s*"(?!(clients|instruments)")[^"]*"\s*:\s*[^\s{].*\}[^\S\n]*\n')
_YAML = re.compile(r"(\s*#.*\n)*\s*(%YAML|---|- |-\n|[\[{]|[\w\"']+: *(\n|[\[{#]))")


def read_list(
    kind: type[R], path: str | Path, policy: Policy, encoding: str | None = None, warn: Warn = ignore
) -> list[R]:
    return parse_list(kind, read_bytes(path, MAX_TABLE), str(path), policy, encoding, warn).events


def _parse_records(
    kind: type[R], data: bytes, name: str, policy: Policy, encoding: str | None = None, warn: Warn = ignore
) -> list[R]:
    return parse_list(kind, data, name, policy, encoding, warn).events


read_clients, read_instruments = partial(read_list, Client), partial(read_list, Instrument)
parse_clients, parse_instruments = partial(_parse_records, Client), partial(_parse_records, Instrument)


def parse_list(kind: type[R], data: bytes, name: str, policy: Policy, encoding: str | None, warn: Warn) -> EventBatch:
    """Reads a whole list and checks it against the policy."""
    check_size(len(data), MAX_TABLE, name)
    checker, key = NameChecker(policy, warn), kind.__struct_fields__[0]
    listed: dict[str, tuple[int, R]] = {}
    for line, record in _records(kind, data, name, policy, encoding, warn):
        with located(line, file=name):
            if not isinstance(record, kind):
                raise InputError(f"this list is for {_SECTIONS[kind]} only", field="type")
            checker.respell(record)
            record.time = None
            vet_client(policy, record) if isinstance(record, Client) else vet_instrument(policy, record)
            first_line, first = listed.setdefault(getattr(record, key), (line, record))
            if first != record:
                raise InputError(f"{quoted(getattr(record, key))} is on line {first_line} too, differently", field=key)
    if not listed:
        warn(f"{name} lists no {_SECTIONS[kind]}")
    batch = EventBatch([record for _, record in listed.values()], name, [line for line, _ in listed.values()])
    if kind is Client:
        _check_exclusions(batch, warn)
    return batch


def _records(kind: type[R], data: bytes, name: str, policy: Policy, encoding: str | None, warn: Warn) -> Numbered:
    fields = [field for field in fields_of(kind).values() if field.name != "time"]
    tag = str(kind.__struct_config__.tag)
    layouts = [Layout([field.name for field in fields], [field.name for field in fields if field.required])]
    if kind is Instrument and (published := policy.instrument_list):
        layouts.append(Layout(published.columns, published.columns, published.columns))
    if data.startswith(WORKBOOK):
        table = workbook_table(data, name, layouts, _SECTIONS[kind])
    else:
        blocks = list(read_blocks(pieces_of(data), name, encoding, warn))
        text, suffix = b"".join(block.data for block in blocks).decode(), Path(name).suffix.lower()
        if suffix in (".jsonl", ".ndjson") or _JSON_LINE.match(text):
            return ((line, event) for event, _, line in placed(read_json_lines(blocks, name, tag)))
        if suffix in (".yaml", ".yml", ".json") or (suffix != ".csv" and _YAML.match(text[:4096].lstrip())):
            return _yaml_records(text, name, kind)
        table = csv_table(iter(blocks), name, layouts)
    if table.layout.titles:
        table = table._replace(rows=_with_tick_tables(table, name, policy, warn))
    return table_events(table, name, warn, tag)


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
        return line, to_event(fields, tag)


def _with_tick_tables(table: InputTable, name: str, policy: Policy, warn: Warn) -> Iterator[tuple[int, dict[str, str]]]:
    """Names each row's tick table as the policy does, and leaves out rows whose table it lacks."""
    assert policy.instrument_list
    tables = {_code(code): ticks for code, ticks in policy.instrument_list.tick_codes.items()}
    tables = tables or {_code(ticks.name): ticks.name for ticks in policy.ticks}
    left_out: Counter[str] = Counter()
    for line, row in table.rows:
        if "ticks" in table.layout.columns:
            if (ticks := tables.get(_code(row.get("ticks", "")))) is None:
                left_out[row.get("ticks", "")] += 1
                continue
            row["ticks"] = ticks
        for column in (column for column in table.layout.columns if column not in row):
            raise InputError("missing", name, line, table.layout.titles[column])
        yield line, row
    if total := left_out.total():
        counts = ", ".join(f"{count:,} with {quoted(code)}" for code, count in left_out.most_common(10))
        rows = "1 row is" if total == 1 else f"{total:,} rows are"
        warn(f"{name}: {rows} left out, as the policy has no such {table.layout.titles['ticks']}: {counts}")


def _code(written: str) -> str:
    return re.sub(r"^0+(?=\d)|\.0+$", "", keyword(written))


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
