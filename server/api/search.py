"""`GET /find`: today's orders, open or not, each with its history.

It reads the journal a page at a time between other work, so that the venue keeps no index and no order pays for one.
"""

import re
from collections.abc import Callable, Generator
from datetime import datetime, time
from functools import partial
from itertools import islice
from typing import Any, cast

from ...analysis.reports.order_ids import has_id_like, hint_for, other_id
from ...analysis.reports.orders import order_histories
from ...engine.errors import InputError
from ...engine.events import NewOrder
from ...engine.order import Order
from ...engine.outputs import Accepted
from ...engine.rulebook.calendar import DayPlan
from ...engine.rulebook.units import to_decimal
from ...journal import Journal
from ...journal.archive_files import read_archive
from ...journal.errors import JournalError
from ...journal.records import Applied, Record, decode, encode
from ...journal.store import Archive
from ..request import RequestContext
from .preflight import last_trading_day

MAX_FOUND = 200
_PAGE = 1000
_ENTERS = re.compile(rb'"type":"(?:order|order_refused|invalid|special_cross|quote_request|crossing_order)"')
_RENAMES = re.compile(rb'"type":"(?:alias|amend|cancel)"')
_NAMES_ORDER = re.compile(rb'"(?:id|buy|sell)":("(?:[^"\\]|\\.)*")')
_SEARCHED = ("id", "client", "participant", "symbol", "account", "trader")
_kept: dict[tuple[tuple[Archive, ...], datetime], list[bytes]] = {}
"""What was last read from the archives, which is the same all day."""
Page = Callable[[], list[bytes]]
"""Reads some records in a row."""


def find(request: RequestContext) -> Generator[None, None, object]:
    """The latest orders with some text in an id, or in their client, account, trader or symbol, in either case."""
    text = request.subject = request.query.get("text", "").strip()
    request.require_book()
    if not text:
        raise InputError("give a part of an id, a client or a symbol", field="text")
    limit = min(max(request.number("limit", 20), 1), MAX_FOUND)
    request.sequencer.commit()
    journal, since = Journal(request.sequencer.writer.store), _day_begins(request)
    first, last = journal.first_from(since), request.sequencer.writer.number
    archived = yield from _archived(request, journal, since)
    pages: list[Page] = [archived[start : start + _PAGE].copy for start in range(0, len(archived), _PAGE)]
    pages += (partial(_page, journal, start, min(start + _PAGE - 1, last)) for start in range(first, last + 1, _PAGE))
    entered = yield from _entries(pages, text, limit + 1)
    chosen = entered[:limit]
    ids, records = {encode(id) for _, id in chosen}, list[Record]()
    page, place = chosen[-1][0] if chosen else (len(pages), 0)
    for read in pages[page:]:
        records += (decode(body) for body in read()[place:] if not ids.isdisjoint(_NAMES_ORDER.findall(body)))
        place = 0
        yield
    # A record may tell of other orders too.
    found = [each for each in order_histories(records) if encode(each.id) in ids]
    return {"total": len(found), "more": len(entered) > limit, "orders": found}


def _page(journal: Journal, first: int, last: int) -> list[bytes]:
    return [body for _, _, body, _ in journal.store.rows(first, last)]


def _archived(request: RequestContext, journal: Journal, since: datetime) -> Generator[None, None, list[bytes]]:
    """The records about orders, from a time on, that have left the database."""
    archives = tuple(each for each in journal.store.archives() if each.day >= since.date())
    if (found := _kept.get((archives, since))) is not None:
        return found
    found = []
    try:
        rows = (row.body for each in archives for row in read_archive(journal.store, each))
        while page := list(islice(rows, _PAGE)):
            if _is_from(page[-1], since):
                found += (body for body in page if _NAMES_ORDER.search(body) and _is_from(body, since))
            yield
    except (JournalError, OSError):
        # The archives are on another machine. The book still knows the orders of those days that are open.
        orders = (order.as_confirmed() for order in request.view.orders.values())
        return [_entry_of(order) for order in orders if order.time.date() <= archives[-1].day]
    _kept.clear()
    return _kept.setdefault((archives, since), found)


def _is_from(body: bytes, since: datetime) -> bool:
    return decode(body).time.replace(tzinfo=None) >= since


def _entry_of(order: Order) -> bytes:
    """A record that stands in for an open order's own."""
    price = None if order.price is None else to_decimal(order.price)
    terms = order.symbol, cast(Any, order.side), order.qty, price, order.handling.code
    event = NewOrder(order.time, order.id, order.client.id, *terms, account=order.account, trader=order.trader)
    return encode(Applied(order.time, event, [Accepted(order.time, order.id)]))


def _entries(pages: list[Page], text: str, limit: int) -> Generator[None, None, list[tuple[tuple[int, int], str]]]:
    """The page, the place in it and the id of each order that matches, newest first."""
    wanted, found, sought = text.casefold(), [], set[bytes]()
    # Most records are passed over without being decoded.
    hint = encode(hint_for(wanted))[1:-1] if wanted.isascii() else b""
    for page, read in reversed(list(enumerate(pages))):
        for place, body in reversed(list(enumerate(read()))):
            is_sought = sought and not sought.isdisjoint(_NAMES_ORDER.findall(body))
            if not (is_sought or hint in body.lower()):
                continue
            if not ((enters := _ENTERS.search(body, 0, 120)) or _RENAMES.search(body, 0, 120)):
                continue
            event: Any = record.event if isinstance(record := decode(body), Applied) else record
            # A fault's record names its event, which was not applied.
            if not (id := getattr(event, "id", "")):
                continue
            if (other := other_id(event)) and has_id_like(id, other, wanted):
                sought.add(encode(id))
            # A refused replace or cancel is an entry only if it named no order.
            if enters and (getattr(event, "request", "order") == "order" or event.rule == "unknown_order"):
                parts = (event, *getattr(event, "legs", ()))
                names = (getattr(part, field, None) or "" for part in parts for field in _SEARCHED)
                if encode(id) in sought or any(wanted in name.casefold() for name in names):
                    found.append(((page, place), id))
                    sought.discard(encode(id))
        if len(found) >= limit:
            break
        yield
    return found[:limit]


def _day_begins(request: RequestContext) -> datetime:
    """Today's orders are those since the last trading day's expiry, and any older one that is still open."""
    policy, today = request.sequencer.policy, request.sequencer.now().date()
    times = [datetime.combine(today, time.min), DayPlan(policy, last_trading_day(policy, today)).expiry]
    if oldest := next(iter(request.view.orders.values()), None):
        times.append(datetime.combine(oldest.as_confirmed().time.date(), time.min))
    return min(each.replace(tzinfo=None) for each in times if each)
