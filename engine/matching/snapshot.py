"""The matcher's state as JSON, so that a restart need not replay the whole journal."""

from collections import OrderedDict, deque
from datetime import date, datetime
from operator import attrgetter
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import asdict, fields

from ..rulebook.in_force import Handling
from ..rulebook.order_terms import ORDER_TERMS
from ..rulebook.totals import SavedTotal
from . import clock, reference_data
from .events import Attributes, Client, Day, Doubt, ExchangeMode, Instrument, NewOrder
from .order import ClientProfile, CompletedCross, OpenCross, OpenRecall, Order, Request
from .pricing import BestQuote
from .state import State
from .view import BEGINNING, Switches

_DEFAULT_TERMS = {field.name: field.default for field in fields(NewOrder) if field.name in ORDER_TERMS}


class _SavedBook(Struct):
    symbol: str
    instrument: Instrument | None
    sources: dict[str, tuple[int | None, int | None]]
    low: int | None
    high: int | None
    status: str
    halted: bool
    quote_time: datetime = BEGINNING
    last: int | None = None
    previous_close: int | None = None


_book_fields = attrgetter(*_SavedBook.__struct_fields__)


class Snapshot(Switches, frozen=True):
    """Orders and crosses are stored by field name, so that a field added later with a default needs no migration."""

    exchange: ExchangeMode
    now: datetime
    day: date | None
    pinned_days: list[Day]
    clients: list[Client]
    books: list[_SavedBook]
    orders: list[dict[str, Any]]
    """The open ones in order of arrival, then finished ones that something else here names."""
    finished: list[str]
    sequence: int
    deferred: list[str]
    cross_count: int
    crosses: list[dict[str, Any]]
    recalls: list[tuple[str, int, int | None]]
    barred: list[tuple[str, str, str]]
    deadlines: list[tuple[str, datetime]]
    doubts: tuple[Doubt, ...] = ()
    trades: dict[int, CompletedCross] = msgspec.field(default_factory=dict)
    endings: tuple[tuple[str, Request | None], ...] = ()
    unswept: tuple[str, ...] = ()
    totals: tuple[SavedTotal, ...] = ()


def take(state: State) -> Snapshot:
    recalls = [asked for waiting in state.recalls.values() for asked in waiting]
    named = [asked.order for asked in recalls] + [o for c in state.crosses.values() for o in (c.buy, c.sell)]
    named += [order for order, _ in state.endings]
    orders = state.orders | {order.id: order for order in named if order.id not in state.orders}
    unlisted = [book for book in state.all_books() if book.instrument is None]
    return Snapshot(
        exchange=state.exchange,
        now=state.now,
        day=state.plan.date if state.plan else None,
        pinned_days=list(state.pinned_days.values()),
        **asdict(state.switches),
        clients=[profile.record for profile in state.clients.values()],
        books=[_SavedBook(*_book_fields(book)) for book in (*state.books.values(), *unlisted)],
        orders=[asdict(order) | {"client": order.client.id, "slot": bool(order.slot)} for order in orders.values()],
        finished=sorted(state.finished),
        sequence=state.sequence,
        deferred=list(state.deferred),
        cross_count=state.cross_count,
        crosses=[asdict(cross) | {"buy": cross.buy.id, "sell": cross.sell.id} for cross in state.crosses.values()],
        recalls=[(asked.order.id, asked.qty, asked.cross) for asked in recalls],
        barred=sorted(state.barred),
        deadlines=list(state.deadlines.items()),
        doubts=tuple(state.doubts.values()),
        trades=state.trades,
        totals=tuple(state.totals.saved()),
        endings=tuple((order.id, request) for order, request in state.endings),
        unswept=tuple(sorted(book.symbol for book in state.unswept)),
    )


def restore(state: State, saved: Snapshot) -> None:
    """Into a new state, under the policy that was in force."""
    state.exchange = saved.exchange
    state.switches = Switches(**{name: getattr(saved, name) for name in Switches.__struct_fields__})
    state.pinned_days = {pin.date: pin for pin in saved.pinned_days}
    state.deadlines = OrderedDict(saved.deadlines)
    if saved.day:
        clock.start_at(state, saved.now, saved.day)
    state.decide_stopped()

    state.clients = {record.id: ClientProfile(record, state.rules.tiers) for record in saved.clients}
    for kept in saved.books:
        book = state.list_instrument(kept.instrument) if kept.instrument else state.book(kept.symbol)
        book.quote_time, book.last, book.previous_close = kept.quote_time, kept.last, kept.previous_close
        book.sources, book.status, book.halted = kept.sources, kept.status, kept.halted
        book.requote()
        book.set_range(kept.low, kept.high)

    orders = {fields["id"]: _order(state, fields) for fields in saved.orders}
    state.orders = {id: order for id, order in orders.items() if order.leaves}
    reference_data.refile(state, [orders[fields["id"]] for fields in saved.orders if fields["slot"]])
    state.finished, state.sequence, state.cross_count = set(saved.finished), saved.sequence, saved.cross_count
    state.deferred = {id: orders[id] for id in saved.deferred}
    state.barred = set(saved.barred)
    state.crosses = {fields["number"]: _cross(orders, fields) for fields in saved.crosses}
    for id, qty, cross in saved.recalls:
        state.recalls.setdefault(id, []).append(OpenRecall(orders[id], qty, cross))
    state.trades = saved.trades
    state.endings = deque((orders[id], request) for id, request in saved.endings)
    state.unswept = {state.books[symbol] for symbol in saved.unswept}
    state.doubts = {(doubt.source, doubt.about, doubt.symbol): doubt for doubt in saved.doubts}
    state.apply_doubts()
    state.totals.restore(saved.totals)
    state.plan_wakes()
    for order in state.orders.values():
        if order.pending and order.pending.retry_at:
            state.retry(order.id, order.pending.retry_at)
    if state.backlog:
        state.due = state.now


def _order(state: State, fields: dict[str, Any]) -> Order:
    typed: dict[str, Any] = {
        "client": state.clients[fields["client"]],
        "handling": Handling(**fields["handling"]),
        "time": datetime.fromisoformat(fields["time"]),
        "day": date.fromisoformat(fields["day"]) if "day" in fields else state.trading_day,
        "attributes": fields.get("attributes") and msgspec.convert(fields["attributes"], Attributes),
        "quote": fields["quote"] and BestQuote(**fields["quote"]),
        "slot": None,
        "offers": tuple(fields["offers"]),
        **{
            name: msgspec.convert(request, Request)
            for name in ("pending", "next_request")
            if (request := fields.get(name))
        },
    }
    # An output leaves out a default only if it is the very same object.
    defaults = {name: default for name, default in _DEFAULT_TERMS.items() if fields.get(name, default) == default}
    return Order(**fields | defaults | typed)


def _cross(orders: dict[str, Order], fields: dict[str, Any]) -> OpenCross:
    typed: dict[str, Any] = {
        "buy": orders[fields["buy"]],
        "sell": orders[fields["sell"]],
        "quote": BestQuote(**fields["quote"]),
        "started": datetime.fromisoformat(fields["started"]),
        "refused_by": tuple(fields["refused_by"]),
    }
    return OpenCross(**fields | typed)
