"""Turns the state into rows as it changes, and puts rows back in place. Putting them back decides nothing."""

import heapq
from collections.abc import Callable, Iterable
from datetime import timedelta
from operator import attrgetter, itemgetter
from typing import Any

from msgspec.structs import asdict, fields

from . import timetable
from .book.book import Book, Touched
from .events import Day, NewOrder
from .lifecycle import free_quantity
from .order import OpenCross, Order
from .pricing import BestQuote
from .procedures.state import NegotiatedState
from .rows import Changes, CrossRow, OrderRow
from .rulebook.calendar import DayPlan
from .rulebook.in_force import RulesInForce
from .rulebook.market import Market
from .rulebook.model import Policy
from .rulebook.order_terms import ORDER_TERMS, terms_of
from .state import State
from .view import ReadOnlyBook

_PLAIN = (
    "pinned_days", "doubts", "finished", "deferred", "end_queue", "cut_short", "barred", "trades", "rates",
    "invitations",
)  # fmt: skip
_NEGOTIATED = NegotiatedState.__struct_fields__
_DEFAULT_TERMS = {name: next(each.default for each in fields(NewOrder) if each.name == name) for name in ORDER_TERMS}
_USUAL_TERMS = tuple(_DEFAULT_TERMS.values())
_CHANGEABLE = [name for name in Order.__struct_fields__ if name not in ("free", "crossing", "slot", "regroups")]
_facts = attrgetter(*Market.__struct_fields__)


def order_row(order: Order, rules: RulesInForce) -> OrderRow:
    handling, quote, terms = order.handling, order.quote, None
    if terms_of(order) != _USUAL_TERMS:
        terms = {name: value for name, usual in _DEFAULT_TERMS.items() if (value := getattr(order, name)) != usual}
    return OrderRow(
        order.id, order.client.id, order.symbol, order.side, handling.code, order.qty, order.leaves, order.sequence,
        order.time, order.day, order.price, None if order.limit == order.price else order.limit,
        (quote.bid, quote.ask) if quote else None, order.status, order.in_pool, order.destination,
        order.reserved, order.posted, order.offered, order.offers, order.pending, order.next_request, order.attributes,
        terms, None if handling == rules.handlings.get(handling.code) else handling, order.former, order.exchange_terms,
        order.passed, order.account, order.trader, order.invitation,
    )  # fmt: skip


def _order(state: State, row: OrderRow) -> Order:
    rest = (
        row.id, state.clients[row.client], row.symbol, row.side, row.side == "buy", row.qty, row.leaves, 0, row.price,
        row.limit or row.price, row.handling or state.rules.handlings[row.indicator], row.destination, row.sequence,
        row.time, _quote(row.quote), row.day, row.attributes, row.exchange_terms, row.account,
        row.trader, row.status, row.in_pool, row.reserved, row.posted, row.offered, row.offers, row.pending,
        row.next_request, row.former, row.passed,
    )  # fmt: skip
    terms = tuple((_DEFAULT_TERMS | row.terms).values()) if row.terms else _USUAL_TERMS
    order = Order(*terms + rest)
    order.invitation = row.invitation
    return order


def _quote(prices: tuple[int, int] | None) -> BestQuote | None:
    return BestQuote(*prices, sum(prices) // 2) if prices else None


def cross_row(cross: OpenCross) -> CrossRow:
    quote = cross.quote and (cross.quote.bid, cross.quote.ask)
    shown: dict[str, Any] = {"buy": cross.buy.id, "sell": cross.sell.id, "quote": quote}
    return CrossRow(**{name: getattr(cross, name) for name in CrossRow.__struct_fields__} | shown)


def market_row(book: ReadOnlyBook) -> Market:
    return Market(*_facts(book))


def _day(plan: DayPlan) -> Day:
    return Day(plan.date, plan.kind, plan.offset // timedelta(seconds=1))


_ROW_OF: dict[str, Callable[[Any], Any]] = {
    "clients": attrgetter("record"),
    "books": attrgetter("instrument"),
    "crosses": cross_row,
    "holds": cross_row,
}


def _tables(state: State, ledger: NegotiatedState) -> dict[str, tuple[object, str]]:
    """Where each of the tables of `Changes` is kept: an object, and its attribute."""
    own: dict[str, tuple[object, str]] = {name: (state, name) for name in (*_PLAIN, *_ROW_OF)}
    return own | {name: (ledger, name) for name in _NEGOTIATED} | {"awaited": (state.awaiting, "all")}


def _rows(name: str, table: dict[Any, Any], keys: Iterable[Any]) -> list[tuple[Any, Any]]:
    row_of = _ROW_OF.get(name)
    return [(key, row_of(table[key]) if row_of else table[key]) for key in keys]


def whole(state: State, ledger: NegotiatedState) -> Changes:
    """Every row. Two venues are in the same state exactly when these are equal."""
    tables = {name: getattr(*place) for name, place in _tables(state, ledger).items()}
    in_flight = (*state.crosses.values(), *state.holds.values())
    closed = {order: None for cross in in_flight for order in (cross.buy, cross.sell) if not order.leaves}
    return Changes(
        now=state.now,
        day=_day(state.plan) if state.plan else None,
        exchange=state.exchange,
        switches=state.switches,
        sequence=state.sequence,
        cross_count=state.cross_count,
        last_activity=state.last_activity,
        markets=[(book.symbol, market_row(book)) for book in sorted(state.all_books(), key=attrgetter("symbol"))],
        orders=[order_row(order, state.rules) for order in (*closed, *state.orders.values())],
        totals=state.totals.rows(state.now),
        **{name: _rows(name, table, table) for name, table in tables.items()},  # type: ignore[arg-type]
    )


class _LoggedTable(dict[Any, Any]):
    """A dictionary that notes which of its keys have changed."""

    __slots__ = ("cleared", "dirty", "name", "removed", "written")

    def __init__(self, name: str, content: dict[Any, Any], dirty: dict[str, "_LoggedTable"]) -> None:
        super().__init__(content)
        self.name, self.dirty, self.cleared = name, dirty, False
        self.written: dict[Any, None] = {}
        self.removed: dict[Any, None] = {}

    def __setitem__(self, key: Any, value: Any) -> None:
        dict.__setitem__(self, key, value)
        self.written[key], self.dirty[self.name] = None, self

    def __delitem__(self, key: Any) -> None:
        dict.__delitem__(self, key)
        self.written.pop(key, None)
        self.removed[key], self.dirty[self.name] = None, self

    def pop(self, key: Any, *default: Any) -> Any:
        if key not in self:
            return dict.pop(self, key, *default)
        value = self[key]
        del self[key]
        return value

    def clear(self) -> None:
        if self:
            dict.clear(self)
            self.written, self.removed, self.cleared, self.dirty[self.name] = {}, {}, True, self


class ChangeLog:
    """Follows a state from now on. A venue that keeps no journal has none, and pays almost nothing for it."""

    def __init__(self, state: State, ledger: NegotiatedState) -> None:
        self._state = state
        self._dirty: dict[str, _LoggedTable] = {}
        for name, (owner, attribute) in _tables(state, ledger).items():
            setattr(owner, attribute, _LoggedTable(name, getattr(owner, attribute), self._dirty))
        self._touched: list[Touched] = []
        state.touch = self._touched.append
        for book in state.all_books():
            book.touch = state.touch
        state.totals.changed = {}
        self._seen = state.now, state.plan, state.exchange, state.switches, state.sequence, state.cross_count

    def take(self) -> Changes:
        """The rows that have changed since the last call. They share values with the state, so encode them at once."""
        state, (now, plan, exchange, switches, sequence, cross_count) = self._state, self._seen
        self._seen = state.now, state.plan, state.exchange, state.switches, state.sequence, state.cross_count
        changes = Changes(
            None if state.now is now else state.now,
            _day(state.plan) if state.plan and state.plan is not plan else None,
            None if state.exchange == exchange else state.exchange,
            None if state.switches is switches else state.switches,
            None if state.sequence == sequence else state.sequence,
            None if state.cross_count == cross_count else state.cross_count,
        )
        if (changes.sequence or changes.cross_count) and state.last_activity != (state.now, state.trading_day):
            changes.last_activity = state.last_activity
        for each in dict.fromkeys(self._touched):
            if isinstance(each, Order):
                changes.orders.append(order_row(each, state.rules))
            elif isinstance(each, Book):
                is_kept = each.instrument or state.by_code.get(state.policy.symbols.code(each.symbol)) is each
                changes.markets.append((each.symbol, market_row(each) if is_kept else None))
            else:
                book, source = each
                changes.quotes.append((book.symbol, source, *book.sources[source]))
        self._touched.clear()
        if len(changes.markets) > 1:
            # A restored venue holds its books in another order.
            changes.markets.sort(key=itemgetter(0))
        while self._dirty:
            name, table = self._dirty.popitem()
            setattr(changes, name, [(key, None) for key in table.removed] + _rows(name, table, table.written))
            changes.cleared += [name] * table.cleared
            table.written, table.removed, table.cleared = {}, {}, False
        if state.totals.changed:
            changes.totals = state.totals.take_changes()
        return changes


def put(state: State, ledger: NegotiatedState, changes: Changes, policy: Policy | None) -> None:
    """Puts rows in place, after putting in force the policy under which they were made, if that is a new one."""
    before, state.now = state.now, changes.now or state.now
    state.exchange, state.switches = changes.exchange or state.exchange, changes.switches or state.switches
    state.sequence, state.cross_count = changes.sequence or state.sequence, changes.cross_count or state.cross_count
    for name in changes.cleared:
        getattr(*_tables(state, ledger)[name]).clear()
    for owner, names in ((state, _PLAIN), (ledger, _NEGOTIATED)):
        for name in names:
            for key, value in getattr(changes, name):
                if value is None:
                    getattr(owner, name).pop(key, None)
                else:
                    getattr(owner, name)[key] = value

    day = changes.day or (_day(state.plan) if policy and state.plan else None)
    if policy:
        state.adopt(RulesInForce(policy, day.date if day else state.rules.day))
        state.reread_lists()
        state.refile(state.orders.values())
    if day:
        timetable.enter_day(state, DayPlan(state.policy, day.date, day.kind, timedelta(seconds=day.utc_offset)))
    if state.plan and (day or changes.pinned_days or state.plan.next_transition(before) <= state.now):
        timetable.read(state)

    _put_lists(state, changes)
    _put_markets(state, changes)
    if changes.last_activity or changes.sequence or changes.cross_count:
        state.last_activity = changes.last_activity or (state.now, state.trading_day)
    orders = {row.id: _put_order(state, row) for row in changes.orders}
    crossing = _put_crosses(state, changes, orders) if changes.crosses or changes.holds else []
    _file(state, {*orders.values(), *crossing})
    _put_awaited(state, changes)
    state.totals.put(changes.totals, state.now)
    if changes.switches or changes.doubts or changes.exchange or changes.end_queue:
        state.apply_doubts()
    for id, invitation in changes.invitations:
        if invitation:
            state.lapse_at(id, invitation.deadline)
    heaps: tuple[list[Any], ...] = state.wakes, state.retries, state.deadlines
    for alarms in heaps:
        while alarms and alarms[0][0] <= state.now:
            heapq.heappop(alarms)
    if state.plan:
        timetable.set_due(state)


def _put_lists(state: State, changes: Changes) -> None:
    """An order's place in its queue may depend on its client's record, its instrument's and its currency's rate."""
    clients = [state.list_client(record) for _, record in changes.clients if record]
    symbols = [state.list_instrument(record).symbol for _, record in changes.books if record]
    symbols += [symbol for _, record in changes.rates if record for symbol in state.list_rate(record)]
    if state.orders and (clients or symbols):
        state.refile({order: None for key in (*clients, *symbols) for order in state.index.find(state.orders, key)})
    for symbol in symbols:
        state.wake_for(state.books[symbol])


def _put_markets(state: State, changes: Changes) -> None:
    for symbol, market in changes.markets:
        if market:
            state.book(symbol).update(**asdict(market))
            state.wake_for(state.book(symbol))
        elif not state.listed(symbol):
            state.by_code.pop(state.policy.symbols.code(symbol), None)
    for symbol, source, bid, ask in changes.quotes:
        book = state.books.get(symbol) or state.book(symbol)
        book.set_quote(source, (bid, ask), state.now)
        state.wake_for(book)
    if changes.day:
        for book in state.books.values():
            book.forget_pegs()


def _put_order(state: State, row: OrderRow) -> Order:
    book, new = state.books[row.symbol], _order(state, row)
    # One that has closed may still be in crosses.
    cross = None if row.leaves else next(iter(book.in_flight.get(row.id, {}).values()), None)
    order = state.orders.setdefault(row.id, (cross.buy if new.is_buy else cross.sell) if cross else new)
    if order is not new:
        if (order.sequence, order.limit) != (new.sequence, new.limit):
            book.remove(order)
        for name in _CHANGEABLE:
            setattr(order, name, getattr(new, name))
    if not order.leaves:
        del state.orders[row.id]
    if order.pending and order.pending.retry_at:
        state.retry(order.id, order.pending.retry_at)
    return order


def _put_crosses(state: State, changes: Changes, given: dict[str, Order]) -> list[Order]:
    """Returns their orders. One that has closed is among those `given`, or in a cross that was known already."""
    rows = (*changes.crosses, *changes.holds)
    touched: list[Order] = []
    for number, row in rows:
        if known := (state.crosses if number > 0 else state.holds).get(number):
            touched += known.buy, known.sell
            known.buy.crossing -= known.qty
            known.sell.crossing -= known.qty
            if row is None or (row.buy, row.sell) != (known.buy.id, known.sell.id):
                state.forget_cross(known)
    orders = {order.id: order for order in touched} | given
    for number, row in rows:
        if row:
            buy, sell = (orders.get(id) or state.orders[id] for id in (row.buy, row.sell))
            named: dict[str, Any] = {"buy": buy, "sell": sell, "quote": _quote(row.quote)}
            state.keep_cross(OpenCross(number, **asdict(row) | named))
            touched += buy, sell
            buy.crossing += row.qty
            sell.crossing += row.qty
    return touched


def _file(state: State, orders: Iterable[Order]) -> None:
    for order in sorted(orders, key=attrgetter("sequence")):
        book, was_queued = state.books[order.symbol], order.slot
        order.free = free_quantity(order)
        book.file(order)
        book.mark_changed()
        if order.tif != "day" and order.in_pool:
            state.waiting_iocs.add(order)
        else:
            state.waiting_iocs.discard(order)
        if order.in_book and not was_queued:
            state.wake_for(book, order)


def _put_awaited(state: State, changes: Changes) -> None:
    for number, asked in changes.awaited:
        if asked:
            state.awaiting.put(asked)
        elif number in state.awaiting.all:
            state.awaiting.remove(state.awaiting.all[number])
