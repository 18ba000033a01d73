"""Keeps a policy's running totals, at a constant cost for each order or cross."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Iterable
from datetime import date, datetime
from fractions import Fraction
from operator import attrgetter
from typing import Any

from msgspec import Struct

from .in_force import CompiledTotal, RulesInForce
from .operands import NoValue

Key = tuple[str, ...]
Amounts = dict[Key, int | Fraction | None]
"""What one order or cross adds under each key. None is an amount that could not be worked out."""

_KEYS: dict[str, Callable[[Any], str]] = {
    "client": lambda order: order.client.id,
    "owner": lambda order: order.client.owner,
    "side": lambda order: "buy" if order.is_buy else "sell",
    "qty": lambda order: str(order.qty),
    "price": lambda order: str(order.price),
}


class TotalRow(Struct, array_like=True):
    """What one order or cross adds to one total, as the journal stores it. With no `time`, it no longer counts."""

    total: str
    id: str
    time: datetime | None
    amounts: list[tuple[Key, str | None]]
    """As text, since they may be fractions or beyond 64 bits."""


class _RunningTotal:
    def __init__(self, compiled: CompiledTotal) -> None:
        self.compiled = compiled
        self.clear()

    def clear(self) -> None:
        self.entries: OrderedDict[str, tuple[datetime, Amounts]] = OrderedDict()
        """By order id or cross number, oldest first."""
        self.sums: dict[Key, int | Fraction] = {}
        self.unknown: Counter[Key] = Counter()

    def key(self, order: Any, book: Any) -> Key:
        return tuple(book.symbol if name == "symbol" else _KEYS[name](order) for name in self.compiled.total.keys)

    def amounts(self, book: Any, sides: Iterable[tuple[Any, ...]]) -> Amounts:
        """Each of `sides` holds the arguments of the compiled amount, an order first. A key is counted once."""
        found: Amounts = {}
        for arguments in sides:
            try:
                if amount := self.compiled.amount(*arguments):
                    found.setdefault(self.key(arguments[0], book), amount)
            except NoValue:
                found[self.key(arguments[0], book)] = None
        return found

    def put(self, id: str, time: datetime, amounts: Amounts) -> None:
        """Adds an entry, or replaces one in its place."""
        if id in self.entries:
            self._count(self.entries[id][1], -1)
        self.entries[id] = time, amounts
        self._count(amounts, 1)

    def row(self, id: str) -> TotalRow:
        time, amounts = self.entries.get(id, (None, {}))
        written = [(key, None if amount is None else str(amount)) for key, amount in amounts.items()]
        return TotalRow(self.compiled.total.name, id, time, written)

    def remove(self, id: str) -> None:
        if id in self.entries:
            self._count(self.entries.pop(id)[1], -1)

    def expire(self, now: datetime) -> None:
        window = self.compiled.total.window
        while window and self.entries and now - self.entries[oldest := next(iter(self.entries))][0] >= window:
            self.remove(oldest)

    def _count(self, amounts: Amounts, sign: int) -> None:
        for key, amount in amounts.items():
            figures: Any = self.unknown if amount is None else self.sums
            figures[key] = figures.get(key, 0) + sign * (1 if amount is None else amount)
            if not figures[key]:
                del figures[key]


class Totals:
    """Every total of the policy in force. The matcher reports orders and crosses, and compiled rules read `value`."""

    def __init__(self) -> None:
        self._by_meaning: dict[str, _RunningTotal] = {}
        self._by_name: dict[str, _RunningTotal] = {}
        self._day: date | None = None
        self.changed: dict[tuple[_RunningTotal, str], None] | None = None
        """The entries that have changed, if a journal is being kept. The passing of time is no change."""

    def adopt(self, rules: RulesInForce) -> None:
        """Changes to other rules. A total whose definition is unchanged keeps its figures; any other starts at zero."""
        old, self._by_meaning, self._by_name = self._by_meaning, {}, {}
        for name, compiled in rules.totals.items():
            running = old.get(compiled.meaning) or _RunningTotal(compiled)
            running.compiled = compiled
            self._by_name[name] = self._by_meaning.setdefault(compiled.meaning, running)

    def start_day(self, day: date) -> None:
        if day != self._day:
            self._day = day
            for running in self._by_meaning.values():
                if running.compiled.total.window is None:
                    running.clear()

    def add_order(self, order: Any, book: Any, now: datetime) -> None:
        for running in self._over("orders", order.id, now):
            running.remove(order.id)
            running.put(order.id, now, running.amounts(book, [(order, book, book.quote, now)]))

    def amend_order(self, order: Any, book: Any, now: datetime) -> None:
        """Recounts an order, in the totals that still cover its arrival."""
        for running in self._over("orders", order.id, now):
            if entry := running.entries.get(order.id):
                running.put(order.id, entry[0], running.amounts(book, [(order, book, book.quote, now)]))

    def add_cross(self, number: int, buy: Any, sell: Any, book: Any, price: int, qty: int, now: datetime) -> None:
        sides = [(order, contra, buy, sell, book, price, qty, now) for order, contra in ((buy, sell), (sell, buy))]
        for running in self._over("crosses", str(number), now):
            running.remove(str(number))
            running.put(str(number), now, running.amounts(book, sides))

    def remove_cross(self, number: int) -> None:
        for running in self._over("crosses", str(number), None):
            running.remove(str(number))

    def value(self, name: str, order: Any, book: Any, now: datetime, without_order: bool) -> int | Fraction:
        """Returns the figure for an order's client, symbol and so on, perhaps without that order's own part."""
        running = self._by_name[name]
        running.expire(now)
        key, total = running.key(order, book), running.compiled.total
        entry = running.entries.get(order.id) if without_order and total.over == "orders" else None
        own = entry[1].get(key, 0) if entry else 0
        if running.unknown[key] > (own is None):
            raise NoValue(f"the total {name} holds an amount that could not be worked out")
        return running.sums.get(key, 0) - (own or 0)

    def rows(self, now: datetime) -> list[TotalRow]:
        rows = []
        for running in self._by_meaning.values():
            running.expire(now)
            rows += sorted(map(running.row, running.entries), key=attrgetter("time", "id"))
        return rows

    def take_changes(self) -> list[TotalRow]:
        changed, self.changed = self.changed or {}, {}
        kept = self._by_meaning.values()
        return [running.row(id) for running, id in changed if running in kept]

    def put(self, rows: list[TotalRow], now: datetime) -> None:
        for row in sorted(rows, key=lambda row: row.time or now):
            running = self._by_name[row.total]
            if row.id in running.entries and running.entries[row.id][0] != row.time:
                running.remove(row.id)
            if row.time:
                running.put(row.id, row.time, {key: _number(text) for key, text in row.amounts})
                running.expire(now)

    def _over(self, kind: str, id: str, now: datetime | None) -> Iterable[_RunningTotal]:
        """The totals of orders or of crosses, for changing one entry."""
        for running in self._by_meaning.values():
            if running.compiled.total.over == kind:
                if now:
                    running.expire(now)
                if self.changed is not None:
                    self.changed[running, id] = None
                yield running


def _number(text: str | None) -> int | Fraction | None:
    return None if text is None else Fraction(text) if "/" in text else int(text)
