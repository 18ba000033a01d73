"""What a client's order message asks for, in the venue's terms."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from ..engine.matching.events import Capacity, Desk, NewOrder
from ..engine.matching.order import Order
from . import codes, tags
from .message import Message, from_wire

_TIMES_IN_FORCE: dict[str, Literal["day", "ioc"]] = {codes.DAY: "day", codes.IMMEDIATE: "ioc"}
_HARMLESS_INSTRUCTIONS = frozenset("125B ")
"""Not held, work, held, and OK to cross. To ignore any other could trade an order in a way that its owner forbade."""
_MOST_DIGITS = 15


class Declined(Exception):
    """A valid message that asks for what the venue does not do."""

    def __init__(self, text: str, code: int | None = None) -> None:
        self.text, self.code = text, code


def read_order(message: Message, time: datetime, id: str, client: str, desk: Desk, indicator_tag: str) -> NewOrder:
    side, qty = codes.SIDES.get(message[tags.SIDE]), read_quantity(message, tags.ORDER_QTY)
    if side is None:
        raise Declined("Side must be 1, 2, 5 or 6")
    if qty is None:
        raise Declined("OrderQty is missing")
    exchange = message.get(tags.EX_DESTINATION)
    return NewOrder(
        time,
        id,
        client,
        from_wire(message[tags.SYMBOL]),
        side,
        qty,
        _price(message),
        _indicator(message, indicator_tag),
        _time_in_force(message) or "day",
        read_quantity(message, tags.MIN_QTY) or 0,
        desk,
        _capacity(message) or "agency",
        exchange and from_wire(exchange),
    )


def read_change(message: Message, order: Order, indicator_tag: str) -> tuple[Decimal | None, int | None]:
    """A replace's new price and total quantity. Any other term that it gives must be the order's own."""
    exchange = message.get(tags.EX_DESTINATION)
    terms = (
        ("TimeInForce", _time_in_force(message), order.tif),
        ("MinQty", read_quantity(message, tags.MIN_QTY), order.min_qty),
        ("capacity", _capacity(message), order.capacity),
        ("crossing indicator", _indicator(message, indicator_tag), order.handling.code),
        ("ExDestination", from_wire(exchange) if exchange and not order.handling.dark else None, order.destination),
    )
    for name, asked, present in terms:
        if asked not in (None, present):
            raise Declined(f"only the price and the quantity can be replaced, not the {name}")
    if message.get(tags.ORD_TYPE) == codes.MARKET and order.price is not None:
        raise Declined("a limit order cannot become a market order")
    return _price(message, order.price is None), read_quantity(message, tags.ORDER_QTY)


def read_quantity(message: Message, tag: str) -> int | None:
    if (text := message.get(tag)) is None:
        return None
    whole, _, fraction = text.partition(".")
    if fraction.strip("0") or len(whole.lstrip("0")) > _MOST_DIGITS:
        raise Declined(f"tag {tag} must be a whole number of at most {_MOST_DIGITS} digits")
    return int(whole) if whole.strip("-") else 0


def _price(message: Message, needed: bool = True) -> Decimal | None:
    kind, text = message.get(tags.ORD_TYPE), message.get(tags.PRICE)
    if not _HARMLESS_INSTRUCTIONS.issuperset(message.get(tags.EXEC_INST, "")):
        raise Declined("ExecInst may hold only 1, 2, 5 and B")
    if kind == codes.MARKET:
        if text and Decimal(text):
            raise Declined("a market order has no Price")
        return None
    if kind not in (codes.LIMIT, None):
        raise Declined("OrdType must be 1 or 2")
    if text is None and kind and needed:
        raise Declined("a limit order needs a Price")
    return None if text is None else Decimal(text)


def _indicator(message: Message, tag: str) -> int | None:
    if (text := message.get(tag)) is None:
        return None
    repeated = len(message.pairs) > len(message.fields) and sum(each == tag for each, _ in message.pairs) > 1
    if repeated or not text.isdecimal() or len(text) > _MOST_DIGITS:
        raise Declined(f"the crossing indicator, tag {tag}, must be one whole number")
    return int(text)


def _time_in_force(message: Message) -> Literal["day", "ioc"] | None:
    text = message.get(tags.TIME_IN_FORCE)
    if text is not None and text not in _TIMES_IN_FORCE:
        raise Declined("TimeInForce must be 0 or 3")
    return _TIMES_IN_FORCE[text] if text else None


def _capacity(message: Message) -> Capacity | None:
    agency = [value in letters for tag, letters in codes.AGENCY.items() if (value := message.get(str(tag)))]
    return None if not agency else "agency" if all(agency) else "principal"
