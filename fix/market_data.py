"""Reads quotes, day ranges and trading statuses, and writes the requests for them."""

from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal, InvalidOperation

from ..engine.events import Quote, Range, Status, TradingStatus
from ..engine.rulebook.market import FACTS
from . import msg_types, tags
from .message import Fields, Message, from_wire, read_whole, to_wire
from .orders import Declined

_BID, _OFFER = "01"
_DAY_PRICES = {fact.fix_entry: name for name, fact in FACTS.items() if fact.fix_entry}
_RANGE = {"low", "high"}
_ENTRY_TYPES = (_BID, _OFFER, *sorted(_DAY_PRICES))
_NEW, _CHANGE, _DELETE = "012"
_NOT_FIRM = frozenset("BI")
"""The values of QuoteCondition for a closed or a non-firm quote."""
_STATUSES: dict[str, TradingStatus] = {
    "1": "suspended",
    "2": "suspended",
    "3": "trading",
    "17": "trading",
    "4": "unopened",
    "18": "unopened",
    "21": "unopened",
    "22": "auction",
}
_NOTICES = frozenset(map(str, (*range(5, 17), 23)))
"""Imbalances, indications and a fast market. They say nothing of whether the symbol trades."""

SESSION_HALTED, SESSION_OPEN = "12"
SESSION_NOT_OPEN = {"3": "closed", "4": "in its pre-open", "5": "in its pre-close"}
"""Values of TradSesStatus."""

MarketData = Quote | Range | Status
_Entry = dict[str, str]


class Unreadable(Declined):
    """Market data that cannot be trusted. `symbols` are those that it was about, as far as can be told."""

    def __init__(self, text: str, *symbols: str) -> None:
        super().__init__(text)
        self.symbols = symbols


@dataclass
class _Market:
    """What one source has said of one symbol."""

    sides: dict[str, list[tuple[str | None, Decimal]]] = field(default_factory=lambda: {_BID: [], _OFFER: []})
    """Each level's MDEntryID and price."""
    day: dict[str, Decimal] = field(default_factory=dict)
    deep: bool = False
    """Whether a snapshot has had several levels on a side. If not, each update replaces the top of the book."""
    lost: bool = False
    """Whether updates have been missed since the last snapshot."""


class MarketDataReader:
    """Reads one source's snapshots (W), incremental updates (X) and statuses (f)."""

    def __init__(self, source: str | None) -> None:
        self._source = source
        self._markets: dict[str, _Market] = {}
        self._entries: dict[str, tuple[str, str]] = {}
        """The symbol and side of each MDEntryID."""
        self._today: date | None = None

    def read(self, message: Message, time: datetime) -> list[MarketData]:
        """A range comes before its quote, so that a sweep on the quote sees the range of the same moment.

        Raises `Unreadable`, and then has forgotten the quotes of the symbols that the message names.
        """
        if message.kind == msg_types.SECURITY_STATUS:
            return _read_status(message, time)
        if time.date() != self._today:
            self._today, self._markets, self._entries = time.date(), {}, {}
        try:
            changed = self._snapshot(message) if message.kind == msg_types.MARKET_DATA else self._increment(message)
        except Declined as declined:
            symbols = self.symbols_in(message)
            self.forget(*symbols)
            raise Unreadable(declined.text, *symbols) from None
        return [event for symbol, kinds in changed.items() for event in self._events(symbol, kinds, time)]

    def symbols_in(self, message: Message) -> tuple[str, ...]:
        named = [from_wire(value) for tag, value in message.pairs if tag == tags.SYMBOL and value]
        ids = (value for tag, value in message.pairs if tag in (tags.MD_ENTRY_ID, tags.MD_ENTRY_REF_ID))
        return tuple(dict.fromkeys((*named, *(self._entries[id][0] for id in ids if id in self._entries))))

    def forget(self, *symbols: str) -> None:
        """Drops the quotes of some symbols, or with none named of all, after updates have been missed."""
        for symbol in symbols or self._markets:
            if market := self._markets.get(symbol):
                self._empty(market)
                market.lost = True

    def _empty(self, market: _Market) -> None:
        for levels in market.sides.values():
            for id, _ in levels:
                self._entries.pop(id or "", None)
            levels.clear()

    def _snapshot(self, message: Message) -> dict[str, set[str]]:
        """A side that a snapshot leaves out is empty."""
        if not (symbol := from_wire(message.get(tags.SYMBOL, ""))):
            raise Declined("it has no Symbol")
        market, kinds = self._markets.setdefault(symbol, _Market()), {_BID, _OFFER}
        self._empty(market)
        for entry in _entries(message, tags.MD_ENTRY_TYPE):
            if (kind := entry[tags.MD_ENTRY_TYPE]) in _ENTRY_TYPES and (price := _price(entry)):
                kinds.add(kind)
                if kind in market.sides:
                    self._insert(symbol, kind, len(market.sides[kind]), entry, price)
                else:
                    market.day[kind] = price
        market.deep, market.lost = market.deep or any(len(levels) > 1 for levels in market.sides.values()), False
        return {symbol: kinds}

    def _increment(self, message: Message) -> dict[str, set[str]]:
        changed: dict[str, set[str]] = {}
        symbol, entries = from_wire(message.get(tags.SYMBOL, "")), _entries(message, tags.MD_UPDATE_ACTION)
        if not entries:
            raise Declined("it has no entry that begins with MDUpdateAction")
        for entry in entries:
            id = entry.get(tags.MD_ENTRY_REF_ID) or entry.get(tags.MD_ENTRY_ID, "")
            known = self._entries.get(id, ("", "")) if entry[tags.MD_UPDATE_ACTION] != _NEW else ("", "")
            # An entry with no Symbol is about that of the one before.
            symbol = from_wire(entry.get(tags.SYMBOL, "")) or known[0] or symbol
            kind = entry.get(tags.MD_ENTRY_TYPE) or known[1]
            if not (symbol and kind) or entry[tags.MD_UPDATE_ACTION] not in (_NEW, _CHANGE, _DELETE):
                raise Declined("an entry needs a Symbol, an MDEntryType and an MDUpdateAction of 0, 1 or 2")
            market = self._markets.setdefault(symbol, _Market())
            if kind in market.sides:
                self._update_side(symbol, kind, entry, id)
            elif kind in _ENTRY_TYPES and entry[tags.MD_UPDATE_ACTION] != _DELETE and (price := _price(entry)):
                market.day[kind] = price
            changed.setdefault(symbol, set()).add(kind)
        return changed

    def _update_side(self, symbol: str, side: str, entry: _Entry, id: str) -> None:
        market, action = self._markets[symbol], entry[tags.MD_UPDATE_ACTION]
        levels, prices = market.sides[side], [price for _, price in market.sides[side]]
        position = read_whole(entry.get(tags.MD_PRICE_LEVEL) or entry.get(tags.MD_ENTRY_POSITION_NO, ""))
        market.deep = market.deep or (position or 0) > 1
        if market.deep and market.lost:
            raise Declined("updates have been missed, and no snapshot has come since")
        stated = _decimal(entry[tags.MD_ENTRY_PX]) if tags.MD_ENTRY_PX in entry else None
        place = next((place for place, level in enumerate(levels) if id and level[0] == id), None)
        if place is not None:
            pass
        elif not market.deep and not (id and any(each for each, _ in levels)):
            # A delete may follow the update that has already replaced its price.
            place = 0 if levels and (action != _DELETE or stated in (None, prices[0])) else None
        elif position and position <= len(levels) + (action == _NEW):
            place = None if action == _NEW else position - 1
        elif not (id or position) and stated in prices:
            place = prices.index(stated)
        elif action != _NEW or position:
            raise Declined("an entry changes a level that the book does not have")
        if place is not None:
            old_id, old_price = levels.pop(place)
            self._entries.pop(old_id or "", None)
            entry.setdefault(tags.MD_ENTRY_PX, str(old_price))
        if action != _DELETE and (price := _price(entry)):
            self._insert(symbol, side, position - 1 if position else place or 0, entry, price)

    def _insert(self, symbol: str, side: str, place: int, entry: _Entry, price: Decimal) -> None:
        id = entry.get(tags.MD_ENTRY_ID)
        self._markets[symbol].sides[side].insert(place, (id, price))
        if id:
            self._entries[id] = symbol, side

    def _events(self, symbol: str, kinds: set[str], time: datetime) -> list[MarketData]:
        market, events = self._markets[symbol], list[MarketData]()
        known = {name: market.day[kind] for kind, name in _DAY_PRICES.items() if kind in market.day}
        new = {_DAY_PRICES[kind] for kind in kinds if kind in _DAY_PRICES}
        # The low and the high go together, or not at all.
        new = new | _RANGE if new & _RANGE and known.keys() >= _RANGE else new - _RANGE
        given = {name: known[name] for name in new if name in known}
        if given:
            events.append(Range(time, symbol, **given))
        if kinds & {_BID, _OFFER}:
            bids, offers = ([price for _, price in market.sides[side]] for side in (_BID, _OFFER))
            events.append(Quote(time, symbol, max(bids, default=None), min(offers, default=None), self._source))
        return events


def _entries(message: Message, first_tag: str) -> list[_Entry]:
    entries: list[_Entry] = []
    for tag, value in message.pairs:
        if tag == first_tag:
            entries.append({})
        if entries:
            if tag in entries[-1] and tag in (tags.MD_ENTRY_PX, tags.MD_ENTRY_TYPE, tags.SYMBOL):
                raise Declined(f"an entry has tag {tag} twice")
            entries[-1][tag] = value
    return entries


def _price(entry: _Entry) -> Decimal | None:
    """An entry's price, or None if nothing can be traded at it."""
    empty = entry.get(tags.MD_ENTRY_TYPE, _BID) in (_BID, _OFFER) and not _decimal(entry.get(tags.MD_ENTRY_SIZE, "1"))
    if empty or not _NOT_FIRM.isdisjoint(entry.get(tags.QUOTE_CONDITION, "").split()):
        return None
    if tags.MD_ENTRY_PX not in entry:
        raise Declined("an entry has no MDEntryPx")
    return _decimal(entry[tags.MD_ENTRY_PX]) or None


def _decimal(text: str) -> Decimal:
    try:
        if (number := Decimal(text)).is_finite() and number >= 0:
            return number
    except InvalidOperation:
        pass
    raise Declined("a price or a size is not a positive number")


def _read_status(message: Message, time: datetime) -> list[MarketData]:
    symbol, value = from_wire(message.get(tags.SYMBOL, "")), message.get(tags.SECURITY_TRADING_STATUS, "")
    if not symbol:
        raise Unreadable("it has no Symbol")
    if value not in _STATUSES and value not in _NOTICES:
        raise Unreadable(f"SecurityTradingStatus is {value or 'missing'}", symbol)
    return [Status(time, symbol, _STATUSES[value])] if value in _STATUSES else []


SESSION_STATUS_REQUEST = "g"
_TRAD_SES_REQ_ID = "335"


def session_status_request(id: str) -> Fields:
    return [(_TRAD_SES_REQ_ID, id), (tags.SUBSCRIPTION_REQUEST_TYPE, 0)]


def market_data_request(id: str, symbol: str, subscribe: bool, incremental: bool) -> Fields:
    """A MarketDataRequest for the top of the book: a subscription, or one snapshot."""
    return [
        (tags.MD_REQ_ID, id),
        (tags.SUBSCRIPTION_REQUEST_TYPE, int(subscribe)),
        (tags.MARKET_DEPTH, 1),
        (tags.MD_UPDATE_TYPE, int(incremental) if subscribe else None),
        (tags.NO_MD_ENTRY_TYPES, len(_ENTRY_TYPES)),
        *((tags.MD_ENTRY_TYPE, kind) for kind in _ENTRY_TYPES),
        (tags.NO_RELATED_SYM, 1),
        (tags.SYMBOL, to_wire(symbol)),
    ]


def status_request(id: str, symbol: str, subscribe: bool) -> Fields:
    names = [(tags.SECURITY_STATUS_REQ_ID, id), (tags.SYMBOL, to_wire(symbol))]
    return [*names, (tags.SUBSCRIPTION_REQUEST_TYPE, int(subscribe))]
