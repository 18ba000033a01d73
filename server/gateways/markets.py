"""The market gateway: one session with each exchange gateway, reporting destination and other pool."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from types import NoneType
from typing import Any, get_args

from ...control.messages import ConnectionStatus
from ...engine import outputs as out
from ...engine.errors import InputError
from ...engine.events import Destination, Doubt, Input, Instrument, Recalled
from ...engine.rulebook.model import Policy
from ...fix import msg_types, tags
from ...fix.application import Application
from ...fix.market_reader import MARKET_DATA
from ...fix.message import Fields, Message, decode, from_wire, read_whole
from ...fix.recovery import as_resent
from ...fix.session import FixSession
from ...fix.trade_reports import report_id
from ..fix_settings import FixSettings
from ..host import Component, Host
from ..listening import address
from ..log import log, printable
from ..settings import Settings
from .executions import Executions, text_of
from .initiator import Endpoint, Initiator, MarketLinks, read_endpoint
from .market_tags import check_sources
from .order_updates import TradeIds
from .quote_requests import ANSWERS, QuoteRequests
from .quotes import Quotes
from .reporting import Answer, Reporting
from .router import Router
from .stand_in import StandIn
from .storage import FIRST_OF_A_DAY, Daily, Sessions
from .subscriptions import REQUESTS

_STAND_IN_LOGON_SECONDS = 2
_ORDER_KINDS = (msg_types.NEW_ORDER, msg_types.CANCEL, msg_types.REPLACE)
_OWN_IDS = (tags.CL_ORD_ID, tags.TRADE_REPORT_ID, tags.QUOTE_REQ_ID)
_REPORT_KINDS = (msg_types.TRADE_REPORT, msg_types.EXECUTION_REPORT)


def markets_of(policy: Policy) -> list[str]:
    """The markets that are sent orders or trade reports."""
    venue = policy.venue
    return list(dict.fromkeys((*venue.exchanges, *venue.report_to, *(pool.name for pool in policy.pools.rows))))


class MarketGateway(Application[FixSession], Component):
    def __init__(self, host: Host, stand_in: StandIn | None) -> None:
        self._host, self._stand_in = host, stand_in
        self._configured = read_endpoints(host.settings.fix, host.policy)
        self._sessions = Sessions(host, "fix.markets", self)
        self._markets = markets = MarketLinks(host)
        self._router, self._reporting, self._quotes = Router(markets), Reporting(markets), Quotes(markets)
        self._executions, self._quote_requests = Executions(markets, self._router), QuoteRequests(markets)
        self._daily = Daily(host, "markets", self._tidy)
        self._started = False
        self._trade_ids: TradeIds | None = None
        self._resets: dict[str, int] = {}
        self._handlers: dict[str, Callable[[str, Message], None]] = {
            **dict.fromkeys(MARKET_DATA, self._quotes.received),
            **dict.fromkeys(ANSWERS, self._quote_requests.received),
            msg_types.EXECUTION_REPORT: self._execution_report,
            msg_types.CANCEL_REJECT: self._executions.cancel_rejected,
            msg_types.TRADE_REPORT: self._reporting.received,
            msg_types.TRADE_REPORT_ACK: self._reporting.received,
            msg_types.DONT_KNOW_TRADE: self._reporting.received,
            msg_types.HEARTBEAT: self._quotes.heartbeat,
            msg_types.REJECT: self._rejected,
            msg_types.BUSINESS_REJECT: self._rejected,
            msg_types.MARKET_DATA_REJECT: lambda market, reject: self._quotes.subscriptions.refused(
                market, None, reject
            ),
        }
        self._cause: Input | None = None
        self._followers: dict[type, Callable[[Any], None]] = {
            NoneType: lambda activation: self._follow_policy(),
            Recalled: self._router.recalled,
            Instrument: lambda instrument: self._quotes.subscriptions.listed(instrument.symbol),
            Doubt: self._quotes.cleared,
            **dict.fromkeys(get_args(Answer), self._reporting.follow),
            **dict.fromkeys(FIRST_OF_A_DAY, lambda event: self._daily.check()),
        }
        self._actions: dict[type, Callable[[Any], None]] = {
            out.Routed: lambda routed: self._router.route(routed, self._cause),
            out.Recall: self._router.recall,
            out.Report: self._reporting.send,
            out.WithdrawReport: self._reporting.withdraw,
            out.QuoteRequested: self._quote_requests.send,
            **dict.fromkeys((out.Expired, out.Cancelled), lambda ended: self._router.abandon(ended.id)),
        }
        self._add_markets()

    def resume(self) -> None:
        for name in self._markets:
            self._quote_requests.lost(name)
        self._note_destinations()
        self._markets.queue_answers()

    async def start(self) -> None:
        self._started = True
        self._add_markets()
        self._daily.check()
        # So that a venue that says it is ready can cross its first order.
        simulated = [name for name in self._markets if name not in self._configured]
        deadline = asyncio.get_running_loop().time() + _STAND_IN_LOGON_SECONDS
        while not all(map(self._markets.logged_on, simulated)) and asyncio.get_running_loop().time() < deadline:
            await asyncio.sleep(0.005)

    def on_outputs(self, event: Input | None, outputs: Sequence[out.Output]) -> None:
        if follow := self._followers.get(type(event)):
            follow(event)
        self._trade_ids = self._markets.applied(event)
        self._cause = event
        self._router.follow_hours()
        for output in outputs:
            if act := self._actions.get(type(output)):
                act(output)
        self._markets.queue_answers()

    def describe(self, output: out.Fill | out.FillBusted, side: str) -> TradeIds | None:
        """The ids of a fill or a bust among the outputs that this gateway has just been given."""
        return self._trade_ids if output.cross is None else self._reporting.describe(output, side)

    def ids_of(self, order: str) -> list[str]:
        names = (name for child in self._router.children.of(order) for name in (child.cl_ord_id, child.market_id))
        return [from_wire(name) for name in names if name]

    def trade_id(self, cross: int) -> str | None:
        return self._reporting.trade_id(cross)

    def correctable(self) -> set[str]:
        """The orders with fills that a market could still bust or correct."""
        return {child.order for child in self._router.children.closed.values()} | self._reporting.orders()

    async def stop(self, reason: str) -> None:
        await asyncio.gather(*(market.stop(reason) for market in self._markets.values()))

    def abort(self) -> None:
        for market in self._markets.values():
            market.abort()

    def prepare_reload(self, settings: Settings) -> Callable[[], None]:
        configured = read_endpoints(settings.fix, self._host.policy)
        for name in self._markets:
            # Another session would know nothing of what this one has sent.
            if self._comp_ids(name, self._configured) != self._comp_ids(name, configured) and self._awaits(name):
                cause = f"{name} has orders or trade reports open, so it cannot be removed or given other CompIDs"
                raise InputError(cause, field="fix.markets")
        return partial(self._reload, configured)

    def connections(self) -> list[ConnectionStatus]:
        found = {name: ConnectionStatus(name, "market", "no gateway") for name in markets_of(self._host.policy)}
        for name, market in self._markets.items():
            status = found[name] = self._sessions.status(market.session, name, "market")
            status.address = address(market.settings.host, market.settings.port)
            if market.last_error and not market.session.logged_on:
                status.state += f": {market.last_error}"
        return list(found.values())

    def disconnect(self, name: str, reason: str) -> bool:
        if name in self._markets:
            self._markets[name].disconnect(reason)
            self._note_destinations()
            self._markets.submit_answers()
        return name in self._markets

    def reset_sequence(self, name: str, next_in: int = 1, next_out: int = 1) -> bool:
        return self._sessions.reset([self._markets[name].session] if name in self._markets else [], next_in, next_out)

    def logged_on(self, session: FixSession) -> None:
        name = self._name(session)
        log.info("FIX market %s has logged on", name)
        self._markets[name].last_error = ""
        if self._resets[name] != session.state.resets:
            self._resets[name] = session.state.resets
            self._quotes.lost(name)
            self._quotes.statuses_lost(name)
            self._router.ask_status(name)
        self._router.connected(name)
        self._markets.submit_answers()
        self._quotes.connected(name)
        self._note_destinations()
        self._markets.submit_answers()

    def logged_out(self, session: FixSession, reason: str) -> None:
        name = self._name(session)
        if not self._markets[name].stopping:
            self._host.alert(f"the connection to {name} was lost: {printable(reason, 200)}")
        self._quotes.lost(name)
        self._quote_requests.lost(name)
        self._note_destinations()
        self._markets.submit_answers()

    def received(self, session: FixSession, message: Message) -> bool:
        self._quotes.arrived(self._name(session), message)
        if handle := self._handlers.get(message.kind):
            handle(self._name(session), message)
            self._markets.submit_answers()
        return handle is not None

    def passed_over(self, session: FixSession, message: Message) -> None:
        """What a market has said stands, even if it would not say it again."""
        self.received(session, message)

    def gap_changed(self, session: FixSession) -> None:
        self._quotes.gap_changed(self._name(session))

    def skipped(self, session: FixSession, gap_fill: bool) -> None:
        name = self._name(session)
        self._quotes.skipped(name)
        if not gap_fill:
            self._host.alert(f"{name} has skipped to message {session.state.next_in}, and what it skipped is lost")
            self._router.ask_status(name)

    def unreadable(self, session: FixSession, message: Message, problem: str) -> None:
        name = self._name(session)
        self._host.alert(
            f"message {message.number} (35={printable(message.kind, 8)}) from {name} was rejected: {problem}"
        )
        if message.kind in MARKET_DATA:
            self._quotes.arrived(name, message)
            self._quotes.received(name, message, problem)

    def is_withdrawn(self, session: FixSession, data: bytes) -> bool:
        ours = decode(data)
        if ours and ours.kind == msg_types.QUOTE_REQUEST:
            self._quote_requests.missed(self._name(session), ours)
            return True
        if ours and ours.kind == msg_types.NEW_ORDER:
            return self._executions.is_withdrawn(self._name(session), ours)
        return (
            ours is None or ours.kind in REQUESTS or (ours.kind in _REPORT_KINDS and not self._reporting.is_open(ours))
        )

    def restate(self, session: FixSession, message: Message) -> Fields | None:
        if message.kind == msg_types.QUOTE_REQUEST and message.number:
            self._quote_requests.missed(self._name(session), message)
            return None
        if message.kind in _ORDER_KINDS:
            matters = self._executions.is_unanswered(self._name(session), message)
        else:
            matters = self._reporting.is_open(message) if message.kind in _REPORT_KINDS else not message.number
        if matters and message[tags.BEGIN_STRING] != session.state.version:
            self._host.alert(
                f"message 35={message.kind} to {self._name(session)} is in another version, and is not sent again"
            )
            return None
        return as_resent(message) if matters else None

    def _name(self, session: FixSession) -> str:
        return self._sessions.names[session][0]

    def _follow_policy(self) -> None:
        self._quotes.follow_policy()
        self._add_markets()
        self._note_destinations()

    def _reload(self, configured: dict[str, Endpoint]) -> None:
        """A market connects again only if its settings have changed. A new password waits for its next logon."""
        for name, market in list(self._markets.items()):
            old, new = self._configured.get(name), configured.get(name)
            if old and new and old.settings == new.settings:
                market.endpoint = new
            elif old or new:
                market.end("the venue's settings have changed")
                self._quotes.forget(name)
                self._sessions.close(self._markets.pop(name).session)
        self._configured = configured
        self._add_markets()

    def _comp_ids(self, name: str, configured: dict[str, Endpoint]) -> tuple[str, str] | None:
        return self._comp_ids_of(name, configured[name]) if name in configured else None

    def _comp_ids_of(self, name: str, endpoint: Endpoint) -> tuple[str, str]:
        settings = endpoint.settings
        return settings.sender_comp_id or self._host.settings.fix.comp_id, settings.target_comp_id or name

    def _awaits(self, name: str) -> bool:
        view = self._host.venue.view
        reported_to = [each.report.to for each in view.awaiting.reports.values()]
        reported_to += [view.trades[number].to for number in view.withdrawals]
        return name in reported_to or bool(self._router.children.at(name))

    def _add_markets(self) -> None:
        """Gives a connection to each market of the policy that has a gateway."""
        for name in dict.fromkeys((*self._configured, *markets_of(self._host.policy))):
            endpoint = self._configured.get(name) or (self._stand_in and self._stand_in.endpoint(name))
            if endpoint and name not in self._markets:
                session = self._sessions.get(name, *self._comp_ids_of(name, endpoint))
                self._markets[name], self._resets[name] = (
                    Initiator(self._host, name, endpoint, session),
                    session.state.resets,
                )
            if endpoint and self._started:
                self._markets[name].start()

    def _note_destinations(self) -> None:
        for name in self._host.policy.venue.report_to:
            up = bool(self._markets.logged_on(name))
            if up == (name in self._host.venue.view.switches.down):
                self._markets.answer(Destination(self._host.now(), name, up), name)

    def _execution_report(self, market: str, message: Message) -> None:
        about_a_report = self._reporting.is_about_a_report(message)
        (self._reporting.received if about_a_report else self._executions.report)(market, message)

    def _rejected(self, market: str, reject: Message) -> None:
        """Handles a Reject or a BusinessMessageReject, which names our message by its number or by its own id."""
        ours = self._markets[market].session.outbox.sent(read_whole(reject.get(tags.REF_SEQ_NUM, "")) or 0)
        if ours and reject.get(tags.REF_MSG_TYPE, ours.kind) != ours.kind:
            ours = None
        kind, id = ours.kind if ours else reject.get(tags.REF_MSG_TYPE), reject.get(tags.BUSINESS_REJECT_REF_ID)
        if kind in REQUESTS:
            self._quotes.subscriptions.refused(market, ours, reject)
            return
        if not ours and kind and id:
            ours = Message([(tags.MSG_TYPE, kind), *((tag, id) for tag in _OWN_IDS)])
        if ours and kind in _ORDER_KINDS:
            self._executions.rejected(market, ours, reject)
        elif ours and kind in _REPORT_KINDS:
            self._reporting.conclude(market, report_id(ours), text_of(reject))
        elif ours and kind == msg_types.QUOTE_REQUEST:
            self._quote_requests.rejected(market, ours, reject)
        else:
            self._host.alert(f"{market} has rejected a message: {text_of(reject)}")

    def _tidy(self, last_day: date) -> Iterator[None]:
        settled = defaultdict(
            lambda: last_day,
            {name: self._sessions.settled_before(market.session, last_day) for name, market in self._markets.items()},
        )
        yield from self._sessions.enter_day()
        yield from self._reporting.forget_before(settled)
        yield from self._quote_requests.forget_before(self._host.now().date())
        yield from self._router.children.forget_before(settled)


def read_endpoints(fix: FixSettings, policy: Policy | None) -> dict[str, Endpoint]:
    known = dict.fromkeys((*markets_of(policy), *policy.venue.data_sources)) if policy else fix.markets
    for name in fix.markets:
        if name not in known:
            raise InputError(f"the policy has no market {name}; it has {', '.join(known)}", field="fix.markets")
        if policy:
            check_sources(policy, name, fix.markets[name])
    return {name: read_endpoint(name, settings) for name, settings in fix.markets.items()}
