"""Reads a market's ExecutionReport, of any version."""

from decimal import Decimal
from typing import NamedTuple

from ..engine.view import EngineView
from . import codes, tags
from .fields import SYMBOL_SFX, Declined, read_quantity
from .message import Message, from_wire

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
_NOT_OVER = (codes.PENDING_NEW, codes.PENDING_CANCEL, codes.PENDING_REPLACE, codes.SUSPENDED, codes.STOPPED, "M")
"""The order may work again after these, though a market may show nothing as left meanwhile. M is Locked."""
TRADE_ID, _AGGRESSOR_INDICATOR = "1003", "1057"
_LIQUIDITY = {"1": "1", "2": "2", "3": "3", "N": codes.ADDED_LIQUIDITY, "Y": codes.REMOVED_LIQUIDITY}


class Execution(NamedTuple):
    exec_id: str
    qty: int
    price: Decimal
    market: str | None


def event_of(message: Message) -> str:
    """The ExecType that an ExecutionReport of any version would have in 4.4."""
    event = message.get(tags.EXEC_TYPE, "")
    event = codes.TRADE if event in (codes.PARTLY_FILLED, codes.FILLED) else event
    return _TRANSACTIONS.get(message.get(tags.EXEC_TRANS_TYPE, ""), event)


def read_execution(message: Message) -> Execution:
    """The terms of a fill, or the new terms of a corrected one."""
    exec_id, qty, price = message.get(tags.EXEC_ID), read_quantity(message, tags.LAST_QTY), message.get(tags.LAST_PX)
    if not (exec_id and price and qty and qty > 0):
        raise Declined("a fill needs an ExecID, a price and a quantity")
    return Execution(exec_id, qty, Decimal(price), from_wire(message.get(tags.LAST_MKT, "")) or None)


def is_of_another_security(view: EngineView, message: Message, symbol: str) -> bool:
    """Whether a market's message plainly names another security. A spelling that names none is taken to be its own."""
    named = from_wire(message.get(tags.SYMBOL, symbol))
    book = None if named == symbol else view.listed(named)
    return SYMBOL_SFX in message.fields or (book is not None and book.symbol != symbol)


def trade_id_of(message: Message) -> str | None:
    return message.get(tags.TRD_MATCH_ID) or message.get(TRADE_ID) or message.get(tags.SECONDARY_EXEC_ID)


def liquidity_of(message: Message) -> str | None:
    """A fill's LastLiquidityInd, if it has one that 4.4 has too."""
    return _LIQUIDITY.get(message.get(tags.LAST_LIQUIDITY_IND) or message.get(_AGGRESSOR_INDICATOR, ""))


def ending_of(message: Message) -> str | None:
    """How a report says that its order is over: by ExecType, by OrdStatus, or by leaving nothing."""
    event, status = event_of(message), message.get(tags.ORD_STATUS, "")
    if words := ENDINGS.get(event) or ENDINGS.get(status):
        return words
    may_work = event in _NOT_OVER or status in _NOT_OVER
    return (
        "ended" if status == codes.FILLED or (read_quantity(message, tags.LEAVES_QTY) == 0 and not may_work) else None
    )
