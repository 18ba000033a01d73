"""Chooses the map that fits each table of a run, and supplies the clients and instruments that its file lacks."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any

from ..engine.errors import InputError
from ..engine.events import Client, Instrument
from ..engine.rulebook.model import Policy
from .archives import DataFile
from .batches import Warn
from .columns import Layout
from .event_tables import EventLayout, table_events
from .map_files import PLACEHOLDER, MapFile, read_maps
from .mapped_rows import MapLayout, RowMapper, source_key
from .tables import InputTable, Rows, open_table

_MADE_UP_CLIENTS = 10
_NUMBER = re.compile(r"\W*\d|.*\d:\d")


class TableMaps:
    """The maps of one run, and what its anonymous orders need to know of the lists."""

    def __init__(self, names: Sequence[str], policy: Policy, encoding: str | None, warn: Warn) -> None:
        self._policy, self._encoding, self._warn = policy, encoding, warn
        self._unused = {name: read_maps(name, EventLayout(policy).columns, encoding) for name in names}
        self._maps = [spec for specs in self._unused.values() for spec in specs]
        self._clients: list[str] = []
        self._codes: set[str] = set()

    def note_listed(self, records: Sequence[Client | Instrument]) -> None:
        self._clients += [record.id for record in records if isinstance(record, Client)]
        self._codes |= {
            self._policy.symbols.code(record.symbol) for record in records if isinstance(record, Instrument)
        }

    def layouts(
        self, file: DataFile, own: Sequence[Layout], is_market_data: bool = False, tag: str = ""
    ) -> list[Layout]:
        """Lists the layouts that a file may have: those of the maps that name it, or else any map's and `own`."""
        specs = [spec for spec in self._maps if not tag or spec.constants.get("type") == tag]
        named: list[Layout] = [
            MapLayout(spec, found.groupdict(), self._policy, is_market_data)
            for spec in specs
            if spec.file and (found := _pattern(spec.file).fullmatch(file.base))
        ]
        return named or [*(MapLayout(spec, {}, self._policy, is_market_data) for spec in specs if not spec.file), *own]

    def events(self, table: InputTable, file: DataFile) -> Iterator[tuple[int, Any]]:
        """Reads the events of a table whose layout is a map's."""
        layout = table.layout
        assert isinstance(layout, MapLayout)
        self._unused = {name: specs for name, specs in self._unused.items() if layout.spec not in specs}
        return self._events(table, layout, file)

    def check_used(self) -> None:
        """Refuses a map that fits no file, since reading on without its codes and scale would misread in silence."""
        for name, specs in self._unused.items():
            wants = (
                f"a name like {s.file}" if s.file else MapLayout(s, {}, self._policy, True).needs(()) for s in specs
            )
            raise InputError(f"this map fits none of the tables: {'; or '.join(wants)}", name)

    def _events(self, table: InputTable, layout: MapLayout, file: DataFile) -> Iterator[tuple[int, Any]]:
        spec, policy, fields = layout.spec, self._policy, layout.fields(table.columns)
        rows = RowMapper(layout, table, policy).rows(
            self._with_companion(_headless(table, spec), spec, file), file.name
        )
        mapped = table._replace(columns=fields, rows=rows)
        if spec.anonymous and not self._clients:
            yield from ((1, client) for client in self._made_up_clients(file.name))
        symbols = [layout.constants["symbol"]] if spec.anonymous and "symbol" in layout.constants else []
        for symbol in (symbol for symbol in symbols if policy.symbols.code(symbol) not in self._codes):
            self._codes.add(policy.symbols.code(symbol))
            yield 1, Instrument(symbol)
        yield from table_events(mapped, policy, self._warn, layout.kinds(fields), self._clients, spec)

    def _made_up_clients(self, name: str) -> list[Client]:
        matrix = self._policy.matrix
        tiers = [tier for tier in self._policy.tiers.rows if not matrix or tier.code in matrix.meets[tier.code]]
        crossing = [row for row in self._policy.indicators.rows if row.crosses]
        if not (tiers and crossing):
            raise InputError("these orders name no clients, so give a list of them with --clients", name)
        tier = min(tiers, key=lambda tier: tier.at.line if tier.at else 0).code
        indicator = min(crossing, key=lambda row: (bool(row.peg), row.exchange)).code
        self._clients += [f"CLIENT{number}" for number in range(1, _MADE_UP_CLIENTS + 1)]
        self._warn(
            f"{name}: the orders name no clients, so they are dealt to {_MADE_UP_CLIENTS} made-up ones, qualified and"
            f" opted in, of tier {tier} and with indicator {indicator}; --clients names your own"
        )
        return [Client(id, tier, True, opt_in=("electronic",), default_indicator=indicator) for id in self._clients]

    def _with_companion(self, rows: Rows, spec: MapFile, file: DataFile) -> Rows:
        if not spec.beside:
            yield from rows
            return
        other = file.beside(file.base.replace(spec.beside.replace, spec.beside.by))
        layout = Layout(spec.beside.header, ())
        layout.header = spec.beside.header
        for own, beside in zip_longest(rows, _headless(open_table(other, [layout], self._encoding), spec)):
            if own is None or beside is None:
                raise InputError(f"it must have one row for each row of {other.name}", file.name, (own or beside)[0])
            yield own[0], own[1] | {source_key(name): cell for name, cell in beside[1].items()}


def _headless(table: InputTable, spec: MapFile) -> Rows:
    """Passes over a header that was added to a file which has none. Any other row has a number in its time."""
    for line, row in islice(table.rows, 1):
        is_header = table.layout.header and "time" in spec.columns and not any(map(_NUMBER.match, row.values()))
        if not is_header or len(row) < len(table.columns):
            yield line, row
    yield from table.rows


def _pattern(names: str) -> re.Pattern[str]:
    """Turns a map's `file` into a regular expression, with a group for each field that the name gives."""
    pattern = ""
    for text, field in zip_longest(*(PLACEHOLDER.split(names)[start::2] for start in (0, 1))):
        pattern += re.escape(text).replace(r"\*", ".*")
        if field:
            form = r"\d{4}-?\d\d-?\d\d" if field == "date" else ".+?"
            pattern += form if f"<{field}>" in pattern else f"(?P<{field}>{form})"
    return re.compile(pattern, re.IGNORECASE)
