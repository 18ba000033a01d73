"""Reads a table through a map: chooses the map that fits a file, and rewrites each row in crossrule's own terms."""

import re
from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import zip_longest
from typing import Any
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.matching.events import Client, Instrument
from ..engine.rulebook.model import Policy
from ..engine.rulebook.units import EXACT, plain
from . import values
from .archives import DataFile
from .batches import Warn
from .columns import Layout, needed
from .escaping import quoted
from .event_tables import NO_MARKET_PRICE, EventLayout, columns_of, row_type, table_events
from .lit_market import LitMarket
from .map_files import PLACEHOLDER, MapFile, read_maps
from .notation import PRICES, Notation
from .records import located, to_struct
from .spelling import squeezed
from .symbols import UNSTATED_LOT
from .tables import InputTable, Rows, open_table

_SOURCE = "@"
"""Marks a column that goes by the file's own name for it."""
_PER_SECOND = {"epoch_s": 1, "epoch_ms": 10**3, "epoch_us": 10**6, "epoch_ns": 10**9}
_DATE_THEN_TIME = re.compile(r"(.*?)[T ]+(\d\d?:\d\d.*)")
_MADE_UP_CLIENTS = 10


class MapLayout(EventLayout):
    """One map's columns in one file. A field that the map does not mention is read from a column of its own name."""

    is_preferred = True

    def __init__(self, spec: MapFile, constants: dict[str, str], policy: Policy, is_market_data: bool) -> None:
        super().__init__(policy, is_market_data)
        self.spec, self.constants, self.header = spec, spec.constants | constants, spec.header
        self.choices = {field: each if isinstance(each, list) else [each] for field, each in spec.columns.items()}
        named = [*(name for each in self.choices.values() for one in each for name in _names(one)), *spec.skip]
        self._sources = {squeezed(name) for name in (*named, *spec.ignore)}
        self._elsewhere = {_key(name) for name in spec.beside.header} if spec.beside else set()

    def column_for(self, cell: str) -> str | None:
        if squeezed(cell[:200]) in self._sources:
            return _key(cell)
        column = super().column_for(cell)
        return None if column in self.choices else column

    def found_in(self, cells: Sequence[str]) -> dict[str, int]:
        return {column: place for column, place in super().found_in(cells).items() if column not in self.choices}

    def chosen(self, found: Collection[str]) -> dict[str, str]:
        """Picks, for each field, the first of its choices whose columns are all there."""
        there = {*found, *self._elsewhere}
        present = {f: [one for one in each if there >= set(map(_key, _names(one)))] for f, each in self.choices.items()}
        return {field: each[0] for field, each in present.items() if each}

    def fields(self, found: Collection[str]) -> set[str]:
        own = (column for column in found if not column.startswith(_SOURCE))
        return {*own, *self.chosen(found), *self.constants, *["client"] * self.spec.anonymous}

    def fits(self, found: Collection[str]) -> bool:
        return len(self.chosen(found)) == len(self.choices) and super().fits(self.fields(found))

    def needs(self, found: Collection[str]) -> str:
        chosen = self.chosen(found)
        if len(chosen) == len(self.choices):
            return "through the map " + super().needs(self.fields(found))
        return "the map needs " + needed([chosen.get(f, each[0]) for f, each in self.choices.items()], chosen.values())

    def guarded(self, found: Collection[str]) -> Collection[str]:
        fields, tag = self.fields(found), self.constants.get("type")
        columns = columns_of(row_type(tag), self._policy) if tag else super().guarded(fields)
        return [column for column in columns if column not in fields]


class TableMaps:
    """The maps of one run, and what its anonymous orders need to know of the lists."""

    def __init__(self, names: Sequence[str], policy: Policy, encoding: str | None, warn: Warn) -> None:
        self._policy, self._encoding, self._warn = policy, encoding, warn
        self._unused = {name: read_maps(name, policy, encoding) for name in names}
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
        rows = _RowMapper(layout, table, policy).rows(self._with_companion(table.rows, spec, file), file.name)
        mapped = table._replace(columns=fields, rows=rows, decimal_mark=".")
        if spec.anonymous and not self._clients:
            yield from ((1, client) for client in self._made_up_clients(file.name))
        lit = LitMarket(ZoneInfo(policy.venue.timezone), self._clients if spec.anonymous else (), spec.consolidate)
        zone = ZoneInfo(spec.timezone) if spec.timezone else None
        symbols = [layout.constants["symbol"]] if spec.anonymous and "symbol" in layout.constants else []
        for symbol in (symbol for symbol in symbols if policy.symbols.code(symbol) not in self._codes):
            self._codes.add(policy.symbols.code(symbol))
            yield 1, to_struct({"symbol": symbol}, Instrument, UNSTATED_LOT)
        yield from table_events(mapped, file.name, policy, self._warn, layout.kinds(fields), lit, zone)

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
        other, layout = (
            file.beside(file.base.replace(spec.beside.replace, spec.beside.by)),
            Layout(spec.beside.header, ()),
        )
        layout.header = spec.beside.header
        for own, beside in zip_longest(rows, open_table(other, [layout], self._encoding).rows):
            if own is None or beside is None:
                raise InputError(f"it must have one row for each row of {other.name}", file.name, (own or beside)[0])
            yield own[0], own[1] | {_key(name): cell for name, cell in beside[1].items()}


class _RowMapper:
    def __init__(self, layout: MapLayout, table: InputTable, policy: Policy) -> None:
        self._spec, self._policy = layout.spec, policy
        self._constants = layout.constants | ({"client": "-"} if layout.spec.anonymous else {})
        self._chosen = layout.chosen(table.columns)
        self._notation = Notation(table.delimiter, layout.spec.decimal_mark or "")
        self._skip = {_key(name): set(map(_code, cells)) for name, cells in layout.spec.skip.items()}
        self._codes = {f: {_code(code): to for code, to in codes.items()} for f, codes in layout.spec.codes.items()}
        self._no_price = set(map(_code, layout.spec.no_price))
        self._wanted: dict[str, set[str]] = {}
        self._scaled = lru_cache(maxsize=1 << 14)(self._scale)

    def rows(self, rows: Rows, name: str) -> Rows:
        for line, cells in rows:
            if any(_code(cells.get(column, "")) in skipped for column, skipped in self._skip.items()):
                continue
            try:
                row = self._row(cells)
            except InputError as error:
                raise error.at(name, line) from None
            if row:
                yield line, row

    def _row(self, cells: dict[str, str]) -> dict[str, str]:
        written = {column: cell for column, cell in cells.items() if column[0] != _SOURCE}
        for field, source in self._chosen.items():
            joined = PLACEHOLDER.sub(lambda name: cells.get(_key(name[1]), ""), source) if "{" in source else None
            written[field] = cells.get(_key(source), "") if joined is None else joined.strip(" .-/:")
        tag = self._decoded("type", written.get("type", "")) or self._constants.get("type")
        if tag == "skip":
            return {}
        if tag and tag not in self._wanted:
            self._wanted[tag] = {"type", "date", *columns_of(row_type(tag), self._policy)}
        row = {}
        for field, cell in written.items():
            if (
                cell
                and (not tag or field in self._wanted[tag])
                and (value := self._value(field, self._decoded(field, cell)))
            ):
                row[field] = value
        for field, constant in self._constants.items():
            if not tag or field in self._wanted[tag]:
                row.setdefault(field, constant)
        if self._spec.date_format:
            self._read_date(row, self._spec.date_format)
        if self._spec.time_format and "time" in row:
            row["time"] = _time_from_number(row["time"], self._spec.time_format)
        return row

    def _decoded(self, field: str, cell: str) -> str | None:
        return self._codes[field].get(_code(cell), cell) if field in self._codes else cell

    def _value(self, field: str, cell: str | None) -> str | None:
        if not cell or field not in PRICES or field == "multiplier":
            return cell and self._notation.plain(cell, field)
        if self._no_price and _code(cell) in self._no_price:
            return None
        if self._spec.price_scale == 1 or cell.casefold() in NO_MARKET_PRICE:
            return self._notation.plain(cell, field)
        return self._scaled(field, cell)

    def _scale(self, field: str, cell: str) -> str:
        # A scaled price is mostly a whole number, so 6.005 is as doubtful as it would be for a quantity.
        cell = self._notation.number(cell, field, is_whole=True)
        with located(field=field):
            if not self._spec.decimal_mark and "." in cell and values.EITHER_WAY.fullmatch(cell):
                raise InputError(f"{quoted(cell)} could be {cell.replace('.', '')}; give the map a decimal_mark")
            return plain(EXACT.scaleb(values.number(cell), 1 - len(str(self._spec.price_scale))))

    def _read_date(self, row: dict[str, str], form: str) -> None:
        has_clock = "%H" in form or "%I" in form
        if has_clock:
            text = " ".join(filter(None, (row.pop("date", ""), row.get("time"))))
        elif "date" not in row and (parts := _DATE_THEN_TIME.fullmatch(row.get("time", ""))):
            text, row["time"] = parts.groups()
        else:
            text = row.get("date", "")
        try:
            if text:
                moment = datetime.strptime(text, form)
                row["time" if has_clock else "date"] = (moment if has_clock else moment.date()).isoformat()
        except (ValueError, re.error):
            raise InputError(f"{quoted(text)} does not fit the map's date_format, {form}", field="time") from None


def _time_from_number(cell: str, form: str) -> str:
    if form == "HHMMSS":
        # The fraction's digits come in threes, which tells whether the hour has lost its leading zero.
        if not (found := re.fullmatch(r"(\d\d?)(\d\d)(\d\d)\.?((?:\d{3})*)", cell)):
            raise InputError(f"expected a time as HHMMSS and any fraction, not {quoted(cell)}", field="time")
        return f"{found[1]}:{found[2]}:{found[3]}.{found[4][:6] or 0}"
    if not re.fullmatch(r"[0-9]{1,19}(\.[0-9]{1,20})?", cell):
        raise InputError(f"expected a time as a number ({form}), not {quoted(cell)}", field="time")
    micros = int(EXACT.multiply(Decimal(cell), 10**6)) // _PER_SECOND.get(form, 1)
    if micros >= (86_400 if form == "seconds" else 10**10) * 10**6:
        raise InputError(f"{quoted(cell)} is too large for a time in {form}", field="time")
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=micros)
    return (moment.time() if form == "seconds" else moment).isoformat()


def _names(source: str) -> list[str]:
    return PLACEHOLDER.findall(source) or [source]


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return _SOURCE + squeezed(name)


@lru_cache(maxsize=4096)
def _code(cell: str) -> str:
    """Normalises a code, so that letter case and a spreadsheet's `1.0` make no difference."""
    return (cell.rstrip("0").removesuffix(".") if re.fullmatch(r"-?\d+\.\d+", cell) else cell).casefold()


def _pattern(names: str) -> re.Pattern[str]:
    """Turns a map's `file` into a regular expression, with a group for each field that the name gives."""
    pattern = ""
    for text, field in zip_longest(*(PLACEHOLDER.split(names)[start::2] for start in (0, 1))):
        pattern += re.escape(text).replace(r"\*", ".*")
        if field:
            form = r"\d{4}-?\d\d-?\d\d" if field == "date" else ".+?"
            pattern += form if f"<{field}>" in pattern else f"(?P<{field}>{form})"
    return re.compile(pattern, re.IGNORECASE)
