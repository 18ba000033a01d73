"""What a crowded book remembers of refused pairs, so that none is tried again until something that it read changes.

An order that a rule refuses whatever its counterparty is *set apart*. For each of the others, the *candidates*, a
*row* says which opposite candidates it has been refused with. Both last until the order changes, or a value that they
rest on moves. An order takes over the row of its *twin*, one of the same client that those
refusals could not tell from it. Failing that, it starts from the row of such an order of another client.
Nothing is kept for each pair, so memory follows the number of orders.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import copy
from datetime import datetime
from itertools import takewhile
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from ..order import ClientProfile, Order, Slot
from ..pricing import WORST, WorkingPrices
from ..rulebook.dependencies import Moving
from ..view import ReadOnlyBook
from .open_side import OpenSide
from .sizes import SizeScreen

Kind = tuple[Hashable, ...]
"""An order's client, its side, and its value of each trait."""
Reach = dict[int, int]
"""For each peg, the least eager limit key that is covered."""

_NONE = -WORST
_PAIRS_AN_ORDER = 8
_SETTLED_QUOTES = 64
_NEARBY = 50
"""Nearby prices reach one part in this many beyond the quote."""


class Row(NamedTuple):
    """An order has been refused with each opposite candidate that is within `reach` and had joined by `stamp`."""

    stamp: int
    reach: Reach


class Watch(Struct, eq=False):
    """A moving value, and the orders whose rows or whose setting apart rest on it."""

    moving: Moving
    example: Order
    value: object
    orders: dict[Order, None]


class Candidates:
    """One side's orders that are not set apart, by peg, limit and client."""

    def __init__(self) -> None:
        self.keys: dict[int, list[int]] = {}
        """Each peg's limit keys, most eager first."""
        self.levels: dict[tuple[int, int], dict[ClientProfile, dict[Order, None]]] = {}
        self.joined: dict[Order, tuple[int, Slot]] = {}
        """When each joined, oldest first, and where."""
        self.clients: dict[ClientProfile, dict[Order, None]] = {}
        """Each client's, in the order in which they joined."""
        self.leaving: list[Order] = []
        """Those that have been set apart while the levels were being read."""

    def add(self, order: Order, stamp: int, slot: Slot) -> None:
        if (slot.peg, slot.key) not in self.levels:
            insort(self.keys.setdefault(slot.peg, []), slot.key)
        self.levels.setdefault((slot.peg, slot.key), {}).setdefault(order.client, {})[order] = None
        self.joined[order] = stamp, slot
        self.clients.setdefault(order.client, {})[order] = None

    def remove(self, order: Order) -> None:
        if order not in self.joined:
            return
        (key, _, peg, _), client = self.joined.pop(order)[1], order.client
        level = self.levels[peg, key]
        for by_client in (self.clients, level):
            del by_client[client][order]
            if not by_client[client]:
                del by_client[client]
        if not level:
            del self.levels[peg, key], self.keys[peg][bisect_left(self.keys[peg], key)]
            if not self.keys[peg]:
                del self.keys[peg]

    def remove_leaving(self) -> None:
        while self.leaving:
            self.remove(self.leaving.pop())

    def has_joined_since(self, stamp: int) -> bool:
        return bool(self.joined) and next(reversed(self.joined.values()))[0] > stamp

    def joined_since(self, stamp: int) -> Iterator[Order]:
        return takewhile(lambda order: self.joined[order][0] > stamp, reversed(self.joined))

    def front(self, prices: WorkingPrices) -> int:
        """The most eager working key."""
        return min([prices.working(keys[0], peg) for peg, keys in self.keys.items()], default=WORST)

    def reach(self, prices: WorkingPrices, worst: int) -> Reach:
        """Covers the orders whose working key is no worse than `worst`, which is that of a permitted price."""
        pegs = ((peg, keys) for peg, keys in self.keys.items() if keys[0] <= worst and prices[peg] <= worst)
        return {peg: keys[bisect_right(keys, worst) - 1] for peg, keys in pegs}

    def within(self, reach: Reach, beyond: Reach) -> Iterator[tuple[ClientProfile, Iterable[Order]]]:
        for peg, last in reach.items():
            keys = self.keys[peg]
            for place in range(bisect_right(keys, beyond.get(peg, _NONE)), bisect_right(keys, last)):
                yield from self.levels[peg, keys[place]].items()


class Refusals:
    def __init__(self, book: ReadOnlyBook) -> None:
        self._book = book
        self.sides = Candidates(), Candidates()
        """Indexed by `is_buy`."""
        self.open_sides = OpenSide(), OpenSide()
        """The same, as queues. An order that a total sets apart stays in them, since any cross may change that."""
        self.changed: dict[Order, None] = dict.fromkeys((*book.orders(True), *book.orders(False)))
        """The orders that have come, gone or changed since the last `update`. The book notes them."""
        self.apart: set[Order] = set()
        self.least = 0 if book.rules.cancels_newer else book.lot
        """A pair with less than this free has no effect."""
        self.smallest = WORST
        """No order that has that much has less than this."""
        self.nearby = 0, 0
        """A range of prices that holds the quote, and moves only when the quote leaves it."""
        self._sizes, self._sizes_last_until = SizeScreen(WORST, -WORST), 0
        self._stamp = 0
        self._rows: dict[Order, Row] = {}
        self.traits: dict[Moving, None] = {}
        """All that the refusals in the rows have read of the orders."""
        self._twins: dict[Kind, Order] = {}
        """For each kind of order, with its client and without, the one whose row is the latest."""
        self._kinds: dict[Order, Kind] = {}
        self.settled: dict[Hashable, int] = {}
        """For some recent quotes, the stamp up to which no two candidates have a match. Other prices void it."""
        self._watches: dict[tuple[Moving, Hashable], Watch] = {}
        self._rests_on: dict[Order, dict[tuple[Moving, Hashable], None]] = {}

    @property
    def is_stale(self) -> bool:
        """Whether more has changed than it would cost to start again."""
        return len(self.changed) > 1000 + 2 * (len(self.apart) + sum(len(side.joined) for side in self.sides))

    def update(self, now: datetime) -> None:
        """Forgets what no longer holds. There must be a quote."""
        changed, self.changed, book = self.changed, {}, self._book
        self.smallest = min([self.smallest, *(order.free for order in changed if order.free >= (self.least or 1))])
        permitted = book.permitted()
        assert permitted
        bid, ask = permitted.quote.bid, permitted.quote.ask
        if not self.nearby[0] <= bid <= ask <= self.nearby[1]:
            self.nearby = bid - bid // _NEARBY, ask + ask // _NEARBY
        for watch in list(self._watches.values()):
            if watch.orders and watch.moving.value(watch.example, book, now) != watch.value:
                for order in list(watch.orders):
                    self._forget(order)
                    if order in self.apart:
                        changed[order] = None
                    else:
                        self.settled.clear()
        for side in self.sides:
            side.remove_leaving()
        shown: tuple[list[Order], list[Order]] = [], []
        for order in changed:
            self._forget(order)
            self.apart.discard(order)
            self.sides[order.is_buy].remove(order)
            if order.slot and order.free and order.in_book:
                self._stamp += 1
                self.sides[order.is_buy].add(order, self._stamp, order.slot)
                if self._sizes.covers(order.is_buy, order.slot.key):
                    self._sizes.add(order.is_buy, order.free, book.minimum(order))
                shown[order.is_buy].append(order)
            else:
                self.open_sides[order.is_buy].hide(order)
        for open_side, orders in zip(self.open_sides, shown, strict=True) if changed else ():
            open_side.show(orders)

    def sizes(self, lowest: int, highest: int, refused: int) -> SizeScreen:
        """Covers the candidates that reach some prices. It is made afresh once enough pairs have been `refused`."""
        old = self._sizes
        if refused < self._sizes_last_until:
            lowest, highest = min(lowest, old.lowest), max(highest, old.highest)
            if (old.lowest, old.highest) == (lowest, highest):
                return old
        self._sizes = SizeScreen(lowest, highest)
        self._sizes_last_until = refused + _PAIRS_AN_ORDER * sum(len(side.joined) for side in self.sides)
        for side, worst in zip(self.sides, (highest, -lowest), strict=True):
            for _, orders in side.within(dict.fromkeys(side.keys, worst), {}):
                for order in orders:
                    self._sizes.add(order.is_buy, order.free, self._book.minimum(order))
        return self._sizes

    def is_candidate(self, order: Order) -> bool:
        return order in self.sides[order.is_buy].joined and order not in self.apart

    def set_apart(self, order: Order, moving: Sequence[Moving], now: datetime) -> None:
        self._forget(order)
        self.rest_on(order, moving, (order,), now)
        self.apart.add(order)
        self.sides[order.is_buy].leaving.append(order)
        if not any(each.total for each in moving):
            self.open_sides[order.is_buy].hide(order)

    def rest_on(self, order: Order, moving: Iterable[Moving], about: Iterable[Order], now: datetime) -> None:
        """Has what is known of an order last only while some values stay as they are `about` some orders."""
        book = self._book
        for each in moving:
            for example in about:
                key = each, each.total and book.totals.key(each.total, example, book)
                if key not in self._watches:
                    self._watches[key] = Watch(
                        each, replace(example, client=copy(example.client)), each.value(example, book, now), {}
                    )
                self._depend(order, key)

    def rules_out(self, order: Order, contra: Order) -> bool:
        buy, sell = (order, contra) if order.is_buy else (contra, order)
        if buy in self.apart or sell in self.apart or not self._book.rules.may_meet(buy.client, sell.client):
            return True
        return self._covers(buy, sell) or self._covers(sell, buy)

    def untried(self, order: Order, reach: Reach, kind: Kind) -> Iterator[Order]:
        """The opposite candidates within a reach of which nothing is known. `complete` follows if all are refused."""
        owner = order if order in self._rows else self._twins.get(kind[1:], order)
        for key in self._rests_on.get(owner, ()) if owner is not order else ():
            self._depend(order, key)
        for contra in self._beyond_row(order, reach, owner):
            if self._covers(contra, order):
                for key in self._rests_on.get(contra, ()):
                    self._depend(order, key)
            elif contra not in self.apart:
                yield contra

    def learn_from_twin(self, order: Order, now: datetime) -> Kind:
        """Gives an order the row of one that no refusal could tell from it, if that is later. Returns their kind."""
        kind = order.client, order.is_buy, *(trait.value(order, self._book, now) for trait in self.traits)
        if (twin := self._twins.get(kind)) and self._rows[twin].stamp > self._rows.get(order, (0,))[0]:
            self._rows[order] = self._rows[twin]
            for key in self._rests_on.get(twin, ()):
                self._depend(order, key)
        return kind

    def traits_of(self, order: Order) -> Kind:
        """An order's value of every trait, or nothing if that is not at hand."""
        values = self._kinds.get(order, ())[1:]
        return values if len(values) > len(self.traits) else ()

    def complete(self, order: Order, reach: Reach, kind: Kind) -> None:
        """A kind that lacks a trait which has been added since is never asked for again."""
        self._forget_kind(order)
        self._twins[kind], self._twins[kind[1:]], self._kinds[order] = order, order, kind
        if (row := self._rows.get(order)) and not self.sides[not order.is_buy].has_joined_since(row.stamp):
            reach = row.reach | {peg: max(key, row.reach.get(peg, key)) for peg, key in reach.items()}
        self._rows[order] = Row(self._stamp, reach)

    def unsettled(self, quote: Hashable) -> list[Order] | None:
        """The candidates that have joined since nothing had a match at a quote, or None if that is not known."""
        stamp = self.settled.get(quote)
        return None if stamp is None else [order for side in self.sides for order in side.joined_since(stamp)]

    def settle(self, quote: Hashable) -> None:
        self.settled.pop(quote, None)
        self.settled[quote] = self._stamp
        if len(self.settled) > _SETTLED_QUOTES:
            del self.settled[next(iter(self.settled))]

    def _beyond_row(self, order: Order, reach: Reach, owner: Order) -> Iterator[Order]:
        """The candidates that the row of `owner` does not rule out for an order."""
        side, may_meet = self.sides[not order.is_buy], self._book.rules.may_meet
        stamp, covered = self._rows.get(owner) or Row(self._stamp, {})

        def is_welcome(client: ClientProfile, own: ClientProfile = order.client) -> bool:
            return may_meet(own, client) if order.is_buy else may_meet(client, own)

        if not any(map(is_welcome, side.clients)):
            return
        for client, orders in side.within(reach, covered):
            yield from orders if is_welcome(client) else ()
        if owner is not order:
            # Its row also covers the clients that it may not meet, whom this order may.
            owed = {client for client in side.clients if not is_welcome(client, owner.client) and is_welcome(client)}
            for client, orders in side.within(reach, {}) if owed else ():
                yield from orders if client in owed else ()
        for client in filter(is_welcome, side.clients if side.has_joined_since(stamp) else ()):
            for contra in takewhile(lambda contra: side.joined[contra][0] > stamp, reversed(side.clients[client])):
                key, _, peg, _ = side.joined[contra][1]
                if key <= min(covered.get(peg, _NONE), reach.get(peg, _NONE)):
                    yield contra

    def _covers(self, order: Order, contra: Order) -> bool:
        row, joined = self._rows.get(order), self.sides[contra.is_buy].joined.get(contra)
        return bool(row and joined and joined[0] <= row.stamp and joined[1].key <= row.reach.get(joined[1].peg, _NONE))

    def _depend(self, order: Order, key: tuple[Moving, Hashable]) -> None:
        self._watches[key].orders[order] = None
        self._rests_on.setdefault(order, {})[key] = None

    def _forget_kind(self, order: Order) -> None:
        kind = self._kinds.pop(order, ())
        for key in (kind, kind[1:]):
            if self._twins.get(key) is order:
                del self._twins[key]

    def _forget(self, order: Order) -> None:
        self._forget_kind(order)
        self._rows.pop(order, None)
        for key in self._rests_on.pop(order, ()):
            del self._watches[key].orders[order]
            if not self._watches[key].orders:
                del self._watches[key]
