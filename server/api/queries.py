"""The routes that only read. They run between two events, so each does a bounded amount of work."""

import re
from itertools import islice
from typing import Any

from msgspec.structs import asdict, replace
from msgspec.structs import fields as struct_fields

from ...analysis.explain.status import order_status
from ...analysis.views import activity as activity_view
from ...analysis.views import book as book_view
from ...analysis.views import in_flight as in_flight_view
from ...analysis.views.crossed import crossed_for
from ...analysis.views.state import venue_state
from ...analysis.views.symbols import symbol_list
from ...control.credentials import TRADER
from ...control.messages import ConnectionStatus, HttpError
from ...engine.order import Order
from ...engine.outputs import Alert
from ...formats.list_changes import Reference
from ..request import RequestContext

MAX_ORDERS = 10_000
_ABOUT_NO_TRADING = re.compile(
    r"the (policy|settings|client list|instrument list|connection to|last primary|rate for|machine's clock)\b"
    r"|nothing (has been heard|crosses)"
    r"|client .* (accepts tier|asks for the pool) .*, which the policy does not have$"
)
"""How the alerts that any member of staff may read begin. Any other might tell of an order or a cross."""
_UNUSED = {
    "market_makers": True, "components": (),
    "crossing_count": 0, "crossings": [], "cooling_count": 0, "cooling": [],
}  # fmt: skip


def whoami(request: RequestContext) -> object:
    return {"name": request.token.name, "role": request.token.role, "sees_book": request.sees_book}


def state(request: RequestContext) -> object:
    sequencer, control = request.sequencer, request.sequencer.control
    return asdict(venue_state(sequencer.venue, sequencer.now())) | {
        "role": "primary",
        "staged": control.staged.fingerprint if control.staged else None,
        "activate_at": control.activation.time if control.activation else None,
        "connections": _connections(request),
        "alerts": control.alerts if request.sees_book else [_without_trading(alert) for alert in control.alerts],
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
    clients, symbol = _asked_about(request)
    found: list[Order] = list(request.view.orders.values())
    if clients is not None:
        found = [order for order in found if order.client.id in clients]
    if symbol is not None:
        found = [order for order in found if order.symbol == symbol]
    offset, limit = max(request.number("offset", 0), 0), min(max(request.number("limit", MAX_ORDERS), 0), MAX_ORDERS)
    rows = [_row(request, order) for order in islice(found, offset, offset + limit)]
    answer = {"total": len(found), "offset": offset, "orders": rows}
    if request.token.role == TRADER and clients is not None:
        return answer | {"crossed": crossed_for(request.view, clients, symbol).crosses}
    return answer


def order(request: RequestContext) -> object:
    request.require_book()
    found = request.view.orders.get(request.subject)
    if found is None:
        raise HttpError(404, f"there is no open order {request.subject}")
    return {
        "order": _row(request, found),
        "standing": order_status(request.sequencer.venue, found.id),
    }


def in_flight(request: RequestContext) -> object:
    request.require_book()
    found, ids_of = in_flight_view.in_flight(request.sequencer.venue), request.sequencer.ids_of
    crosses = [
        replace(each, trade_id=request.sequencer.trade_id(each.cross), known_as=ids_of(each.buy) + ids_of(each.sell))
        for each in found.crosses
    ]
    cancels = [replace(each, known_as=ids_of(each.id)) for each in found.cancels]
    answer = _for_venue(request, asdict(replace(found, crosses=crosses, cancels=cancels)))
    if not (request.view.policy.conditionals or found.invitations):
        del answer["invitation_count"], answer["invitations"]
    return answer


def crosses(request: RequestContext) -> object:
    window = request.number("offset", 0), request.number("limit", 200)
    clients, symbol = _asked_about(request)
    if clients is not None:
        return crossed_for(request.view, clients, symbol, *window)
    return activity_view.tape(request.sequencer.control.tally, *window, request.query.get("match", symbol or ""))


def activity(request: RequestContext) -> object:
    request.require_book()
    return activity_view.activity(request.sequencer.control.tally)


def policy(request: RequestContext) -> object:
    active, control = request.sequencer.state.replay.version, request.sequencer.control
    return {
        "name": active.name,
        "fingerprint": active.fingerprint,
        "active": active,
        "staged": control.staged,
        "activate_at": control.activation.time if control.activation else None,
    }


def clients(request: RequestContext) -> object:
    return {"clients": [_listed(profile.record) for profile in request.view.clients.values()]}


def instruments(request: RequestContext) -> object:
    books = request.view.books.values()
    return {"instruments": [_for_venue(request, _listed(book.instrument)) for book in books if book.instrument]}


def sessions(request: RequestContext) -> object:
    shown = ("time", "name", "address", "reason")
    refused = [{key: getattr(each, key) for key in shown} for each in request.sequencer.control.refused_logons]
    return {"sessions": _connections(request), "refused": refused}


def tokens(request: RequestContext) -> object:
    shown = ("name", "role", "clients", *["participants"] * request.view.policy.has_procedures, "time")
    found = request.sequencer.control.tokens.values()
    return {"tokens": [{key: getattr(token, key) for key in shown} for token in found]}


def _row(request: RequestContext, order: Order) -> book_view.OrderRow:
    return book_view.order_row(request.view.books[order.symbol], order, request.sequencer.ids_of(order.id))


def _asked_about(request: RequestContext) -> tuple[frozenset[str] | None, str | None]:
    """The clients and the symbol of a query, with None for all. A trader may ask only about its own clients."""
    client, symbol = request.query.get("client"), request.query.get("symbol")
    request.subject = " ".join(filter(None, (client, symbol)))
    if symbol and (listed := request.view.listed(symbol)):
        symbol = listed.symbol
    if request.token.role != TRADER:
        request.require_book()
    elif client is None:
        return frozenset(request.token.clients), symbol
    elif client not in request.token.clients:
        raise HttpError(403, f"this token is not for client {client}")
    return None if client is None else frozenset([client]), symbol


def _for_venue(request: RequestContext, fields: dict[str, Any]) -> dict[str, Any]:
    """Leaves out the fields about negotiated crossings, where the policy has none and they say nothing."""
    if request.view.policy.has_procedures:
        return fields
    return {name: value for name, value in fields.items() if name not in _UNUSED or value != _UNUSED[name]}


def _connections(request: RequestContext) -> list[ConnectionStatus]:
    found = request.sequencer.connections()
    return found if request.runs_sessions else [replace(each, next_in=0, next_out=0, last_heard=None) for each in found]


def _without_trading(alert: Alert) -> Alert:
    if _ABOUT_NO_TRADING.match(alert.reason):
        return alert
    return Alert(alert.time, "an alert for a role that may see the book")


def _listed(record: Reference) -> dict[str, object]:
    """A record with its defaults spelt out, in a form that can be posted back."""
    fields = (field for field in struct_fields(record) if field.name != "time")
    return {field.encode_name: value for field in fields if (value := getattr(record, field.name)) is not None}
