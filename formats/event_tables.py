"""Reads the rows of a table as events."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.events import INPUT_TYPES, Client, Input
from ..engine.rulebook.expression import Type
from ..engine.rulebook.market import DAY_PRICES
from ..engine.rulebook.model import Attribute, Policy
from . import values
from .batches import Warn
from .columns import ADVICE, UNREAD, Layout, needed
from .display import some_of
from .escaping import quoted
from .json_lines import parse_json
from .lit_market import LIT_ROWS, LitMarketReader
from .records import event_type, fields_of, located, names_read_as, require_mapping, to_struct
from .restrictions import refuse_restriction
from .spelling import squeezed
from .table_times import with_times
from .tables import InputTable

ROW_TYPES: dict[str, Any] = {**INPUT_TYPES, **LIT_ROWS}

# An export repeats these on every row that concerns an order.
_DESCRIPTIVE = {"id", "client", "symbol", "side", "name", "reason", "date", "trade_date"}
_IN_NUMBERS = (Type.NUMBER, Type.PRICE, Type.MONEY, Type.SHARES, Type.LOTS, Type.CONTRACTS)
_SHAPES = {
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
NO_MARKET_PRICE = {"null", "nan", "na", "n/a", "-", "--"}
"""How vendors write an absent price in market data. In an order these are errors, or it would become a market order."""
_ORDER_TYPES = {"limit": True, "lmt": True, "market": False, "mkt": False}
"""What a blotter's `type` column may hold in place of an event's type, and whether such an order has a price."""
PRICES = set(names_read_as(values.number))
_WHOLE_NUMBERS = set(names_read_as(values.whole))


class Notation:
    """Learns a table's decimal mark. Semicolons and tabs leave it open until a number shows it."""

    def __init__(self, delimiter: str, mark: str) -> None:
        self._open = mark == "," or delimiter not in ("", ",")
        self._mark = mark

    def plain(self, cell: str, column: str) -> str:
        is_number = self._open and (column in PRICES or column in _WHOLE_NUMBERS)
        return self.number(cell, column, column in _WHOLE_NUMBERS) if is_number else cell

    def number(self, cell: str, column: str, is_whole: bool) -> str:
        if not self._open:
            return cell
        if values.EITHER_WAY.fullmatch(cell):
            return self._either_way(cell, column, is_whole)
        if values.DECIMAL_COMMA.fullmatch(cell):
            self._mark = self._mark or ","
            return re.sub(r"[. ]", "", cell).replace(",", ".") if self._mark == "," else cell
        if cell.count(".") == 1:
            self._mark = self._mark or "."
        return cell.replace(".", "") if self._mark == "," and re.fullmatch(r"\d+(\.\d{3})+", cell) else cell

    def _either_way(self, cell: str, column: str, is_whole: bool) -> str:
        if is_whole:
            return cell.replace(".", "") if self._mark == "," else cell
        if self._mark == "," and "," in cell:
            return cell.replace(",", ".")
        if self._mark == "." or (not self._mark and "." in cell):
            self._mark = "."
            return cell
        either = f"{re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}"
        raise InputError(
            f"{quoted(cell)} could be {either} here; write prices with no mark for thousands", field=column
        )


class EventLayout(Layout):
    """The columns of every type of event. Only among market data are rows with just a price taken as trades."""

    def __init__(self, policy: Policy, is_market_data: bool = False) -> None:
        fields = (name for kind in ROW_TYPES.values() for name in fields_of(kind))
        super().__init__(dict.fromkeys(["type", *fields, *(row.name for row in policy.attributes.rows)]), ["type"])
        self._policy, self._is_market_data = policy, is_market_data

    def kinds(self, found: Collection[str]) -> list[str]:
        """Lists the types of event that a table's columns make, if it has no `type` column."""
        found = {*found, "time"} if "date" in found else found
        kinds = [tag for tag, columns in _SHAPES.items() if all(column in found for column in columns)]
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
        return "it needs a type column, or " + "; or ".join(f"for {tag}s {needed(_SHAPES[tag], found)}" for tag in tags)

    def guarded(self, found: Collection[str]) -> Collection[str]:
        if "type" in found:
            return self.columns
        return [name for tag in self.kinds(found) for name in columns_of(tag, self._policy)]


def columns_of(tag: str, policy: Policy) -> list[str]:
    """Lists the columns of one type of event: its fields, and the attributes that the policy gives it."""
    return [*fields_of(ROW_TYPES[tag]), *_attributes_of(tag, policy)]


def _attributes_of(tag: str, policy: Policy) -> dict[str, Attribute]:
    if tag == "market_attributes":
        return {name: each for name, each in policy.attributes.of("instrument").items() if each.market_data}
    return policy.attributes.of(tag)


def table_events(
    table: InputTable,
    name: str,
    policy: Policy,
    warn: Warn,
    kinds: Sequence[str],
    lit: LitMarketReader | None = None,
    zone: ZoneInfo | None = None,
) -> Iterator[tuple[int, Input]]:
    """Yields each row's line and events. `kinds` are the types of a row that does not give its own."""
    reader, lit = _RowReader(table, policy, zone), lit or LitMarketReader(ZoneInfo(policy.venue.timezone))
    ignored: set[tuple[str, str]] = set()
    if table.unread:
        columns = "this column is" if len(table.unread) == 1 else "these columns are"
        warn(f"{name}: {columns} not read: {some_of([quoted(cell) for cell in table.unread], 30)}")
    for line, row in with_times(table.rows, name):
        for column in _MARKET_PRICES:
            if column in row and row[column].casefold() in NO_MARKET_PRICE:
                del row[column]
        try:
            tags = [_tag(row)] if "type" in row or not kinds else _inferred(row, kinds)
            unread = sorted(row.keys() - reader.columns(*tags))
            for column in unread:
                refuse_restriction(column.removeprefix(UNREAD), row[column], tags[-1])
            events = [event for tag in tags for event in lit.events(reader.read(row, tag))]
        except InputError as error:
            raise error.at(name, line) from None
        for column in unread:
            if (tags[0], column) not in ignored and not column.startswith(UNREAD):
                ignored.add((tags[0], column))
                warn(f"{name}:{line}: {column} is ignored on {tags[0]} rows")
        for event in events:
            yield line, event


def row_type(written: str | None) -> str:
    """Finds the type that a cell names."""
    tag = squeezed(written or "")
    return tag if tag in LIT_ROWS else str(event_type(written).__struct_config__.tag)


def _tag(row: dict[str, str]) -> str:
    written = row.pop("type", None)
    if (has_price := _ORDER_TYPES.get(squeezed(written or ""))) is None:
        return row_type(written)
    if not has_price and row.get("price", "").strip("0.").casefold() in ("", "market", "mkt"):
        row.pop("price", None)
    if has_price != ("price" in row):
        raise InputError("a limit order needs one" if has_price else "a market order has none", field="price")
    return "order"


def _inferred(row: dict[str, str], kinds: Sequence[str]) -> Sequence[str]:
    if len(kinds) == 1:
        return kinds
    market = [tag for tag, fields in _MARKET_FIELDS.items() if tag in kinds and not fields.isdisjoint(row)]
    if "order" in kinds and ("id" in row or "side" in row or not market):
        return ["order"]
    return market or kinds[-1:]


class _RowReader:
    def __init__(self, table: InputTable, policy: Policy, zone: ZoneInfo | None) -> None:
        self._zone = zone
        self._present, self._policy = {*table.columns, *["time"] * ("date" in table.columns)}, policy
        self._notation = Notation(table.delimiter, table.decimal_mark)
        self._attributes = {tag: _attributes_of(tag, policy) for tag in ROW_TYPES}
        self._columns: dict[tuple[str, ...], set[str]] = {}
        self._clients: set[str] = set()

    def columns(self, *tags: str) -> set[str]:
        """The columns that mean something on a row of these types."""
        if tags not in self._columns:
            self._columns[tags] = _DESCRIPTIVE.union(*(columns_of(tag, self._policy) for tag in tags))
        return self._columns[tags]

    def read(self, row: dict[str, str], tag: str) -> Any:
        known, attributes = fields_of(ROW_TYPES[tag]), self._attributes[tag]
        fields: dict[str, Any] = {}
        for column, cell in row.items():
            if (field := known.get(column)) and (field.required or cell.casefold() != "null"):
                is_json = column in ("legs", "attributes", "exchange_terms")
                fields[column] = _json_cell(cell, column) if is_json else self._notation.plain(cell, column)
        if given := {name: self._attribute(row[name], each) for name, each in attributes.items() if name in row}:
            fields["attributes"] = given | (fields.get("attributes") or {})
        try:
            event = to_struct(fields, ROW_TYPES[tag])
        except InputError as error:
            required = [name for name, field in known.items() if field.required]
            if error.field in required and error.field not in self._present:
                raise InputError(f"{tag} rows need the columns {needed(required, self._present)}. {ADVICE}") from None
            raise
        if self._zone and event.time and not event.time.tzinfo:
            event.time = event.time.replace(tzinfo=self._zone)
        if isinstance(event, Client):
            self._clients.add(event.id)
            event.exclude = _with_words(event.exclude, self._clients)
        return event

    def _attribute(self, cell: str, attribute: Attribute) -> str:
        if attribute.type not in _IN_NUMBERS or not re.fullmatch(r"[\d.,'’ Ee+]+", cell):
            return cell
        is_whole = attribute.type in (Type.SHARES, Type.LOTS, Type.CONTRACTS)
        with located(field=attribute.name):
            written = self._notation.number(cell, attribute.name, is_whole)
            return str(values.whole(written)) if is_whole else f"{values.number(written):f}"


def _json_cell(cell: str, column: str) -> Any:
    try:
        found = parse_json(cell)
    except InputError as error:
        raise InputError(f"the cell must hold the {column} as JSON; {error.cause}", field=column) from None
    if column != "legs":
        require_mapping(found)
    return found


def _with_words(excluded: tuple[str, ...], clients: set[str]) -> tuple[str, ...]:
    """Excludes `B C` as one id and as two, until it is known which was meant."""
    words = (word for name in excluded if name not in clients for word in name.split())
    return tuple(dict.fromkeys((*excluded, *words)))
