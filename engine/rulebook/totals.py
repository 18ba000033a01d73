"""Keeps a policy's running totals, at a constant cost for each order or cross."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Iterable
from datetime import date, datetime
from fractions import Fraction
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


class SavedTotal(Struct):
    """One total in a snapshot. Amounts are text, since they may be fractions or beyond 64 bits."""

    meaning: str
    day: date | None
    entries: list[tuple[str, datetime, list[tuple[Key, str | None]]]]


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
        for running in self._over("orders", now):
            running.remove(order.id)
            running.put(order.id, now, running.amounts(book, [(order, book, book.quote, now)]))

    def amend_order(self, order: Any, book: Any, now: datetime) -> None:
        """Recounts an order, in the totals that still cover its arrival."""
        for running in self._over("orders", now):
            if entry := running.entries.get(order.id):
                running.put(order.id, entry[0], running.amounts(book, [(order, book, book.quote, now)]))

    def add_cross(self, number: int, buy: Any, sell: Any, book: Any, price: int, qty: int, now: datetime) -> None:
        sides = [(order, contra, buy, sell, book, price, qty, now) for order, contra in ((buy, sell), (sell, buy))]
        for running in self._over("crosses", now):
            running.remove(str(number))
            running.put(str(number), now, running.amounts(book, sides))

    def remove_cross(self, number: int) -> None:
        for running in self._by_meaning.values():
            if running.compiled.total.over == "crosses":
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

    def saved(self) -> list[SavedTotal]:
        def written(amounts: Amounts) -> list[tuple[Key, str | None]]:
            return [(key, None if amount is None else str(amount)) for key, amount in amounts.items()]

        return [
            SavedTotal(meaning, self._day, [(id, at, written(each)) for id, (at, each) in running.entries.items()])
            for meaning, running in self._by_meaning.items()
        ]

    def restore(self, saved: Iterable[SavedTotal]) -> None:
        for total in saved:
            if running := self._by_meaning.get(total.meaning):
                self._day = total.day
                running.clear()
                for id, time, amounts in total.entries:
                    running.put(id, time, {key: _number(text) for key, text in amounts})

    def _over(self, kind: str, now: datetime) -> Iterable[_RunningTotal]:
        for running in self._by_meaning.values():
            if running.compiled.total.over == kind:
                running.expire(now)
                yield running


def _number(text: str | None) -> int | Fraction | None:
    return None if text is None else Fraction(text) if "/" in text else int(text)
