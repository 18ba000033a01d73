"""Reads a market's ExecutionReport, of either version."""

from decimal import Decimal
from typing import NamedTuple

from . import codes, tags
from .message import Message, from_wire
from .orders import Declined, read_quantity

ENDINGS = {
    codes.CANCELLED: "cancelled",
    codes.REJECTED: "rejected",
    codes.EXPIRED: "expired",
    codes.DONE_FOR_DAY: "ended for the day",
    codes.CALCULATED: "ended for the day",
}
"""The values of ExecType and OrdStatus that end an order which is not filled, and their words."""

_TRANSACTIONS = {
    codes.CANCEL_TRANSACTION: codes.TRADE_CANCELLED,
    codes.CORRECT_TRANSACTION: codes.TRADE_CORRECTED,
    codes.STATUS_TRANSACTION: codes.STATUS,
}
_PENDING = (codes.PENDING_NEW, codes.PENDING_CANCEL, codes.PENDING_REPLACE)


class Execution(NamedTuple):
    exec_id: str
    qty: int
    price: Decimal
    market: str | None


def event_of(message: Message) -> str:
    """The ExecType that an ExecutionReport of either version would have in 4.4."""
    event = message.get(tags.EXEC_TYPE, "")
    event = codes.TRADE if event in (codes.PARTLY_FILLED, codes.FILLED) else event
    return _TRANSACTIONS.get(message.get(tags.EXEC_TRANS_TYPE, ""), event)


def read_execution(message: Message) -> Execution:
    """The terms of a fill, or the new terms of a corrected one."""
    exec_id, qty, price = message.get(tags.EXEC_ID), read_quantity(message, tags.LAST_QTY), message.get(tags.LAST_PX)
    if not (exec_id and price and qty and qty > 0):
        raise Declined("a fill needs an ExecID, a price and a quantity")
    return Execution(exec_id, qty, Decimal(price), from_wire(message.get(tags.LAST_MKT, "")) or None)


def ending_of(message: Message) -> str | None:
    """How a report says that its order is over: by ExecType, by OrdStatus, or by leaving nothing."""
    event, status = event_of(message), message.get(tags.ORD_STATUS, "")
    if words := ENDINGS.get(event) or ENDINGS.get(status):
        return words
    pending = event in _PENDING or status in _PENDING
    return "ended" if status == codes.FILLED or (read_quantity(message, tags.LEAVES_QTY) == 0 and not pending) else None
