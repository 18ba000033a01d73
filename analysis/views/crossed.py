"""What has been crossed for some clients' orders. It tells nothing of the other side, or of any other cross."""

from collections.abc import Collection
from datetime import datetime
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from ...engine.order import CompletedCross
from ...engine.rulebook.units import to_decimal
from ...engine.view import EngineView
from .symbols import MAX_ROWS, window


class OwnCross(Struct, frozen=True):
    """One side of a cross. It has no cross number, since the gaps between numbers would count other crosses."""

    time: datetime | None
    order: str | None
    client: str
    symbol: str
    side: Literal["buy", "sell"]
    qty: int
    price: Decimal


class OwnCrosses(Struct, frozen=True):
    total: int
    offset: int
    crosses: list[OwnCross]
    """Newest first."""


def crossed_for(
    view: EngineView, clients: Collection[str], symbol: str | None = None, offset: int = 0, limit: int = MAX_ROWS
) -> OwnCrosses:
    """Lists the clients' sides of the crosses that stand, of today and of the last trading day."""
    sides = [
        (number, is_buy)
        for number, trade in view.trades.items()
        if (trade.buyer in clients or trade.seller in clients) and symbol in (None, trade.symbol)
        for is_buy, client in ((True, trade.buyer), (False, trade.seller))
        if client in clients
    ]
    sides.sort(reverse=True)
    shown = window(len(sides), offset, limit)
    rows = [_side(view.trades[number], is_buy) for number, is_buy in sides[shown.start : shown.stop]]
    return OwnCrosses(len(sides), shown.start, rows)


def _side(trade: CompletedCross, is_buy: bool) -> OwnCross:
    order, client = (trade.buy, trade.buyer) if is_buy else (trade.sell, trade.seller)
    side: Literal["buy", "sell"] = "buy" if is_buy else "sell"
    return OwnCross(trade.time, order, client, trade.symbol, side, trade.qty, to_decimal(trade.price))
