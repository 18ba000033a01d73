"""The matcher's records of clients, open orders and crosses in flight. Prices are integers (see `rulebook.units`)."""

from datetime import date, datetime
from typing import Literal, NamedTuple

from msgspec import Struct

from .events import Attributes, Client
from .pricing import BEST, BestQuote
from .rulebook.in_force import Handling
from .rulebook.model import Rule
from .rulebook.order_terms import OrderTerms
from .rulebook.priority import Standing

OrderState = Literal["open", "amending", "cancelling", "ending", "filled", "cancelled", "expired"]
"""`cancelling` is at its client's request, and `ending` at the venue's. `lifecycle.MOVES` has the legal moves."""


class Slot(NamedTuple):
    """Names a level of the book."""

    key: int
    """The limit, as `Order.key` gives it."""
    rank: int
    """0 if no `first when` key fails; lower is better."""
    peg: int
    """An index into `Book.pegs`."""
    standing: Standing


class ClientProfile:
    """A client's record as rules read it. Orders point at it, so a new record changes it in place."""

    def __init__(self, record: Client, tiers: frozenset[str]) -> None:
        self.update(record, tiers)

    def update(self, record: Client, tiers: frozenset[str]) -> None:
        self.record, self.attributes = record, record.attributes
        self.id, self.tier, self.qualified = record.id, record.tier, record.qualified
        self.owner = record.owner or record.id
        self.cross_with = tiers if record.cross_with is None else frozenset(record.cross_with)
        self.exclude = frozenset(record.exclude)
        self.opt_in, self.opt_out = frozenset(record.opt_in), frozenset(record.opt_out)
        self.default_indicator, self.pools = record.default_indicator, record.pools


class Request(Struct, omit_defaults=True, gc=False):
    """A change to an order that has to wait: for a cross in flight, an answer from outside, or a session's end."""

    kind: Literal["cancel", "amend", "expire", "drop"]
    """`drop` is a cancel that the client did not ask for."""
    reason: str = ""
    rule: str | None = None
    qty: int | None = None
    price: int | None = None
    recalled: bool = False
    """Whether the exchange has been asked for the quantity that this needs."""
    refusals: int = 0
    """How often the exchange has kept some of it. The venue goes on asking, for an expiry or a drop."""
    retry_at: datetime | None = None


class QueuedEnd(NamedTuple):
    order: str
    day: date
    """The order's, since its id may be used again on a later one."""
    request: Request | None
    """None completes a deferred cancel."""


# A struct that the cycle collector ignores is quick to build and small. Nothing that it points to may point back.
class Order(OrderTerms, gc=False, eq=False):
    """An open order. `leaves` is split three ways: `reserved`, `posted`, and the rest, which is only in the book."""

    id: str
    client: ClientProfile
    symbol: str
    side: str
    is_buy: bool
    qty: int
    leaves: int
    price: int | None
    """As sent."""
    limit: int | None
    """As stored, with no more decimals than the policy allows."""
    handling: Handling
    destination: str | None
    """The exchange, or for a dark order the other pool, if any, where its open quantity rests."""
    sequence: int
    """Its time priority: lower is older."""
    time: datetime
    quote: BestQuote | None
    """The quote on which it last passed the order rules."""
    day: date = date.min
    """The trading day at whose end it expires."""
    attributes: Attributes | None = None
    status: OrderState = "open"
    slot: Slot | None = None
    """None unless it is in the book."""
    regroups: bool = False
    reserved: int = 0
    """Spoken for: by a cross in flight, an unanswered recall, or an offer to another pool."""
    posted: int = 0
    offered: int = 0
    """The part of `reserved` that is at another pool, immediate or cancel."""
    offers: tuple[str, ...] = ()
    """The pools still to be tried, the present one first."""
    pending: Request | None = None
    next_request: Request | None = None
    """An expiry or a drop that came while its client's cancel was pending, in case that is refused."""

    @property
    def key(self) -> int:
        """The limit, signed so that on either side a lower key is a more eager order."""
        return BEST if self.limit is None else -self.limit if self.is_buy else self.limit

    @property
    def whereabouts(self) -> str:
        """Where its routed quantity is, for a message. A part may still rest at a pool that has refused a later one."""
        return self.destination or "another pool"

    @property
    def filled(self) -> int:
        return self.qty - self.leaves

    @property
    def rank(self) -> int:
        return self.slot.rank if self.slot else 0

    @property
    def is_ending(self) -> bool:
        return self.status in ("cancelling", "ending")

    @property
    def in_book(self) -> bool:
        return self.slot is not None


class Terms(Struct, gc=False):
    """What two orders would trade, and why they may not, if they may not."""

    buy: Order
    sell: Order
    price: int
    qty: int
    refusal: str | None = None
    """A failed rule's name, or the code of one of the matcher's own reasons."""
    rule: Rule | None = None
    tried: bool = True
    """False if the pair was refused before any rule ran."""


class OpenCross(Struct, gc=False):
    """A cross in flight: waiting for its recalls or, once `to` is set, for the answer to its report."""

    number: int
    buy: Order
    sell: Order
    qty: int
    price: int
    quote: BestQuote
    started: datetime
    held: dict[str, int]
    """For each order, how much is in hand, and so safe from the exchange."""
    recalls: int = 0
    to: str | None = None
    withdrawn: str | None = None
    """Why no further report may be sent."""
    mark: str | None = None
    """The market code, where it is not the policy's plain one."""


class CompletedCross(Struct, omit_defaults=True, gc=False):
    """What is kept of a cross until the end of the next trading day, so that it can be busted."""

    symbol: str
    buy: str
    sell: str | None
    """None for a negotiated crossing, whose one id is in `buy`."""
    qty: int
    price: int
    to: str
    market: str
    day: date | None = None
    """The day on which it was made, once that is over."""
