"""A FIX message log as order flow: its clients' orders, replaces and cancels."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from typing import TypeVar
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.matching.events import Amend, Cancel, Input, NewOrder
from ..engine.rulebook.model import Policy
from ..fix.codes import AGENCY, DAY, IMMEDIATE, LIMIT, MARKET, SIDES
from ..fix.msg_types import CANCEL, NEW_ORDER, REPLACE
from . import values
from .batches import Warn
from .blocks import Block
from .escaping import quoted
from .fix_lines import LoggedMessage, messages_in
from .limits import MAX_CLOCK_SKEW

T = TypeVar("T")

_NOT_FLOW = set("012345A89jH")
"""The session's own messages, status requests, and the venue's answers."""


def read_fix_log(blocks: Iterable[Block], name: str, policy: Policy, warn: Warn) -> Iterator[tuple[int, Input]]:
    log = _Log(policy)
    for block in blocks:
        for log.line, text in block.lines():
            try:
                for message in messages_in(text):
                    if event := log.event(message):
                        yield log.line, event
            except InputError as error:
                raise error.at(name, log.line) from None
    for remark, count in log.remarks.items():
        warn(
            f"{name}:{log.first_lines[remark]}: {remark}" + (f" (and {count - 1:,} more like it)" if count > 1 else "")
        )


class _Log:
    def __init__(self, policy: Policy) -> None:
        self._indicator_tag, self._zone = policy.venue.indicator_tag, ZoneInfo(policy.venue.timezone)
        self._ids = _Ids()
        self.line = 0
        self.last_time: datetime | None = None
        self.remarks: Counter[str] = Counter()
        self.first_lines: dict[str, int] = {}

    def event(self, message: LoggedMessage) -> Input | None:
        kind = message.need(35, str)
        if kind not in (NEW_ORDER, CANCEL, REPLACE):
            if kind not in _NOT_FLOW:
                self._remark(f"a message of type {quoted(kind)} is left out, as it is not an order, replace or cancel")
            return None
        if not message.checksum_holds:
            self._remark("the CheckSum does not match, so the message has been changed since it was sent")
        client, own_id = message.need(49, str), message.need(11, str)
        stamped = message.need(60 if message.has(60) else 52, _utc)
        day = stamped.astimezone(self._zone).date()
        if "Y" in (message.get(43, str), message.get(97, str)) and self._ids.has_seen(client, own_id, day):
            return None
        if kind != CANCEL and (why := _unsupported(message)):
            self._remark(why)
            return None
        time = self._in_order(stamped)
        if kind == NEW_ORDER:
            return self._order(message, time, self._ids.new(client, own_id, day), client)
        id = self._ids.chain(client, message.need(41, str), own_id, day)
        if kind == CANCEL:
            return Cancel(time, id)
        price = message.get(44, values.number) if message.get(40, str) != MARKET else None
        return Amend(time, id, price, message.get(38, values.whole))

    def _order(self, message: LoggedMessage, time: datetime, id: str, client: str) -> NewOrder:
        order_type = message.get(40, str) or (LIMIT if message.has(44) else MARKET)
        agency = all(message.need(tag, str) in letters for tag, letters in AGENCY.items() if message.has(tag))
        return NewOrder(
            time,
            id,
            client,
            symbol=message.need(55, str),
            side=message.need(54, _coded(SIDES)),
            qty=message.need(38, values.whole),
            price=message.need(44, values.number) if order_type == LIMIT else None,
            indicator=message.get(self._indicator_tag, values.whole),
            tif="ioc" if message.get(59, str) == IMMEDIATE else "day",
            min_qty=message.get(110, values.whole) or 0,
            capacity="agency" if agency else "principal",
            exchange=message.get(100, str),
        )

    def _in_order(self, time: datetime) -> datetime:
        """Each client stamps by its own clock, while the log has the order in which messages came."""
        if self.last_time and timedelta(0) < self.last_time - time <= timedelta(seconds=MAX_CLOCK_SKEW):
            self._remark("the message is stamped before the one above it, and takes that one's time")
        else:
            self.last_time = time
        return self.last_time

    def _remark(self, remark: str) -> None:
        self.remarks[remark] += 1
        self.first_lines.setdefault(remark, self.line)


class _Ids:
    """An order's id is its first ClOrdID. That is only its client's own, and only for a day, so it may need more."""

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
        """A request for an order that the client does not have gets an id that no order has."""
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


def _unsupported(message: LoggedMessage) -> str | None:
    """What a live venue would refuse before its rules saw it."""
    if (order_type := message.get(40, str)) not in (None, MARKET, LIMIT):
        return f"an order with OrdType {quoted(order_type)} is left out, as it is neither market (1) nor limit (2)"
    if (tif := message.get(59, str)) not in (None, DAY, IMMEDIATE):
        return f"an order with TimeInForce {quoted(tif)} is left out, as it is neither day (0) nor IOC (3)"
    return None


def _utc(text: str) -> datetime:
    time = values.moment(text)
    if not 1 < time.year < 9999:
        raise InputError(f"{quoted(text)} is out of range")
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _coded(meanings: dict[str, T]) -> Callable[[str], T]:
    def read(code: str) -> T:
        if code not in meanings:
            raise InputError(
                f"expected {', '.join(f'{key} ({word})' for key, word in meanings.items())}, not {quoted(code)}"
            )
        return meanings[code]

    return read
