"""An order as its client knows it, and its reports. Text is as on the wire, except `client` and `connection`."""

from datetime import date
from decimal import Context, Decimal

from msgspec import Struct

from ..engine.rulebook.units import EXACT, plain
from . import codes, msg_types, tags
from .message import FIX42, Fields, Message, to_wire
from .session import FixSession
from .validation import return_route

_AVERAGE = Context(prec=15)
"""The most digits that a FIX engine is bound to hold."""
_NEW_TRANSACTION, _STATUS_TRANSACTION = "03"
_UNDISCLOSED_SIDE = "7"
_TO_CANCEL, _TO_REPLACE = "12"


# Both are stored by position: a new field goes last, with a default.
class PendingChange(Struct, array_like=True, gc=False):
    """A cancel or a replace that has had no final answer."""

    kind: str
    cl_ord_id: str
    connection: str
    price: str | None = None
    announced: bool = False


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
    route: tuple[tuple[str, str], ...]
    qty: int = 0
    filled: int = 0
    value: Decimal = Decimal(0)
    ended: str | None = None
    """Its last OrdStatus."""
    ended_on: date | None = None
    cancel: PendingChange | None = None
    replace: PendingChange | None = None

    @classmethod
    def of(cls, message: Message, id: str, client: str, connection: str) -> "ClientOrder":
        get, name = message.get, message[tags.CL_ORD_ID]
        return cls(
            id,
            client,
            connection,
            name,
            name,
            get(tags.SYMBOL, codes.NO_ORDER),
            get(tags.SIDE, _UNDISCLOSED_SIDE),
            None if get(tags.ORD_TYPE) == codes.MARKET else get(tags.PRICE),
            get(tags.TIME_IN_FORCE),
            get(tags.ACCOUNT),
            tuple(return_route(message)),
        )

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


def report(
    session: FixSession, order: ClientOrder, event: str, time: str, more: Fields = (), answering: str | None = None
) -> None:
    """Sends an ExecutionReport. `event` is an ExecType of 4.4, and `answering` a cancel's or a replace's ClOrdID."""
    is_status = event == codes.STATUS
    session.send(
        msg_types.EXECUTION_REPORT,
        [
            *order.route,
            (tags.ORDER_ID, to_wire(order.id)),
            (tags.CL_ORD_ID, answering or order.cl_ord_id),
            (tags.ORIG_CL_ORD_ID, order.cl_ord_id if answering else None),
            (tags.EXEC_ID, "0" if is_status else session.unique_id),
            *_state(session.state.version, event, order.status),
            (tags.ACCOUNT, order.account),
            (tags.SYMBOL, order.symbol),
            (tags.SIDE, order.side),
            (tags.ORDER_QTY, order.qty),
            (tags.ORD_TYPE, codes.LIMIT if order.price else codes.MARKET),
            (tags.PRICE, order.price),
            (tags.TIME_IN_FORCE, order.time_in_force),
            (tags.LEAVES_QTY, order.leaves),
            (tags.CUM_QTY, order.filled),
            (tags.AVG_PX, plain(_AVERAGE.divide(order.value, order.filled)) if order.filled else "0"),
            (tags.TRANSACT_TIME, time),
            *more,
        ],
    )


def refuse_change(session: FixSession, order: ClientOrder, change: PendingChange, code: int, text: str) -> None:
    """Sends an OrderCancelReject."""
    if session.state.version == FIX42 and code == codes.DUPLICATE:
        code = codes.VENUE_DECLINES_CHANGE
    session.send(
        msg_types.CANCEL_REJECT,
        [
            *order.route,
            (tags.ORDER_ID, to_wire(order.id)),
            (tags.CL_ORD_ID, change.cl_ord_id),
            (tags.ORIG_CL_ORD_ID, order.cl_ord_id),
            (tags.ORD_STATUS, order.status),
            (tags.CXL_REJ_RESPONSE_TO, _TO_CANCEL if change.kind == msg_types.CANCEL else _TO_REPLACE),
            (tags.CXL_REJ_REASON, code),
            (tags.TEXT, to_wire(text)),
        ],
    )


def missing_order(message: Message, naming: str) -> ClientOrder:
    """A placeholder for an unknown order, whose ClOrdID is in the request's tag `naming`."""
    order = ClientOrder.of(message, codes.NO_ORDER, "", "")
    order.cl_ord_id, order.ended = message[naming], codes.REJECTED
    return order


def event_of(message: Message) -> str:
    """The ExecType that an ExecutionReport of either version would have in 4.4."""
    event = message.get(tags.EXEC_TYPE, "")
    event = codes.TRADE if event in (codes.PARTLY_FILLED, codes.FILLED) else event
    transactions = {"1": codes.TRADE_CANCELLED, "2": codes.TRADE_CORRECTED, _STATUS_TRANSACTION: codes.STATUS}
    return transactions.get(message.get(tags.EXEC_TRANS_TYPE, ""), event)


def in_version(message: Message, fields: list[tuple[str, str]], version: str) -> Fields:
    """Converts the fields of an ExecutionReport that may have been written for the other version."""
    status = message[tags.ORD_STATUS].replace(codes.REPLACED, codes.NEW)
    kept = [field for field in fields if field[0] not in (tags.EXEC_TRANS_TYPE, tags.EXEC_TYPE, tags.ORD_STATUS)]
    return [*kept, *_state(version, event_of(message), status)]


def _state(version: str, event: str, status: str) -> Fields:
    if version != FIX42:
        return (tags.EXEC_TYPE, event), (tags.ORD_STATUS, status)
    transaction = _NEW_TRANSACTION
    if event == codes.STATUS:
        transaction, event = _STATUS_TRANSACTION, status
    elif event == codes.TRADE:
        event = codes.FILLED if status == codes.FILLED else codes.PARTLY_FILLED
    elif event == codes.REPLACED and status == codes.NEW:
        status = codes.REPLACED
    return (tags.EXEC_TRANS_TYPE, transaction), (tags.EXEC_TYPE, event), (tags.ORD_STATUS, status)
