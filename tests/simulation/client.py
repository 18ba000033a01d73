"""Simulated clients, which know their orders only from the venue's reports."""

from dataclasses import dataclass, field
from decimal import Decimal
from itertools import count
from typing import NamedTuple

from .session import Session

_OVER = set("248C")


class Fill(NamedTuple):
    qty: int
    price: Decimal
    market: str
    trade_id: str | None


@dataclass
class ClientOrder:
    client: str
    first_id: str
    symbol: object
    side: str
    terms: str
    price: Decimal | None
    pegged: bool
    cl_ord_id: str
    qty: int = 0
    leaves: int = 0
    status: str | None = None
    fills: dict = field(default_factory=dict)
    """By ExecID, those that stand."""

    @property
    def filled(self):
        return sum(fill.qty for fill in self.fills.values())

    @property
    def open(self):
        return self.status not in _OVER

    @property
    def account(self):
        """Each order has one of its own, but for one in ten that has none."""
        return None if self.first_id.endswith("7") else f"ACCOUNT-{self.client}-{self.first_id}"


class Initiator(Session):
    """Dials the venue until it is let in, and now and then asks for a reset of the sequence numbers."""

    def __init__(self, world, name, version, password, ports):
        super().__init__(world, name, version)
        self.password, self._ports = password, ports
        self._doubtful, self._resetting, self._seen = [], False, set()
        self._dial()

    def on_logon(self, message):
        self.logged_on, self._resetting = True, False
        doubtful, self._doubtful = self._doubtful, []
        self.send_again(doubtful)
        return True

    def on_disconnect(self):
        self.world.after(self.world.random.choice([0.1, 0.5, 4]) if self.world.faults else 0.2, self._dial)

    def request(self, kind, fields):
        if self._resetting:
            self._doubtful.append((kind, fields.replace("60=NOW", f"60={self.world.stamp()}")))
        else:
            self.send(kind, fields)

    def is_news(self, report):
        """Whether an ExecutionReport is neither a status nor a repeat."""
        if report["150"] == "I" or report.get("20") == "3":
            return False
        seen = report["17"] in self._seen
        if seen and "Y" not in (report.get("43"), report.get("97")):
            self.world.fail(f"{self.name} got an ExecID twice, with no mark of a repeat: {report}")
        self._seen.add(report["17"])
        return not seen

    def book_fill(self, fills, report):
        """Returns the report's ExecType, as FIX 4.4 has it."""
        event = {"1": "H", "2": "G"}.get(report.get("20")) or {"1": "F", "2": "F"}.get(report["150"], report["150"])
        if event in "HG" and fills.pop(report["19"], None) is None:
            self.world.fail(f"{self.name} was told to undo a fill that it never had: {report}")
        if event in "FG":
            trade_id = report.get("527") or report.get("198")
            fills[report["17"]] = Fill(int(report["32"]), Decimal(report["31"]), report["30"], trade_id)
        return event

    def _dial(self):
        if not (link := self.world.connect(self.world.random.choice(self._ports))):
            self.world.after(0.2, self._dial)
            return
        self.attach(link)
        # Until a reset has been answered, nobody knows which numbers the venue has.
        if self._resetting or self.world.fault(0.15):
            self._resetting = True
            self._doubtful = self.reset() + self._doubtful
        password = self.password
        secret = f"95={len(password)}|96={password}" if self.version == "FIX.4.2" else f"554={password}"
        self.send_logon(f"108=30|{secret}" + "|141=Y" * self._resetting, self.next_in)


class DropCopy(Initiator):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.fills = {}

    def on_message(self, message):
        if self.is_news(message):
            self.book_fill(self.fills, message)


class Trader(Initiator):
    """One client's connection or, with several `clients`, a hub's. Each client has ClOrdIDs of its own."""

    def __init__(self, *arguments, clients):
        super().__init__(*arguments)
        self.clients, self.orders, self.unanswered = clients, {}, set()
        self._by_cl_ord_id, self._ids = {}, {client: count(1) for client in clients}
        self.own_tags, self.on_invitation = {}, None

    def new_order(self, symbol, indicator):
        pick, client = self.world.random.choice, self.world.random.choice(self.clients)
        side, pegged = pick("1122" * 5 + "5"), self.world.chance(0.1)
        price = pick([None, symbol.bid, symbol.mid, symbol.mid, symbol.ask, symbol.ask if side == "1" else symbol.bid])
        terms = f"{'18=M' if pegged else self.own_tags.get(indicator, f'7000={indicator}')}|59={pick('0' * 12 + '334')}"
        if self.world.chance(0.1):
            terms += f"|110={2 * symbol.lot}"
        self.place(symbol, client, side, terms, pick([1, 2, 3, 5, 10]), price)

    def place(self, symbol, client, side, terms, lots, price):
        id = f"o{next(self._ids[client])}"
        order = ClientOrder(client, id, symbol, side, f"21=1|{terms}", price, "18=M" in terms, id)
        self.orders[f"{client}:{id}"] = order
        self._ask("D", id, order, self._sized(order, lots * symbol.lot, price))
        return order

    def change_order(self):
        pick = self.world.random.choice
        if not (orders := [order for order in self.orders.values() if order.open or self.world.chance(0.03)]):
            return
        order = pick(orders)
        symbol, id = order.symbol, f"c{next(self._ids[order.client])}"
        if self.world.chance(0.45):
            self._ask("F", id, order, f"41={order.cl_ord_id}|38={order.qty or 1}")
            return
        qty = pick([order.qty + symbol.lot, order.qty - symbol.lot, order.filled, order.qty])
        price = order.price and pick([order.price, order.price, symbol.bid, symbol.mid, symbol.ask])
        self._ask("G", id, order, f"41={order.cl_ord_id}|{self._sized(order, max(qty, symbol.lot), price)}")

    def cancel_all(self, symbol):
        """Of all of a client's orders, or of those in a security with a suffix, of which it has none."""
        client = self.world.random.choice(self.clients)
        id = self.world.random.choice("ms") + str(next(self._ids[client]))
        which = "530=7" if id.startswith("m") else f"530=1|55={symbol.name}|65=WI"
        if self.version != "FIX.4.2":
            self.request("q", f"{self._route(client)}11={id}|{which}|60=NOW")

    def on_message(self, message):
        name = message.get("128", self.name), message.get("11")
        if message.kind == "r":
            if message["11"].startswith("s") and int(message.get("533", 0)):
                self.world.fail(f"{self.name} has had orders in the ordinary share cancelled: {message}")
            return
        if (order := self._by_cl_ord_id.get(name)) is None:
            self.world.fail(f"{self.name} was told of an order that is not its own: {message}")
        elif {value for _, value in message.pairs if "ACCOUNT-" in value} - {order.account}:
            self.world.fail(f"{self.name} was shown the account of another order: {message}")
        elif message.kind == "9":
            self.unanswered.discard(name)
        elif self.is_news(message):
            self._execution(order, message)

    def _execution(self, order, report):
        event = self.book_fill(order.fills, report)
        if event == "F" and not order.open:
            self.world.fail(f"{self.name} got a fill of an order that it had been told was over: {report}")
        if event not in "6E":
            self.unanswered -= {(order.client, order.first_id), (order.client, report["11"])}
        if event == "5":
            order.cl_ord_id, order.price = report["11"], Decimal(report["44"]) if "44" in report else None
        order.qty, order.leaves, order.status = int(report["38"]), int(report["151"]), report["39"]
        if int(report["14"]) != order.filled:
            self.world.fail(f"{self.name} has fills for {order.filled}, and is told {report}")
        if order.leaves != (order.qty - order.filled if order.open else 0):
            self.world.fail(f"{self.name} is told quantities that do not add up: {report}")
        if event == "4" and "23" in report and "192" in report:
            self.on_invitation(self, order, report)

    def _sized(self, order, qty, price):
        kind = "P" if order.pegged else 2 if price else 1
        return f"{order.terms}|38={qty}|40={kind}" + (f"|44={price}" if price else "")

    def _route(self, client):
        return "" if client == self.name else f"115={client}|"

    def _ask(self, kind, id, order, fields):
        self._by_cl_ord_id[order.client, id] = order
        self.unanswered.add((order.client, id))
        fields += f"|1={order.account}" if order.account else ""
        self.request(kind, f"{self._route(order.client)}11={id}|55={order.symbol.name}|54={order.side}|60=NOW|{fields}")
