"""A window on the list of symbols."""

from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from ...engine.rulebook.reads import nodes
from ...engine.rulebook.units import to_decimal
from ...engine.venue import Venue
from ...engine.view import ReadOnlyBook

MAX_ROWS = 200
"""The most rows in one window of any list."""


class SymbolRow(Struct, frozen=True):
    symbol: str
    status: str
    halted: bool
    obstacle: str | None
    """In a word or two, why nothing in this symbol can cross."""
    bid: Decimal | None
    ask: Decimal | None
    buys: int | None
    sells: int | None
    """How many orders rest on each side; None for a reader who may not see the book."""
    quoted_at: datetime | None = None
    """When a source last sent its present quote."""


class SymbolList(Struct, frozen=True):
    total: int
    """How many match."""
    offset: int
    rows: list[SymbolRow]


def symbol_list(venue: Venue, match: str = "", offset: int = 0, limit: int = 50, *, sees_book: bool) -> SymbolList:
    """The symbols that hold `match` in either letter case, in name order after one that is exactly `match`."""
    books, wanted = venue.view.books, match.casefold()
    names = sorted(name for name in books if wanted in name.casefold())
    if wanted:
        names.sort(key=lambda name: name.casefold() != wanted)
    shown = window(len(names), offset, limit)
    return SymbolList(
        len(names), shown.start, [symbol_row(books[names[place]], venue.view.now, sees_book) for place in shown]
    )


def symbol_row(book: ReadOnlyBook, now: datetime, sees_book: bool) -> SymbolRow:
    buys, sells = (book.count(True), book.count(False)) if sees_book else (None, None)
    bid, ask, quoted_at = price(book.bid), price(book.ask), book.quote_time if book.bid or book.ask else None
    return SymbolRow(book.symbol, book.status, book.halted, block_reason(book, now), bid, ask, buys, sells, quoted_at)


def block_reason(book: ReadOnlyBook, now: datetime) -> str | None:
    if book.retired or book.halted:
        return "retired" if book.retired else "halted"
    if not book.rules.policy.has_book:
        return "in doubt" if book.doubt else "suspended" if book.status == "suspended" else None
    if not book.has_lot:
        return "no board lot"
    if book.grid is None or book.rate is None:
        return "no tick table" if book.grid is None else "no rate"
    if book.status != "trading":
        return book.status
    if book.doubt:
        return "in doubt"
    if book.priced_session and not book.permitted():
        return "no session price"
    if not (book.quote or book.priced_session):
        return "no spread" if book.bid and book.ask else "no quote"
    # A cross rule that fails on the market alone refuses every pair.
    if (failed := book.rules.screen_market(book, now)) is None:
        return None
    lacks_range = book.low is None and any(node.value == "day.is_known" for node in nodes(failed))
    return "no day range" if lacks_range else f"fails {failed.name}"


def window(total: int, offset: int, limit: int) -> range:
    """Returns the rows to show. A window past the end slides back, since a list may shrink between polls."""
    limit = max(0, min(limit, MAX_ROWS))
    start = max(0, offset if offset < total else total - limit)
    return range(start, min(total, start + limit))


def price(units: int | None) -> Decimal | None:
    return None if units is None else to_decimal(units)
