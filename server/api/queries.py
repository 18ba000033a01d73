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
from ...control.credentials import TRADER
from ...control.messages import HttpError
from ...engine.order import Order
from ...engine.outputs import Alert
from ..reference import Reference
from ..request import RequestContext

MAX_ORDERS = 10_000


def whoami(request: RequestContext) -> object:
    return {"name": request.token.name, "role": request.token.role, "sees_book": request.sees_book}


def state(request: RequestContext) -> object:
    sequencer, control = request.sequencer, request.sequencer.control
    return asdict(venue_state(sequencer.venue, sequencer.now())) | {
        "role": "primary",
        "staged": control.staged.fingerprint if control.staged else None,
        "connections": sequencer.connections(),
        "alerts": control.alerts if request.sees_book else [_without_orders(alert) for alert in control.alerts],
    }


def symbols(request: RequestContext) -> object:
    offset, limit = request.number("offset", 0), request.number("limit", 50)
    return symbol_list(
        request.sequencer.venue, request.query.get("match", ""), offset, limit, sees_book=request.sees_book
    )


def book(request: RequestContext) -> object:
    request.require_book()
    symbol = request.require_symbol(request.subject)
    window = request.number("buy_offset", 0), request.number("sell_offset", 0), request.number("limit", 50)
    return book_view.book_view(request.sequencer.venue, symbol, *window)


def orders(request: RequestContext) -> object:
    client, symbol = request.query.get("client"), request.query.get("symbol")
    request.subject = " ".join(filter(None, (client, symbol)))
    allowed = _visible_clients(request)
    if client is not None and allowed is not None and client not in allowed:
        raise HttpError(403, f"this token is not for client {client}")
    clients = allowed if client is None else frozenset([client])
    found: list[Order] = list(request.view.orders.values())
    if clients is not None:
        found = [order for order in found if order.client.id in clients]
    if symbol is not None:
        listed = request.view.listed(symbol)
        symbol = listed.symbol if listed else symbol
        found = [order for order in found if order.symbol == symbol]
    offset, limit = max(request.number("offset", 0), 0), min(max(request.number("limit", MAX_ORDERS), 0), MAX_ORDERS)
    rows = [
        book_view.order_row(request.view.books[order.symbol], order) for order in islice(found, offset, offset + limit)
    ]
    return {"total": len(found), "offset": offset, "orders": rows}


def order(request: RequestContext) -> object:
    request.require_book()
    found = request.view.orders.get(request.subject)
    if found is None:
        raise HttpError(404, f"there is no open order {request.subject}")
    return {
        "order": book_view.order_row(request.view.books[found.symbol], found),
        "standing": order_status(request.sequencer.venue, found.id),
    }


def in_flight(request: RequestContext) -> object:
    return in_flight_view.in_flight(request.sequencer.venue, sees_book=request.sees_book)


def crosses(request: RequestContext) -> object:
    window = request.number("offset", 0), request.number("limit", 200)
    return activity_view.tape(request.sequencer.control.tally, *window, request.query.get("match", ""))


def activity(request: RequestContext) -> object:
    return activity_view.activity(request.sequencer.control.tally, sees_book=request.sees_book)


def policy(request: RequestContext) -> object:
    active = request.sequencer.state.replay.version
    return {
        "name": active.name,
        "fingerprint": active.fingerprint,
        "active": active,
        "staged": request.sequencer.control.staged,
    }


def clients(request: RequestContext) -> object:
    return {"clients": [_listed(profile.record) for profile in request.view.clients.values()]}


def instruments(request: RequestContext) -> object:
    books = request.view.books.values()
    return {"instruments": [_listed(book.instrument) for book in books if book.instrument]}


def sessions(request: RequestContext) -> object:
    shown = ("time", "name", "address", "reason")
    refused = [{key: getattr(each, key) for key in shown} for each in request.sequencer.control.refused_logons]
    return {"sessions": request.sequencer.connections(), "refused": refused}


def tokens(request: RequestContext) -> object:
    shown = ("name", "role", "clients", "participants", "time")
    return {
        "tokens": [{key: getattr(token, key) for key in shown} for token in request.sequencer.control.tokens.values()]
    }


def _visible_clients(request: RequestContext) -> frozenset[str] | None:
    """The clients whose orders the caller may see; None for all of them."""
    if request.token.role == TRADER:
        return frozenset(request.token.clients)
    request.require_book()
    return None


def _without_orders(alert: Alert) -> Alert:
    if re.search(r"\border (?!event\b)", alert.reason):
        return Alert(alert.time, "an alert about an order, for a role that may see the book")
    return alert


def _listed(record: Reference) -> dict[str, object]:
    """A record with its defaults spelt out, in a form that can be posted back."""
    fields = (field for field in struct_fields(record) if field.name != "time")
    return {field.encode_name: value for field in fields if (value := getattr(record, field.name)) is not None}
