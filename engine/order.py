"""The matcher's records of clients, open orders and crosses in flight. Prices are integers (see `rulebook.units`)."""

from datetime import date, datetime
from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import asdict, replace

from .events import Attributes, Client
from .pricing import BEST, BestQuote
from .rulebook.in_force import Handling
from .rulebook.model import Rule
from .rulebook.order_terms import OrderTerms
from .rulebook.priority import Standing
from .rulebook.rechecks import Circumstances
from .rulebook.totals import Figures

OrderState = Literal["open", "amending", "cancelling", "ending", "filled", "cancelled", "expired"]
"""`cancelling` is at its client's request, and `ending` at the venue's. `lifecycle.MOVES` has the legal moves."""


class Slot(NamedTuple):
    """Names a level of the book."""

    key: int
    """The limit, as `Order.key` gives it."""
    rank: int
    """0 if no `first when` key about the order alone fails; lower is better."""
    peg: int
    """An index into `Book.pegs`, which is the order's class where the policy has classes."""
    standing: Standing


class ClientProfile:
    """A client's record as rules read it. Orders point at it, so a new record changes it in place."""

    def __init__(self, record: Client, tiers: frozenset[str]) -> None:
        self.update(record, tiers)

    def update(self, record: Client, tiers: frozenset[str]) -> None:
        self.record, self.attributes = record, record.attributes
        self.id, self.tier, self.qualified = record.id, record.tier, record.qualified
        self.owner, self.retired = record.owner or record.id, record.retired
        self.cross_with = tiers if record.cross_with is None else frozenset(record.cross_with)
        self.exclude = frozenset(record.exclude)
        self.opt_in, self.opt_out = frozenset(record.opt_in), frozenset(record.opt_out)
        self.default_indicator, self.pools = record.default_indicator, frozenset(record.pools)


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
    spares_crosses: bool = False
    """Whether the crosses that the order has in flight go ahead: it ends only what they leave."""


class Former(Struct, frozen=True, gc=False):
    """What an order was before its pending amendment. Its client and its exchange still hold it to these terms."""

    qty: int
    price: int | None
    limit: int | None
    sequence: int
    time: datetime
    quote: BestQuote | None
    passed: Circumstances | None = None


class QueuedEnd(NamedTuple):
    orders: tuple[str, ...]
    day: date
    """The orders', since an id may be used again on a later one."""
    request: Request | None
    """None completes a deferred cancel, or routes an order that has waited."""


# A struct that the cycle collector ignores is quick to build and small. Nothing that it points to may point back.
class Order(OrderTerms, gc=False, eq=False):
    """An open order, which is seen in two ways.

    The matcher sees it as it will be once every market has agreed: with the terms of a pending amendment, and with only
    its `free` quantity. Execution sees where `leaves` is: `reserved`, `posted`, or idle in the venue.
    """

    id: str
    client: ClientProfile
    symbol: str
    side: str
    is_buy: bool
    qty: int
    leaves: int
    free: int
    """What is left to match: `qty`, less what has filled or is `crossing`."""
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
    exchange_terms: dict[str, str] | None = None
    account: str | None = None
    trader: str | None = None
    status: OrderState = "open"
    in_pool: bool = False
    """Whether it may cross. It stays so while its client's cancel is pending, since that may be refused."""
    reserved: int = 0
    """In hand for a cross in flight, being recalled, or on offer at another pool."""
    posted: int = 0
    offered: int = 0
    """The part of `reserved` that is at another pool, immediate or cancel."""
    offers: tuple[str, ...] = ()
    """The pools still to be tried, the present one first."""
    pending: Request | None = None
    next_request: Request | None = None
    """An expiry or a drop that waits for the answer to its client's request."""
    former: Former | None = None
    passed: Circumstances | None = None
    """With `quote`, what the order rules then read, if a later check will need it."""
    crossing: int = 0
    """How much of it has been matched and not yet filled."""
    slot: Slot | None = None
    """None unless it is in a queue of the book."""
    regroups: bool = False
    invitation: str | None = None
    """The invitation that it answers."""
    is_adding_up: bool = False
    """True only while the crosses that together meet its minimum are being judged."""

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
        return (self.former.qty if self.former else self.qty) - self.leaves

    @property
    def idle(self) -> int:
        return self.leaves - self.reserved - self.posted

    @property
    def rank(self) -> int:
        return self.slot.rank if self.slot else 0

    @property
    def is_ending(self) -> bool:
        return self.status in ("cancelling", "ending")

    @property
    def in_book(self) -> bool:
        return self.in_pool and self.status != "cancelling"

    def as_confirmed(self) -> "Order":
        """The order as its client knows it: a copy without its pending amendment, if it has one."""
        return replace(self, former=None, **asdict(self.former)) if self.former else self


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
    behind: tuple[int, ...] = ()
    """The crosses that must fill before this match may start, or `BAR`."""

    @property
    def newer(self) -> Order:
        return self.buy if self.buy.sequence > self.sell.sequence else self.sell


BAR = 0
"""In `behind`, stands for a barred pair that has first claim on the counterparty."""


class OpenCross(Struct, gc=False):
    """A cross in flight: waiting for its quantity or, once `to` is set, for the answer to its report.

    A *hold* is a match that waits `behind` others. It keeps both orders' quantity from later matches, but has asked
    nothing of any market, and may be dropped without a word. It has a negative number until it starts.
    """

    number: int
    buy: Order
    sell: Order
    qty: int
    price: int
    quote: BestQuote | None
    started: datetime
    held: dict[str, int]
    """For each order, how much is in hand, and so safe from the exchange."""
    recalls: int = 0
    to: str | None = None
    withdrawn: str | None = None
    """Why no further report may be sent."""
    mark: str | None = None
    """The market code, where it is not the policy's plain one."""
    free: dict[str, int] = {}
    """For each order, what was free before this match. With `figures`, it lets the rules run again as they did then."""
    figures: Figures = {}
    amending: tuple[str, ...] = ()
    """The orders that were matched on the terms of an amendment that is still pending."""
    alerted: tuple[str, ...] = ()
    """The `otherwise alert` rules that it has failed."""
    behind: tuple[int, ...] = ()
    together: str = ""
    """The order whose minimum it meets only with others. Until they are reported, they stand or fall together."""
    arrival: int = 0
    """That order's `sequence` then, which tells them from the crosses of its later amendments."""

    def as_matched(self, order: Order) -> Order:
        """A copy of one of its orders, without any later amendment or match."""
        terms = order if order.id in self.amending else order.as_confirmed()
        free = max(self.free.get(order.id, order.leaves), self.qty)
        return replace(terms, slot=None, free=free, is_adding_up=order.id == self.together)


class Invitation(Struct, omit_defaults=True, gc=False):
    """An invitation to firm up, which is kept until its deadline."""

    order: str
    """The conditional order, which has been cancelled."""
    client: str
    symbol: str
    is_buy: bool
    qty: int
    deadline: datetime
    firm_up: str | None = None
    """The order that has answered it."""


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
    buyer: str = ""
    seller: str = ""
    """The two clients."""
    time: datetime | None = None
