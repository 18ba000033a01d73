"""Matches a table's header to fields. A column that looks meant for a field is an error, and others are unread."""

import re
from collections.abc import Collection, Sequence

from ..engine.errors import InputError
from .display import listed
from .escaping import quoted
from .restrictions import restrictions_of
from .spelling import squeezed, words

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
    "owner": r"^(beneficial |ultimate )?(owner|parent)",
    "tier": r"\btier\b",
    "qualified": r"\bqualif",
    "default_indicator": r"^(crossing )?indicator$|default.*\bind",
    "pools": r"\bpools?\b",
    "lot": r"\blots?\b|lotsize|boardlot|trading unit",
    "ticks": r"\bticks?\b|tick(table|size)|spread table",
    "currency": r"currency|\bccy\b",
    "isin": r"\bisin\b",
    "market_makers": r"market ?maker",
}
# One letter from a field's name, but words of their own.
_NOT_TYPOS = {
    "desc", "row", "rate", "task", "site", "size", "data", "state", "gross", "region", "marker", "tip", "log", "change",
    "mid", "big", "bin", "sid", "pid", "oid", "uid", "tid", "rid", "sic", "list", "lost", "fast", "past", "line",
    "closed", "closes", "clone",
}  # fmt: skip
# These only describe, and a column that is not read is pointed out, so a heading like one of them is no error.
DESCRIBING = {"name", "lei", "account", "trader", "parties", "text", "cl_ord_id", "rule", "message"}
# Names that can mean only one field. Each counts where the field's own name is absent.
_SYNONYMS = {
    "timestamp": "time", "datetime": "time", "tradedate": "date", "ticker": "symbol", "orderid": "id",
    "quantity": "qty", "bidprice": "bid", "askprice": "ask", "offer": "ask", "offerprice": "ask",
    "aon": "all_or_none", "daylow": "low", "dayhigh": "high",
    "isincode": "isin", "isinnumber": "isin", "isinno": "isin", "riccode": "ric", "currencycode": "currency",
}  # fmt: skip
_FILLERS = re.compile(r"^(is|has|on|in) | (list|flag|\(?y/n\)?)$")
_LONGEST_HEADING = 200
UNREAD = "?"
"""Marks a column that is not read, but whose cells are checked since it may restrict a row."""
ADVICE = "Rename the columns, or give --map: a bundled one, or one drafted by `crossrule init my.map.yaml --from FILE`"


class Layout:
    """The columns that a table may have, and those that it must."""

    header: Sequence[str] = ()
    """The names of the columns, for a file that has no header of its own."""
    is_preferred = False
    """Whether it is chosen over any other layout that the same header fits."""

    def __init__(self, columns: Collection[str], required: Collection[str], declared: Collection[str] = ()) -> None:
        """`declared` are the columns that are a policy's attributes."""
        self.columns, self.required, self.declared = columns, required, declared
        self._by_spelling = {squeezed(column): column for column in columns}

    def column_for(self, cell: str) -> str | None:
        return self._by_spelling.get(squeezed(cell[:_LONGEST_HEADING]))

    def found_in(self, cells: Sequence[str]) -> dict[str, int]:
        """Finds each column's position in a row that may be the header."""
        found = {column: place for place, cell in enumerate(cells) if cell and (column := self.column_for(cell))}
        for place, cell in enumerate(cells):
            column = _SYNONYMS.get(squeezed(cell[:_LONGEST_HEADING]), "")
            # A trade date is an order's own field, and also dates a time of day.
            own = self.column_for(cell)
            if column in self.columns and own in (None, "trade_date") and own not in self.declared:
                found.setdefault(column, place)
        return found

    def fits(self, found: Collection[str]) -> bool:
        return all(column in found for column in self.required)

    def fields(self, found: Collection[str]) -> Collection[str]:
        """Lists the fields that a table with these columns gives."""
        return found

    def needs(self, found: Collection[str]) -> str:
        """Says which columns a table needs, and which of them it lacks."""
        return "it needs " + needed(self.required, found)

    def guarded(self, found: Collection[str]) -> Collection[str]:
        """Lists the columns for which a similar heading is an error, as ignoring it would change the result."""
        return self.columns

    def reads(self, found: Collection[str]) -> Collection[str]:
        """Lists the columns whose cells count."""
        return found

    def places(self, cells: Sequence[str]) -> dict[str, int]:
        """Finds each column's position in the header, or says why the header will not do."""
        places = self.found_in(cells)
        others = [cell for place, cell in enumerate(cells) if cell and place not in places.values()]
        for cell in others:
            if column := self.column_for(cell):
                raise InputError(f"two columns, {quoted(cell)} and {quoted(cells[places[column]])}, both give {column}")
        if not self.fits(places):
            unused = f" It also has {listed(map(quoted, others[:12]))}." if others else ""
            raise InputError(f"the table's layout is not known: {self.needs(places)}.{unused} {ADVICE}")
        guarded = [column for column in self.guarded(places) if column not in DESCRIBING or column in self.declared]
        for cell in others:
            if meant := next((c for c in guarded if looks_meant_for(cell, c, c in places)), None):
                advice = "If it is something else, give it a name less like that"
                raise InputError(f"unknown column {quoted(cell)}; did you mean {meant}? {advice}")
        unread = ((place, cell) for place, cell in enumerate(cells) if cell in others)
        return places | {UNREAD + cell: place for place, cell in unread if restrictions_of(cell)}


def needed(columns: Collection[str], found: Collection[str]) -> str:
    missing = [column for column in columns if column not in found]
    return listed(columns) + (f" (missing: {', '.join(missing)})" if found and missing else "")


def looks_meant_for(cell: str, column: str, present: bool) -> bool:
    """Tells whether a heading is like a column's name. Where that column is `present`, it must be very like it."""
    written, name = squeezed(cell[:_LONGEST_HEADING]), squeezed(column)
    is_other_name = column in _OTHER_NAMES and re.search(_OTHER_NAMES[column], words(cell))
    if not present and (is_other_name or squeezed(_FILLERS.sub("", words(cell))) == name):
        return True
    if written in _NOT_TYPOS or len(name) < (6 if present else 3):
        return False
    from rapidfuzz.distance import OSA

    return OSA.distance(re.sub(r"\W", "", written), name) <= (1 if len(name) < 7 else 2)
