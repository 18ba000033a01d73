"""One symbol's book: a depth ladder, and a window on each side's queue."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from itertools import islice
from typing import Any

from msgspec import Struct

from ...engine.errors import InputError
from ...engine.order import Order
from ...engine.venue import Venue
from ...engine.view import ReadOnlyBook
from .symbols import SymbolRow, price, symbol_row, window

MAX_DEPTH = 5_000
"""How many orders of a side a view reads, from the front. It runs between a venue's events, so it must be brief."""
MAX_LEVELS = 40


class OrderRow(Struct, frozen=True):
    id: str
    client: str
    tier: str
    symbol: str
    side: str
    qty: int
    leaves: int
    limit: Decimal | None
    working: Decimal | None
    """None if it has none, or is not in the book. Unlike `qty` and `limit`, it follows a pending amendment."""
    indicator: int
    dark: bool
    posted: int
    destination: str | None
    reserved: int
    pending: str | None
    time: datetime
    tif: str = "day"
    min_qty: int = 0
    all_or_none: bool = False
    attributes: dict[str, Any] = {}
    account: str | None = None
    trader: str | None = None
    known_as: list[str] = []
    """At a live venue, its present ClOrdID and its ids at the markets where it is posted."""
    conditional: bool = False
    invitation: str | None = None
    """The invitation that it firms up."""
    waits_for_auction: bool = False
    """Whether it is an IOC or FOK order, which ends with the next auction."""


class DepthLevel(Struct, frozen=True):
    """The orders that work at a price or, having no working price or nothing free, have it as their limit."""

    price: Decimal | None
    """None for market orders with no working price."""
    queued: bool
    orders: int
    qty: int
    partial: bool = False
    """Whether `qty` leaves out orders that are beyond `MAX_DEPTH`."""
    conditional: int = 0
    """How much of `qty` is not firm."""


class BookSide(Struct, frozen=True):
    total: int
    reachable: int
    offset: int
    orders: list[OrderRow]
    """In queue order; after the queue come the orders with no working price or nothing free, by limit."""
    ladder: list[DepthLevel]


class BookView(Struct, frozen=True):
    market: SymbolRow
    lot: int | None
    """None if it is not known, so that nothing crosses."""
    mid: Decimal | None
    low: Decimal | None
    high: Decimal | None
    buys: BookSide
    sells: BookSide
    last: Decimal | None = None
    previous_close: Decimal | None = None
    attributes: dict[str, Any] = {}
    """The instrument's, as its record gave them."""
    close: Decimal | None = None
    session_price: Decimal | None = None
    """The only price at which orders can cross, in a session that has one."""


def book_view(venue: Venue, symbol: str, buy_offset: int = 0, sell_offset: int = 0, limit: int = 50) -> BookView:
    book = venue.view.books.get(symbol)
    if book is None:
        raise InputError(f"there is no symbol {symbol}")
    market = symbol_row(book, venue.view.now, sees_book=True)
    return BookView(
        market,
        book.lot if book.has_lot else None,
        price(book.quote.mid if book.quote else None),
        price(book.low),
        price(book.high),
        _side(book, True, market.buys or 0, buy_offset, limit),
        _side(book, False, market.sells or 0, sell_offset, limit),
        price(book.last),
        price(book.previous_close),
        dict(book.attributes or {}),
        price(book.close),
        price(permitted.quote.mid) if book.priced_session and (permitted := book.permitted()) else None,
    )


def order_row(book: ReadOnlyBook, order: Order, known_as: Iterable[str] = ()) -> OrderRow:
    working, order = book.working_price(order) if order.in_book else None, order.as_confirmed()
    return OrderRow(
        id=order.id,
        client=order.client.id,
        tier=order.client.tier,
        symbol=order.symbol,
        side=order.side,
        qty=order.qty,
        leaves=order.leaves,
        limit=price(order.limit),
        working=price(working),
        indicator=order.handling.code,
        dark=order.handling.dark,
        posted=order.posted,
        destination=order.whereabouts if order.posted else order.destination,
        reserved=order.reserved,
        pending=order.pending.kind if order.pending else None,
        time=order.time,
        tif=order.tif,
        min_qty=order.min_qty,
        all_or_none=order.all_or_none,
        attributes=dict(order.attributes or {}),
        account=order.account,
        trader=order.trader,
        known_as=list(known_as),
        conditional=order.handling.conditional,
        invitation=order.invitation,
        waits_for_auction=bool(book.rules.auction and order.tif != "day" and order.in_book),
    )


def _side(book: ReadOnlyBook, is_buy: bool, total: int, offset: int, limit: int) -> BookSide:
    shown = window(min(total, MAX_DEPTH), offset, limit)
    rows: list[OrderRow] = []
    ladder: list[DepthLevel] = []
    ahead = 0
    for level in book.depth(is_buy):
        orders = list(islice(level.orders, MAX_DEPTH - ahead))
        rows += [order_row(book, order) for order in orders[max(shown.start - ahead, 0) : max(shown.stop - ahead, 0)]]
        ahead += level.size
        if len(ladder) < MAX_LEVELS:
            qty = sum([order.leaves for order in orders])
            conditional = sum([order.leaves for order in orders if order.handling.conditional])
            ladder.append(DepthLevel(price(level.price), level.queued, level.size, qty, ahead > MAX_DEPTH, conditional))
        if ahead >= MAX_DEPTH or (ahead >= shown.stop and len(ladder) == MAX_LEVELS):
            break
    return BookSide(total, min(total, MAX_DEPTH), shown.start, rows, ladder)
