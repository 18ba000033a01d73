"""The `trades` report, with a row for each cross, and the `activity` report, with their totals."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from ...engine.rulebook.model import Policy
from ...engine.rulebook.units import EXACT
from ...formats.display import Figure, counted, money, text_table
from .document import Document
from .history import HistoryEvent
from .period import ReportPeriod
from .register import Register
from .selection import EVERYTHING, Selection
from .trade import Party, Trade, Turnover, share, tidy

_COLUMNS = (
    "time", "cross", "leg", "symbol", "qty", "price", "value",
    "buy", "buy_client", "buy_tier", "buy_capacity", "sell", "sell_client", "sell_tier", "sell_capacity",
    "bid", "ask", "buy_improvement", "sell_improvement", "price_improvement", "currency", "trade_id", "short_sale",
    "buy_account", "buy_trader", "buy_name", "buy_lei", "sell_account", "sell_trader", "sell_name", "sell_lei",
    "buy_invitation", "sell_invitation",
)  # fmt: skip
_ACTIVITY_COLUMNS = ("by", "key", "crosses", "qty", "value", "principal_qty", "principal_value", "principal_share")
_CORRECTED = ("cross", "old_qty", "old_price", "qty", "price", "when")
_GROUPS = ("day", "symbol", "tier", "total")


class TradeList(NamedTuple):
    policy: Policy
    """The last policy in force."""
    trades: list[Trade]
    totals: Turnover
    undone: list[tuple[Trade, datetime, str]]
    """The period's trades that no longer stand, with when and why. They are in no total."""
    tiers: dict[str, str]
    """Each client's last tier."""
    corrected: list[tuple[Trade, Trade, datetime]]
    """The standing trades that a market has corrected: as made, as they stand, and when."""
    pool: Turnover
    """The totals of the selected symbols, whoever traded."""

    def heading(self, title: str) -> list[str]:
        totals, unit = self.totals, "share" if self.policy.has_book else "contract"
        value = f"{self.policy.venue.currency} {money(totals.value)}"
        summary = f"{counted(totals.crosses, 'cross', 'crosses')}, {counted(totals.qty, unit)}, {value}"
        if undone := Counter(why for trade, _, why in self.undone if trade.leg == 1):
            summary += f", not counting {' and '.join(f'{number:,} {why}' for why, number in sorted(undone.items()))}"
        if self.corrected:
            summary += f"; {len(self.corrected):,} corrected by a market"
        return [f"{title}: {self.policy.title} ({self.policy.name})", summary]

    def facts(self) -> dict[str, object]:
        return {"policy": self.policy.name, "currency": self.policy.venue.currency, "total": self.totals}


def list_trades(history: Iterable[HistoryEvent], period: ReportPeriod, only: Selection = EVERYTHING) -> TradeList:
    """Lists a period's trades. Timed crossings are left out: their orders trade on the exchange, if at all."""
    register, made = Register(), []
    for item in history:
        register.adopt(policy := item.policy)
        for trade in register.follow(item.event, item.outputs):
            if trade.kind != "timed" and period.covers(trade.time, policy) and only.takes_symbol(trade.symbol):
                made.append(trade)
    found = TradeList(
        policy, [], Turnover(), [], {id: client.tier for id, client in register.clients.items()}, [], Turnover()
    )
    for trade in made:
        standing, undone = register.as_it_stands(trade), register.undone.get(trade.cross or 0)
        if not undone:
            found.pool.count(standing)
        if only and not any(only.takes(side.order, side.clients, trade.symbol) for side in (trade.buy, trade.sell)):
            continue
        if undone:
            found.undone.append((standing, *undone))
            continue
        found.trades.append(standing)
        found.totals.count(standing)
        if correction := register.corrections.get(trade.cross or 0):
            found.corrected.append((trade, standing, correction.time))
    return found


def trades_report(history: Iterable[HistoryEvent], period: ReportPeriod, only: Selection = EVERYTHING) -> Document:
    found = list_trades(history, period, only)
    header = ["Time", "Cross", "Symbol", "Qty", "Price", "Value", "Buyer", "Seller"]
    if found.policy.has_book:
        header += ["Bid", "Ask", "Buyer saved", "Seller gained"]
    shown = [_shown(trade)[: len(header)] for trade in found.trades]
    if any(trade.trade_id for trade in found.trades):
        header.append("Trade id")
        shown = [[*row, trade.trade_id] for row, trade in zip(shown, found.trades, strict=True)]
    text = found.heading("Trades") + (["", *text_table(header, shown)] if shown else [])
    if undone := [[*_shown(trade)[:8], why, when] for trade, when, why in found.undone]:
        text += ["", "No longer standing", *text_table([*header[:8], "Why", "When"], undone)]
    corrected = [[old.cross, old.qty, old.price, new.qty, new.price, when] for old, new, when in found.corrected]
    if corrected:
        titles = ["Cross", "Was qty", "Was price", "Qty", "Price", "When"]
        text += ["", "Corrected by a market", *text_table(titles, corrected)]
    changes = {"corrected": [dict(zip(_CORRECTED, row, strict=True)) for row in corrected]} if corrected else {}
    currency = found.policy.venue.currency
    rows = [_row(trade, currency) for trade in found.trades]
    gone = [
        dict(zip(_COLUMNS, _row(trade, currency), strict=True)) | {"why": why, "when": when}
        for trade, when, why in found.undone
    ]
    facts = found.facts() | {"undone": gone} | changes
    return Document("trades", text, _COLUMNS, rows, "trades", facts, unused=_unused(found))


def _unused(found: TradeList) -> list[str]:
    """The columns for legs and for invitations, unless the policy or a listed trade has them."""
    policy, trades = found.policy, found.trades
    has_legs = policy.has_procedures or any(trade.kind != "matched" for trade in trades)
    invites = policy.conditionals or any(trade.buy.invitation or trade.sell.invitation for trade in trades)
    return ["leg"] * (not has_legs) + ["buy_invitation", "sell_invitation"] * (not invites)


def _row(trade: Trade, currency: str) -> list[object]:
    sides = [cell for side in (trade.buy, trade.sell) for cell in (side.order, _names(side), side.tier, side.capacity)]
    saved = trade.improvement
    improvement = (None,) * 3 if trade.bid is None else (*saved, tidy(EXACT.add(*saved)))
    terms = trade.time, trade.cross, trade.leg, trade.symbol, trade.qty, trade.price, trade.value
    who = [cell for side in (trade.buy, trade.sell) for cell in (side.account, side.trader, side.name, side.lei)]
    rest = trade.currency or currency, trade.trade_id, trade.sell.is_short
    return [
        *terms,
        *sides,
        trade.bid,
        trade.ask,
        *improvement,
        *rest,
        *who,
        trade.buy.invitation,
        trade.sell.invitation,
    ]


def _shown(trade: Trade) -> list[object]:
    sides = map(_described, (trade.buy, trade.sell))
    terms = trade.time, trade.cross, trade.symbol, trade.qty, trade.price, money(trade.value)
    gains = (None, None) if trade.bid is None else map(money, trade.improvement)
    return [*terms, *sides, trade.bid, trade.ask, *gains]


def _described(side: Party) -> str:
    details = [side.tier, side.capacity, f"order {side.order}"] if side.tier else []
    labelled = {"account": side.account, "LEI": side.lei, "firm-up of": side.invitation}
    details += ["short sale"] * side.is_short + [f"{label} {value}" for label, value in labelled.items() if value]
    return f"{_names(side)} ({', '.join(details)})" if details else _names(side)


def _names(side: Party) -> str:
    return ", ".join(side.clients)


def activity_report(history: Iterable[HistoryEvent], period: ReportPeriod, only: Selection = EVERYTHING) -> Document:
    found = list_trades(history, period, only)
    groups: dict[str, dict[str, tuple[Turnover, Turnover]]] = {
        by: defaultdict(lambda: (Turnover(), Turnover())) for by in _GROUPS
    }
    groups["total"][""] = Turnover(), Turnover()
    for trade in found.trades:
        tiers = {("tier", side.tier) for side in (trade.buy, trade.sell) if side.tier}
        for by, key in {("day", trade.time.date().isoformat()), ("symbol", trade.symbol), ("total", ""), *tiers}:
            whole, principal = groups[by][key]
            whole.count(trade)
            if trade.is_principal:
                principal.count(trade)

    text, rows = found.heading("Activity"), []
    for by, group in groups.items():
        shown = []
        for key, (whole, principal) in sorted(group.items()):
            percent = share(principal.value, whole.value)
            rows.append([by, key, whole.crosses, whole.qty, whole.value, principal.qty, principal.value, percent])
            shown.append([key, whole.crosses, whole.qty, money(whole.value), Figure(f"{percent}%")])
        if by == "total":
            text += ["", f"Principal share: {shown[0][-1]} of the value had a principal order on one side or both."]
        elif shown:
            text += ["", *text_table([by.title(), "Crosses", "Qty", "Value", "Principal share"], shown)]
    if groups["tier"]:
        text.append("A cross between two tiers counts for both.")
    return Document("activity", text, _ACTIVITY_COLUMNS, rows, "activity", found.facts())
