"""Reads a FIX message log as events: its clients' orders, market data, and fills from exchanges."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy
from datetime import UTC, datetime, timedelta
from itertools import chain, repeat
from typing import Any
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from ..engine.errors import InputError
from ..engine.events import Amend, Cancel, Doubt, ExchangeFill, Feed, Input, Quote
from ..engine.rulebook.model import Policy
from ..fix import codes, invitations, msg_types, tags
from ..fix.executions import event_of, read_execution
from ..fix.fields import Declined
from ..fix.market_fields import ATTRIBUTE, DAY_PRICES, QUOTE, STATUS, subjects_of
from ..fix.market_reader import MARKET_DATA, MarketReader
from ..fix.message import Message, from_wire, to_wire
from ..fix.orders import FindClient, FindInstrument, OrderTranslator, client_of
from ..fix.senders import REQUESTS, refused
from ..fix.validation import field_problem
from . import values
from .escaping import printable, quoted
from .limits import MAX_CLOCK_SKEW
from .logged_orders import LoggedOrder, LoggedOrders
from .near_matches import NameChecker
from .records import located
from .text import TextBlock, codec_of

_UNREADABLE = QUOTE, STATUS, DAY_PRICES, ATTRIBUTE
"""The subjects of doubts that the next market data answers."""
_NOT_FLOW = msg_types.SESSION_LEVEL | {"9", "j", "H", "V", "e", "AE", "AR", "g", "r"}
"""The session's own messages, requests for status or data, refusals and trade reports."""
_DELIVER_TO_COMP_ID = "128"
_SKEW, _DELAY = timedelta(seconds=MAX_CLOCK_SKEW), timedelta(seconds=60)
# The separator is whatever lies between BeginString and the next tag, which is nearly always 9 or 35.
_START = re.compile(r"8=FIXT?\.\d\.\d(?:\.?SP\d)?(?=\D)([^=]{1,8}?(?=(?:9|35)=)|[^=\d]{1,8}(?=\d+=))")
_PART_OF_ONE = re.compile(r"8=FIX.*35=|(?:^|[\x01|;])(?:35=[DFG]|10=\d{3})[\x01|;]")
_FIELD = re.compile(r"[0-9]{1,9}=")
_FREE_TEXT = ("58=", "96=", "355=")


def read_fix_log(blocks: Iterable[TextBlock], name: str, encoding: str | None, names: NameChecker) -> Iterator[Any]:
    """Yields each event with its line."""
    log = _LogReader(names.policy, names.listed.find, names.clients.get)
    for log.line, text in chain.from_iterable(block.lines("latin-1") for block in blocks):
        try:
            for message, checksum_holds in _messages_in(text, encoding):
                yield from zip(repeat(log.line), log.events(message, checksum_holds))
        except InputError as error:
            raise error.at(name, log.line) from None
    for warning, (line, count) in log.warnings.items():
        names.warn(f"{name}:{line}: {warning}" + f" (and {count - 1:,} more like it)" * (count > 1))


class _LogReader:
    def __init__(self, policy: Policy, find: FindInstrument, find_client: FindClient) -> None:
        self._policy, self._find, self._translator = policy, find, OrderTranslator(policy, find, find_client)
        self._invited: dict[tuple[str, str], str] = {}
        """By client and invitation, the ClOrdID of the order that the log shows was invited."""
        self._zone = ZoneInfo(policy.venue.timezone)
        self._orders = LoggedOrders()
        self._own_names: set[str] = set()
        """The CompIDs that clients' orders are sent to."""
        self._feeds: dict[str, MarketReader] = {}
        self._doubts: dict[tuple[str, str, str], Doubt] = {}
        """What could not be read, by source, subject and symbol. The next event of its kind lifts it."""
        spec = policy.venue
        names = [*spec.exchanges, *spec.data_sources, *(pool.name for pool in policy.pools.rows)]
        pairs = ((code, name) for name in names for code in (spec.fill_codes.get(name), spec.mics.get(name), name))
        self._markets = {code.upper(): name for code, name in pairs if code}
        self._own_codes = {spec.cross_code, *(mark.code for mark in spec.cross_marks)}
        self._last_time: datetime | None = None
        self.line = 0
        self.warnings: dict[str, tuple[int, int]] = {}
        """Each one's first line and count."""

    def events(self, message: Message, checksum_holds: bool) -> Iterable[Input]:
        kind, sender = message.kind, from_wire(message.get(tags.SENDER_COMP_ID, ""))
        if not kind:
            raise InputError("the message has no MsgType (tag 35)")
        if kind in _NOT_FLOW:
            return ()
        if not checksum_holds:
            self._note("the CheckSum does not match, so the message has been changed since it was sent")
        if kind in MARKET_DATA:
            return self._market_data(message, sender)
        if kind == msg_types.EXECUTION_REPORT:
            self._note_invitation(message)
            return self._fill(message, sender)
        if kind == msg_types.MASS_CANCEL and sender not in self._own_names:
            return self._mass_cancel(message)
        if kind not in REQUESTS:
            self._note(f"a message of type {quoted(kind)} is left out, as it is no order, market data or fill")
        elif sender in self._own_names:
            self._note(f"what {quoted(sender)} sent on to a market is left out, as the policy does the routing")
        else:
            self._own_names |= {from_wire(message.get(tags.TARGET_COMP_ID, sender))} - {sender}
            return self._request(message)
        return ()

    def _request(self, message: Message) -> Iterator[Input]:
        request, client, problem = REQUESTS[message.kind], client_of(message), field_problem(message)
        own_id = from_wire(message.get(tags.CL_ORD_ID) or f"line {self.line}")
        time = self._time(message, trust_transact_time=not problem)
        self._orders.enter(time.astimezone(self._zone).date())
        if message.may_be_repeat and self._orders.find(client, own_id, days=1):
            return
        earlier = None if request == "order" else from_wire(message.get(tags.ORIG_CL_ORD_ID) or own_id)
        order = self._orders.named(client, own_id, earlier)
        if earlier and order.terms is None and order.id in self._orders.ids:
            self._note("a cancel or replace is left out, as its order was refused")
            return
        try:
            if problem or not client:
                raise Declined(str(problem or "there is no SenderCompID (49)"))
            event = self._translated(message, time, order, client)
            for tag in self._translator.undeclared(message.layout):
                self._note(f"tag {tag} is ignored, as the policy does not declare it")
            yield event
        except (Declined, InputError) as refusal:
            yield refused(message, time, order.id, client, getattr(refusal, "text", str(refusal)))

    def _translated(self, message: Message, time: datetime, order: LoggedOrder, client: str) -> Input:
        if price := message.get(tags.PRICE):
            with located(field="Price (44)"):
                values.number(price)
        if message.kind == msg_types.NEW_ORDER:
            event = self._translator.new_order(message, time, order.id, client)
            order.terms = order.terms or copy(event)
            event.invitation = event.invitation and self._invitation(client, event.invitation)
            return event
        if order.terms is None:
            return Cancel(time, order.id) if message.kind == msg_types.CANCEL else Amend(time, order.id)
        if message.kind == msg_types.CANCEL:
            cancel, order.cancelled = self._translator.cancel(message, time, order.terms), True
            return cancel
        return self._translator.amend(message, time, order.terms)

    def _note_invitation(self, report: Message) -> None:
        if self._policy.conditionals and (invitation := report.get(invitations.invitation_tag(self._policy))):
            client = report.get(_DELIVER_TO_COMP_ID) or report.get(tags.TARGET_COMP_ID, "")
            self._invited[from_wire(client), from_wire(invitation)] = from_wire(report.get(tags.CL_ORD_ID, ""))

    def _invitation(self, client: str, logged: str) -> str:
        """The id that an invitation has in a replay, where orders have other ids than they had in the pool."""
        own_id = self._invited.get((client, logged)) or logged.removeprefix(f"{invitations.PREFIX}{client}:")
        return invitations.PREFIX + order.id if (order := self._orders.find(client, own_id)) else logged

    def _mass_cancel(self, message: Message) -> Iterator[Cancel]:
        code, time, client = self._policy.symbols.code, self._time(message), client_of(message)
        try:
            symbol, sides, *_ = self._translator.mass_cancel(message)
        except Declined as declined:
            self._note(f"a mass cancel is left out: {printable(declined.text)}")
            return
        # The pool may have filled some of them.
        for order in self._orders.ids.values():
            terms = order.terms if order.terms and order.terms.client == client and not order.cancelled else None
            if terms and terms.side in sides and (symbol is None or code(symbol) == code(terms.symbol)):
                order.cancelled = True
                yield Cancel(time, order.id, "cancelled by the client's mass cancel")

    def _market_data(self, message: Message, sender: str) -> Iterator[Input]:
        spec, time = self._policy.venue, self._time(message)
        source = self._markets.get(sender.upper(), "")
        if source not in spec.data_sources:
            source = next(iter((*spec.exchanges, *spec.quote_sources)), sender)
            if len(spec.data_sources) > 1:
                self._note(f"market data from {quoted(sender)}, which the policy does not name, is taken as {source}'s")
        if sender not in self._feeds:
            self._feeds[sender] = MarketReader(source, self._policy, self._find)
        if (reader := self._feeds[sender]).follows_a_loss(message):
            self._note("market data is missing above this message, so its source's books are built afresh")
            reader.forget()
        for event in reader.read(message, time.astimezone(self._zone)):
            if isinstance(event, Doubt) and event.symbols and event.about.startswith(_UNREADABLE):
                yield from self._unreadable(event)
                continue
            yield event
            if self._doubts and not isinstance(event, Doubt | Feed):
                for about in subjects_of(event):
                    if doubt := self._doubts.pop((source, about, self._policy.symbols.code(event.symbol)), None):
                        yield replace(doubt, time=event.time, cleared=True)

    def _unreadable(self, doubt: Doubt) -> Iterator[Input]:
        self._note(f"market data cannot be used, so its symbols do not cross until the next: {doubt.reason}")
        for symbol in filter(None, doubt.symbols):
            if doubt.about == QUOTE:
                # The next quote may come from another file.
                yield Quote(doubt.time, symbol, source=doubt.source)
            else:
                key = doubt.source, doubt.about, self._policy.symbols.code(symbol)
                self._doubts[key] = replace(doubt, symbol=symbol, symbols=())
                yield self._doubts[key]

    def _fill(self, message: Message, sender: str) -> Iterator[Input]:
        if event_of(message) in (codes.TRADE_CANCELLED, codes.TRADE_CORRECTED):
            self._note("a bust or a correction is left out, so its fill stands as it was first reported")
        if event_of(message) != codes.TRADE:
            return
        if not message.get(tags.EXEC_ID):
            message = Message([*message.pairs, (tags.EXEC_ID, f"line {self.line}")])
        try:
            values.number(message.get(tags.LAST_PX, ""))
            fill = read_execution(message)
        except (Declined, InputError, ArithmeticError, ValueError):
            self._note("a fill is left out, as its LastPx (31) or LastQty (32) cannot be read")
            return
        if (fill.market or "") in self._own_codes - {""}:
            return
        own_id, target = (from_wire(message.get(tag, "")) for tag in (tags.CL_ORD_ID, tags.TARGET_COMP_ID))
        market = self._markets.get((fill.market or "").upper()) or self._markets.get(sender.upper())
        if target in self._own_names or sender.upper() in self._markets:
            order = self._orders.of_any_client(own_id)
        else:
            order = self._orders.find(from_wire(message.get(_DELIVER_TO_COMP_ID, "")) or target, own_id)
            if market is None:
                self._note("a fill is left out, as its LastMkt (30) names none of the policy's markets")
                return
        if order is None or order.terms is None:
            self._note("a fill is left out, as its ClOrdID is not that of one client's order")
            return
        reporter = "venue" if sender in self._own_names else "market"
        order.reporter = order.reporter or reporter
        if order.reporter == reporter and (f"{sender} {fill.exec_id}" not in order.executions):
            order.executions.add(f"{sender} {fill.exec_id}")
            yield ExchangeFill(self._time(message), order.id, fill.qty, fill.price, market)

    def _time(self, message: Message, trust_transact_time: bool = False) -> datetime:
        """Reads when a message came. Senders stamp by their own clocks, but the log is in order."""
        transacted, sent = (_utc(message.get(tag)) for tag in (tags.TRANSACT_TIME, tags.SENDING_TIME))
        # A client's TransactTime may be stale, in local time, or nonsense.
        is_trusted = trust_transact_time and transacted and sent and abs(transacted - sent) <= _DELAY
        time = transacted if is_trusted else sent or transacted
        if time and not (self._last_time and timedelta(0) < self._last_time - time <= _SKEW):
            self._last_time = time
        elif self._last_time is None:
            raise InputError("the message has no time that can be read, in SendingTime (52) or TransactTime (60)")
        else:
            why = "is stamped before" if time else "has no time that can be read, unlike"
            self._note(f"the message {why} the one above it, and takes that one's time")
        return self._last_time

    def _note(self, warning: str) -> None:
        if warning in self.warnings or len(self.warnings) < 100:
            line, count = self.warnings.get(warning, (self.line, 0))
            self.warnings[warning] = line, count + 1


def _utc(text: str | None) -> datetime | None:
    with suppress(InputError):
        if text and 1 < (time := values.moment(text)).year < 9999:
            return time.replace(tzinfo=time.tzinfo or UTC)
    return None


def _messages_in(line: str, encoding: str | None) -> Iterator[tuple[Message, bool]]:
    """Yields each message in a line, and whether its CheckSum holds. The line has one character for each byte."""
    position = 0
    while start := _START.search(line, position):
        separator = start[1]
        end = re.compile(rf"{re.escape(separator)}10=([0-9]{{1,9}})").search(line, start.start())
        rest = line[start.start() : end and end.start()]
        fields = rest if end else rest.rstrip(" \t").removesuffix(separator.rstrip())
        # A message written by hand may have neither a length nor a checksum.
        if _START.search(fields, 1) or (not end and f"{separator}9=" in fields):
            raise InputError("the message is cut short: it has no CheckSum (tag 10)")
        parts = _fields(fields, separator)
        checksum = (sum("".join(parts).encode("latin-1")) + len(parts)) % 256
        yield Message([_pair(part, encoding) for part in parts]), not end or int(end[1]) == checksum
        position = end.end() if end else len(line)
    if not position and _PART_OF_ONE.search(line):
        raise InputError("this is not a whole FIX message, from 8=FIX to tag 10, with a separator between its fields")


def _fields(message: str, separator: str) -> list[str]:
    """Splits a message. Free text may hold the separator, which may even be half of a Shift-JIS character."""
    fields: list[str] = []
    for part in message.split(separator):
        if _FIELD.match(part):
            fields.append(part)
        elif fields[-1].startswith(_FREE_TEXT):
            fields[-1] += separator + part
        elif part.strip():
            raise InputError(f"{quoted(from_wire(part))} is not a FIX field, which is a number, = and a value")
    return fields


def _pair(field: str, encoding: str | None) -> tuple[str, str]:
    tag, _, value = field.partition("=")
    if encoding and not value.isascii():
        value = to_wire((raw := value.encode("latin-1")).decode(codec_of(raw, encoding), "backslashreplace"))
    return tag.lstrip("0") or "0", value
