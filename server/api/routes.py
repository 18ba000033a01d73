"""The routes that need a token, with their roles. The operator commands bring their own from `control.commands`."""

import inspect
from collections.abc import Callable, Generator
from typing import Any, Literal, NamedTuple

import msgspec

from ...analysis.views.state import venue_state
from ...control.commands import HANDLERS
from ...control.credentials import ANY, COMPLIANCE, FEED, ROLES, STAFF, SUPPORT, TRADER
from ...control.messages import HttpError
from ...engine.errors import InputError
from ...journal.records import TokenIssued
from ..request import Pause, Reason, RequestContext
from ..sequencer import Sequencer
from . import changes, intake, preflight, queries, search, upkeep

_BODY, _LISTS = 1 << 20, 16 << 20


class Route(NamedTuple):
    method: Literal["GET", "POST"]
    path: str
    roles: tuple[str, ...]
    action: str
    """Its name in the access log."""
    handler: Callable[[RequestContext], object] | None = None
    """The server writes the answers of `/metrics` and `/stream`, which are not JSON."""
    max_body: int = _BODY

    def require_role(self, role: str) -> None:
        if role not in self.roles:
            raise HttpError(403, f"this is for {' or '.join(self.roles)}, and the token's role is {role}")

    def perform(self, request: RequestContext) -> Generator[Pause, None, bytes]:
        """Runs the handler, writes the access log and commits. Returns the answer as JSON.

        A handler with much to do is a generator, and this yields each of its pauses.
        """
        steps, logged = _steps(self.handler(request) if self.handler else None), False
        try:
            while True:
                work = next(steps)
                # A command that has begun to act is in the log with its reason, even if a crash cuts it short.
                if (self.path in HANDLERS or (work and request.has_acted)) and not logged:
                    self._log(request)
                    logged = True
                yield work
        except StopIteration as end:
            # Encoded before the commit, whose callbacks may change what a view points to.
            answer = msgspec.json.encode(end.value)
        # A feed's events are journaled as inputs, with its name.
        if not (logged or self is WHOAMI or (self is EVENTS and request.token.role == FEED)):
            self._log(request)
        request.sequencer.commit()
        return answer

    def _log(self, request: RequestContext) -> None:
        token, access = request.token, request.sequencer.access
        if self.method == "POST" or not access.is_repeat(
            token.name, f"{self.action} {request.subject}", request.address
        ):
            access.write(token.name, token.role, self.action, "ok", request.subject, request.reason, request.address)


def _steps(result: Any) -> Generator[Pause, None, Any]:
    return (yield from result) if inspect.isgenerator(result) else result


def _post(path: str, roles: tuple[str, ...], action: str, handler: Callable[..., Any], max_body: int = _BODY) -> Route:
    """A route whose body holds its handler's parameters, and a reason. An operator command must give the reason."""
    fields: list[Any] = [
        (each.name, each.annotation, msgspec.NODEFAULT if each.default is each.empty else each.default)
        for each in list(inspect.signature(handler).parameters.values())[1:]
    ]
    body = msgspec.defstruct("Body", [*fields, ("reason", Reason, "")], kw_only=True, forbid_unknown_fields=True)

    def handle(request: RequestContext) -> Generator[Pause, None, object]:
        try:
            values = msgspec.structs.asdict(msgspec.json.decode(request.data or b"{}", type=body))
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise InputError(f"the body cannot be read: {error}") from None
        request.reason = values.pop("reason")
        answer = (yield from _steps(handler(request, **values))) or {}
        return answer | {"crossing": venue_state(request.sequencer.venue).crossing} if path in HANDLERS else answer

    return Route("POST", path, roles, action, handle, max_body)


METRICS = Route("GET", "/metrics", ROLES, "view metrics")
STREAM = Route("GET", "/stream", STAFF, "view stream", RequestContext.require_book)
WHOAMI = Route("GET", "/whoami", ROLES, "view own token", queries.whoami)
EVENTS = Route("POST", "/events", (FEED, TRADER), "send events", intake.events)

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
    Route("GET", "/crosses", (*STAFF, TRADER), "view crosses", queries.crosses),
    Route("GET", "/activity", STAFF, "view activity", queries.activity),
    Route("GET", "/policy", STAFF, "view policy", queries.policy),
    Route("GET", "/clients", STAFF, "view clients", queries.clients),
    Route("GET", "/instruments", STAFF, "view instruments", queries.instruments),
    Route("GET", "/rates", STAFF, "view rates", upkeep.rates),
    Route("GET", "/held", STAFF, "view held changes", upkeep.held),
    Route("GET", "/find", STAFF, "find orders", search.find),
    Route("GET", "/preflight", STAFF, "view preflight", preflight.preflight),
    Route("GET", "/sessions", STAFF, "view sessions", queries.sessions),
    Route("GET", "/tokens", STAFF, "view tokens", queries.tokens),
    EVENTS,
    *(_post(path, roles, action, handler) for path, (action, roles, handler) in HANDLERS.items()),
    _post("/policy/stage", (COMPLIANCE,), "stage policy", changes.stage, _LISTS),
    _post("/policy/activate", (COMPLIANCE,), "activate policy", changes.activate),
    _post("/policy/cancel-activation", (COMPLIANCE,), "cancel activation", upkeep.cancel_activation),
    _post("/rates", (COMPLIANCE,), "set rates", upkeep.set_rates),
    _post("/clients", (COMPLIANCE,), "change clients", changes.clients, _LISTS),
    _post("/instruments", (COMPLIANCE,), "change instruments", changes.instruments, _LISTS),
    _post("/password", STAFF, "set password", changes.password),
    _post("/password/revoke", STAFF, "revoke password", upkeep.revoke_password),
    _post("/tokens", STAFF, "issue token", changes.issue_token),
    _post("/tokens/revoke", STAFF, "revoke token", changes.revoke_token),
)


def call(sequencer: Sequencer, method: str, path: str, body: object = None, role: str = SUPPORT, **query: str) -> Any:
    """Uses a route without HTTP, in a role's name. A refusal raises InputError."""
    route = next(route for route in ROUTES if (route.method, route.path) == (method, path))
    route.require_role(role)
    data = body if isinstance(body, bytes) else msgspec.json.encode(body or {})
    token = TokenIssued(sequencer.now(), role, role, "", participants=(ANY,))
    steps = route.perform(RequestContext(sequencer, token, query, data, query.get("subject", "")))
    while True:
        try:
            if work := next(steps):
                work()
        except StopIteration as end:
            return msgspec.json.decode(end.value)
