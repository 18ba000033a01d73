"""Values of ExecType and OrdStatus, which share most of their letters, and of the reasons for a refusal."""

from typing import Literal

NEW = "0"
PARTLY_FILLED = "1"
FILLED = "2"
DONE_FOR_DAY = "3"
CANCELLED = "4"
REPLACED = "5"
PENDING_CANCEL = "6"
STOPPED = "7"
REJECTED = "8"
SUSPENDED = "9"
PENDING_NEW = "A"
CALCULATED = "B"
EXPIRED = "C"
RESTATED = "D"
PENDING_REPLACE = "E"
TRADE = "F"
TRADE_CORRECTED = "G"
TRADE_CANCELLED = "H"
STATUS = "I"

# OrdRejReason and CxlRejReason
TOO_LATE = 0
UNKNOWN_SYMBOL = UNKNOWN_ORIGINAL = 1
VENUE_DECLINES_CHANGE = 2
ALREADY_PENDING = 3
UNKNOWN_ORDER = 5
DUPLICATE = 6
STALE = 8
VENUE_DECLINES_ORDER = 0

BUY, SELL, SHORT, SHORT_EXEMPT = "1256"
SIDES: dict[str, Literal["buy", "sell", "short"]] = {BUY: "buy", SELL: "sell", SHORT: "short", SHORT_EXEMPT: "short"}
MARKET, LIMIT, PEGGED = "12P"
DAY, IMMEDIATE, FILL_OR_KILL = "034"
ALL_OR_NONE = "G"
PEGS = {"midpoint": "M", "near_touch": "R", "far_touch": "P"}
"""The ExecInst of each peg."""
ADDED_LIQUIDITY, REMOVED_LIQUIDITY = "12"
NEW_TRANSACTION, CANCEL_TRANSACTION, CORRECT_TRANSACTION, STATUS_TRANSACTION = "0123"
"""Values of ExecTransType. The first three are those of TradeReportTransType too."""

AGENCY = {47: frozenset("ABFHIJKMNUWY"), 528: frozenset("AIW"), 204: frozenset("0")}
"""The values of Rule80A, OrderCapacity and CustomerOrFirm that are for a customer. Any other is principal."""

NO_ORDER = "NONE"
