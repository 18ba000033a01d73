"""Translates clients' order messages into input events, for the live gateway and the log reader alike."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from decimal import Decimal

from ..engine.errors import InputError
from ..engine.events import Amend, Cancel, Capacity, Desk, Instrument, NewOrder
from ..engine.rulebook.attributes import attribute_reader, read_attribute
from ..engine.rulebook.model import Attribute, Indicator, Policy
from ..engine.rulebook.operands import NoValue
from ..engine.rulebook.order_terms import ORDER_TERMS, OrderTerm
from . import codes, order_fields, tags
from .message import Message, from_wire

_HARMLESS_INSTRUCTIONS = frozenset("125B")
"""Not held, work, held, and OK to cross. To ignore any other could trade an order in a way that its owner forbade."""
_PEG_OF = {letter: peg for peg, letter in codes.PEGS.items()}
_ISIN, _RIC, _EXCHANGE_SYMBOL = "458"
_SHARES_AND_FUNDS = ("E", "C")
"""How their CFI codes begin."""
_MOST_DIGITS = 15
_TAGGED_TERMS = [(field, str(term.fix_tag), term) for field, term in ORDER_TERMS.items() if term.fix_tag]
_CAPACITY_TAGS = [(str(tag), letters) for tag, letters in codes.AGENCY.items()]
_OPTIONAL_TERMS = frozenset(
    (tags.EX_DESTINATION, tags.EXEC_INST, *dict(_CAPACITY_TAGS), *(tag for _, tag, _ in _TAGGED_TERMS))
)
_SELDOM_SENT = frozenset(
    (tags.CURRENCY, tags.SETTL_CURRENCY, tags.SECURITY_EXCHANGE, tags.MAX_FLOOR, tags.MAX_SHOW, tags.CFI_CODE)
)

FindInstrument = Callable[[str], Instrument | None]
"""Finds an instrument by its symbol, ISIN or RIC."""


class Declined(Exception):
    """A valid message that the venue will not act on. `code` is its OrdRejReason or CxlRejReason."""

    def __init__(self, text: str, code: int | None = None) -> None:
        self.text, self.code = text, code


class OrderTranslator:
    """Reads messages that have passed validation. Raises `Declined` for one that asks what the venue does not do.

    `ignored` are the tags that a client has agreed carry no instruction.
    """

    def __init__(self, policy: Policy, find: FindInstrument = lambda code: None, ignored: Iterable[int] = ()) -> None:
        self.policy, self._find, venue = policy, find, policy.venue
        self._indicator_tag, self._ignored = str(venue.indicator_tag), frozenset(map(str, ignored))
        self._indicators = {row.code: row for row in policy.indicators.rows}
        self._exchanges = {mic: name for name, mic in ({venue.exchanges[0]: venue.calendar} | venue.mics).items()}
        self._exchanges |= {name: name for name in venue.exchanges}
        self._attributes = {str(each.fix_tag): each for each in policy.attributes.of("order").values() if each.fix_tag}
        own_tags = {self._indicator_tag, *self._attributes, *(tag for _, tag, _ in _TAGGED_TERMS)}
        self._plain_tags = order_fields.NEED_NO_CHECK - _SELDOM_SENT | own_tags | self._ignored

    def new_order(self, message: Message, time: datetime, id: str, client: str, desk: Desk = "electronic") -> NewOrder:
        given = message.fields
        side, qty = codes.SIDES.get(given[tags.SIDE]), read_quantity(message, tags.ORDER_QTY)
        if side is None:
            raise Declined("Side must be 1, 2, 5 or 6")
        if qty is None:
            raise Declined("OrderQty is missing")
        order = NewOrder(time, id, client, self.symbol(message) or "", side, qty, _price(message), desk=desk)
        for field, _, value in self._terms(message):
            setattr(order, field, value)
        if self._attributes:
            order.attributes = {each.name: text for each, text in self._given_attributes(message)} or None
        if given[tags.ORD_TYPE] == codes.PEGGED:
            order.indicator = self._pegged(message, order.indicator).code
        self._check_the_rest(message, order, qty)
        return order

    def amend(self, message: Message, time: datetime, original: NewOrder) -> Amend:
        """Reads a replace's price and total quantity. Any other term that it gives must be the order's own."""
        self._check_identity(message, original, (original.side,))
        for field, name, value in self._terms(message):
            if getattr(original, field) not in (None, value):
                raise Declined(f"only the price and the quantity can be replaced, not the {name}")
        for attribute, text in self._given_attributes(message):
            if not self._is_unchanged(attribute, text, original):
                raise Declined(f"only the price and the quantity can be replaced, not {attribute.name}")
        kind, qty = message.get(tags.ORD_TYPE), read_quantity(message, tags.ORDER_QTY)
        price = _price(message, needed=original.price is None)
        if kind == codes.PEGGED:
            self._pegged(message, original.indicator)
        if kind in (codes.MARKET, codes.PEGGED) and price is None and original.price is not None:
            raise Declined("a limit order cannot become a market order")
        self._check_the_rest(message, original, qty or original.qty)
        return Amend(time, original.id, price, qty)

    def cancel(self, message: Message, time: datetime, original: NewOrder) -> Cancel:
        # Engines often cancel a short sale as a plain one.
        self._check_identity(message, original, ("short", "sell") if original.side == "short" else (original.side,))
        return Cancel(time, original.id)

    def symbol(self, message: Message) -> str | None:
        """The symbol that a message names, by Symbol or by SecurityID. They must not name different instruments."""
        symbol, code = from_wire(message.get(tags.SYMBOL, "")) or None, message.get(tags.SECURITY_ID)
        if code is None or tags.SECURITY_ID in self._ignored:
            return symbol
        code, source, named = from_wire(code), message.get(tags.SECURITY_ID_SOURCE), self._find(symbol or "")
        found = self._find(code) if source in (_ISIN, _RIC, _EXCHANGE_SYMBOL) else None
        on_file = named and {_ISIN: named.isin, _RIC: named.ric}.get(source or "")
        if named and (found.symbol != named.symbol if found else on_file):
            raise Declined(f"SecurityID {code} is not that of {named.symbol}", codes.UNKNOWN_SYMBOL)
        if not (found or symbol):
            raise Declined(f"no instrument has the ISIN (22=4) or RIC (22=5) {code}", codes.UNKNOWN_SYMBOL)
        return found.symbol if found else symbol

    def _terms(self, message: Message) -> list[tuple[str, str, object]]:
        """The optional terms that a message gives: each one's field in `NewOrder`, its name in words and its value."""
        given = message.fields
        terms: list[tuple[str, str, object]] = []
        if self._indicator_tag in given:
            terms.append(("indicator", "crossing indicator", _indicator(message, self._indicator_tag)))
        if _OPTIONAL_TERMS.isdisjoint(message.layout):
            return terms
        terms += [
            (field, term.meaning, _term(message, tag, term)) for field, tag, term in _TAGGED_TERMS if tag in given
        ]
        if capacity := _capacity(message):
            terms.append(("capacity", "capacity", capacity))
        if tags.EX_DESTINATION in given and tags.EX_DESTINATION not in self._ignored:
            exchange = from_wire(given[tags.EX_DESTINATION])
            terms.append(("exchange", "ExDestination", self._exchanges.get(exchange, exchange)))
        if tags.EXEC_INST in given:
            if codes.ALL_OR_NONE in given[tags.EXEC_INST]:
                terms.append(("all_or_none", "all or none instruction", True))
            allowed = _HARMLESS_INSTRUCTIONS.union(
                codes.ALL_OR_NONE, _PEG_OF if given.get(tags.ORD_TYPE) == codes.PEGGED else ()
            )
            if not allowed.issuperset(_instructions(message)):
                raise Declined("ExecInst may hold only 1, 2, 5, B and G, and a peg (M, R or P) with OrdType P")
        return terms

    def _given_attributes(self, message: Message) -> Iterator[tuple[Attribute, str]]:
        for tag, attribute in self._attributes.items():
            if tag in message.fields:
                if (text := _only_value(message, tag)) is None:
                    raise Declined(f"{attribute.name}, tag {tag}, is given more than once")
                try:
                    read_attribute(self.policy, attribute, from_wire(text))
                except InputError as error:
                    raise Declined(f"{attribute.name}, tag {tag}: {error.cause}") from None
                yield attribute, from_wire(text)

    def _is_unchanged(self, attribute: Attribute, text: str, original: NewOrder) -> bool:
        read = attribute_reader(self.policy, attribute)
        try:
            return bool(read({attribute.name: text}) == read(original.attributes))
        except NoValue:
            return False

    def _pegged(self, message: Message, code: int | None) -> Indicator:
        """The indicator of a pegged order: the one given, or else the policy's dark one with that peg."""
        pegs = [_PEG_OF[letter] for letter in _instructions(message) if letter in _PEG_OF]
        if len(pegs) != 1:
            raise Declined("a pegged order needs one peg in ExecInst: M, R or P")
        fitting = (row for row in self._indicators.values() if row.peg == pegs[0])
        if found := next(
            (row for row in fitting if (not (row.exchange or row.offset) if code is None else row.code == code)), None
        ):
            return found
        peg = pegs[0].replace("_", " ")
        if code is None:
            raise Declined(f"the policy has no dark indicator that is pegged to the {peg}")
        raise Declined(f"crossing indicator {code} is not pegged to the {peg}")

    def _check_identity(self, message: Message, original: NewOrder, sides: tuple[str, ...]) -> None:
        side, symbol = message.get(tags.SIDE), self.symbol(message)
        if (side and codes.SIDES.get(side) not in sides) or self._listed(symbol) not in (
            None,
            self._listed(original.symbol),
        ):
            raise Declined("the Symbol or the Side is not the order's")

    def _listed(self, symbol: str | None) -> str | None:
        instrument = self._find(symbol) if symbol else None
        return instrument.symbol if instrument else symbol

    def _check_the_rest(self, message: Message, order: NewOrder, qty: int) -> None:
        """Refuses an order with any field that asks for something other than what the venue will do."""
        if self._plain_tags.issuperset(message.layout):
            return
        for tag, value in message.pairs:
            if tag not in self._plain_tags and (objection := self._objection(tag, value, order, qty)):
                raise Declined(objection)

    def _objection(self, tag: str, value: str, order: NewOrder, qty: int) -> str | None:
        if tag not in _SELDOM_SENT:
            return order_fields.objection(tag, value)
        instrument, venue = self._find(order.symbol), self.policy.venue
        if tag in (tags.CURRENCY, tags.SETTL_CURRENCY):
            currency = (instrument and instrument.currency) or venue.currency
            return None if value == currency else f"{order.symbol} trades in {currency}, not as tag {tag} says"
        if tag == tags.SECURITY_EXCHANGE:
            by_ric = instrument and instrument.ric and instrument.ric.endswith(f".{value}")
            return None if by_ric or value in self._exchanges else "SecurityExchange (207) is not one of the venue's"
        if tag == tags.CFI_CODE:
            return None if value.startswith(_SHARES_AND_FUNDS) else "CFICode (461) must be that of a share or a fund"
        indicator = None if order.indicator is None else self._indicators.get(order.indicator)
        shown, _, _ = value.partition(".")
        if (indicator and not indicator.exchange) or (shown.isdecimal() and len(shown) < 19 and int(shown) >= qty):
            return None
        name = "MaxFloor" if tag == tags.MAX_FLOOR else "MaxShow"
        return f"{name} ({tag}) needs a dark indicator: an exchange is shown the whole order"


def client_of(message: Message) -> str:
    """The firm that a message is from: the one behind the hub, if it came through one."""
    return from_wire(message.get(tags.ON_BEHALF_OF_COMP_ID) or message.get(tags.SENDER_COMP_ID, ""))


def read_quantity(message: Message, tag: str) -> int | None:
    if (text := message.get(tag)) is None:
        return None
    if text.isdecimal() and len(text) <= _MOST_DIGITS:
        return int(text)
    whole, _, fraction = text.partition(".")
    if fraction.strip("0") or len(whole.lstrip("0")) > _MOST_DIGITS:
        raise Declined(f"tag {tag} must be a whole number of at most {_MOST_DIGITS} digits")
    return int(whole) if whole.strip("-") else 0


def _price(message: Message, needed: bool = True) -> Decimal | None:
    kind, text = message.get(tags.ORD_TYPE), message.get(tags.PRICE)
    if kind == codes.MARKET:
        if text and Decimal(text):
            raise Declined("a market order has no Price")
        return None
    if kind not in (codes.LIMIT, codes.PEGGED, None):
        raise Declined("OrdType must be 1, 2 or P")
    if text is None and kind == codes.LIMIT and needed:
        raise Declined("a limit order needs a Price")
    return None if text is None else Decimal(text)


def _instructions(message: Message) -> str:
    return message.get(tags.EXEC_INST, "").replace(" ", "")


def _only_value(message: Message, tag: str) -> str | None:
    """The value of a tag that the dictionary does not know, or None if it is given more than once."""
    repeated = len(message.layout) > len(message.fields) and message.layout.count(tag) > 1
    return None if repeated else message[tag]


def _indicator(message: Message, tag: str) -> int:
    text = _only_value(message, tag) or ""
    if not text.isdecimal() or len(text) > _MOST_DIGITS:
        raise Declined(f"the crossing indicator, tag {tag}, must be one whole number")
    return int(text)


def _term(message: Message, tag: str, term: OrderTerm) -> object:
    if term.fix_codes is None:
        return read_quantity(message, tag)
    if message[tag] not in term.fix_codes:
        raise Declined(f"the {term.meaning}, tag {tag}, must be {' or '.join(term.fix_codes)}")
    return term.fix_codes[message[tag]]


def _capacity(message: Message) -> Capacity | None:
    agency = [value in letters for tag, letters in _CAPACITY_TAGS if (value := message.get(tag))]
    return None if not agency else "agency" if all(agency) else "principal"
