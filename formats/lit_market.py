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
    """Follows one file. With `clients`, its orders are anonymous and are dealt to them in turn."""

    def __init__(self, zone: ZoneInfo, spec: MapFile, clients: Sequence[str], warn: Warn) -> None:
        self._zone, self._spec, self._clients, self._warn = zone, spec, clients, warn
        self._ranges: dict[str, tuple[date, Decimal, Decimal, Decimal]] = {}
        self._quotes: dict[str, tuple[date, dict[str | None, Quote]]] = {}
        self._open: dict[str, tuple[str, int, int]] = {}
        """Each resting order's client, total quantity and quantity left."""
        self._dealt = 0

    def events(self, row: Any, empty: Sequence[str]) -> Iterator[Input]:
        """Yields the events of a row, in which those sides of a quote are `empty`."""
        if isinstance(row, TradeRow):
            yield from self._range(row)
        elif isinstance(row, ExecutionRow):
            yield from self._execution(row)
        elif isinstance(row, ReduceRow):
            yield from self._take(row, executed=False)
        elif isinstance(row, Quote):
            yield from self._quote(row, empty)
        elif isinstance(row, NewOrder) and self._clients:
            row.client = self._next_client()
            self._open[row.id] = row.client, row.qty, row.qty
            yield row
        # A file starts with orders already resting, whose cancels name nothing here.
        elif not (isinstance(row, Cancel) and self._clients) or self._open.pop(row.id, None) is not None:
            yield row

    def _day(self, time: datetime) -> date:
        return (time.astimezone(self._zone) if time.tzinfo else time).date()

    def _range(self, trade: TradeRow | ExecutionRow) -> Iterator[Range]:
        day, price, before = self._day(trade.time), trade.price, self._ranges.get(trade.symbol)
        low, high = (min(before[1], price), max(before[2], price)) if before and before[0] == day else (price, price)
        self._ranges[trade.symbol] = day, low, high, price
        if before != self._ranges[trade.symbol]:
            yield Range(trade.time, trade.symbol, low, high, last=price)

    def _execution(self, row: ExecutionRow) -> Iterator[Input]:
        yield from self._range(row)
        if self._clients:
            client = self._next_client(other_than=self._open.get(row.id, ("",))[0])
            side: Literal["buy", "sell"] = "sell" if row.side == "buy" else "buy"
            # It may rest, as a midpoint pool would otherwise have no order that accepts its price.
            yield NewOrder(row.time, f"{row.id}-{self._dealt}", client, row.symbol, side, row.qty, row.price)
        yield from self._take(row, executed=True)

    def _take(self, row: ReduceRow | ExecutionRow, executed: bool) -> Iterator[Input]:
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
        day = self._day(quote.time)
        if self._quotes.get(quote.symbol, (None,))[0] != day:
            self._quotes[quote.symbol] = day, {}
        sources = self._quotes[quote.symbol][1]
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
