"""Table columns, and how they are fitted to a narrow line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Generic, TypeVar

from textual.content import Content

from ..formatting import decimal_places, format_price
from ..styles import FAINT, styled

R = TypeVar("R")
Cell = Content | str | int | Decimal | None

_COMFORTABLE, _NARROWEST = 10, 5
_WIDEST_GAP = 3


@dataclass(frozen=True)
class TableColumn(Generic[R]):
    title: str
    cell: Callable[[R], Cell]
    number: bool = False
    """Whether it is aligned right and never cut short."""
    drop_order: int = 0
    """Above zero it may be left out, the highest first and equals together. Enter on a row shows every column."""

    def cells(self, rows: Sequence[R]) -> list[Content]:
        values = [self.cell(row) for row in rows]
        decimals = decimal_places(value for value in values if isinstance(value, Decimal))
        return [_shown(value, decimals) for value in values]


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


def _shown(value: Cell, decimals: int) -> Content:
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
