"""`GET /find`: today's orders, open or not, each with its history.

It reads the journal a page at a time between other work, so that the venue keeps no index and no order pays for one.
"""

import re
from collections.abc import Generator
from datetime import datetime, time

from ...analysis.reports.orders import order_histories
from ...engine.errors import InputError
from ...engine.rulebook.calendar import DayPlan
from ...journal import Journal
from ...journal.records import Applied, OrderRefused, Record, decode, encode
from ..request import RequestContext
from .preflight import last_trading_day

MAX_FOUND = 200
_PAGE = 1000
_ENTERS = re.compile(rb'"type":"(?:order|order_refused|invalid|special_cross|quote_request|crossing_order)"')
_NAMES_ORDER = re.compile(rb'"(?:id|buy|sell)":("(?:[^"\\]|\\.)*")')
_SEARCHED = ("id", "client", "participant", "symbol")


def find(request: RequestContext) -> Generator[None, None, object]:
    """The latest orders with some text in their id, client or symbol, in either letter case."""
    text = request.subject = request.query.get("text", "").strip()
    request.require_book()
    if not text:
        raise InputError("give a part of an id, a client or a symbol", field="text")
    limit = min(max(request.number("limit", 20), 1), MAX_FOUND)
    request.sequencer.commit()
    journal, last = Journal(request.sequencer.writer.store), request.sequencer.writer.number
    entered = yield from _entries(journal, text, journal.first_from(_day_begins(request)), last, limit + 1)
    chosen = entered[:limit]
    ids, records = {encode(id) for _, id in chosen}, list[Record]()
    for start in range(chosen[-1][0] if chosen else last + 1, last + 1, _PAGE):
        page = journal.store.rows(start, min(start + _PAGE - 1, last))
        records += (decode(body) for _, _, body, _ in page if not ids.isdisjoint(_NAMES_ORDER.findall(body)))
        yield
    # A record may tell of other orders too.
    found = [each for each in order_histories(records) if encode(each.id) in ids]
    return {"total": len(found), "more": len(entered) > limit, "orders": found}


def _entries(
    journal: Journal, text: str, first: int, last: int, limit: int
) -> Generator[None, None, list[tuple[int, str]]]:
    """The record and the id of each order that matches, newest first."""
    wanted, found = text.casefold(), []
    # Most records are passed over without being decoded.
    hint = encode(wanted)[1:-1] if wanted.isascii() else b""
    for end in range(last, first - 1, -_PAGE):
        for number, _, body, _ in reversed(journal.store.rows(max(first, end - _PAGE + 1), end)):
            if hint in body.lower() and _ENTERS.search(body, 0, 120):
                record = decode(body)
                order = (
                    record.event
                    if isinstance(record, Applied)
                    else record
                    if isinstance(record, OrderRefused)
                    else None
                )
                parts = (order, *getattr(order, "legs", ()))
                names = [getattr(part, field, None) or "" for part in parts for field in _SEARCHED]
                if any(wanted in name.casefold() for name in names):
                    found.append((number, names[0]))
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
