"""One source's book for one symbol: the levels of each side, for each exchange that it quotes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from functools import lru_cache

from . import market_fields as fields
from . import tags
from .market_fields import Entry
from .market_names import Unreadable
from .message import read_whole

BID, OFFER = SIDES = "0", "1"
NEW, CHANGE, DELETE, OVERLAY = ACTIONS = "0", "1", "2", "5"


@dataclass(slots=True)
class Level:
    entry: Entry
    id: str | None
    price: Decimal | None
    firm: bool
    """A level that is not firm keeps its place, and prices nothing."""
    sunk: int = 0
    """The lowest rank that it has had since the feed last spoke of it, or 0 if that was in this message."""


@dataclass(slots=True)
class Depth:
    """How many levels a side the feed shows. It says nothing of a level that is pushed beyond them."""

    several: bool = False
    """If not, each update replaces the top of the book."""
    stated: int | None = None
    """MarketDepth, where 0 is no limit."""
    unknown: bool | None = None
    """Whether every snapshot has been empty, and so has not shown which it is. None before the first."""
    proven: int = 1
    """The lowest rank at which the feed has shown a level."""


@dataclass(slots=True, eq=False)
class Ladder:
    """The levels of one side, best first."""

    is_bid: bool
    depth: Depth
    levels: list[Level] = field(default_factory=list)
    ranked: bool = False
    """Whether levels come without ids or with positions, as they do where the depth may be limited."""
    settled: bool = True

    def fill(self, levels: list[Level]) -> None:
        """Takes the levels of a snapshot, in any order."""
        positions = [position_of(level.entry) or 0 for level in levels if not fields.POSITION.isdisjoint(level.entry)]
        if positions and max(positions) > len(levels):
            raise Unreadable("a snapshot leaves out a level")
        self.levels, self.ranked, self.settled = levels, bool(positions) or not levels[0].id, False
        if len(levels) > 1:
            self.depth.several = True
            if len(set(positions)) == len(levels):
                self.levels = [level for _, level in sorted(zip(positions, levels, strict=True))]
            else:
                levels.sort(key=lambda level: self._key(level.price))

    def take(self, action: str, entry: Entry) -> Level | None:
        """Removes and returns the level that an update changes or deletes, if there is one."""
        id = (
            entry.get(tags.MD_ENTRY_ID)
            if action == NEW
            else entry.get(tags.MD_ENTRY_REF_ID) or entry.get(tags.MD_ENTRY_ID)
        )
        position = position_of(entry)
        self.depth.several |= (position or 0) > 1
        self.ranked, self.settled = self.ranked or bool(position or not id), False
        place = self._place(action, id, position, entry)
        return None if place is None else self.levels.pop(place)

    def put(self, level: Level) -> None:
        levels, position, key = self.levels, position_of(level.entry), self._key(level.price)
        if position and level.price:
            # What was out of sight and would now rank above this level has gone meanwhile.
            levels[position - 1 :] = [
                each
                for each in levels[position - 1 :]
                if self._is_sure(each) or self._key(each.price) > key or (each.id and each.price == level.price)
            ]
        if position and not (level.id and level.price):
            levels.insert(position - 1, level)
        else:
            levels.insert(
                next((place for place, each in enumerate(levels) if self._key(each.price) > key), len(levels)), level
            )
        self.depth.several |= len(levels) > 1
        # Positions count what is in sight after each entry. Prices are taken to do so only after each message.
        if position:
            self._trim()

    def settle(self) -> None:
        """Ends a message: checks the order of the levels, and notes which have been pushed out of sight."""
        depth, levels, self.settled = self.depth, self.levels, True
        if len(levels) == 1:
            levels[0].sunk = levels[0].sunk or 1
            return
        prices = [level.price for level in levels if level.price]
        if prices != sorted(prices, reverse=self.is_bid):
            raise Unreadable("its levels are not in the order of their prices")
        self._trim()
        unsure = 0
        for rank, level in zip(self._ranks(), levels, strict=True):
            unsure += level.sunk > depth.proven and not self._is_sure(level)
            if level.sunk:
                level.sunk = rank if rank > level.sunk else level.sunk
            else:
                level.sunk = rank - unsure or 1
                depth.proven = level.sunk if level.sunk > depth.proven else depth.proven

    def best(self) -> Decimal | None:
        for level in self.levels:
            if not self._is_sure(level):
                raise Unreadable("its best level was pushed out of the feed's depth, and may have gone since")
            if level.firm:
                return level.price
        return None

    def _ranks(self) -> Iterator[int]:
        """Orders at one price are one level."""
        rank, price = 0, None
        for level in self.levels:
            rank += not (level.id and price and level.price == price)
            price = level.price
            yield rank

    def _trim(self) -> None:
        if (stated := self.depth.stated) and len(self.levels) > stated:
            del self.levels[sum(rank <= stated for rank in self._ranks()) :]

    def _is_sure(self, level: Level) -> bool:
        return level.sunk <= self.depth.proven or self.depth.stated is not None or not self.ranked

    def _key(self, price: Decimal | None) -> Decimal:
        """Sorts the best first, and a level with no price before that, as a market order is."""
        return Decimal("-Infinity") if not price else price.copy_negate() if self.is_bid else price

    def _place(self, action: str, id: str | None, position: int | None, entry: Entry) -> int | None:
        levels, price = self.levels, number(entry[tags.MD_ENTRY_PX]) if tags.MD_ENTRY_PX in entry else None
        if id and (found := [place for place, level in enumerate(levels) if level.id == id]):
            return found[0]
        if (owner := entry.get(fields.MD_ENTRY_ORIGINATOR)) and not (id or position):
            # Each market maker has one quote a side.
            found = [
                place for place, level in enumerate(levels) if level.entry.get(fields.MD_ENTRY_ORIGINATOR) == owner
            ]
            if len(found) == 1 or (not found and action == NEW):
                return found[0] if found else None
        named = bool(id and levels) and all(level.id for level in levels)
        if not (self.depth.several or named):
            if action == NEW and levels and price and not position and self.depth.stated is None:
                again = not levels[0].sunk and price != levels[0].price
                if again and self.depth.unknown is not False:
                    # One message that gives a side twice shows depth, where no snapshot has spoken against that.
                    return None
                if (again or self.depth.unknown) and self._key(price) > self._key(levels[0].price):
                    raise Unreadable("a new level may replace the best, or may stand behind it")
            # A delete may follow the update that has already replaced its price.
            return 0 if levels and (action != DELETE or price in (None, levels[0].price)) else None
        if action == DELETE and (named or (position or 0) > (self.depth.stated or position or 0)):
            return None
        if position:
            if position <= len(levels) + 1 and (action == NEW or (action == OVERLAY and position > len(levels))):
                return None
            if position <= len(levels) and (action != DELETE or price in (None, levels[position - 1].price)):
                return position - 1
        else:
            found = [place for place, level in enumerate(levels) if level.price == price and not (id and level.id)]
            if price and len(found) == 1 and not (id and action == NEW):
                return found[0]
            if action == NEW:
                return None
            if action == CHANGE and len(levels) == 1 and not named:
                return 0
        raise Unreadable("an entry changes a level that the book does not have")


@dataclass(slots=True)
class SourceBook:
    depth: Depth
    missing: set[str]
    """The sides, and the exchanges of a shared book, that have not been stated since updates were missed."""
    ladders: dict[tuple[str, str], Ladder] = field(default_factory=dict)
    """By side and exchange."""
    merged: bool = False
    """Whether positions count through all the exchanges, so that a side is one ladder."""
    shared: bool = False
    exchange: str = ""
    """Whether it has held several exchanges, and if not, which it holds."""
    sequence: int | None = None
    """The last RptSeq."""

    def ladder(self, side: str, exchange: str) -> Ladder:
        key = side, "" if self.merged else exchange
        if key not in self.ladders:
            self.shared |= bool(self.ladders) and key[1] != self.exchange
            self.exchange = key[1]
            self.ladders[key] = Ladder(side == BID, self.depth)
        return self.ladders[key]

    def best(self, side: str) -> Decimal | None:
        if not self.shared:
            ladder = self.ladders.get((side, self.exchange))
            return ladder.best() if ladder else None
        prices = [price for key, ladder in self.ladders.items() if key[0] == side and (price := ladder.best())]
        return (max if side == BID else min)(prices, default=None)

    def levels(self) -> list[Level]:
        return [level for ladder in self.ladders.values() for level in ladder.levels]

    def forget(self) -> None:
        self.missing |= {*SIDES, *(f"of {exchange}" for _, exchange in self.ladders if self.shared)}
        self.ladders, self.sequence = {}, None


def position_of(entry: Entry) -> int | None:
    """MDPriceLevel, or else MDEntryPositionNo. Beside the first, the second is an order's place within its level."""
    if (text := entry.get(tags.MD_PRICE_LEVEL) or entry.get(tags.MD_ENTRY_POSITION_NO)) is None:
        return None
    if not (position := read_whole(text)):
        raise Unreadable(f"a position is {text}, and the first is 1")
    return position


@lru_cache(maxsize=4096)
def number(text: str) -> Decimal:
    try:
        if (found := Decimal(text)).is_finite() and found >= 0:
            return found
    except InvalidOperation:
        pass
    raise Unreadable("a price or a size is not a positive number")
