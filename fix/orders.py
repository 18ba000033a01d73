"""Translates clients' order messages into input events, for the live gateway and the log reader alike."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from ..engine.errors import InputError
from ..engine.events import Amend, Cancel, Capacity, Client, Desk, Instrument, NewOrder
from ..engine.rulebook.attributes import attribute_reader, read_attribute
from ..engine.rulebook.model import Attribute, Indicator, Policy
from ..engine.rulebook.operands import NoValue
from ..engine.rulebook.order_terms import ORDER_TERMS, OrderTerm
from . import codes, exchange_terms, order_fields, peg_offsets, senders, tags
from .exchange_terms import Terms
from .fields import SYMBOL_SFX, Declined, only_value, read_quantity
from .indicators import IndicatorReader, IndicatorTags
from .invitations import InvitationReader
from .message import Message, from_wire
from .parties import named_in

_INSTRUCTIONS = exchange_terms.INSTRUCTIONS.union("125B", codes.ALL_OR_NONE)
"""Not held, work, held and OK to cross ask for nothing. To ignore any other could trade against its owner's word."""
_PEG_OF = {letter: peg for peg, letter in codes.PEGS.items()}
_ISIN, _RIC, _EXCHANGE_SYMBOL = "458"
_SHARES_AND_FUNDS = ("E", "C")
"""How their CFI codes begin."""
_ONE_SYMBOL, _ALL_ORDERS, _OF_PARTIES = "178"
"""Values of MassStatusReqType. The first two are those of MassCancelRequestType too."""
_CONDITIONAL_FLAGS = ("7739", "8002")
"""Tags with which other pools mark a conditional order."""
_SIDES_MEANT = {"buy": ("buy",), "sell": ("sell", "short"), "short": ("short",), None: ("buy", "sell", "short")}
_PLAIN_TYPES = (codes.LIMIT, codes.MARKET)
_TAGGED_TERMS = [(field, str(term.fix_tag), term) for field, term in ORDER_TERMS.items() if term.fix_tag]
_CAPACITY_TAGS = [(str(tag), letters) for tag, letters in codes.AGENCY.items()]
_OPTIONAL_TERMS = frozenset(
    (tags.EX_DESTINATION, tags.EXEC_INST, *dict(_CAPACITY_TAGS), *(tag for _, tag, _ in _TAGGED_TERMS))
)
_OF_THE_INSTRUMENT = frozenset((tags.CURRENCY, tags.SETTL_CURRENCY, tags.SECURITY_EXCHANGE, tags.CFI_CODE))

FindInstrument = Callable[[str], Instrument | None]
"""Finds an instrument by its symbol, ISIN or RIC."""
FindClient = Callable[[str], Client | None]


class Scope(NamedTuple):
    """The orders that a mass cancel or a mass status request is for."""

    symbol: str | None
    """None for all."""
    sides: tuple[str, ...]
    account: str | None = None
    parties: tuple[str, ...] = ()
    """The ids that an order must name. These two are as on the wire."""


class OrderTranslator:
    """Reads messages that have passed validation. Raises `Declined` for one that asks what the venue does not do.

    `ignored` are the tags that a client has agreed carry no instruction, and `mapped` those that give indicators.
    """

    def __init__(
        self,
        policy: Policy,
        find: FindInstrument = lambda code: None,
        find_client: FindClient = lambda id: None,
        ignored: Iterable[int] = (),
        mapped: IndicatorTags | None = None,
    ) -> None:
        self.policy, self._find, self._find_client, venue = policy, find, find_client, policy.venue
        self._ignored, self._offset = frozenset(map(str, ignored)), peg_offsets.offset_attribute(policy)
        self._indicators = {row.code: row for row in policy.indicators.rows}
        self._exchanges = {mic: name for name, mic in ({venue.exchanges[0]: venue.calendar} | venue.mics).items()}
        self._exchanges |= {name: name for name in venue.exchanges}
        declared = policy.attributes.of("order").values()
        self._attributes = {str(each.fix_tag): each for each in declared if each.fix_tag and each is not self._offset}
        self._invitations = InvitationReader(policy, self._ignored)
        known = {*self._attributes, *self._invitations.tags, *(tag for _, tag, _ in _TAGGED_TERMS), *self._ignored}
        self._indicator_reader = IndicatorReader(venue.indicator_tag, mapped or {})
        self._unchecked = order_fields.NEED_NO_CHECK - _OF_THE_INSTRUMENT | known | self._indicator_reader.tags
        self._exchange_tags = frozenset(exchange_terms.FIELDS) - self._unchecked
        self.reads_offset = self._offset is not None and peg_offsets.OFFSET in self._exchange_tags
        self._plain_tags = self._unchecked - {tags.EXEC_INST, tags.TRADE_DATE}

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
        order.invitation = self._invitations.read(message, client)
        if not senders.TAGS.isdisjoint(message.layout):
            order.account, order.trader = self._account(message), senders.trader_of(message)
            order.parties, order.text = senders.parties_of(message), senders.remark_of(message)
        if self._attributes:
            order.attributes = {each.name: text for each, text in self._given_attributes(message)} or None
        if not self._is_plain(message):
            self._check_no_flag(message)
            self._check_the_rest(message, order.symbol, self._exchange_tags)
            order.trade_date = self._trade_date(message)
            self._take_exchange_terms(order, exchange_terms.stated(message, self._exchange_tags))
        return order

    def amend(self, message: Message, time: datetime, original: NewOrder) -> Amend:
        """Reads a replace's price and total quantity. Any other term that it gives must be the order's own."""
        self._check_identity(message, original, (original.side,))
        for field, name, value in self._terms(message):
            if getattr(original, field) not in (None, value):
                raise _unchangeable(f"the {name}")
        for attribute, text in self._given_attributes(message):
            self._check_unchanged(attribute, text, original)
        if self._invitations.read(message, original.client) not in (None, original.invitation):
            raise Declined("a replace cannot answer an invitation: send the firm-up as a new order")
        if self._account(message) not in (None, original.account):
            raise _unchangeable("the Account")
        kind, qty = message.get(tags.ORD_TYPE), read_quantity(message, tags.ORDER_QTY)
        price = _price(message, needed=original.price is None)
        if kind and kind not in exchange_terms.PRICED and price is None and original.price is not None:
            raise Declined("a limit order cannot become a market order")
        amend = Amend(time, original.id, price, qty, *senders.signed(message))
        if original.exchange_terms or not self._is_plain(message):
            self._check_no_flag(message)
            self._check_the_rest(message, original.symbol, self._exchange_tags)
            if (day := self._trade_date(message)) and day != (original.trade_date or day):
                raise _unchangeable("the TradeDate")
            self._check_exchange_terms(amend, original, exchange_terms.stated(message, self._exchange_tags))
        return amend

    def cancel(self, message: Message, time: datetime, original: NewOrder) -> Cancel:
        # Engines often cancel a short sale as a plain one.
        self._check_identity(message, original, ("short", "sell") if original.side == "short" else (original.side,))
        return Cancel(time, original.id, None, *senders.signed(message))

    def mass_cancel(self, message: Message) -> Scope:
        if (kind := message.get(tags.MASS_CANCEL_REQUEST_TYPE)) not in (_ONE_SYMBOL, _ALL_ORDERS):
            raise Declined("MassCancelRequestType must be 1 or 7")
        return self._scope(message, kind)

    def mass_status(self, message: Message) -> Scope:
        if (kind := message[tags.MASS_STATUS_REQ_TYPE]) not in (_ONE_SYMBOL, _ALL_ORDERS, _OF_PARTIES):
            raise Declined("MassStatusReqType must be 1, 7 or 8")
        named = tuple(party.id for party in named_in(message)) if kind == _OF_PARTIES else ()
        if kind == _OF_PARTIES and not named:
            raise Declined("MassStatusReqType 8 needs a party")
        scope = self._scope(message, kind, frozenset((tags.MASS_STATUS_REQ_ID, tags.MASS_STATUS_REQ_TYPE)))
        return scope._replace(account=message.get(tags.ACCOUNT), parties=named)

    def _scope(self, message: Message, kind: str, read: frozenset[str] = frozenset()) -> Scope:
        """Reads the instrument and the side. A field that would narrow the orders in another way is refused."""
        if (side := message.get(tags.SIDE)) and side not in codes.SIDES:
            raise Declined("Side must be 1, 2, 5 or 6")
        symbol = self.symbol(message) if kind == _ONE_SYMBOL else None
        if kind == _ONE_SYMBOL and not symbol:
            raise Declined("there is no such instrument", codes.UNKNOWN_SYMBOL)
        self._check_the_rest(message, symbol or "", read)
        return Scope(symbol, _SIDES_MEANT[codes.SIDES.get(side or "")])

    def undeclared(self, given: Iterable[str]) -> list[str]:
        """The user-defined tags among these that mean nothing to the venue."""
        unread = set(given) - self._unchecked - self._exchange_tags
        return sorted(filter(order_fields.is_user_defined, unread), key=int)

    def symbol(self, message: Message) -> str | None:
        """The symbol that a message names, by Symbol or by SecurityID. They must not name different instruments."""
        if SYMBOL_SFX in message.fields and SYMBOL_SFX not in self._unchecked:
            raise Declined("SymbolSfx (65) is not supported: it names another security", codes.UNKNOWN_SYMBOL)
        symbol, code = from_wire(message.get(tags.SYMBOL, "")) or None, message.get(tags.SECURITY_ID)
        if code is None or tags.SECURITY_ID in self._ignored:
            return symbol
        code, source, named = from_wire(code), message.get(tags.SECURITY_ID_SOURCE), self._find(symbol or "")
        found = self._find(code) if source in (_ISIN, _RIC, _EXCHANGE_SYMBOL) else None
        on_file = named and {_ISIN: named.isin, _RIC: named.ric}.get(source or "")
        if on_file == code:
            # Another instrument may have it too: a second counter, or a new ticker.
            return symbol
        if named and (found.symbol != named.symbol if found else on_file):
            raise Declined(f"SecurityID {code} is not that of {named.symbol}", codes.UNKNOWN_SYMBOL)
        if not (found or symbol):
            raise Declined(f"no instrument has the ISIN (22=4) or RIC (22=5) {code}", codes.UNKNOWN_SYMBOL)
        return found.symbol if found else symbol

    def _account(self, message: Message) -> str | None:
        return None if tags.ACCOUNT in self._ignored else senders.text_in(message, tags.ACCOUNT)

    def _terms(self, message: Message) -> list[tuple[str, str, object]]:
        """The optional terms that a message gives: each one's field in `NewOrder`, its name in words and its value."""
        given = message.fields
        terms: list[tuple[str, str, object]] = []
        if (indicator := self._indicator_reader.read(message)) is not None:
            terms.append(("indicator", "crossing indicator", indicator))
        if _OPTIONAL_TERMS.isdisjoint(message.layout):
            return terms
        terms += [
            (field, term.meaning, _term(message, tag, term))
            for field, tag, term in _TAGGED_TERMS
            if tag in given and not (tag == tags.TIME_IN_FORCE and given[tag] in exchange_terms.TIMES_IN_FORCE)
        ]
        if capacity := _capacity(message):
            terms.append(("capacity", "capacity", capacity))
        if tags.EX_DESTINATION in given and tags.EX_DESTINATION not in self._ignored:
            exchange = from_wire(given[tags.EX_DESTINATION])
            terms.append(("exchange", "ExDestination", self._exchanges.get(exchange, exchange)))
        if tags.EXEC_INST in given:
            if codes.ALL_OR_NONE in given[tags.EXEC_INST]:
                terms.append(("all_or_none", "all or none instruction", True))
            if unknown := set(given[tags.EXEC_INST].replace(" ", "")) - _INSTRUCTIONS:
                raise Declined(f"ExecInst (18) {from_wire(min(unknown))} is not supported")
        return terms

    def _given_attributes(self, message: Message) -> Iterator[tuple[Attribute, str]]:
        for tag, attribute in self._attributes.items():
            if tag in message.fields:
                if (text := only_value(message, tag)) is None:
                    raise Declined(f"{attribute.name}, tag {tag}, is given more than once")
                yield attribute, self._readable(attribute, from_wire(text))

    def _readable(self, attribute: Attribute, text: str) -> str:
        try:
            read_attribute(self.policy, attribute, text)
        except InputError as error:
            raise Declined(f"{attribute.name}, tag {attribute.fix_tag}: {error.cause}") from None
        return text

    def _check_unchanged(self, attribute: Attribute, text: str, original: NewOrder) -> None:
        read, unset = attribute_reader(self.policy, attribute), 0 if attribute is self._offset else None
        with suppress(NoValue):
            held = read(original.attributes)
            if read({attribute.name: text}) == (unset if held is None else held):
                return
        raise _unchangeable(attribute.name)

    def _is_plain(self, message: Message) -> bool:
        """Whether a message is like most: a limit or market order, with no field that needs a closer look."""
        return (
            self._plain_tags.issuperset(message.layout)
            and message.get(tags.ORD_TYPE) in _PLAIN_TYPES
            and message.get(tags.TIME_IN_FORCE) not in exchange_terms.TIMES_IN_FORCE
        )

    def _trade_date(self, message: Message) -> date | None:
        if tags.TRADE_DATE not in message.fields or tags.TRADE_DATE in self._ignored:
            return None
        if (text := only_value(message, tags.TRADE_DATE) or "").isdecimal() and len(text) == 8:
            with suppress(ValueError):
                return date.fromisoformat(text)
        raise Declined("TradeDate (75) must be one date, as YYYYMMDD")

    def _take_exchange_terms(self, order: NewOrder, stated: Terms) -> None:
        """Gives an order the terms that must go with whatever is routed, and says which keep it from crossing."""
        if pegged := self._pegged(stated, order):
            if order.indicator is None and self._offset_of(pegged):
                # The client has named a peg, and knows nothing of the attribute's default.
                stated = {peg_offsets.OFFSET: "0", **stated}
            order.indicator = pegged.code
        indicator = self._indicator_of(order)
        if indicator and (offset := self._offset_of(indicator)):
            if text := peg_offsets.read_offset(stated, offset, indicator, order.side == "buy"):
                order.indicator = indicator.code
                order.attributes = (order.attributes or {}) | {offset.name: self._readable(offset, text)}
            if pegged and text and Decimal(text):
                stated = {**stated, peg_offsets.OFFSET_TYPE: peg_offsets.offset_type(offset)}
            else:
                stated = peg_offsets.without_offset(stated)
        terms = exchange_terms.asked(stated, order.qty, self._is_dark(order))
        exchange_terms.check(terms)
        beyond_the_pool = _without_peg(terms) if pegged else terms
        if self._offset_of(pegged):
            beyond_the_pool = peg_offsets.without_offset(beyond_the_pool)
        order.exchange_terms = (beyond_the_pool if self._is_dark(order) else terms) or None
        if beyond_the_pool:
            named = (f"{exchange_terms.name(tag)} {value}" for tag, value in beyond_the_pool.items())
            order.bypass = f"the pool cannot honour {', '.join(named)}"

    def _check_exchange_terms(self, amend: Amend, original: NewOrder, stated: Terms) -> None:
        held, is_dark = original.exchange_terms or {}, self._is_dark(original)
        indicator = self._indicator_of(original)
        if indicator and (offset := self._offset_of(indicator)):
            if text := peg_offsets.read_offset(stated, offset, indicator, original.side == "buy"):
                self._check_unchanged(offset, self._readable(offset, text), original)
            stated = peg_offsets.without_offset(stated)
        asked = exchange_terms.asked(stated, amend.qty or original.qty, is_dark)
        if is_dark and self._pegged(stated, original):
            asked = _without_peg(asked)
        for tag, value in stated.items():
            if value != held[tag] if tag in held else tag in asked:
                raise _unchangeable(exchange_terms.name(tag))
        kind = held.get(tags.ORD_TYPE)
        if kind in exchange_terms.UNPRICED and amend.price is not None:
            raise Declined(f"an order of OrdType {kind} cannot be given a Price (44)")
        # An increase sends the whole order afresh, and what rests at its limit would go to market again.
        if kind == exchange_terms.MARKET_TO_LIMIT and (amend.qty or 0) > original.qty:
            raise Declined("a market-to-limit order cannot be increased: send another")

    def _is_dark(self, order: NewOrder) -> bool:
        indicator = None if order.indicator is None else self._indicators.get(order.indicator)
        return indicator is not None and not indicator.exchange

    def _indicator_of(self, order: NewOrder) -> Indicator | None:
        """An order's own indicator, or else the default that it will get."""
        if (code := order.indicator) is None:
            client = self._find_client(order.client)
            own, opted_in = (client.default_indicator, order.desk in client.opt_in) if client else (None, False)
            code = self.policy.indicators.default_for(own, opted_in)
        return None if code is None else self._indicators.get(code)

    def _offset_of(self, indicator: Indicator | None) -> Attribute | None:
        """The attribute in tag 211, if an indicator takes it."""
        return self._offset if indicator and self._offset and indicator.own_offset == self._offset.name else None

    def _pegged(self, stated: Terms, order: NewOrder) -> Indicator | None:
        """The indicator under which the pool keeps an order's peg: its own, or with none a firm and dark one."""
        pegs, own = exchange_terms.pegs_of(stated), self._indicator_of(order)
        if stated.get(tags.ORD_TYPE) != codes.PEGGED or len(pegs) != 1 or pegs[0] not in _PEG_OF:
            return None
        fitting = [row for row in self._indicators.values() if row.peg == _PEG_OF[pegs[0]]]
        # A peg must not make firm an order that is conditional by default.
        if order.indicator is not None or (own and own.conditional and not order.invitation):
            return own if own in fitting else None
        firm = [row for row in fitting if not (row.exchange or row.conditional)]
        at_the_peg, with_offset = [row for row in firm if not row.offset], list(filter(self._offset_of, firm))
        has_offset = Decimal(stated.get(peg_offsets.OFFSET, 0))
        return next(iter(with_offset + at_the_peg if has_offset else at_the_peg + with_offset), None)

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

    def _check_no_flag(self, message: Message) -> None:
        """Refuses an unknown tag that may mark a conditional order, since to ignore it would make the order firm."""
        for tag in self.undeclared(message.layout):
            if self.policy.conditionals or tag in _CONDITIONAL_FLAGS:
                raise Declined(
                    f"tag {tag} may mark a conditional order, and the connection neither maps nor ignores it"
                )

    def _check_the_rest(self, message: Message, symbol: str, read: frozenset[str] = frozenset()) -> None:
        """Refuses a message with any field, but for those `read`, that asks for what the venue will not do."""
        for tag, value in message.pairs:
            if tag not in self._unchecked and tag not in read and (objection := self._objection(tag, value, symbol)):
                raise Declined(objection)

    def _objection(self, tag: str, value: str, symbol: str) -> str | None:
        if tag not in _OF_THE_INSTRUMENT:
            return order_fields.objection(tag, value)
        instrument, venue = self._find(symbol), self.policy.venue
        if tag in (tags.CURRENCY, tags.SETTL_CURRENCY):
            currency = (instrument and instrument.currency) or venue.currency
            return None if value == currency else f"{symbol or 'the venue'} trades in {currency}, not as tag {tag} says"
        if tag == tags.SECURITY_EXCHANGE:
            by_ric = instrument and instrument.ric and instrument.ric.endswith(f".{value}")
            return None if by_ric or value in self._exchanges else "SecurityExchange (207) is not one of the venue's"
        return None if value.startswith(_SHARES_AND_FUNDS) else "CFICode (461) must be that of a share or a fund"


def client_of(message: Message) -> str:
    """The firm that a message is from: the one behind the hub, if it came through one."""
    return from_wire(message.get(tags.ON_BEHALF_OF_COMP_ID) or message.get(tags.SENDER_COMP_ID, ""))


def _unchangeable(name: str) -> Declined:
    return Declined(f"only the price and the quantity can be replaced, not {name}")


def _without_peg(terms: Terms) -> dict[str, str]:
    others = " ".join(letter for letter in terms[tags.EXEC_INST].split() if letter not in _PEG_OF)
    return {tag: value for tag, value in {**terms, tags.ORD_TYPE: "", tags.EXEC_INST: others}.items() if value}


def _price(message: Message, needed: bool = True) -> Decimal | None:
    kind, text = message.get(tags.ORD_TYPE), message.get(tags.PRICE)
    if kind in exchange_terms.UNPRICED:
        if text and Decimal(text):
            raise Declined(f"OrdType (40) {kind} is a market order, which cannot be given a Price (44)")
        return None
    if kind and kind not in exchange_terms.ORDER_TYPES:
        raise Declined(f"OrdType (40) {kind} is not supported")
    if text is None and kind in exchange_terms.PRICED and needed:
        raise Declined("a limit order needs a Price")
    return None if text is None else Decimal(text)


def _term(message: Message, tag: str, term: OrderTerm) -> object:
    if term.fix_codes is None:
        return read_quantity(message, tag)
    if message[tag] not in term.fix_codes:
        raise Declined(f"the {term.meaning}, tag {tag}, must be {' or '.join(term.fix_codes)}")
    return term.fix_codes[message[tag]]


def _capacity(message: Message) -> Capacity | None:
    agency = [value in letters for tag, letters in _CAPACITY_TAGS if (value := message.get(tag))]
    return None if not agency else "agency" if all(agency) else "principal"
