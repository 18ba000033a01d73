"""Keeps a policy's running totals, at a constant cost for each order or cross."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from fractions import Fraction
from itertools import takewhile
from operator import attrgetter
from typing import Any

from msgspec import Struct

from .in_force import CompiledTotal, RulesInForce
from .operands import NoValue

Key = tuple[str, ...]
Amounts = dict[Key, int | Fraction | None]
"""What one order or cross adds under each key. None is an amount that could not be worked out."""
Figures = dict[str, dict[str, str | None]]
"""What each total stood at for each of a cross's orders, as text."""

_PART = "\0"
"""Joins an order's id to the time of an increase, to name the entry for that. With no time, the increase is pending."""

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
        self.parts: dict[str, dict[str, None]] = {}
        """The later entries of each order that has any."""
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
        """Adds an entry in its place in time, or replaces one."""
        entries = self.entries
        if id in entries:
            self._count(entries[id][1], -1)
            entries[id] = time, amounts
        else:
            later = list(takewhile(lambda other: entries[other][0] > time, reversed(entries)))
            entries[id] = time, amounts
            for other in reversed(later):
                entries.move_to_end(other)
            if _PART in id:
                self.parts.setdefault(id.rpartition(_PART)[0], {})[id] = None
        self._count(amounts, 1)

    def entries_of(self, id: str) -> list[str]:
        """An order's entries, oldest first."""
        return [id] * (id in self.entries) + sorted(self.parts.get(id, ()), key=lambda part: self.entries[part][0])

    def counted(self, id: str, key: Key) -> list[int | Fraction | None]:
        """What each of an order's entries adds under a key."""
        return [self.entries[part][1].get(key, 0) for part in self.entries_of(id)]

    def change(self, before: Any, after: Any, traded: int, book: Any) -> Amounts:
        """What an amendment adds or gives back. What has `traded` stays as it was counted."""
        old, new = (
            self.amounts(book, [(order, book, order.quote or before.quote, order.time)]) for order in (before, after)
        )
        is_decrease = after.qty < before.qty and after.price == before.price
        change: Amounts = {}
        for key in dict.fromkeys((*old, *new)):
            was, will_be = old.get(key) or 0, new.get(key, 0)
            if will_be is None:
                change |= {} if is_decrease else {key: None}
            elif self.compiled.by_quantity:
                open_now, open_then = (Fraction(max(o.qty - traded, 0), o.qty or 1) for o in (before, after))
                difference = will_be * open_then - was * open_now
                change[key] = difference.numerator if difference.denominator == 1 else difference
            elif will_be > was or not traded:
                change[key] = will_be - was
        return {key: amount for key, amount in change.items() if amount != 0}

    def row(self, id: str) -> TotalRow:
        time, amounts = self.entries.get(id, (None, {}))
        written = [(key, None if amount is None else str(amount)) for key, amount in amounts.items()]
        return TotalRow(self.compiled.total.name, id, time, written)

    def remove(self, id: str) -> None:
        if id in self.entries:
            self._count(self.entries.pop(id)[1], -1)
            if _PART in id:
                del self.parts[order := id.rpartition(_PART)[0]][id]
                if not self.parts[order]:
                    del self.parts[order]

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
        self.amending: tuple[Any, int] | None = None
        """While an amended copy is being judged: the order as it stands, and how much of it has traded."""
        self._frozen: Figures = {}
        self.pinned: dict[str, str | None] | None = None
        """While a resting order is checked again: what each total was for it. One that is absent was zero."""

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

    def add_order(self, order: Any, book: Any, now: datetime, kind: str = "orders") -> None:
        """Counts an order, or else its invitation or its being a firm-up."""
        for running in self._over(kind, order.id, now):
            for part in running.entries_of(order.id):
                self._note(running, part)
                running.remove(part)
            running.put(order.id, now, running.amounts(book, [(order, book, book.quote, now)]))

    def foresee_amendment(self, before: Any, after: Any, traded: int, book: Any, now: datetime) -> None:
        """Counts what a pending amendment would add. It gives nothing back until it is confirmed."""
        for running in self._over("orders", pending := after.id + _PART, now):
            change = running.change(before, after, traded, book)
            if more := {key: amount for key, amount in change.items() if amount is None or amount > 0}:
                running.put(pending, now, more)

    def drop_amendment(self, order: Any) -> None:
        for running in self._over("orders", pending := order.id + _PART, None):
            running.remove(pending)

    def amend_order(self, before: Any, after: Any, traded: int, book: Any, now: datetime) -> None:
        """Counts a confirmed amendment. An increase counts from when it was asked, and a decrease undoes the latest."""
        for running in self._over("orders", pending := after.id + _PART, now):
            asked = running.entries.get(pending, (now,))[0]
            running.remove(pending)
            for key, amount in running.change(before, after, traded, book).items():
                if amount is None or amount > 0 or any((n or 0) < 0 for n in running.counted(after.id, key)):
                    part = pending + asked.isoformat() if running.compiled.total.window else after.id
                    self._add(running, part, asked, key, amount)
                    continue
                for part in reversed(running.entries_of(after.id)):
                    if taken := min(-amount, running.entries[part][1].get(key) or 0):
                        self._add(running, part, asked, key, -taken)
                        amount += taken

    def _add(self, running: _RunningTotal, id: str, now: datetime, key: Key, amount: int | Fraction | None) -> None:
        time, amounts = running.entries.get(id, (now, {}))
        had = amounts.get(key, 0)
        running.put(id, time, amounts | {key: None if had is None or amount is None else had + amount})
        self._note(running, id)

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
        if self.pinned is not None:
            return _known(name, _number(self.pinned.get(name, "0")))
        running = self._by_name[name]
        running.expire(now)
        key, own = running.key(order, book), []
        figure: int | Fraction | None = running.sums.get(key, 0)
        if without_order and running.compiled.total.over == "orders" and (order.id in running.entries or running.parts):
            own = running.counted(order.id, key)
        if name in self._frozen:
            figure = _number(self._frozen[name][order.id])
        elif running.unknown[key] > own.count(None):
            figure = None
        figure = _known(name, figure)
        others = figure - sum(filter(None, own)) if own else figure
        if not (self.amending and own):
            return others
        # A rule adds the amended order at its new terms, which may be less than its trades were counted at.
        before, traded = self.amending
        whole = running.amounts(book, [(order, book, book.quote or before.quote, now)]).get(key) or 0
        return max(others, figure + (running.change(before, order, traded, book).get(key) or 0) - whole)

    def key(self, name: str, order: Any, book: Any) -> Key:
        """Says which of a total's figures is an order's."""
        return self._by_name[name].key(order, book)

    def figures(
        self, names: Iterable[str], orders: Iterable[Any], book: Any, now: datetime, without_order: bool = False
    ) -> Figures:
        def text(name: str, order: Any) -> str | None:
            try:
                return str(self.value(name, order, book, now, without_order))
            except NoValue:
                return None

        return {name: {order.id: text(name, order) for order in orders} for name in names}

    @contextmanager
    def frozen(self, figures: Figures) -> Iterator[None]:
        """Has rules read these figures, and not the present ones."""
        self._frozen = figures
        try:
            yield
        finally:
            self._frozen = {}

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
        """The totals over one kind of thing, for changing one entry."""
        for running in self._by_meaning.values():
            if running.compiled.total.over == kind:
                if now:
                    running.expire(now)
                self._note(running, id)
                yield running

    def _note(self, running: _RunningTotal, id: str) -> None:
        if self.changed is not None:
            self.changed[running, id] = None


def _known(name: str, figure: int | Fraction | None) -> int | Fraction:
    if figure is None:
        raise NoValue(f"the total {name} holds an amount that could not be worked out")
    return figure


def _number(text: str | None) -> int | Fraction | None:
    return None if text is None else Fraction(text) if "/" in text else int(text)
