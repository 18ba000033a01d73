"""A simulated client, which knows its orders only from the venue's reports."""

from dataclasses import dataclass, field
from decimal import Decimal
from itertools import count

from .session import Session

_OVER = set("248C")


@dataclass
class ClientOrder:
    first_id: str
    terms: str
    symbol: object
    price: Decimal | None
    cl_ord_id: str = ""
    qty: int = 0
    leaves: int = 0
    status: str | None = None
    fills: dict = field(default_factory=dict)
    """The quantity, price and market of each ExecID that stands."""

    @property
    def filled(self):
        return sum(qty for qty, *_ in self.fills.values())

    @property
    def open(self):
        return self.status not in _OVER


class Client(Session):
    def __init__(self, world, name, version, password, ports, principal):
        super().__init__(world, name, version)
        self.password, self.principal, self._ports = password, principal, ports
        self.orders, self.unanswered = {}, set()
        self._by_cl_ord_id, self._seen, self._ids = {}, set(), count(1)
        self._doubtful, self._resetting = [], False
        self._dial()

    def new_order(self, symbol, indicator):
        pick, id = self.world.random.choice, f"o{next(self._ids)}"
        side = pick("1122" * 5 + "5")
        price = pick([None, symbol.bid, symbol.mid, symbol.mid, symbol.ask, symbol.ask if side == "1" else symbol.bid])
        terms = f"21=1|55={symbol.name}|54={side}|60=NOW|7000={indicator}|59={pick('0000003')}"
        if self.world.chance(0.1):
            terms += f"|110={2 * symbol.lot}"
        self.orders[id] = order = ClientOrder(id, terms, symbol, price, id)
        self._ask("D", id, order, self._sized(order, pick([1, 2, 3, 5, 10]) * symbol.lot, price))

    def change_order(self):
        pick = self.world.random.choice
        if not (orders := [order for order in self.orders.values() if order.open or self.world.chance(0.03)]):
            return
        order, id = pick(orders), f"c{next(self._ids)}"
        symbol = order.symbol
        if self.world.chance(0.45):
            side = order.terms.split("|")[2]
            self._ask("F", id, order, f"41={order.cl_ord_id}|55={symbol.name}|{side}|60=NOW|38={order.qty or 1}")
            return
        qty = pick([order.qty + symbol.lot, order.qty - symbol.lot, order.filled, order.qty])
        price = order.price and pick([order.price, order.price, symbol.bid, symbol.mid, symbol.ask])
        self._ask("G", id, order, f"41={order.cl_ord_id}|{self._sized(order, max(qty, symbol.lot), price)}")

    def on_logon(self, message):
        self.logged_on, self._resetting = True, False
        doubtful, self._doubtful = self._doubtful, []
        self.send_again(doubtful)
        return True

    def on_disconnect(self):
        self.world.after(self.world.random.choice([0.1, 0.5, 4]) if self.world.faults else 0.2, self._dial)

    def on_message(self, message):
        order = self._by_cl_ord_id.get(message.get("11"))
        if order is None:
            self.world.fail(f"{self.name} was told of an order that is not its own: {message}")
        elif message.kind == "9":
            self.unanswered.discard(message["11"])
        elif message["150"] == "I" or message.get("20") == "3":
            self.unanswered.discard(order.first_id)
        elif message["17"] not in self._seen:
            self._seen.add(message["17"])
            self._execution(order, message)
        elif "Y" not in (message.get("43"), message.get("97")):
            self.world.fail(f"{self.name} got an ExecID twice, with no mark of a repeat: {message}")

    def _execution(self, order, message):
        event = {"1": "H", "2": "G"}.get(message.get("20"), message["150"])
        if event in "HG" and order.fills.pop(message["19"], None) is None:
            self.world.fail(f"{self.name} was told to undo a fill that it never had: {message}")
        if event in "12FG":
            if not order.open and event != "G":
                self.world.fail(f"{self.name} got a fill of an order that it had been told was over: {message}")
            order.fills[message["17"]] = int(message["32"]), Decimal(message["31"]), message.get("30")
        if event not in "6E":
            self.unanswered -= {order.first_id, message["11"]}
        if event == "5":
            order.cl_ord_id, order.price = message["11"], Decimal(message["44"]) if "44" in message else None
        order.qty, order.leaves, order.status = int(message["38"]), int(message["151"]), message["39"]
        if int(message["14"]) != order.filled:
            self.world.fail(f"{self.name} has fills for {order.filled}, and is told {message}")
        if order.leaves != (order.qty - order.filled if order.open else 0):
            self.world.fail(f"{self.name} is told quantities that do not add up: {message}")

    def _sized(self, order, qty, price):
        return f"{order.terms}|38={qty}|" + (f"40=2|44={price}" if price else "40=1")

    def _ask(self, kind, id, order, fields):
        self._by_cl_ord_id[id] = order
        self.unanswered.add(id)
        if self._resetting:
            self._doubtful.append((kind, f"11={id}|{fields}"))
        else:
            self.send(kind, f"11={id}|{fields}")

    def _dial(self):
        if not (link := self.world.connect(self.world.random.choice(self._ports))):
            self.world.after(0.2, self._dial)
            return
        self.attach(link)
        # Until a reset has been answered, nobody knows which numbers the venue has.
        if self._resetting or self.world.fault(0.15):
            self._resetting = True
            self._doubtful = self.reset() + self._doubtful
        secret = f"554={self.password}" if self.version == "FIX.4.4" else f"95={len(self.password)}|96={self.password}"
        self.send("A", f"98=0|108=30|{secret}|{'141=Y' if self._resetting else ''}")
