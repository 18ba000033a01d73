"""Reads each table through the map that fits it, if any, and supplies the clients and instruments that it lacks."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any

from ..engine.errors import InputError
from ..engine.events import Client, Instrument
from .archives import DataFile
from .columns import Layout
from .event_tables import EventLayout, TableEvents
from .map_files import PLACEHOLDER, CompanionFile, read_maps
from .mapped_rows import MapLayout, RowMapper, source_key
from .near_matches import NameChecker
from .tables import InputTable, Rows, open_table

_MADE_UP_CLIENTS = 10
_NUMBER = re.compile(r"\W*\d|.*\d:\d")


class TableReader:
    def __init__(self, names: NameChecker, encoding: str | None, maps: Sequence[str] = ()) -> None:
        self.names, self.policy, self.encoding = names, names.policy, encoding
        self._unused = {name: read_maps(name, EventLayout(self.policy).columns, encoding) for name in maps}
        self._maps = [spec for specs in self._unused.values() for spec in specs]

    def layouts(self, file: DataFile, own: Sequence[Layout], is_market: bool = False, tag: str = "") -> list[Layout]:
        """Lists the layouts that a file may have: those of the maps that name it, or else any map's and `own`."""
        named, others = list[Layout](), list[Layout]()
        for spec in (spec for spec in self._maps if not tag or spec.constants.get("type") == tag):
            if found := _pattern(spec.file or "*").fullmatch(file.base):
                (named if spec.file else others).append(MapLayout(spec, found.groupdict(), self.policy, is_market))
        return named or [*others, *own]

    def events(self, table: InputTable, kinds: Sequence[str]) -> Iterator[tuple[int, Any]]:
        """Reads a table's events. `kinds` are the types of a row that neither it nor a map gives one."""
        if not isinstance(layout := table.layout, MapLayout):
            return TableEvents(table, self.names).read(kinds)
        self._unused = {name: specs for name, specs in self._unused.items() if layout.spec not in specs}
        return self._mapped(table, layout)

    def check_used(self) -> None:
        """Refuses a map that fits no file, since reading on without its codes and scale would misread in silence."""
        for name, specs in self._unused.items():
            wants = (
                f"a name like {s.file}" if s.file else MapLayout(s, {}, self.policy, True).needs(()) for s in specs
            )
            raise InputError(f"this map fits none of the tables: {'; or '.join(wants)}", name)

    def _mapped(self, table: InputTable, layout: MapLayout) -> Iterator[tuple[int, Any]]:
        spec, fields, symbol = layout.spec, layout.fields(table.columns), layout.constants.get("symbol")
        if spec.anonymous and not self.names.clients:
            self.names.clients |= {client.id: client for client in self._made_up_clients(table.file.name)}
            yield from [(1, client) for client in self.names.clients.values()]
        if spec.anonymous and symbol and not self.names.listed.find(symbol):
            yield 1, Instrument(symbol)
        rows = self._with_companion(table, spec.beside) if spec.beside else _headless(table, "time" in spec.columns)
        mapped = table._replace(columns=fields, rows=RowMapper(layout, table, self.policy).rows(rows, table.file.name))
        yield from TableEvents(mapped, self.names, spec).read(layout.kinds(fields))

    def _made_up_clients(self, name: str) -> list[Client]:
        matrix = self.policy.matrix
        tiers = [tier for tier in self.policy.tiers.rows if not matrix or tier.code in matrix.meets[tier.code]]
        crossing = [row for row in self.policy.indicators.rows if row.crosses]
        if not (tiers and crossing):
            raise InputError("these orders name no clients, so give a list of them with --clients", name)
        tier = min(tiers, key=lambda tier: tier.at.line if tier.at else 0).code
        indicator = min(crossing, key=lambda row: (bool(row.peg), row.exchange)).code
        ids = [f"CLIENT{number}" for number in range(1, _MADE_UP_CLIENTS + 1)]
        self.names.warn(
            f"{name}: the orders name no clients, so they are dealt to {_MADE_UP_CLIENTS} made-up ones, qualified and"
            f" opted in, of tier {tier} and with indicator {indicator}; --clients names your own"
        )
        return [Client(id, tier, True, opt_in=("electronic",), default_indicator=indicator) for id in ids]

    def _with_companion(self, table: InputTable, spec: CompanionFile) -> Rows:
        file, layout = table.file, Layout(spec.header, ())
        other, layout.header = file.beside(file.base.replace(spec.replace, spec.by)), spec.header
        for own, beside in zip_longest(
            *map(_headless, (table, open_table(other, [layout], other.text(self.encoding))))
        ):
            if own is None or beside is None:
                raise InputError(f"it must have one row for each row of {other.name}", file.name, (own or beside)[0])
            yield own[0], own[1] | {source_key(name): cell for name, cell in beside[1].items()}


def _headless(table: InputTable, has_times: bool = True) -> Rows:
    """Passes over a header that was added to a file which has none. Any other row has a number in its time."""
    for line, row in islice(table.rows, 1):
        is_header = table.layout.header and has_times and not any(map(_NUMBER.match, row.values()))
        if not is_header or len(row) < len(table.columns):
            yield line, row
    yield from table.rows


def _pattern(names: str) -> re.Pattern[str]:
    """Turns a map's `file` into a regular expression, with a group for each field that the name gives."""
    pattern = re.escape(names).replace(r"\*", ".*")
    for field in PLACEHOLDER.findall(names):
        written, form = re.escape(f"{{{field}}}"), r"\d{4}-?\d\d-?\d\d" if field == "date" else ".+?"
        pattern = pattern.replace(written, f"(?P<{field}>{form})", 1).replace(written, form)
    return re.compile(pattern, re.IGNORECASE)
