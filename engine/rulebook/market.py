"""A symbol's market facts, each declared once.

To add a price of the day, give it a line here and a field with a default at the end of `events.Range`. The rules'
vocabulary, the file readers, FIX, the journal, the prover and the audit follow from those two.
"""

from datetime import UTC, datetime
from typing import Annotated, Any, NamedTuple, get_type_hints

from msgspec import Struct, field

from .expression import Type

BEGINNING = datetime(1900, 1, 1, tzinfo=UTC)
"""The time until an event gives one."""


class Fact(NamedTuple):
    """How rules read a fact, and when it is forgotten."""

    path: str
    type: Type
    meaning: str
    daily: bool = False
    """Whether it is a price of the day, which a `range` event gives, and which the expiry and midnight clear."""
    guard: str | None = None
    """The field that a rule must test first. A price of the day with none is read behind `is known`."""
    fix_entry: str | None = None
    """Its MDEntryType."""


Price = int | None


class Market(Struct, omit_defaults=True):
    """The base of every record of a symbol, so that compiled rules can read any. It is stored by field name."""

    status: Annotated[str, Fact("instrument.status", Type.STATUS, "trading status")]
    halted: bool = False
    """By an operator."""
    sources: dict[str, tuple[Price, Price]] = field(default_factory=dict)
    """Each quote source's bid and ask."""
    quote_time: datetime = BEGINNING
    """When a source last sent a quote."""
    low: Annotated[Price, Fact("day.low", Type.PRICE, "day low", True, "is_known", "8")] = None
    high: Annotated[Price, Fact("day.high", Type.PRICE, "day high", True, "is_known", "7")] = None
    last: Annotated[Price, Fact("day.last", Type.PRICE, "last price", True, fix_entry="2")] = None
    previous_close: Annotated[Price, Fact("day.previous_close", Type.PRICE, "previous close", True, fix_entry="5")] = (
        None
    )
    open: Annotated[Price, Fact("day.open", Type.PRICE, "opening price", True, fix_entry="4")] = None
    fed_attributes: dict[str, Any] | None = None
    """The attributes that a feed has sent today. They prevail over the instrument's own."""
    close: Annotated[Price, Fact("day.close", Type.PRICE, "closing price", True)] = None


FACTS: dict[str, Fact] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(Market, include_extras=True).items()
    if hasattr(hint, "__metadata__")
}
DAY_PRICES = tuple(name for name, fact in FACTS.items() if fact.daily)
