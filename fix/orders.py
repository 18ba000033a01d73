"""Translates clients' order messages into input events, for the live gateway and the log reader alike."""

from datetime import datetime
from decimal import Decimal

from ..engine.matching.events import Amend, Cancel, Capacity, Desk, NewOrder
from ..engine.rulebook.model import Policy
from ..engine.rulebook.order_terms import ORDER_TERMS, OrderTerm
from . import codes, tags
from .message import Message, from_wire

_HARMLESS_INSTRUCTIONS = frozenset("125B ")
"""Not held, work, held, and OK to cross. To ignore any other could trade an order in a way that its owner forbade."""
_MOST_DIGITS = 15


class Declined(Exception):
    """A valid message that the venue will not act on. `code` is its OrdRejReason or CxlRejReason."""

    def __init__(self, text: str, code: int | None = None) -> None:
        self.text, self.code = text, code


class OrderTranslator:
    """Reads messages that have passed validation. Raises `Declined` for one that asks what the venue does not do."""

    def __init__(self, policy: Policy) -> None:
        self._indicator_tag = str(policy.venue.indicator_tag)

    def new_order(self, message: Message, time: datetime, id: str, client: str, desk: Desk = "electronic") -> NewOrder:
        side, qty = codes.SIDES.get(message[tags.SIDE]), read_quantity(message, tags.ORDER_QTY)
        if side is None:
            raise Declined("Side must be 1, 2, 5 or 6")
        if qty is None:
            raise Declined("OrderQty is missing")
        order = NewOrder(time, id, client, from_wire(message[tags.SYMBOL]), side, qty, _price(message), desk=desk)
        for field, _, value in self._terms(message):
            setattr(order, field, value)
        return order

    def amend(self, message: Message, time: datetime, original: NewOrder) -> Amend:
        """Reads a replace's price and total quantity. Any other term that it gives must be the order's own."""
        _check_identity(message, original, (original.side,))
        for field, name, value in self._terms(message):
            if getattr(original, field) not in (None, value):
                raise Declined(f"only the price and the quantity can be replaced, not the {name}")
        if message.get(tags.ORD_TYPE) == codes.MARKET and original.price is not None:
            raise Declined("a limit order cannot become a market order")
        return Amend(time, original.id, _price(message, original.price is None), read_quantity(message, tags.ORDER_QTY))

    def cancel(self, message: Message, time: datetime, original: NewOrder) -> Cancel:
        # Engines often cancel a short sale as a plain one.
        _check_identity(message, original, ("short", "sell") if original.side == "short" else (original.side,))
        return Cancel(time, original.id)

    def _terms(self, message: Message) -> list[tuple[str, str, object]]:
        """The optional terms that a message gives: each one's field in `NewOrder`, its name in words and its value."""
        exchange = message.get(tags.EX_DESTINATION)
        terms = (
            ("indicator", "crossing indicator", _indicator(message, self._indicator_tag)),
            *((field, term.meaning, _term(message, term)) for field, term in ORDER_TERMS.items() if term.fix_tag),
            ("capacity", "capacity", _capacity(message)),
            ("exchange", "ExDestination", exchange and from_wire(exchange)),
        )
        return [term for term in terms if term[2] is not None]


def client_of(message: Message) -> str:
    """The firm that a message is from: the one behind the hub, if it came through one."""
    return from_wire(message.get(tags.ON_BEHALF_OF_COMP_ID) or message.get(tags.SENDER_COMP_ID, ""))


def _check_identity(message: Message, original: NewOrder, sides: tuple[str, ...]) -> None:
    side, symbol = message.get(tags.SIDE), message.get(tags.SYMBOL)
    if (side and codes.SIDES.get(side) not in sides) or (symbol and from_wire(symbol) != original.symbol):
        raise Declined("the Symbol or the Side is not the order's")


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


def _term(message: Message, term: OrderTerm) -> object:
    tag = str(term.fix_tag)
    if term.fix_codes is None:
        return read_quantity(message, tag)
    if (text := message.get(tag)) and text not in term.fix_codes:
        raise Declined(f"the {term.meaning}, tag {tag}, must be {' or '.join(term.fix_codes)}")
    return text and term.fix_codes[text]


def _capacity(message: Message) -> Capacity | None:
    agency = [value in letters for tag, letters in codes.AGENCY.items() if (value := message.get(str(tag)))]
    return None if not agency else "agency" if all(agency) else "principal"
