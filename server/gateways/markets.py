"""The market gateway: one session with each exchange gateway, reporting destination and other pool."""

import asyncio
from collections.abc import Callable, Sequence

from ...engine.errors import InputError
from ...engine.matching import outputs as out
from ...engine.matching.events import Destination, Input, Instrument, Recalled
from ...engine.rulebook.model import Policy
from ...fix import msg_types, tags
from ...fix.message import Fields, Message
from ...fix.recovery import as_resent
from ...fix.session import Application, FixSession
from ...fix.trade_reports import quote_request
from ..host import Component, ConnectionStatus, Host
from ..log import log, printable
from .executions import Executions, text_of
from .initiator import Endpoint, Initiator, MarketLinks, read_endpoint
from .quotes import Quotes
from .reporting import Reporting
from .router import Router
from .stand_in import StandIn
from .storage import Sessions, try_submit

_STAND_IN_LOGON_SECONDS = 2
_ORDER_KINDS = (msg_types.NEW_ORDER, msg_types.CANCEL, msg_types.REPLACE)


def markets_of(policy: Policy) -> list[str]:
    """The markets that are sent orders or trade reports."""
    venue = policy.venue
    return list(dict.fromkeys((*venue.exchanges, *venue.report_to, *(pool.name for pool in policy.pools.rows))))


class MarketGateway(Application, Component):
    def __init__(self, host: Host, stand_in: StandIn | None) -> None:
        self._host, self._stand_in = host, stand_in
        self._configured = _read_endpoints(host)
        self._sessions = Sessions(host, "fix.markets", self)
        self._markets = markets = MarketLinks(host)
        self._router, self._reporting, self._quotes = Router(markets), Reporting(markets), Quotes(markets)
        self._executions = Executions(markets, self._router)
        self._submitting = False
        self._handlers: dict[str, Callable[[str, Message], None]] = {
            msg_types.EXECUTION_REPORT: self._executions.report,
            msg_types.CANCEL_REJECT: self._executions.cancel_rejected,
            msg_types.TRADE_REPORT_ACK: self._reporting.acknowledged,
            msg_types.MARKET_DATA: self._quotes.snapshot,
            msg_types.SECURITY_STATUS: self._quotes.status,
            msg_types.HEARTBEAT: self._quotes.heartbeat,
            msg_types.REJECT: self._rejected,
            msg_types.BUSINESS_REJECT: self._rejected,
            msg_types.MARKET_DATA_REJECT: self._rejected,
        }

    async def start(self) -> None:
        self._follow_policy()
        for name in self._markets:
            self._quotes.lost(name)
        self._submit_answers()
        # So that a venue that says it is ready can cross its first order.
        simulated = [name for name in self._markets if name not in self._configured]
        deadline = asyncio.get_running_loop().time() + _STAND_IN_LOGON_SECONDS
        while not all(map(self._markets.logged_on, simulated)) and asyncio.get_running_loop().time() < deadline:
            await asyncio.sleep(0.005)

    def on_outputs(self, event: Input | None, outputs: Sequence[out.Output]) -> None:
        if event is None:
            self._follow_policy()
        elif type(event) is Recalled:
            self._router.recalled(event)
        elif type(event) is Instrument:
            self._quotes.listed(event.symbol)
        for output in outputs:
            match output:
                case out.Routed():
                    self._router.route(output, event)
                case out.Recall():
                    self._router.recall(output)
                case out.Report():
                    self._reporting.send(output)
                case out.QuoteRequested():
                    self._request_quote(output)
                case out.Expired() | out.Cancelled():
                    self._router.abandon(output.id)
        while self._markets.answers and not self._submitting:
            self._host.submit_next(*self._markets.answers.popleft())

    async def stop(self, reason: str) -> None:
        await asyncio.gather(*(market.stop(reason) for market in self._markets.values()))

    def abort(self) -> None:
        for market in self._markets.values():
            market.abort()

    def connections(self) -> list[ConnectionStatus]:
        return [
            self._markets[name].as_connection()
            if name in self._markets
            else ConnectionStatus(name, "market", "no gateway")
            for name in dict.fromkeys((*markets_of(self._host.policy), *self._markets))
        ]

    def logged_on(self, session: FixSession) -> None:
        name = self._name(session)
        log.info("FIX market %s has logged on", name)
        self._markets[name].last_error = ""
        self._router.connected(name)
        self._quotes.connected(name)
        self._note_destination(name)
        self._submit_answers()

    def logged_out(self, session: FixSession, reason: str) -> None:
        name = self._name(session)
        if not self._markets[name].stopping:
            self._host.alert(f"the connection to {name} was lost: {printable(reason, 200)}")
        self._quotes.lost(name)
        self._note_destination(name)
        self._submit_answers()

    def received(self, session: FixSession, message: Message) -> bool:
        if handle := self._handlers.get(message.kind):
            handle(self._name(session), message)
            self._submit_answers()
        return handle is not None

    def unreadable(self, session: FixSession, message: Message, problem: str) -> None:
        kind = printable(message.kind, 8)
        self._host.alert(f"message {message.number} (35={kind}) from {self._name(session)} was rejected: {problem}")

    def restate(self, session: FixSession, message: Message) -> Fields | None:
        if message.kind in _ORDER_KINDS:
            matters = self._executions.still_matters(self._name(session), message)
        else:
            matters = message.kind == msg_types.TRADE_REPORT and self._reporting.still_matters(message)
        return as_resent(message) if matters else None

    def _name(self, session: FixSession) -> str:
        return self._sessions.names[session][0]

    def _follow_policy(self) -> None:
        """Connects to each market of the policy that has a gateway and no connection yet."""
        for name in dict.fromkeys((*self._configured, *markets_of(self._host.policy))):
            endpoint = self._configured.get(name) or (self._stand_in and self._stand_in.endpoint(name))
            if endpoint and name not in self._markets:
                ours = endpoint.settings.sender_comp_id or self._host.settings.fix.comp_id
                session = self._sessions.get(name, ours, endpoint.settings.target_comp_id or name)
                self._markets[name] = Initiator(self._host, name, endpoint, session)
            self._note_destination(name)

    def _note_destination(self, name: str) -> None:
        up = bool(self._markets.logged_on(name))
        if name in self._host.policy.venue.report_to and up == (name in self._host.venue.view.switches.down):
            self._markets.answer(Destination(self._host.now(), name, up), name)

    def _request_quote(self, request: out.QuoteRequested) -> None:
        name = self._host.policy.venue.exchanges[0]
        if session := self._markets.logged_on(name):
            session.send(msg_types.QUOTE_REQUEST, quote_request(self._markets.new_id(), request))
        else:
            self._host.alert(f"quote request {request.id} was not sent: {name} is not connected")

    def _rejected(self, market: str, reject: Message) -> None:
        number = int(reject.get(tags.REF_SEQ_NUM, "0"))
        ours = next(iter(self._markets[market].session.outbox.sent(number, number)), None)
        if ours and ours.kind in _ORDER_KINDS:
            self._executions.rejected(market, ours, reject)
        elif ours and ours.kind == msg_types.TRADE_REPORT:
            self._reporting.conclude(market, ours[tags.TRADE_REPORT_ID], text_of(reject))
        else:
            self._host.alert(f"{market} has rejected a message: {text_of(reject)}")

    def _submit_answers(self) -> None:
        self._submitting = True
        try:
            while self._markets.answers:
                event, by = self._markets.answers.popleft()
                if error := try_submit(self._host, event, by):
                    self._host.alert(f"an answer from {by or 'a market'} was not applied: {error}")
        finally:
            self._submitting = False


def _read_endpoints(host: Host) -> dict[str, Endpoint]:
    known = dict.fromkeys((*markets_of(host.policy), *host.policy.venue.quote_sources))
    for name in host.settings.fix.markets:
        if name not in known:
            raise InputError(f"the policy has no market {name}; it has {', '.join(known)}", field="fix.markets")
    return {name: read_endpoint(name, settings) for name, settings in host.settings.fix.markets.items()}
