"""The prices of the day that one source has given for one symbol."""

from dataclasses import dataclass, field
from decimal import Decimal

from ..engine.rulebook.market import FACTS
from . import tags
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

    def take(self, action: str, entry: Entry, conditions: Conditions) -> None:
        name = DAY_TYPES[entry[tags.MD_ENTRY_TYPE]]
        stated = number(entry[tags.MD_ENTRY_PX]) if tags.MD_ENTRY_PX in entry else None
        price, old_id = self.prices.get(name, (None, None))
        id = entry.get(tags.MD_ENTRY_REF_ID) or entry.get(tags.MD_ENTRY_ID)
        of_an_earlier = action != NEW and id and old_id and id != old_id
        if action == DELETE or cancels_a_trade(entry):
            # A cancelled trade may have set the high or the low as well.
            if name == "last":
                self.withdrawn.update(each for each in _RANGE & self.prices.keys() if self.prices[each][0] == stated)
            if price and not of_an_earlier and stated in (None, price):
                self.withdrawn.add(name)
            return
        if (of_an_earlier and name == "last") or not conditions.sets_day_price(entry, name == "previous_close"):
            return
        if stated is None and action == NEW:
            raise Unreadable("an entry has no MDEntryPx")
        if stated:
            self.prices[name] = stated, entry.get(tags.MD_ENTRY_ID)
            self.withdrawn.discard(name)
            self.changed.add(name)

    def news(self) -> dict[str, Decimal]:
        """Takes the prices that have changed. The low and the high go together, or not at all."""
        names, self.changed = self.changed, set()
        names = names | _RANGE if names & _RANGE and self.prices.keys() >= _RANGE else names - _RANGE
        return {name: self.prices[name][0] for name in names}
