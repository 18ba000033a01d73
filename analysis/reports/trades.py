"""The `trades` report: each cross, with both clients, the quote and the price improvement."""

from collections.abc import Iterable
from typing import NamedTuple

from ...engine.rulebook.model import Policy
from ...engine.rulebook.units import EXACT
from ...formats.plurals import counted
from .document import Document
from .history import Happening
from .layout import money, text_table
from .period import ReportPeriod
from .register import Register
from .trade import Party, Totals, Trade, tidy

_COLUMNS = (
    "time", "cross", "leg", "symbol", "qty", "price", "value",
    "buy", "buy_client", "buy_tier", "buy_capacity", "sell", "sell_client", "sell_tier", "sell_capacity",
    "bid", "ask", "buy_improvement", "sell_improvement", "price_improvement",
)  # fmt: skip


class Traded(NamedTuple):
    policy: Policy
    """The last in force."""
    trades: list[Trade]
    totals: Totals

    def heading(self, title: str) -> list[str]:
        totals, unit = self.totals, "share" if self.policy.has_book else "contract"
        value = f"{self.policy.venue.currency} {money(totals.value)}"
        summary = f"{counted(totals.crosses, 'cross', 'crosses')}, {counted(totals.qty, unit)}, {value}"
        return [f"{title}: {self.policy.title} ({self.policy.name})", summary]

    def facts(self) -> dict[str, object]:
        return {"policy": self.policy.name, "currency": self.policy.venue.currency, "total": self.totals}


def traded(history: Iterable[Happening], period: ReportPeriod) -> Traded:
    """A timed crossing is left out: its orders trade in the market, if at all, and the exchange reports that."""
    register, trades, totals = Register(), [], Totals()
    for happening in history:
        policy = happening.policy
        for trade in register.follow(happening.what, happening.outputs):
            if trade.kind != "timed" and period.covers(trade.time, policy):
                trades.append(trade)
                totals.count(trade)
    return Traded(policy, trades, totals)


def trades_report(history: Iterable[Happening], period: ReportPeriod) -> Document:
    found = traded(history, period)
    header = ["Time", "Cross", "Symbol", "Qty", "Price", "Value", "Buyer", "Seller"]
    if found.policy.has_book:
        header += ["Bid", "Ask", "Buyer saved", "Seller gained"]
    shown = [_shown(trade)[: len(header)] for trade in found.trades]
    text = found.heading("Trades") + (["", *text_table(header, shown)] if shown else [])
    return Document("trades", text, _COLUMNS, [_row(trade) for trade in found.trades], "trades", found.facts())


def _row(trade: Trade) -> list[object]:
    sides = [cell for side in (trade.buy, trade.sell) for cell in (side.order, _names(side), side.tier, side.capacity)]
    saved = trade.improvement
    improvement = (None,) * 3 if trade.bid is None else (*saved, tidy(EXACT.add(*saved)))
    terms = trade.time, trade.cross, trade.leg, trade.symbol, trade.qty, trade.price, trade.value
    return [*terms, *sides, trade.bid, trade.ask, *improvement]


def _shown(trade: Trade) -> list[object]:
    sides = [
        f"{_names(side)} ({side.tier}, {side.capacity}, order {side.order})" if side.tier else _names(side)
        for side in (trade.buy, trade.sell)
    ]
    terms = trade.time, trade.cross, trade.symbol, trade.qty, trade.price, money(trade.value)
    return [*terms, *sides, trade.bid, trade.ask, *map(money, trade.improvement)]


def _names(side: Party) -> str:
    return ", ".join(side.clients)
