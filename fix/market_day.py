"""The prices of the day that one source has given for one symbol."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal

from ..engine.rulebook.market import FACTS
from . import tags
from .market_close import AfterClose, is_of_a_session, is_previous, is_todays
from .market_conditions import Conditions, cancels_a_trade
from .market_depth import DELETE, NEW, number
from .market_fields import Entry
from .market_names import Unreadable

ENTRY_TYPES = {fact.fix_entry: name for name, fact in FACTS.items() if fact.fix_entry}
DAY_TYPES = ENTRY_TYPES | {"e": "previous_close"}
"""FIX 5.0 has a second type for the previous close, which is read and not asked for."""
_RANGE = {"low", "high"}


@dataclass(slots=True)
class DayPrices:
    prices: dict[str, tuple[Decimal, str | None]] = field(default_factory=dict)
    """Each with its MDEntryID."""
    withdrawn: set[str] = field(default_factory=set)
    """Those that the source has taken back, and has yet to replace."""
    changed: set[str] = field(default_factory=set)
    earlier_closes: dict[Decimal, bool] = field(default_factory=dict)
    """Those that came before ordinary trading ended, each with whether it was always marked as an earlier day's."""

    def take(self, action: str, entry: Entry, conditions: Conditions, after: Callable[[], AfterClose | None]) -> None:
        name = DAY_TYPES[entry[tags.MD_ENTRY_TYPE]]
        stated = number(entry[tags.MD_ENTRY_PX]) if tags.MD_ENTRY_PX in entry else None
        is_close = name == "previous_close"
        marked, ended = is_close and is_previous(entry, conditions), after() if is_close else None
        if ended and not marked:
            name = "close"
            # The engine's outlasts a restart, and the market may still correct it.
            if ended.close:
                self.prices.setdefault(name, (ended.close, None))
        price, old_id = self.prices.get(name, (None, None))
        id = entry.get(tags.MD_ENTRY_REF_ID) or entry.get(tags.MD_ENTRY_ID)
        of_an_earlier = action != NEW and id and old_id and id != old_id
        if action == DELETE or cancels_a_trade(entry):
            # A cancelled trade may have set the high or the low as well.
            if name == "last":
                self.withdrawn.update(each for each in _RANGE & self.prices.keys() if self.prices[each][0] == stated)
            if price and not of_an_earlier and stated in (None, price) and not (ended and marked):
                self.withdrawn.add(name)
            return
        if (of_an_earlier and name == "last") or not conditions.sets_day_price(entry, is_close):
            return
        if stated is None and action == NEW:
            raise Unreadable("an entry has no MDEntryPx")
        if not stated:
            return
        if is_close and not ended:
            self.earlier_closes[stated] = marked and self.earlier_closes.get(stated, True)
            if price and not marked and is_of_a_session(entry):
                return
        elif ended and name == "close" and stated != price:
            previous = self.prices.get("previous_close", (ended.previous_close,))[0]
            if not is_todays(entry, stated, conditions, ended._replace(previous_close=previous), self.earlier_closes):
                # It may correct the close that is known.
                self.withdrawn.update([name] if price else [])
                return
        self.prices[name] = stated, entry.get(tags.MD_ENTRY_ID)
        self.withdrawn.discard(name)
        self.changed.add(name)

    def news(self) -> dict[str, Decimal]:
        """Takes the prices that have changed. The low and the high go together, or not at all."""
        names, self.changed = self.changed, set()
        names = names | _RANGE if names & _RANGE and self.prices.keys() >= _RANGE else names - _RANGE
        return {name: self.prices[name][0] for name in names}
