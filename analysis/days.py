"""Divides a journal into days that can be read apart.

A cut comes before a trading day's first order, if the recorded state has nothing open. The part after it starts with a
*scene*: the events that give an empty venue that state. Whoever reads a part says whether its own state at the end is
the next scene.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec.structs import replace

from ..engine import events
from ..engine.errors import InputError
from ..engine.rulebook.market import DAY_PRICES
from ..engine.rulebook.units import to_decimal
from ..engine.view import EngineView
from ..journal import Journal
from ..journal.records import Applied, PolicyVersion
from ..journal.replay import Replay

T = TypeVar("T")

_CHUNK = 2000
_ORDERS = (events.NewOrder, events.Amend, events.Cancel, events.Invalid)


class Cut(NamedTuple):
    number: int
    """Of the first record after it."""
    time: datetime
    version: PolicyVersion
    scene: list[events.Input]
    cross_count: int


class DayPart(NamedTuple):
    start: Cut | None
    body: list[bytes]
    """Its items, packed a chunk at a time as they are read, so that a long day takes little memory."""
    end: Cut | None


def cuts_in(journal: Journal) -> Iterator[Cut]:
    """Records of an earlier format hold no state, so they are not cut."""
    replay, day = Replay(journal.store, imports=False), None
    for entry in journal.entries():
        record = entry.record
        if type(record) is Applied and record.changes and isinstance(record.event, _ORDERS):
            view = replay.venue.view
            if day and view.trading_day > day and is_at_rest(view):
                yield Cut(entry.number, view.now, replay.version, scene_of(view), view.cross_count)
            replay.follow(entry)
            day = view.trading_day
        else:
            replay.follow(entry)


def pack(items: list[Any]) -> bytes:
    return zlib.compress(msgspec.json.encode(items), 1)


def divide(items: Iterable[T], number_of: Callable[[T], int], cuts: Iterator[Cut]) -> Iterator[DayPart]:
    """An error in reading is raised after the part that it cuts short."""
    start, body, chunk = None, list[bytes](), list[T]()
    try:
        cut = next(cuts, None)
        for item in items:
            if cut and number_of(item) >= cut.number:
                yield DayPart(start, [*body, pack(chunk)], cut)
                start, body, chunk = cut, [], []
                cut = next(cuts, None)
            elif len(chunk) == _CHUNK:
                body.append(pack(chunk))
                chunk = []
            chunk.append(item)
    except InputError:
        yield DayPart(start, [*body, pack(chunk)], None)
        raise
    yield DayPart(start, [*body, pack(chunk)], None)


def is_at_rest(view: EngineView) -> bool:
    """Whether a scene can say all that matters of a state."""
    is_busy = view.orders or view.crosses or view.awaiting.all or view.backlog or view.totals.rows(view.now)
    return not (is_busy or view.invitations or view.policy.has_procedures)


def scene_of(view: EngineView) -> list[events.Input]:
    now, switches = view.now, view.switches
    books = sorted(view.by_code.values(), key=lambda book: (book.quote_time, book.symbol))
    scene: list[events.Input] = [events.Mode(view.exchange), *view.pinned_days.values()]
    scene += [replace(book.instrument, time=None) for book in view.books.values() if book.instrument]
    scene += [replace(rate, time=None) for rate in view.rates.values()]
    scene += [replace(client.record, time=None) for client in view.clients.values()]
    for book in books:
        for source, prices in book.sources.items():
            bid, ask = (to_decimal(price) if price else None for price in prices)
            scene.append(events.Quote(book.quote_time, book.symbol, bid, ask, source))
    scene.append(events.Clock(now))
    scene += [] if switches.seed is None else [events.Seed(now, switches.seed)]
    for book in books:
        scene += [events.Status(now, book.symbol, book.status), events.Halt(now, book.symbol, book.halted)]  # type: ignore[arg-type]
        if known := {name: to_decimal(price) for name in DAY_PRICES if (price := getattr(book, name))}:
            scene.append(events.Range(now, book.symbol, **known))
        if book.fed_attributes:
            scene.append(events.MarketAttributes(now, book.symbol, book.fed_attributes))
    scene += [events.Feed(now, source, view.feed(source)) for source in view.policy.venue.data_sources]
    scene += [replace(doubt, time=now) for doubt in view.doubts.values()]
    scene += [events.Block(now, client) for client in switches.blocked]
    scene += [events.Destination(now, name, False) for name in switches.down]
    scene += [events.ReportTo(now, switches.report_first)] if switches.report_first else []
    scene += [events.KillSwitch(now, switches.killed), events.PassThrough(now, switches.pass_through)]
    return [*scene, events.CrossingSwitch(now, switches.enabled, None, switches.cause)]
