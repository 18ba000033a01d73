"""The model of the values that a policy declares for its own rules to read: attributes and running totals."""

from datetime import timedelta
from typing import Any, Literal

from .clause import Clause
from .expression import Expr, Type
from .vocabulary import ORDER_SUBJECTS

AttributeSubject = Literal["instrument", "client", "order"]
TotalKey = Literal["client", "owner", "symbol", "side", "qty", "price"]


class Attribute(Clause):
    """A field of an instrument, a client or an order that the engine itself does not know."""

    subject: AttributeSubject
    name: str
    title: str
    type: Type
    element: Type | None = None
    """What a set holds."""
    choices: tuple[str, ...] = ()
    """The words of a choice, sorted."""
    default: Expr | None = None
    fix_tag: int | None = None
    market_data: bool = False
    """Whether a feed may send it. It then moves as a price of the day does."""


class Attributes(Clause):
    rows: tuple[Attribute, ...] = ()

    def of(self, subject: str) -> dict[str, Attribute]:
        return {row.name: row for row in self.rows if row.subject == subject}

    def still_fed(self, values: dict[str, Any] | None) -> dict[str, Any] | None:
        """Those of a feed's values, sent under another policy, that this one takes as market data."""
        fed = {row.name for row in self.rows if row.market_data}
        return {name: value for name, value in (values or {}).items() if name in fed} or None

    def named(self, path: str) -> Attribute:
        """Returns the attribute that a rule reads as `path`, such as `buy.client.only_with`."""
        subject, name = attribute_key(path)
        return self.of(subject)[name]


def attribute_key(path: str) -> tuple[str, str]:
    """Splits a path into the kind of record that it reads and the name that it reads there."""
    owner, _, name = path.rpartition(".")
    subject, _, inner = owner.partition(".")
    if subject in ORDER_SUBJECTS and inner in ("", "client"):
        return inner or "order", name
    return ("" if owner == "client" else owner), name


class Total(Clause):
    """A running sum or count. An invitation is read as its conditional order, and a firm-up as the order that it is."""

    name: str
    title: str
    over: Literal["orders", "crosses", "invitations", "firm_ups"]
    amount: Expr | None = None
    """What each adds. None counts them."""
    where: Expr | None = None
    keys: tuple[TotalKey, ...] = ()
    """What it is kept for each of. With none, there is one figure for the venue."""
    window: timedelta | None = None
    """How far back it looks. None is the trading day."""

    @property
    def type(self) -> Type:
        kind = self.amount.type if self.amount else Type.NUMBER
        return Type.SHARES if kind is Type.LOTS else kind

    @property
    def needs_order(self) -> bool:
        """Whether reading it takes an order, to say whose figure is meant."""
        return any(key != "symbol" for key in self.keys)
