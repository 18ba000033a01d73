"""What came of a generated day."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from ..analysis.reports.register import Register
from ..analysis.reports.trade import Totals, Trade
from ..engine.matching import events, outputs
from ..engine.matching.order import Order
from ..engine.matching.state import Observer, State
from ..engine.rulebook.model import Rule
from ..engine.rulebook.units import EXACT


@dataclass
class RefusedOrders:
    ids: dict[str, set[tuple[str, ...]]] = field(default_factory=lambda: defaultdict(set))
    """For `rejected`, `bypassed` and `kept apart`: the orders, or the pairs of them."""
    example: str = ""


class DayReview(Observer):
    """As the venue's observer it also sees the pairs that a rule kept apart."""

    def __init__(self) -> None:
        self.events: list[events.Input] = []
        self.counts: Counter[type] = Counter()
        self.trades: list[Trade] = []
        self.total, self.improvement = Totals(), Decimal(0)
        self.by_symbol: dict[str, Totals] = defaultdict(Totals)
        self.refused: dict[str, RefusedOrders] = defaultdict(RefusedOrders)
        self.halts: list[tuple[str, datetime, datetime | None]] = []
        self.register = Register()

    def follow(self, event: events.Input, caused: list[outputs.Output]) -> None:
        self.events.append(event)
        self.counts[type(event)] += 1
        for trade in self.register.follow(event, caused):
            self.trades.append(trade)
            self.total.count(trade)
            self.by_symbol[trade.symbol].add(Totals(1, trade.qty, trade.value))
            self.improvement = EXACT.add(self.improvement, EXACT.add(*trade.improvement))
        for output in caused:
            if isinstance(output, outputs.Rejected | outputs.Bypassed):
                self._refuse(output.rule, str(output.__struct_config__.tag), output.id)
        if isinstance(event, events.Status):
            if event.status == "suspended":
                self.halts.append((event.symbol, event.time, None))
            elif self.halts and self.halts[-1][::2] == (event.symbol, None):
                self.halts[-1] = event.symbol, self.halts[-1][1], event.time

    def pair_checked(self, state: State, buy: Order, sell: Order, price: int, qty: int, failed: Rule | None) -> None:
        if failed:
            self._refuse(failed.name, "kept apart", buy.id, sell.id)

    def _refuse(self, rule: str, how: str, *ids: str) -> None:
        refused = self.refused[rule]
        refused.ids[how].add(ids)
        refused.example = refused.example or ids[0]
