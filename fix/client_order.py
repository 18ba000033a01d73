"""An order as its client knows it, and its reports. Text is as on the wire, but for clients' and sessions' names."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from decimal import Context, Decimal

from msgspec import Struct

from ..engine.rulebook.units import EXACT, plain
from . import codes, dictionary, exchange_terms, msg_types, parties, tags
from .executions import event_of
from .fields import Declined, read_quantity
from .message import FIX42, FIX50SP2, Fields, Message, encode, to_wire
from .parties import Party, read_parties, write_parties
from .validation import return_route

_AVERAGE = Context(prec=15)
"""The most digits that a FIX engine is bound to hold."""
_UNDISCLOSED_SIDE = "7"
_TO_CANCEL, _TO_REPLACE = "12"
_ECHOED = {
    version: {tag: values[tag] for tag in (tags.ORD_TYPE, tags.TIME_IN_FORCE)}
    | {tags.SIDE: dictionary.CHOICES_IN[version][tags.SIDE]}
    for version, values in exchange_terms.VALUES.items()
}
"""The values that a report of each version can repeat. An order may have come in another version."""
MASS_ACTION_REPORT_ID = "1369"
_ECHOED_ID_SOURCES = frozenset("123456789")
_TRANSACTIONS = {
    codes.STATUS: codes.STATUS_TRANSACTION,
    codes.TRADE_CANCELLED: codes.CANCEL_TRANSACTION,
    codes.TRADE_CORRECTED: codes.CORRECT_TRANSACTION,
}
_IN_FIX42 = {
    tags.SECONDARY_EXEC_ID: tags.SECONDARY_ORDER_ID,
    tags.LAST_LIQUIDITY_IND: None,
    tags.ORD_STATUS_REQ_ID: None,
}
"""The fields of a report that 4.2 lacks, and what stands for each there."""
_AFTER_FIX42 = {tags.SECONDARY_ORDER_ID: tags.SECONDARY_EXEC_ID}

Route = tuple[tuple[str, str], ...]
"""The header fields that take an answer back through a hub."""


# Both are stored by position: a new field goes last, with a default.
class PendingChange(Struct, array_like=True, gc=False):
    """A cancel or a replace that has had no final answer."""

    kind: str
    cl_ord_id: str
    connection: str
    price: str | None = None
    announced: bool = False
    owner: str = ""
    route: Route | None = None
    account: str | None = None


class ClientOrder(Struct, array_like=True, gc=False):
    id: str
    client: str
    connection: str
    first_cl_ord_id: str
    cl_ord_id: str
    symbol: str
    side: str
    price: str | None
    time_in_force: str | None
    account: str | None
    route: Route
    qty: int = 0
    filled: int = 0
    value: Decimal = Decimal(0)
    ended: str | None = None
    """Its last OrdStatus."""
    ended_on: date | None = None
    cancel: PendingChange | None = None
    replace: PendingChange | None = None
    owner: str = ""
    """Whose session entered it, if that is a hub's and not the client's."""
    number: int = 0
    """Its place among its client's orders."""
    pegged: bool = False
    echo: str = ""
    """Encoded fields that every report repeats."""
    in_mass_cancel: bool = False
    ord_type: str | None = None
    """Set if it is neither market, limit nor pegged."""
    parties: tuple[Party, ...] = ()

    @classmethod
    def of(cls, message: Message, id: str, client: str, connection: str, owner: str = "") -> "ClientOrder":
        get, name, kind = message.get, message[tags.CL_ORD_ID], message.get(tags.ORD_TYPE)
        price, time_in_force = None if kind in exchange_terms.UNPRICED else get(tags.PRICE), get(tags.TIME_IN_FORCE)
        symbol, side, route = get(tags.SYMBOL, codes.NO_ORDER), get(tags.SIDE, _UNDISCLOSED_SIDE), return_route(message)
        order = cls(id, client, connection, name, name, symbol, side, price, time_in_force, get(tags.ACCOUNT), route)
        order.owner, order.pegged = owner, kind == codes.PEGGED
        if kind not in (codes.LIMIT, codes.MARKET, codes.PEGGED):
            order.ord_type = kind
        if not parties.NAMING.isdisjoint(message.layout):
            order.parties = read_parties(message)
        if get(tags.SECURITY_ID) and get(tags.SECURITY_ID_SOURCE) in _ECHOED_ID_SOURCES:
            order.echo = encode((tag, message[tag]) for tag in (tags.SECURITY_ID, tags.SECURITY_ID_SOURCE))
        return order

    @classmethod
    def none(cls) -> "ClientOrder":
        """A placeholder, for the report which says that no order was found."""
        name = codes.NO_ORDER
        return cls(name, "", "", name, name, name, _UNDISCLOSED_SIDE, None, None, None, (), ended=codes.REJECTED)

    def note_quantity(self, message: Message) -> None:
        """Takes the OrderQty of a message that is refused, if it can be read, for the report to repeat."""
        with suppress(Declined):
            self.qty = max(read_quantity(message, tags.ORDER_QTY) or 0, 0)

    @property
    def leaves(self) -> int:
        return 0 if self.ended else self.qty - self.filled

    @property
    def status(self) -> str:
        if self.ended:
            return self.ended
        if self.cancel and self.cancel.announced:
            return codes.PENDING_CANCEL
        if self.replace and self.replace.announced:
            return codes.PENDING_REPLACE
        return codes.PARTLY_FILLED if self.filled else codes.NEW

    def fill(self, qty: int, price: Decimal) -> None:
        self.filled += qty
        self.value = EXACT.fma(price, qty, self.value)
        if self.filled >= self.qty:
            self.ended = codes.FILLED

    def bust(self, qty: int, price: Decimal, new_qty: int, new_price: Decimal) -> None:
        """Takes a fill back, or puts a smaller one in its place. Busted quantity never works again."""
        self.filled -= qty - new_qty
        self.value = EXACT.fma(new_price, new_qty, EXACT.fma(price, -qty, self.value))
        if not self.ended:
            self.qty -= qty - new_qty
        elif self.ended == codes.FILLED and new_qty < qty:
            self.ended = codes.CANCELLED


def execution_report(
    version: str,
    order: ClientOrder,
    event: str,
    exec_id: str,
    time: str,
    more: Fields = (),
    cl_ord_id: str | None = None,
    answers_change: bool = False,
) -> str:
    """The encoded body of an ExecutionReport. `event` is an ExecType of 4.4.

    `cl_ord_id` is the request's, if it is not the order's. It is written by hand because every order has several.
    """
    names = f"{cl_ord_id}\x0141={order.cl_ord_id}" if answers_change else cl_ord_id or order.cl_ord_id
    if version == FIX42:
        state, more = encode(_state(version, event, order.status)), _renamed(more, _IN_FIX42)
    else:
        state = f"150={event}\x0139={order.status}\x01"
    if version == FIX50SP2:
        state += encode(_parties(order))
    valid = _ECHOED[version]
    kind = order.ord_type or (codes.PEGGED if order.pegged else codes.LIMIT if order.price else codes.MARKET)
    kind = f"40={kind}\x01" if kind in valid["40"] else ""
    side = order.side if order.side in valid["54"] else _UNDISCLOSED_SIDE
    average = plain(_AVERAGE.divide(order.value, order.filled)) if order.filled else "0"
    account = f"1={order.account}\x01" if order.account else ""
    price = f"44={order.price}\x01" if order.price else ""
    time_in_force = f"59={order.time_in_force}\x01" if order.time_in_force in valid["59"] else ""
    return (
        f"37={to_wire(order.id)}\x0111={names}\x0117={exec_id}\x01{state}{account}55={order.symbol}\x01{order.echo}"
        f"54={side}\x0138={order.qty}\x01{kind}{price}{time_in_force}151={order.leaves}\x01"
        f"14={order.filled}\x016={average}\x0160={time}\x01{encode(more) if more else ''}"
    )


def _parties(order: ClientOrder) -> Fields:
    """The order's own parties, and its client unless they name one."""
    names_client = not order.client or any(party.role == parties.CLIENT for party in order.parties)
    return write_parties(
        order.parties if names_client else (*order.parties, Party(to_wire(order.client), parties.CLIENT))
    )


def cancel_reject(version: str, order: ClientOrder, change: PendingChange, code: int, text: str) -> Fields:
    return [
        *(order.route if change.route is None else change.route),
        (tags.ORDER_ID, to_wire(order.id)),
        (tags.CL_ORD_ID, change.cl_ord_id),
        (tags.ORIG_CL_ORD_ID, order.cl_ord_id),
        (tags.ORD_STATUS, order.status),
        (tags.CXL_REJ_RESPONSE_TO, _TO_CANCEL if change.kind == msg_types.CANCEL else _TO_REPLACE),
        (tags.CXL_REJ_REASON, _cancel_reject_reason(version, code)),
        (tags.TEXT, to_wire(text)),
    ]


def missing_order(message: Message, naming: str) -> ClientOrder:
    """A placeholder for an unknown order, whose ClOrdID is in the request's tag `naming`."""
    order = ClientOrder.of(message, codes.NO_ORDER, "", "")
    order.cl_ord_id, order.ended = message[naming], codes.REJECTED
    order.note_quantity(message)
    return order


def in_version(message: Message, fields: list[tuple[str, str]], version: str) -> Fields | None:
    """Converts the fields of a stored message that was written for another version. None if it has no equal."""
    if message[tags.BEGIN_STRING] == version:
        return fields
    if message.kind == msg_types.CANCEL_REJECT:
        reason = _cancel_reject_reason(version, int(message[tags.CXL_REJ_REASON]))
        return [(tag, reason if tag == tags.CXL_REJ_REASON else value) for tag, value in fields]
    if message.kind not in dictionary.KINDS[version]:
        return None
    if message.kind == msg_types.MASS_CANCEL_REPORT:
        if message[tags.MASS_CANCEL_REQUEST_TYPE] not in dictionary.CHOICES_IN[version][tags.MASS_CANCEL_REQUEST_TYPE]:
            return None
        others = [field for field in fields if field[0] != MASS_ACTION_REPORT_ID]
        return [*others, (MASS_ACTION_REPORT_ID, message[tags.ORDER_ID] if version == FIX50SP2 else None)]
    if message.kind != msg_types.EXECUTION_REPORT:
        return fields
    status, valid = message[tags.ORD_STATUS].replace(codes.REPLACED, codes.NEW), _ECHOED[version]
    rewritten = (tags.EXEC_TRANS_TYPE, tags.EXEC_TYPE, tags.ORD_STATUS, *valid, *parties.TAGS)
    kept = _renamed(
        (field for field in fields if field[0] not in rewritten), _IN_FIX42 if version == FIX42 else _AFTER_FIX42
    )
    echoed = {tag: message[tag] for tag, values in valid.items() if message.get(tag) in values}
    return [*kept, *({tags.SIDE: _UNDISCLOSED_SIDE} | echoed).items(), *_state(version, event_of(message), status)]


def _cancel_reject_reason(version: str, code: int) -> int:
    return codes.VENUE_DECLINES_CHANGE if version == FIX42 and code == codes.DUPLICATE else code


def _renamed(fields: Fields, names: Mapping[str, str | None]) -> Fields:
    return [(name, value) for tag, value in fields if (name := names.get(tag, tag))]


def _state(version: str, event: str, status: str) -> Fields:
    if version != FIX42:
        return (tags.EXEC_TYPE, event), (tags.ORD_STATUS, status)
    transaction = _TRANSACTIONS.get(event, codes.NEW_TRANSACTION)
    if event in _TRANSACTIONS:
        event = status
    elif event == codes.TRADE:
        event = codes.FILLED if status == codes.FILLED else codes.PARTLY_FILLED
    elif event == codes.REPLACED and status == codes.NEW:
        status = codes.REPLACED
    return (tags.EXEC_TRANS_TYPE, transaction), (tags.EXEC_TYPE, event), (tags.ORD_STATUS, status)
