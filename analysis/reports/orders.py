"""Each order's history from the record alone, with no replay, and the `orders` report."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal

from msgspec import Struct

from ...engine import events, outputs
from ...formats.display import counted, text_table
from ...journal import records
from . import phrases
from .document import Document
from .history import HistoryEvent
from .order_ids import has_id_like, other_id
from .period import ReportPeriod
from .quotes import Prices, QuoteBoard
from .selection import EVERYTHING, Selection, parties_to, symbols_of

Status = Literal["open", "filled", "cancelled", "expired", "rejected", "accepted"]
"""`accepted` is the end of a participant's message that is not an order."""

_ENDINGS: dict[type, Status] = {
    outputs.Rejected: "rejected",
    outputs.Cancelled: "cancelled",
    outputs.Expired: "expired",
}
_COLUMNS = (
    "time", "order", "client", "symbol", "side", "event", "qty", "price", "market", "cross", "rule", "bid", "ask",
    "text", "status", "account", "trader", "parties", "client_text", "other_id",
)  # fmt: skip


class OrderStep(Struct, omit_defaults=True):
    time: datetime
    kind: str
    """An input's type or an output's."""
    text: str
    qty: int | None = None
    price: Decimal | None = None
    market: str | None = None
    cross: int | None = None
    rule: str | None = None
    filled: int = 0
    """What the step adds to the quantity filled; negative for a bust."""
    other_id: str | None = None
    """A request's ClOrdID, an id at a market, a trade id or an invitation."""


class OrderHistory(Struct, eq=False):
    id: str
    client: str = ""
    symbol: str = ""
    side: str = ""
    qty: int = 0
    price: Decimal | None = None
    status: Status = "open"
    filled: int = 0
    """What stands after any busts and corrections."""
    steps: list[OrderStep] = []
    account: str | None = None
    trader: str | None = None
    parties: tuple[str, ...] = ()
    text: str | None = None
    clients: tuple[str, ...] = ()
    """Those of a special crossing, whose `client` is its participant."""
    is_order: bool = True
    """False for a refused replace or cancel that named no order."""

    def is_in(self, only: Selection) -> bool:
        return not only or only.takes(self.id, (self.client, *self.clients), *self.symbol.split(", "))

    def is_like(self, wanted: str) -> bool:
        """Whether a search finds it. `wanted` is in folded case."""
        names = (self.id, self.client, self.symbol, self.account or "", self.trader or "")
        return any(wanted in name.casefold() for name in names) or any(
            has_id_like(self.id, step.other_id, wanted) for step in self.steps if step.other_id
        )


class OrderLog:
    """Follows a record, and holds the open orders and those that finished on the last day or two."""

    def __init__(self) -> None:
        self._orders: dict[str, OrderHistory] = {}
        self._earlier: dict[str, OrderHistory] = {}
        self._contras: dict[str, str] = {}
        self._last: datetime | None = None

    def follow(self, event: Any, caused: Sequence[outputs.Output]) -> Iterator[tuple[OrderHistory, OrderStep]]:
        """Yields each new step with its order."""
        if isinstance(event, records.OrderRefused):
            refused = OrderHistory(event.id, event.client, event.symbol, status="rejected")
            yield _added(refused, OrderStep(event.time, "rejected", f"Rejected by the gateway: {event.reason}."))
        elif isinstance(event, records.Alias) and (known := self._known(event.id)):
            where = event.market, event.cross
            yield _added(
                known, OrderStep(event.time, "alias", phrases.alias(event), None, None, *where, other_id=event.name)
            )
        asked = getattr(event, "id", None)
        for output in caused:
            self._forget_before(output.time)
            if isinstance(output, outputs.Cross):
                self._contras = {output.buy: output.sell, output.sell: output.buy}
            id = getattr(output, "id", None)
            if id is not None and id == asked and isinstance(output, _answers_to(event)):
                asked = None
                order = self._known(id)
                if isinstance(output, outputs.Accepted | outputs.Rejected) or (
                    not order and type(event) is events.Invalid
                ):
                    order = _new_history(event)
                    if isinstance(output, outputs.Accepted) or id not in self._orders:
                        self._orders[id] = order
                if order and (step := _request(event, output.time)):
                    yield _added(order, step)
                if order and isinstance(output, outputs.Rejected):
                    yield self._step(order, output)
                    continue
            named = (output.buy, output.sell) if isinstance(output, outputs.CrossAbandoned) else (id,)
            for each in filter(None, named):
                order = self._known(each)
                if order := order or (OrderHistory(each) if isinstance(output, outputs.FillBusted) else None):
                    yield self._step(order, output)

    def _known(self, id: str) -> OrderHistory | None:
        return self._orders.get(id) or self._earlier.get(id)

    def _forget_before(self, time: datetime) -> None:
        if self._last and time.date() > self._last.date():
            self._earlier = self._orders
            self._orders = {id: order for id, order in self._earlier.items() if order.status == "open"}
        self._last = time

    def _step(self, order: OrderHistory, output: Any) -> tuple[OrderHistory, OrderStep]:
        before, kind, text = order.filled, output.__struct_config__.tag, phrases.describe(output) or ""
        if isinstance(output, outputs.Fill):
            order.filled, order.status = order.filled + output.qty, "open" if output.leaves else "filled"
            if output.cross is not None:
                contra = self._contras.get(order.id, "another order")
                text = f"Crossed {output.qty:,} with {contra} at {output.price:f}, leaving {output.leaves:,}."
        elif isinstance(output, outputs.FillBusted):
            order.filled = max(order.filled - output.qty + output.new_qty, 0)
            order.qty -= output.qty - output.new_qty if order.status == "open" else 0
            order.status = "cancelled" if order.status == "filled" and order.filled < order.qty else order.status
        elif isinstance(output, outputs.Amended):
            order.qty, order.price = output.qty, output.price
            order.status = "filled" if order.qty <= order.filled else order.status
        order.status = _ENDINGS.get(type(output), order.status)
        market = getattr(output, "market", None) or getattr(output, "to", None)
        terms = [getattr(output, name, None) for name in ("qty", "price")]
        cross, rule = getattr(output, "cross", None), getattr(output, "rule", None)
        step = OrderStep(output.time, kind, text, terms[0], terms[1], market, cross, rule, order.filled - before)
        step.other_id = getattr(output, "invitation", None)
        return _added(order, step)


def order_histories(found: Iterable[records.Record]) -> list[OrderHistory]:
    """The orders that some of a journal's records name, in order of arrival."""
    log = OrderLog()
    orders: dict[int, OrderHistory] = {}
    for record in found:
        event = record.event if isinstance(record, records.Applied) else record
        orders |= {id(order): order for order, _ in log.follow(event, getattr(record, "outputs", ()))}
    return list(orders.values())


def orders_report(history: Iterable[HistoryEvent], period: ReportPeriod, only: Selection = EVERYTHING) -> Document:
    """Gives the whole history of each order that has a step in the period."""
    log, quotes = OrderLog(), QuoteBoard()
    chosen: dict[int, OrderHistory] = {}
    quoted: dict[int, tuple[OrderStep, Prices]] = {}
    for item in history:
        policy = item.policy
        quotes.follow(item)
        for order, step in log.follow(item.event, item.outputs):
            if not order.is_in(only):
                continue
            quoted[id(step)] = step, quotes.best(order.symbol, step.time)
            if period.covers(step.time, policy):
                chosen.setdefault(id(order), order)
    text, rows = [f"Orders: {policy.title} ({policy.name})", counted(len(chosen), "order")], []
    for order in chosen.values():
        who = order.id, order.client, order.symbol, order.side
        sender = order.account, order.trader, "; ".join(order.parties), order.text
        for step in order.steps:
            terms = step.kind, step.qty, step.price, step.market, step.cross, step.rule
            rows.append(
                [step.time, *who, *terms, *quoted[id(step)][1], step.text, order.status, *sender, step.other_id]
            )
        steps = [
            [f"{step.time:%Y-%m-%d} {step.time.time().isoformat('milliseconds')}", step.text] for step in order.steps
        ]
        text += ["", f"Order {order.id}, for {order.client}: {order.status}, {order.filled:,} filled"]
        text += text_table(["", ""], steps, "  ")[1:]
    return Document("orders", text, _COLUMNS, rows, "steps", {"policy": policy.name, "orders": len(chosen)})


def _added(order: OrderHistory, step: OrderStep) -> tuple[OrderHistory, OrderStep]:
    order.steps.append(step)
    return order, step


def _answers_to(event: object) -> tuple[type, ...]:
    """The outputs of which one is the first answer to an event."""
    request = event.request if isinstance(event, events.Invalid) else None
    if isinstance(event, events.Amend) or request == "amend":
        return outputs.Amended, outputs.AmendPending, outputs.AmendRejected
    if isinstance(event, events.Cancel) or request == "cancel":
        return outputs.Cancelled, outputs.CancelPending, outputs.CancelRejected
    return outputs.Accepted, outputs.Rejected


def _new_history(event: Any) -> OrderHistory:
    client, *clients = parties_to(event)
    status: Status = "open" if isinstance(event, events.NewOrder | events.CrossingOrder) else "accepted"
    side, qty, price = (
        getattr(event, "side", None) or "",
        getattr(event, "qty", None) or 0,
        getattr(event, "price", None),
    )
    if isinstance(event, events.SpecialCross) and event.legs:
        qty = sum(event.legs[0].buyers.values())
    order = OrderHistory(event.id, client, ", ".join(symbols_of(event)), side, qty, price, status)
    order.account, order.trader, order.text = (getattr(event, name, None) for name in ("account", "trader", "text"))
    order.parties, order.clients = getattr(event, "parties", ()), tuple(dict.fromkeys(clients))
    if isinstance(event, events.Invalid):
        order.status, order.is_order = "rejected", event.request == "order"
    return order


def _request(event: Any, time: datetime) -> OrderStep | None:
    if isinstance(event, events.NewOrder):
        text = f"Received: {phrases.order_subject(event)}."
    elif isinstance(event, events.ProcedureInput):
        text = f"Received: {phrases.message_subject(event)}."
    elif isinstance(event, events.Amend):
        text = phrases.amendment(event)
    elif isinstance(event, events.Cancel):
        text = phrases.cancellation(event)
    elif isinstance(event, events.Invalid) and (event.message or event.qty):
        text = phrases.refused_request(event)
    else:
        return None
    qty, price = getattr(event, "qty", None), getattr(event, "price", None)
    return OrderStep(time, event.__struct_config__.tag, text, qty, price, other_id=other_id(event))
