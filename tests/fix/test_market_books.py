"""The reader's best prices against a literal order book, which is published in each of the ways that FIX allows."""

from itertools import count
from random import Random

import pytest

from tests.fix.feeds import DOUBT, Feed

NAMES = {
    "BHP": ("55=BHP", "48=AU000000BHP4|22=4", "55=BHP|48=BHP.AX|22=5"),
    "RIO": ("55=RIO",),
    "BHP.WI": ("55=BHP|65=WI",),
}


class Market:
    """Each side is a list of (price, id, firm), best first. A feed of limited depth shows only the head of it."""

    def __init__(self, seed, by, depth, says_depth, exchanges):
        self.random, self.by, self.depth, self.exchanges = Random(seed), by, depth, exchanges
        self.says = f"|264={depth or 0}" if says_depth else ""
        self.sides = {(symbol, side, where): [] for symbol in NAMES for side in "01" for where in exchanges}
        self.ids, self.last = count(1), None
        for _ in range(60 * len(exchanges)):
            self.move(grow=True)

    def best(self, symbol):
        bids, offers = (
            [price for where in self.exchanges for price, _, firm in self.shown((symbol, side, where)) if firm]
            for side in "01"
        )
        return f"{max(bids, default='-')} {min(offers, default='-')}"

    def shown(self, key):
        return self.sides[key][: self.depth]

    def fields(self, key, level, place):
        price, id, firm = level
        named = ("|278=" + id) * ("id" in self.by) + f"|290={place + 1}" * ("position" in self.by)
        return f"269={key[1]}|270={price}|271=100{named}" + "|276=I" * (not firm) + f"|275={key[2]}" * bool(key[2])

    def snapshot(self, symbol):
        entries = [
            self.fields(key, level, place)
            for key in self.sides
            if key[0] == symbol
            for place, level in enumerate(self.shown(key))
        ]
        self.random.shuffle(entries)
        return "|".join([f"{self.random.choice(NAMES[symbol])}{self.says}|262=1|268={len(entries)}", *entries])

    def move(self, grow=False):
        """Adds or removes an order, and returns the entries that say so. Nothing is said of a level pushed out."""
        random = self.random
        levels = self.sides[key := random.choice(list(self.sides))]
        before = self.shown(key)
        if levels and not grow and random.random() < 0.52:
            gone = levels.pop(place := min(random.randrange(len(levels)), random.randrange(len(levels))))
            entries = [(2, gone, place)] if gone in before else []
        else:
            entries, price = [], random.randrange(480, 500) + 21 * int(key[1])
            if self.by == "id" or all(price != each[0] for each in levels):
                levels.append((price, f"E{next(self.ids)}", random.random() < 0.85))
                levels.sort(key=lambda level: level[0], reverse=key[1] == "0")
        entries += [(0, level, place) for place, level in enumerate(self.shown(key)) if level not in before]
        return [self.entry(key, *each) for each in entries]

    def entry(self, key, action, level, place):
        last, self.last = self.last, key[0]
        if action == 2 and self.by == "id":
            return f"279=2|278={level[1]}"
        name = "|" + self.random.choice(NAMES[key[0]])
        if action == 0 and last == key[0] and self.random.random() < 0.5:
            name = ""
        elif action == 0 and "id" in self.by and (others := [each for each in self.shown(key) if each != level]):
            name = f"|280={others[0][1]}" if self.by == "id" and self.random.random() < 0.3 else name
        return f"279={action}{name}|{self.fields(key, level, place)}"


@pytest.mark.parametrize("exchanges", [("",), ("XASX", "CHIA")], ids=["one exchange", "two"])
@pytest.mark.parametrize(
    ("by", "depth", "says_depth", "most_doubts"),
    [
        ("id", None, False, 0),
        *((by, depth, True, 0) for by in ("position", "price", "id and position") for depth in (None, 1, 3)),
        *((by, depth, False, 60) for by in ("position", "price", "id and position") for depth in (None, 3)),
    ],
)
def test_a_quote_is_the_markets_best_or_is_in_doubt(by, depth, says_depth, most_doubts, exchanges):
    market, feed, doubts = Market(1, by, depth, says_depth, exchanges), Feed(), 0
    for symbol in NAMES:
        feed.send("W", market.snapshot(symbol))
    for _ in range(500):
        market.last = None
        # To push a level out and refill its place in one message, a feed must give positions and its depth.
        moves = 1 if depth and (by == "price" or not says_depth) else market.random.choice([1, 1, 3])
        if entries := [entry for _ in range(moves) for entry in market.move()]:
            feed.send("X", "|".join([f"268={len(entries)}", *entries]))
        for symbol in NAMES:
            if feed.quotes[symbol] == DOUBT:
                doubts += 1
                assert doubts <= most_doubts, (feed.events, entries)
                feed.send("W", market.snapshot(symbol))
            assert feed.quotes[symbol] == market.best(symbol), entries
