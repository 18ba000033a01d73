"""Writes outputs as a blotter: one line each, in columns, with the order's symbol and side beside its id."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from typing import Any

from msgspec.json import encode

from ..engine import events as ev
from ..engine import outputs as out
from ..engine.rulebook.market import BEGINNING
from ..engine.rulebook.units import EXACT, plain
from .display import counted, listed, padded
from .escaping import printable
from .writers import OutputWriter

_COLUMNS = {"TIME": 12, "EVENT": 15, "ID": 10, "SYMBOL": 7, "SIDE": 5, "QTY": -11, "PRICE": -10, "DETAIL": 0}
"""A negative width is aligned to the right."""
_ASCII_ROW = "  ".join(f"%{-width or ''}s" for width in _COLUMNS.values())
_CONTROLS = bytes([*range(32), 127])
_NAMES = {kind: tag.replace("_", " ") for tag, kind in out.OUTPUT_TYPES.items()} | {out.Cross: "CROSS"}
_COUNTED = {out.Accepted: "accepted", out.Rejected: "rejected", out.Bypassed: "bypassed"}
_PLAIN = out.Amended, out.Expired, out.ExchangeAmend, out.ExchangeCancel, out.AmendPending, out.CancelPending
_UNKNOWN = "", ""
_terms_of = attrgetter("client", "indicator", "tif", "min_qty", "capacity", "all_or_none")


def describe(output: out.Output) -> str:
    """Describes one output in a line, without its time."""
    qty, price = _size(output)
    size = f"{qty} @ {price}" if qty else price
    name, detail = _NAMES[type(output)], _DETAILS[type(output)](output)
    parts = name, _id(output), getattr(output, "symbol", ""), size, detail
    return printable(" ".join(part for part in parts if part))


class Blotter(OutputWriter):
    def __init__(self, currency_of: Callable[[str], str], encoding: str) -> None:
        self._currency_of, self._encoding, self._day = currency_of, encoding, ""
        self._open: dict[str, tuple[str, str]] = {}
        self._counts: Counter[type] = Counter()
        self._negotiated = self._crossed = 0
        self._values: defaultdict[str, Decimal] = defaultdict(Decimal)
        self._busted, self._corrected = set[int](), set[int]()

    def render(self, events: Iterable[Any], caused: list[list[out.Output]]) -> bytes:
        """Writes a line for each output that each event caused, under a heading where it starts a new day."""
        if not (outputs := list(chain.from_iterable(caused))):
            return b""
        self._counts.update(map(type, outputs))
        # msgspec writes times several times as fast as `isoformat`.
        times = encode([output.time for output in outputs]).decode()[2:-2].split('","')
        clocks = [time[11:23] if time[19] == "." else time[11:19] + ".000" for time in times]
        if outputs[0].time == BEGINNING:
            clocks = [clock if each.time != BEGINNING else "" for clock, each in zip(clocks, outputs, strict=True)]
        causes = (event for event, each in zip(events, caused, strict=False) for _ in each)
        rows = list(map(self._cells, clocks, outputs, causes))
        lines = list(map(str.rstrip, map(_ASCII_ROW.__mod__, rows)))
        if not ((text := "".join(lines)).isascii() and len(text.encode().translate(None, _CONTROLS)) == len(text)):
            lines = [_row(*row) for row in rows]
        if not times[-1].startswith(self._day or "?"):
            for place, time in enumerate(times):
                if time[:10] != self._day:
                    lines[place] = f"{self._heading(outputs[place].time, time[:10])}\n{lines[place]}"
        return "\n".join([*lines, ""]).encode(self._encoding, "backslashreplace")

    def finish(self) -> bytes:
        crosses = counted(self._counts[out.Cross] + self._negotiated, "cross", "crosses")
        if self._crossed:
            amounts = listed(f"{currency} {Decimal(plain(value)):,f}" for currency, value in self._values.items())
            crosses += f" of {self._crossed:,} shares for {amounts}"
        changed = {"busted": self._busted, "corrected": self._corrected - self._busted}
        if parts := [f"{len(numbers):,} {how}" for how, numbers in changed.items() if numbers]:
            crosses += f", of which {listed(parts)}"
        counts = [f"{self._counts[kind]:,} {word}" for kind, word in _COUNTED.items() if self._counts[kind]]
        counts += [counted(self._counts[out.Alert], "alert")] if self._counts[out.Alert] else []
        return ("\n" * bool(self._day) + "; ".join(filter(None, (crosses, ", ".join(counts)))) + "\n").encode()

    def _heading(self, time: datetime, day: str) -> str:
        before, self._day = self._day, day
        title = "Before any event with a time" if time == BEGINNING else f"{time:%A %Y-%m-%d, %Z}"
        return "\n" * bool(before) + f"{title}\n{_row(*_COLUMNS)}"

    def _cells(self, clock: str, output: Any, event: Any) -> tuple[str, ...]:
        kind = type(output)
        name, id, detail = _NAMES[kind], _id(output), _DETAILS[kind](output)
        if (kind is out.Accepted or kind is out.Rejected) and getattr(event, "id", None) == id:
            symbol, side = getattr(event, "symbol", None) or "", getattr(event, "side", "")
            if kind is out.Accepted and type(event) is ev.NewOrder:
                self._open[id] = symbol, side
            return clock, name, id, symbol, side, *_size(event), "; ".join(filter(None, (_sender(event), detail)))
        symbol, side = self._open.get(getattr(output, "id", ""), _UNKNOWN)
        if kind is out.Cancelled or kind is out.Expired or (kind is out.Fill and not output.leaves):
            self._open.pop(id, None)
        elif kind is out.Cross:
            self._crossed += output.qty
            currency = self._currency_of(output.symbol)
            self._values[currency] = EXACT.fma(output.price, output.qty, self._values[currency])
        elif kind is out.Report:
            self._negotiated += bool(output.legs)
        elif kind is out.FillBusted and output.cross:
            (self._corrected if output.new_qty else self._busted).add(output.cross)
        return clock, name, id, getattr(output, "symbol", None) or symbol, side, *_size(output), detail


def _row(*cells: str) -> str:
    columns = zip(cells, _COLUMNS.values(), strict=True)
    return "  ".join(padded(printable(cell), abs(width), width < 0) for cell, width in columns).rstrip()


def _id(output: out.Output) -> str:
    return getattr(output, "id", None) or (f"#{cross}" if (cross := getattr(output, "cross", None)) else "")


def _size(item: object) -> tuple[str, str]:
    qty, price = getattr(item, "qty", None), getattr(item, "price", "")
    return "" if qty is None else f"{qty:,}", "market" if price is None else str(price)


def _sender(event: Any) -> str:
    if type(event) is ev.NewOrder:
        attributes = [f", {name} {value}" for name, value in event.attributes.items()] if event.attributes else ()
        firm_up = f", firms up {event.invitation}" if event.invitation else ""
        return _order_terms(*_terms_of(event)) + "".join(attributes) + firm_up
    if isinstance(event, ev.ProcedureInput):
        return f"{str(event.__struct_config__.tag).replace('_', ' ')} by {event.participant}"
    return f"client {event.client}" if getattr(event, "client", None) else ""


@lru_cache(4096)
def _order_terms(client: str, indicator: int | None, tif: str, min_qty: int, capacity: str, all_or_none: bool) -> str:
    terms = (
        f"client {client}",
        "" if indicator is None else f"indicator {indicator}",
        "" if tif == "day" else tif.upper(),
        "all or none" if all_or_none else "",
        f"minimum {min_qty:,}" if min_qty else "",
        "principal" if capacity == "principal" else "",
    )
    return ", ".join(filter(None, terms))


def _reason(output: Any) -> str:
    return f"{output.rule}: {output.reason}" if output.rule else str(output.reason)


def _routed(output: out.Routed) -> str:
    tif, peg = "" if output.tif == "day" else f", {output.tif.upper()}", f", at {output.peg}" if output.peg else ""
    terms = "".join(f", {tag}={value}" for tag, value in output.exchange_terms.items()) if output.exchange_terms else ""
    return f"to {output.to}{tif}{', all or none' if output.all_or_none else ''}{peg}{terms}"


def _leg(leg: ev.Leg) -> str:
    buyers, sellers = (" + ".join(f"{who} {qty:,}" for who, qty in side.items()) for side in (leg.buyers, leg.sellers))
    return f"{leg.symbol} @ {leg.price}, {buyers} from {sellers}"


def _other_fields(output: out.Output) -> str:
    """Names whatever the columns do not show, which serves for any type of output."""
    fields = (name for name in output.__struct_fields__ if name not in ("time", "id", "symbol", "qty", "price"))
    shown = (name for name in fields if getattr(output, name) and (name != "cross" or hasattr(output, "id")))
    return ", ".join(f"{name.replace('_', ' ')} {getattr(output, name)}" for name in shown)


_DETAILS: dict[type, Callable[[Any], str]] = {
    **dict.fromkeys(out.OUTPUT_TYPES.values(), _other_fields),
    **{kind: _reason for kind in out.OUTPUT_TYPES.values() if {"rule", "reason"} <= set(kind.__struct_fields__)},
    **dict.fromkeys(_PLAIN, lambda o: ""),
    out.Routed: _routed,
    out.Report: lambda o: "; ".join([f"to {o.to}, as {o.mark}" if o.mark else f"to {o.to}", *map(_leg, o.legs)]),
    out.Recall: lambda o: f"{f'for #{o.cross}, ' if o.cross else ''}{o.remaining:,} stay routed",
    out.Cross: lambda o: f"{o.buy} buys from {o.sell}; " + (f"quote {o.bid} / {o.ask}" if o.bid else "no quote"),
    out.Invited: lambda o: f"{o.invitation}, to firm up before {o.deadline.time().isoformat('milliseconds')}",
    out.Fill: lambda o: f"on {o.market}, {o.leaves:,} left" if o.leaves else f"on {o.market}, complete",
    out.Accepted: lambda o: _other_fields(o) if o.trading_day else "",
    out.Blocked: lambda o: f"{o.rule}: {o.buy} may not buy from {o.sell}",
    out.QuoteRequested: lambda o: f"to {o.to.replace('_', ' ')}",
}
