"""Writes outputs as a blotter: one line each, in columns, with the order's symbol and side beside its id."""

from collections import Counter
from datetime import date
from decimal import Decimal

from ..engine.matching import events as ev
from ..engine.matching import outputs as out
from ..engine.matching.view import BEGINNING
from ..engine.rulebook.units import EXACT, plain
from .display import counted, padded
from .escaping import printable

_COLUMNS = {"TIME": 12, "EVENT": 15, "ID": 10, "SYMBOL": 7, "SIDE": 5, "QTY": -11, "PRICE": -10, "DETAIL": 0}
"""A negative width is aligned to the right."""
_ENDINGS = (out.Cancelled, out.Expired)
_COUNTED = {"accepted": "accepted", "rejected": "rejected", "bypassed": "bypassed", "alert": "alerts"}


def describe(output: out.Output) -> str:
    """Describes one output in a line, without its time."""
    qty, price = _size(output)
    size = f"{qty} @ {price}" if qty else price
    parts = _name(output), _id(output), getattr(output, "symbol", ""), size, _detail(output)
    return printable(" ".join(part for part in parts if part))


class Blotter:
    def __init__(self) -> None:
        self._day: date | None = None
        self._open: dict[str, tuple[str, str]] = {}
        self._counts: Counter[str] = Counter()
        self._crosses = self._crossed = 0
        self._value = Decimal(0)

    def line(self, output: out.Output, event: object = None) -> str:
        """Writes the line for an output that `event` caused, under a heading if it starts a new day."""
        id, (qty, price), detail = _id(output), _size(output), _detail(output)
        symbol, side = self._open.get(getattr(output, "id", ""), ("", ""))
        if isinstance(output, out.Accepted | out.Rejected) and getattr(event, "id", None) == output.id:
            symbol, side = getattr(event, "symbol", ""), getattr(event, "side", "")
            qty, price = _size(event)
            detail = "; ".join(part for part in (_sender(event), detail) if part)
            if isinstance(output, out.Accepted) and isinstance(event, ev.NewOrder):
                self._open[id] = symbol, side
        elif isinstance(output, _ENDINGS) or (isinstance(output, out.Fill) and not output.leaves):
            self._open.pop(id, None)
        self._count(output)
        timed = output.time != BEGINNING
        time = output.time.time().isoformat("milliseconds") if timed else ""
        row = _row(time, _name(output), id, getattr(output, "symbol", symbol), side, qty, price, detail)
        before, self._day = self._day, output.time.date()
        if before == self._day:
            return row
        title = f"{output.time:%A %Y-%m-%d, %Z}" if timed else "Before any event with a time"
        heading = f"{title}\n{_row(*_COLUMNS)}\n{row}"
        return f"\n{heading}" if before else heading

    def summary(self, currency: str) -> str:
        crosses = counted(self._crosses, "cross", "crosses")
        if self._crossed:
            crosses += f" of {self._crossed:,} shares for {currency} {Decimal(plain(self._value)):,f}"
        counts = [counted(self._counts[kind], kind, plural) for kind, plural in _COUNTED.items() if self._counts[kind]]
        return ("\n" if self._day else "") + "; ".join(filter(None, (crosses, ", ".join(counts))))

    def _count(self, output: out.Output) -> None:
        self._counts[str(output.__struct_config__.tag)] += 1
        if isinstance(output, out.Cross):
            self._crossed += output.qty
            self._value = EXACT.fma(output.price, output.qty, self._value)
        self._crosses += isinstance(output, out.Cross) or (isinstance(output, out.Report) and bool(output.legs))


def _row(*cells: str) -> str:
    columns = zip(cells, _COLUMNS.values(), strict=True)
    return "  ".join(padded(printable(cell), abs(width), width < 0) for cell, width in columns).rstrip()


def _name(output: out.Output) -> str:
    return "CROSS" if isinstance(output, out.Cross) else str(output.__struct_config__.tag).replace("_", " ")


def _id(output: out.Output) -> str:
    return getattr(output, "id", None) or (f"#{cross}" if (cross := getattr(output, "cross", None)) else "")


def _size(item: object) -> tuple[str, str]:
    qty, price = getattr(item, "qty", None), getattr(item, "price", "")
    return "" if qty is None else f"{qty:,}", "market" if price is None else str(price)


def _sender(event: object) -> str:
    if not isinstance(event, ev.NewOrder):
        return (
            f"{str(event.__struct_config__.tag).replace('_', ' ')} by {event.participant}"
            if isinstance(event, ev.ProcedureInput)
            else ""
        )
    terms = (
        f"client {event.client}",
        "" if event.indicator is None else f"indicator {event.indicator}",
        "IOC" if event.tif == "ioc" else "",
        f"minimum {event.min_qty:,}" if event.min_qty else "",
        "principal" if event.capacity == "principal" else "",
    )
    return ", ".join(filter(None, terms))


def _detail(output: out.Output) -> str:
    match output:
        case out.Refusal() | out.CrossAbandoned():
            return f"{output.rule}: {output.reason}"
        case out.Cancelled():
            return f"{output.rule}: {output.reason}" if output.rule else output.reason
        case out.Routed():
            return f"to {output.to}{', IOC' if output.tif == 'ioc' else ''}{f', at {output.peg}' if output.peg else ''}"
        case out.Recall():
            return f"{f'for #{output.cross}, ' if output.cross else ''}{output.remaining:,} stay routed"
        case out.Report():
            return "; ".join([f"to {output.to}", *map(_leg, output.legs)])
        case out.Cross():
            return f"{output.buy} buys from {output.sell}; quote {output.bid} / {output.ask}"
        case out.Fill():
            return f"on {output.market}, {f'{output.leaves:,} left' if output.leaves else 'complete'}"
        case out.Blocked():
            return f"{output.rule}: {output.buy} may not buy from {output.sell}"
        case out.QuoteRequested():
            return f"to {output.to.replace('_', ' ')}"
        case out.Alert():
            return output.reason
    return ""


def _leg(leg: ev.Leg) -> str:
    buyers, sellers = (" + ".join(f"{who} {qty:,}" for who, qty in side.items()) for side in (leg.buyers, leg.sellers))
    return f"{leg.symbol} @ {leg.price}, {buyers} from {sellers}"
