"""Reads the rows of a table as events."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import cache, lru_cache
from itertools import chain, pairwise
from typing import Any
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.events import INPUT_TYPES, Client, Input
from ..engine.rulebook.expression import Type
from ..engine.rulebook.market import DAY_PRICES
from ..engine.rulebook.model import Attribute, Policy
from ..engine.rulebook.units import EXACT, plain
from . import values
from .batches import Warn
from .client_names import split_exclusions
from .columns import ADVICE, DESCRIBING, UNREAD, Layout, needed
from .display import some_of
from .escaping import quoted
from .json_lines import parse_json, parse_object
from .lit_market import LIT_ROWS, LitMarketReader
from .map_files import MapFile
from .near_matches import NameChecker
from .records import event_type, fields_of, located, names_read_as, to_struct
from .restrictions import refuse_restriction
from .spelling import squeezed
from .table_rows import TableRows
from .tables import InputTable, Rows

ROW_TYPES: dict[str, Any] = {**INPUT_TYPES, **LIT_ROWS}

# An export repeats these on every row that concerns an order.
_DESCRIPTIVE = {"id", "client", "symbol", "side", "reason", "date", "trade_date", *DESCRIBING}
_IN_NUMBERS = (Type.NUMBER, Type.PRICE, Type.MONEY, Type.SHARES, Type.LOTS, Type.CONTRACTS)
SHAPES = {
    "order": ("time", "id", "client", "symbol", "side", "qty"),
    "quote": ("time", "symbol", "bid", "ask"),
    "range": ("time", "symbol", "low", "high"),
    "status": ("time", "symbol", "status"),
    "trade": ("time", "symbol", "price"),
    "client": ("id", "tier"),
    "instrument": ("symbol", "lot"),
}
"""The columns that make a table with no `type` column a table of each kind."""
_MARKET_FIELDS = {
    tag: fields_of(ROW_TYPES[tag]).keys() - {"time", "symbol", "source"} for tag in ("status", "range", "quote")
}
_MARKET_PRICES = ("bid", "ask", *DAY_PRICES)
_NO_MARKET_PRICE = {"null", "nan", "na", "n/a", "-", "--"}
"""How vendors write an absent price in market data. In an order these are errors, or it would become a market order."""
_ORDER_TYPES = {"limit": True, "lmt": True, "market": False, "mkt": False}
"""What a blotter's `type` column may hold in place of an event's type, and whether such an order has a price."""
PRICES = set(names_read_as(values.number))
_WHOLE_NUMBERS = set(names_read_as(values.whole))
_ROUNDED = re.compile(r"\d(\.\d+)?[Ee]\+\d\d")
_TOTAL = re.compile(r"(grand |sub ?-?)?totals?\b.*|sum|count|end|eof|[合総總总小][計计].*", re.IGNORECASE)
_REMARK = re.compile(r"(?!.* Equity$).*([a-z]{2}.* | .*[a-z]{2}|:( |$)|[：。、©※*]|--).*")
_NO_MAP = MapFile.model_construct()


class EventLayout(Layout):
    """The columns of every type of event. Only among market data are rows with just a price taken as trades."""

    def __init__(self, policy: Policy, is_market_data: bool = False) -> None:
        fields = (name for kind in ROW_TYPES.values() for name in fields_of(kind))
        declared = [row.name for row in policy.attributes.rows]
        super().__init__(dict.fromkeys(["type", *fields, *declared]), ["type"], declared)
        self._policy, self._is_market_data = policy, is_market_data

    def kinds(self, found: Collection[str]) -> list[str]:
        """Lists the types of event that a table's columns make, if it has no `type` column."""
        found = {*found, "time"} if "date" in found else found
        kinds = [tag for tag, columns in SHAPES.items() if all(column in found for column in columns)]
        if "side" in found or "client" in found:
            # Never read a table of orders that lacks a column as something else.
            return kinds if "order" in kinds else []
        if "time" in found and "symbol" in found:
            is_trades = self._is_market_data and kinds == ["trade"] and "id" not in found
            if "quote" in kinds or "range" in kinds or "status" in kinds:
                return [tag for tag, fields in _MARKET_FIELDS.items() if not fields.isdisjoint(found)]
            return kinds if is_trades else [tag for tag in kinds if tag != "trade"]
        return kinds[:1]

    def fits(self, found: Collection[str]) -> bool:
        return "type" in found or bool(self.kinds(found))

    def needs(self, found: Collection[str]) -> str:
        tags = ["order", "quote", "range", *["trade"] * self._is_market_data]
        return "it needs a type column, or " + "; or ".join(f"for {tag}s {needed(SHAPES[tag], found)}" for tag in tags)

    def guarded(self, found: Collection[str]) -> Collection[str]:
        if "type" in found:
            return self.columns
        return [name for tag in self.kinds(found) for name in columns_of(tag, self._policy)]

    def reads(self, found: Collection[str]) -> Collection[str]:
        if "type" in (fields := self.fields(found)):
            return found
        return set(found) - set(self.columns) | {"date", *EventLayout.guarded(self, fields)}


def columns_of(tag: str, policy: Policy) -> list[str]:
    """Lists the columns of one type of event: its fields, and the attributes that the policy gives it."""
    return [*fields_of(ROW_TYPES[tag]), *_attributes_of(tag, policy)]


def _attributes_of(tag: str, policy: Policy) -> dict[str, Attribute]:
    if tag == "market_attributes":
        return {name: each for name, each in policy.attributes.of("instrument").items() if each.market_data}
    return policy.attributes.of(tag)


def _without_footer(table: InputTable, warn: Warn) -> Rows:
    """Leaves out a list's totals and remarks. A word in capitals may be a symbol, unless it is in the last row."""
    for (line, row), (following, _) in pairwise(chain(table.rows, [(0, {})])):
        symbol = row.get("symbol", "")[:200]
        is_code = symbol.isalpha() and symbol.isupper() and (following or symbol != "TOTAL")
        if (_TOTAL.fullmatch(symbol) and not is_code) or (
            _REMARK.fullmatch(symbol) and row.keys() <= {"symbol", "ticks"}
        ):
            warn(f"{table.file.name}:{line}: {quoted(symbol)} is left out, as it is a total or a remark and no symbol")
        else:
            yield line, row


def row_type(written: str) -> str:
    """Finds the type that a cell names."""
    tag = squeezed(written)
    return (
        "order"
        if tag in _ORDER_TYPES
        else tag
        if tag in LIT_ROWS
        else str(event_type(written or None).__struct_config__.tag)
    )


def _tag(row: dict[str, str]) -> str:
    if (has_price := _ORDER_TYPES.get(squeezed(written := row.pop("type", "")))) is None:
        return row_type(written)
    if not has_price and row.get("price", "").strip("0.").casefold() in ("", "market", "mkt"):
        row.pop("price", None)
    if has_price != ("price" in row):
        raise InputError("a limit order needs one" if has_price else "a market order cannot have one", field="price")
    return "order"


def _inferred(row: dict[str, str], kinds: Sequence[str]) -> Sequence[str]:
    if len(kinds) == 1:
        return kinds
    market = [tag for tag, fields in _MARKET_FIELDS.items() if tag in kinds and not fields.isdisjoint(row)]
    if "order" in kinds and ("id" in row or "side" in row or not market):
        return ["order"]
    # Each row of a table that has a bid and an ask gives the quote, even if that is none.
    return list(dict.fromkeys([*market, "quote"])) if "quote" in kinds else market or kinds[-1:]


class TableEvents:
    def __init__(self, table: InputTable, names: NameChecker, spec: MapFile = _NO_MAP) -> None:
        self._table, self._names, self._spec, policy = table, names, spec, names.policy
        self._zone, self._said = ZoneInfo(spec.timezone or policy.venue.timezone), set[str]()
        numbers = {*PRICES, *_WHOLE_NUMBERS, *(row.name for row in policy.attributes.rows if row.type in _IN_NUMBERS)}
        self._rows = TableRows(table, self._zone, numbers, spec.decimal_mark)
        self._attributes = {tag: _attributes_of(tag, policy) for tag in ROW_TYPES}
        self._columns = cache(lambda *tags: _DESCRIPTIVE.union(*(columns_of(tag, policy) for tag in tags)))
        """The columns that mean something on a row of some types."""
        self._scaled = lru_cache(maxsize=1 << 14)(self._scale)

    def read(self, kinds: Sequence[str]) -> Iterator[tuple[int, Input]]:
        """Yields each row's line and events. `kinds` are the types of a row that does not give its own."""
        table, names, warn = self._table, self._names, self._names.warn
        if table.unread:
            columns = "this column is" if len(table.unread) == 1 else "these columns are"
            warn(f"{table.file.name}: {columns} not read: {some_of([quoted(cell) for cell in table.unread], 30)}")
        lit = LitMarketReader(ZoneInfo(names.policy.venue.timezone), self._spec, list(names.clients), self._warn_once)
        rows = _without_footer(table, warn) if kinds == ["instrument"] else table.rows
        for line, row in self._rows.in_order(rows, warn):
            self._line, empty = line, [side for side in ("bid", "ask") if side not in row]
            for column in _MARKET_PRICES:
                if column in row and row[column].casefold() in _NO_MARKET_PRICE:
                    del row[column]
            try:
                tags = [_tag(row)] if "type" in row or not kinds else _inferred(row, kinds)
                for column in sorted(row.keys() - self._columns(*tags)):
                    refuse_restriction(column.removeprefix(UNREAD), row[column], tags[-1])
                    if not column.startswith(UNREAD):
                        self._warn_once(f"{column} is ignored on {tags[0]} rows")
                yield from [(line, event) for tag in tags for event in lit.events(self._event(row, tag), empty)]
            except InputError as error:
                raise error.at(table.file.name, line) from None

    def _warn_once(self, warning: str) -> None:
        if warning not in self._said:
            self._said.add(warning)
            self._names.warn(f"{self._table.file.name}:{self._line}: {warning}")

    def _event(self, row: dict[str, str], tag: str) -> Any:
        known, attributes = fields_of(ROW_TYPES[tag]), self._attributes[tag]
        stated = (name for name in row if name in known and (known[name].required or row[name].casefold() != "null"))
        fields = {name: self._value(row[name], name) for name in stated if name not in attributes}
        if given := {name: self._attribute(row[name], each) for name, each in attributes.items() if name in row}:
            fields["attributes"] = given | (fields.get("attributes") or {})
        try:
            event = to_struct(fields, ROW_TYPES[tag])
        except InputError as error:
            required = [name for name, field in known.items() if field.required]
            present = {*self._table.columns, *["time"] * ("date" in self._table.columns)}
            if error.field in required and error.field not in present:
                raise InputError(f"{tag} rows need the columns {needed(required, present)}. {ADVICE}") from None
            raise
        if isinstance(event, Client):
            split_exclusions(event, self._rows.clients, self._names.clients)
        return event

    def _value(self, cell: str, column: str) -> Any:
        if column == "time":
            time = self._rows.moment(cell)
            return time.replace(tzinfo=self._zone) if self._spec.timezone and not time.tzinfo else time
        if column in PRICES and column != "multiplier" and self._spec.price_scale > 1:
            return self._scaled(cell, column)
        if column in PRICES or column in _WHOLE_NUMBERS:
            return self._rows.number(cell, column, column in _WHOLE_NUMBERS)
        if column in ("legs", "attributes", "exchange_terms"):
            return _json_cell(cell, column)
        if "+" in cell and _ROUNDED.search(cell):
            raise InputError(f"{quoted(cell)} is a number that has lost digits; keep it as text", field=column)
        return self._rows.year_first(cell) if column == "trade_date" else cell

    def _scale(self, cell: str, column: str) -> str:
        # A scaled price is mostly a whole number, so 6.005 is as doubtful as it would be for a quantity.
        cell = self._rows.number(cell, column, is_whole=True)
        with located(field=column):
            if not self._spec.decimal_mark and "." in cell and values.EITHER_WAY.fullmatch(cell):
                raise InputError(f"{quoted(cell)} could be {cell.replace('.', '')}; give the map a decimal_mark")
            return plain(EXACT.divide(values.number(cell), self._spec.price_scale))

    def _attribute(self, cell: str, attribute: Attribute) -> str:
        if attribute.type not in _IN_NUMBERS or not re.fullmatch(r"[\d.,'’ Ee+]+", cell):
            return cell
        is_whole = attribute.type in (Type.SHARES, Type.LOTS, Type.CONTRACTS)
        with located(field=attribute.name):
            written = self._rows.number(cell, attribute.name, is_whole)
            return str(values.whole(written)) if is_whole else f"{values.number(written):f}"


def _json_cell(cell: str, column: str) -> Any:
    try:
        return parse_json(cell) if column == "legs" else parse_object(cell)
    except InputError as error:
        raise InputError(f"the cell must hold the {column} as JSON; {error.cause}", field=column) from None
