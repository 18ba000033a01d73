"""Reads an exchange's own list of instruments, as the policy's `instrument list` block describes it."""

import re
from collections import Counter
from collections.abc import Collection

from ..engine.rulebook.model import Policy
from .batches import Warn
from .columns import Layout, needed
from .display import counted
from .escaping import quoted
from .spelling import keyword, squeezed
from .tables import InputTable, Rows


class ExchangeList(Layout):
    """The exchange's columns, by how their headings start, and any column that someone added under a field's name."""

    def __init__(self, columns: Collection[str], policy: Policy) -> None:
        assert policy.instrument_list
        self._spec = spec = policy.instrument_list
        self._currency = policy.venue.currency
        self._titles = {field: (title, *spec.other_titles.get(field, ())) for field, title in spec.columns.items()}
        self._titles |= {f"skip {place}": skip.titles for place, skip in enumerate(spec.skips)}
        self._ticks = {_code(code): ticks for code, ticks in spec.tick_codes.items()}
        self._ticks = self._ticks or {_code(ticks.name): ticks.name for ticks in policy.ticks}
        required = [field for field in ("symbol", "lot", "ticks") if field in spec.columns]
        super().__init__([c for c in columns if c not in required], required, policy.attributes.of("instrument"))

    def column_for(self, cell: str) -> str | None:
        heading = squeezed(cell[:200])
        titled = (field for field, titles in self._titles.items() if heading.startswith(tuple(map(squeezed, titles))))
        return next(titled, None) or super().column_for(cell)

    def needs(self, found: Collection[str]) -> str:
        title = {field: titles[0] for field, titles in self._titles.items()}
        titles, there = [title[field] for field in self.required], [title.get(field, field) for field in found]
        return "as the exchange's list it needs " + needed(titles, there)

    def rows(self, table: InputTable, warn: Warn) -> Rows:
        """Puts the policy's names for the exchange's codes, and leaves out the rows that the policy does not cover."""
        spec = self._spec
        for field in (field for field in self._titles if field not in table.columns):
            effect = f"every currency is taken to be {self._currency}" if field == "currency" else f"no {field} is read"
            effect = "no row is left out by it" if field.startswith("skip ") else effect
            warn(f"{table.file.name}: there is no column {quoted(self._titles[field][0])}, so {effect}")
        no_table, skipped = Counter[str](), Counter[str]()
        for line, row in table.rows:
            cells = [(row.pop(f"skip {place}", ""), skip.starts) for place, skip in enumerate(spec.skips)]
            if why := [cell for cell, starts in cells if keyword(cell).startswith(tuple(map(keyword, starts)))]:
                skipped[why[0]] += 1
                continue
            if "ticks" in spec.columns:
                if (ticks := self._ticks.get(_code(row.get("ticks", "")), spec.other_ticks)) is None:
                    no_table[row.get("ticks", "")] += 1
                    continue
                row["ticks"] = ticks
            if currency := row.get("currency"):
                row["currency"] = spec.currency_codes.get(currency.upper(), currency.upper())
            yield line, row
        reasons = {f"has no such {spec.columns.get('ticks')}": no_table, "skips them": skipped}
        for reason, left_out in reasons.items():
            if left_out:
                counts = ", ".join(f"{count:,} with {quoted(code)}" for code, count in left_out.most_common(10))
                rows = counted(left_out.total(), "row is", "rows are")
                warn(f"{table.file.name}: {rows} left out, as the policy {reason}: {counts}")


def _code(written: str) -> str:
    return re.sub(r"^0+(?=\d)|\.0+$", "", keyword(written))
