"""Order books with no rules, behind the same call as a venue: one event in, output events out."""

import logging
from collections import OrderedDict
from operator import neg

import liquibook
import pyorderbook
from sortedcontainers import SortedDict

from crossrule.engine import events as e
from crossrule.engine import outputs as o

logging.getLogger("pyorderbook").setLevel(logging.CRITICAL)


class PyOrderBook:
    """With `answer` off it builds no output events, which is the library at its quickest."""

    def __init__(self, answer: bool = False) -> None:
        self.book, self.orders, self.answer, self.traded = pyorderbook.Book(), {}, answer, 0

    def apply(self, event: e.Input) -> list[o.Output]:
        if type(event) is e.NewOrder:
            side = pyorderbook.Side.BID if event.side == "buy" else pyorderbook.Side.ASK
            order = self.orders[event.id] = pyorderbook.Order(side, event.symbol, event.price, event.qty)
            trades = self.book.match(order).trades
            for trade in trades:
                self.traded += trade.fill_quantity
            if self.answer:
                fills = [
                    o.Fill(event.time, event.id, t.fill_quantity, t.fill_price, "X", order.quantity) for t in trades
                ]
                return [o.Accepted(event.time, event.id), *fills, *fills]
        elif type(event) is e.Cancel:
            order = self.orders.pop(event.id)
            if order.quantity:
                self.book.cancel(order)
            if self.answer:
                return [o.Cancelled(event.time, event.id, "cancelled by the client")]
        return []


class Liquibook(liquibook.OrderListener):
    """C++, through its Python wrapper. With `answer` off no fill reaches Python: the library at its quickest."""

    def __init__(self, answer: bool = False) -> None:
        super().__init__()
        self.book, self.orders, self.traded = liquibook.DepthOrderBook(), {}, 0
        if answer:
            self.book.set_order_listener(self)

    def apply(self, event: e.Input) -> None:
        if type(event) is e.NewOrder:
            order = liquibook.SimpleOrder(event.side == "buy", int(event.price * 1000), event.qty)
            self.orders[event.id] = order
            self.book.add(order)
        elif type(event) is e.Cancel:
            self.book.cancel(self.orders.pop(event.id))

    def on_fill(self, order: object, matched: object, qty: int, cost: int) -> None:
        self.traded += qty

    def _ignore(self, *details: object) -> None:
        pass

    on_accept = on_reject = on_cancel = on_cancel_reject = _ignore


class BareBook:
    """Price and time on sortedcontainers: no checks, no clock and no output. About the most that Python can do."""

    def __init__(self) -> None:
        self.sides = {"buy": SortedDict(neg), "sell": SortedDict()}
        self.places, self.traded = {}, 0

    def apply(self, event: e.Input) -> None:
        if type(event) is e.NewOrder:
            if left := self._take(event):
                self.sides[event.side].setdefault(event.price, OrderedDict())[event.id] = left
                self.places[event.id] = (event.side, event.price)
        elif type(event) is e.Cancel and event.id in self.places:
            side, price = self.places.pop(event.id)
            level = self.sides[side][price]
            del level[event.id]
            if not level:
                del self.sides[side][price]

    def _take(self, event: e.NewOrder) -> int:
        is_buy, left = event.side == "buy", event.qty
        contra = self.sides["sell" if is_buy else "buy"]
        while left and contra:
            price, level = contra.peekitem(0)
            if price > event.price if is_buy else price < event.price:
                break
            id, resting = next(iter(level.items()))
            qty = min(left, resting)
            left, self.traded, level[id] = left - qty, self.traded + qty, resting - qty
            if qty == resting:
                del level[id], self.places[id]
            if not level:
                del contra[price]
        return left
