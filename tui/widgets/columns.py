"""Table columns, and how they are fitted to a narrow line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from os.path import commonprefix
from typing import Generic, TypeVar

from textual.content import Content

from ..formatting import format_price
from ..styles import FAINT, MUTED, line, styled

R = TypeVar("R")
Cell = Content | str | int | Decimal | None

_COMFORTABLE, _NARROWEST = 14, 5
_WIDEST_GAP = 3


@dataclass(frozen=True)
class TableColumn(Generic[R]):
    title: str
    cell: Callable[[R], Cell]
    number: bool = False
    """Whether it is aligned right and never cut short."""
    drop_order: int = 0
    """Above zero it may be left out, the highest first and equals together. Enter on a row shows every column."""


def fit(columns: Sequence[TableColumn[R]], wanted: Sequence[int], room: int) -> tuple[dict[int, int], int]:
    """The width of each column that is shown, by its place, and the gap between them."""
    widths = dict(enumerate(wanted))

    def excess(floor: int | None = None) -> int:
        least = (width if floor is None or columns[at].number else min(width, floor) for at, width in widths.items())
        return sum(least) + len(widths) - 1 - room

    for rank in sorted({column.drop_order for column in columns} - {0}, reverse=True):
        if excess(_COMFORTABLE) > 0:
            widths = {at: width for at, width in widths.items() if columns[at].drop_order != rank}
    while (over := excess()) > 0 and (texts := [at for at in widths if not columns[at].number]):
        widest = max(texts, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST:
            break
        widths[widest] = max(widths[widest] - max(over // (2 * len(texts)), 1), _NARROWEST)
    # Half a number would read as another number.
    while excess() > 0 and len(widths) > 1:
        widths.popitem()
    return widths, max(1, min(1 + -excess() // max(len(widths) - 1, 1), _WIDEST_GAP))


def shorten(cells: Sequence[Content], width: int) -> list[Content]:
    """Cuts texts to a width. A sentence loses its end; ids lose the stretch that leaves most of them distinct."""
    long = [cell.plain for cell in cells if cell.cell_length > width]
    if any(" " in text for text in long):
        return [cell.truncate(width, ellipsis=True) for cell in cells]
    if not long:
        return list(cells)
    shared, head = len(commonprefix(long)), min(2, width // 4)  # noqa: RUF071

    def cut(cell: Content, head: int, resume: int | None) -> Content:
        if cell.cell_length <= width:
            return cell
        start, rest = cell[:head].truncate(width // 2 + 1), cell[resume or head :]
        while resume is None and start.cell_length + rest.cell_length >= width:
            rest = rest[1:]
        return line(start, styled("…", MUTED), rest).truncate(width, ellipsis=True)

    # The end of an id is usually its serial number, so the ways that keep the end come first.
    ways = [(width // 3, None), (head, None), (width // 2, None), (head, max(shared - 1, head + 1))]
    choices = [[cut(cell, *way) for cell in cells] for way in ways]
    choices.append([cell.truncate(width, ellipsis=True) for cell in cells])
    return max(choices, key=lambda choice: len({cell.plain for cell in choice}))


def cell_text(value: Cell, decimals: int | None = None) -> Content:
    match value:
        case Content():
            return value
        case str():
            return styled(value)
        case int():
            return styled(f"{value:,}")
        case Decimal():
            return styled(format_price(value, decimals))
    return styled("–", FAINT)
