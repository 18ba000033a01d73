"""Every route that needs a token, and who may use it."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from ..credentials import COMPLIANCE, FEED, ROLES, STAFF, SUPPORT, TRADER
from . import actions, changes, intake, queries
from .request import RequestContext


class Route(NamedTuple):
    method: Literal["GET", "POST"]
    path: str
    roles: tuple[str, ...]
    action: str
    """Its name in the access log."""
    handler: Callable[[RequestContext], object] | None = None
    """None where the answer is not JSON, and the server writes it."""
    max_body: int = 1 << 20


METRICS = Route("GET", "/metrics", ROLES, "view metrics")
STREAM = Route("GET", "/stream", STAFF, "view stream")
WHOAMI = Route("GET", "/whoami", ROLES, "view own token", queries.whoami)
EVENTS = Route("POST", "/events", (FEED, TRADER), "send events", intake.events)
_LISTS = 16 << 20

ROUTES = (
    METRICS,
    WHOAMI,
    STREAM,
    Route("GET", "/state", STAFF, "view state", queries.state),
    Route("GET", "/symbols", STAFF, "view symbols", queries.symbols),
    Route("GET", "/book/{subject:.+}", STAFF, "view book", queries.book),
    Route("GET", "/orders", (*STAFF, TRADER), "view orders", queries.orders),
    Route("GET", "/orders/{subject:.+}", STAFF, "view order", queries.order),
    Route("GET", "/in-flight", STAFF, "view in flight", queries.in_flight),
    Route("GET", "/crosses", STAFF, "view crosses", queries.crosses),
    Route("GET", "/activity", STAFF, "view activity", queries.activity),
    Route("GET", "/policy", STAFF, "view policy", queries.policy),
    Route("GET", "/clients", STAFF, "view clients", queries.clients),
    Route("GET", "/instruments", STAFF, "view instruments", queries.instruments),
    Route("GET", "/tokens", STAFF, "view tokens", queries.tokens),
    EVENTS,
    Route("POST", "/crossing", (SUPPORT,), "switch crossing", actions.crossing),
    Route("POST", "/pass-through", (SUPPORT,), "switch pass-through", actions.pass_through),
    Route("POST", "/halt", (SUPPORT,), "halt symbol", actions.halt),
    Route("POST", "/report-to", (SUPPORT,), "switch reporting destination", actions.report_to),
    Route("POST", "/feed", (SUPPORT,), "mark quote source", actions.feed),
    Route("POST", "/cancel", (SUPPORT,), "cancel client's orders", actions.cancel),
    Route("POST", "/settle", (SUPPORT,), "settle cross", actions.settle),
    Route("POST", "/alerts/clear", (SUPPORT,), "clear alerts", actions.clear_alerts),
    Route("POST", "/policy/stage", (COMPLIANCE,), "stage policy", changes.stage, _LISTS),
    Route("POST", "/policy/activate", (COMPLIANCE,), "activate policy", changes.activate),
    Route("POST", "/clients", (COMPLIANCE,), "change clients", changes.clients, _LISTS),
    Route("POST", "/instruments", (COMPLIANCE,), "change instruments", changes.instruments, _LISTS),
    Route("POST", "/password", STAFF, "set password", changes.password),
    Route("POST", "/tokens", STAFF, "issue token", changes.issue_token),
    Route("POST", "/tokens/revoke", STAFF, "revoke token", changes.revoke_token),
)
