"""The depth ladder: the size at each price, with the exchange's quote and the day's range marked."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from textual.content import Content

from ...analysis.views.book import BookView, DepthLevel
from ...formats.display import counted
from ..formatting import bar_length, decimal_places, format_age, format_attributes, format_price
from ..styles import BLANK, BUY, IDLE_CURSOR, MUTED, NOTE, SELL, STRONG, WARN, line, styled
from .canvas import Canvas

_MARKET_BUYS, _MARKET_SELLS = Decimal("Infinity"), Decimal("-Infinity")


@dataclass
class _PriceRow:
    buys: list[DepthLevel] = field(default_factory=list)
    sells: list[DepthLevel] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)


class DepthLadder(Canvas):
    def __init__(self) -> None:
        super().__init__("ladder", "panel")
        self._book: BookView | None = None
        self._age: str | None = None
        self.decimals = 0
        """Enough for every price of the book. The queues use it too, so that prices can be compared by eye."""

    def show(self, book: BookView | None, now: datetime | None) -> None:
        same = book and self._book and book.market.symbol == self._book.market.symbol
        limits = [order.limit for side in (book.buys, book.sells) for order in side.orders] if book else []
        prices = (price for price in (*limits, *(_steps(book) if book else ())) if price and price.is_finite())
        self.decimals = max(self.decimals if same else 0, decimal_places(prices))
        self._book, self._age = book, format_age(book.market.quoted_at, now) if book else None
        self.redraw()

    def draw(self, width: int, height: int) -> list[Content]:
        book = self._book
        if book is None:
            self.caption(styled("Depth"))
            return []
        steps = _steps(book)
        prices = sorted(sorted(steps, key=lambda price: _distance(book, price, steps[price]))[: height - 1])[::-1]
        hidden = f"+{counted(len(steps) - len(prices), 'price')} · " if len(steps) > len(prices) else ""
        obstacle = styled(f" ■ {book.market.obstacle}", WARN) if book.market.obstacle else BLANK
        title = line(
            styled(book.market.symbol).truncate(width // 2, ellipsis=True),
            obstacle,
            f" · lot {book.lot:,}" if book.lot else "",
            f" · quote {self._age} old" if self._age else "",
        )
        has_conditionals = any(level.conditional for level in (*book.buys.ladder, *book.sells.ladder))
        legend = "█ firm ▒ conditional" if has_conditionals else format_attributes(book.attributes)
        self.caption(title, styled(hidden + (legend or "█ queued ░ no working price")))
        if not prices:
            return [styled(" No orders and no quote.", MUTED)]
        return _lines({price: steps[price] for price in prices}, width, self.decimals)


def _steps(book: BookView) -> dict[Decimal, _PriceRow]:
    steps: dict[Decimal, _PriceRow] = {}
    marks = {"ask": book.market.ask, "mid": book.mid, "bid": book.market.bid, "high": book.high, "low": book.low}
    marks |= {"last": book.last, "close": book.close or book.previous_close, "only": book.session_price}
    for mark, price in marks.items():
        if price is not None:
            steps.setdefault(price, _PriceRow()).marks.append(mark)
    for level in book.buys.ladder:
        steps.setdefault(_MARKET_BUYS if level.price is None else level.price, _PriceRow()).buys.append(level)
    for level in book.sells.ladder:
        steps.setdefault(_MARKET_SELLS if level.price is None else level.price, _PriceRow()).sells.append(level)
    return steps


def _distance(book: BookView, price: Decimal, step: _PriceRow) -> tuple[bool, bool, Decimal]:
    """Ranks prices for a short ladder: the marks first, then the queue, then those nearest the market."""
    limits = (level.price for level in (*book.buys.ladder, *book.sells.ladder))
    centre = book.mid or book.market.bid or book.market.ask or next(filter(None, limits), Decimal(0))
    queued = any(level.queued for level in (*step.buys, *step.sells))
    return (
        not set(step.marks) - {"last", "close"},
        not (queued or step.marks),
        abs(price - centre) if price.is_finite() else Decimal(0),
    )


def _lines(steps: dict[Decimal, _PriceRow], width: int, decimals: int) -> list[Content]:
    labels = {price: format_price(price, decimals) if price.is_finite() else "market" for price in steps}
    sides = [levels for step in steps.values() for levels in (step.buys, step.sells)]
    largest = max(sum(level.qty for level in levels) for levels in sides)
    size_width, price_width = max(4, *(len(_size(levels)) for levels in sides)), max(5, *map(len, labels.values()))
    mark_width = max(len(" ".join(step.marks)) for step in steps.values())
    bar_width = max((width - 2 * size_width - price_width - mark_width - 7) // 2, 0)

    def row(mark: str, buys: Content, price: Content, sells: Content) -> Content:
        middle = price.pad_left(price_width - price.cell_length)
        left = buys.pad_left(size_width + bar_width + 1 - buys.cell_length)
        return line(" ", styled(mark.ljust(mark_width), NOTE), " ", left, " ", middle, " ", sells)

    lines = [row("", styled("Buy"), styled("Price"), styled("Sell")).stylize(MUTED)]
    for price, step in steps.items():
        buys = styled(f"{_size(step.buys)} {_bar(step.buys, largest, bar_width)[::-1]}", BUY)
        sells = styled(f"{_bar(step.sells, largest, bar_width)} {_size(step.sells)}", SELL)
        text = row(" ".join(step.marks), buys, styled(labels[price], STRONG if step.marks else ""), sells)
        lines.append(text.truncate(width, pad=True).stylize_before(IDLE_CURSOR) if "mid" in step.marks else text)
    return lines


def _size(levels: list[DepthLevel]) -> str:
    if not levels:
        return ""
    return f"{'≥' if any(level.partial for level in levels) else ''}{sum(level.qty for level in levels):,}"


def _bar(levels: list[DepthLevel], largest: int, width: int) -> str:
    parts = (
        part
        for level in levels
        for part in (("█" if level.queued else "░", level.qty - level.conditional), ("▒", level.conditional))
    )
    return "".join(cell * bar_length(qty, largest, width) for cell, qty in parts)[:width]
