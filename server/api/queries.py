"""The routes that only read. They run between two events, so each does a bounded amount of work."""

import re
from itertools import islice

from msgspec.structs import asdict
from msgspec.structs import fields as struct_fields

from ...analysis.explain.status import order_status
from ...analysis.views import activity as activity_view
from ...analysis.views import book as book_view
from ...analysis.views import in_flight as in_flight_view
from ...analysis.views.state import venue_state
from ...analysis.views.symbols import symbol_list
from ...engine.matching.events import Client, Instrument
from ...engine.matching.order import Order
from ...engine.matching.outputs import Alert
from ..credentials import TRADER
from .request import HttpError, RequestContext

MAX_ORDERS = 10_000


def whoami(call: RequestContext) -> object:
    return {"name": call.token.name, "role": call.token.role, "sees_book": call.sees_book}


def state(call: RequestContext) -> object:
    venue, ledger = call.venue, call.venue.ledger
    return asdict(venue_state(venue.venue, venue.now())) | {
        "role": "primary",
        "staged": ledger.staged.fingerprint if ledger.staged else None,
        "connections": venue.connections(),
        "alerts": ledger.alerts if call.sees_book else [_without_orders(alert) for alert in ledger.alerts],
    }


def symbols(call: RequestContext) -> object:
    offset, limit = call.number("offset", 0), call.number("limit", 50)
    return symbol_list(call.venue.venue, call.query.get("match", ""), offset, limit, sees_book=call.sees_book)


def book(call: RequestContext) -> object:
    call.require_book()
    if call.subject not in call.venue.venue.state.books:
        raise HttpError(404, f"there is no symbol {call.subject}")
    window = call.number("buy_offset", 0), call.number("sell_offset", 0), call.number("limit", 50)
    return book_view.book_view(call.venue.venue, call.subject, *window)


def orders(call: RequestContext) -> object:
    client, symbol = call.query.get("client"), call.query.get("symbol")
    call.subject = " ".join(filter(None, (client, symbol)))
    allowed = _visible_clients(call)
    if client is not None and allowed is not None and client not in allowed:
        raise HttpError(403, f"this token is not for client {client}")
    clients = allowed if client is None else frozenset([client])
    matcher = call.venue.venue.state
    found: list[Order] = list(matcher.orders.values())
    if clients is not None:
        found = [order for order in found if order.client.id in clients]
    if symbol is not None:
        found = [order for order in found if order.symbol == symbol]
    offset, limit = max(call.number("offset", 0), 0), min(max(call.number("limit", MAX_ORDERS), 0), MAX_ORDERS)
    rows = [book_view.order_row(matcher.books[order.symbol], order) for order in islice(found, offset, offset + limit)]
    return {"total": len(found), "offset": offset, "orders": rows}


def order(call: RequestContext) -> object:
    call.require_book()
    venue = call.venue.venue
    found = venue.state.orders.get(call.subject)
    if found is None:
        raise HttpError(404, f"there is no open order {call.subject}")
    return {
        "order": book_view.order_row(venue.state.books[found.symbol], found),
        "standing": order_status(venue, found.id),
    }


def in_flight(call: RequestContext) -> object:
    return in_flight_view.in_flight(call.venue.venue, sees_book=call.sees_book)


def crosses(call: RequestContext) -> object:
    window = call.number("offset", 0), call.number("limit", 200)
    return activity_view.tape(call.venue.ledger.tally, *window, call.query.get("match", ""))


def activity(call: RequestContext) -> object:
    return activity_view.activity(call.venue.ledger.tally, sees_book=call.sees_book)


def policy(call: RequestContext) -> object:
    active = call.venue.state.replay.version
    return {
        "name": active.name,
        "fingerprint": active.fingerprint,
        "active": active,
        "staged": call.venue.ledger.staged,
    }


def clients(call: RequestContext) -> object:
    return {"clients": [_listed(account.record) for account in call.venue.venue.state.clients.values()]}


def instruments(call: RequestContext) -> object:
    books = call.venue.venue.state.books.values()
    return {"instruments": [_listed(book.instrument) for book in books if book.instrument]}


def tokens(call: RequestContext) -> object:
    shown = ("name", "role", "clients", "participants", "time")
    return {"tokens": [{key: getattr(token, key) for key in shown} for token in call.venue.ledger.tokens.values()]}


def _listed(record: Client | Instrument) -> dict[str, object]:
    """With its defaults spelt out, and in a form that can be posted back."""
    fields = (field for field in struct_fields(record) if field.name != "time")
    return {field.encode_name: value for field in fields if (value := getattr(record, field.name)) is not None}


def _visible_clients(call: RequestContext) -> frozenset[str] | None:
    """None for all of them."""
    if call.token.role == TRADER:
        return frozenset(call.token.clients)
    call.require_book()
    return None


def _without_orders(alert: Alert) -> Alert:
    if re.search(r"\border (?!event\b)", alert.reason):
        return Alert(alert.time, "an alert about an order, for a role that may see the book")
    return alert
