"""A simulated exchange or pool, with its own ledger of orders, fills and trade reports."""

from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from functools import partial
from itertools import count
from typing import NamedTuple

from .reporting import Reporting
from .session import Session

_MARKET_DATA = set("WXfh")
_SLOWEST_ARRIVAL = 4
_HOURS = {
    "SEHK": [(time(9), time(12)), (time(13), time(16, 10))],
    "TSE": [(time(8), time(11, 30)), (time(12, 5), time(15, 30))],
}
"""When an exchange takes orders, by its own rules. The others take them at any hour."""
_HALF_DAY_HOURS = {("SEHK", date(2026, 12, 24)): [(time(9), time(12, 10))]}


@dataclass
class Symbol:
    name: str
    lot: int
    tick: Decimal
    bid: Decimal
    isin: str = ""
    halted: bool = False
    band: Decimal | None = None
    """The highest price at which it may trade."""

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
    account: str | None = None
    filled: int = 0
    busted: int = 0
    """What was filled and then busted does not work again."""
    ended: str | None = None
    suspended: bool = False
    recalled: bool = False

    @property
    def leaves(self):
        return 0 if self.ended else self.qty - self.filled

    @property
    def status(self):
        return self.ended or ("9" if self.suspended else "1" if self.filled else "0")


class ExchangeFill(NamedTuple):
    order: ExchangeOrder
    qty: int
    price: Decimal
    trade_id: str
    day: date


class Exchange(Session):
    def __init__(self, world, name, version, port, symbols):
        super().__init__(world, name, version)
        self.port, self.symbols, self.reporting = port, symbols, Reporting(self)
        self.feed = None
        """Its market data, if that comes on this session."""
        self.orders, self.fills, self.suspensions, self.down_until = [], {}, 0, 0
        self.on_order = lambda order, sent_at: None
        self.requests = {}
        """The quantity of each request for quotes that stands, and when it was sent."""
        self._days_heard, self._refused_requests = set(), []
        self._by_cl_ord_id, self._ids = {}, count(1)
        self._doubtful, self._resetting, self._last_answer, self._queued = [], False, 0, 0
        self._resets_next, self._gap_fills = False, world.random.choice(["", "WX", "WXfh"])
        world.listeners[port] = self._accept

    @property
    def in_step(self):
        return super().in_step and not self._queued

    def go_down(self, seconds):
        self.down_until = self.world.now + seconds
        if self.link:
            self.link.cut()

    def start_afresh(self):
        """Drops the connection, and with it the market data that it has not sent."""
        self._resets_next = True
        self.disconnect()

    def trade(self):
        if orders := [order for order in self.orders if order.leaves and not order.suspended]:
            self._fill(self.world.random.choice(orders))

    def suspend_an_order(self):
        def resume(order):
            order.suspended = False
            if order.leaves:
                self._report(order, "D", "378=4")

        if orders := [order for order in self.orders if order.leaves and not order.suspended]:
            order = self.world.random.choice(orders)
            order.suspended, self.suspensions = True, self.suspensions + 1
            self._report(order, "9")
            self.world.after(self.world.random.uniform(0.5, 3), resume, order)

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

    def changes_cut_off(self, day):
        """The crosses busted or corrected before a trading day, if the venue was not heard from in all of that day."""
        return [] if day in self._days_heard else [id for id, when in self.reporting.changed_on.items() if when < day]

    def resends(self, kind):
        return kind not in self._gap_fills

    def transmit(self, data, is_resent):
        if not self.feed:
            self.link.write(data)
        elif self.world.now >= self.feed.silent_until:
            self.link.write(data, None if is_resent else partial(self.feed.truth.arrived, self.feed.truth.changes))

    def on_logon(self, message):
        theirs = message.get("141") == "Y"
        if self.logged_on:
            self._resetting = False
        elif theirs or self._resetting or self._resets_next or self.world.fault(0.1):
            self._resetting, self._resets_next = not theirs, False
            self._doubtful = self.reset() + self._doubtful
            self.logged_on = True
            self.send_logon("108=5|141=Y", 1 + theirs)
        else:
            self.logged_on = True
            self.send_logon("108=5", self.next_in + (message.number == self.next_in))
        if self._resetting:
            return False
        doubtful, self._doubtful = self._doubtful, []
        self.send_again(each for each in doubtful if each[0] not in _MARKET_DATA)
        if self.feed:
            self.feed.logged_on()
        return True

    def send(self, kind, fields=""):
        if self._resetting and kind != "A":
            self._doubtful += [(kind, fields)] if kind in ("8", "9", "AE", "AG", "AR", "j") else []
        else:
            super().send(kind, fields)

    def on_message(self, message):
        id = message.get("571") or message.get("11")
        if message.kind in ("V", "e", "g"):
            self.feed.requested(message)
        elif message.kind == "R":
            self._quote_request(message)
        elif message.kind in ("AR", "H"):
            pass
        elif id in self._by_cl_ord_id or id in self.reporting.reported:
            if "Y" not in (message.get("43"), message.get("97")):
                self.world.fail(f"{self.name} got an id twice, with no mark of a repeat: {message}")
        elif message.kind in ("AE", "8"):
            self.reporting.report(id, message)
        elif message.kind == "D":
            self._new_order(message)
        elif message.kind in "FG":
            self._change(message)

    def _take_in_order(self):
        super()._take_in_order()
        if self.in_step:
            self._days_heard.add(self.world.local_time().date())
            while self._refused_requests:
                del self.requests[self._refused_requests.pop()]

    def _tick(self):
        super()._tick()
        if self.logged_on:
            self.send("0")

    def _accept(self, link):
        if self.link or self.world.now < self.down_until:
            link.close()
        else:
            self.attach(link)

    def answer(self, kind, fields):
        """In order, and perhaps late."""
        late = self.world.random.choice([0.3, 1, 6]) if self.world.fault(0.05) else 0
        self._last_answer, self._queued = max(self._last_answer, self.world.now + late), self._queued + 1
        self.world.at(self._last_answer, self._send_answer, kind, fields)

    def _send_answer(self, kind, fields):
        self._queued -= 1
        self.send(kind, fields)

    def _quote_request(self, message):
        """A refused request stands until the venue has shown that it has read the refusal."""
        if (id := message["131"]) in self.requests:
            return
        self.requests[id] = int(message["38"]), message.time("122") or message.time("52")
        if self.world.chance(0.25):
            self._refused_requests.append(id)
            if self.version == "FIX.4.2" or self.world.chance(0.3):
                self.answer("j", f"372=R|379={id}|380=0")
            else:
                self.answer("AG", f"131={id}|658=1|146=1|55={message['55']}")

    def _is_shut(self, moment):
        local = moment.astimezone(self.world.zone)
        hours = _HALF_DAY_HOURS.get((self.name, local.date())) or _HOURS.get(self.name)
        return bool(hours) and not any(start <= local.time() < end for start, end in hours)

    def _new_order(self, message):
        symbol, price = self.symbols[message["55"]], Decimal(message["44"]) if "44" in message else None
        order = ExchangeOrder(next(self._ids), message["11"], symbol, message["54"], int(message["38"]), price)
        order.account = message.get("1")
        self.on_order(order, sent_at := message.time("60"))
        self.orders.append(order)
        self._by_cl_ord_id[order.cl_ord_id] = order
        # A busy venue may decide on an order in time, and send it too late.
        if self._is_shut(sent_at) and self.world.now - self.world.busy_at > _SLOWEST_ARRIVAL:
            self.world.fail(f"{self.name} was sent an order while it takes none: {message}")
        if self._is_shut(self.world.local_time()) or self.world.fault(0.05):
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
        if order:
            order.recalled = True
        names = f"11={id}|41={message['41']}"
        if order and order.leaves and self.world.fault(0.05):
            # It says that the order is filled, before it reports the fill.
            self.answer(
                "9", f"{names}|37={order.number}|39=2|102={self.world.random.choice('01')}|434={1 if cancel else 2}"
            )
            self._fill(order, whole=True)
            return
        if order and order.leaves and self.world.fault(0.15):
            self._fill(order)
        if not (order and order.leaves and (cancel or int(message["38"]) > order.filled)) or self.world.fault(0.05):
            state = f"37={order.number}|39={order.status}|102=0" if order else "37=NONE|39=8|102=1"
            self.answer("9", f"{names}|{state}|434={1 if cancel else 2}")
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
        order.filled, order.suspended = order.filled + qty, False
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
        self.answer(
            "8", f"37={order.number}|{names}|17={id}|{kind}|{state}|14={order.filled - order.busted}|6=0|{more}"
        )
        return id
