"""Collects the statistics of a generated day, and writes its summary."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from ..analysis.reports.register import Register
from ..analysis.reports.trade import Trade, Turnover, share
from ..engine import events, outputs
from ..engine.order import Terms
from ..engine.rulebook.calendar import DayPlan
from ..engine.rulebook.in_force import RulesInForce
from ..engine.rulebook.model import Policy
from ..engine.rulebook.units import EXACT
from ..engine.view import EngineView, Observer
from ..formats.display import counted, money, text_table
from ..formats.escaping import printable
from .series import trades_stocks

_NEGOTIATED = " (negotiated)"
"""Tells a rule for negotiated crossings from one of the same name for the book."""


@dataclass
class RefusedOrders:
    ids: dict[str, set[tuple[str, ...]]] = field(default_factory=lambda: defaultdict(set))
    """For `rejected`, `bypassed` and `kept apart`: the orders, or the pairs of them."""
    example: str = ""


class DayStatistics(Observer):
    """Counts a day's events, trades and refusals. As the engine's observer it also sees the pairs kept apart."""

    def __init__(self) -> None:
        self.events: list[events.Input] = []
        self.counts: Counter[type] = Counter()
        self.trades: list[Trade] = []
        self.total, self.improvement = Turnover(), Decimal(0)
        self.by_symbol: dict[str, Turnover] = defaultdict(Turnover)
        self.refused: dict[str, RefusedOrders] = defaultdict(RefusedOrders)
        self.halts: list[tuple[str, datetime, datetime | None]] = []
        self.register = Register()
        self.invitations = self.firm_ups = 0

    def follow(self, event: events.Input, caused: list[outputs.Output]) -> None:
        self.events.append(event)
        self.counts[type(event)] += 1
        for trade in self.register.follow(event, caused):
            self.trades.append(trade)
            self.total.count(trade)
            self.by_symbol[trade.symbol].add(Turnover(1, trade.qty, trade.value))
            self.improvement = EXACT.add(self.improvement, EXACT.add(*trade.improvement))
        for output in caused:
            if isinstance(output, outputs.Rejected) and isinstance(event, events.ProcedureInput):
                self._refuse(output.rule + _NEGOTIATED, "rejected", output.id)
            elif isinstance(output, outputs.Rejected | outputs.Bypassed):
                self._refuse(output.rule, str(output.__struct_config__.tag), output.id)
            elif isinstance(output, outputs.Cancelled) and output.rule:
                self._refuse(output.rule, "cancelled", output.id)
            elif isinstance(output, outputs.Invited):
                self.invitations += 1
            elif isinstance(output, outputs.Accepted) and getattr(event, "invitation", None):
                self.firm_ups += 1
            elif isinstance(output, outputs.Alert) and output.rule:
                self.refused[output.rule].ids["alerted"].add((str(output.cross),))
        if isinstance(event, events.Status):
            if event.status == "suspended":
                self.halts.append((event.symbol, event.time, None))
            elif self.halts and self.halts[-1][::2] == (event.symbol, None):
                self.halts[-1] = event.symbol, self.halts[-1][1], event.time

    def pair_checked(self, view: EngineView, terms: Terms) -> None:
        if terms.rule:
            self._refuse(terms.rule.name, "kept apart", terms.buy.id, terms.sell.id)

    def _refuse(self, rule: str, how: str, *ids: str) -> None:
        refused = self.refused[rule]
        refused.ids[how].add(ids)
        refused.example = refused.example or ids[0]


_CROSSES_SHOWN = 8
_NOUNS: dict[type, str] = {
    events.NewOrder: "order",
    events.Amend: "amendment",
    events.Cancel: "cancel",
    events.Quote: "quote",
    events.SpecialCross: "special crossing",
    events.QuoteRequest: "quote request",
    events.CrossingOrder: "crossing order",
    events.CrossingAbandon: "abandonment",
}


def summary(policy: Policy, plan: DayPlan, statistics: DayStatistics) -> Iterator[str]:
    unit = "share" if policy.has_book or trades_stocks(policy) else "contract"
    yield printable(f"{policy.title} ({policy.name}): a generated {plan.date:%A, %Y-%m-%d}")
    yield ""
    yield from _labelled({**_day(plan, statistics), **_result(policy, statistics, unit)})
    if statistics.trades:
        yield ""
        yield "The first crosses"
        rows = [_cross(trade) for trade in statistics.trades[:_CROSSES_SHOWN]]
        header = ["Time", "Symbol", "Qty", "Price", "Buyer", "Seller", "Quote" if policy.has_book else "Kind"]
        yield from text_table(header, rows, "  ")
        yield ""
        yield "By symbol"
        totals = [
            [name, each.crosses, each.qty, money(each.value)] for name, each in sorted(statistics.by_symbol.items())
        ]
        yield from text_table(
            ["Symbol", "Crosses", f"{unit.title()}s", f"Value ({policy.venue.currency})"], totals, "  "
        )
    yield ""
    yield "What each rule refused, in the order in which they run"
    yield from text_table(
        ["Rule", "Refused", "Example", "It requires"], list(_refusals(policy, plan, statistics)), "  "
    )


def _cross(trade: Trade) -> list[object]:
    sides = (", ".join(side.clients) for side in (trade.buy, trade.sell))
    how = trade.kind if trade.bid is None else f"{trade.bid} / {trade.ask}"
    return [f"{trade.time:%H:%M:%S}", trade.symbol, trade.qty, trade.price, *sides, how]


def _labelled(lines: dict[str, str]) -> Iterator[str]:
    width = max(map(len, lines))
    return (printable(f"{label:<{width}}  {text}") for label, text in lines.items() if text)


def _day(plan: DayPlan, statistics: DayStatistics) -> dict[str, str]:
    sessions = (f"{span.session.name} {span.start:%H:%M}–{span.end:%H:%M}" for span in plan.sessions)
    halts = (f"{symbol} {start:%H:%M}–{end or plan.end:%H:%M}" for symbol, start, end in statistics.halts)
    return {
        "Sessions": ", ".join(sessions),
        "Flow": ", ".join(
            counted(statistics.counts[kind], noun) for kind, noun in _NOUNS.items() if statistics.counts[kind]
        ),
        "Halted": ", ".join(halts),
    }


def _result(policy: Policy, statistics: DayStatistics, unit: str) -> dict[str, str]:
    total, currency = statistics.total, policy.venue.currency
    points = share(statistics.improvement, total.value, 10_000)
    improvement = f"{currency} {money(statistics.improvement)} for both sides against the far touch, or {points} bps"
    auctions = {(trade.time, trade.symbol) for trade in statistics.trades}
    return {
        "Auctions": f"{len(auctions):,} traded, counting each symbol's separately" if policy.crossing.auction else "",
        "Invitations": f"{statistics.invitations:,}, with {counted(statistics.firm_ups, 'firm-up')}"
        if policy.conditionals
        else "",
        "Crosses": f"{total.crosses:,}, for {counted(total.qty, unit)}",
        "Value crossed": f"{currency} {money(total.value)}",
        "Price improvement": improvement if policy.has_book else "",
    }


def _refusals(policy: Policy, plan: DayPlan, statistics: DayStatistics) -> Iterator[list[str]]:
    rules = RulesInForce(policy, plan.date)
    of_the_book = (*rules.every_order_rules, *rules.order_rules, *rules.cross_rules, *rules.alert_rules)
    titles = {rule.name: rule.title for rule in of_the_book}
    titles |= {rule.name + _NEGOTIATED: rule.title for rule in (*rules.special_rules, *rules.procedure_rules)}
    for name in dict.fromkeys((*titles, *statistics.refused)):
        refused = statistics.refused.get(name)
        counts = [
            f"{counted(len(ids), 'pair')} {how}" if how == "kept apart" else f"{len(ids):,} {how}"
            for how, ids in sorted(refused.ids.items() if refused else ())
        ]
        shown = name if policy.has_book else name.removesuffix(_NEGOTIATED)
        yield [shown, ", ".join(counts) or "-", refused.example if refused else "", titles.get(name, "")]
