"""The depth ladder: the size at each price, with the exchange's quote and the day's range marked."""

from dataclasses import dataclass, field
from decimal import Decimal

from textual.content import Content

from ...analysis.views.book import BookView, Rung
from ...formats.plurals import counted
from ..formatting import cells, figure, places
from ..styles import BLANK, BUY, IDLE_CURSOR, MUTED, NOTE, SELL, STRONG, WARN, ink, line
from .canvas import Canvas

_MARKET_BUYS, _MARKET_SELLS = Decimal("Infinity"), Decimal("-Infinity")


@dataclass
class _Step:
    buys: list[Rung] = field(default_factory=list)
    sells: list[Rung] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)


class DepthLadder(Canvas):
    def __init__(self) -> None:
        super().__init__("ladder", "panel")
        self._book: BookView | None = None

    def show(self, book: BookView | None) -> None:
        self._book = book
        self.redraw()

    def draw(self, width: int, height: int) -> list[Content]:
        book = self._book
        if book is None:
            self.caption(ink("Depth"))
            return []
        steps = _steps(book)
        prices = sorted(sorted(steps, key=lambda price: _distance(book, price, steps[price]))[: height - 1])[::-1]
        hidden = f"+{counted(len(steps) - len(prices), 'price')} · " if len(steps) > len(prices) else ""
        obstacle = ink(f" ■ {book.market.obstacle}", WARN) if book.market.obstacle else BLANK
        title = line(ink(book.market.symbol).truncate(width // 2, ellipsis=True), obstacle, f" · lot {book.lot:,}")
        self.caption(title, ink(f"{hidden}█ queued ░ no working price"))
        if not prices:
            return [ink(" No orders and no quote.", MUTED)]
        return _lines({price: steps[price] for price in prices}, width)


def _steps(book: BookView) -> dict[Decimal, _Step]:
    steps: dict[Decimal, _Step] = {}
    marks = {"ask": book.market.ask, "mid": book.mid, "bid": book.market.bid, "high": book.high, "low": book.low}
    for mark, price in marks.items():
        if price is not None:
            steps.setdefault(price, _Step()).marks.append(mark)
    for rung in book.buys.ladder:
        steps.setdefault(_MARKET_BUYS if rung.price is None else rung.price, _Step()).buys.append(rung)
    for rung in book.sells.ladder:
        steps.setdefault(_MARKET_SELLS if rung.price is None else rung.price, _Step()).sells.append(rung)
    return steps


def _distance(book: BookView, price: Decimal, step: _Step) -> tuple[bool, bool, Decimal]:
    """What to keep when there is not room for all: the marks, then the queue, then what is nearest the market."""
    limits = (rung.price for rung in (*book.buys.ladder, *book.sells.ladder))
    centre = book.mid or book.market.bid or book.market.ask or next(filter(None, limits), Decimal(0))
    queued = any(rung.queued for rung in (*step.buys, *step.sells))
    return not step.marks, not queued, abs(price - centre) if price.is_finite() else Decimal(0)


def _lines(steps: dict[Decimal, _Step], width: int) -> list[Content]:
    decimals = places(price for price in steps if price.is_finite())
    labels = {price: figure(price, decimals) if price.is_finite() else "market" for price in steps}
    sides = [rungs for step in steps.values() for rungs in (step.buys, step.sells)]
    largest = max(sum(rung.qty for rung in rungs) for rungs in sides)
    size_width, price_width = max(4, *(len(_size(rungs)) for rungs in sides)), max(5, *map(len, labels.values()))
    mark_width = max(len(" ".join(step.marks)) for step in steps.values())
    bar_width = max((width - 2 * size_width - price_width - mark_width - 7) // 2, 0)

    def row(mark: str, buys: Content, price: Content, sells: Content) -> Content:
        middle = price.pad_left(price_width - price.cell_length)
        left = buys.pad_left(size_width + bar_width + 1 - buys.cell_length)
        return line(" ", ink(mark.ljust(mark_width), NOTE), " ", left, " ", middle, " ", sells)

    lines = [row("", ink("Buy"), ink("Price"), ink("Sell")).stylize(MUTED)]
    for price, step in steps.items():
        buys = ink(f"{_size(step.buys)} {_bar(step.buys, largest, bar_width)[::-1]}", BUY)
        sells = ink(f"{_bar(step.sells, largest, bar_width)} {_size(step.sells)}", SELL)
        text = row(" ".join(step.marks), buys, ink(labels[price], STRONG if step.marks else ""), sells)
        lines.append(text.truncate(width, pad=True).stylize_before(IDLE_CURSOR) if "mid" in step.marks else text)
    return lines


def _size(rungs: list[Rung]) -> str:
    if not rungs:
        return ""
    return f"{'≥' if any(rung.partial for rung in rungs) else ''}{sum(rung.qty for rung in rungs):,}"


def _bar(rungs: list[Rung], largest: int, width: int) -> str:
    return "".join(("█" if rung.queued else "░") * cells(rung.qty, largest, width) for rung in rungs)[:width]
