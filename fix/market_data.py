"""Quotes, day ranges and trading statuses, and the requests for them."""

from datetime import datetime
from decimal import Decimal

from ..engine.matching.events import Quote, Range, Status, TradingStatus
from . import tags
from .message import Fields, Message, from_wire, to_wire

_BID, _OFFER, _HIGH, _LOW = _ENTRY_TYPES = tuple("0178")
_SUBSCRIBE = (tags.SUBSCRIPTION_REQUEST_TYPE, "1")
_STATUSES: dict[str, TradingStatus] = {
    "3": "trading",
    "17": "trading",
    "4": "unopened",
    "18": "unopened",
    "21": "unopened",
    "22": "auction",
}
_NOTICES = frozenset(map(str, (*range(5, 17), 23)))
"""Imbalances, indications and a fast market. They say nothing of whether the symbol trades."""


def read_snapshot(message: Message, time: datetime, source: str) -> tuple[Quote, Range | None]:
    """Reads a full refresh. A side that it leaves out is empty."""
    prices: dict[str, list[Decimal]] = {kind: [] for kind in _ENTRY_TYPES}
    kind = ""
    for tag, value in message.pairs:
        if tag == tags.MD_ENTRY_TYPE:
            kind = value
        elif tag == tags.MD_ENTRY_PX and kind in prices and (price := Decimal(value)):
            prices[kind].append(price)
    symbol, lows, highs = from_wire(message[tags.SYMBOL]), prices[_LOW], prices[_HIGH]
    quote = Quote(time, symbol, max(prices[_BID], default=None), min(prices[_OFFER], default=None), source)
    return quote, Range(time, symbol, min(lows), max(highs)) if lows and highs else None


def read_status(message: Message, time: datetime) -> Status | None:
    """Reads a SecurityStatus. A value that is not known stops crossing, as a halt does."""
    value = message.get(tags.SECURITY_TRADING_STATUS)
    if value is None or value in _NOTICES:
        return None
    return Status(time, from_wire(message[tags.SYMBOL]), _STATUSES.get(value, "suspended"))


def quote_subscription(id: str, symbol: str) -> Fields:
    top_of_book_in_full = [(tags.MARKET_DEPTH, 1), (tags.MD_UPDATE_TYPE, 0)]
    entries: Fields = [
        (tags.NO_MD_ENTRY_TYPES, len(_ENTRY_TYPES)),
        *((tags.MD_ENTRY_TYPE, kind) for kind in _ENTRY_TYPES),
    ]
    symbols = [(tags.NO_RELATED_SYM, "1"), (tags.SYMBOL, to_wire(symbol))]
    return [(tags.MD_REQ_ID, id), _SUBSCRIBE, *top_of_book_in_full, *entries, *symbols]


def status_subscription(id: str, symbol: str) -> Fields:
    return [(tags.SECURITY_STATUS_REQ_ID, id), (tags.SYMBOL, to_wire(symbol)), _SUBSCRIBE]
