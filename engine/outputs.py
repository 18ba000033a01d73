"""Output events. Each `time` has the venue's offset, and `msgspec.json` writes each as its documented JSON line."""

from datetime import date, datetime
from decimal import Decimal
from typing import get_args

from msgspec import Struct

from .events import Leg


class Outcome(Struct, tag_field="type", omit_defaults=True, gc=False):
    time: datetime


class Accepted(Outcome, tag="accepted"):
    id: str
    trading_day: date | None = None
    """Set when the order belongs to a later day than today."""


class Amended(Outcome, tag="amended"):
    id: str
    qty: int
    price: Decimal | None


class AmendPending(Outcome, tag="amend_pending"):
    id: str


class CancelPending(Outcome, tag="cancel_pending"):
    id: str


class Cancelled(Outcome, tag="cancelled"):
    id: str
    reason: str
    rule: str | None = None
    """Set when a resting order failed a rule on being checked again."""


class Expired(Outcome, tag="expired"):
    id: str


class Invited(Outcome, tag="invited"):
    """A conditional order has found a match. Its `cancelled` follows at once."""

    id: str
    invitation: str
    qty: int
    deadline: datetime
    """The firm-up must come before this."""


class Refusal(Outcome):
    id: str
    rule: str
    reason: str


class Rejected(Refusal, tag="rejected"):
    pass


class Bypassed(Refusal, tag="bypassed"):
    pass


class AmendRejected(Refusal, tag="amend_rejected"):
    pass


class CancelRejected(Refusal, tag="cancel_rejected"):
    pass


class Routed(Outcome, tag="routed"):
    """Quantity sent to an exchange or another pool, on top of any that is there already."""

    id: str
    to: str
    qty: int
    price: Decimal | None
    tif: str = "day"
    peg: str | None = None
    """The peg that another pool must honour."""
    all_or_none: bool = False
    exchange_terms: dict[str, str] | None = None


class ExchangeAmend(Outcome, tag="exchange_amend"):
    id: str
    qty: int
    price: Decimal | None


class ExchangeCancel(Outcome, tag="exchange_cancel"):
    id: str
    qty: int
    price: Decimal | None


class Recall(Outcome, tag="recall"):
    """Asks for routed quantity back. Live, a cancel, an amendment or an expiry does so too, with no `cross`."""

    id: str
    qty: int
    remaining: int
    cross: int | None = None


class Report(Outcome, tag="report"):
    cross: int
    to: str
    symbol: str
    qty: int
    price: Decimal
    id: str | None = None
    legs: tuple[Leg, ...] = ()
    """With `id`, only on a negotiated crossing, whose `symbol`, `qty` and `price` are its first leg's."""
    mark: str | None = None
    """The market code, where it is not the policy's plain one."""
    late: bool = False
    """Whether a negotiated crossing was made under the exchange's rule for trading after the close."""


class WithdrawReport(Outcome, tag="withdraw_report"):
    cross: int
    to: str
    symbol: str
    qty: int
    price: Decimal


class Cross(Outcome, tag="cross"):
    cross: int
    symbol: str
    buy: str
    sell: str
    qty: int
    price: Decimal
    bid: Decimal | None
    ask: Decimal | None
    """None only for a cross at a session's own price, which needs no quote."""


class CrossAbandoned(Outcome, tag="cross_abandoned"):
    cross: int
    reason: str
    rule: str
    buy: str | None = None
    sell: str | None = None


class Fill(Outcome, tag="fill"):
    id: str
    qty: int
    price: Decimal
    market: str
    leaves: int
    cross: int | None = None


class FillBusted(Outcome, tag="fill_busted"):
    """An earlier fill no longer stands or, with a `new_qty`, stands on other terms."""

    id: str
    qty: int
    price: Decimal
    market: str
    cross: int | None = None
    new_qty: int = 0
    new_price: Decimal | None = None


class Blocked(Outcome, tag="blocked"):
    buy: str
    sell: str
    price: Decimal
    rule: str


class QuoteRequested(Outcome, tag="quote_requested"):
    id: str
    to: str
    symbol: str
    qty: int | None = None
    ordinary: bool = False


class Alert(Outcome, tag="alert"):
    reason: str
    rule: str | None = None
    cross: int | None = None
    """With `rule`, when a cross has gone ahead although it fails a rule that says `otherwise alert`."""


Output = (
    Accepted | Amended | AmendPending | CancelPending | Cancelled | Expired | Invited
    | Rejected | Bypassed | AmendRejected | CancelRejected
    | Routed | ExchangeAmend | ExchangeCancel | Recall | Report | WithdrawReport
    | Cross | CrossAbandoned | Fill | FillBusted | Blocked | QuoteRequested | Alert
)  # fmt: skip

OUTPUT_TYPES: dict[str, type[Output]] = {kind.__struct_config__.tag: kind for kind in get_args(Output)}
REFUSALS: dict[str, type[Rejected | AmendRejected | CancelRejected]] = {
    "order": Rejected,
    "amend": AmendRejected,
    "cancel": CancelRejected,
}
"""How each kind of request is refused."""
