"""A simulated exchange or pool, with its own ledger of orders, fills and trade reports."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import count
from typing import NamedTuple

from .session import Session

_MARKET_DATA = set("WXfh")


@dataclass
class Symbol:
    name: str
    lot: int
    tick: Decimal
    bid: Decimal
    halted: bool = False

    @property
    def mid(self):
        return self.bid + self.tick

    @property
    def ask(self):
        return self.bid + 2 * self.tick


@dataclass
class ExchangeOrder:
    number: int
    cl_ord_id: str
    symbol: Symbol
    side: str
    qty: int
    price: Decimal | None
    filled: int = 0
    busted: int = 0
    """What was filled and then busted does not work again."""
    ended: str | None = None

    @property
    def leaves(self):
        return 0 if self.ended else self.qty - self.filled

    @property
    def status(self):
        return self.ended or ("1" if self.filled else "0")


class ExchangeFill(NamedTuple):
    order: ExchangeOrder
    qty: int
    price: Decimal
    trade_id: str
    day: date


class Exchange(Session):
    def __init__(self, world, name, version, port, symbols, quotes, lists):
        super().__init__(world, name, version)
        self.port, self.symbols, self._quotes, self._lists = port, symbols, quotes, lists
        self.orders, self.fills, self.trades = [], {}, {}
        self.reports_seen, self.market_halted, self.down_until = set(), False, 0
        self._busted_on, self._days_heard = {}, set()
        self.settled_as_failed = {}
        """For the terms of a report, when an operator saw it waiting, and when it had been settled."""
        self._by_cl_ord_id, self._ids = {}, count(1)
        self._doubtful, self._resetting, self._last_answer, self._queued = [], False, 0, 0
        world.listeners[port] = self._accept

    @property
    def in_step(self):
        return super().in_step and not self._queued

    def go_down(self, seconds):
        self.down_until = self.world.now + seconds
        if self.link:
            self.link.cut()

    def publish(self, incremental=False):
        if not (self.logged_on and self._quotes):
            return
        for symbol in self.symbols.values():
            name, bid, ask = symbol.name, symbol.bid, symbol.ask
            if incremental:
                self.send("X", f"268=2|279=1|269=0|55={name}|270={bid}|271=900|279=1|269=1|55={name}|270={ask}|271=900")
                continue
            if self._lists:
                self.send("f", f"55={name}|326={2 if symbol.halted else 17}")
            day = f"269=7|270={ask + 20 * symbol.tick}|269=8|270={bid - 20 * symbol.tick}"
            self.send("W", f"55={name}|268=4|269=0|270={bid}|271=900|269=1|270={ask}|271=900|{day}")

    def halt_market(self, halted):
        self.market_halted = halted
        self.send("h", f"336=1|340={1 if halted else 2}")

    def trade(self):
        if orders := [order for order in self.orders if order.leaves]:
            self._fill(self.world.random.choice(orders))

    def end_an_order(self):
        if orders := [order for order in self.orders if order.leaves]:
            self._end(self.world.random.choice(orders), self.world.random.choice("43C"))

    def close_day(self):
        for order in self.orders:
            if order.leaves:
                self._end(order, "C")

    def undo_a_fill(self):
        """Busts one of today's fills, or corrects its price."""
        today = self.world.local_time().date()
        if not (ids := [id for id, fill in self.fills.items() if fill.day == today]):
            return
        order, qty, price, trade_id, _ = fill = self.fills.pop(id := self.world.random.choice(ids))
        if self.world.chance(0.5):
            order.busted += qty
            self._report(order, "H", f"19={id}|32={qty}|31={price}")
        else:
            price += order.symbol.tick * (-1 if order.side == "1" else 1)
            new_id = self._report(order, "G", f"19={id}|32={qty}|31={price}|527={trade_id}")
            self.fills[new_id] = fill._replace(price=price)

    def bust_a_cross(self):
        today = self.world.local_time().date()
        if self.version == "FIX.4.4" and (ids := [id for id, trade in self.trades.items() if trade[-1] == today]):
            symbol, qty, price, _ = self.trades.pop(id := self.world.random.choice(ids))
            self._busted_on[id] = today
            terms = f"570=Y|55={symbol}|32={qty}|31={price}|75={today:%Y%m%d}|60=NOW|552=1|54=1|37={id}-1"
            self._answer("AE", f"571=B{next(self._ids)}|487=1|572={id}|{terms}")

    def busts_cut_off(self, day):
        """The crosses busted before a trading day, if the venue was not heard from in all of that day."""
        return [] if day in self._days_heard else [id for id, busted in self._busted_on.items() if busted < day]

    def garble_a_quote(self):
        if self.logged_on and self._quotes:
            self.send("W", f"55={self.world.random.choice(list(self.symbols))}|268=2|269=0|270=-1|269=1|270=1")

    def on_logon(self, message):
        theirs = message.get("141") == "Y"
        if self.logged_on:
            self._resetting = False
        elif theirs or self._resetting or self.world.fault(0.1):
            self._resetting = not theirs
            self._doubtful = self.reset() + self._doubtful
            self.logged_on = True
            self.send("A", "98=0|108=5|141=Y")
        else:
            self.logged_on = True
            self.send("A", "98=0|108=5")
        if self._resetting:
            return False
        doubtful, self._doubtful = self._doubtful, []
        self.send_again(each for each in doubtful if each[0] not in _MARKET_DATA)
        if self._lists:
            self.halt_market(self.market_halted)
        self.publish()
        return True

    def send(self, kind, fields=""):
        if self._resetting and kind != "A":
            self._doubtful += [(kind, fields)] if kind in ("8", "9", "AE", "AR") else []
        else:
            super().send(kind, fields)

    def on_message(self, message):
        id = message.get("571") or message.get("11")
        if message.kind in ("AR", "H"):
            return
        if id in self._by_cl_ord_id or id in self.reports_seen:
            if "Y" not in (message.get("43"), message.get("97")):
                self.world.fail(f"{self.name} got an id twice, with no mark of a repeat: {message}")
        elif message.kind in ("AE", "8"):
            self._trade_report(id, message)
        elif message.kind == "D":
            self._new_order(message)
        elif message.kind in "FG":
            self._change(message)

    def _take_in_order(self):
        super()._take_in_order()
        if self.in_step:
            self._days_heard.add(self.world.local_time().date())

    def _accept(self, link):
        if self.link or self.world.now < self.down_until:
            link.close()
        else:
            self.attach(link)

    def _answer(self, kind, fields):
        """In order, and perhaps late."""
        late = self.world.random.choice([0.3, 1, 6]) if self.world.fault(0.05) else 0
        self._last_answer, self._queued = max(self._last_answer, self.world.now + late), self._queued + 1
        self.world.at(self._last_answer, self._send_answer, kind, fields)

    def _send_answer(self, kind, fields):
        self._queued -= 1
        self.send(kind, fields)

    def _trade_report(self, id, message):
        """In FIX 4.2, a report and its answer are ExecutionReports."""
        withdraws, symbol, qty = message.get("572") or message.get("19"), message["55"], int(message["32"])
        self.reports_seen.add(id)
        seen, settled = self.settled_as_failed.get((symbol, qty, Decimal(message["31"])), ("", ""))
        if not withdraws and message["60"] < seen and message["52"] > settled:
            self.world.fail(f"{self.name} was sent a report after it had been settled as failed: {message}")
        refused = withdraws not in self.trades if withdraws else self.world.fault(0.15)
        if not refused and withdraws:
            del self.trades[withdraws]
        elif not refused:
            self.trades[id] = symbol, qty, Decimal(message["31"]), self.world.local_time().date()
        if self.version == "FIX.4.4":
            self._answer("AR", f"571={id}|150={8 if refused else 'F'}|939={int(refused)}|55={symbol}")
        else:
            state = f"150={8 if refused else 2}|39={8 if refused else 2}|55={symbol}|54=8|151=0|14={qty}|6=0"
            self._answer("8", f"37={id}|11={id}|17=E{next(self._ids)}|20=0|{state}")

    def _new_order(self, message):
        symbol, price = self.symbols[message["55"]], Decimal(message["44"]) if "44" in message else None
        order = ExchangeOrder(next(self._ids), message["11"], symbol, message["54"], int(message["38"]), price)
        self.orders.append(order)
        self._by_cl_ord_id[order.cl_ord_id] = order
        if self.world.fault(0.05):
            self._end(order, "8")
            return
        self._report(order, "0")
        if self.world.chance(0.15):
            self._fill(order, whole=message.get("59") == "4")
        if message.get("59") in ("3", "4") and order.leaves:
            self._end(order, "4")

    def _change(self, message):
        id, cancel = message["11"], message.kind == "F"
        self._by_cl_ord_id[id] = order = self._by_cl_ord_id.get(message["41"])
        if order and order.leaves and self.world.fault(0.15):
            self._fill(order)
        names = f"11={id}|41={message['41']}"
        if not (order and order.leaves and (cancel or int(message["38"]) > order.filled)) or self.world.fault(0.05):
            state = f"37={order.number}|39={order.status}|102=0" if order else "37=NONE|39=8|102=1"
            self._answer("9", f"{names}|{state}|434={1 if cancel else 2}")
            return
        if cancel:
            order.ended = "4"
        else:
            order.qty, order.cl_ord_id = int(message["38"]), id
        self._report(order, "4" if cancel else "5", names=names)

    def _fill(self, order, whole=False):
        symbol = order.symbol
        qty = order.leaves if whole else min(order.leaves, self.world.random.choice([1, 2, 10]) * symbol.lot)
        price = order.price or (symbol.ask if order.side == "1" else symbol.bid)
        order.filled += qty
        order.ended = "2" if order.filled == order.qty else None
        trade_id = f"{self.name}-{next(self._ids)}"
        id = self._report(order, "F", f"32={qty}|31={price}|527={trade_id}")
        self.fills[id] = ExchangeFill(order, qty, price, trade_id, self.world.local_time().date())

    def _end(self, order, how):
        order.ended = how
        self._report(order, how)

    def _report(self, order, event, more="", names=""):
        id, kind = f"E{next(self._ids)}", f"150={event}"
        if self.version == "FIX.4.2":
            transaction = {"H": 1, "G": 2}.get(event, 0)
            kind = f"20={transaction}|150={order.status if event in 'FGH' else event}"
        state = f"39={order.status}|55={order.symbol.name}|54={order.side}|38={order.qty}|151={order.leaves}"
        names = names or f"11={order.cl_ord_id}"
        self._answer(
            "8", f"37={order.number}|{names}|17={id}|{kind}|{state}|14={order.filled - order.busted}|6=0|{more}"
        )
        return id
