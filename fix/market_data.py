"""Writes the requests for quotes, prices of the day and statuses."""

from . import tags
from .market_day import ENTRY_TYPES
from .market_depth import SIDES
from .message import Fields, to_wire

_ENTRY_TYPES = (*SIDES, *sorted(ENTRY_TYPES))


def session_status_request(id: str) -> Fields:
    return [(tags.TRAD_SES_REQ_ID, id), (tags.SUBSCRIPTION_REQUEST_TYPE, 0)]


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
