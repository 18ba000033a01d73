"""A market's true book of one symbol, and the shapes in which FIX feeds send one."""

from decimal import Decimal
from typing import NamedTuple

BID, OFFER = SIDES = "01"
_NEW, _CHANGE, _DELETE = "012"
_DEPTH = 3


class Level(NamedTuple):
    id: str
    price: Decimal
    firm: bool = True


class Book:
    """Levels come and go around the symbol's price. The best is first, and may not be firm."""

    def __init__(self, world, symbol, ids):
        self._world, self.symbol, self._ids = world, symbol, ids
        self.sides = {BID: [], OFFER: []}
        self.move()

    def best(self, side):
        return next((level for level in self.sides[side] if level.firm), None)

    @property
    def quote(self):
        return tuple(level and level.price for level in map(self.best, SIDES))

    def move(self):
        world, symbol = self._world, self.symbol
        empty = world.chance(0.06)
        for side, touch, away in ((BID, symbol.bid, -symbol.tick), (OFFER, symbol.ask, symbol.tick)):
            first = world.random.choice([0, 0, 0, 0, 1])
            behind = world.random.sample(range(2, 8), world.random.choice([0, 1, _DEPTH, _DEPTH, _DEPTH]))
            steps = [(step, True) for step in (first, *sorted(behind))]
            steps = [(first - 1, False)] * world.chance(0.15) + steps
            old = {level[1:]: level for level in self.sides[side]}
            terms = [] if empty else [(touch + step * away, firm) for step, firm in steps]
            self.sides[side] = [old.get(each) or Level(f"L{next(self._ids)}", *each) for each in terms]


class Entry(NamedTuple):
    """One entry of an incremental update, less the name of its instrument."""

    action: str
    before: str
    after: str = ""
    named: bool = True
    """If not, its MDEntryID or MDEntryRefID says which instrument it is for."""


def _terms(level):
    return f"270={level.price}|271=900" + ("" if level.firm else "|276=I")


class Top:
    """The best firm level of each side. An update replaces it."""

    def __init__(self, world, version, mic):
        self.world, self.version, self.mic = world, version, mic

    def shown(self, book, side):
        return [level for level in [book.best(side)] if level]

    def snapshot(self, side, levels):
        return [f"269={side}|{_terms(level)}" for level in levels]

    def update(self, side, old, new):
        if new and new != old:
            yield Entry(_CHANGE if old else _NEW, f"269={side}", _terms(new[0]))
        elif old and not new:
            yield Entry(_DELETE, f"269={side}")


class Consolidated(Top):
    """The top of the book, each entry with its exchange. Another exchange quotes too, and is never better."""

    def snapshot(self, side, levels):
        return [f"269={side}|{terms}" for level in levels for terms in (self._own(level), self._other(side, level))]

    def update(self, side, old, new):
        if new and new != old:
            for terms in (self._own(new[0]), self._other(side, new[0])):
                yield Entry(self.world.random.choice([_NEW, _CHANGE]) if old else _NEW, f"269={side}", terms)
        elif old and not new:
            for mic in (self.mic, "XOTH"):
                yield Entry(_DELETE, f"269={side}", f"275={mic}")

    def _own(self, level):
        return f"{_terms(level)}|275={self.mic}"

    def _other(self, side, level):
        return f"{_terms(level._replace(price=level.price + (-5 if side == BID else 5)))}|275=XOTH"


class ByPrice(Top):
    """Every level, known by its price."""

    def shown(self, book, side):
        return list(book.sides[side])

    def update(self, side, old, new):
        yield from (Entry(_DELETE, f"269={side}", f"270={level.price}") for level in old if level not in new)
        yield from (Entry(_NEW, f"269={side}", _terms(level)) for level in new if level not in old)


class ByPosition(Top):
    """The first few levels, known by their places. One that is pushed off the end is not deleted."""

    def shown(self, book, side):
        return book.sides[side][:_DEPTH]

    def snapshot(self, side, levels):
        return [f"269={side}|{_terms(level)}|{self._place(place)}" for place, level in enumerate(levels)]

    def update(self, side, old, new):
        levels, sign = list(old), 1 if side == BID else -1
        for level in old:
            pushed_off = len(new) == _DEPTH and sign * level.price < sign * new[-1].price
            if level not in new and not pushed_off:
                yield Entry(_DELETE, f"269={side}", self._place(levels.index(level)))
                levels.remove(level)
        for place, level in enumerate(new):
            if level not in levels:
                levels.insert(place, level)
                yield Entry(_NEW, f"269={side}", f"{_terms(level)}|{self._place(place)}")

    def _place(self, place):
        return f"{1023 if self.version == 'FIXT.1.1' else 290}={place + 1}"


class ById(ByPrice):
    """Every level, known by its MDEntryID, which may also stand for its side and its instrument."""

    def snapshot(self, side, levels):
        return [f"269={side}|278={level.id}|{_terms(level)}" for level in levels]

    def update(self, side, old, new):
        gone, kept = [level for level in old if level not in new], [level for level in old if level in new]
        for level in (level for level in new if level not in old):
            if gone and gone[-1].firm and self.world.chance(0.3):
                yield Entry(_CHANGE, f"278={level.id}|280={gone.pop().id}", _terms(level), named=False)
            elif kept and self.world.chance(0.4):
                yield Entry(_NEW, f"269={side}|278={level.id}|280={kept[0].id}", _terms(level), named=False)
            else:
                yield Entry(_NEW, f"269={side}|278={level.id}", _terms(level))
        for level in gone:
            terse = self.world.chance(0.6)
            yield Entry(_DELETE, f"278={level.id}" if terse else f"269={side}|278={level.id}", named=not terse)


SHAPES = (Top, Consolidated, ByPrice, ByPosition, ByPosition, ById, ById)
