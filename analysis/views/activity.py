"""The day so far: the tape of crosses, refusals by rule, and crossed value by the minute."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from functools import reduce

from msgspec import Struct
from msgspec.structs import replace

from ...engine.events import Instrument
from ...engine.outputs import Accepted, Cross, CrossAbandoned, FillBusted, Output, Refusal, Report
from ...engine.rulebook.units import EXACT
from .symbols import window

TAPE_LENGTH = 1_000


class RefusalCount(Struct):
    outcome: str
    """The output's type, such as `rejected`."""
    rule: str
    count: int
    last_reason: str


class DayTotals(Struct):
    """Totals of one local day's outputs. It starts again with the next day's first order or cross."""

    day: date | None = None
    orders: int = 0
    crosses: int = 0
    qty: int = 0
    value_by_minute: dict[int, Decimal] = {}
    """Keyed by minutes since local midnight."""
    refusals: dict[str, RefusalCount] = {}
    tape: list[Cross | Report] = []
    """A negotiated crossing gives no `cross`, so its report stands for it."""
    multipliers: dict[str, Decimal] = {}
    last_reported: int = 0
    busted: list[int] = []
    """Crosses that no longer count. They stay on the tape."""
    busted_value: Decimal = Decimal(0)
    """What busts and corrections took from crosses that had left the tape, and so have no known minute."""
    first_cross: int = 0
    """The day's lowest number. A cross below it is an earlier day's, and its bust changes no total of this day."""

    def record(self, outputs: Iterable[Output], cause: object = None) -> None:
        """Adds an event's outputs. `cause` is the event, from which contract multipliers are taken."""
        if type(cause) is Instrument and (cause.multiplier or cause.symbol in self.multipliers):
            self.multipliers[cause.symbol] = cause.multiplier or Decimal(1)
        undone = None
        for output in outputs:
            if type(output) is Accepted:
                self._start_day(output.time)
                self.orders += 1
            elif type(output) is Cross:
                self._crossed(output)
            # Each side of a cross is told in turn.
            elif type(output) is FillBusted and output.cross is not None and output.cross != undone:
                undone = output.cross
                self._undo(undone, output)
            elif type(output) is Report and output.legs:
                self._reported(output)
            elif isinstance(output, Refusal | CrossAbandoned):
                self._start_day(output.time)
                self._refused(str(output.__struct_config__.tag), output.rule, output.reason)

    def _start_day(self, time: datetime) -> None:
        if time.date() != self.day:
            self.day, self.orders, self.crosses, self.qty = time.date(), 0, 0, 0
            self.value_by_minute, self.refusals, self.tape = {}, {}, []
            self.busted, self.busted_value = [], Decimal(0)
            self.first_cross = 0

    def _reported(self, report: Report) -> None:
        # A fallback's report has the number of the one that was refused.
        if report.cross > self.last_reported:
            self.last_reported = report.cross
            self._crossed(report)

    def _crossed(self, cross: Cross | Report) -> None:
        self._start_day(cross.time)
        self.first_cross = min(self.first_cross or cross.cross, cross.cross)
        self._count(cross, 1)
        self.tape.append(cross)
        del self.tape[:-TAPE_LENGTH]

    def _undo(self, number: int, fill: FillBusted) -> None:
        """Takes out a cross that has been busted, or gives one that has been corrected its new terms."""
        price = fill.new_price or fill.price
        if not fill.new_qty:
            self.busted.append(number)
        place = next((place for place, each in enumerate(self.tape) if each.cross == number), None)
        if place is not None:
            self._count(self.tape[place], -1)
            if fill.new_qty:
                self.tape[place] = replace(self.tape[place], qty=fill.new_qty, price=price)
                self._count(self.tape[place], 1)
        elif 0 < self.first_cross <= number:
            self.crosses, self.qty = self.crosses - (not fill.new_qty), self.qty - fill.qty + fill.new_qty
            self.busted_value = EXACT.fma(fill.price, fill.qty, EXACT.fma(price, -fill.new_qty, self.busted_value))

    def _count(self, cross: Cross | Report, sign: int) -> None:
        if isinstance(cross, Cross):
            qty, value = cross.qty, EXACT.multiply(cross.price, cross.qty)
        else:
            # The report's own terms are its first leg's, as last corrected.
            legs = [(cross.symbol, cross.price, cross.qty)]
            legs += [(leg.symbol, leg.price, sum(leg.buyers.values())) for leg in cross.legs[1:]]
            qty = sum(size for _, _, size in legs)
            value = _total(
                EXACT.multiply(EXACT.multiply(price, self.multipliers.get(symbol, 1)), size)
                for symbol, price, size in legs
            )
        self.crosses += sign
        self.qty += sign * qty
        minute = cross.time.hour * 60 + cross.time.minute
        self.value_by_minute[minute] = EXACT.fma(sign, value, self.value_by_minute.get(minute, 0))

    def _refused(self, outcome: str, rule: str, reason: str) -> None:
        seen = self.refusals.setdefault(f"{outcome} {rule}", RefusalCount(outcome, rule, 0, ""))
        seen.count += 1
        seen.last_reason = reason


class Tape(Struct, frozen=True):
    total: int
    """How many match, of the day's last `TAPE_LENGTH`."""
    offset: int
    crosses: list[Cross | Report]
    """Newest first."""
    busted: list[int] = []


class Activity(Struct, frozen=True):
    day: date | None
    orders: int
    crosses: int
    qty: int
    value: Decimal
    value_by_minute: dict[int, Decimal]
    refusals: list[RefusalCount]
    """Commonest first."""


def tape(totals: DayTotals, offset: int = 0, limit: int = 50, match: str = "") -> Tape:
    """The crosses with `match` in a symbol or an id, in either letter case."""
    found, wanted = totals.tape, match.casefold()
    if wanted:
        found = [cross for cross in found if any(wanted in name.casefold() for name in _names(cross))]
    shown = window(len(found), offset, limit)
    return Tape(len(found), shown.start, [found[-1 - place] for place in shown], list(totals.busted))


def activity(totals: DayTotals) -> Activity:
    value = EXACT.subtract(_total(totals.value_by_minute.values()), totals.busted_value)
    refusals = [
        RefusalCount(seen.outcome, seen.rule, seen.count, seen.last_reason)
        for seen in sorted(totals.refusals.values(), key=lambda seen: (-seen.count, seen.rule, seen.outcome))
    ]
    return Activity(
        totals.day, totals.orders, totals.crosses, totals.qty, value, dict(totals.value_by_minute), refusals
    )


def _names(cross: Cross | Report) -> list[str]:
    if isinstance(cross, Cross):
        return [cross.symbol, cross.buy, cross.sell]
    return [cross.id or "", *(leg.symbol for leg in cross.legs)]


def _total(amounts: Iterable[Decimal]) -> Decimal:
    return reduce(EXACT.add, amounts, Decimal(0))
