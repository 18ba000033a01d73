"""The terms that an order carries unchanged from its arrival, each declared once.

To add one, give it a line here and a field with a default at the end of `events.NewOrder`. The rules' vocabulary, the
file readers, FIX, snapshots and the audit follow from those two.
"""

from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Annotated, Any, NamedTuple, get_type_hints

from msgspec import Struct

from .expression import Type


class OrderTerm(NamedTuple):
    """How one term reads in a rule and in FIX. A policy's own order attributes are described in the same way."""

    type: Type
    meaning: str
    fix_tag: int | None = None
    """None for a term that no single tag gives."""
    fix_codes: Mapping[str, str] | None = None
    """For a choice of words, the word for each value of the tag."""


class OrderTerms(Struct, gc=False, eq=False):
    """The base of every record of an open order, so that compiled rules can read any of them."""

    tif: Annotated[str, OrderTerm(Type.TIF, "time in force", 59, {"0": "day", "3": "ioc", "4": "fok"})]
    min_qty: Annotated[int, OrderTerm(Type.SHARES, "minimum quantity", 110)]
    desk: Annotated[str, OrderTerm(Type.DESK, "desk")]
    capacity: Annotated[str, OrderTerm(Type.CAPACITY, "capacity")]
    all_or_none: Annotated[bool, OrderTerm(Type.BOOLEAN, "must be filled whole by one counterparty")]


ORDER_TERMS: dict[str, OrderTerm] = {
    name: hint.__metadata__[0] for name, hint in get_type_hints(OrderTerms, include_extras=True).items()
}

terms_of: Callable[[Any], tuple[Any, ...]] = attrgetter(*ORDER_TERMS)
"""The terms of a `NewOrder` event or of an order, as the first arguments of a subclass of `OrderTerms`."""
