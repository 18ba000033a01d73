"""One symbol's book at the simulated exchange, in price and then time priority."""

from collections.abc import Iterator
from decimal import Decimal

from msgspec import Struct
from sortedcontainers import SortedKeyList


# Stored by position: a new field goes last, with a default.
class LitOrder(Struct, array_like=True, gc=False, eq=False):
    number: int
    """Its place in time."""
    market: str
    cl_ord_id: str
    symbol: str
    side: str
    """As on the wire."""
    is_buy: bool
    qty: int
    price: Decimal | None
    filled: int = 0
    value: Decimal = Decimal(0)
    min_qty: int = 0
    """The least that one fill may be, unless less is left."""
    held: bool = False
    """It has terms that the simulation does not model, such as a stop or a peg, and so never trades."""

    @property
    def leaves(self) -> int:
        return self.qty - self.filled

    def accepts(self, price: Decimal) -> bool:
        return self.price is None or (price <= self.price if self.is_buy else price >= self.price)


Execution = tuple[LitOrder, int, Decimal]


def _rank(order: LitOrder) -> tuple[bool, Decimal, int]:
    price = order.price or Decimal(0)
    return order.price is not None, price.copy_negate() if order.is_buy else price, order.number


class LitBook:
    """A market order that finds nobody rests, ahead of every limit."""

    def __init__(self) -> None:
        self._buys: SortedKeyList[LitOrder, tuple[bool, Decimal, int]] = SortedKeyList(key=_rank)
        self._sells: SortedKeyList[LitOrder, tuple[bool, Decimal, int]] = SortedKeyList(key=_rank)

    def add(self, order: LitOrder) -> None:
        if not order.held:
            (self._buys if order.is_buy else self._sells).add(order)

    def remove(self, order: LitOrder) -> None:
        (self._buys if order.is_buy else self._sells).discard(order)

    def match(self) -> Iterator[Execution]:
        """Trades at the older order's limit. Two market orders have no price to trade at, and wait."""
        while found := self._best_pair():
            older, newer, price = found
            qty = min(older.leaves, newer.leaves)
            yield self._fill(older, qty, price)
            yield self._fill(newer, qty, price)

    def _best_pair(self) -> tuple[LitOrder, LitOrder, Decimal] | None:
        """The first pair that can trade, passing over those that fail a minimum quantity."""
        for buy in self._buys if self._sells else ():
            for place, sell in enumerate(self._sells):
                older, newer = sorted((buy, sell), key=lambda order: order.number)
                price = newer.price if older.price is None else older.price
                if price is None or not (buy.accepts(price) and sell.accepts(price)):
                    if not place:
                        return None
                    break
                if min(buy.min_qty, buy.leaves) <= sell.leaves and min(sell.min_qty, sell.leaves) <= buy.leaves:
                    return older, newer, price
        return None

    def take(self, bid: Decimal | None, ask: Decimal | None) -> Iterator[Execution]:
        """Fills whatever reaches the far touch, as if the rest of the market stood there without limit."""
        for side, touch in ((self._buys, ask), (self._sells, bid)):
            while touch and side and side[0].accepts(touch):
                yield self._fill(side[0], side[0].leaves, touch)

    def _fill(self, order: LitOrder, qty: int, price: Decimal) -> Execution:
        order.filled, order.value = order.filled + qty, order.value + qty * price
        if not order.leaves:
            self.remove(order)
        return order, qty, price
