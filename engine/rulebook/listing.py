"""The model of how an exchange lists and spells its instruments."""

from pydantic import Field

from .clause import Clause
from .expression import Frozen


class Skip(Frozen):
    """Rows to leave out: those whose cell, under any of the titles, has one of the starts."""

    titles: tuple[str, ...]
    starts: tuple[str, ...]


class InstrumentList(Clause):
    """How the exchange's own instrument list reads."""

    columns: dict[str, str] = Field(default_factory=dict)
    """The name of an instrument's field or attribute, and what its column's header starts with."""
    other_titles: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Further headers for a column, as in another language's edition of the list."""
    tick_codes: dict[str, str] = Field(default_factory=dict)
    """The exchange's code for a tick table, and the policy's name for it."""
    other_ticks: str | None = None
    """The table for any other code."""
    currency_codes: dict[str, str] = Field(default_factory=dict)
    """The exchange's word for a currency, and the standard code."""
    skips: tuple[Skip, ...] = ()


class Symbols(Clause):
    """Which spellings are one symbol, and the lot of an instrument that gives none."""

    ignore_zeros: bool = False
    suffixes: tuple[str, ...] = ()
    default_lot: int | None = None
    lot_required: bool = False

    def code(self, symbol: str) -> str:
        """Returns a key that is the same for every spelling of one symbol."""
        endings = [len(each) for each in self.suffixes if symbol[1:].upper().endswith(each.upper())]
        stem = symbol[: len(symbol) - max(endings, default=0)]
        return (stem.lstrip("0") or stem[:1]) if self.ignore_zeros else stem
