"""The open orders, as the recorded inputs and outputs show them."""

from collections import defaultdict
from datetime import datetime
from itertools import count
from typing import Any

from ...engine.matching import events, outputs
from ...engine.matching.order import ClientProfile
from ...engine.rulebook.evaluate import judge, order_scope
from ...engine.rulebook.in_force import PEGS, Handling
from ...engine.rulebook.order_terms import OrderTerms, terms_of
from ...engine.rulebook.units import to_units
from ...engine.rulebook.wording import refusal
from ..reports.register import indicator_of
from .market import RecordedMarket, RecordedQuote


class RecordedOrder(OrderTerms, gc=True):
    """An order. Its first attributes have the names under which rules read one."""

    id: str
    client: ClientProfile
    side: str
    qty: int
    price: int | None
    handling: Handling
    time: datetime
    market: RecordedMarket
    sequence: int
    leaves: int
    admitted_on: RecordedQuote | None
    ineligible: tuple[str, str] | None = None
    """A rule and a sentence, if it has no business in the book."""
    asked: events.Amend | None = None
    """An amendment that has not had its answer."""
    recalls: int = 0
    offered: bool = False
    leaving: bool = False
    """Whether it may have left the book without a word, to be closed once the exchange has answered."""

    @property
    def is_buy(self) -> bool:
        return self.side == "buy"

    @property
    def limit(self) -> int | None:
        quantum = self.market.rules.quantum
        if self.price is None:
            return None
        return self.price - self.price % quantum if self.is_buy else self.price + -self.price % quantum

    def working(self) -> int | None:
        return self.market.working(self.is_buy, self.limit, PEGS[self.handling.peg])

    def run_order_rules(self, now: datetime) -> None:
        """Runs the order rules."""
        rules = self.market.rules
        if self.ineligible is None and rules.handlings.get(self.handling.code) != self.handling:
            self.ineligible = "unknown_indicator", f"has indicator {self.handling.code}, which the policy does not"
        if self.ineligible is None and self.market.grid is None:
            self.ineligible = "no_tick_table", "is in a symbol that has no tick table"
        scope = order_scope(self, self.market, self.admitted_on, now)
        for rule in rules.order_rules:
            if self.ineligible is None and (verdict := judge(rule, scope, rules)).outcome == "failed":
                self.ineligible = rule.name, refusal(verdict, rules.policy.venue.currency)


class RecordedOrders:
    def __init__(self) -> None:
        self.open: dict[str, RecordedOrder] = {}
        self.by_symbol: dict[str, dict[str, RecordedOrder]] = defaultdict(dict)
        """The open orders that have not been seen to leave the book."""
        self.just_crossed: dict[RecordedOrder, list[int]] = {}
        """Those that have crossed at this instant, and what each had left before each cross."""
        self._sequence = count()

    def accept(self, event: events.NewOrder, client: ClientProfile, market: RecordedMarket, now: datetime) -> None:
        code = indicator_of(event, client.record, market.rules.policy)
        handling = market.rules.handlings.get(-1 if code is None else code) or Handling(code or -1, True, True, 0)
        price = None if event.price is None else to_units(event.price)
        fields: tuple[Any, ...] = (
            event.id,
            client,
            event.side,
            event.qty,
            price,
            handling,
            now,
            market,
            next(self._sequence),
            event.qty,
            market.quote,
        )
        order = self.open[event.id] = RecordedOrder(*terms_of(event), *fields)
        if order.handling.crosses:
            self.by_symbol[market.symbol][order.id] = order
            order.run_order_rules(now)
        else:
            order.ineligible = "indicator", f"has indicator {code}, which does not cross"

    def follow(self, output: outputs.Output, answered_at_once: bool) -> None:
        order = self.open.get(getattr(output, "id", None) or "")
        if order is None:
            return
        match output:
            case outputs.Amended():
                self._amend(order, output)
            case outputs.AmendRejected() if output.rule != "request_pending":
                order.asked = None
            case outputs.Bypassed() | outputs.CancelPending():
                order.ineligible = order.ineligible or ("left_book", "had left the book")
                self.leave(order)
            case outputs.Recall() if not answered_at_once:
                order.recalls += 1
                order.leaving |= output.cross is None and order.asked is None
            case outputs.Routed():
                order.offered = output.tif == "ioc"
            case outputs.Fill():
                if output.cross is not None:
                    self.just_crossed.setdefault(order, []).append(order.leaves)
                order.leaves -= output.qty
            case outputs.Cancelled() | outputs.Expired():
                order.leaves = 0
        if order.leaves <= 0:
            self.leave(self.open.pop(order.id))

    def leave(self, order: RecordedOrder) -> None:
        self.by_symbol[order.market.symbol].pop(order.id, None)

    def _amend(self, order: RecordedOrder, amended: outputs.Amended) -> None:
        limit, qty, price = order.limit, order.qty, order.price
        if amended.price is not None:
            order.price = to_units(order.asked.price or amended.price) if order.asked else to_units(amended.price)
        order.leaves += amended.qty - qty
        if order.limit == limit and (amended.qty < qty or not (order.asked and order.asked.price)):
            order.price = price
        order.qty, order.asked = amended.qty, None
        if order.limit != limit or order.qty > qty:
            order.sequence, order.time = next(self._sequence), amended.time
        if order.handling.crosses and (order.limit != limit or order.qty >= qty):
            order.admitted_on = order.market.quote
            order.run_order_rules(amended.time)
