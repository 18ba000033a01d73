"""The day so far: the tape of crosses, refusals by rule, and crossed value by the minute."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from ..matching.outputs import Accepted, Cross, CrossAbandoned, Output, Refusal
from ..rulebook.units import EXACT
from .symbols import window

TAPE_LENGTH = 1_000


class RefusalCount(Struct):
    outcome: str
    """The output's type, such as `rejected`."""
    rule: str
    count: int
    last_reason: str


class Tally(Struct):
    """Give it every output. It holds one local day, and starts again with the next day's first order or cross."""

    day: date | None = None
    orders: int = 0
    crosses: int = 0
    qty: int = 0
    value_by_minute: dict[int, Decimal] = {}
    """Keyed by minutes since local midnight."""
    refusals: dict[str, RefusalCount] = {}
    tape: list[Cross] = []

    def record(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if type(output) is Accepted:
                self._enter(output.time)
                self.orders += 1
            elif type(output) is Cross:
                self._enter(output.time)
                self._crossed(output)
            elif isinstance(output, Refusal | CrossAbandoned):
                self._enter(output.time)
                self._refused(str(output.__struct_config__.tag), output.rule, output.reason)

    def _enter(self, time: datetime) -> None:
        if time.date() != self.day:
            self.day, self.orders, self.crosses, self.qty = time.date(), 0, 0, 0
            self.value_by_minute, self.refusals, self.tape = {}, {}, []

    def _crossed(self, cross: Cross) -> None:
        self.crosses += 1
        self.qty += cross.qty
        minute = cross.time.hour * 60 + cross.time.minute
        self.value_by_minute[minute] = EXACT.fma(cross.price, cross.qty, self.value_by_minute.get(minute, 0))
        self.tape.append(cross)
        del self.tape[:-TAPE_LENGTH]

    def _refused(self, outcome: str, rule: str, reason: str) -> None:
        seen = self.refusals.setdefault(f"{outcome} {rule}", RefusalCount(outcome, rule, 0, ""))
        seen.count += 1
        seen.last_reason = reason


class Tape(Struct, frozen=True):
    total: int
    """How many are kept: the day's last `TAPE_LENGTH`."""
    offset: int
    crosses: list[Cross]
    """Newest first."""


class Activity(Struct, frozen=True):
    day: date | None
    orders: int
    crosses: int
    qty: int
    value: Decimal
    value_by_minute: dict[int, Decimal]
    refusals: list[RefusalCount]
    """Commonest first. A reason tells of an order, so it is empty for a reader who may not see the book."""


def tape(tally: Tally, offset: int = 0, limit: int = 50) -> Tape:
    shown = window(len(tally.tape), offset, limit)
    return Tape(len(tally.tape), shown.start, [tally.tape[-1 - place] for place in shown])


def activity(tally: Tally, *, sees_book: bool) -> Activity:
    value = Decimal(0)
    for amount in tally.value_by_minute.values():
        value = EXACT.add(value, amount)
    refusals = [
        RefusalCount(seen.outcome, seen.rule, seen.count, seen.last_reason if sees_book else "")
        for seen in sorted(tally.refusals.values(), key=lambda seen: (-seen.count, seen.rule, seen.outcome))
    ]
    return Activity(tally.day, tally.orders, tally.crosses, tally.qty, value, dict(tally.value_by_minute), refusals)
