"""Says whether an entry's price counts: a bid or an offer that is firm, and a regular trade of today."""

from datetime import datetime, timedelta

from . import market_fields as fields
from . import tags
from .dictionary import set_of
from .market_depth import Level, number
from .market_fields import Entry
from .market_names import Unreadable, is_continuous
from .message import FIX50SP2, Message, read_time

_FIRM = set_of("A C D E F G H J K L M N W c d e f n p q r x Y 4")
_NOT_FIRM = set_of("B I O P Q R S T U V X Z a b g h i j k l m o s t u v w y z 0 1 2 3 5 6 7")
"""Values of QuoteCondition. These are closed, indicative, halted, in an auction, out of sequence, or no quote."""
_ALL_OR_NONE = "G"
_REGULAR_TRADES = set_of("E K R U V X Y Z b g v w AG AJ AN AO AP AQ AU AW AX AY 1 2")
_CANCELLED_TRADES = set_of("0 h i j l n p q s t")
"""Values of TradeCondition. A trade with any other, such as a late or an average price, does not set a price."""
_REGULAR_TYPES = set_of("0 56")
_OF_TODAY, _OF_THE_DAY_BEFORE = set_of("0 1"), "4"
_DAY = timedelta(days=1).total_seconds()


class Conditions:
    """For the entries of one message. Its today is the venue's or, since `--clock` may shift that, the sender's."""

    def __init__(self, message: Message, time: datetime) -> None:
        self._message, self._time = message, time
        self.is_fix50 = message.get(tags.BEGIN_STRING) == FIX50SP2

    def check_day(self, entry: Entry) -> None:
        if (day := entry.get(tags.TRADE_DATE)) and all(f"{each:%Y%m%d}" != day for each in self._times()):
            raise Unreadable(f"its TradeDate is {day}")

    def level(self, entry: Entry) -> Level:
        firm = fields.PLAIN.issuperset(entry) or self._is_firm(entry)
        firm = firm and (tags.MD_ENTRY_SIZE not in entry or bool(number(entry[tags.MD_ENTRY_SIZE])))
        if firm and tags.MD_ENTRY_PX not in entry:
            raise Unreadable("an entry has no MDEntryPx")
        price = number(entry.get(tags.MD_ENTRY_PX, "0")) or None
        return Level(entry, entry.get(tags.MD_ENTRY_ID), price, firm and price is not None)

    def sets_day_price(self, entry: Entry, is_close: bool) -> bool:
        if fields.PLAIN.issuperset(entry):
            return True
        flags = set(entry.get(fields.OPEN_CLOSE_SETTL_FLAG, "").split()) - _OF_TODAY
        return (
            (flags <= {_OF_THE_DAY_BEFORE} if is_close else not flags and self.is_of_today(entry))
            and _REGULAR_TRADES.union(("BD",) if is_close else ()).issuperset(
                entry.get(fields.TRADE_CONDITION, "").split()
            )
            and entry.get(fields.TRD_TYPE, "0") in _REGULAR_TYPES
            and fields.TRADE_PRICE_CONDITION not in entry
            and _NOT_FIRM.isdisjoint(entry.get(tags.QUOTE_CONDITION, "").split())
        )

    def _is_firm(self, entry: Entry) -> bool:
        conditions = set(entry.get(tags.QUOTE_CONDITION, "").split()) - _FIRM
        if unknown := conditions - _NOT_FIRM:
            raise Unreadable(f"its QuoteCondition is {min(unknown)}")
        if not self.is_of_today(entry):
            raise Unreadable(f"a bid or an offer is dated {entry[fields.MD_ENTRY_DATE]}")
        expiry = read_time(entry.get(tags.EXPIRE_TIME, ""))
        return not (
            conditions
            or fields.differs(entry, fields.FIRM)
            or _ALL_OR_NONE in entry.get(tags.EXEC_INST, "").split()
            or number(entry.get(tags.MIN_QTY, "0")) > 1
            or (expiry and expiry <= self._times()[-1].timestamp())
        ) and is_continuous(entry, self.is_fix50)

    def is_of_today(self, entry: Entry) -> bool:
        """MDEntryDate and MDEntryTime are in UTC. A date alone is of today if any part of it is."""
        if fields.MD_ENTRY_DATE not in entry:
            return True
        first, last = _span(entry)
        midnights = (each.replace(hour=0, minute=0, second=0, microsecond=0).timestamp() for each in self._times())
        return any(midnight <= last and first < midnight + _DAY for midnight in midnights)

    def is_within(self, entry: Entry, age: timedelta) -> bool:
        """Whether an entry with an MDEntryDate may be no older than that."""
        first, last = _span(entry)
        return any((now - age).timestamp() <= last and first <= (now + age).timestamp() for now in self._times())

    def _times(self) -> list[datetime]:
        sent = read_time(self._message.get(tags.SENDING_TIME, ""))
        return [self._time, *([datetime.fromtimestamp(sent, self._time.tzinfo)] if sent else [])]


def _span(entry: Entry) -> tuple[float, float]:
    """The earliest and the latest time that an entry's date and time can mean."""
    day = entry[fields.MD_ENTRY_DATE]
    first, last = (read_time(f"{day}-{entry.get(fields.MD_ENTRY_TIME, each)}") for each in ("00:00:00", "23:59:59"))
    if first is None or last is None:
        raise Unreadable("its MDEntryDate or MDEntryTime cannot be read")
    return first, last


def cancels_a_trade(entry: Entry) -> bool:
    return not _CANCELLED_TRADES.isdisjoint(entry.get(fields.TRADE_CONDITION, "").split())
