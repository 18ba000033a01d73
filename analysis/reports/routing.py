"""The `routing` report: for each side of each cross, the markets' prices when its order was sent to the pool."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal

from ...engine import events, outputs
from ...engine.errors import InputError
from ...formats.display import money, text_table
from .document import Document
from .history import HistoryEvent
from .period import ReportPeriod
from .quotes import Prices, QuoteBoard, best_of
from .selection import EVERYTHING, Selection
from .trades import list_trades

_COLUMNS = (
    "order", "client", "side", "symbol", "routed", "routed_bid", "routed_ask", "routed_quotes",
    "time", "cross", "qty", "price", "bid", "ask", "improvement_on_routing", "improvement",
)  # fmt: skip
Arrival = tuple[datetime, dict[str, Prices]]


def routing_report(history: Iterable[HistoryEvent], period: ReportPeriod, only: Selection = EVERYTHING) -> Document:
    arrivals: dict[tuple[int | None, str], Arrival] = {}
    found = list_trades(_noting_arrivals(history, arrivals), period, only)
    if not found.policy.has_book:
        raise InputError(f"policy {found.policy.name} has no book, so no order is sent to a pool")
    rows, shown = [], []
    for trade in found.trades:
        for party, side, saved in zip((trade.buy, trade.sell), ("buy", "sell"), trade.improvement, strict=True):
            arrival = arrivals.get((trade.cross, party.order))
            if arrival is None or not only.takes(party.order, party.clients, trade.symbol):
                continue
            routed, quotes = arrival
            bid, ask = best_of(quotes)
            far: Decimal | None = ask if side == "buy" else bid
            gain = None if far is None else trade.saving(far, side == "buy")
            each = "; ".join(
                f"{source} {one or '-'} / {other or '-'}" for source, (one, other) in sorted(quotes.items())
            )
            who, terms = (
                (party.order, party.clients[0], side, trade.symbol),
                (trade.time, trade.cross, trade.qty, trade.price),
            )
            gains = gain, None if trade.bid is None else saved
            rows.append([*who, routed, bid, ask, each, *terms, trade.bid, trade.ask, *gains])
            shown.append([*who, routed, each, *terms, *(None if one is None else money(one) for one in gains)])
    header = "Order", "Client", "Side", "Symbol", "Routed", "Quotes then", "Crossed", "Cross", "Qty", "Price"
    text = found.heading("Routing")
    if shown:
        text += ["", *text_table([*header, "Gain on those", "Gain at the cross"], shown)]
        text.append("A gain is against the far touch: the ask for a buy, and the bid for a sell.")
    return Document("routing", text, _COLUMNS, rows, "fills", found.facts())


def _noting_arrivals(
    history: Iterable[HistoryEvent], arrivals: dict[tuple[int | None, str], Arrival]
) -> Iterator[HistoryEvent]:
    quotes = QuoteBoard()
    waiting: dict[str, Arrival] = {}
    for item in history:
        quotes.follow(item)
        for output in item.outputs:
            match output:
                case outputs.Accepted() if isinstance(item.event, events.NewOrder):
                    waiting[output.id] = output.time, quotes.sources(item.event.symbol, output.time)
                case outputs.Cross():
                    arrivals |= {(output.cross, id): waiting[id] for id in (output.buy, output.sell) if id in waiting}
                case outputs.Cancelled() | outputs.Expired() | outputs.Fill(leaves=0):
                    waiting.pop(output.id, None)
        yield item
