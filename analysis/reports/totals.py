"""The `clients` and `daily` reports, which set the orders received beside the trades made."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import TypeVar

from ...engine.rulebook.units import EXACT
from ...formats.display import Figure, money, text_table
from .document import Document
from .history import HistoryEvent
from .orders import OrderHistory, OrderLog
from .period import ReportPeriod
from .selection import EVERYTHING, Selection
from .trade import Turnover, share, tidy
from .trades import list_trades

K = TypeVar("K")

_COUNTED = ("rejected", "bypassed", "amended", "cancelled", "expired")
_CLIENT_COLUMNS = (
    "client", "tier", "orders", "order_qty", *_COUNTED, "exchange_qty",
    "crosses", "bought", "sold", "value", "share", "principal_value", "price_improvement",
)  # fmt: skip
_DAILY_COLUMNS = (
    "day", "symbol", "orders", "order_qty", *_COUNTED, "exchange_qty",
    "crosses", "qty", "value", "principal_crosses", "principal_qty", "principal_value",
)  # fmt: skip


@dataclass
class Tally:
    flow: Counter[str] = field(default_factory=Counter)
    bought: Turnover = field(default_factory=Turnover)
    sold: Turnover = field(default_factory=Turnover)
    principal: Turnover = field(default_factory=Turnover)
    improvement: Decimal = Decimal(0)

    @property
    def value(self) -> Decimal:
        return tidy(EXACT.add(self.bought.value, self.sold.value))

    def orders(self) -> list[int]:
        return [self.flow[name] for name in ("orders", "order_qty", *_COUNTED, "exchange_qty")]


def clients_report(history: Iterable[HistoryEvent], period: ReportPeriod, only: Selection = EVERYTHING) -> Document:
    tallies: dict[str, Tally] = defaultdict(Tally)
    found = list_trades(_counting(history, period, only, tallies, lambda order, time: order.client), period, only)
    for trade in found.trades:
        for party, is_buy, saved in zip((trade.buy, trade.sell), (True, False), trade.improvement, strict=True):
            for client, qty in zip(party.clients, party.quantities or (trade.qty,), strict=False):
                if not only.takes(party.order, [client], trade.symbol):
                    continue
                tally, part = tallies[client], Turnover(int(trade.leg == 1), qty, trade.worth(qty))
                (tally.bought if is_buy else tally.sold).add(part)
                tally.principal.add(part if party.capacity == "principal" else Turnover())
                tally.improvement = tidy(EXACT.add(tally.improvement, saved))
    both_sides, rows, shown = EXACT.multiply(found.pool.value, 2), [], []
    for client, each in sorted(tallies.items(), key=lambda item: (-item[1].value, item[0])):
        tier, crosses, percent = (
            found.tiers.get(client, ""),
            each.bought.crosses + each.sold.crosses,
            share(each.value, both_sides),
        )
        traded = crosses, each.bought.qty, each.sold.qty
        rows.append(
            [client, tier, *each.orders(), *traded, each.value, percent, each.principal.value, each.improvement]
        )
        flow = each.flow["orders"], each.flow["rejected"], each.flow["bypassed"]
        shown.append([client, tier, *flow, *traded, money(each.value), Figure(f"{percent}%"), money(each.improvement)])
    header = (
        "Client",
        "Tier",
        "Orders",
        "Rejected",
        "Bypassed",
        "Crosses",
        "Bought",
        "Sold",
        "Value",
        "Share",
        "Improvement",
    )
    text = found.heading("Clients")
    if shown:
        text += ["", *text_table(header, shown), "Largest first. A cross counts for the client on each side."]
    return Document("clients", text, _CLIENT_COLUMNS, rows, "clients", found.facts())


def daily_report(history: Iterable[HistoryEvent], period: ReportPeriod, only: Selection = EVERYTHING) -> Document:
    """A special crossing counts as an order, and as a cross, in its first leg's symbol."""
    tallies: dict[tuple[date, str], Tally] = defaultdict(Tally)
    found = list_trades(
        _counting(history, period, only, tallies, lambda order, time: (time.date(), order.symbol.partition(", ")[0])),
        period,
        only,
    )
    for trade in found.trades:
        tally = tallies[trade.time.date(), trade.symbol]
        tally.bought.count(trade)
        if trade.is_principal:
            tally.principal.count(trade)
    rows, shown = [], []
    for key, each in sorted(tallies.items()):
        whole, house = each.bought, each.principal
        rows.append(
            [*key, *each.orders(), whole.crosses, whole.qty, whole.value, house.crosses, house.qty, house.value]
        )
        shown.append([*key, *each.orders()[:2], whole.crosses, whole.qty, money(whole.value), money(house.value)])
    header = "Day", "Symbol", "Orders", "Order qty", "Crosses", "Qty", "Value", "Principal value"
    text = found.heading("Daily") + (["", *text_table(header, shown)] if shown else [])
    return Document("daily", text, _DAILY_COLUMNS, rows, "days", found.facts())


def _counting(
    history: Iterable[HistoryEvent],
    period: ReportPeriod,
    only: Selection,
    tallies: dict[K, Tally],
    key: Callable[[OrderHistory, datetime], K],
) -> Iterator[HistoryEvent]:
    """Passes a history on, counting what became of its orders."""
    log = OrderLog()
    for item in history:
        for order, step in log.follow(item.event, item.outputs):
            if not (period.covers(step.time, item.policy) and order.is_in(only)):
                continue
            counts: Counter[str] = Counter()
            if step is order.steps[0] and step.kind != "fill_busted" and order.is_order:
                counts.update(orders=1, order_qty=max(order.qty, 0))
            if step.kind in _COUNTED:
                counts[step.kind] = 1
            elif step.kind in ("fill", "fill_busted") and step.cross is None:
                counts["exchange_qty"] = step.filled
            if counts:
                tallies[key(order, step.time)].flow.update(counts)
        yield item
