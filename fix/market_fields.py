"""What the venue does with each field of W, X, f and h in FIX 4.2, 4.4 and 5.0 SP2.

A standard field is read, harmless, held to some values, or doubted here. Any other describes a derivative, a debt or a
financing, and so puts a share in doubt. A user-defined field means nothing unless the policy gives it a meaning.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from ..engine.events import MarketAttributes, Quote, Range, Status
from . import dictionary, msg_types, tags
from .dictionary import set_of
from .message import Message, read_whole

MarketData = Quote | Range | Status | MarketAttributes
QUOTE, DAY_PRICES, CLOSE, STATUS, ATTRIBUTE = "quote", "day prices", "closing price", "status", "attribute"
"""What a doubt about a symbol may be about. An attribute's name follows."""

Entry = dict[str, str]
"""The fields of a message or of one of its entries, less the harmless ones."""

PRODUCT, MARKET_ID, MARKET_SEGMENT_ID = "460", "1301", "1300"
NO_MD_ENTRIES, MD_ENTRY_DATE, MD_ENTRY_TIME, MD_MKT, MD_ENTRY_ORIGINATOR = "268", "272", "273", "275", "282"
TRADE_CONDITION, OPEN_CLOSE_SETTL_FLAG, TRD_TYPE, TRADE_PRICE_CONDITION = "277", "286", "828", "1839"
TRADING_SESSION_SUB_ID, TRAD_SES_METHOD, MD_BOOK_TYPE, MD_SUB_BOOK_TYPE = "625", "338", "1021", "1173"
MD_SECURITY_TRADING_STATUS, SECURITY_TRADING_EVENT, PRICE_LIMIT_TYPE = "1682", "1174", "1306"
RPT_SEQ, APPL_ID, APPL_SEQ_NUM, APPL_LAST_SEQ_NUM, APPL_RESEND_FLAG = "83", "1180", "1181", "1350", "1352"
APPL_QUEUE_RESOLUTION = "814"
POST_TRADING = "5"
"""The TradingSessionSubID of the time after the close."""

CONTRACT = set_of("200 201 202 205 206 541 555")
"""A maturity, a strike or legs. With a share's symbol, they name a derivative of it."""
NAMING = CONTRACT | set_of("55 65 48 22 167 461 460 207")
"""What an entry that names no instrument takes from an earlier one."""
EXCHANGE, POSITION = set_of("207 1301"), set_of("290 1023")
PLAIN = POSITION | set_of("55 262 269 270 271 278 279")
"""An entry with no other field needs no further check."""
ONE_BOOK = set_of("207 1301 1300 1021 1022 1683 1500")
"""The exchange, segment, book, feed and stream. Two values for one symbol are two books, and either may be meant."""

READ = NAMING | ONE_BOOK | set_of(
    "262 264 268 269 270 271 278 279 280 290 1023 275 282 "  # An entry and its place.
    "15 120 75 272 273 126 336 625 338 1173 "  # Its currency, day and session.
    "276 18 110 277 286 828 1839 "  # Whether its price counts.
    "326 1682 1174 340 1306 "  # Statuses, and the unit of price limits.
    "83 1180 1181 1350 1352 814"  # Signs that messages are missing or repeated.
)  # fmt: skip

HARMLESS = set_of(
    "324 335 325 963 911 1187 715 813 215 216 217 58 354 355 "  # References and remarks.
    "60 779 483 2445 2116 341 342 343 344 345 59 432 "  # When something happened or is expected to.
    "454 455 456 106 348 349 107 350 351 2737 2714 2715 2716 2891 762 1227 1151 255 225 470 471 472 543 "  # Names.
    "1184 1185 1186 2962 969 1146 1787 2576 2144 2145 970 971 2575 2897 2899 "  # Terms that the policy has.
    "870 871 872 864 865 866 867 868 1145 1826 1827 2340 1578 1579 292 2746 2747 2748 "  # Remarks and events.
    "1018 1019 1050 1051 1052 1053 1054 2378 1647 1648 1649 1650 1651 1652 1653 2413 2414 2415 2417 "  # Related.
    "283 284 288 289 528 1048 546 453 448 447 452 2376 802 523 803 2446 "  # Who quoted or traded.
    "37 198 299 1003 1851 654 285 1855 1856 1857 1858 1859 1860 2103 "  # Their references.
    "346 2449 2450 1177 1178 1179 387 1020 330 331 274 451 811 1175 1176 "  # Volumes and statistics.
    "31 332 333 1025 730 731 2451 1143 1148 1149 1150 "  # Indications, settlement prices and limits.
    "2580 2581 2582 2583 2584 2585 2586 2587 2588 2589 2590 2591 2592 2528 1188 1190 1592 "  # Clearing's inputs.
    "829 855 2896 574 570 1115 1390 1934 2373 2405 2667 2961 2963 2668 2669 2670 1838 "  # How a trade was reported.
    "327 328 329 1684 1655 2447 2448 567 1368 1785"  # Why the status is what it is.
)

NEUTRAL = {
    "231": ("ContractMultiplier", set_of("0 1")),
    "228": ("Factor", set_of("0 1")),
    "223": ("CouponRate", set_of("0")),
    "291": ("FinancialStatus", set_of("1 2")),
    "334": ("Adjustment", set_of("3")),
    "339": ("TradSesMode", set_of("3")),
    "423": ("PriceType", set_of("2")),
    "965": ("SecurityStatus", set_of("1")),
    "1687": ("ShortSaleRestriction", set_of("1")),
    "2705": ("MarketCondition", set_of("0 1")),
}
"""Each field's name, and the values that change nothing. Any other puts the instrument in doubt."""

FIRM = {"40": set_of("2"), "1070": set_of("1 4")}
"""The values of OrdType and MDQuoteType with which anyone can trade at a level. Any other only keeps its place."""
REGULAR = {"1093": set_of("2 4"), "1024": set_of("0 3 8"), "63": set_of("0"), "287": set_of("0"), "819": set_of("0")}
"""The lots, origins and settlement of the regular market. An entry with any other is left aside."""

DOUBTED = set_of(
    "64 1629 1916 "  # A settlement date or a lifetime of its own.
    "2709 2710 235 236 696 697 698 701 218 220 221 222 662 663 699 761 2950 "  # A yield, or a spread over a curve.
    "1026 1027 1445 1446 1447 1448 2412 2796"  # An exchange rate.
)
"""These change what a price means, whatever the instrument."""

IN_SNAPSHOT_ENTRY = DOUBTED.union(FIRM, REGULAR) | set_of(
    "269 270 271 278 290 1023 275 282 15 120 272 273 126 336 625 276 18 110 277 286 828 1839 326 1306 83 423 2705"
)
"""Any other field of a W is the message's, even after the last entry."""
IN_UPDATE_MESSAGE = set_of("262 268 75 1021 1022 1683 1300 1301 1180 1181 1350 1352 814")
"""Any other field of an X that follows an MDUpdateAction is that entry's."""

_FIRST_TAGS = {msg_types.MARKET_DATA: tags.MD_ENTRY_TYPE, msg_types.MARKET_DATA_INCREMENT: tags.MD_UPDATE_ACTION}
_SKIPPED = HARMLESS | dictionary.HEADER | dictionary.TRAILER
_ONCE = READ.union(NEUTRAL, FIRM, REGULAR)
_USER_DEFINED = range(5000, 40_000)
_MOST_FIELDS_REMEMBERED = 400
_Places = tuple[tuple[str, int], ...]


def subjects_of(event: MarketData) -> Iterable[str]:
    """What an event tells of its symbol, in the words of a doubt's `about`."""
    match event:
        case Quote():
            return (QUOTE,)
        case Range():
            return (DAY_PRICES, CLOSE) if event.close else (DAY_PRICES,)
        case Status():
            return (STATUS,)
    return [f"{ATTRIBUTE} {name}" for name in event.attributes]


class Parts(NamedTuple):
    common: Entry
    entries: list[Entry]
    problem: str | None
    """Why the entries cannot be told apart for certain."""


def split(message: Message, mapped: frozenset[str], ignored: frozenset[str]) -> Parts:
    """Cuts a message into its entries. The `mapped` tags are attributes, and the `ignored` are known to be harmless."""
    planner = _remembered_plan if len(message.layout) <= _MOST_FIELDS_REMEMBERED else _plan
    (shared, groups, problem), values = planner(message.kind, message.layout, mapped, ignored), message.values
    common = {tag: values[place] for tag, place in shared}
    count = common.pop(NO_MD_ENTRIES, None)
    if count is not None and read_whole(count) != len(groups):
        problem = f"NoMDEntries is {count}, and there are {len(groups)}"
    return Parts(common, [{tag: values[place] for tag, place in group} for group in groups], problem)


def _plan(
    kind: str, layout: tuple[str, ...], mapped: frozenset[str], ignored: frozenset[str]
) -> tuple[_Places, list[_Places], str | None]:
    shared: dict[str, int] = {}
    groups: list[dict[str, int]] = []
    problem = None
    for place, tag in enumerate(layout):
        if tag == _FIRST_TAGS.get(kind):
            groups.append({})
        elif tag not in mapped and (tag in _SKIPPED or tag in ignored or int(tag) in _USER_DEFINED):
            continue
        in_entry = tag in mapped or (
            tag in IN_SNAPSHOT_ENTRY if kind == msg_types.MARKET_DATA else tag not in IN_UPDATE_MESSAGE
        )
        fields = groups[-1] if groups and in_entry else shared
        if tag in fields and (tag in mapped or (tag in _ONCE and tag != TRADE_PRICE_CONDITION)):
            problem = f"it has tag {tag} twice"
        fields[tag] = place
    return tuple(shared.items()), [tuple(group.items()) for group in groups], problem


_remembered_plan = lru_cache(maxsize=256)(_plan)


def objection(entry: Entry, mapped: Mapping[str, str], is_contract: bool) -> str | None:
    """Why an entry's other fields put its instrument in doubt, if they do."""
    for tag in entry.keys() - READ:
        if tag in mapped or tag in FIRM or tag in REGULAR or (is_contract and tag == "231"):
            continue
        if tag in NEUTRAL:
            name, values = NEUTRAL[tag]
            if not values.issuperset(map(plain, entry[tag].split())):
                return f"its {name} ({tag}) is {entry[tag]}"
        elif tag in DOUBTED or not is_contract:
            return f"it has tag {tag}, which may change its meaning; if not, list that in `ignore_tags`"
    return None


def differs(entry: Entry, usual: Mapping[str, frozenset[str]]) -> bool:
    return any(entry[tag] not in usual[tag] for tag in entry.keys() & usual.keys())


def plain(number: str) -> str:
    return number.rstrip("0").removesuffix(".") if "." in number else number
