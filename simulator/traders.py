"""Simulated clients, which send orders and track those that are open."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import count
from random import Random
from typing import Any

from msgspec.structs import replace

from ..engine import outputs
from ..engine.events import (
    Amend,
    Cancel,
    Client,
    ExchangeDone,
    ExchangeFill,
    Input,
    Instrument,
    Leg,
    NewOrder,
    SpecialCross,
)
from ..engine.rulebook.expression import Type
from ..engine.rulebook.model import Indicator, Policy
from ..engine.rulebook.units import to_decimal, to_units
from .prices import LitMarket
from .probe import who_orders
from .sample import candidates, given, is_offset

_BURST = 30
_BLOCK = 5
"""How many times larger than others a conditional order is."""
_OFFSETS = (-1, 0, 1, 1, 2)
_SIZE_IN_TENTHS = (1, 2, 2, 3, 5, 5, 8, 10, 10, 10, 15, 20, 30, 50)
# Ticks through the far touch, for an order that is willing to pay the spread, or behind its own for one that is not.
_AGGRESSIVE, _PASSIVE = (0, 0, 0, 1), (0, 0, 0, 1, 1, 2, 3)


@dataclass
class SimulatedStock:
    instrument: Instrument
    market: LitMarket
    usual_qty: int
    largest_qty: int | None
    """The largest size seen to cross, if the policy has a ceiling."""

    @property
    def lot(self) -> int:
        return self.instrument.lot or 1


@dataclass
class _OpenOrder:
    order: NewOrder
    stock: SimulatedStock
    qty: int
    price: Decimal | None
    posted: int = 0
    """How much is on an exchange."""


class Traders:
    def __init__(
        self,
        policy: Policy,
        clients: Sequence[Client],
        house: set[str],
        prefix: str,
        random: Random,
        attributes: dict[str, Any],
    ) -> None:
        """`attributes` are those of an ordinary order."""
        self.policy, self.clients, self.house, self.random = policy, clients, house, random
        self.ids = (f"{prefix}{number}" for number in count(1))
        self.indicators = [row.code for row in policy.indicators.rows for _ in range(3 if row.crosses else 1)]
        self.open: dict[str, _OpenOrder] = {}
        self.attributes = attributes
        self._rows: dict[int | None, Indicator] = {row.code: row for row in policy.indicators.rows}
        self._offsets = {each.name: each for each in policy.attributes.rows if is_offset(policy, each)}
        self._answers: list[tuple[datetime, str, NewOrder, SimulatedStock]] = []
        """A heap of the firm-ups that are yet to be sent."""
        self._who = {client.id: who_orders(policy, client) for client in clients}
        self._has_controls = bool(policy.every_order_rules.rules or policy.totals or policy.attributes.rows)
        self._has_rate_limit = any(total.window and total.over == "orders" for total in policy.totals)

    def orders(self, now: datetime, stock: SimulatedStock) -> Iterator[NewOrder]:
        """Yields one client's order. Where the policy limits the rate of orders, it is now and then a burst."""
        client = self.random.choice(self.clients)
        for _ in range(_BURST if self._has_rate_limit and self._chance(0.2) else 1):
            order = self._order(now, stock, client)
            order = self._with_controls(order, stock) if self._has_controls else order
            order = self._for_indicator(order, stock, client)
            self.open[order.id] = _OpenOrder(order, stock, order.qty, order.price)
            yield order

    def block(self, now: datetime, stock: SimulatedStock) -> SpecialCross:
        """A trade that a desk has negotiated between two clients. Some are small, and a few are far from the quote."""
        buyer, seller = (client.id for client in self.random.sample(self.clients, 2))
        qty, market = stock.usual_qty * self.random.choice((1, 10, 100, 1000)), stock.market
        price = to_decimal(market.grid.floor(market.mid * (2 if self._chance(10) else 1)))
        return SpecialCross(now, next(self.ids), "DESK", (Leg(market.symbol, price, {buyer: qty}, {seller: qty}),))

    def firm_ups(self, since: datetime, until: datetime) -> Iterator[NewOrder]:
        """Yields the answers to invitations that fall due before a time."""
        while self._answers and self._answers[0][0] < until:
            _, _, order, stock = heapq.heappop(self._answers)
            order.time = since = max(order.time, since)
            self.open[order.id] = _OpenOrder(order, stock, order.qty, order.price)
            yield order

    def _invited(self, tracked: _OpenOrder, invited: outputs.Invited) -> None:
        """Most clients firm up, though a few answers are late. The last client seldom does."""
        if not self._chance(30 if tracked.order.client == self.clients[-1].id else 92):
            return
        peg = next((row.peg for row in self._rows.values() if row.conditional), None)
        firm = [row for row in self._rows.values() if not (row.exchange or row.conditional)]
        percent = 120 if self._chance(3) else self.random.randrange(2, 40)
        order = replace(
            tracked.order,
            time=invited.time + (invited.deadline - invited.time) * percent // 100,
            id=next(self.ids),
            qty=self.random.choice((invited.qty, tracked.qty)),
            price=tracked.price,
            indicator=min(firm, key=lambda row: (row.peg != peg, bool(row.offset))).code,
            invitation=invited.invitation,
        )
        order = self._for_indicator(order, tracked.stock)
        heapq.heappush(self._answers, (order.time, order.id, order, tracked.stock))

    def _for_indicator(self, order: NewOrder, stock: SimulatedStock, client: Client | None = None) -> NewOrder:
        """Makes a conditional order a block, and gives an offset only to an order whose peg takes one."""
        row = self._rows.get(client.default_indicator if client and order.indicator is None else order.indicator)
        if row and row.conditional:
            order.qty = min(order.qty * _BLOCK, stock.largest_qty or 10**12)
        for name, attribute in self._offsets.items():
            ticks = self.random.choice(_OFFSETS)
            amount = to_decimal(ticks * stock.market.grid.step_at(stock.market.bid))
            value = ticks if attribute.type is Type.TICKS else str(amount)
            order.attributes = given(
                (order.attributes or {}) | {name: value if row and row.own_offset == name else None}
            )
        return order

    def _with_controls(self, order: NewOrder, stock: SimulatedStock) -> NewOrder:
        """Adds what pre-trade controls look at: attributes, fill or kill, and a few mistyped prices and sizes."""
        values, ids = dict(self.attributes), [client.id for client in self.clients]
        for name, attribute in self.policy.attributes.of("order").items():
            if self._chance(20):
                values[name] = self.random.choice(candidates(self.policy, attribute, ids, stock.market.anchor))
        return replace(
            order,
            attributes=given(values),
            tif="fok" if self._chance(2) else order.tif,
            price=order.price * 10 if order.price and self._chance(0.4) else order.price,
            qty=order.qty * 1_000 if self._chance(0.6) else order.qty,
        )

    def _order(self, now: datetime, stock: SimulatedStock, client: Client) -> NewOrder:
        random = self.random
        is_buy, qty, exchanges = self._chance(50), self._quantity(stock), self.policy.venue.exchanges
        by_default = client.default_indicator is not None and self._chance(50)
        return NewOrder(
            now, next(self.ids), client.id, stock.market.symbol,
            side="buy" if is_buy else "short" if self._chance(5) else "sell",
            qty=qty,
            price=self._price(stock.market, is_buy),
            indicator=None if by_default else random.choice(self.indicators),
            tif="ioc" if self._chance(6) else "day",
            min_qty=qty // stock.lot // 2 * stock.lot if self._chance(25 if self.policy.minimums else 8) else 0,
            desk="cash" if self._chance(25) else "electronic",
            capacity="principal" if client.id in self.house or self._chance(0.4) else "agency",
            exchange=random.choice(exchanges[1:]) if len(exchanges) > 1 and self._chance(10) else None,
            **self._who[client.id],
        )  # fmt: skip

    def amend(self, now: datetime) -> Iterator[Input]:
        if self.open:
            chosen = self.random.choice(list(self.open.values()))
            price = self._price(chosen.stock.market, chosen.order.side == "buy")
            if chosen.price and price and price != chosen.price:
                yield Amend(now, chosen.order.id, price=price)
            else:
                lots = self.random.choice((-1, 1)) * max(1, chosen.qty // chosen.stock.lot // 4)
                yield Amend(now, chosen.order.id, qty=max(chosen.qty + lots * chosen.stock.lot, chosen.stock.lot))

    def cancel(self, now: datetime, oldest: bool = False) -> Iterator[Input]:
        if self.open:
            id = next(iter(self.open)) if oldest else self.random.choice(list(self.open))
            del self.open[id]
            yield Cancel(now, id)

    def exchange_answers(self, now: datetime, market: LitMarket) -> Iterator[Input]:
        """The exchange fills what is posted at or through its far touch, and cancels an immediate order that is not."""
        for tracked in [tracked for tracked in self.open.values() if tracked.posted and tracked.stock.market is market]:
            sign, touch = (1, market.ask) if tracked.order.side == "buy" else (-1, market.bid)
            if market.status == "trading" and (tracked.price is None or sign * (to_units(tracked.price) - touch) >= 0):
                yield ExchangeFill(now, tracked.order.id, tracked.posted, to_decimal(touch))
            elif tracked.order.tif != "day":
                yield ExchangeDone(now, tracked.order.id, "immediate or cancel")

    def observe(self, output: outputs.Output) -> None:
        tracked = self.open.get(getattr(output, "id", None) or "")
        if tracked is None:
            return
        match output:
            case outputs.Rejected() | outputs.Cancelled() | outputs.Expired() | outputs.Fill(leaves=0):
                del self.open[tracked.order.id]
            case outputs.Invited():
                self._invited(tracked, output)
            case outputs.Fill(cross=None):
                tracked.posted -= output.qty
            case outputs.Routed() if output.to in self.policy.venue.exchanges:
                tracked.posted += output.qty
            case outputs.Recall() if tracked.posted:
                tracked.posted = output.remaining
            case outputs.ExchangeAmend() if tracked.posted:
                tracked.posted = output.qty
            case outputs.Amended():
                tracked.qty, tracked.price = output.qty, output.price

    def _chance(self, percent: float) -> bool:
        return self.random.random() * 100 < percent

    def _quantity(self, stock: SimulatedStock) -> int:
        if stock.largest_qty and self._chance(0.6):
            return stock.largest_qty * 2
        if stock.lot > 1 and self._chance(1.5):
            return self.random.randrange(1, stock.lot)
        qty = min(stock.usual_qty * self.random.choice(_SIZE_IN_TENTHS) // 10, stock.largest_qty or 10**12)
        # People type round numbers.
        unit = stock.lot * 10 ** max(0, len(str(qty // stock.lot)) - 2)
        return max(qty - qty % unit, stock.lot)

    def _price(self, market: LitMarket, is_buy: bool) -> Decimal | None:
        sign, near, far = (1, market.bid, market.ask) if is_buy else (-1, market.ask, market.bid)
        kind = self.random.randrange(100)
        if kind < 10:
            return None
        if kind < 25:
            return to_decimal(market.mid)
        if kind < 26:
            return to_decimal(near + sign * market.grid.step_at(near) // 5)
        if kind < 55:
            return to_decimal(market.step(far, sign * self.random.choice(_AGGRESSIVE)))
        return to_decimal(market.step(near, -sign * self.random.choice(_PASSIVE)))
