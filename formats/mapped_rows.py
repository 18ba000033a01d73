"""Applies one map to one table: finds its columns in the header, and rewrites each row as the fields of an event."""

import re
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache, lru_cache

from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..engine.rulebook.units import EXACT, plain
from . import values
from .columns import UNREAD, needed
from .escaping import quoted
from .event_tables import PRICES, EventLayout, columns_of, row_type
from .map_files import PLACEHOLDER, MapFile
from .restrictions import restrictions_of
from .spelling import squeezed
from .tables import InputTable, Rows

_SOURCE = "@"
"""Marks a column that goes by the file's own name for it."""
_PER_SECOND = {"epoch_s": 1, "epoch_ms": 10**3, "epoch_us": 10**6, "epoch_ns": 10**9}
_DATE_THEN_TIME = re.compile(r"(.*?)[T ]+(\d\d?:\d\d.*)")
_ZONE_LETTERS = re.compile(r"\d:\d\d.*?([A-Z]{3,5})\b")


class MapLayout(EventLayout):
    """One map's columns in one file. A field that the map does not mention is read from a column of its own name."""

    is_preferred = True

    def __init__(self, spec: MapFile, constants: dict[str, str], policy: Policy, is_market_data: bool) -> None:
        super().__init__(policy, is_market_data)
        self.spec, self.constants, self.header = spec, spec.constants | constants, spec.header
        self.choices = {field: each if isinstance(each, list) else [each] for field, each in spec.columns.items()}
        named = (name for each in self.choices.values() for one in each for name in _names(one))
        self._read = set(map(source_key, (*named, *spec.skip, *spec.firm)))
        self._ignored = set(map(source_key, spec.ignore)) - self._read
        self.beside = {source_key(name) for name in spec.beside.header} if spec.beside else set()

    def column_for(self, cell: str) -> str | None:
        if (key := source_key(cell[:200])) in self._read or key in self._ignored:
            return key
        column = super().column_for(cell)
        return None if column in self.choices else column

    def found_in(self, cells: Sequence[str]) -> dict[str, int]:
        return {column: place for column, place in super().found_in(cells).items() if column not in self.choices}

    def chosen(self, found: Collection[str]) -> dict[str, str]:
        """Picks, for each field, the first of its choices whose columns are all there."""
        there = {*found, *self.beside}
        choices = ((field, one) for field, each in self.choices.items() for one in reversed(each))
        return {field: one for field, one in choices if there >= set(map(source_key, _names(one)))}

    def fields(self, found: Collection[str]) -> set[str]:
        own = (column for column in found if not column.startswith(_SOURCE))
        return {*own, *self.chosen(found), *self.constants, *["client"] * self.spec.anonymous}

    def reads(self, found: Collection[str]) -> Collection[str]:
        return set(super().reads(found)) - self._ignored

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


class RowMapper:
    def __init__(self, layout: MapLayout, table: InputTable, policy: Policy) -> None:
        self._spec = spec = layout.spec
        self._constants = layout.constants | ({"client": "-"} if spec.anonymous else {})
        for field in PRICES & self._constants.keys() - {"multiplier"} if spec.price_scale > 1 else ():
            self._constants[field] = plain(values.number(self._constants[field]) * spec.price_scale)
        self._chosen, self._no_price = layout.chosen(table.columns), set(map(_code, spec.no_price))
        self._skip = {source_key(name): set(map(_code, cells)) for name, cells in spec.skip.items()}
        self._firm = {source_key(name): {"", *map(_code, cells)} for name, cells in spec.firm.items()}
        self._codes = {field: {_code(code): to for code, to in codes.items()} for field, codes in spec.codes.items()}
        self._wanted = cache(lambda tag: {"type", "date", *columns_of(row_type(tag), policy)})

    def rows(self, rows: Rows, name: str) -> Rows:
        for line, cells in rows:
            try:
                if row := self._row(cells):
                    yield line, row
            except InputError as error:
                raise error.at(name, line) from None

    def _row(self, cells: dict[str, str]) -> dict[str, str]:
        written = {column: cell for column, cell in cells.items() if column[0] != _SOURCE}
        for field, source in self._chosen.items():
            joined = PLACEHOLDER.sub(lambda name: cells.get(source_key(name[1]), ""), source) if "{" in source else None
            written[field] = cells.get(source_key(source), "") if joined is None else joined.strip(" .-/:")
        tag = self._decoded("type", written.get("type", "")) or self._constants.get("type")
        if tag == "skip" or any(_code(cells.get(column, "")) in skipped for column, skipped in self._skip.items()):
            return {}
        wanted, row = self._wanted(tag) if tag else {*written, *self._constants}, {}
        for field, cell in written.items():
            # A column that means nothing on this type of row is passed on only if it may restrict the row.
            is_kept = field in wanted or (field not in self._chosen and restrictions_of(field.removeprefix(UNREAD)))
            value = self._decoded(field, cell) if cell and is_kept else None
            if value and field in PRICES and field != "multiplier" and _code(value) in self._no_price:
                # A side that has no price is withdrawn, which an empty cell may not mean.
                value = "null" if field in ("bid", "ask") else None
            if value:
                row[field] = value
        row = {field: cell for field, cell in self._constants.items() if field in wanted} | row
        if any(_code(cells.get(column, "")) not in firm for column, firm in self._firm.items()):
            # It still takes the place of its source's last quote.
            row |= dict.fromkeys({"bid", "ask"} & {*row, *self._chosen}, "null")
        if self._spec.date_format:
            self._read_date(row, self._spec.date_format)
        if self._spec.time_format and "time" in row:
            row["time"] = _time_from_number(row["time"], self._spec.time_format)
        return row

    def _decoded(self, field: str, cell: str) -> str | None:
        return self._codes[field].get(_code(cell), cell) if field in self._codes else cell

    def _read_date(self, row: dict[str, str], form: str) -> None:
        if "date" in row and row.get("trade_date") == row["date"]:
            del row["trade_date"]
        has_clock = "%H" in form or "%I" in form
        if has_clock:
            text = " ".join(filter(None, (row.pop("date", ""), row.get("time"))))
        elif "date" not in row and (parts := _DATE_THEN_TIME.fullmatch(row.get("time", ""))):
            text, row["time"] = parts.groups()
        else:
            text = row.get("date", "")
        # `strptime` knows hardly any zone's letters, and drops those that it does know.
        letters = found[1] if "%Z" in form and (found := _ZONE_LETTERS.search(text)) else ""
        try:
            if text:
                moment = datetime.strptime(text, form.replace("%Z", letters))
                written = (moment if has_clock else moment.date()).isoformat()
                row["time" if has_clock else "date"] = written if moment.tzinfo else written + letters
        except (ValueError, re.error):
            raise InputError(f"{quoted(text)} does not fit the map's date_format, {form}", field="time") from None


def _time_from_number(cell: str, form: str) -> str:
    if form == "HHMMSS":
        # The fraction's digits come in threes, which tells whether the hour has lost its leading zero.
        if not (found := re.fullmatch(r"(\d\d?)(\d\d)(\d\d)\.?((?:\d{3})*)", cell)):
            raise InputError(f"expected a time as HHMMSS and any fraction, not {quoted(cell)}", field="time")
        return f"{found[1]}:{found[2]}:{found[3]}.{found[4][:6] or 0}"
    # With a comma before three digits, it may be thousands that are marked.
    cell = re.sub(r",(?=\d{1,2}$|\d{4,}$)", ".", cell)
    if not re.fullmatch(r"[0-9]{1,19}(\.[0-9]{1,20})?|[0-9]\.[0-9]{16}E\+1[0-9]", cell):
        raise InputError(f"expected a time as a number ({form}), not {quoted(cell)}", field="time")
    micros = int(EXACT.multiply(Decimal(cell), 10**6)) // _PER_SECOND.get(form, 1)
    if micros >= (86_400 if form == "seconds" else 10**10) * 10**6:
        raise InputError(f"{quoted(cell)} is too large for a time in {form}", field="time")
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=micros)
    return (moment.time() if form == "seconds" else moment).isoformat()


def _names(source: str) -> list[str]:
    return PLACEHOLDER.findall(source) or [source]


@lru_cache(maxsize=4096)
def source_key(name: str) -> str:
    return _SOURCE + squeezed(name)


@lru_cache(maxsize=4096)
def _code(cell: str) -> str:
    """Normalises a code, so that letter case and a spreadsheet's `1.0` make no difference."""
    return (cell.rstrip("0").removesuffix(".") if re.fullmatch(r"-?\d+\.\d+", cell) else cell).casefold()
