"""Matches a table's header to fields. Other columns are ignored, unless one looks meant for a field."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from ..engine.errors import InputError
from .escaping import quoted
from .spelling import closest, edit_distance, keyword, squeezed

# Fields that quietly take a default, and the other things that people call them.
_OTHER_NAMES = {
    "price": r"price|\bpx\b|\blimit\b",
    "min_qty": r"\bmin.*(qty|quant|size|fill|exec)|^minimum$|^maq$",
    "qty": r"\bqty\b|quantity",
    "indicator": r"indicator",
    "tif": r"time ?in ?force|\btif\b",
    "capacity": r"capacity",
    "desk": r"\bdesk\b",
    "bid": r"\bbid",
    "ask": r"\bask|\boffer\b",
    "exclude": r"\bexcl|black ?list|block ?list|^blocked",
    "cross_with": r"cross.*with",
    "opt_in": r"\bopt\w* ?in\b",
    "opt_out": r"\bopt\w* ?out",
    "owner": r"^(beneficial |ultimate )?owner",
    "qualified": r"\bqualif",
    "default_indicator": r"^(crossing )?indicator$|default.*\bind",
    "pools": r"\bpools?\b",
    "lot": r"\blots?\b|lotsize|boardlot|trading unit",
    "ticks": r"\bticks?\b|tick(table|size)|spread table",
    "market_makers": r"market ?maker",
}
# One letter from a field's name, but words of their own.
_NOT_TYPOS = {
    "desc",
    "row",
    "rate",
    "task",
    "site",
    "data",
    "state",
    "gross",
    "region",
    "marker",
    "tip",
    "log",
    "change",
}


@dataclass(frozen=True)
class Layout:
    columns: Collection[str]
    required: Collection[str]
    titles: Mapping[str, str] = field(default_factory=dict)
    """What a column's header starts with, where that is not the column's own name."""

    def column_for(self, cell: str) -> str | None:
        heading = squeezed(cell[:200])
        titled = (column for column, title in self.titles.items() if heading.startswith(squeezed(title)))
        return next(titled, None) or next((column for column in self.columns if squeezed(column) == heading), None)

    def found_in(self, cells: Sequence[str]) -> set[str]:
        return {column for cell in cells if cell and (column := self.column_for(cell))}

    def places(self, cells: Sequence[str]) -> dict[str, int]:
        """Finds each column's position in a header."""
        places: dict[str, int] = {}
        others = []
        for place, cell in enumerate(cells):
            if (column := self.column_for(cell)) is None:
                others.append(cell)
            elif places.setdefault(column, place) != place:
                raise InputError(f"two columns, {quoted(cells[places[column]])} and {quoted(cell)}, both give {column}")
        for cell in filter(None, others):
            if meant := next((c for c in self.columns if _looks_meant_for(cell[:200], c, c in places)), None):
                raise InputError(
                    f"unknown column {quoted(cell)}; did you mean {self.titles.get(meant, meant)}?"
                    " If it is something else, give it a name less like that"
                )
        for title in (self.titles.get(column, column) for column in self.required if column not in places):
            near = closest(title, others)
            raise InputError(f"there is no column {title}" + (f"; is {quoted(near)} meant for it?" if near else ""))
        return places


def _looks_meant_for(cell: str, column: str, present: bool) -> bool:
    written, name = squeezed(cell), squeezed(column)
    if not present and column in _OTHER_NAMES and re.search(_OTHER_NAMES[column], keyword(cell).replace("_", " ")):
        return True
    if written in _NOT_TYPOS or len(name) < (6 if present else 3):
        return False
    typos = 1 if len(name) < 7 else 2
    letters = re.sub(r"\W", "", written)
    if abs(len(letters) - len(name)) > typos:
        return False
    return edit_distance(letters, name) <= typos
