"""Reads a FIX message log as its clients' orders, replaces and cancels."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.matching.events import Amend, Cancel, Input, NewOrder
from ..engine.rulebook.model import Policy
from ..fix import tags
from ..fix.message import Message, from_wire
from ..fix.msg_types import CANCEL, NEW_ORDER, REPLACE
from ..fix.orders import Declined, OrderTranslator, client_of
from ..fix.validation import field_problem
from . import values
from .batches import Warn
from .blocks import Block
from .escaping import quoted
from .fix_lines import messages_in
from .limits import MAX_CLOCK_SKEW

_NOT_FLOW = set("012345A89jH")
"""The session's own messages, status requests, and the venue's answers."""


def read_fix_log(blocks: Iterable[Block], name: str, policy: Policy, warn: Warn) -> Iterator[tuple[int, Input]]:
    log = _Log(policy)
    for block in blocks:
        for log.line, text in block.lines():
            try:
                for message, checksum_holds in messages_in(text):
                    if event := log.event(message, checksum_holds):
                        yield log.line, event
            except InputError as error:
                raise error.at(name, log.line) from None
    for warning, count in log.warnings.items():
        warn(
            f"{name}:{log.first_lines[warning]}: {warning}"
            + (f" (and {count - 1:,} more like it)" if count > 1 else "")
        )


class _Log:
    def __init__(self, policy: Policy) -> None:
        self._translator, self._zone = OrderTranslator(policy), ZoneInfo(policy.venue.timezone)
        self._ids = _Ids()
        self._orders: dict[str, NewOrder] = {}
        self.line = 0
        self.last_time: datetime | None = None
        self.warnings: Counter[str] = Counter()
        self.first_lines: dict[str, int] = {}

    def event(self, message: Message, checksum_holds: bool) -> Input | None:
        if message.kind not in (NEW_ORDER, CANCEL, REPLACE):
            if message.kind not in _NOT_FLOW:
                self._note(
                    f"a message of type {quoted(message.kind)} is left out, as it is not an order, replace or cancel"
                )
            return None
        if not checksum_holds:
            self._note("the CheckSum does not match, so the message has been changed since it was sent")
        if problem := field_problem(message):
            raise InputError(str(problem))
        client, own_id = client_of(message), from_wire(message[tags.CL_ORD_ID])
        stamped = _utc(message.get(tags.TRANSACT_TIME) or message.get(tags.SENDING_TIME, ""))
        day = stamped.astimezone(self._zone).date()
        if message.may_be_repeat and self._ids.has_seen(client, own_id, day):
            return None
        time = self._in_order(stamped)
        try:
            if message.kind == NEW_ORDER:
                order = self._translator.new_order(message, time, self._ids.new(client, own_id, day), client)
                self._orders.setdefault(order.id, order)
                return order
            id = self._ids.chain(client, from_wire(message[tags.ORIG_CL_ORD_ID]), own_id, day)
            if id not in self._orders:
                return Cancel(time, id) if message.kind == CANCEL else Amend(time, id)
            translate = self._translator.cancel if message.kind == CANCEL else self._translator.amend
            return translate(message, time, self._orders[id])
        except Declined as declined:
            self._note(f"a message is left out, as a live venue would refuse it: {declined.text}")
            return None

    def _in_order(self, time: datetime) -> datetime:
        """Keeps times from going back a little: clients stamp by their own clocks, but the log is in order."""
        if self.last_time and timedelta(0) < self.last_time - time <= timedelta(seconds=MAX_CLOCK_SKEW):
            self._note("the message is stamped before the one above it, and takes that one's time")
        else:
            self.last_time = time
        return self.last_time

    def _note(self, warning: str) -> None:
        self.warnings[warning] += 1
        self.first_lines.setdefault(warning, self.line)


class _Ids:
    """Gives each order an id: its first ClOrdID, qualified if another client or day has used that."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._orders: dict[tuple[str, str], str] = {}
        self._days: dict[tuple[str, str], date] = {}

    def has_seen(self, client: str, own_id: str, day: date) -> bool:
        return self._days.get((client, own_id)) == day

    def new(self, client: str, own_id: str, day: date) -> str:
        if not self.has_seen(client, own_id, day):
            self._name(client, own_id, day, self._free(client, own_id))
            self._taken.add(self._orders[client, own_id])
        return self._orders[client, own_id]

    def chain(self, client: str, earlier: str, own_id: str, day: date) -> str:
        """Finds the order that a replace or cancel names. An unknown one gets an id that no order has."""
        id = self._orders.get((client, earlier)) or self._free(client, earlier)
        if id in self._taken and not self.has_seen(client, own_id, day):
            self._name(client, own_id, day, id)
        return id

    def _name(self, client: str, own_id: str, day: date, id: str) -> None:
        self._orders[client, own_id], self._days[client, own_id] = id, day

    def _free(self, client: str, own_id: str) -> str:
        id, count = own_id, 0
        while id in self._taken:
            count += 1
            id = f"{client}:{own_id}" + (f":{count}" if count > 1 else "")
        return id


def _utc(text: str) -> datetime:
    time = values.moment(text)
    if not 1 < time.year < 9999:
        raise InputError(f"{quoted(text)} is out of range")
    return time if time.tzinfo else time.replace(tzinfo=UTC)
