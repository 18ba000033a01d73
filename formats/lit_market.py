"""Turns a lit market's records into events: trades into the day's range, and its order book into clients' flow."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.events import Amend, Cancel, Event, Input, NewOrder, Quote, Range
from .batches import Warn
from .map_files import MapFile


class TradeRow(Event, tag="trade"):
    time: datetime
    symbol: str
    price: Decimal


class ReduceRow(Event, tag="reduce"):
    """Part of a resting order is cancelled."""

    time: datetime
    id: str
    qty: int


class ExecutionRow(Event, tag="execution"):
    """A resting order, on `side`, trades with an incoming one that the file does not show."""

    time: datetime
    id: str
    symbol: str
    side: Literal["buy", "sell"]
    qty: int
    price: Decimal


LIT_ROWS: dict[str, type[Event]] = {"trade": TradeRow, "reduce": ReduceRow, "execution": ExecutionRow}


class LitMarketReader:
    """Follows one file. If its orders are anonymous, they are dealt to the `clients` in turn."""

    def __init__(self, zone: ZoneInfo, spec: MapFile, clients: Sequence[str], warn: Warn) -> None:
        self._zone, self._spec, self._clients, self._warn = zone, spec, clients if spec.anonymous else (), warn
        self._ranges: dict[str, tuple[Decimal, Decimal, Decimal]] = {}
        self._quotes: dict[str, dict[str | None, Quote]] = {}
        self._open: dict[str, tuple[str, int, int]] = {}
        """Each resting order's client, total quantity and quantity left."""
        self._dealt, self._day = 0, date.min

    def events(self, row: Any, empty: Sequence[str]) -> Iterator[Input]:
        """Yields the events of a row, in which those sides of a quote are `empty`."""
        time = row.time
        time = time.astimezone(self._zone) if time and time.tzinfo and 1 < time.year < 9999 else time
        if time and time.date() != self._day:
            self._day, self._ranges, self._quotes = time.date(), {}, {}
        if isinstance(row, TradeRow | ExecutionRow):
            yield from self._range(row)
        if isinstance(row, ExecutionRow | ReduceRow):
            yield from self._take(row)
        elif isinstance(row, Quote):
            yield from self._quote(row, empty)
        elif isinstance(row, NewOrder) and self._clients:
            row.client = self._next_client()
            self._open[row.id] = row.client, row.qty, row.qty
            yield row
        # A file starts with orders already resting, whose cancels name nothing here.
        elif isinstance(row, Cancel) and self._clients:
            yield from [row] if self._open.pop(row.id, None) else []
        elif not isinstance(row, TradeRow):
            yield row

    def _range(self, trade: TradeRow | ExecutionRow) -> Iterator[Range]:
        price, before = trade.price, self._ranges.get(trade.symbol)
        low, high = (min(before[0], price), max(before[1], price)) if before else (price, price)
        self._ranges[trade.symbol] = low, high, price
        if before != (low, high, price):
            yield Range(trade.time, trade.symbol, low, high, last=price)

    def _take(self, row: ReduceRow | ExecutionRow) -> Iterator[Input]:
        executed = isinstance(row, ExecutionRow)
        if isinstance(row, ExecutionRow) and self._clients:
            client = self._next_client(other_than=self._open.get(row.id, ("",))[0])
            side: Literal["buy", "sell"] = "sell" if row.side == "buy" else "buy"
            # It may rest, as a midpoint pool would otherwise have no order that accepts its price.
            yield NewOrder(row.time, f"{row.id}-{self._dealt}", client, row.symbol, side, row.qty, row.price)
        if not (self._clients or executed):
            raise InputError("a reduce row is for a map with anonymous orders; amend an order to its new total")
        if row.id not in self._open:
            return
        client, total, left = self._open.pop(row.id)
        if left <= row.qty:
            yield Cancel(row.time, row.id)
            return
        self._open[row.id] = client, total if executed else total - row.qty, left - row.qty
        if not executed:
            yield Amend(row.time, row.id, qty=total - row.qty)

    def _next_client(self, other_than: str = "") -> str:
        self._dealt += 1
        if self._clients[self._dealt % len(self._clients)] == other_than:
            self._dealt += 1
        return self._clients[self._dealt % len(self._clients)]

    def _quote(self, quote: Quote, empty: Sequence[str]) -> Iterator[Quote]:
        sources = self._quotes.setdefault(quote.symbol, {})
        if self._spec.quotes == "changes" and len(empty) == 2:
            return
        for side in empty:
            if (before := getattr(sources.get(quote.source), side, None)) and self._spec.quotes == "changes":
                setattr(quote, side, before)
            elif before and not self._spec.quotes:
                advice = "in a map, say `quotes: changes` if it means unchanged, or else `quotes: whole`"
                self._warn(f"an empty bid or ask withdraws that side of the quote; {advice}")
        sources[quote.source] = quote
        if self._spec.consolidate:
            bid = max((each.bid for each in sources.values() if each.bid), default=None)
            ask = min((each.ask for each in sources.values() if each.ask), default=None)
            quote = Quote(quote.time, quote.symbol, bid, ask)
        yield quote
