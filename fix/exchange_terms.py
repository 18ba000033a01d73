"""The terms of an order that only an exchange can honour, such as an iceberg's or a stop's: by tag, as on the wire.

They are held in one spelling, whatever the client's version, and are written in that of the market's.
"""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import NamedTuple

from ..engine.rulebook.units import plain
from . import codes, dictionary, tags
from .fields import Declined, only_value
from .message import FIX42, FIX44, FIX50SP2, Message, read_time
from .order_fields import is_user_defined

Terms = Mapping[str, str]

MARKET_TO_LIMIT, FUNARI = "KI"
PRICED = frozenset((codes.LIMIT, FUNARI, *"47BS"))
UNPRICED = frozenset((codes.MARKET, MARKET_TO_LIMIT, *"35R"))
ORDER_TYPES = PRICED | UNPRICED | {codes.PEGGED, *"AJ"}
"""The values of OrdType that are taken: those that need a Price, those that have none, and those that may have one."""
TIMES_IN_FORCE = frozenset("1256789ABC")
LASTING = frozenset("16C")
"""The times in force under which an exchange may keep an order overnight."""
PEG_TYPES = {"L": "1", "M": "2", "O": "3", "P": "4", "R": "5", "W": "7", "a": "8"}
"""The PegPriceType of 5.0 that stands for each peg in ExecInst."""
INSTRUCTIONS = frozenset("069AEFIJKUZbdhiv").union(PEG_TYPES)
"""The values of ExecInst that are an exchange's to follow."""
VALUES = {
    version: {
        tags.ORD_TYPE: ORDER_TYPES.difference(order_types),
        tags.EXEC_INST: INSTRUCTIONS.difference(instructions) | {codes.ALL_OR_NONE},
        tags.TIME_IN_FORCE: dictionary.CHOICES_IN[version][tags.TIME_IN_FORCE],
    }
    for version, order_types, instructions in (
        (FIX42, "JKRS", "JKZabdhiv"),
        (FIX44, "5ABRS", "hiv"),
        (FIX50SP2, "", ""),
    )
}
"""Those of the values above that each version has."""

_STOP_PX, _EFFECTIVE_TIME, _EXPIRE_DATE, _PEG_PRICE_TYPE, _DISPLAY_QTY = "99", "168", "432", "1094", "1138"
_NO_SESSIONS, _SESSION, _SESSION_PART = _SESSION_GROUP = "386", "336", "625"
_AT_THE_CLOSE, _GOOD_TILL_DATE, _GOOD_FOR_TIME = "76A"
_ON_CLOSE = {codes.MARKET: "5", codes.LIMIT: "B"}
"""The OrdType with which 4.2 says what later versions say with a TimeInForce."""
_STOPS = "34RS"
_FOR_AN_AUCTION = frozenset("279B")
_PEG_LETTERS = {number: letter for letter, number in PEG_TYPES.items()}
_WHOLE, _PRICE, _NAME = r"[0-9]{1,15}(\.0{0,15})?", r"[0-9]{1,15}(\.[0-9]{0,15})?", r"[ -~]{1,64}"
_OFFSET, _TIME, _DATE = f"-?{_PRICE}", dictionary.FORMATS[tags.EXPIRE_TIME], "[0-9]{8}"


class _Field(NamedTuple):
    name: str
    pattern: str
    neutral: str | None = None
    """The value that asks for nothing."""
    needs: tuple[str, str] | None = None
    """A tag, and its values with which this field means something. An exchange might ignore it with any other."""


_FOR_A_PEG = tags.ORD_TYPE, codes.PEGGED
_SHOWN = {
    tags.MAX_FLOOR: _Field("MaxFloor", _WHOLE),
    tags.MAX_SHOW: _Field("MaxShow", _WHOLE),
    _DISPLAY_QTY: _Field("DisplayQty", _WHOLE),
}
_DISPLAY = _SHOWN | {
    "1082": _Field("SecondaryDisplayQty", _WHOLE),
    "1083": _Field("DisplayWhen", "[12]"),
    "1084": _Field("DisplayMethod", "[1-4]"),
    "1085": _Field("DisplayLowQty", _WHOLE),
    "1086": _Field("DisplayHighQty", _WHOLE),
    "1087": _Field("DisplayMinIncr", _WHOLE),
    "1088": _Field("RefreshQty", _WHOLE),
    "1091": _Field("PreTradeAnonymity", "[YN]", "N"),
    "1608": _Field("InitialDisplayQty", _WHOLE),
}
FIELDS = _DISPLAY | {
    _STOP_PX: _Field("StopPx", _PRICE, "0", (tags.ORD_TYPE, _STOPS + "J")),
    tags.EXPIRE_TIME: _Field("ExpireTime", _TIME, None, (tags.TIME_IN_FORCE, _GOOD_TILL_DATE)),
    _EXPIRE_DATE: _Field("ExpireDate", _DATE, None, (tags.TIME_IN_FORCE, _GOOD_TILL_DATE)),
    "1629": _Field("ExposureDuration", _WHOLE, None, (tags.TIME_IN_FORCE, _GOOD_FOR_TIME)),
    "1916": _Field("ExposureDurationUnit", "1?[0-5]", None, (tags.TIME_IN_FORCE, _GOOD_FOR_TIME)),
    _EFFECTIVE_TIME: _Field("EffectiveTime", _TIME),
    _NO_SESSIONS: _Field("NoTradingSessions", "[01]", "0"),
    _SESSION: _Field("TradingSessionID", _NAME, None, (_NO_SESSIONS, "1")),
    _SESSION_PART: _Field("TradingSessionSubID", _NAME, None, (_NO_SESSIONS, "1")),
    "1300": _Field("MarketSegmentID", _NAME),
    "211": _Field("PegOffsetValue", _OFFSET, "0", _FOR_A_PEG),
    "835": _Field("PegMoveType", "[01]", "0", _FOR_A_PEG),
    "836": _Field("PegOffsetType", "[0-3]", "0", _FOR_A_PEG),
    "837": _Field("PegLimitType", "[0-2]", "0", _FOR_A_PEG),
    "838": _Field("PegRoundDirection", "[12]", None, _FOR_A_PEG),
    "840": _Field("PegScope", "[1-4]", None, _FOR_A_PEG),
    _PEG_PRICE_TYPE: _Field("PegPriceType", "|".join(_PEG_LETTERS)),
    "544": _Field("CashMargin", "[1-3]", "1"),
    "1089": _Field("MatchIncrement", _WHOLE),
    "1090": _Field("MaxPriceLevels", _WHOLE),
    "1092": _Field("PriceProtectionScope", "[0-3]", "0"),
    "2362": _Field("SelfMatchPreventionID", _NAME),
    "2964": _Field("SelfMatchPreventionInstruction", "[1-3]"),
    # The user-defined tags that exchanges took for those two before FIX had them.
    "7928": _Field("SelfMatchPreventionID", _NAME),
    "8000": _Field("SelfMatchPreventionInstruction", _NAME),
}
_NAMES = {tag: field.name for tag, field in FIELDS.items()} | {
    tags.ORD_TYPE: "OrdType",
    tags.TIME_IN_FORCE: "TimeInForce",
    tags.EXEC_INST: "ExecInst",
}
_NEUTRAL = {tag: (field.neutral,) for tag, field in FIELDS.items()} | {
    tags.ORD_TYPE: (codes.MARKET, codes.LIMIT),
    tags.TIME_IN_FORCE: (codes.DAY, codes.IMMEDIATE, codes.FILL_OR_KILL),
    tags.EXEC_INST: ("",),
}
_IN_REPORTS = (_STOP_PX, tags.MAX_FLOOR, tags.MAX_SHOW, tags.EXPIRE_TIME, _EFFECTIVE_TIME, "211", _EXPIRE_DATE)
"""Those that an ExecutionReport of every version can repeat."""


def stated(message: Message, read: Collection[str]) -> dict[str, str]:
    """What a message says of each term, neutral or not. `read` are the tags of `FIELDS` that have no other meaning."""
    given = message.fields
    terms = {tag: _value(message, tag) for tag in given if tag in read}
    terms |= {tag: given[tag] for tag in (tags.ORD_TYPE, tags.TIME_IN_FORCE) if tag in given}
    if tags.EXEC_INST in given or _PEG_PRICE_TYPE in terms:
        letters = given.get(tags.EXEC_INST, "") + _PEG_LETTERS.get(terms.pop(_PEG_PRICE_TYPE, ""), "")
        terms[tags.EXEC_INST] = " ".join(sorted(INSTRUCTIONS.intersection(letters)))
    if terms.get(tags.ORD_TYPE) in ("A", *_ON_CLOSE.values()):
        if terms.get(tags.TIME_IN_FORCE, codes.DAY) not in (codes.DAY, _AT_THE_CLOSE):
            raise Declined("an order on close can have no other TimeInForce")
        is_limit = Decimal(given.get(tags.PRICE, 0))
        terms |= {tags.ORD_TYPE: codes.LIMIT if is_limit else codes.MARKET, tags.TIME_IN_FORCE: _AT_THE_CLOSE}
    return terms


def asked(terms: Terms, qty: int, is_dark: bool) -> dict[str, str]:
    """Leaves out the terms that ask for nothing. A dark order is shown to nobody, which honours any limit on that."""
    return {
        tag: value
        for tag, value in terms.items()
        if not (value in _NEUTRAL[tag] or (is_dark and tag in _DISPLAY) or (tag in _SHOWN and int(value) >= qty))
    }


def check(terms: Terms) -> None:
    """Refuses a new order's terms if they do not make sense together."""
    for tag in terms:
        if (needs := FIELDS[tag].needs if tag in FIELDS else None) and terms.get(needs[0], "?") not in needs[1]:
            raise Declined(f"{name(tag)} needs {name(needs[0])} to be {' or '.join(needs[1])}")
    if terms.get(tags.ORD_TYPE, "?") in _STOPS and _STOP_PX not in terms:
        raise Declined(f"a stop order needs {name(_STOP_PX)}")
    if terms.get(tags.TIME_IN_FORCE) == _GOOD_TILL_DATE and not terms.keys() & {tags.EXPIRE_TIME, _EXPIRE_DATE}:
        raise Declined(f"an order that is good till a date needs {name(_EXPIRE_DATE)} or {name(tags.EXPIRE_TIME)}")
    if terms.get(_DISPLAY_QTY, terms.get(tags.MAX_FLOOR)) != terms.get(tags.MAX_FLOOR, terms.get(_DISPLAY_QTY)):
        raise Declined(f"{name(_DISPLAY_QTY)} and {name(tags.MAX_FLOOR)} differ")
    if len(pegs_of(terms)) != (terms.get(tags.ORD_TYPE) == codes.PEGGED):
        raise Declined("OrdType P needs one peg, in ExecInst or PegPriceType, and no other OrdType can have one")


def pegs_of(terms: Terms) -> list[str]:
    return [letter for letter in terms.get(tags.EXEC_INST, "") if letter in PEG_TYPES]


def name(tag: str) -> str:
    return f"{_NAMES[tag]} ({tag})"


def echoed(terms: Terms) -> list[tuple[str, str]]:
    return [(tag, terms[tag]) for tag in _IN_REPORTS if tag in terms]


def missing_in(version: str, terms: Terms) -> str | None:
    """Names a term that a version cannot carry, and that its market might therefore ignore."""
    for tag, value in written(version, terms).items():
        if tag in VALUES[version]:
            if not VALUES[version][tag].issuperset(value.split()):
                return f"{name(tag)} {value}"
        elif version != FIX50SP2 and int(tag) > dictionary.HIGHEST_TAG[version] and not is_user_defined(tag):
            return name(tag)
    return None


def written(version: str, terms: Terms, qty: int | None = None) -> dict[str, str]:
    """An order's terms as a version spells them. None shows more than `qty`, which an exchange would refuse."""
    fields = {tag: str(min(int(value), qty)) if qty and tag in _SHOWN else value for tag, value in terms.items()}
    fields |= {tag: fields.pop(tag) for tag in _SESSION_GROUP if tag in fields}
    if version != FIX50SP2 and _DISPLAY_QTY in fields:
        fields[tags.MAX_FLOOR] = fields.pop(_DISPLAY_QTY)
    if version == FIX50SP2 and (pegs := pegs_of(fields)):
        fields[_PEG_PRICE_TYPE] = PEG_TYPES[pegs[0]]
        fields[tags.EXEC_INST] = " ".join(fields[tags.EXEC_INST].replace(pegs[0], "").split())
    kind = fields.get(tags.ORD_TYPE, codes.MARKET)
    if version == FIX42 and fields.get(tags.TIME_IN_FORCE) == _AT_THE_CLOSE and kind in _ON_CLOSE:
        fields |= {tags.ORD_TYPE: _ON_CLOSE[kind], tags.TIME_IN_FORCE: codes.DAY}
    return fields


def works_at_once(order: Message) -> bool:
    """Whether a routed order trades on arrival as a plain limit or market order would."""
    return (
        order[tags.ORD_TYPE] in (codes.MARKET, codes.LIMIT, FUNARI)
        and order.get(tags.TIME_IN_FORCE) not in _FOR_AN_AUCTION
        and order.get(tags.EXEC_INST) in (None, codes.ALL_OR_NONE)
        and order.fields.keys().isdisjoint((_EFFECTIVE_TIME, _SESSION))
    )


def _value(message: Message, tag: str) -> str:
    value, pattern = only_value(message, tag), FIELDS[tag].pattern
    is_date = pattern == _DATE and value is not None
    if value is None or not re.fullmatch(pattern, value) or (is_date and read_time(f"{value}-00:00:00") is None):
        raise Declined(f"{name(tag)} is given more than once, or has a value that is not supported")
    return plain(Decimal(value)) if pattern in (_WHOLE, _PRICE, _OFFSET) else value
