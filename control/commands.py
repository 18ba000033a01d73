"""The operator commands. Each is declared once, here: its route and roles, its words in the access log, and the `ctl`
commands and console actions that send it. A handler's parameters are the request's body and the command's arguments.
"""

import inspect
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, Protocol

from msgspec import Meta

from ..engine import events
from ..engine.errors import InputError
from ..engine.events import Input
from ..engine.outputs import CancelRejected, Output
from .credentials import SUPPORT
from .messages import ConnectionStatus, HttpError, Name

# `ctl` reads this table, and must not pay for loading the matcher.
if TYPE_CHECKING:
    from ..engine.view import EngineView

CommandHandler = Callable[..., Any]
_CANCELS_PER_TURN = 200


class GatewaySessions(Protocol):
    def connections(self) -> list[ConnectionStatus]: ...
    def disconnect(self, name: str, reason: str) -> bool: ...
    def reset_sequence(self, name: str, next_in: int, next_out: int) -> bool: ...


class CommandRequest(Protocol):
    """What a handler may ask of the venue. The server's `RequestContext` provides it."""

    reason: str

    @property
    def view(self) -> "EngineView": ...
    @property
    def gateways(self) -> Sequence[GatewaySessions]: ...
    @property
    def sees_book(self) -> bool: ...
    def about(self, subject: str) -> None: ...
    def require_symbol(self, symbol: str) -> str: ...
    def require_client(self, client: str) -> None: ...
    def submit(self, event: Callable[..., Input], *fields: object) -> list[Output]: ...
    def clear_alerts(self) -> None: ...
    def reload(self) -> tuple[list[str], list[str]]: ...


@dataclass(frozen=True)
class Argument:
    kind: str
    """What it names, so that the console can offer the command on a row of that kind."""
    help: str = ""
    choices: tuple[str, ...] = ()
    """The words for true and for false."""
    name: str = ""
    required: bool = True
    flag: bool = False
    """Whether `ctl` takes it as `--name`."""

    def value(self, word: str) -> object:
        if self.kind not in ("cross", "number"):
            return word == self.choices[0] if self.choices else word
        if not (word.isdecimal() and len(word) < 19):
            raise InputError("it must be a whole number", field=self.name)
        return int(word)


@dataclass(frozen=True)
class Command:
    """One `ctl` command and console action. Several may share a route, each fixing a part of the body."""

    name: str
    title: str
    help: str
    fixed: Mapping[str, object] = field(default_factory=dict)
    says: str = ""
    """What is said once it is done, filled from the arguments and the answer. By default, whether crossing is open."""
    path: str = ""
    roles: tuple[str, ...] = (SUPPORT,)
    arguments: tuple[Argument, ...] = ()
    needs_reason: bool = True
    event_type: Callable[..., Input] | None = None
    """The engine's event that has the body's fields, if the command is no more than that event."""

    @property
    def is_event(self) -> bool:
        return self.event_type is not None

    def body(self, values: Mapping[str, object], reason: str) -> dict[str, object]:
        given = (argument for argument in self.arguments if values.get(argument.name) is not None)
        return {each.name: each.value(str(values[each.name])) for each in given} | {**self.fixed, "reason": reason}

    def event(self, now: datetime, values: Mapping[str, object], reason: str) -> Input | None:
        return self.event_type(time=now, **self.body(values, reason)) if self.event_type else None

    def done(self, values: Mapping[str, object], answer: Mapping[str, Any]) -> str:
        return self.says.format_map({**values, **answer}) if self.says else describe_crossing(answer)


COMMANDS: dict[str, Command] = {}
HANDLERS: dict[str, tuple[str, tuple[str, ...], CommandHandler]] = {}
"""For each route: its words in the access log, its roles and its handler."""


def describe_crossing(answer: Mapping[str, Any]) -> str:
    state = answer["crossing"]
    return "crossing is open" if state["open"] else f"crossing is closed: {state['reason']}"


def _route(path: str, logged_as: str, *commands: Command, event: Any = None) -> Callable[[CommandHandler], None]:
    def register(handler: CommandHandler) -> None:
        HANDLERS[path] = logged_as, commands[0].roles, handler
        parameters = list(inspect.signature(handler).parameters.values())[1:]
        for command in commands:
            arguments = tuple(_argument(each) for each in parameters if each.name not in command.fixed)
            COMMANDS[command.name] = replace(command, path=path, arguments=arguments, event_type=event)

    return register


def _argument(parameter: inspect.Parameter) -> Argument:
    declared: Argument = parameter.annotation.__metadata__[-1]
    required = bool(declared.choices) or parameter.default is parameter.empty
    return replace(declared, name=parameter.name, required=required)


Symbol = Annotated[Name, Argument("symbol", "As listed, or in any spelling that the policy knows.")]
OrderId = Annotated[str, Meta(min_length=1)]
ClientId = Annotated[Name, Argument("client", "The client's id.")]
SourceName = Annotated[Name, Argument("source", "One of the policy's quote sources.")]
CrossNumber = Annotated[int, Argument("cross", "Its number, from `in-flight` or `crosses`.")]
SessionName = Annotated[Name, Argument("session", "Its CompID or market, from `sessions`.")]
SequenceNumber = Annotated[
    Annotated[int, Meta(ge=1, lt=2**31)] | None,
    Argument("number", "With neither number, both start again at 1.", flag=True),
]
OnOff = Annotated[bool, Argument("choice", choices=("on", "off"))]
ClosedOpen = Annotated[bool, Argument("choice", choices=("closed", "open"))]
ReportedFailed = Annotated[bool, Argument("choice", "What the exchange says became of it.", ("reported", "failed"))]


@_route(
    "/crossing",
    "switch crossing",
    Command(
        "disable",
        "Disable crossing",
        "Stop crossing in every symbol. Orders are still accepted and routed.",
        {"enabled": False},
    ),
    Command("enable", "Enable crossing", "Allow crossing again, after `disable`.", {"enabled": True}),
    event=events.CrossingSwitch,
)
def _crossing(request: CommandRequest, enabled: bool) -> None:
    request.about("enable" if enabled else "disable")
    request.submit(events.CrossingSwitch, enabled, request.reason)


@_route(
    "/halt",
    "halt symbol",
    Command("halt", "Halt symbol", "Stop crossing in one symbol.", {"halted": True}, "{symbol} is halted"),
    Command("resume", "Lift halt", "Allow crossing in one symbol again, after `halt`.", {"halted": False}),
    event=events.Halt,
)
def _halt(request: CommandRequest, symbol: Symbol, halted: bool = True) -> None:
    request.about(symbol if halted else f"{symbol} lifted")
    request.submit(events.Halt, request.require_symbol(symbol), halted, request.reason)


@_route(
    "/report-to",
    "switch reporting destination",
    Command("report-to", "Switch destination", "Choose the destination to which crosses are reported first."),
    event=events.ReportTo,
)
def _report_to(
    request: CommandRequest,
    name: Annotated[Name, Argument("destination", "One of the policy's reporting destinations.")],
) -> None:
    request.about(name)
    request.submit(events.ReportTo, name, request.reason)


@_route(
    "/feed",
    "mark quote source",
    Command("feed", "Mark feed", "Mark a quote source as closed, so that crossing goes on without it, or as open."),
)
def _feed(request: CommandRequest, source: SourceName, closed: ClosedOpen = True) -> None:
    request.about(f"{source} {'closed' if closed else 'open'}")
    if not closed and source in request.view.policy.venue.quote_sources and request.view.feed(source) != "closed":
        raise HttpError(409, f"{source} is not marked closed")
    request.submit(events.Feed, source, "closed" if closed else "silent")


@_route(
    "/doubt/clear",
    "clear doubt",
    Command(
        "clear-doubt",
        "Clear doubt",
        "Trust a market's data again, once you have checked it with the market.",
        {"cleared": True},
    ),
    event=events.Doubt,
)
def _clear_doubt(request: CommandRequest, source: SourceName, cleared: Literal[True] = True) -> None:
    request.about(source)
    if all(doubt.source != source for doubt in request.view.doubts.values()):
        raise HttpError(409, f"the market data of {source} is not in doubt")
    request.submit(events.Doubt, source, "", None, request.reason, cleared)


@_route(
    "/block",
    "block client",
    Command(
        "block",
        "Block client",
        "Cancel a client's orders and reject its new ones. It stays connected.",
        {"blocked": True},
        "{client} is blocked, and its orders are being cancelled",
    ),
    Command(
        "unblock",
        "Unblock client",
        "Accept a client's orders again, after `block`.",
        {"blocked": False},
        "{client} is unblocked",
    ),
    event=events.Block,
)
def _block(request: CommandRequest, client: ClientId, blocked: bool = True) -> None:
    request.about(client if blocked else f"{client} unblocked")
    request.require_client(client)
    request.submit(events.Block, client, blocked, request.reason)


@_route(
    "/kill-switch",
    "kill switch",
    Command("kill-switch", "Kill switch", "Cancel every order, here and at every market, and reject new ones."),
    event=events.KillSwitch,
)
def _kill_switch(request: CommandRequest, enabled: OnOff) -> None:
    request.about("on" if enabled else "off")
    request.submit(events.KillSwitch, enabled, request.reason)


@_route(
    "/cancel",
    "cancel client's orders",
    Command(
        "cancel",
        "Cancel orders",
        "Cancel the open orders of a client or in a symbol, or one order.",
        says="cancelling {orders:,} orders",
    ),
)
def _cancel(
    request: CommandRequest,
    client: Annotated[Name | None, Argument("client", "The client's id.")] = None,
    order: Annotated[OrderId | None, Argument("order", "Only this order, by the venue's id.", flag=True)] = None,
    symbol: Annotated[Name | None, Argument("symbol", "Only this symbol's orders.", flag=True)] = None,
) -> Generator[None, None, dict[str, object]]:
    request.about(" ".join(filter(None, (client, order and f"order {order}", symbol and f"symbol {symbol}"))))
    if not (client or order or symbol):
        raise InputError("name a client, an order or a symbol. The kill switch cancels everything")
    if client:
        request.require_client(client)
    if symbol:
        symbol = request.require_symbol(symbol)
    if order and order not in request.view.orders:
        raise HttpError(404, f"there is no open order {order}; `find` gives an order's whole id")
    candidates = [request.view.orders[order]] if order else request.view.orders.values()
    chosen = [each.id for each in candidates if client in (None, each.client.id) and symbol in (None, each.symbol)]
    asked = 0
    for count, id in enumerate(chosen, 1):
        found = request.view.orders.get(id)
        if found and (not found.pending or found.pending.kind == "amend"):
            # The operator's own reason is for the journal, and the client is told this one.
            outputs = request.submit(events.Cancel, id, "cancelled by the venue")
            asked += not any(isinstance(output, CancelRejected) for output in outputs)
        if not count % _CANCELS_PER_TURN:
            yield
    return {"orders": asked}


@_route(
    "/bust",
    "bust cross",
    Command(
        "bust",
        "Bust cross",
        "Undo a trade of today or of the last trading day. The clients are told once the exchange has agreed.",
        says="the report of cross {cross} is being withdrawn; the clients are told once the exchange agrees",
    ),
    event=events.Bust,
)
def _bust(request: CommandRequest, cross: CrossNumber) -> None:
    request.about(f"cross {cross}")
    request.submit(events.Bust, cross, request.reason)


@_route(
    "/settle-bust",
    "settle bust",
    Command(
        "settle-bust",
        "Settle bust",
        "For a bust that the exchange has not answered: record whether the trade was withdrawn or stands.",
    ),
)
def _settle_bust(
    request: CommandRequest,
    cross: CrossNumber,
    withdrawn: Annotated[bool, Argument("choice", "What the exchange says of the trade.", ("withdrawn", "stands"))],
) -> None:
    request.about(f"cross {cross} {'withdrawn' if withdrawn else 'stands'}")
    trade = request.view.trades.get(cross)
    if trade is None or cross not in request.view.withdrawals:
        raise HttpError(404, f"no bust of cross {cross} waits for an answer")
    if withdrawn:
        request.submit(events.ReportWithdrawn, cross, trade.to)
    else:
        request.submit(events.WithdrawalRefused, cross, trade.to, request.reason)


@_route(
    "/settle-order",
    "settle order",
    Command(
        "settle-order",
        "Settle order",
        "For an order whose cancel a market has not confirmed: record that the order is gone. Ask the market first.",
        says="{order} is taken to be gone from the market",
    ),
)
def _settle_order(request: CommandRequest, order: Annotated[OrderId, Argument("order", "The venue's id.")]) -> None:
    request.about(order)
    found = request.view.orders.get(order)
    if found is None:
        raise HttpError(404, f"there is no open order {order}")
    if not found.pending or found.pending.kind == "amend":
        raise HttpError(409, f"order {order} is not being ended: cancel it first")
    if any(order in cross.held for cross in request.view.crosses.values()):
        raise HttpError(409, f"order {order} is in a cross in flight: settle that first")
    if found.crossing:
        raise HttpError(409, f"order {order} is in a hold: settle the cross that it waits for first")
    request.submit(events.ExchangeDone, order, "cancelled by the venue")
    for asked in list(request.view.recalls.get(order, ())):
        request.submit(events.Recalled, order, 0, asked.cross)


@_route(
    "/settle",
    "settle cross",
    Command(
        "settle", "Settle", "For a cross that the exchange has not answered: record whether it was reported or failed."
    ),
)
def _settle(request: CommandRequest, cross: CrossNumber, reported: ReportedFailed) -> None:
    request.about(f"cross {cross} {'reported' if reported else 'not reported'}")
    found, recalls = request.view.crosses.get(cross), request.view.recalls
    # A negotiated crossing is in flight only as its report.
    sent = request.view.awaiting.reports.get(cross)
    if sent and reported:
        request.submit(events.Reported, cross, sent.report.to)
    elif sent:
        request.submit(events.ReportFailed, cross, sent.report.to, request.reason)
    elif found is None:
        raise HttpError(404, f"cross {cross} is not in flight")
    elif reported:
        raise HttpError(409, f"cross {cross} waits for its quantity, and no report of it has been sent")
    elif not found.recalls:
        held = " or ".join(found.held) if request.sees_book else "its order"
        advice = f"settle the cross that it waits for, or cancel {held}; `in-flight` says which"
        raise HttpError(409, f"cross {cross} has no recall or report of its own to settle: {advice}")
    else:
        # Taking it that nothing came back is the one answer that cannot overfill an order.
        for id in [held for held in found.held for asked in recalls.get(held, ()) if asked.cross == cross]:
            request.submit(events.Recalled, id, 0, cross)


@_route(
    "/pass-through",
    "switch pass-through",
    Command(
        "pass-through",
        "Pass-through",
        "Stop matching and only route orders to the exchange (on), or go back to matching (off).",
    ),
    event=events.PassThrough,
)
def _pass_through(request: CommandRequest, enabled: OnOff) -> None:
    request.about("on" if enabled else "off")
    request.submit(events.PassThrough, enabled, request.reason)


@_route(
    "/alerts/clear",
    "clear alerts",
    Command("clear-alerts", "Clear alerts", "Clear the alerts, after you have dealt with them."),
)
def _clear_alerts(request: CommandRequest) -> None:
    request.clear_alerts()


@_route(
    "/reload",
    "reload settings",
    Command(
        "reload",
        "Reload settings",
        "Read the settings again: connections, drop copies, markets and certificates.",
        says="{summary}",
        needs_reason=False,
    ),
)
def _reload(request: CommandRequest) -> dict[str, object]:
    changes, warnings = request.reload()
    said = [*(changes or ["no connection, market or certificate has changed"]), *warnings]
    return {"changes": changes, "warnings": warnings, "summary": "; ".join(said)}


@_route(
    "/sessions/disconnect",
    "disconnect session",
    Command("disconnect", "Disconnect", "Log a FIX session out. It may log on again.", says="{name} is logged out"),
)
def _disconnect(request: CommandRequest, name: SessionName) -> None:
    request.about(name)
    # The counterparty is not told the operator's own reason.
    if not any(each.disconnect(name, "disconnected by the venue") for each in request.gateways):
        raise HttpError(404, f"there is no session {name}")


@_route(
    "/sessions/reset",
    "reset sequence numbers",
    Command(
        "reset-sequence",
        "Reset sequence numbers",
        "Set the sequence numbers of a session that is logged out.",
        says="the sequence numbers of {name} are set",
    ),
)
def _reset_sequence(
    request: CommandRequest, name: SessionName, next_in: SequenceNumber = None, next_out: SequenceNumber = None
) -> None:
    # A number that is left out stays as it is, unless both are.
    present = next((each for gateway in request.gateways for each in gateway.connections() if each.name == name), None)
    kept = (present.next_in, present.next_out) if present and (next_in or next_out) else (1, 1)
    next_in, next_out = next_in or kept[0], next_out or kept[1]
    request.about(f"{name} in {next_in} out {next_out}")
    if not any(each.reset_sequence(name, next_in, next_out) for each in request.gateways):
        raise HttpError(404, f"there is no session {name}")
